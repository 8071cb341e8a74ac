//! A key's secret, and what a request presents as a key.

use aws_lc_rs::constant_time::verify_slices_are_equal;
use uuid::Uuid;

use crate::support::error::{Error, Result};
use crate::support::secret::{RANDOM_BYTES, hash, random_hex};

/// Lets people and scanners of source code tell a secret from other text.
pub const SECRET_PREFIX: &str = "dxk_";

pub(super) fn new_secret() -> String {
    format!("{SECRET_PREFIX}{}", random_hex())
}

/// An id and a secret that have the form of a key's. Only the secret's hash is kept.
pub struct PresentedKey {
    pub(super) id: Uuid,
    hash: [u8; 32],
}

impl PresentedKey {
    /// What cannot be a key is refused here, with no read of the database.
    pub fn parse(id: &[u8], secret: &[u8]) -> Result<Self> {
        let random = secret.strip_prefix(SECRET_PREFIX.as_bytes());
        match (Uuid::try_parse_ascii(id), random.map(<[u8]>::len)) {
            (Ok(id), Some(digits)) if digits == 2 * RANDOM_BYTES => Ok(Self { id, hash: hash(secret) }),
            _ => Err(wrong_key()),
        }
    }

    pub(super) fn has_hash(&self, stored: &[u8]) -> bool {
        verify_slices_are_equal(&self.hash, stored).is_ok()
    }
}

/// An unknown id and a wrong secret get the same answer, so that nobody can find out which keys exist.
pub(super) fn wrong_key() -> Error {
    Error::unauthenticated(
        "the API key's id or secret is wrong, or the key has ended; send both as they were given, or make a new key",
    )
}
