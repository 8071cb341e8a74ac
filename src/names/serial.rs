use std::fmt;

use serde::{Deserialize, Serialize};
use x509_parser::certificate::X509Certificate;

use crate::support::error::{Error, Result};

const RANDOM_BYTES: usize = 16;

/// The most hex digits that are accepted. RFC 5280 allows only 20 bytes, but some older CAs issued longer serials.
const MAX_DIGITS: usize = 128;

/// A certificate's serial number. It is held as bytes with no leading zero byte, and is shown in lower-case hex.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Serial(Box<[u8]>);

impl Serial {
    pub fn random() -> Self {
        // Setting the top two bits to `01` keeps the number positive in DER, and always of the same length.
        let [first, rest @ ..] = rand::random::<[u8; RANDOM_BYTES]>();
        Self([&[first & 0x3f | 0x40], &rest[..]].concat().into())
    }

    pub fn of(certificate: &X509Certificate) -> Self {
        Self::from_bytes(certificate.raw_serial())
    }

    /// Parses hex as common tools print it: in any case, with or without colons, and perhaps after `0x` or `serial=`.
    pub fn parse(text: &str) -> Result<Self> {
        let plain = text.to_ascii_lowercase().replace(|c: char| c == ':' || c.is_whitespace(), "");
        let digits = plain.strip_prefix("serial=").or(plain.strip_prefix("0x")).unwrap_or(&plain);
        let padding = if digits.len() % 2 == 1 { "0" } else { "" };
        match hex::decode(format!("{padding}{digits}")) {
            Ok(bytes) if (1..=MAX_DIGITS).contains(&digits.len()) => Ok(Self::from_bytes(&bytes)),
            _ => Err(Error::bad_input("a serial is written in hex, as `openssl x509 -serial` prints it")
                .with_input(text)),
        }
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.iter().copied().skip_while(|&byte| byte == 0).collect())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:0>2}", hex::encode(&self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::Serial;

    #[test]
    fn every_spelling_gives_the_same_serial() {
        for text in ["0a1b", "A1B", "00:0A:1B", "0x0a1b", "serial=0A1B\n"] {
            assert_eq!(Serial::parse(text).unwrap().to_string(), "0a1b");
        }
        assert_eq!(Serial::parse("0").unwrap().to_string(), "00");
        for text in ["", "0x", "xyz", "-1", "ä", &"1".repeat(129)] {
            assert!(Serial::parse(text).is_err(), "{text:?}");
        }
    }
}
