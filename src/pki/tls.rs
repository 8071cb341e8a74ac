//! The server's side of the handshake.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{NoServerSessionStorage, ProducesTickets};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{CertificateError, DigitallySignedStruct, DistinguishedName, ServerConfig, SignatureScheme};

use super::proxies::Proxies;
use super::roots::Roots;
use super::signature::{self, ALGORITHMS};
use super::{files, limits, own_chain, x509};
use crate::config::TlsSettings;
use crate::support::error::{Error, Result};

/// If the roots' names take more bytes than this, the handshake names none, and clients offer whatever certificate they
/// have.
const MAX_ROOT_NAME_BYTES: usize = 2 << 10;

pub struct ServerCertificate {
    key: Arc<CertifiedKey>,
    pub end: DateTime<Utc>,
}

impl ServerCertificate {
    pub fn read(paths: &TlsSettings) -> Result<Self> {
        let (in_certificate, in_key) =
            (files::read_with_certificates(&paths.certificate)?, files::read(&paths.key)?);
        let key = files::key(&in_key, paths.key_passphrase.as_ref())
            .map_err(|error| error.context(paths.key.display()))?;
        let (certificates, now) = (&in_certificate.certificates, Utc::now());
        let path = own_chain::build(&key, certificates, now);
        let Some(leaf) = path.first() else {
            return Err(Error::bad_input(format!(
                "the key in {} does not match any certificate in {}; name the key that the server's \
                 certificate was requested with",
                paths.key.display(),
                paths.certificate.display()
            )));
        };
        for (file, contents) in [(&paths.certificate, &in_certificate), (&paths.key, &in_key)] {
            let file = file.display();
            if !contents.crls.is_empty() {
                files::warn_once(&file, "a CRL is not used here; it belongs in trust.crls");
            }
            if contents.certificates.iter().any(|der| !certificates.contains(der)) {
                files::warn_once(&file, "a certificate is not used here; it belongs in tls.certificate");
            }
        }
        // The file's other certificates are sent too, since a client may find its own path through them. Those that a
        // renewal has replaced are left out.
        let mut chain: Vec<CertificateDer> = path.iter().map(|each| each.as_raw().to_vec().into()).collect();
        for der in certificates {
            let other = x509::parse(der)?;
            let is_replaced = x509::has_key_of(&other, leaf)
                || !x509::is_in_date(&other, now) && path.iter().any(|ca| x509::has_key_of(&other, ca));
            if !is_replaced && !chain.contains(der) {
                chain.push(der.clone());
            }
        }
        let key = aws_lc_rs::sign::any_supported_type(&key).map_err(Error::internal)?;
        let end = x509::date(leaf.validity().not_after);
        Ok(Self { key: Arc::new(CertifiedKey::new(chain, key)), end })
    }

    /// The server's own certificate, without its chain.
    pub fn der(&self) -> &[u8] {
        self.key.cert.first().map_or(&[], |leaf| leaf)
    }

    /// Whether a client would accept it for this host name or IP address.
    pub fn is_for(&self, host: &str) -> bool {
        let der = CertificateDer::from(self.der());
        matches!((webpki::EndEntityCert::try_from(&der), ServerName::try_from(host)),
            (Ok(certificate), Ok(name)) if certificate.verify_is_valid_for_subject_name(&name).is_ok())
    }

    /// The root of the exchange that signed it or a CA in its chain, as DER.
    pub fn root_among(&self, roots: &Roots) -> Option<Vec<u8>> {
        let chain = Vec::from_iter(self.key.cert.iter().filter_map(|der| x509::parse(der).ok()));
        let mut roots = roots.of_the_exchange().filter_map(|der| x509::parse(der).ok());
        let root =
            roots.find(|root| chain.iter().any(|certificate| x509::is_issued_by(certificate, root)))?;
        Some(root.as_raw().to_vec())
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.key.cert == other.key.cert
    }
}

pub fn server_config(
    certificate: &ServerCertificate,
    roots: &Roots,
    proxies: &Proxies,
    ticketer: Arc<dyn ProducesTickets>,
) -> Result<Arc<ServerConfig>> {
    let mut root_names = roots.subjects();
    root_names.extend(proxies.issuers());
    if root_names.iter().map(|name| name.as_ref().len()).sum::<usize>() > MAX_ROOT_NAME_BYTES {
        root_names.clear();
    }
    let mut config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(Error::internal)?
        .with_client_cert_verifier(Arc::new(ProofOfKey { root_names }))
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(certificate.key.clone())));
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    // Sessions live in their clients' tickets, so strangers cannot fill the server's memory.
    config.session_storage = Arc::new(NoServerSessionStorage {});
    config.ticketer = ticketer;
    config.send_tls13_tickets = 1;
    Ok(Arc::new(config))
}

/// Checks that the client holds its certificate's key, and no more. `Trust::identify` verifies the
/// chain afterwards: rustls skips its verifier on resumption, and a TLS alert explains nothing.
#[derive(Debug)]
struct ProofOfKey {
    root_names: Vec<DistinguishedName>,
}

impl ClientCertVerifier for ProofOfKey {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &self.root_names
    }

    fn verify_client_cert(
        &self,
        leaf: &CertificateDer,
        others: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        if !limits::is_within_bounds(others.iter().chain([leaf])) {
            return Err(rustls::Error::General("the client's certificate chain is too long".into()));
        }
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        // In TLS 1.2 a scheme does not fix the curve, so it may stand for several algorithms.
        let schemes = ALGORITHMS.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = schemes.flat_map(|(_, algorithms)| algorithms.iter().copied());
        let is_valid = signature::verifies(algorithms, &public_key(leaf)?, message, signed.signature());
        if is_valid { Ok(HandshakeSignatureValid::assertion()) } else { Err(no_proof()) }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        rustls::crypto::verify_tls13_signature_with_raw_key(message, &public_key(leaf)?, signed, &ALGORITHMS)
            .map_err(|_| no_proof())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        ALGORITHMS.supported_schemes()
    }
}

/// The leaf's public key. It is read with webpki's parser for roots, the only one of its parsers that takes version 1
/// too.
fn public_key(leaf: &CertificateDer) -> Result<SubjectPublicKeyInfoDer<'static>, rustls::Error> {
    let holder = webpki::anchor_from_trusted_cert(leaf).map_err(|_| CertificateError::BadEncoding)?;
    Ok(webpki::spki_for_anchor(&holder))
}

fn no_proof() -> rustls::Error {
    tracing::warn!(
        "a client certificate is rejected: the client does not hold its key, or the key is too weak \
         (RSA needs 2,048 bits)"
    );
    CertificateError::BadSignature.into()
}
