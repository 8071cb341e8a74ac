//! Makes a new root.

use std::fs;

use chrono::{DateTime, TimeDelta, Utc};
use rcgen::{BasicConstraints, CertificateParams, KeyIdMethod, KeyPair};

use super::der::Signer;
use super::issuer::SUB_CA_MAILBOX;
use super::profile::{Contents, authority, web_server};
use super::request::{DEFAULT_DAYS, set_validity};
use super::subject::{Subject, SubjectFields};
use crate::config::CaSettings;
use crate::names::{Email, Serial};
use crate::pki::files::encrypt_key;
use crate::pki::keys::new_key;
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, PUBLIC, SECRET};
use crate::support::pem_text;

pub const ROOT_DAYS: u16 = 7305;

/// What a new root says of itself.
pub struct NewRoot {
    pub name: String,
    pub email: Email,
    pub days: u16,
}

impl NewRoot {
    /// Writes a new key and its certificate. Neither file may exist.
    pub fn create(&self, settings: &CaSettings, now: DateTime<Utc>) -> Result<()> {
        if let Some(taken) = new_file::first_taken([&settings.certificate, &settings.key]) {
            return Err(Error::conflict(format!(
                "{} exists, and a root is never overwritten; for a new one, name other files under [ca]",
                taken.display()
            )));
        }
        let key = new_key()?;
        let certificate = self.certify(&key, now)?;
        let encrypted =
            settings.key_passphrase.as_ref().map(|secret| encrypt_key(key.serialized_der(), secret));
        new_file::create(&settings.key, encrypted.unwrap_or_else(|| Ok(key.serialize_pem()))?, SECRET)?;
        new_file::create(&settings.certificate, certificate, PUBLIC).inspect_err(|_| {
            // The key has signed nothing that was kept, and would block another try.
            let _ = fs::remove_file(&settings.key);
        })
    }

    /// The self-signed certificate for `key`, as PEM.
    pub fn certify(&self, key: &KeyPair, now: DateTime<Utc>) -> Result<String> {
        if self.email.local_part() == SUB_CA_MAILBOX {
            return Err(Error::bad_input(
                "that e-mail address marks a sub-CA, whose certificate comes from the exchange's root; \
                 give a root another, such as ca@example.org",
            ));
        }
        let (name, mut params) = (self.subject()?, authority(BasicConstraints::Unconstrained));
        set_validity(&mut params, &Serial::random(), now, now + TimeDelta::days(self.days.into()))?;
        self.sign(key, &params, &name, key)
    }

    /// The first certificate for `[tls]`, as PEM. It enters the records when a node renews it.
    pub fn certify_server(
        &self,
        key: &KeyPair,
        host: &str,
        server_key: &KeyPair,
        now: DateTime<Utc>,
    ) -> Result<String> {
        let Contents { subject, mut params, .. } = web_server(vec![host.to_owned()])?;
        set_validity(&mut params, &Serial::random(), now, now + TimeDelta::days(DEFAULT_DAYS.into()))?;
        params.use_authority_key_identifier_extension = true;
        self.sign(key, &params, &subject.to_der(), server_key)
    }

    fn subject(&self) -> Result<Vec<u8>> {
        let fields = SubjectFields { cn: Some(self.name.clone()), ..SubjectFields::default() };
        Ok(Subject::new(&fields, "")?.with_email(&self.email).to_der())
    }

    fn sign(
        &self,
        key: &KeyPair,
        params: &CertificateParams,
        subject: &[u8],
        certified: &KeyPair,
    ) -> Result<String> {
        let signer = Signer { key, name: &self.subject()?, key_id: KeyIdMethod::Sha256 };
        let certificate = signer.sign(&signer.draft_certificate(params, subject, certified)?)?;
        Ok(pem_text::certificates([certificate]))
    }
}
