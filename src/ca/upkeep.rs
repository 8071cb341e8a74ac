//! What a node does for its CA unasked: reminders, and renewing its own server certificate.

use std::fs::File;
use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};

use super::authority::Authority;
use super::csr::PublicKey;
use super::der;
use super::request::{
    DEFAULT_DAYS, IssueRequest, Predecessor, Profile, RequestOrigin, WEB_SERVER, alternative_names,
};
use super::subject::Subject;
use crate::config::{Config, TlsSettings};
use crate::identity::files::{holds_key, read_certificates, read_key};
use crate::identity::x509::is_issued_by;
use crate::identity::{Trust, own_chain};
use crate::names::Serial;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::new_file::{Draft, cannot_write};

const RENEWAL_MARGIN: TimeDelta = TimeDelta::days(30);

/// An attempt may leave a record, so they are few.
const BETWEEN_RENEWAL_ATTEMPTS: Duration = Duration::from_secs(3600);

impl Authority {
    /// Never returns.
    pub async fn keep_up(&self, config: &Config, trust: &Trust) {
        let mut attempt: Option<(DateTime<Utc>, Instant)> = None;
        loop {
            let (now, end) = (clock::now(), trust.server_certificate_end());
            if end - now < RENEWAL_MARGIN
                && attempt.is_none_or(|(of, at)| of != end || at.elapsed() > BETWEEN_RENEWAL_ATTEMPTS)
            {
                attempt = Some((end, Instant::now()));
                match self.renew_server_certificate(&config.tls, now).await {
                    Ok(true) => trust.reload().await,
                    Ok(false) => {}
                    Err(error) => {
                        tracing::warn!("tls.certificate expires on {end}, and cannot be renewed: {error}")
                    }
                }
            }
            if config.mail.is_some()
                && let Err(error) = self.remind(config, now).await
            {
                tracing::debug!(%error, "cannot look for certificates that expire");
            }
            tokio::time::sleep(Duration::from_secs(config.trust.refresh_seconds)).await;
        }
    }

    /// For the same key, so that one file changes. False if it is another CA's, or needs no renewal.
    async fn renew_server_certificate(&self, tls: &TlsSettings, now: DateTime<Utc>) -> Result<bool> {
        let (key, certificates) =
            (read_key(&tls.key, tls.key_passphrase.as_ref())?, read_certificates(&tls.certificate)?);
        let Some(old) = own_chain::build(&key, &certificates, now).into_iter().next() else {
            return Ok(false);
        };
        let signer = self
            .own_cas
            .iter()
            .find(|ca| der::parse(&ca.certificate).is_ok_and(|ca| is_issued_by(&old, &ca)));
        let Some(signer) = signer.filter(|_| !old.is_ca() && der::not_after(&old) - now < RENEWAL_MARGIN)
        else {
            return Ok(false);
        };
        if self.issuer.domain.is_some() || self.issuer.not_after <= der::not_after(&old) {
            return Err(Error::forbidden(
                "ca.certificate is a sub-CA's, or expires no later; replace one of the two",
            ));
        }
        if holds_key(&tls.certificate)? {
            return Err(Error::bad_input("the file holds a key too; give tls.key a file of its own"));
        }
        let file = tls.certificate.canonicalize().map_err(cannot_write(&tls.certificate))?;
        File::options().write(true).open(&file).map_err(cannot_write(&file))?;
        let draft = Draft::like(&file, &file)?;

        let (email, role) = self.adopt(&signer.id, old.as_raw(), None, WEB_SERVER, now).await?;
        let is_client = old.extended_key_usage().ok().flatten().is_none_or(|usage| usage.value.client_auth);
        let (subject, server_names) = (Subject::copy_of(old.subject())?, alternative_names(&old));
        let request = IssueRequest {
            key: PublicKey::of(&rcgen::KeyPair::try_from(&key).map_err(Error::internal)?)?,
            profile: Profile::Renewal(Predecessor { email, role, subject, server_names, is_client }),
            days: DEFAULT_DAYS,
            origin: RequestOrigin::Renewal(Serial::of(&old)),
        };
        draft.commit(self.issue(request, now).await?.pem).map(|()| true)
    }
}
