//! The call to `/ca/v1/renew`.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rcgen::{CertificateParams, KeyPair};
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::crypto::aws_lc_rs::sign::any_supported_type;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore};
use serde_json::{Value, json};
use url::Url;

use super::pair::Credential;
use crate::pki::files::read_certificates;
use crate::support::error::{Error, Result, excerpt};

const TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REPLY_BYTES: usize = 1 << 20;

/// Asks the server for a certificate for `key`, authenticating with `held`. Returns it with its chain, as PEM.
pub async fn renew(server: &Url, roots: Option<&Path>, held: Credential, key: &KeyPair) -> Result<String> {
    let csr = CertificateParams::default()
        .serialize_request(key)
        .and_then(|csr| csr.pem())
        .map_err(Error::internal)?;
    let client = reqwest::Client::builder()
        .tls_backend_preconfigured(tls_config(roots, held)?)
        .redirect(reqwest::redirect::Policy::none())
        .timeout(TIMEOUT);
    let (mut url, origin) = (server.clone(), server.origin().ascii_serialization());
    url.set_path(&format!(
        "{}/ca/v1/renew",
        server.path().trim_end_matches('/').trim_end_matches("/ca/v1/renew")
    ));
    let failed = |error: reqwest::Error| {
        let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| (*error).source());
        let cause = causes.skip(1).last().map_or("no answer".into(), ToString::to_string);
        Error::unavailable(format!(
            "cannot renew at {origin}: {cause}; check --url, and that --cacert holds the server's root"
        ))
    };
    let request =
        client.build().map_err(Error::internal)?.post(url).header("content-type", "application/json");
    let mut reply = request.body(json!({ "csr": csr }).to_string()).send().await.map_err(failed)?;
    let mut body = Vec::new();
    while let Some(chunk) = reply.chunk().await.map_err(failed)?.filter(|_| body.len() < MAX_REPLY_BYTES) {
        body.extend_from_slice(&chunk);
    }
    let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
    let text = |pointer| answer.pointer(pointer).and_then(Value::as_str);
    text("/certificate").filter(|_| reply.status().is_success()).map(String::from).ok_or_else(|| {
        let reason = excerpt(text("/error/message").unwrap_or("it is no dx-auth; check --url"))
            .replace(char::is_control, " ");
        Error::forbidden(format!("{origin} answered {}: {reason}", reply.status()))
    })
}

/// The client's TLS settings. Its certificate is set through a resolver, since rustls' usual check that it matches the
/// key refuses an X.509 version 1 certificate.
fn tls_config(roots: Option<&Path>, Credential { chain, key, .. }: Credential) -> Result<ClientConfig> {
    let mut trusted = RootCertStore::empty();
    trusted.add_parsable_certificates(match roots {
        Some(file) => read_certificates(file).map_err(|error| error.context("--cacert"))?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    let own = CertifiedKey::new(chain, any_supported_type(&key).map_err(Error::internal)?);
    Ok(ClientConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .map_err(Error::internal)?
        .with_root_certificates(trusted)
        .with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))))
}
