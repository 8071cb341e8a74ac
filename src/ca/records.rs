//! The records of what was issued and revoked.

use std::fmt;

use chrono::{DateTime, TimeDelta, Utc};
use futures_util::TryStreamExt;
use serde::Serialize;
use sqlx::PgConnection;

use super::authority::Authority;
use super::der;
use super::issue::lock_renewals;
use super::own_ca::OwnCa;
use crate::db::time_limits;
use crate::names::{Email, Mailboxes, Serial};
use crate::pki::renewal_limit::renewal_limit;
use crate::pki::{IssuerId, x509};
use crate::support::clock::Timestamp;
use crate::support::error::{Error, Result};

const ROWS_AT_ONCE: usize = 1000;

/// The SQL for the records of the CAs `$1` whose serial meets a condition: oldest first, and then the revoked serials of
/// which nothing else is known.
macro_rules! records {
    ($condition:literal) => {
        concat!(
            "SELECT issuer, serial, email, role, origin, not_after, renewable_until, revoked_at, certificate IS NOT NULL AS signed
             FROM (SELECT issuer, serial, email, role, origin, recorded_at, not_after, renewable_until, certificate
                   FROM ca_certificates WHERE issuer = ANY ($1) AND ", $condition, ") issued
             FULL JOIN (SELECT issuer, serial, revoked_at
                        FROM revoked_certificates WHERE issuer = ANY ($1) AND ", $condition, ") revoked
             USING (issuer, serial) ORDER BY recorded_at, serial"
        )
    };
}
pub(super) use records;

/// One row of the records.
#[derive(sqlx::FromRow)]
pub struct CertificateRecord {
    issuer: Vec<u8>,
    pub serial: String,
    pub email: Option<String>,
    pub role: Option<String>,
    pub origin: Option<String>,
    pub not_after: Option<DateTime<Utc>>,
    renewable_until: Option<DateTime<Utc>>,
    revoked_at: Option<DateTime<Utc>>,
    signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CertificateState {
    Valid,
    Expired,
    Revoked,
    /// Issuing was interrupted, and nothing was handed out.
    Unfinished,
}

/// A record, as `--json` shows it.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct CertificateSummary {
    pub serial: String,
    pub email: Option<String>,
    class: Option<u8>,
    pub state: String,
    pub expires: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub renewable_until: Option<Timestamp>,
    /// The SHA-256 of its CA's certificate.
    pub issuer: String,
    issuer_name: String,
    pub kind: Option<String>,
    pub origin: Option<String>,
}

#[derive(Default)]
pub struct RecordFilter {
    pub email: Option<Email>,
    /// Only the valid ones that expire within this time.
    pub expiring: Option<TimeDelta>,
}

impl RecordFilter {
    pub fn admits(&self, record: &CertificateRecord, now: DateTime<Utc>) -> bool {
        let is_expiring = |within| {
            record.state(now) == CertificateState::Valid
                && record.not_after.is_some_and(|end| end - now <= within)
        };
        self.email.as_ref().is_none_or(|email| record.email.as_deref() == Some(email.as_str()))
            && self.expiring.is_none_or(is_expiring)
    }
}

impl CertificateRecord {
    fn class(&self) -> Option<u8> {
        self.role.as_ref()?.strip_prefix("class ")?.get(..1)?.parse().ok()
    }

    /// The host of a class 1 certificate.
    pub fn host(&self) -> Option<&str> {
        self.role.as_ref()?.strip_prefix("class 1 for ")?.split(',').next()
    }

    pub fn state(&self, now: DateTime<Utc>) -> CertificateState {
        match self {
            Self { revoked_at: Some(_), .. } => CertificateState::Revoked,
            Self { signed: false, .. } => CertificateState::Unfinished,
            Self { not_after: Some(end), .. } if now <= *end => CertificateState::Valid,
            _ => CertificateState::Expired,
        }
    }
}

impl fmt::Display for CertificateState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Valid => "valid",
            Self::Expired => "expired",
            Self::Revoked => "revoked",
            Self::Unfinished => "unfinished",
        })
    }
}

impl Authority {
    /// Calls `show` with all records, a batch at a time.
    pub async fn list(&self, mut show: impl FnMut(Vec<CertificateRecord>) -> Result<()>) -> Result<()> {
        // The statement has no time-out, since a pager may keep `show` waiting.
        let mut transaction = self.db.begin().await?;
        time_limits::lift(&mut transaction).await?;
        let rows = sqlx::query_as(records!("true")).bind(self.own_ids()).fetch(&mut *transaction);
        let mut chunks = rows.try_chunks(ROWS_AT_ONCE);
        while let Some(chunk) = chunks.try_next().await.map_err(|failed| failed.1)? {
            show(chunk)?;
        }
        Ok(())
    }

    pub async fn records_of(
        &self,
        connection: &mut PgConnection,
        holders: &Mailboxes,
    ) -> Result<Vec<CertificateRecord>> {
        let query = sqlx::query_as(records!(
            "serial IN (SELECT serial FROM ca_certificates WHERE covers_address($2, email))"
        ));
        let mut found: Vec<CertificateRecord> =
            query.bind(self.own_ids()).bind(holders.as_str()).fetch_all(connection).await?;
        // The query matches by serial, and two CAs may have used the same serial for different holders.
        found.retain(|record| record.email.as_ref().is_some_and(|email| holders.covers(email)));
        Ok(found)
    }

    pub fn summarize(&self, record: CertificateRecord, now: DateTime<Utc>) -> Result<CertificateSummary> {
        let OwnCa { sha256, name, .. } = self.issuer_of(&record)?;
        Ok(CertificateSummary {
            class: record.class(),
            state: record.state(now).to_string(),
            expires: record.not_after.map(Timestamp),
            renewable_until: record.renewable_until.map(Timestamp),
            issuer: sha256.clone(),
            issuer_name: name.clone(),
            serial: record.serial,
            email: record.email,
            kind: record.role,
            origin: record.origin,
        })
    }

    pub(super) fn issuer_of(&self, record: &CertificateRecord) -> Result<&OwnCa> {
        self.own_ca(&record.issuer).ok_or_else(|| Error::internal("a record of another CA was read"))
    }

    /// The issuer and the certificate with that serial, if it was handed to that e-mail address. `None` matches nothing.
    pub(super) async fn issued_to(
        &self,
        email: Option<&Email>,
        serial: &Serial,
    ) -> Result<Option<(IssuerId, Vec<u8>)>> {
        let query = "SELECT issuer, certificate FROM ca_certificates
                     WHERE issuer = ANY ($1) AND serial = $2 AND email = $3 AND certificate IS NOT NULL";
        let email = email.map(Email::as_str);
        let query = sqlx::query_as(query).bind(self.own_ids()).bind(serial.to_string()).bind(email);
        let found: Option<(Vec<u8>, _)> = query.fetch_optional(&mut *self.db.read().await?).await?;
        Ok(found.and_then(|(issuer, certificate)| Some((self.own_ca(&issuer)?.id, certificate))))
    }

    /// Records a certificate that an own CA signed before the records began, unless it is on record. Returns the e-mail
    /// address and the role that the record holds.
    pub(super) async fn record_existing(
        &self,
        issuer: &IssuerId,
        certificate: &[u8],
        email: Option<&Email>,
        role: &str,
        now: DateTime<Utc>,
    ) -> Result<(Option<Email>, String)> {
        let (parsed, mut transaction) = (der::parse(certificate)?, self.db.begin().await?);
        // The address may have been revoked since its holder was authenticated. A new record would undo that.
        lock_renewals(&mut transaction, email.map(Email::as_str)).await?;
        let is_revoked = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM revoked_addresses WHERE issuer = $1 AND email = $3 AND revoked_at >= $4)
                    AND NOT EXISTS (SELECT FROM ca_certificates
                                    WHERE issuer = $1 AND serial = $2 AND origin <> 'before the records')",
        );
        let is_revoked = is_revoked.bind(issuer.as_bytes()).bind(Serial::of(&parsed).to_string());
        let is_revoked =
            is_revoked.bind(email.map(Email::as_str)).bind(x509::date(parsed.validity().not_before));
        if is_revoked.fetch_one(&mut *transaction).await? {
            return Err(Error::forbidden("the certificate has been revoked; get a new one"));
        }
        let (email, role): (Option<String>, String) = sqlx::query_as(
            "INSERT INTO ca_certificates AS old
                 (issuer, serial, email, role, origin, recorded_at, not_after, to_be_signed, certificate, renewable_until)
             VALUES ($1, $2, $3, $4, 'before the records', $5, $6, $7, $8, $9)
             ON CONFLICT (issuer, serial) DO UPDATE SET role = old.role RETURNING email, role",
        )
        .bind(issuer.as_bytes())
        .bind(Serial::of(&parsed).to_string())
        .bind(email.map(Email::as_str))
        .bind(role)
        .bind(now)
        .bind(der::not_after(&parsed))
        .bind(parsed.tbs_certificate.as_ref())
        .bind(certificate)
        .bind(renewal_limit(&parsed))
        .fetch_one(&mut *transaction)
        .await?;
        transaction.commit().await?;
        Ok((email.as_deref().map(Email::parse).transpose()?, role))
    }
}
