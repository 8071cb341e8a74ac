//! CAs that are known but not trusted. They complete a chain that a client sent only in part, and the verifier treats
//! them as if the client had sent them.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use sqlx::PgConnection;

use super::limits::{MAX_CAS_OF_ONE_NAME, MAX_CERTIFICATES};
use super::name::{self, NameDigest};
use super::{files, x509};
use crate::db::{BatchJob, FactSource, Key};
use crate::support::error::{Error, Result};

/// How many of the CA certificates that were issued here are loaded. Those that expire last are chosen.
const MAX_ISSUED: i64 = 5000;

/// How many CAs with the issuer's name are tried, since each costs a signature check.
const MAX_TRIED: usize = 8;

/// CA certificates by the digest of their subject. Within a subject, those that expire last come first.
#[derive(Default)]
pub struct Intermediates(HashMap<NameDigest, Vec<CertificateDer<'static>>>);

impl Intermediates {
    pub fn read(paths: &[PathBuf]) -> Result<Self> {
        let mut all = Vec::new();
        for path in paths {
            for der in files::read_only_certificates(path)? {
                let certificate = x509::parse(&der)?;
                if !certificate.is_ca() {
                    return Err(Error::bad_input(format!(
                        "{}: {} is not a CA's certificate; take it out of trust.intermediates",
                        path.display(),
                        x509::describe(&certificate)
                    )));
                }
                all.push(der);
            }
        }
        Ok(Self::new(all))
    }

    fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let mut cas =
            Vec::from_iter(certificates.iter().filter_map(|der| Some((x509::parse(der).ok()?, der))));
        cas.sort_by_key(|(ca, _)| Reverse(ca.validity().not_after));
        let mut this = Self::default();
        for (ca, der) in cas {
            this.0.entry(name::digest(ca.subject())).or_default().push(der.clone());
        }
        this
    }
}

/// `chain`, and after it the known CAs that signed any of it, and so on upwards.
pub fn complete<'a>(chain: &[CertificateDer<'a>], known: &[&Intermediates]) -> Vec<CertificateDer<'a>> {
    let mut completed = chain.to_vec();
    for at in 0..2 * MAX_CERTIFICATES {
        let Some(der) = completed.get(at).cloned() else { break };
        let Ok(certificate) = x509::parse(&der) else { continue };
        let issuer = name::digest(certificate.issuer());
        let named = known.iter().flat_map(|known| known.0.get(&issuer).into_iter().flatten().take(MAX_TRIED));
        let mut signers = Vec::from_iter(named.filter_map(|der| Some((x509::parse(der).ok()?, der))));
        signers.retain(|(ca, _)| x509::is_issued_by(&certificate, ca));
        // If one CA certified a key twice, only the certificate that expires later is used: the other may have been
        // revoked as superseded.
        signers.sort_by_key(|(ca, _)| (name::digest(ca.issuer()), Reverse(ca.validity().not_after)));
        signers.dedup_by_key(|(ca, _)| name::digest(ca.issuer()));
        // One place is left free, since the caller may have sent a CA of that name itself.
        for (_, ca) in signers.into_iter().take(MAX_CAS_OF_ONE_NAME - 1) {
            if !completed.contains(ca) {
                completed.push(ca.clone());
            }
        }
    }
    completed
}

pub struct ReadIssuedCas;

impl BatchJob for ReadIssuedCas {
    type Call = ();
    type Answer = Arc<Intermediates>;

    async fn run(&self, connection: &mut PgConnection, calls: &[()]) -> Result<Vec<Self::Answer>> {
        let query = sqlx::query_scalar(
            "SELECT certificate FROM ca_certificates WHERE is_ca AND certificate IS NOT NULL AND require_primary(3)
             ORDER BY not_after DESC LIMIT $1",
        );
        let issued: Vec<Vec<u8>> = query.bind(MAX_ISSUED).fetch_all(connection).await?;
        let issued = Arc::new(Intermediates::new(issued.into_iter().map(Into::into).collect()));
        Ok(vec![issued; calls.len()])
    }
}

impl FactSource for ReadIssuedCas {
    const CACHE_BYTES: usize = 32 << 20;

    fn keys((): &(), _: &Self::Answer) -> impl IntoIterator<Item = Key> {
        [Key::of_words(&["issued CAs"])]
    }

    fn heap_size((): &(), issued: &Self::Answer) -> Option<usize> {
        Some(issued.0.values().flatten().map(|der| der.len()).sum())
    }
}
