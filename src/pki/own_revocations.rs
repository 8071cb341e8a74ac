//! What this exchange's own CA has revoked. The list is in Postgres, and every node keeps a copy in memory.

use std::hash::Hash;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use sqlx::PgConnection;
use uuid::Uuid;

use super::lineage::{IssuerAndSerial, IssuerId, Lineage};
use crate::db::{BucketRow, Mirrored, column};
use crate::names::Serial;
use crate::support::clock;
use crate::support::error::{Error, Result};

/// Stores a revocation, which holds on every node once it is committed. Revoking again changes nothing.
pub async fn record_revocation(
    connection: &mut PgConnection,
    issuer: &IssuerId,
    serial: &Serial,
    now: DateTime<Utc>,
) -> Result<()> {
    let query = "INSERT INTO revoked_certificates (issuer, serial, revoked_at) VALUES ($1, $2, $3)
                 ON CONFLICT DO NOTHING";
    let query = sqlx::query(query).bind(issuer.as_bytes()).bind(serial.to_string()).bind(now);
    query.execute(connection).await?;
    Ok(())
}

/// Gives, for each lineage, when the own CA first revoked one of its certificates.
pub async fn revocation_times(
    connection: &mut PgConnection,
    lineages: &[&Lineage],
) -> Result<Vec<Option<DateTime<Utc>>>> {
    let mut rows = Vec::new();
    for (place, lineage) in (0_i32..).zip(lineages) {
        rows.extend(lineage.certificates().iter().map(|certificate| (place, certificate)));
    }
    let query = sqlx::query_as(
        "SELECT place, min((SELECT revoked_at FROM revoked_certificates WHERE issuer = asked.issuer AND serial = asked.serial))
         FROM unnest($1::integer[], $2::bytea[], $3::text[]) AS asked (place, issuer, serial) GROUP BY place",
    );
    let query = query.bind(column(&rows, |(place, _)| *place));
    let query = query.bind(column(&rows, |(_, certificate)| certificate.issuer.as_bytes()));
    let query = query.bind(column(&rows, |(_, certificate)| certificate.serial.to_string()));
    let times = HashMap::<i32, Option<DateTime<Utc>>>::from_iter(query.fetch_all(connection).await?);
    Ok((0..).take(lineages.len()).map(|place| *times.get(&place)?).collect())
}

/// The issuers that have revoked each serial.
#[derive(Default)]
pub struct OwnRevocations(HashMap<Serial, Vec<IssuerId>>);

impl OwnRevocations {
    pub fn revokes(&self, IssuerAndSerial { issuer, serial, .. }: &IssuerAndSerial) -> bool {
        self.0.get(serial).is_some_and(|issuers| issuers.contains(issuer))
    }

    pub fn has_serial(&self, serial: &Serial) -> bool {
        self.0.contains_key(serial)
    }
}

impl Mirrored for OwnRevocations {
    type Row = (IssuerId, Serial);

    const NAME: &str = "revocations";

    async fn read(
        connection: &mut PgConnection,
        known_stamps: &[Option<Uuid>],
        at_most: i32,
    ) -> Result<Vec<BucketRow<Self::Row>>> {
        let query = sqlx::query_as(
            "SELECT bucket, stamp, issuer, serial FROM changed_buckets('revoked_certificates', $1, $2)
             LEFT JOIN revoked_certificates ON bucket_of(serial) = bucket WHERE require_primary(3)",
        );
        let rows = query.bind(known_stamps).bind(at_most).fetch_all(connection).await?;
        let parse = |(issuer, serial): (Vec<u8>, String)| {
            let row = IssuerId::from_bytes(&issuer).zip(Serial::parse(&serial).ok());
            row.ok_or_else(|| Error::internal("a row of revoked_certificates is damaged"))
        };
        rows.into_iter()
            .map(|(bucket, stamp, issuer, serial)| {
                Ok((bucket, stamp, Option::zip(issuer, serial).map(parse).transpose()?))
            })
            .collect()
    }

    async fn store(connection: &mut PgConnection, rows: &[Self::Row]) -> Result<()> {
        let statement = sqlx::query(
            "INSERT INTO revoked_certificates (issuer, serial, revoked_at)
             SELECT issuer, serial, $3 FROM unnest($1::bytea[], $2::text[]) AS lost (issuer, serial)
             WHERE commit_durably(3) ON CONFLICT DO NOTHING",
        );
        let statement = statement.bind(column(rows, |(issuer, _)| issuer.as_bytes()));
        let statement = statement.bind(column(rows, |(_, serial)| serial.to_string())).bind(clock::now());
        statement.execute(connection).await?;
        Ok(())
    }

    fn content(row: &Self::Row) -> impl Eq + Hash {
        row
    }

    fn add(&mut self, (issuer, serial): &Self::Row) {
        self.0.entry(serial.clone()).or_insert_with(|| Vec::with_capacity(1)).push(*issuer);
    }

    fn remove(&mut self, (issuer, serial): &Self::Row) {
        let Some(issuers) = self.0.get_mut(serial) else { return };
        if let Some(index) = issuers.iter().position(|other| other == issuer) {
            issuers.swap_remove(index);
            issuers.shrink_to_fit();
        }
        if issuers.is_empty() {
            self.0.remove(serial);
        }
    }
}
