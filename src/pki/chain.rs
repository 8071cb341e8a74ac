//! Verifies the certificates that a client sent: finds every valid path from its leaf to a root, and picks the best.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use rustls::pki_types::{CertificateDer, SignatureVerificationAlgorithm, UnixTime};
use webpki::{EndEntityCert, KeyUsage, VerifiedPath};
use x509_parser::certificate::X509Certificate;

use super::limits::MAX_CAS_OF_ONE_NAME;
use super::lineage::{Issuer, IssuerAndSerial, Lineage};
use super::normalized::{Normalized, VerifyOriginal};
use super::rejection;
use super::roots::Roots;
use super::x509::{key_usage_allows, may_sign_certificates, parse, path_length};
use super::{policies, signature};
use crate::names::Serial;
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

/// A leaf with the best of its verified paths. Only `verify` makes one.
pub struct Verified<'a> {
    pub leaf: X509Certificate<'a>,
    pub path: Path<'a>,
    /// The certificates of every path that was found, not only of `path`, so that no order of the chain can hide a
    /// revoked CA.
    pub certificates: Vec<IssuerAndSerial>,
    /// The chain allows `serverAuth`, but not `clientAuth`.
    pub servers_only: bool,
    _verified: (),
}

impl Verified<'_> {
    pub fn lineage(&self) -> Result<Lineage> {
        let root = self.path.cas.last().ok_or_else(rejection::malformed)?;
        Ok(Lineage::new(Issuer::from_ca(root).id, self.path.external, self.certificates.clone()))
    }
}

pub struct Path<'a> {
    /// From the leaf's issuer up to the root.
    pub cas: Vec<X509Certificate<'a>>,
    pub external: bool,
}

pub fn verify<'a>(chain: &'a [CertificateDer], roots: &'a Roots, now: DateTime<Utc>) -> Result<Verified<'a>> {
    let (der, sent) = chain.split_first().ok_or_else(rejection::malformed)?;
    let leaf = parse(der)?;
    // This server's own handshake takes no such key, but a proxy's may.
    if !signature::is_strong(leaf.public_key()) {
        return Err(Rejection::Untrusted.error(
            "your certificate's key is weak or of an unknown kind; get one for a P-256 key, or for RSA from 2,048 bits",
        ));
    }
    let search = PathSearch {
        leaf: Normalized::of(&leaf).ok_or_else(rejection::malformed)?,
        intermediates: candidates(sent, roots)?,
        roots,
        now,
    };
    let (found, servers_only) = match search.paths(KeyUsage::client_auth()) {
        Err(webpki::Error::RequiredEkuNotFoundContext(_)) => (search.paths(KeyUsage::server_auth()), true),
        found => (found, false),
    };
    let signs = key_usage_allows(&leaf, |usage| usage.digital_signature());

    let (mut paths, mut certificates, mut last_error) = (Vec::new(), Vec::new(), None);
    for (cas, external) in found.map_err(explain)? {
        let path = Path { cas: cas.into_iter().map(parse).collect::<Result<_>>()?, external };
        path.add_certificates(&leaf, &mut certificates);
        match path.check(now).and_then(|()| policies::check(&leaf, &path.cas)) {
            Ok(()) if !signs || (servers_only && !external) => last_error = Some(wrong_purpose()),
            Ok(()) => paths.push(path),
            Err(error) => last_error = Some(error),
        }
    }
    let expiry = |path: &Path| path.cas.iter().map(|ca| ca.validity().not_after).min();
    match paths.into_iter().max_by_key(|path| (!path.external, expiry(path))) {
        Some(path) => Ok(Verified { leaf, path, certificates, servers_only, _verified: () }),
        None => Err(last_error.unwrap_or_else(|| explain(webpki::Error::UnknownIssuer))),
    }
}

/// A possible intermediate: its DER, and its normalized form for webpki.
type Candidate<'a> = (&'a [u8], Arc<Normalized>);

/// The intermediates that a path may use, each once: those from the files of roots, and those that were sent. A root
/// that was sent along is left out, since it would only be verified twice.
fn candidates<'a>(sent: &'a [CertificateDer<'a>], roots: &'a Roots) -> Result<Vec<Candidate<'a>>> {
    let mut candidates: Vec<Candidate> =
        roots.intermediates.iter().map(|(der, normalized)| (der.as_ref(), normalized.clone())).collect();
    let mut names = Vec::new();
    for der in sent {
        let Ok(ca) = parse(der) else { continue };
        let holder = Issuer::from_ca(&ca).id;
        if roots.contains(&holder) || candidates.iter().any(|(known, _)| *known == der.as_ref()) {
            continue;
        }
        if names.iter().filter(|name| *name == holder.name()).count() == MAX_CAS_OF_ONE_NAME {
            return Err(explain(webpki::Error::MaximumPathBuildCallsExceeded));
        }
        names.push(*holder.name());
        candidates.extend(Normalized::of(&ca).map(|normalized| (der.as_ref(), Arc::new(normalized))));
    }
    Ok(candidates)
}

struct PathSearch<'a> {
    leaf: Normalized,
    intermediates: Vec<Candidate<'a>>,
    roots: &'a Roots,
    now: DateTime<Utc>,
}

/// The CAs from a leaf's issuer up to the root, and whether that root is external.
type CaPath<'a> = (Vec<&'a [u8]>, bool);

impl<'a> PathSearch<'a> {
    fn paths(&self, usage: KeyUsage) -> Result<Vec<CaPath<'a>>, webpki::Error> {
        let cas = || self.intermediates.iter().map(|(_, normalized)| &**normalized);
        let certificates: Vec<_> = cas().chain([&self.leaf]).collect();
        let algorithms = VerifyOriginal::all(&certificates);
        let algorithms: Vec<&dyn SignatureVerificationAlgorithm> =
            algorithms.iter().map(|a| a as _).collect();
        let found = RefCell::new(Vec::new());
        // webpki stops at the first path that is accepted. Recording each valid path and then refusing it makes webpki
        // find them all.
        let note = |path: &VerifiedPath| {
            found.borrow_mut().extend(self.certificates_of(path));
            Err(webpki::Error::UnknownIssuer)
        };
        let intermediates: Vec<CertificateDer> = cas().map(|ca| ca.certificate.as_ref().into()).collect();
        let seconds = self.now.timestamp().try_into().unwrap_or(0);
        let (anchors, time) = (&self.roots.anchors, UnixTime::since_unix_epoch(Duration::from_secs(seconds)));
        let error = EndEntityCert::try_from(&self.leaf.certificate)?
            .verify_for_usage(&algorithms, anchors, &intermediates, time, usage, None, Some(&note))
            .err();
        let found = found.into_inner();
        match error {
            Some(error) if found.is_empty() || cut_the_search_short(&error) => Err(error),
            _ => Ok(found),
        }
    }

    fn certificates_of(&self, path: &VerifiedPath) -> Option<CaPath<'a>> {
        let root = self.roots.root_of(path.anchor())?;
        let original = |ca: &webpki::Cert| {
            let found =
                self.intermediates.iter().find(|(_, normalized)| *normalized.certificate == *ca.der());
            found.map(|(der, _)| *der)
        };
        let cas = path.intermediate_certificates().map(original).chain([Some(root.certificate.as_ref())]);
        Some((cas.collect::<Option<_>>()?, root.external))
    }
}

impl<'a> Path<'a> {
    /// Each certificate below the root, with its issuer.
    pub fn links<'p>(
        &'p self,
        leaf: &'p X509Certificate<'a>,
    ) -> impl Iterator<Item = (&'p X509Certificate<'a>, &'p X509Certificate<'a>)> {
        std::iter::once(leaf).chain(&self.cas).zip(&self.cas)
    }

    /// Checks what webpki does not: the key usage of each CA, and the dates and path length of the root.
    fn check(&self, now: DateTime<Utc>) -> Result<()> {
        for (cas_below, ca) in self.cas.iter().enumerate() {
            if now.timestamp() > ca.validity().not_after.timestamp() {
                return Err(rejection::expired());
            }
            if now.timestamp() < ca.validity().not_before.timestamp() {
                return Err(rejection::not_yet_valid());
            }
            if !may_sign_certificates(ca) {
                return Err(explain(webpki::Error::EndEntityUsedAsCa));
            }
            if path_length(ca).is_some_and(|limit| cas_below > limit) {
                return Err(explain(webpki::Error::PathLenConstraintViolated));
            }
        }
        Ok(())
    }

    fn add_certificates(&self, leaf: &X509Certificate<'a>, certificates: &mut Vec<IssuerAndSerial>) {
        let issuers: Vec<_> = self.cas.iter().map(Issuer::from_ca).collect();
        for (place, ((certificate, _), issuer)) in self.links(leaf).zip(&issuers).enumerate() {
            // A CA that has changed its key appears in the path twice, and may revoke with either key.
            let keys = issuers.iter().enumerate().skip(place);
            for (at, Issuer { id, key }) in keys.take_while(|(_, ca)| ca.id.name() == issuer.id.name()) {
                let issuer_key = (at + 1 < issuers.len()).then(|| key.clone());
                let entry = IssuerAndSerial { issuer: *id, issuer_key, serial: Serial::of(certificate) };
                if !certificates.contains(&entry) {
                    certificates.push(entry);
                }
            }
        }
    }
}

fn cut_the_search_short(error: &webpki::Error) -> bool {
    matches!(
        error,
        webpki::Error::MaximumSignatureChecksExceeded
            | webpki::Error::MaximumPathBuildCallsExceeded
            | webpki::Error::MaximumNameConstraintComparisonsExceeded
    )
}

fn wrong_purpose() -> Error {
    Rejection::WrongPurpose.error(
        "your certificate's key usage does not allow TLS client authentication; \
         get one with digitalSignature and clientAuth",
    )
}

fn explain(error: webpki::Error) -> Error {
    let why = match error {
        webpki::Error::CertExpired { .. } | webpki::Error::InvalidCertValidity => {
            return rejection::expired();
        }
        webpki::Error::CertNotValidYet { .. } => return rejection::not_yet_valid(),
        webpki::Error::RequiredEkuNotFoundContext(_) | webpki::Error::EmptyEkuExtension => {
            return wrong_purpose();
        }
        webpki::Error::NameConstraintViolation => {
            return Rejection::OutsideDomain.error(
                "an alternative name in your certificate is not allowed by the name constraints of a CA \
                 above it; get one without that name",
            );
        }
        webpki::Error::UnknownIssuer => {
            "it leads to no root that this server trusts; send it with its intermediate certificates, \
             or get one from the exchange's CA"
        }
        webpki::Error::InvalidSignatureForPublicKey
        | webpki::Error::UnsupportedSignatureAlgorithmForPublicKeyContext(_) => {
            "a signature in its chain is not its issuer's, or comes from a weak key; get a new certificate"
        }
        webpki::Error::UnsupportedSignatureAlgorithmContext(_) => {
            "its chain is signed with a weak or unknown algorithm, such as SHA-1; get a new certificate"
        }
        webpki::Error::CaUsedAsEndEntity => "it is a CA's certificate; call with one that the CA issued",
        webpki::Error::EndEntityUsedAsCa | webpki::Error::UnsupportedCertVersion => {
            "it and its issuers must be of the right kind: a version 1 or 3 leaf beneath version 3 CA \
             certificates that may sign certificates; get one from the exchange's CA"
        }
        webpki::Error::PathLenConstraintViolated | webpki::Error::MaximumPathDepthExceeded => {
            "its chain has more CAs than a CA in it allows; get one from a CA nearer the root"
        }
        webpki::Error::UnsupportedCriticalExtension => {
            "its chain has a critical extension that this server does not know; get a certificate without it"
        }
        webpki::Error::CertDistrusted => "a CA above it is publicly distrusted; get one from another CA",
        _ if cut_the_search_short(&error) => {
            "its chain is too tangled; send only the certificates that it needs"
        }
        _ => return rejection::malformed(),
    };
    Rejection::Untrusted.error(format!("your certificate is not trusted: {why}"))
}
