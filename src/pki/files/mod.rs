//! Certificates, keys and revocation lists, in the forms that tools and editors leave them in.
//!
//! Nothing in a file is ignored silently: damage gives an error, and a sound item that has no use there gives a warning
//! in the log.

mod contents;
mod encrypted;
mod scan;

use std::fmt::Display;
use std::path::Path;
use std::sync::LazyLock;

use quick_cache::sync::Cache;
use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

pub(super) use self::contents::Contents;
pub use self::encrypted::encrypt_key;
use crate::support::error::{Error, Result};
use crate::support::password::Secret;
use crate::support::text_file;

const REMEMBERED_WARNINGS: usize = 4096;

/// Every certificate in the file, in order: at least one.
pub fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    Ok(read_with_certificates(path)?.certificates)
}

/// Like `read_certificates`, but warns of anything else in the file. It is for settings that take only certificates.
pub(super) fn read_only_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let mut contents = read_with_certificates(path)?;
    let certificates = std::mem::take(&mut contents.certificates);
    contents.others.clear();
    if let Some(kinds) = kinds(&contents) {
        warn_once(path.display(), format_args!("it holds {kinds}, but only certificates are used here"));
    }
    Ok(certificates)
}

/// The file's one private key, of a kind that can sign.
pub fn read_key(path: &Path, passphrase: Option<&Secret>) -> Result<PrivateKeyDer<'static>> {
    key(&read(path)?, passphrase).map_err(|error| error.context(path.display()))
}

pub fn holds_key(path: &Path) -> Result<bool> {
    Ok(read(path)?.has_key())
}

pub fn holds_encrypted_key(path: &Path) -> Result<bool> {
    Ok(!read(path)?.encrypted_keys.is_empty())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Pem,
    Der,
    Pkcs12,
}

pub fn encoding_of(path: &Path) -> Result<Encoding> {
    let bytes = text_file::read_bytes(path)?;
    let contents = Contents::parse(&bytes).map_err(|error| error.context(path.display()))?;
    Ok(match (contents.archives.is_empty(), scan::starts_der(&bytes)) {
        (false, _) => Encoding::Pkcs12,
        (true, true) => Encoding::Der,
        (true, false) => Encoding::Pem,
    })
}

/// All that the file holds, with at least one certificate.
pub(super) fn read_with_certificates(path: &Path) -> Result<Contents> {
    let contents = read(path)?;
    if contents.certificates.is_empty() {
        return Err(missing("certificate", &contents).context(path.display()));
    }
    Ok(contents)
}

pub(super) fn read(path: &Path) -> Result<Contents> {
    let in_file = |error: Error| error.context(path.display());
    let mut contents = Contents::parse(&text_file::read_bytes(path)?).map_err(in_file)?;
    contents.open_archives().map_err(in_file)?;
    for label in &contents.others {
        warn_once(path.display(), format_args!("a PEM block of type {label:?} is not used; take it out"));
    }
    Ok(contents)
}

pub(super) fn key(contents: &Contents, passphrase: Option<&Secret>) -> Result<PrivateKeyDer<'static>> {
    let der = match (&contents.keys[..], &contents.encrypted_keys[..]) {
        ([], []) => return Err(missing("private key", contents)),
        ([der], []) => der.clone(),
        ([], [der]) => encrypted::decrypt(der, passphrase)?,
        _ => return Err(Error::bad_input("there are several private keys; keep one")),
    };
    PrivateKeyDer::try_from(der).ok().filter(|key| any_supported_type(key).is_ok()).ok_or_else(|| {
        Error::bad_input("not a usable private key; it must be RSA from 2,048 bits, P-256, P-384 or Ed25519")
    })
}

/// The DER of every revocation list in a file or download, at least one, and the other kinds of item in it.
pub(super) fn split_crls(bytes: &[u8]) -> Result<(Vec<Vec<u8>>, Option<String>)> {
    let mut contents = Contents::parse(bytes)?;
    if contents.crls.is_empty() {
        return Err(missing("revocation list", &contents));
    }
    Ok((std::mem::take(&mut contents.crls), kinds(&contents)))
}

/// Logs a warning unless the same one was logged before, since files are read again and again.
pub fn warn_once(file: impl Display, message: impl Display) {
    static GIVEN: LazyLock<Cache<String, ()>> = LazyLock::new(|| Cache::new(REMEMBERED_WARNINGS));
    let warning = format!("{file}: {message}");
    if GIVEN.get(&warning).is_none() {
        tracing::warn!("{warning}");
        GIVEN.insert(warning, ());
    }
}

fn missing(what: &str, contents: &Contents) -> Error {
    Error::bad_input(match kinds(contents) {
        Some(kinds) => format!("it holds {kinds}, but no {what}; check that this is the right file"),
        None => format!("it holds no whole {what}, neither as PEM nor as DER"),
    })
}

fn kinds(contents: &Contents) -> Option<String> {
    let known = [
        ("a certificate", !contents.certificates.is_empty()),
        ("a revocation list", !contents.crls.is_empty()),
        ("a private key", contents.has_key()),
        ("PKCS#12", !contents.archives.is_empty()),
    ];
    let known = known.iter().filter(|(_, is_there)| *is_there).map(|(kind, _)| kind.to_string());
    let others = contents.others.iter().map(|label| format!("a PEM block of type {label:?}"));
    known.chain(others).reduce(|all, kind| format!("{all} and {kind}"))
}
