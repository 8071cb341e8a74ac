use sha1::{Digest, Sha1};

use crate::support::error::{Error, Result};

const DIGITS: usize = 40;

/// The SHA-1 of a certificate, in lower-case hex with a colon between bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint(String);

checked_text!(Fingerprint);

impl Fingerprint {
    pub fn of(certificate: &[u8]) -> Self {
        Self::from_bytes(&Sha1::digest(certificate))
    }

    /// Parses a fingerprint in hex, ignoring case, colons and leading zeros.
    pub fn parse(text: &str) -> Result<Self> {
        let digits = text.replace(':', "");
        match hex::decode(format!("{:0>DIGITS$}", digits.trim_start_matches('0'))) {
            Ok(bytes) if !digits.is_empty() && 2 * bytes.len() == DIGITS => Ok(Self::from_bytes(&bytes)),
            _ => Err(Error::bad_input("send it in hex, as audit/tokens shows it").with_input(text)),
        }
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.chunks(1).map(hex::encode).collect::<Vec<_>>().join(":"))
    }
}
