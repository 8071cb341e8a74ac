//! HTTP to the servers that a node trusts with a secret, or whose word it takes.

use std::time::Duration;

use reqwest::{Certificate, Client, Response, redirect};
use rustls::pki_types::CertificateDer;
use url::Url;

use super::loopback::is_loopback;

/// Whether nobody on the network can read or change what goes to this URL: it is https, or http on loopback.
pub fn is_confidential(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && is_on_loopback(url))
}

pub fn is_on_loopback(url: &Url) -> bool {
    url.host_str().is_some_and(is_loopback)
}

/// A client for the server at `url`. It trusts `roots` beside the system's, and gives a whole call `timeout`.
pub fn client_for(url: &Url, roots: &[CertificateDer], timeout: Duration) -> reqwest::Result<Client> {
    let roots = roots.iter().map(|der| Certificate::from_der(der)).collect::<Result<Vec<_>, _>>()?;
    // A redirect would take the client secret to another host.
    let mut client = Client::builder().timeout(timeout).redirect(redirect::Policy::none());
    client =
        if url.scheme() == "http" { client.tls_certs_only(roots) } else { client.tls_certs_merge(roots) };
    if is_on_loopback(url) { client.no_proxy() } else { client }.build()
}

/// Reads a reply's body. Gives `None` as soon as it is longer than `max_bytes`.
pub async fn body_within(mut response: Response, max_bytes: usize) -> reqwest::Result<Option<Vec<u8>>> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > max_bytes {
            return Ok(None);
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Some(body))
}

/// reqwest keeps what went wrong, such as an untrusted certificate, in its error's sources.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |&error| error.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
