//! Revoking, for the administrator.

use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use sqlx::PgConnection;

use super::authority::Authority;
use super::issue::lock_renewals;
use super::records::{CertificateRecord, CertificateState, records};
use crate::db::Transaction;
use crate::identity::keys;
use crate::names::{Email, Serial};
use crate::pki::{IssuerAndSerial, IssuerId, record_revocation, record_revoked_address};
use crate::support::error::{Error, Result};

/// The SQL for `family`: the serial `$2` and every renewal that was made from it, by whichever CA.
macro_rules! family {
    () => {
        "WITH RECURSIVE family (serial) AS (
             SELECT $2::text UNION
             SELECT renewal.serial FROM family JOIN ca_certificates renewal ON origin = 'renewal of ' || family.serial
         ) "
    };
}

/// The SQL for the serials on record that no CA of `$1` issued, and that are not revoked.
macro_rules! of_other_cas {
    () => {
        "SELECT serial FROM ca_certificates LEFT JOIN revoked_certificates USING (issuer, serial)
         WHERE issuer <> ALL ($1) AND certificate IS NOT NULL AND revoked_at IS NULL"
    };
}

/// What a `ca revoke` command has revoked, and what it has left valid.
#[derive(Default)]
pub struct Revocation {
    /// The certificates that were asked for, including those that were revoked already. Empty for a serial that is not
    /// on record.
    pub revoked: Vec<CertificateRecord>,
    pub still_valid: Vec<CertificateRecord>,
    /// The serials that were meant too, but that no CA under `[ca]` issued.
    pub out_of_reach: Vec<String>,
    /// Every issuer and serial that was stored as revoked.
    pub certificates: Vec<(IssuerId, Serial)>,
    /// The certificates of a revoked address that are not on record, and were found by what rests on them.
    pub not_on_record: Vec<Serial>,
    /// Whether renewals of the serial may have been made of which there is no record.
    pub may_lack_records: bool,
}

pub fn out_of_reach_error(serials: &[String]) -> Error {
    Error::bad_input(format!(
        "another CA issued serial {}, so it stays valid; list that CA in ca.previous if it is an earlier \
         one of yours, or revoke it with that CA's settings",
        serials.join(" and ")
    ))
}

#[derive(Clone, Copy)]
pub struct RevokeOptions {
    /// Whether to revoke every renewal that was made from the certificate too.
    pub stolen: bool,
    /// Whether to revoke the serial even if it is not on record.
    pub unrecorded: bool,
}

impl Authority {
    /// Revokes the certificate with this serial. The result's `still_valid` lists its renewals that stay valid.
    pub async fn revoke_serial(
        &self,
        serial: &Serial,
        options: RevokeOptions,
        now: DateTime<Utc>,
    ) -> Result<Revocation> {
        let mut transaction = self.db.begin().await?;
        let mut family = self.with_renewals(&mut transaction, serial).await?;
        if let Some(holder) = family.first() {
            // The renewals are read again under the lock. Otherwise a thief could renew between the reading and the
            // revoking.
            lock_renewals(&mut transaction, holder.email.as_deref()).await?;
            family = self.with_renewals(&mut transaction, serial).await?;
        }
        let named = serial.to_string();
        let is_named = |record: &CertificateRecord| options.stolen || record.serial == named;
        let (mut out_of_reach, mut unrecorded) = (Vec::new(), Vec::new());
        if !family.iter().any(|record| record.serial == named) {
            let is_on_record =
                sqlx::query_scalar("SELECT EXISTS (SELECT FROM ca_certificates WHERE serial = $1)");
            if is_on_record.bind(&named).fetch_one(&mut *transaction).await? {
                out_of_reach.push(named.clone());
                if !family.iter().any(is_named) {
                    return Err(out_of_reach_error(&out_of_reach));
                }
            } else {
                self.revoke_unrecorded(&mut transaction, serial, options.unrecorded, now).await?;
                unrecorded.extend(self.issuer_ids().map(|issuer| (issuer, serial.clone())));
            }
        }
        if options.stolen {
            let query = concat!(
                family!(),
                of_other_cas!(),
                " AND serial <> $2 AND serial = ANY (ARRAY(SELECT serial FROM family))"
            );
            let renewals = sqlx::query_scalar::<_, String>(query).bind(self.own_ids()).bind(&named);
            out_of_reach.extend(renewals.fetch_all(&mut *transaction).await?);
        }
        let has_all_records = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM ca_certificates WHERE serial = $1 AND origin <> 'before the records')
                    AND NOT EXISTS (SELECT FROM database_identity WHERE may_lack_records UNION ALL SELECT FROM rollbacks)",
        );
        let has_all_records: bool = has_all_records.bind(&named).fetch_one(&mut *transaction).await?;
        let asked = json!({"serial": named, "stolen": options.stolen});
        let mut done = self.revoke_and_commit(transaction, family, is_named, asked, now).await?;
        done.certificates.extend(unrecorded);
        Ok(Revocation { out_of_reach, may_lack_records: !has_all_records, ..done })
    }

    /// Revokes every certificate of this e-mail address, on record or not. The result's `still_valid` lists the valid
    /// certificates of its `+tag` variants. Also gives the time up to which certificates are revoked.
    pub async fn revoke_email(
        &self,
        email: &Email,
        now: DateTime<Utc>,
    ) -> Result<(Revocation, DateTime<Utc>)> {
        let mut transaction = self.db.begin().await?;
        lock_renewals(&mut transaction, Some(email.as_str())).await?;
        let found = self.records_of(&mut transaction, &email.into()).await?;
        let is_named = |record: &CertificateRecord| record.email.as_deref() == Some(email.as_str());
        // This machine's clock may be behind the one that issued a certificate.
        let revoked_at = sqlx::query_scalar("SELECT greatest($1, clock_timestamp())");
        let revoked_at = revoked_at.bind(now).fetch_one(&mut *transaction).await?;
        for issuer in self.issuer_ids() {
            record_revoked_address(&mut transaction, &issuer, email.as_str(), revoked_at).await?;
        }
        let others = sqlx::query_scalar(concat!(of_other_cas!(), " AND email = $2 AND not_after >= $3"));
        let others = others.bind(self.own_ids()).bind(email.as_str()).bind(now);
        let out_of_reach = others.fetch_all(&mut *transaction).await?;
        let asked = json!({ "email": email });
        let done = self.revoke_and_commit(transaction, found, is_named, asked, now).await?;
        Ok((Revocation { out_of_reach, ..done }, revoked_at))
    }

    /// Revokes those of the certificates that an own CA signed, and that are neither on record nor revoked.
    /// Gives their issuers and serials.
    pub async fn revoke_those_not_on_record(
        &self,
        connection: &mut PgConnection,
        certificates: &[IssuerAndSerial],
        now: DateTime<Utc>,
    ) -> Result<Vec<(IssuerId, Serial)>> {
        let mut revoked = Vec::new();
        for seen in certificates.iter().filter(|seen| self.own_ca(seen.issuer.as_bytes()).is_some()) {
            let is_known = sqlx::query_scalar(
                "SELECT EXISTS (SELECT FROM ca_certificates WHERE issuer = $1 AND serial = $2
                                UNION ALL SELECT FROM revoked_certificates WHERE issuer = $1 AND serial = $2)",
            );
            let is_known = is_known.bind(seen.issuer.as_bytes()).bind(seen.serial.to_string());
            let is_known: bool = is_known.fetch_one(&mut *connection).await?;
            if !is_known {
                record_revocation(connection, &seen.issuer, &seen.serial, now).await?;
                revoked.push((seen.issuer, seen.serial.clone()));
            }
        }
        Ok(revoked)
    }

    /// Revokes those of `found` that `is_named` selects. Expired certificates are revoked too, since their tokens and
    /// delegations outlive them.
    async fn revoke_and_commit(
        &self,
        mut transaction: Transaction,
        found: Vec<CertificateRecord>,
        is_named: impl Fn(&CertificateRecord) -> bool,
        asked: Value,
        now: DateTime<Utc>,
    ) -> Result<Revocation> {
        let (revoked, mut still_valid): (Vec<_>, Vec<_>) = found.into_iter().partition(is_named);
        still_valid.retain(|record| record.state(now) == CertificateState::Valid);
        let mut certificates = Vec::new();
        for record in &revoked {
            let (issuer, serial) = (self.issuer_of(record)?.id, Serial::parse(&record.serial)?);
            record_revocation(&mut transaction, &issuer, &serial, now).await?;
            certificates.push((issuer, serial));
        }
        if let Some(holder) = revoked.iter().find_map(|record| record.email.as_deref()) {
            keys::follow_renewals(&mut transaction, holder, now).await?;
        }
        let serials = Vec::from_iter(revoked.iter().map(|record| &record.serial));
        let body = json!({"asked": asked, "serials": serials});
        self.operator.record(&mut transaction, "ca revoke", body, now).await?;
        transaction.commit().await.map(|()| Revocation {
            revoked,
            still_valid,
            certificates,
            ..Revocation::default()
        })
    }

    async fn with_renewals(
        &self,
        connection: &mut PgConnection,
        serial: &Serial,
    ) -> Result<Vec<CertificateRecord>> {
        let query =
            sqlx::query_as(concat!(family!(), records!("serial = ANY (ARRAY(SELECT serial FROM family))")));
        Ok(query.bind(self.own_ids()).bind(serial.to_string()).fetch_all(connection).await?)
    }

    /// Revokes a serial that is not on record. Nothing says which of the own CAs signed it, so all of them revoke it.
    async fn revoke_unrecorded(
        &self,
        connection: &mut PgConnection,
        serial: &Serial,
        is_confirmed: bool,
        now: DateTime<Utc>,
    ) -> Result<()> {
        if !is_confirmed {
            return Err(Error::not_found(format!(
                "this authority has no record of serial {serial}; `dx-auth ca list` shows what it has, \
                 and --unrecorded revokes one that it lacks, such as one issued since a restored backup"
            )));
        }
        for ca in self.own_cas.iter() {
            record_revocation(connection, &ca.id, serial, now).await?;
        }
        Ok(())
    }
}
