//! The call to `/ca/v1/renew`.

use std::path::Path;

use rcgen::{CertificateParams, KeyPair};
use serde::Deserialize;
use serde_json::json;
use url::Url;

use super::pair::Credential;
use crate::client::{self, Api};
use crate::pki::files::read_certificates;
use crate::support::error::{Error, Result};

const ROUTE: &str = "/ca/v1/renew";

#[derive(Deserialize)]
struct Renewed {
    certificate: String,
}

/// Asks the server for a certificate for `key`, authenticating with `held`. Returns it with its chain, as PEM.
pub async fn renew(server: &Url, roots: Option<&Path>, held: Credential, key: &KeyPair) -> Result<String> {
    let csr = CertificateParams::default()
        .serialize_request(key)
        .and_then(|csr| csr.pem())
        .map_err(Error::internal)?;
    let roots = roots.map(read_certificates).transpose().map_err(|error| error.context("--cacert"))?;
    let mut url = server.clone();
    url.set_path(server.path().trim_end_matches('/').trim_end_matches(ROUTE));
    let api = Api::new(&url, roots, client::Credential::Certificate(held.identity))?;
    let renewed = api.post(ROUTE, &json!({ "csr": csr })).await.and_then(|reply| reply.json::<Renewed>());
    Ok(renewed.map_err(|error| error.context("cannot renew"))?.certificate)
}
