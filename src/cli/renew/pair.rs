//! A holder's two files, which must change together.
//!
//! The new ones are first written whole as `KEY.new` and then `CERT.new`, and are renamed in that order. So `CERT.new`
//! exists exactly while a finished renewal waits to be put in place.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use chrono::{DateTime, Utc};
use rcgen::KeyPair;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::client::Identity;
use crate::pki::files::{Encoding, encoding_of, encrypt_key, holds_encrypted_key};
use crate::pki::keys::pkcs12;
use crate::pki::renewal_limit::renewal_limit;
use crate::pki::{own_chain, x509};
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, Draft, cannot_write, with_suffix};
use crate::support::password::Secret;

pub struct Pair {
    certificate: PathBuf,
    /// The key's file, which may be the same as the certificate's.
    key: PathBuf,
    passphrase: Option<Secret>,
    _lock: File,
}

pub struct Credential {
    pub identity: Identity,
    pub not_after: DateTime<Utc>,
    pub renewal_limit: Option<DateTime<Utc>>,
}

pub struct Replacement<'a> {
    pair: &'a Pair,
    certificate: Draft,
    /// `None` if one file holds both.
    key: Option<Draft>,
}

impl Pair {
    /// Locks the key's folder, and waits if another run holds that lock.
    pub fn lock(certificate: &Path, key: &Path, passphrase: Option<Secret>) -> Result<Self> {
        let real = |path: &Path| {
            path.canonicalize().map_err(|error| {
                Error::bad_input(format!("cannot find {}: {error}; check its path", path.display()))
            })
        };
        let (certificate, key) = (real(certificate)?, real(key)?);
        let folder = File::open(new_file::folder_of(&key)).and_then(|folder| folder.lock().map(|()| folder));
        Ok(Self { _lock: folder.map_err(cannot_write(&key))?, certificate, key, passphrase })
    }

    pub fn read(&self) -> Result<Credential> {
        self.read_at(&self.certificate, &self.key)
    }

    fn read_at(&self, certificate: &Path, key_file: &Path) -> Result<Credential> {
        let identity = Identity::read(certificate, key_file, self.passphrase.as_ref())?;
        let leaf = x509::parse(identity.chain.first().map_or(&[], |der| der.as_ref()))?;
        let (not_after, renewal_limit) = (x509::date(leaf.validity().not_after), renewal_limit(&leaf));
        Ok(Credential { identity, not_after, renewal_limit })
    }

    /// Puts the `.new` files of a finished renewal in place. Returns whether there were any.
    pub fn finish_interrupted(&self) -> Result<bool> {
        let [certificate, key] = [&self.certificate, &self.key].map(|path| with_suffix(path, ".new"));
        if !certificate.exists() {
            return Ok(false);
        }
        let has_new_key = key.exists();
        self.read_at(&certificate, if has_new_key { &key } else { &self.key }).map_err(|error| {
            error.context(format_args!("{} is in the way, so move it away", certificate.display()))
        })?;
        if has_new_key && self.key != self.certificate {
            new_file::rename(&key, &self.key)?;
        }
        new_file::rename(&certificate, &self.certificate).map(|()| true)
    }

    /// Opens drafts of the new files. Call it before asking the server, so that files that cannot be written fail
    /// first.
    pub fn begin_replacing(&self) -> Result<Replacement<'_>> {
        if self.key != self.certificate {
            for file in [&self.certificate, &self.key] {
                if encoding_of(file)? == Encoding::Pkcs12 {
                    return Err(Error::bad_input(format!(
                        "{} is PKCS#12, which is renewed as a whole; name it as both --cert and --key",
                        file.display()
                    )));
                }
            }
        }
        let draft = |path: &Path| Draft::like(path, &with_suffix(path, ".new"));
        let _ = fs::remove_file(with_suffix(&self.key, ".new"));
        let key = (self.key != self.certificate).then(|| draft(&self.key)).transpose()?;
        Ok(Replacement { pair: self, certificate: draft(&self.certificate)?, key })
    }
}

impl Replacement<'_> {
    pub fn commit(self, chain: &str, key: &KeyPair) -> Result<()> {
        let certificates = Vec::from_iter(CertificateDer::pem_slice_iter(chain.as_bytes()).flatten());
        if own_chain::certificates_of(&PrivateKeyDer::Pkcs8(key.serialized_der().into()), &certificates)
            .is_empty()
        {
            return Err(Error::bad_input(
                "the answer holds no certificate for the new key, so nothing is changed; check --url",
            ));
        }
        let encoded_like = |file: &Path, text: &str| match encoding_of(file)? {
            Encoding::Pem => Ok(text.as_bytes().to_vec()),
            Encoding::Der => {
                let blocks = pem::parse_many(text).map_err(Error::internal)?;
                Ok(blocks.into_iter().flat_map(pem::Pem::into_contents).collect())
            }
            // The old file had no password, or it could not have been read, so the new one gets none.
            Encoding::Pkcs12 => {
                pkcs12(key, &certificates, &file.file_stem().unwrap_or_default().to_string_lossy(), "")
            }
        };
        let key = match &self.pair.passphrase {
            Some(passphrase) if holds_encrypted_key(&self.pair.key)? => {
                encrypt_key(key.serialized_der(), passphrase)?
            }
            _ => key.serialize_pem(),
        };
        match self.key {
            Some(draft) => {
                draft.commit(encoded_like(&self.pair.key, &key)?)?;
                self.certificate.commit(encoded_like(&self.pair.certificate, chain)?)?;
            }
            None => self.certificate.commit(encoded_like(&self.pair.key, &format!("{chain}{key}"))?)?,
        }
        self.pair.finish_interrupted().map(drop)
    }
}
