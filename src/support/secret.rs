//! The secrets of sessions, sign-in links and API keys. Only their hashes are stored.

use sha2::{Digest, Sha256};

pub const RANDOM_BYTES: usize = 32;

pub fn random_hex() -> String {
    hex::encode(rand::random::<[u8; RANDOM_BYTES]>())
}

pub fn hash(secret: impl AsRef<[u8]>) -> [u8; 32] {
    Sha256::digest(secret).into()
}
