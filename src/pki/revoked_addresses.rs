//! The e-mail addresses whose certificates an own CA has revoked all at once, also those of which it has no record and
//! so knows no serial. Every node keeps a copy in memory.

use std::hash::Hash;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;
use x509_parser::certificate::X509Certificate;

use super::lineage::{Issuer, IssuerAndSerial, IssuerId};
use super::x509::date;
use crate::db::{BucketRow, Mirrored, column};
use crate::names::Serial;
use crate::support::error::{Error, Result};

/// Stores that the issuer's certificates for the address are revoked if they are from before `now`.
pub async fn record_revoked_address(
    connection: &mut PgConnection,
    issuer: &IssuerId,
    email: &str,
    now: DateTime<Utc>,
) -> Result<()> {
    let query = "INSERT INTO revoked_addresses (email, issuer, revoked_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
    sqlx::query(query).bind(email).bind(issuer.as_bytes()).bind(now).execute(connection).await?;
    Ok(())
}

#[derive(Clone, PartialEq)]
pub struct RevokedAddress {
    email: String,
    issuer: IssuerId,
    revoked_at: DateTime<Utc>,
    /// The serials that were issued afterwards. Their dates may not show that, as when clocks differ.
    later_serials: Vec<String>,
}

/// An e-mail address in a certificate, with all that tells whether the address's revocation covers that certificate.
#[derive(Debug, Serialize, Deserialize)]
pub struct CertifiedAddress {
    email: String,
    issuer: IssuerId,
    serial: String,
    not_before: DateTime<Utc>,
}

impl CertifiedAddress {
    pub fn new(email: String, certificate: &X509Certificate, issuer: &X509Certificate) -> Self {
        Self {
            email,
            issuer: Issuer::from_ca(issuer).id,
            serial: Serial::of(certificate).to_string(),
            not_before: date(certificate.validity().not_before),
        }
    }

    /// Whether it is this address, in this certificate.
    pub fn is(&self, email: &str, certificate: &IssuerAndSerial) -> bool {
        self.email == email
            && self.issuer == certificate.issuer
            && self.serial == certificate.serial.to_string()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        // Writing plain data to memory cannot fail, and `from_bytes` would refuse the empty result.
        postcard::to_extend(self, Vec::new()).unwrap_or_default()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes).map_err(|_| Error::internal("a certificate's stored address is damaged"))
    }

    /// Asks the database what `RevokedAddresses::revokes` asks a node's copy, which may lag behind.
    pub async fn is_any_revoked(connection: &mut PgConnection, certified: &[Self]) -> Result<bool> {
        let query = sqlx::query_scalar(
            "SELECT EXISTS (
                 SELECT FROM unnest($1::bytea[], $2::bytea[], $3::text[], $4::timestamptz[]) AS shown (email, issuer, serial, since)
                 JOIN revoked_addresses revoked ON (convert_to(revoked.email, 'UTF8'), revoked.issuer) = (shown.email, shown.issuer)
                 WHERE since <= revoked_at AND NOT EXISTS (
                     SELECT FROM ca_certificates later WHERE (later.issuer, later.serial) = (shown.issuer, shown.serial)
                       AND origin <> 'before the records' AND recorded_at > revoked_at))",
        )
        .bind(column(certified, |it| it.email.as_bytes()))
        .bind(column(certified, |it| it.issuer.as_bytes()))
        .bind(column(certified, |it| it.serial.as_str()))
        .bind(column(certified, |it| it.not_before));
        Ok(query.fetch_one(connection).await?)
    }
}

#[derive(Default)]
pub struct RevokedAddresses(HashMap<String, Vec<RevokedAddress>>);

impl RevokedAddresses {
    pub fn revokes(&self, certified: &CertifiedAddress) -> bool {
        self.0.get(&certified.email).into_iter().flatten().any(|revoked| {
            revoked.issuer == certified.issuer
                && certified.not_before <= revoked.revoked_at
                && !revoked.later_serials.contains(&certified.serial)
        })
    }
}

#[derive(sqlx::FromRow)]
struct StoredRow {
    bucket: i32,
    stamp: Uuid,
    email: Option<String>,
    issuer: Option<Vec<u8>>,
    revoked_at: Option<DateTime<Utc>>,
    later_serials: Vec<String>,
}

impl Mirrored for RevokedAddresses {
    type Row = RevokedAddress;

    const NAME: &str = "revoked addresses";

    async fn read(
        connection: &mut PgConnection,
        known_stamps: &[Option<Uuid>],
        at_most: i32,
    ) -> Result<Vec<BucketRow<Self::Row>>> {
        // A certificate that was recorded over an hour later starts later too, and needs no exception. The record of one that
        // was first seen at its renewal does not say when it was issued.
        let query = sqlx::query_as(
            "SELECT bucket, stamp, email, issuer, revoked_at,
                    ARRAY(SELECT serial FROM ca_certificates later
                          WHERE later.email = revoked.email COLLATE \"default\" AND later.issuer = revoked.issuer
                            AND origin <> 'before the records'
                            AND recorded_at > revoked_at AND recorded_at < revoked_at + interval '1 hour') AS later_serials
             FROM changed_buckets('revoked_addresses', $1, $2)
             LEFT JOIN revoked_addresses revoked ON bucket_of(email) = bucket WHERE require_primary(3)",
        );
        let parse = |StoredRow { bucket, stamp, email, issuer, revoked_at, later_serials }| {
            let Some(((email, issuer), revoked_at)) = email.zip(issuer).zip(revoked_at) else {
                return Ok((bucket, stamp, None));
            };
            let issuer = IssuerId::from_bytes(&issuer)
                .ok_or_else(|| Error::internal("a row of revoked_addresses is damaged"))?;
            Ok((bucket, stamp, Some(RevokedAddress { email, issuer, revoked_at, later_serials })))
        };
        query.bind(known_stamps).bind(at_most).fetch_all(connection).await?.into_iter().map(parse).collect()
    }

    async fn store(connection: &mut PgConnection, rows: &[Self::Row]) -> Result<()> {
        sqlx::query(
            "INSERT INTO revoked_addresses (email, issuer, revoked_at)
             SELECT unnest($1::text[]), unnest($2::bytea[]), unnest($3::timestamptz[])
             WHERE commit_durably(3) ON CONFLICT DO NOTHING",
        )
        .bind(column(rows, |row| row.email.as_str()))
        .bind(column(rows, |row| row.issuer.as_bytes()))
        .bind(column(rows, |row| row.revoked_at))
        .execute(connection)
        .await?;
        Ok(())
    }

    fn content(row: &Self::Row) -> impl Eq + Hash {
        (&row.email, row.issuer, row.revoked_at)
    }

    fn add(&mut self, row: &Self::Row) {
        self.0.entry(row.email.clone()).or_default().push(row.clone());
    }

    fn remove(&mut self, row: &Self::Row) {
        let Some(rows) = self.0.get_mut(&row.email) else { return };
        if let Some(index) = rows.iter().position(|other| other == row) {
            rows.swap_remove(index);
        }
        if rows.is_empty() {
            self.0.remove(&row.email);
        }
    }
}
