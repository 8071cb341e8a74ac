//! The certificate and key under `[ca]`, and what they allow.

use std::path::Path;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use rcgen::{KeyIdMethod, KeyPair};
use rustls::pki_types::CertificateDer;
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::ParsedExtension;
use x509_parser::x509::X509Version;

use super::der::{self, Signer};
use crate::config::{CaFiles, CaSettings, Config};
use crate::identity::sub_ca_addresses;
use crate::names::{Email, Serial};
use crate::pki::files::{read_certificates, read_key, warn_once};
use crate::pki::x509::{describe, has_key_of, is_self_issued, may_sign_certificates, path_length};
use crate::pki::{Issuer, IssuerId, own_chain};
use crate::support::clock;
use crate::support::error::{Error, Result};

/// The local part of the e-mail address that marks a sub-CA.
pub const SUB_CA_MAILBOX: &str = "iudx.sub.ca";

pub struct IssuingCa {
    pub certificate: CertificateDer<'static>,
    key: KeyPair,
    name: Vec<u8>,
    key_id: KeyIdMethod,
    pub id: IssuerId,
    /// This certificate and those above it, without the root.
    pub chain: Vec<CertificateDer<'static>>,
    /// The issuer and the serial of each certificate in `chain` whose issuer is known, for checking whether it is
    /// revoked.
    pub revocable: Vec<(Issuer, Serial)>,
    /// The one domain that a sub-CA serves.
    pub domain: Option<String>,
    pub may_issue_sub_cas: bool,
    /// The earliest expiry in the chain.
    pub not_after: DateTime<Utc>,
}

impl IssuingCa {
    pub fn load(config: &Config) -> Result<Self> {
        let settings = settings(config)?;
        if let Some((pattern, _)) = settings.classes.iter().find(|(_, class)| !(2..=5).contains(*class)) {
            return Err(Error::bad_input(format!("ca.classes: the class of {pattern:?} must be 2 to 5")));
        }
        if !settings.certificate.exists() {
            let file = settings.certificate.display();
            return Err(Error::bad_input(format!(
                "ca.certificate: there is no {file}; `dx-auth ca init` makes a new root"
            )));
        }
        Self::read(config, &settings.files(), &settings.key)
    }

    pub fn read(config: &Config, files: &CaFiles, key: &Path) -> Result<Self> {
        let in_file = read_certificates(&files.certificate)?;
        let private_key = read_key(key, files.key_passphrase.as_ref())?;
        let key = KeyPair::try_from(&private_key).map_err(|error| {
            Error::bad_input("ca.key cannot sign; use an RSA, P-256, P-384 or Ed25519 key").with_cause(error)
        })?;
        // The roots only help to find issuers and renewals here, so a file that cannot be read is skipped. It is
        // `serve` that insists on them.
        let previous = settings(config)?.previous.iter().map(|previous| &previous.certificate);
        let root_files = config.trust.roots.iter().chain(previous);
        let roots = root_files.filter_map(|file| read_certificates(file).ok()).flatten();
        let known: Vec<_> = in_file.iter().cloned().chain(roots).collect();
        let path = own_chain::build(&private_key, &known, clock::now());
        let is_paired = !own_chain::certificates_of(&private_key, &in_file).is_empty();
        let own = path.first().filter(|_| is_paired).ok_or_else(|| {
            Error::bad_input("ca.key is not the key of ca.certificate; name a pair that belongs together")
        })?;
        check_is_authority(own)?;
        for other in in_file.iter().filter_map(|certificate| der::parse(certificate).ok()) {
            if !path.iter().any(|ca| has_key_of(ca, &other)) {
                let message =
                    format!("{} is not in the CA's chain; a root belongs in trust.roots", describe(&other));
                warn_once(files.certificate.display(), message);
            }
        }
        let mut issuer = Self {
            name: own.subject().as_raw().to_vec(),
            key_id: key_id(own),
            id: Issuer::from_ca(own).id,
            chain: Vec::new(),
            revocable: Vec::new(),
            domain: None,
            may_issue_sub_cas: true,
            not_after: der::not_after(own),
            certificate: own.as_raw().to_vec().into(),
            key,
        };
        issuer.apply_chain_limits(&path);
        Ok(issuer)
    }

    /// `path` runs from the CA's own certificate up to the root, as far as that is known.
    fn apply_chain_limits(&mut self, path: &[X509Certificate]) {
        for (cas_below, ca) in path.iter().enumerate() {
            self.not_after = self.not_after.min(der::not_after(ca));
            self.may_issue_sub_cas &= path_length(ca).is_none_or(|length| length > cas_below);
            if is_self_issued(ca) {
                break;
            }
            if let Some(email) = sub_ca_addresses(ca).iter().find_map(|text| Email::parse(text).ok()) {
                self.domain = Some(email.domain().to_owned());
                self.may_issue_sub_cas = false;
            }
            self.chain.push(ca.as_raw().to_vec().into());
            self.revocable
                .extend(path.get(cas_below + 1).map(|parent| (Issuer::from_ca(parent), Serial::of(ca))));
        }
    }

    pub fn signer(&self) -> Signer<'_> {
        Signer { key: &self.key, name: &self.name, key_id: self.key_id.clone() }
    }

    pub async fn sign(self: &Arc<Self>, to_be_signed: Vec<u8>) -> Result<Vec<u8>> {
        let issuer = self.clone();
        tokio::task::spawn_blocking(move || issuer.signer().sign(&to_be_signed)).await?
    }
}

fn check_is_authority(certificate: &X509Certificate) -> Result<()> {
    // Version 1 has no way to say that it is a CA; only a root may go without.
    let old_root = certificate.version() == X509Version::V1 && is_self_issued(certificate);
    if old_root || (certificate.is_ca() && may_sign_certificates(certificate)) {
        return Ok(());
    }
    Err(Error::bad_input(
        "ca.certificate is not a CA certificate; make a root with `dx-auth ca init`, \
         or ask the exchange for a sub-CA certificate",
    ))
}

/// The key identifier in the CA's own certificate, if it has one. Verifiers look for an issuer under that identifier.
fn key_id(certificate: &X509Certificate) -> KeyIdMethod {
    let own = certificate.extensions().iter().find_map(|extension| match extension.parsed_extension() {
        ParsedExtension::SubjectKeyIdentifier(id) => Some(KeyIdMethod::PreSpecified(id.0.to_vec())),
        _ => None,
    });
    own.unwrap_or(KeyIdMethod::Sha256)
}

/// The `[ca]` table of the settings.
pub fn settings(config: &Config) -> Result<&CaSettings> {
    config.ca.as_ref().ok_or_else(|| {
        Error::bad_input("the settings have no [ca]; add it, with the paths of its certificate and key")
    })
}
