//! The keys that sign tokens. They stay in their files, and never enter the database.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::{Jwk, JwkSet, PublicKeyUse, ThumbprintHash};
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;

use crate::config::{Config, OAuthSettings, Secret};
use crate::pki::files;
use crate::support::error::{Error, Result};
use crate::work::Tasks;

const SIGNATURE_BYTES: usize = 64;

#[derive(Clone)]
pub struct Signer(Arc<SignerState>);

struct SignerState {
    issuer: String,
    period: Duration,
    /// Locked while the files are read again, so that an older reading cannot replace a newer one.
    settings: Mutex<OAuthSettings>,
    /// The first key signs. All of them are published.
    keys: ArcSwap<Vec<SigningKey>>,
}

struct SigningKey {
    /// Parsed once: `jsonwebtoken::encode` would parse and check the key for every token.
    pair: EcdsaKeyPair,
    public: Jwk,
    /// The first part of each token, with its dot.
    header: String,
}

impl SigningKey {
    fn read(path: &Path, passphrase: Option<&Secret>) -> Result<Self> {
        let key = files::read_key(path, passphrase)?;
        let pair = EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, key.secret_der())
            .map_err(|_| {
                Error::bad_input(
                    "a signing key must be P-256; make one: openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256",
                )
                .context(path.display())
            })?;
        let private = EncodingKey::from_ec_der(pair.to_pkcs8v1().map_err(Error::internal)?.as_ref());
        let mut public = Jwk::from_encoding_key(&private, Algorithm::ES256).map_err(Error::internal)?;
        let kid = Some(public.thumbprint(ThumbprintHash::SHA256).map_err(Error::internal)?);
        (public.common.key_id, public.common.public_key_use) = (kid.clone(), Some(PublicKeyUse::Signature));
        let header = Header { typ: Some("at+jwt".into()), kid, ..Header::new(Algorithm::ES256) };
        let header =
            BASE64_URL_SAFE_NO_PAD.encode(serde_json::to_vec(&header).map_err(Error::internal)?) + ".";
        Ok(Self { pair, public, header })
    }

    fn read_all(settings: &OAuthSettings) -> Result<Vec<Self>> {
        let mut keys: Vec<Self> = Vec::new();
        for path in &settings.signing_keys {
            let key = Self::read(path, settings.key_passphrase.as_ref())
                .map_err(|error| error.context("oauth.signing_keys"))?;
            if keys.iter().all(|earlier| earlier.public != key.public) {
                keys.push(key);
            }
        }
        Ok(keys)
    }
}

impl Signer {
    pub fn load(config: &Config) -> Result<Self> {
        Ok(Self(Arc::new(SignerState {
            issuer: config.issuer(),
            period: Duration::from_secs(config.trust.refresh_seconds),
            keys: ArcSwap::from_pointee(SigningKey::read_all(&config.oauth)?),
            settings: Mutex::new(config.oauth.clone()),
        })))
    }

    /// Reads the keys again. If one file is bad, all stay as they were.
    pub async fn reload(&self) -> Result<()> {
        let held = self.0.settings.lock().await;
        let settings = held.clone();
        let keys = spawn_blocking(move || SigningKey::read_all(&settings)).await?;
        self.0.keys.store(Arc::new(keys.map_err(|error| error.context("the old signing keys stay in use"))?));
        Ok(())
    }

    pub fn start_tasks(&self, tasks: &mut Tasks) {
        let period = self.0.period;
        tasks.repeat("signing_keys", move |_| period, self.clone(), |signer| Box::pin(signer.reload()));
    }

    pub fn issuer(&self) -> &str {
        &self.0.issuer
    }

    pub fn public_keys(&self) -> JwkSet {
        JwkSet { keys: self.0.keys.load().iter().map(|key| key.public.clone()).collect() }
    }

    /// Signs the claims with the first key, and gives a JWS in its compact form.
    pub(super) fn sign(&self, claims: &[u8]) -> Result<String> {
        let keys = self.0.keys.load();
        let key = keys.first().ok_or_else(|| Error::internal("there is no signing key"))?;
        let mut token = String::with_capacity(key.header.len() + (claims.len() + SIGNATURE_BYTES) * 3 / 2);
        token.push_str(&key.header);
        BASE64_URL_SAFE_NO_PAD.encode_string(claims, &mut token);
        let signature = key.pair.sign(&SystemRandom::new(), token.as_bytes()).map_err(Error::internal)?;
        token.push('.');
        BASE64_URL_SAFE_NO_PAD.encode_string(signature, &mut token);
        Ok(token)
    }
}
