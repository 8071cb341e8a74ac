//! What a file holds, sorted by kind.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use p12_keystore::Pkcs12Archive;
use rustls::pki_types::CertificateDer;
use x509_parser::asn1_rs::oid;

use super::scan::{Block, scan};
use crate::pki::der::{Element, GENERALIZED_TIME, INTEGER, OCTET_STRING, OID, SEQUENCE, UTC_TIME};
use crate::pki::x509;
use crate::support::error::{Error, Result};

/// The PEM labels of certificates, CRLs and bundles. The content, not the label, says which a block is, since Windows
/// labels PKCS#7 as `CERTIFICATE`.
const LABELS: &[&str] = &[
    "CERTIFICATE",
    "X509 CERTIFICATE",
    "X.509 CERTIFICATE",
    "TRUSTED CERTIFICATE",
    "X509 CRL",
    "CRL",
    "PKCS7",
    "PKCS #7 SIGNED DATA",
    "CMS",
    "PKCS12",
];
const KEY_LABELS: &[&str] = &["PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY"];

const MAX_CRLS: usize = 256;
const MAX_OTHER_LABELS: usize = 8;
const MAX_LABEL_BYTES: usize = 32;

const SIGNED_DATA: &[u8] = &oid!(raw 1.2.840.113549.1.7.2);

const SERVER_AUTH: &[u8] = &oid!(raw 1.3.6.1.5.5.7.3.1);
const CLIENT_AUTH: &[u8] = &oid!(raw 1.3.6.1.5.5.7.3.2);
const ANY_USE: &[u8] = &oid!(raw 2.5.29.37.0);

#[derive(Default)]
pub struct Contents {
    pub certificates: Vec<CertificateDer<'static>>,
    /// Those of `certificates` that are marked as trusted for TLS servers, but not for clients.
    pub for_servers_only: Vec<Vec<u8>>,
    pub crls: Vec<Vec<u8>>,
    pub keys: Vec<Vec<u8>>,
    /// Each is the DER of encrypted PKCS#8, or empty if the key is encrypted in another way.
    pub encrypted_keys: Vec<Vec<u8>>,
    /// PKCS#12 that is not yet opened.
    pub archives: Vec<Vec<u8>>,
    /// The labels of PEM blocks of any other kind.
    pub others: BTreeSet<String>,
}

impl Contents {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        if bytes.trim_ascii().is_empty() {
            return Err(Error::bad_input("it is empty; check that this is the right file"));
        }
        let (mut this, mut count) = (Self::default(), 0);
        scan(bytes, |block| {
            count += 1;
            match block {
                Block::Der(value) => this.add(&value),
                Block::Pem { label, body } => this.add_pem(label, &body),
            }
            .map_err(|error| error.context(format_args!("item {count}")))
        })?;
        Ok(this)
    }

    pub fn has_key(&self) -> bool {
        !self.keys.is_empty() || !self.encrypted_keys.is_empty()
    }

    /// Adds the keys and certificates of the PKCS#12 archives. Never call it on a download: an archive itself says how
    /// much work it takes to open.
    pub fn open_archives(&mut self) -> Result<()> {
        for archive in std::mem::take(&mut self.archives) {
            let archive = Pkcs12Archive::from_pkcs12(&archive, "").map_err(|_| {
                Error::bad_input(
                    "it is PKCS#12 that has a password, or that cannot be read here; write it as PEM: \
                     openssl pkcs12 -in OLD -out NEW -nodes (and -legacy for an old file)",
                )
            })?;
            self.keys.extend(archive.keys.iter().map(|bag| bag.key.as_der().to_vec()));
            archive.certs.iter().try_for_each(|bag| self.add_certificate(bag.cert.as_der()))?;
        }
        Ok(())
    }

    fn add_pem(&mut self, label: String, body: &str) -> Result<()> {
        if label == "ENCRYPTED PRIVATE KEY" || body.contains("Proc-Type: 4,ENCRYPTED") {
            self.encrypted_keys.push(decode(body).unwrap_or_default());
        } else if KEY_LABELS.contains(&&*label) {
            self.keys.push(decode(body)?);
        } else if LABELS.contains(&&*label) {
            let der = decode(body)?;
            let value = Element::first_of(&der).ok_or_else(damaged)?;
            if !value.rest.is_empty() {
                let uses = Element::first_of(value.rest).filter(|uses| uses.rest.is_empty());
                let uses = uses.filter(|_| label == "TRUSTED CERTIFICATE").ok_or_else(damaged)?;
                if !is_trusted_for_clients(&value, &uses)? {
                    self.for_servers_only.push(value.whole.to_vec());
                }
            }
            self.add(&value)?;
        } else if label.len() > MAX_LABEL_BYTES || label.contains(['\n', '\r']) {
            return Err(damaged());
        } else if let Some(crl) = decode(body).ok().filter(|der| is_crl(der)) {
            self.add_crl(&crl)?;
        } else if label != "EC PARAMETERS" && self.others.len() < MAX_OTHER_LABELS {
            // `EC PARAMETERS` needs no warning, since the key names its curve too.
            self.others.insert(label);
        }
        Ok(())
    }

    fn add(&mut self, value: &Element) -> Result<()> {
        let first = Element::first_of(value.content).ok_or_else(damaged)?;
        let second = Element::first_of(first.rest).ok_or_else(damaged)?;
        match (first.tag, first.content, second.tag) {
            (OID, SIGNED_DATA, _) => self.add_pkcs7(&second)?,
            (INTEGER, [3], SEQUENCE) => self.archives.push(value.whole.to_vec()),
            (INTEGER, [0 | 1], _) => self.keys.push(value.whole.to_vec()),
            (SEQUENCE, _, OCTET_STRING) => self.encrypted_keys.push(value.whole.to_vec()),
            (SEQUENCE, ..) if is_body_of_crl(&first) => self.add_crl(value.whole)?,
            _ => self.add_certificate(value.whole)?,
        }
        Ok(())
    }

    fn add_certificate(&mut self, der: &[u8]) -> Result<()> {
        x509::parse(der).map_err(|_| damaged())?;
        self.certificates.push(der.to_vec().into());
        Ok(())
    }

    fn add_crl(&mut self, der: &[u8]) -> Result<()> {
        if self.crls.len() == MAX_CRLS {
            return Err(Error::bad_input(format!(
                "there are over {MAX_CRLS} revocation lists; split the file"
            )));
        }
        self.crls.push(der.to_vec());
        Ok(())
    }

    fn add_pkcs7(&mut self, content: &Element) -> Result<()> {
        let signed_data = Element::first_of(content.content).and_then(|value| value.children());
        for field in signed_data.ok_or_else(damaged)? {
            let members = || field.children().ok_or_else(damaged);
            match field.tag {
                0xa0 => members()?.iter().try_for_each(|member| self.add_certificate(member.whole))?,
                0xa1 => members()?.iter().try_for_each(|member| self.add_crl(member.whole))?,
                _ => {}
            }
        }
        Ok(())
    }
}

fn is_crl(der: &[u8]) -> bool {
    let body = Element::first_of(der).and_then(|value| Element::first_of(value.content));
    body.is_some_and(|body| body.tag == SEQUENCE && is_body_of_crl(&body))
}

/// Tells a CRL from a certificate: a CRL has a date among its first four fields, whereas a certificate's dates are
/// inside a sequence.
fn is_body_of_crl(body: &Element) -> bool {
    let fields = std::iter::successors(Element::first_of(body.content), |last| Element::first_of(last.rest));
    fields.take(4).any(|field| matches!(field.tag, UTC_TIME | GENERALIZED_TIME))
}

fn decode(body: &str) -> Result<Vec<u8>> {
    // A no-break space in a code page, or in UTF-16, has become U+FFFD.
    let digits = body.replace(|c: char| c.is_whitespace() || c == char::REPLACEMENT_CHARACTER, "");
    STANDARD_NO_PAD
        .decode(digits.trim_end_matches('='))
        .map_err(|_| Error::bad_input("it is not valid base64; get a fresh copy"))
}

/// OpenSSL's `TRUSTED CERTIFICATE` lists the uses that it is trusted for, and those that it is not. This fails if they
/// rule out TLS.
fn is_trusted_for_clients(certificate: &Element, uses: &Element) -> Result<bool> {
    let mut for_clients = true;
    for list in uses.children().ok_or_else(damaged)? {
        let names =
            |wanted: &[&[u8]]| list.children().map(|ids| ids.iter().any(|id| wanted.contains(&id.content)));
        for_clients &= list.tag != SEQUENCE || names(&[CLIENT_AUTH, ANY_USE]) == Some(true);
        let names_tls = names(&[SERVER_AUTH, CLIENT_AUTH, ANY_USE]);
        if matches!((list.tag, names_tls), (SEQUENCE, Some(false) | None) | (0xa0, Some(true) | None)) {
            let subject = x509::describe(&x509::parse(certificate.whole).map_err(|_| damaged())?);
            return Err(Error::bad_input(format!(
                "the TRUSTED CERTIFICATE of {subject} is marked as rejected, or not trusted, for TLS; \
                 take it out, or drop the marks: openssl x509 -in OLD -out NEW"
            )));
        }
    }
    Ok(for_clients)
}

fn damaged() -> Error {
    Error::bad_input(
        "it is damaged, or is not a certificate, a revocation list, a key or a PKCS#7 bundle in PEM or DER; \
         get a fresh copy",
    )
}
