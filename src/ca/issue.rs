//! Issuing a certificate: check, record, sign, store.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use rustls::pki_types::CertificateDer;
use serde_json::json;
use sqlx::PgConnection;

use super::authority::Authority;
use super::request::{CheckedRequest, IssueRequest, Planned, RequestOrigin};
use crate::db::{self, Transaction};
use crate::identity::{keys, suspended_error};
use crate::names::{Email, Serial};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::{clock, pem_text};

/// The most renewals in an hour for one e-mail address and kind of certificate, so that no holder can flood the records.
const RENEWALS_AN_HOUR: i64 = 200;

/// The longest wait for a certificate's start. It is under a second unless the database's clock is ahead.
const LONGEST_WAIT: TimeDelta = TimeDelta::seconds(3);

/// A certificate whose contents are committed, and which may therefore be signed.
pub(super) struct Recorded {
    serial: Serial,
    not_after: DateTime<Utc>,
    to_be_signed: Vec<u8>,
}

/// A certificate that is on record.
pub struct IssuedCertificate {
    pub serial: Serial,
    pub not_after: DateTime<Utc>,
    /// The certificate and its chain below the root.
    pub pem: String,
}

impl Authority {
    pub async fn issue(&self, request: IssueRequest, now: DateTime<Utc>) -> Result<IssuedCertificate> {
        let checked = request.clone().check(&self.issuer, now)?;
        if checked.planned().until.is_some() {
            // An older node would renew it for a whole year.
            self.db.finish_upgrade().await?;
        }
        let mut transaction = self.db.begin().await?;
        let checked = self.start_after_revocation(&mut transaction, checked, request, now).await?;
        let planned = checked.planned();
        self.check_allowed(&mut transaction, planned).await?;
        match &planned.origin {
            RequestOrigin::Renewal(old) => self.check_renewal(&mut transaction, old, planned, now).await?,
            RequestOrigin::Administrator => {
                let body = json!({"serial": planned.serial.to_string(), "email": planned.email, "kind": planned.role});
                self.operator.record(&mut transaction, "ca issue", body, now).await?;
            }
            RequestOrigin::Mail => {}
        }
        let renewing = planned.email.clone().filter(|_| matches!(planned.origin, RequestOrigin::Renewal(_)));
        let recorded = self.record(transaction, checked, now).await?;
        let certificate = self.sign(&recorded).await?;
        let mut transaction = self.db.begin().await?;
        let issued = self.complete(&mut transaction, recorded, certificate).await?;
        if let Some(holder) = renewing {
            keys::follow_renewals(&mut transaction, holder.as_str(), now).await?;
        }
        transaction.commit().await.map(|()| issued)
    }

    /// Plans the certificate anew if it would be backdated to before its address's revocation. Otherwise only its record
    /// would spare it, and that may be lost with the database.
    pub(super) async fn start_after_revocation(
        &self,
        connection: &mut PgConnection,
        checked: CheckedRequest,
        request: IssueRequest,
        now: DateTime<Utc>,
    ) -> Result<CheckedRequest> {
        let Planned { email, not_before, .. } = checked.planned();
        let latest = sqlx::query_scalar(
            "SELECT max(revoked_at) FROM revoked_addresses WHERE email = $1 AND issuer = $2 AND revoked_at >= $3",
        );
        let latest = latest.bind(email.as_ref().map(Email::as_str)).bind(self.issuer.id.as_bytes());
        let latest: Option<DateTime<Utc>> = latest.bind(not_before).fetch_one(connection).await?;
        // A certificate's dates are in whole seconds.
        match latest.map(|revoked_at| revoked_at.trunc_subsecs(0) + TimeDelta::seconds(1)) {
            Some(start) if start - clock::now() <= LONGEST_WAIT => {
                request.check_starting(&self.issuer, now, start)
            }
            _ => Ok(checked),
        }
    }

    pub(super) async fn check_allowed(&self, connection: &mut PgConnection, planned: &Planned) -> Result<()> {
        self.ensure_not_revoked(connection).await?;
        let Some(email) = &planned.email else { return Ok(()) };
        let is_suspended = sqlx::query_scalar("SELECT is_suspended($1)").bind(email.as_str());
        if is_suspended.fetch_one(connection).await? { Err(suspended_error(email)) } else { Ok(()) }
    }

    /// Fails if the old certificate is revoked, or its holder renews too often. It takes the holder's lock, so the
    /// answer stays true until the transaction has recorded the new certificate.
    async fn check_renewal(
        &self,
        transaction: &mut Transaction,
        old: &Serial,
        planned: &Planned,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let email = planned.email.as_ref().map(Email::as_str);
        lock_renewals(transaction, email).await?;
        let is_revoked = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM revoked_certificates WHERE issuer = ANY ($1) AND serial = $2)",
        );
        if is_revoked.bind(self.own_ids()).bind(old.to_string()).fetch_one(&mut **transaction).await? {
            return Err(Error::forbidden(
                "the certificate has been revoked, so it cannot be renewed; get a new one",
            ));
        }
        let query = "SELECT count(*) FROM ca_certificates
                     WHERE issuer = $1 AND (email = $2 OR email IS NULL) AND role = $3 AND recorded_at > $4
                       AND starts_with(origin, 'renewal')";
        let query = sqlx::query_scalar(query).bind(self.issuer.id.as_bytes()).bind(email).bind(&planned.role);
        if RENEWALS_AN_HOUR > query.bind(now - TimeDelta::hours(1)).fetch_one(&mut **transaction).await? {
            return Ok(());
        }
        let message =
            format!("you have renewed such certificates {RENEWALS_AN_HOUR} times within an hour; try later");
        Err(Error::new(ErrorKind::TooManyRequests { retry_seconds: 3600 }, message))
    }

    /// Records the planned certificate, and commits the transaction with whatever else it holds.
    pub(super) async fn record(
        &self,
        mut transaction: Transaction,
        request: CheckedRequest,
        now: DateTime<Utc>,
    ) -> Result<Recorded> {
        let Planned { serial, email, role, origin, not_before, not_after, until, to_be_signed } =
            request.into_planned();
        lock_renewals(&mut transaction, email.as_ref().map(Email::as_str)).await?;
        // If the address was revoked, the record must count as later, whatever this clock says. Rewriting the revocation
        // makes nodes read again which serials it spares.
        sqlx::query(
            "WITH earlier AS (
                 UPDATE revoked_addresses SET revoked_at = revoked_at
                 WHERE email = $3 AND issuer = $1 AND revoked_at > $6::timestamptz - interval '1 hour' RETURNING revoked_at
             )
             INSERT INTO ca_certificates
                 (issuer, serial, email, role, origin, recorded_at, not_after, to_be_signed, renewable_until)
             VALUES ($1, $2, $3, $4, $5, greatest($6, (SELECT max(revoked_at) FROM earlier) + interval '1 microsecond'),
                     $7, $8, $9)",
        )
        .bind(self.issuer.id.as_bytes())
        .bind(serial.to_string())
        .bind(email.as_ref().map(Email::as_str))
        .bind(&role)
        .bind(origin.to_string())
        .bind(now)
        .bind(not_after)
        .bind(&to_be_signed)
        .bind(until)
        .execute(&mut *transaction)
        .await?;
        transaction.commit().await?;
        // The certificate must work as soon as it is handed out.
        if let Ok(wait) = (not_before - clock::now()).min(LONGEST_WAIT).to_std() {
            tokio::time::sleep(wait).await;
        }
        Ok(Recorded { serial, not_after, to_be_signed })
    }

    /// Reads back a planned certificate that was recorded earlier, so that it can be signed.
    pub(super) async fn resume(&self, connection: &mut PgConnection, serial: Serial) -> Result<Recorded> {
        let query = "SELECT not_after, to_be_signed FROM ca_certificates WHERE issuer = $1 AND serial = $2";
        let query = sqlx::query_as(query).bind(self.issuer.id.as_bytes()).bind(serial.to_string());
        let (not_after, to_be_signed) = query.fetch_one(connection).await?;
        Ok(Recorded { serial, not_after, to_be_signed })
    }

    pub(super) async fn sign(&self, recorded: &Recorded) -> Result<CertificateDer<'static>> {
        Ok(self.issuer.sign(recorded.to_be_signed.clone()).await?.into())
    }

    /// Stores the signed certificate; only then can it be handed out.
    pub(super) async fn complete(
        &self,
        connection: &mut PgConnection,
        Recorded { serial, not_after, .. }: Recorded,
        certificate: CertificateDer<'static>,
    ) -> Result<IssuedCertificate> {
        let query = "UPDATE ca_certificates SET certificate = $3 WHERE issuer = $1 AND serial = $2";
        let query = sqlx::query(query).bind(self.issuer.id.as_bytes()).bind(serial.to_string());
        query.bind(&*certificate).execute(connection).await?;
        tracing::info!(%serial, "issued a certificate");
        let pem = pem_text::certificates([&certificate].into_iter().chain(&self.issuer.chain));
        Ok(IssuedCertificate { serial, not_after, pem })
    }
}

/// New records and the administrator's revocations for one e-mail address take turns.
pub(super) async fn lock_renewals(transaction: &mut Transaction, email: Option<&str>) -> Result<()> {
    db::lock(transaction, "renewals", email.unwrap_or_default().as_bytes()).await
}
