//! The public key that the AAA server's JWTs are checked with.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use jsonwebtoken::DecodingKey;
use reqwest::header::HeaderMap;
use serde_json::Value;
use tokio::sync::{Notify, watch};
use tokio::time::timeout;
use x509_parser::oid_registry::OID_EC_P256;
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo, X509Certificate};

use super::service::Service;
use crate::support::error::{Error, Result};
use crate::support::text_file;
use crate::work::Tasks;

const REFRESH: Duration = Duration::from_secs(300);

/// The least time between fetches, however many forged JWTs come.
const PAUSE: Duration = Duration::from_secs(5);
const PAUSE_WITHOUT_KEY: Duration = Duration::from_secs(1);

/// How long a caller waits for the first key: less than the four seconds that the AAA server waits for this one.
const FIRST_KEY_TIMEOUT: Duration = Duration::from_millis(2500);

pub(super) struct SigningKey {
    current: watch::Sender<Option<DecodingKey>>,
    from_file: bool,
    refresh_requested: Notify,
}

impl SigningKey {
    pub(super) fn new(file: Option<&Path>) -> Result<Self> {
        let read =
            |file: &Path| parse(&text_file::read(file)?).map_err(|error| error.context(file.display()));
        let key = file.map(read).transpose()?;
        let (from_file, current) = (key.is_some(), watch::Sender::new(key));
        Ok(Self { from_file, current, refresh_requested: Notify::new() })
    }

    /// Asks for the key to be fetched again. A signature that fails may mean that the AAA server has a new key.
    pub(super) fn request_refresh(&self) {
        self.refresh_requested.notify_one();
    }

    pub(super) async fn get(&self, aaa: &Service) -> Result<DecodingKey> {
        let mut current = self.current.subscribe();
        let waited = timeout(FIRST_KEY_TIMEOUT, current.wait_for(Option::is_some)).await;
        let key = waited.ok().and_then(|key| key.ok()?.clone());
        key.ok_or_else(|| aaa.unavailable("its key has not been fetched yet"))
    }

    /// Keeps the key up to date, unless it comes from a file. An error leaves the last key in use.
    pub(super) fn start_task(self: &Arc<Self>, aaa: Service, tasks: &mut Tasks) {
        let current = self.current.subscribe();
        let pause = move |_| if current.borrow().is_some() { PAUSE } else { PAUSE_WITHOUT_KEY };
        if !self.from_file {
            tasks.repeat("aaa_key", pause, (self.clone(), aaa, false), |(key, aaa, is_fresh)| {
                key.refresh(aaa, is_fresh).boxed()
            });
        }
    }

    /// `is_fresh` says whether the last fetch worked. If so, this first waits until another is due or asked for.
    async fn refresh(&self, aaa: &Service, is_fresh: &mut bool) -> Result<()> {
        if std::mem::take(is_fresh) {
            let _ = timeout(REFRESH, self.refresh_requested.notified()).await;
        }
        let key = fetch(aaa).await.map_err(|error| error.context("cannot fetch the AAA server's key"))?;
        self.current.send_replace(Some(key));
        *is_fresh = true;
        Ok(())
    }
}

async fn fetch(aaa: &Service) -> Result<DecodingKey> {
    let (status, reply) = aaa.get("/cert", &[], HeaderMap::new()).await?;
    let pem = reply.get("cert").and_then(Value::as_str).filter(|_| status.is_success());
    parse(pem.ok_or_else(|| aaa.unavailable(format_args!("/cert answered {status} with no cert")))?)
}

/// The first public key or certificate in a PEM text.
fn parse(text: &str) -> Result<DecodingKey> {
    let p256 = |key: &SubjectPublicKeyInfo| {
        let curve = key.algorithm.parameters.as_ref()?.as_oid().ok()?;
        (curve == OID_EC_P256).then(|| DecodingKey::from_ec_der(&key.subject_public_key.data))
    };
    let blocks = pem::parse_many(text).unwrap_or_default();
    let block = blocks.iter().find(|block| matches!(block.tag(), "PUBLIC KEY" | "CERTIFICATE"));
    let key = block.and_then(|block| match X509Certificate::from_der(block.contents()) {
        Ok((_, certificate)) => p256(certificate.public_key()),
        Err(_) => p256(&SubjectPublicKeyInfo::from_der(block.contents()).ok()?.1),
    });
    key.ok_or_else(|| Error::bad_input("not the PEM of a P-256 public key or certificate, which ES256 needs"))
}
