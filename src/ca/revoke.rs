//! Revoking, for the administrator.

use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use sqlx::PgConnection;

use super::authority::Authority;
use super::issue::lock_renewals;
use super::records::{CertificateRecord, CertificateState, records};
use crate::db::Transaction;
use crate::identity::record_revocation;
use crate::names::{Email, Serial};
use crate::support::error::{Error, Result};

/// What a command has done, and what it has left.
pub struct Revocation {
    /// Those that were revoked before too. Empty for a serial that is not on record.
    pub revoked: Vec<CertificateRecord>,
    pub still_valid: Vec<CertificateRecord>,
}

#[derive(Clone, Copy)]
pub struct RevokeOptions {
    /// With every renewal that was made from it.
    pub stolen: bool,
    /// Even if it is not on record.
    pub unrecorded: bool,
}

impl Authority {
    /// What is still valid are its renewals.
    pub async fn revoke_serial(
        &self,
        serial: &Serial,
        options: RevokeOptions,
        now: DateTime<Utc>,
    ) -> Result<Revocation> {
        let mut transaction = self.db.begin().await?;
        let mut family = self.with_renewals(&mut transaction, serial).await?;
        if let Some(holder) = family.first() {
            // Or a thief could renew between the reading and the revoking.
            lock_renewals(&mut transaction, holder.email.as_deref()).await?;
            family = self.with_renewals(&mut transaction, serial).await?;
        } else {
            self.revoke_unrecorded(&mut transaction, serial, options.unrecorded, now).await?;
        }
        let is_named = |record: &CertificateRecord| options.stolen || record.serial == serial.to_string();
        self.finish(
            transaction,
            family,
            is_named,
            json!({"serial": serial.to_string(), "stolen": options.stolen}),
            now,
        )
        .await
    }

    /// What is still valid are the certificates of `LOCAL+anything@DOMAIN`.
    pub async fn revoke_email(&self, email: &Email, now: DateTime<Utc>) -> Result<Revocation> {
        let mut transaction = self.db.begin().await?;
        lock_renewals(&mut transaction, Some(email.as_str())).await?;
        let found = self.records_of(&mut transaction, &email.into()).await?;
        let is_named = |record: &CertificateRecord| record.email.as_deref() == Some(email.as_str());
        if !found.iter().any(is_named) {
            return Err(Error::not_found(format!(
                "this authority has no record of a certificate for {email}; check the address with `dx-auth ca list`. \
                 `dx-auth admin suspend` shuts out certificates of any CA"
            )));
        }
        self.finish(transaction, found, is_named, json!({ "email": email }), now).await
    }

    /// Expired certificates are revoked too: their tokens and delegations outlive them.
    async fn finish(
        &self,
        mut transaction: Transaction,
        found: Vec<CertificateRecord>,
        is_named: impl Fn(&CertificateRecord) -> bool,
        asked: Value,
        now: DateTime<Utc>,
    ) -> Result<Revocation> {
        let (revoked, mut still_valid): (Vec<_>, Vec<_>) = found.into_iter().partition(is_named);
        still_valid.retain(|record| record.state(now) == CertificateState::Valid);
        for record in &revoked {
            let issuer = &self.issuer_of(record)?.id;
            record_revocation(&mut transaction, issuer, &Serial::parse(&record.serial)?, now).await?;
        }
        let serials = Vec::from_iter(revoked.iter().map(|record| &record.serial));
        self.operator
            .record(&mut transaction, "ca revoke", json!({"asked": asked, "serials": serials}), now)
            .await?;
        transaction.commit().await.map(|()| Revocation { revoked, still_valid })
    }

    async fn with_renewals(
        &self,
        connection: &mut PgConnection,
        serial: &Serial,
    ) -> Result<Vec<CertificateRecord>> {
        let query = sqlx::query_as(concat!(
            "WITH RECURSIVE family (serial) AS (
                 SELECT $2::text UNION
                 SELECT renewal.serial FROM family JOIN ca_certificates renewal ON origin = 'renewal of ' || family.serial
             ) ",
            records!("serial = ANY (ARRAY(TABLE family))")
        ));
        Ok(query.bind(self.own_ids()).bind(serial.to_string()).fetch_all(connection).await?)
    }

    /// Nothing says which of the CAs signed it, so all revoke it.
    async fn revoke_unrecorded(
        &self,
        connection: &mut PgConnection,
        serial: &Serial,
        is_meant: bool,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM ca_certificates WHERE serial = $1)");
        if query.bind(serial.to_string()).fetch_one(&mut *connection).await? {
            return Err(Error::bad_input(format!(
                "another CA issued serial {serial}, so it stays valid; list that CA in ca.previous if it is an earlier \
                 one of yours, or revoke it with that CA's settings"
            )));
        }
        if !is_meant {
            return Err(Error::not_found(format!(
                "this authority has no record of serial {serial}; `dx-auth ca list` shows what it has, \
                 and --unrecorded revokes a certificate from before its records"
            )));
        }
        for ca in self.own_cas.iter() {
            record_revocation(connection, &ca.id, serial, now).await?;
        }
        Ok(())
    }
}
