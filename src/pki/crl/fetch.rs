//! Reads a CRL's file or URL, within bounds.

use std::path::Path;
use std::time::Duration;

use reqwest::{Certificate, Client, redirect};
use sha2::{Digest, Sha256};
use tokio::io::AsyncReadExt;
use url::Url;

use crate::config::CrlSource;
use crate::pki::roots::Roots;
use crate::support::error::{Error, Result};

const MAX_BYTES: usize = 32 << 20;
const IDLE_TIMEOUT: Duration = Duration::from_secs(5);
const FETCH_TIMEOUT: Duration = Duration::from_secs(30);

/// An HTTP client for downloading CRLs, which trusts the system's roots and the exchange's.
pub fn client(roots: &Roots) -> Result<Client> {
    Client::builder()
        .tls_certs_merge(roots.of_the_exchange().filter_map(|root| Certificate::from_der(root).ok()))
        .redirect(redirect::Policy::limited(3))
        .referer(false)
        .connect_timeout(IDLE_TIMEOUT)
        .read_timeout(IDLE_TIMEOUT)
        .timeout(FETCH_TIMEOUT)
        .pool_max_idle_per_host(0)
        .build()
        .map_err(|error| cannot("set up the download of revocation lists", &error))
}

/// The key under which a source's CRLs are stored in the database.
pub fn key(source: &CrlSource) -> [u8; 32] {
    match source {
        CrlSource::File(path) => Sha256::digest(path.as_os_str().as_encoded_bytes()).into(),
        CrlSource::Url(url) => Sha256::digest(url.as_str()).into(),
    }
}

/// A source's name in logs and metrics. A URL's user and query may be secrets, so a digest replaces them.
pub fn label(source: &CrlSource) -> String {
    match source {
        CrlSource::File(path) => path.display().to_string(),
        CrlSource::Url(url) => {
            let public = format!("{}{}", url.origin().ascii_serialization(), url.path());
            if public == url.as_str() { public } else { format!("{public}#{:.8}", hex::encode(key(source))) }
        }
    }
}

pub async fn read(source: &CrlSource, client: Option<&Client>) -> Result<Vec<u8>> {
    match (source, client) {
        (CrlSource::File(path), _) => read_file(path).await,
        (CrlSource::Url(url), Some(client)) => download(client, url).await,
        (CrlSource::Url(_), None) => Err(Error::internal("no HTTP client was set up")),
    }
}

async fn read_file(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read =
        async { tokio::fs::File::open(path).await?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).await };
    let outcome = tokio::time::timeout(FETCH_TIMEOUT, read).await.unwrap_or_else(|late| Err(late.into()));
    outcome.map_err(|error| cannot("read it", &error))?;
    check_size(bytes.len()).map(|()| bytes)
}

async fn download(client: &Client, url: &Url) -> Result<Vec<u8>> {
    let failed = |error: reqwest::Error| cannot("fetch it", &error.without_url());
    let mut reply =
        client.get(url.clone()).send().await.and_then(|r| r.error_for_status()).map_err(failed)?;
    let mut bytes = Vec::new();
    while let Some(chunk) = reply.chunk().await.map_err(failed)? {
        check_size(bytes.len() + chunk.len())?;
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES {
        return Err(Error::bad_input("it is over 32 MiB; check that it is a revocation list"));
    }
    Ok(())
}

fn cannot(work: &str, error: &(dyn std::error::Error + 'static)) -> Error {
    let deepest = std::iter::successors(Some(error), |error| (*error).source()).last().unwrap_or(error);
    Error::bad_input(format!("cannot {work}: {deepest}; check trust.crls"))
}

#[cfg(test)]
mod tests {
    use super::label;

    #[test]
    fn a_label_holds_no_secret() {
        let label = |url: &str| label(&url.to_owned().try_into().unwrap());
        assert_eq!(label("http://ca.example/root.crl"), "http://ca.example/root.crl");
        let (one, other) = (label("https://u:secret@ca.example/crl"), label("https://ca.example/crl?secret"));
        assert!(one.starts_with("https://ca.example/crl#") && one != other);
        assert!(!one.contains("secret") && !other.contains("secret"));
    }
}
