//! What the holder of a certificate may do alone: renew it, and revoke their own.

use chrono::{DateTime, Utc};
use x509_parser::certificate::X509Certificate;

use super::authority::Authority;
use super::csr::PublicKey;
use super::der;
use super::issue::IssuedCertificate;
use super::profile::{Predecessor, Profile, alternative_names, role};
use super::request::{DEFAULT_DAYS, IssueRequest, RequestOrigin};
use super::subject::Subject;
use crate::identity::{Caller, ClientCertificate, keys};
use crate::names::{Host, Serial};
use crate::pki::renewal_limit::renewal_limit;
use crate::pki::{IssuerId, record_revocation};
use crate::support::error::{Error, Result};
use crate::work::Costly;

impl Authority {
    /// Issues a successor to the caller's certificate. The subject is copied whole, so every field and restriction
    /// stays, whether this server knows it or not.
    pub async fn renew(&self, caller: &Caller, csr: String, now: DateTime<Utc>) -> Result<IssuedCertificate> {
        let certificate = self.check_issued_here(caller, now).await?;
        let key = Costly::General.run(move || PublicKey::from_csr(csr.as_bytes())).await??;
        let old = der::parse(certificate.der())?;
        let email = caller.email().cloned();
        let mut subject = Subject::copy_of(old.subject())?;
        // An older certificate may have its e-mail address among the alternative names only.
        if let Some(email) = email.as_ref().filter(|_| old.subject().iter_email().next().is_none()) {
            subject = subject.with_email(email);
        }
        let predecessor = Predecessor {
            email,
            role: role_of(caller),
            subject,
            server_names: server_names(&old),
            is_client: true,
        };
        let origin = RequestOrigin::Renewal(Serial::of(&old));
        let profile = Profile::Renewal(predecessor);
        self.issue(IssueRequest { key, profile, days: DEFAULT_DAYS, until: renewal_limit(&old), origin }, now)
            .await
    }

    /// Revokes the caller's certificate, or another with the same e-mail address. Gives its issuer.
    pub async fn revoke_own(&self, caller: &Caller, serial: &Serial, now: DateTime<Utc>) -> Result<IssuerId> {
        let certificate = self.check_issued_here(caller, now).await?;
        let own = der::parse(certificate.der())?;
        let mut issuer = certificate.issuer();
        if *serial != Serial::of(&own) {
            // An unknown serial and someone else's get the same answer, so that a caller cannot find out which serials
            // exist.
            let Some((its_issuer, other)) = self.issued_to(caller.email(), serial).await? else {
                return Err(Error::forbidden(
                    "this authority has no record of that serial under your e-mail address; \
                     check the serial, or ask its administrator",
                )
                .with_input(serial.to_string()));
            };
            // An app may retire the key that it renewed from, but must not lock its owner out.
            if caller.is_restricted() && der::parse(&other)?.subject().as_raw() != own.subject().as_raw() {
                return Err(Error::forbidden(
                    "a restricted certificate can revoke only those with the same subject; \
                     use your own, unrestricted one",
                ));
            }
            issuer = its_issuer;
        }
        let mut transaction = self.db.begin().await?;
        record_revocation(&mut transaction, &issuer, serial, now).await?;
        if let Some(holder) = caller.email() {
            keys::follow_renewals(&mut transaction, holder.as_str(), now).await?;
        }
        transaction.commit().await?;
        tracing::info!(%serial, "revoked a certificate");
        Ok(issuer)
    }

    /// Fails unless this authority or one of its previous CAs issued the caller's certificate. Puts the certificate on
    /// record if it is not.
    async fn check_issued_here<'a>(
        &self,
        caller: &'a Caller,
        now: DateTime<Utc>,
    ) -> Result<&'a ClientCertificate> {
        let certificate = caller.require_certificate()?;
        if self.own_ca(certificate.issuer().as_bytes()).is_none() {
            return Err(Error::forbidden(
                "your certificate is from another authority; ask the one that issued it",
            ));
        }
        let (issuer, role) = (certificate.issuer(), role_of(caller));
        self.record_existing(&issuer, certificate.der(), caller.email(), &role, now)
            .await
            .map(|_| certificate)
    }
}

fn role_of(caller: &Caller) -> String {
    role(caller.class(), caller.host().map(Host::as_str), caller.is_restricted())
}

/// The names under which a certificate was expressly allowed to serve TLS.
fn server_names(certificate: &X509Certificate) -> Vec<String> {
    let serves = certificate.extended_key_usage().ok().flatten().is_some_and(|usage| usage.value.server_auth);
    if serves { alternative_names(certificate) } else { Vec::new() }
}
