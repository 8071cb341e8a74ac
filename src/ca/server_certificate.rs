//! Replacing `tls.certificate` with one of the issuing CA. The key stays, so that one file changes.

use std::fs::{self, File};
use std::path::PathBuf;

use chrono::{DateTime, TimeDelta, Utc};
use rustls::pki_types::PrivateKeyDer;

use super::authority::Authority;
use super::csr::PublicKey;
use super::der;
use super::profile::{Predecessor, Profile, WEB_SERVER, alternative_names};
use super::request::{DEFAULT_DAYS, IssueRequest, RequestOrigin};
use super::subject::Subject;
use crate::config::{Config, TlsSettings};
use crate::names::Serial;
use crate::pki::files::{holds_key, read_certificates, read_key};
use crate::pki::own_chain;
use crate::pki::renewal_limit::renewal_limit;
use crate::support::error::{Error, Result};
use crate::support::new_file::{Draft, cannot_write, with_suffix};

pub(super) const RENEWAL_MARGIN: TimeDelta = TimeDelta::days(30);

pub struct Reissued {
    pub names: Vec<String>,
    pub not_after: DateTime<Utc>,
    /// The path of a copy of the old certificate's file.
    pub kept: PathBuf,
}

impl Authority {
    /// Renews the server's certificate if it expires soon, as a node does by itself. Returns false if it needs no
    /// renewal.
    pub(super) async fn renew_server_certificate(
        &self,
        tls: &TlsSettings,
        now: DateTime<Utc>,
    ) -> Result<bool> {
        let (key, certificates) =
            (read_key(&tls.key, tls.key_passphrase.as_ref())?, read_certificates(&tls.certificate)?);
        let old = own_chain::build(&key, &certificates, now).into_iter().next();
        let Some(old) = old.filter(|old| !old.is_ca() && der::not_after(old) - now < RENEWAL_MARGIN) else {
            return Ok(false);
        };
        let signer = self.own_cas.iter().find(|ca| ca.has_signed(old.as_raw())).ok_or_else(|| {
            Error::forbidden(
                "no CA under [ca] signed it; renew it with its issuer, or run `dx-auth ca reissue-server`",
            )
        })?;
        if self.issuer.domain.is_some() || self.issuer.not_after <= der::not_after(&old) {
            return Err(Error::forbidden(
                "ca.certificate is a sub-CA's, or expires no later; replace one of the two",
            ));
        }
        let until = renewal_limit(&old);
        if until.is_some_and(|limit| limit <= der::not_after(&old)) {
            return Err(Error::forbidden("it was issued with --until; run `dx-auth ca reissue-server`"));
        }
        let draft = draft_of(tls)?;
        let (email, role) = self.record_existing(&signer.id, old.as_raw(), None, WEB_SERVER, now).await?;
        let is_client = old.extended_key_usage().ok().flatten().is_none_or(|usage| usage.value.client_auth);
        let (subject, server_names) = (Subject::copy_of(old.subject())?, alternative_names(&old));
        let profile = Profile::Renewal(Predecessor { email, role, subject, server_names, is_client });
        let request = request(&key, profile, RequestOrigin::Renewal(Serial::of(&old)))?;
        draft.commit(self.issue(IssueRequest { until, ..request }, now).await?.pem).map(|()| true)
    }

    /// Replaces the server's certificate, whichever CA signed the old one. Since that CA may be a stranger, only the
    /// old one's names are taken over, and the server's own hosts are added. `tls.key` may be a new key.
    pub async fn reissue_server_certificate(&self, config: &Config, now: DateTime<Utc>) -> Result<Reissued> {
        let tls = &config.tls;
        let (key, certificates) =
            (read_key(&tls.key, tls.key_passphrase.as_ref())?, read_certificates(&tls.certificate)?);
        let mut old = own_chain::build(&key, &certificates, now);
        if old.is_empty() {
            old = own_chain::lowest_certificates(&certificates).unwrap_or_default();
        }
        let (serial, mut names) =
            old.first().map(|old| (Serial::of(old), alternative_names(old))).ok_or_else(|| {
                Error::bad_input("tls.certificate holds no one server's certificate; name a file that does")
            })?;
        for (_, host) in config.own_hosts() {
            if !names.iter().any(|name| name.eq_ignore_ascii_case(&host)) {
                names.push(host);
            }
        }
        if self.issuer.domain.is_some() {
            return Err(Error::forbidden("a sub-CA certifies no servers; ask the exchange's root CA"));
        }
        let (draft, kept) = (draft_of(tls)?, with_suffix(&tls.certificate, &format!(".{serial}")));
        fs::copy(&tls.certificate, &kept).map_err(cannot_write(&kept))?;
        let request =
            request(&key, Profile::WebServer { names: names.clone() }, RequestOrigin::Administrator)?;
        let issued = self.issue(request, now).await?;
        draft.commit(issued.pem).map(|()| Reissued { names, not_after: issued.not_after, kept })
    }
}

/// Prepares the replacement of the certificate's file. It is called before issuing, so that nothing is issued that
/// cannot be saved.
fn draft_of(tls: &TlsSettings) -> Result<Draft> {
    if holds_key(&tls.certificate)? {
        return Err(Error::bad_input("tls.certificate holds a key too; give tls.key a file of its own"));
    }
    let file = tls.certificate.canonicalize().map_err(cannot_write(&tls.certificate))?;
    File::options().write(true).open(&file).map_err(cannot_write(&file))?;
    Draft::like(&file, &file)
}

fn request(key: &PrivateKeyDer, profile: Profile, origin: RequestOrigin) -> Result<IssueRequest> {
    let key = PublicKey::of(&rcgen::KeyPair::try_from(key).map_err(Error::internal)?)?;
    Ok(IssueRequest { key, profile, days: DEFAULT_DAYS, until: None, origin })
}
