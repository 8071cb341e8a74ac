//! Revoking certificates, with all that the CA alone cannot do: the journal, and finding those that are not on record.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::Admin;
use super::journal::{Change, Entry, RevokedCertificate};
use crate::acl::{lapse_for_revocation, lineages_of_signer};
use crate::apd::Delegation;
use crate::aperture::CertificateFacts;
use crate::ca::{Authority, Revocation, RevokeOptions};
use crate::db::time_limits;
use crate::identity::{Provenance, certificates_of_sponsor, keys};
use crate::names::{Email, Serial};
use crate::pki::{IssuerAndSerial, IssuerId};
use crate::support::error::{Error, Result};
use crate::token::{certificates_mentioning, lineages_of_consumer};

impl Admin {
    pub async fn revoke_serial(
        &self,
        serial: &Serial,
        options: RevokeOptions,
        now: DateTime<Utc>,
    ) -> Result<Revocation> {
        let done = self.authority()?.revoke_serial(serial, options, now).await?;
        self.journal_revocations(&done.certificates, now).await;
        self.lapse_proposals(&done.certificates, now).await;
        Ok(done)
    }

    /// Revokes every certificate of the address. Tokens, delegations and proposals name their certificate only by its
    /// serial, so the serials that are not on record are taken from them, once no more can be made.
    pub async fn revoke_email(&self, email: &Email, now: DateTime<Utc>) -> Result<Revocation> {
        let ca = self.authority()?;
        let (mut done, revoked_at) = ca.revoke_email(email, now).await?;
        let issuers = ca.issuer_ids().map(Into::into).collect();
        self.journal_committed(Change::RevokeAddress { email: email.clone(), issuers }, revoked_at).await;
        self.journal_revocations(&done.certificates, now).await;

        let sweep = async {
            let mut transaction = self.db.begin().await?;
            time_limits::lift(&mut transaction).await?;
            let seen = certificates_seen(&mut transaction, email).await?;
            let found = ca.revoke_those_not_on_record(&mut transaction, &seen, now).await?;
            transaction.commit().await.map(|()| found)
        };
        let found = sweep.await.map_err(|error: Error| {
            error.context(
                "the certificates are revoked, but some of their tokens may work until you repeat this",
            )
        })?;
        self.journal_revocations(&found, now).await;
        self.lapse_proposals(&[&done.certificates[..], &found].concat(), now).await;
        done.not_on_record = found.into_iter().map(|(_, serial)| serial).collect();
        if !self.db.is_upgraded() {
            (self.warn)(
                "Nodes of an older release are connected, and still admit certificates that are not on record; \
                 `dx-auth admin suspend` holds on those too.",
            );
        }
        Ok(done)
    }

    fn authority(&self) -> Result<&Authority> {
        match &self.ca {
            Some(loaded) => loaded.as_ref().map_err(Clone::clone),
            None => Err(Error::bad_input("the settings have no [ca], so there is nothing to revoke")),
        }
    }

    /// The revocations are committed by now, so a failure here is only a warning.
    async fn lapse_proposals(&self, certificates: &[(IssuerId, Serial)], now: DateTime<Utc>) {
        if let Err(error) = lapse_for_revocation(&self.db, certificates, now).await {
            (self.warn)(&format!("{error}; repeat this command."));
        }
    }

    async fn journal_revocations(&self, certificates: &[(IssuerId, Serial)], now: DateTime<Utc>) {
        if !certificates.is_empty() {
            let certificates = certificates.iter().map(RevokedCertificate::new).collect();
            self.journal_committed(Change::Revoke { certificates }, now).await;
        }
    }

    /// Journals a change whose own transaction is over. That suits one that does no harm if it is repeated.
    async fn journal_committed(&self, change: Change, at: DateTime<Utc>) {
        let record = async {
            let mut transaction = self.db.begin().await?;
            let entry = Entry::record(&mut transaction, change, at).await?;
            transaction.commit().await.map(|()| entry)
        };
        self.append_to_journal(record.await);
    }
}

/// The address's certificates that keys, members, tokens, delegations and proposals rest on: as their holder's, or as that
/// of the CA that signed their holder's.
async fn certificates_seen(connection: &mut PgConnection, email: &Email) -> Result<Vec<IssuerAndSerial>> {
    let mut held = lineages_of_consumer(connection, email).await?;
    held.extend(Delegation::lineages_of_delegator(connection, email).await?);
    held.extend(lineages_of_signer(connection, email).await?);
    let mut seen = keys::certificates_of_address(connection, email).await?;
    seen.extend(certificates_of_sponsor(connection, email).await?);
    for lineage in held {
        seen.extend(certificate_at(&lineage, 0)?);
    }
    let mut mentioning = certificates_mentioning(connection, email).await?;
    mentioning.extend(Delegation::certificates_mentioning(connection, email).await?);
    for (lineage, facts) in mentioning {
        let facts: CertificateFacts = serde_json::from_str(&facts).map_err(Error::internal)?;
        if facts.issuer.email.iter().flatten().any(|it| it.trim().eq_ignore_ascii_case(email.as_str())) {
            let ca = certificate_at(&lineage, 1)?;
            // Thousands of certificates may have the same CA.
            seen.extend(ca.filter(|ca| !seen.contains(ca)));
        }
    }
    Ok(seen)
}

/// The certificate at this place in the chain of a stored provenance, if it has a chain.
fn certificate_at(stored: &[u8], place: usize) -> Result<Option<IssuerAndSerial>> {
    Ok(Provenance::from_bytes(stored)?.certificates().get(place).cloned())
}
