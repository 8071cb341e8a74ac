//! The signed revocation list.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use rcgen::{CertificateRevocationListParams, RevokedCertParams};
use sqlx::PgConnection;

use super::authority::Authority;
use super::der;
use super::issuer::IssuingCa;
use crate::db::{self, Db};
use crate::names::Serial;
use crate::support::error::{Error, Result};

const VALIDITY: TimeDelta = TimeDelta::days(7);
const SIGNED_ANEW_AFTER: TimeDelta = TimeDelta::hours(1);

/// How far a CRL starts in the past, for verifiers and nodes whose clocks are behind.
const CLOCK_SKEW: TimeDelta = TimeDelta::minutes(5);

impl Authority {
    /// The current CRL, as DER.
    pub async fn crl(&self, now: DateTime<Utc>) -> Result<Vec<u8>> {
        self.issuer.crl(&self.db, now).await
    }

    /// The current CRL of the own CA whose certificate has this SHA-256, in hex as tools print it.
    pub async fn crl_of(&self, sha256: &str, now: DateTime<Utc>) -> Result<Vec<u8>> {
        let sha256 = sha256.replace(':', "").to_ascii_lowercase();
        let ca = self.own_cas.iter().find(|ca| ca.sha256 == sha256).ok_or_else(|| {
            Error::not_found(
                "this server has no CA with that certificate; give the SHA-256 of its DER, in hex",
            )
        })?;
        let issuer = ca.signer.as_ref().ok_or_else(|| {
            Error::not_found(
                "that CA's key is offline, so this server cannot sign its CRL; ask the administrator",
            )
        })?;
        issuer.crl(&self.db, now).await
    }
}

impl IssuingCa {
    /// Anyone may ask for the CRL, so a stored one is returned, and a new one is signed only when that is incomplete or
    /// old.
    async fn crl(self: &Arc<Self>, db: &Db, now: DateTime<Utc>) -> Result<Vec<u8>> {
        if let Some(crl) = self.stored_crl(&mut *db.read().await?, now).await? {
            return Ok(crl);
        }
        let mut transaction = db.begin().await?;
        db::lock(&mut transaction, "revocation list", self.id.as_bytes()).await?;
        let crl = match self.stored_crl(&mut transaction, now).await? {
            Some(crl) => crl,
            None => self.new_crl(&mut transaction, now).await?,
        };
        transaction.commit().await?;
        Ok(crl)
    }

    async fn stored_crl(&self, connection: &mut PgConnection, now: DateTime<Utc>) -> Result<Option<Vec<u8>>> {
        // Revocations are never taken back, so their count tells whether the CRL is complete.
        let query = "SELECT der FROM ca_revocation_lists WHERE issuer = $1 AND signed_at BETWEEN $2 AND $3
                     AND entries = (SELECT count(*) FROM revoked_certificates WHERE issuer = $1)";
        let query = sqlx::query_scalar(query).bind(self.id.as_bytes()).bind(now - SIGNED_ANEW_AFTER);
        let query = query.bind(now + CLOCK_SKEW);
        Ok(query.fetch_optional(connection).await?)
    }

    async fn new_crl(self: &Arc<Self>, connection: &mut PgConnection, now: DateTime<Utc>) -> Result<Vec<u8>> {
        let issuer = self.id.as_bytes();
        let revoked: Vec<(String, DateTime<Utc>)> = sqlx::query_as(
            "SELECT serial, revoked_at FROM revoked_certificates WHERE issuer = $1 ORDER BY serial",
        )
        .bind(issuer)
        .fetch_all(&mut *connection)
        .await?;
        // The CRL's number never goes back. It is taken from the database's clock, which puts it above the numbers of
        // an earlier program and of CRLs lost in a restore. `signed_at` goes back only if the stored time lies further
        // ahead than `CLOCK_SKEW`.
        let (number, signed_at): (i64, DateTime<Utc>) = sqlx::query_as(
            "INSERT INTO ca_revocation_lists AS list (issuer, number, entries, signed_at, der)
             VALUES ($1, (extract(epoch FROM clock_timestamp()) * 1000)::bigint, $2, $3, '')
             ON CONFLICT (issuer) DO UPDATE
             SET number = greatest(list.number + 1, excluded.number), entries = $2,
                 signed_at = CASE WHEN list.signed_at BETWEEN $3 AND $4 THEN list.signed_at ELSE $3 END
             RETURNING number, signed_at",
        )
        .bind(issuer)
        .bind(revoked.len() as i64)
        .bind(now)
        .bind(now + CLOCK_SKEW)
        .fetch_one(&mut *connection)
        .await?;
        // Some verifiers ignore an entry until its date, which a wrong clock may have put in the future.
        let entries = revoked.iter().map(|(serial, at)| entry(serial, now.min(*at)));
        let params = CertificateRevocationListParams {
            this_update: der::time(signed_at - CLOCK_SKEW)?,
            next_update: der::time(signed_at + VALIDITY)?,
            crl_number: number.unsigned_abs().into(),
            issuing_distribution_point: None,
            revoked_certs: entries.collect::<Result<_>>()?,
            key_identifier_method: self.signer().key_id,
        };
        let draft = self.signer().draft_crl(&params)?;
        let crl = self.sign(draft).await?;
        let store = sqlx::query("UPDATE ca_revocation_lists SET der = $2 WHERE issuer = $1");
        store.bind(issuer).bind(&crl).execute(connection).await?;
        Ok(crl)
    }
}

fn entry(serial: &str, revoked_at: DateTime<Utc>) -> Result<RevokedCertParams> {
    Ok(RevokedCertParams {
        serial_number: rcgen::SerialNumber::from_slice(Serial::parse(serial)?.as_bytes()),
        revocation_time: der::time(revoked_at)?,
        reason_code: None,
        invalidity_date: None,
    })
}
