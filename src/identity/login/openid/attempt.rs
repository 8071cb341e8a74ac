//! A sign-in that is under way. Only its browser keeps it, so it can end on any node, and a stranger who starts many
//! takes no room here.

use base64::prelude::*;
use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::identity::login::return_path::ReturnPath;

/// The `state`, the `nonce` and the PKCE verifier are hashes of all this and of the provider's id. So none of them fits
/// another browser or another provider, or an attempt that was changed, and none gives away another.
#[derive(Serialize, Deserialize)]
pub struct Attempt {
    secret: [u8; 32],
    started_at: i64,
    return_path: String,
}

impl Attempt {
    /// How long a person has at the provider.
    pub const LIFETIME: TimeDelta = TimeDelta::minutes(10);

    pub fn new(return_path: &ReturnPath, now: DateTime<Utc>) -> Self {
        Self { secret: rand::random(), started_at: now.timestamp(), return_path: return_path.as_str().into() }
    }

    /// Its form in a cookie, which is Base64url.
    pub fn encode(&self) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(postcard::to_stdvec(self).unwrap_or_default())
    }

    pub fn decode(text: &str) -> Option<Self> {
        postcard::from_bytes(&BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()
    }

    pub fn return_path(&self) -> ReturnPath {
        ReturnPath::or_home(&self.return_path)
    }

    pub fn state(&self, provider: &str) -> String {
        self.derive("state", provider)
    }

    pub(super) fn nonce(&self, provider: &str) -> String {
        self.derive("nonce", provider)
    }

    pub(super) fn code_verifier(&self, provider: &str) -> String {
        self.derive("code_verifier", provider)
    }

    pub(super) fn code_challenge(&self, provider: &str) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(self.code_verifier(provider)))
    }

    /// It may have started on a node whose clock is ahead, but no further than it would last.
    pub(super) fn is_live(&self, now: DateTime<Utc>) -> bool {
        now.timestamp().abs_diff(self.started_at) < Self::LIFETIME.num_seconds().unsigned_abs()
    }

    fn derive(&self, purpose: &str, provider: &str) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(format!("{purpose} {provider} {}", self.encode())))
    }
}
