//! The CAs whose records this authority keeps: the one that issues, and those of `ca.previous`.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};

use super::der;
use super::issuer::{IssuingCa, settings};
use crate::config::{CaFiles, Config};
use crate::pki::files::read_certificates;
use crate::pki::x509::{describe, is_issued_by};
use crate::pki::{Issuer, IssuerId, own_chain};
use crate::support::error::{Error, Result};

pub struct OwnCa {
    pub(super) id: IssuerId,
    pub name: String,
    /// The SHA-256 of its certificate, in hex.
    pub sha256: String,
    pub not_after: DateTime<Utc>,
    pub(super) certificate: CertificateDer<'static>,
    /// `None` while its key is offline.
    pub(super) signer: Option<Arc<IssuingCa>>,
}

impl OwnCa {
    /// Reads the issuing CA and then the previous ones, in the order of `CaSettings::all_files`.
    pub fn read_all(config: &Config) -> Result<Vec<Self>> {
        Self::load_all(config).map(|(_, all)| all)
    }

    pub(super) fn load_all(config: &Config) -> Result<(Arc<IssuingCa>, Vec<Self>)> {
        let (settings, issuer) = (settings(config)?, Arc::new(IssuingCa::load(config)?));
        let mut all = vec![Self::new(&issuer.certificate, Some(issuer.clone()))?];
        for files in &settings.previous {
            let previous =
                Self::read_previous(config, files).map_err(|error| error.context("ca.previous"))?;
            if all.iter().any(|ca| ca.id == previous.id) {
                return Err(Error::bad_input(format!(
                    "ca.previous: {} is the CA of ca.certificate, or is listed twice; list each older CA once",
                    files.certificate.display()
                )));
            }
            all.push(previous);
        }
        Ok((issuer, all))
    }

    pub fn has_signed(&self, certificate: &[u8]) -> bool {
        matches!((der::parse(certificate), der::parse(&self.certificate)), (Ok(it), Ok(ca)) if is_issued_by(&it, &ca))
    }

    fn read_previous(config: &Config, files: &CaFiles) -> Result<Self> {
        if let Some(key) = &files.key {
            let signer = Arc::new(IssuingCa::read(config, files, key)?);
            return Self::new(&signer.certificate, Some(signer.clone()));
        }
        let certificates = read_certificates(&files.certificate)?;
        let own = own_chain::lowest_certificates(&certificates)
            .map_err(|error| error.context(files.certificate.display()))?;
        let newest = own.iter().max_by_key(|certificate| certificate.validity().not_after);
        Self::new(newest.map_or(&[], |certificate| certificate.as_raw()), None)
    }

    fn new(certificate: &[u8], signer: Option<Arc<IssuingCa>>) -> Result<Self> {
        let parsed = der::parse(certificate)?;
        Ok(Self {
            id: Issuer::from_ca(&parsed).id,
            name: describe(&parsed),
            sha256: hex::encode(Sha256::digest(certificate)),
            not_after: signer.as_ref().map_or(der::not_after(&parsed), |signer| signer.not_after),
            certificate: certificate.to_vec().into(),
            signer,
        })
    }
}
