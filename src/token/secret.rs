//! The texts of tokens and server tokens, and the hashes that stand for them in storage.

use std::fmt;

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::names::{Email, Host};
use crate::support::error::{Error, Result};

/// The longest signed token. Proxies drop a longer header.
pub(super) const MAX_SIGNED_BYTES: usize = 8 << 10;

const RANDOM_DIGITS: usize = 32;

/// The SHA-256 of a whole token or server token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, sqlx::Type)]
#[sqlx(transparent, no_pg_array)]
pub struct TokenHash([u8; 32]);

impl TokenHash {
    fn of(text: &str) -> Self {
        Self(Sha256::digest(text).into())
    }

    pub fn parse(text: &str) -> Result<Self> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|_| {
            Error::bad_input("a token hash is 64 hex digits, as in audit/tokens").with_input(text)
        })?;
        Ok(Self(bytes))
    }

    pub fn bytes(self) -> [u8; 32] {
        self.0
    }
}

impl TryFrom<&[u8]> for TokenHash {
    type Error = Error;

    fn try_from(bytes: &[u8]) -> Result<Self> {
        bytes.try_into().map(Self).map_err(Error::internal)
    }
}

impl fmt::Display for TokenHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl serde::Serialize for TokenHash {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The hashes that a token or server token may be stored under. One imported from DataSetu is stored under a salted hash.
#[derive(Clone, Copy)]
pub struct PossibleHashes {
    pub(super) plain: TokenHash,
    pub(super) salted: Option<TokenHash>,
}

impl PossibleHashes {
    fn of(text: &str, salt: Option<&str>) -> Self {
        let salted =
            salt.map(|salt| TokenHash(Sha256::new_with_prefix(salt).chain_update(text).finalize().into()));
        Self { plain: TokenHash::of(text), salted }
    }

    pub fn iter(self) -> impl Iterator<Item = TokenHash> {
        [self.plain].into_iter().chain(self.salted)
    }
}

impl From<TokenHash> for PossibleHashes {
    fn from(plain: TokenHash) -> Self {
        Self { plain, salted: None }
    }
}

/// `NAME/CONSUMER/RANDOM`, DataSetu's `NAME/RANDOM`, or a JWT. It has no `Debug` or `Display`, so that it cannot slip into a log.
#[derive(Clone, serde::Serialize, utoipa::ToSchema)]
pub struct Token(String);

impl Token {
    /// Gives the secret text, which may be shown only to the token's holder.
    pub fn expose(&self) -> &str {
        &self.0
    }

    pub(super) fn mint(name: &str, consumer: Option<&Email>) -> Self {
        Self(match consumer {
            Some(consumer) => with_random_end(&[name, consumer.as_str()]),
            None => with_random_end(&[name]),
        })
    }

    pub(super) fn signed(jws: String) -> Self {
        Self(jws)
    }

    /// Any server name is well-formed, since imported tokens keep the old server's.
    pub fn parse(text: String) -> Result<Self> {
        let well_formed = before_random_end(&text).is_some_and(|start| match start.split_once('/') {
            Some((name, consumer)) => is_word(name) && is_word(consumer) && consumer.contains('@'),
            None => is_word(start),
        });
        let token = Self(text);
        if !well_formed && !token.is_signed() {
            return Err(Error::bad_input(
                "not a token; send it whole: from the server's name to the 32 hex digits, or all three parts of a JWT",
            ));
        }
        Ok(token)
    }

    /// Whether it has the form of a JWT. The signature is not checked.
    pub fn is_signed(&self) -> bool {
        self.encoded_claims().is_some()
    }

    pub(super) fn encoded_claims(&self) -> Option<&str> {
        let (claims, signature) =
            self.0.split_once('.').filter(|(header, _)| header.starts_with("eyJ"))?.1.split_once('.')?;
        let is_base64 = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.');
        let is_jws =
            !signature.is_empty() && self.0.len() <= MAX_SIGNED_BYTES && has_only(&self.0, is_base64);
        is_jws.then_some(claims)
    }

    pub(super) fn hash(&self) -> TokenHash {
        TokenHash::of(&self.0)
    }

    pub fn hashes(&self, salt: Option<&str>) -> PossibleHashes {
        PossibleHashes::of(&self.0, salt)
    }
}

/// `HOST/RANDOM`: shows that the consumer meant a token for this server.
#[derive(Clone, serde::Serialize, utoipa::ToSchema)]
pub struct ServerToken(String);

impl ServerToken {
    pub(super) fn mint(host: &str) -> Self {
        Self(with_random_end(&[host]))
    }

    /// As `hashes_of`, for the field `server-token` of a JSON body.
    pub fn hashes_in(field: &Value, salt: Option<&str>) -> Result<Option<PossibleHashes>> {
        match field {
            Value::Null | Value::Bool(_) => Ok(None),
            Value::String(text) => Self::hashes_of(text, salt),
            _ => Err(Error::bad_input("server-token: send the string that came with the token, or true")),
        }
    }

    /// Gives `None` for the texts by which clients say that they have no server token.
    pub fn hashes_of(text: &str, salt: Option<&str>) -> Result<Option<PossibleHashes>> {
        if matches!(text, "" | "true") {
            return Ok(None);
        }
        match before_random_end(text).map(Host::parse) {
            Some(Ok(_)) => Ok(Some(PossibleHashes::of(text, salt))),
            _ => Err(Error::bad_input("not a server token; send it whole, as HOST/ and 32 hex digits")),
        }
    }

    pub fn hash(&self) -> TokenHash {
        TokenHash::of(&self.0)
    }
}

fn with_random_end(parts: &[&str]) -> String {
    let mut text =
        String::with_capacity(parts.iter().map(|part| part.len() + 1).sum::<usize>() + RANDOM_DIGITS);
    parts.iter().for_each(|part| text.extend([part, "/"]));
    text + &hex::encode(rand::random::<[u8; RANDOM_DIGITS / 2]>())
}

fn before_random_end(text: &str) -> Option<&str> {
    let (start, end) = text.rsplit_once('/')?;
    (end.len() == RANDOM_DIGITS && has_only(end, |b| b.is_ascii_hexdigit())).then_some(start)
}

/// Whether every byte is allowed. Unlike `Iterator::all`, it does not stop early, so the compiler can vectorize it.
fn has_only(text: &str, is_allowed: impl Fn(u8) -> bool) -> bool {
    text.bytes().fold(true, |so_far, byte| so_far & is_allowed(byte))
}

fn is_word(text: &str) -> bool {
    (1..=320).contains(&text.len()) && has_only(text, |b| b.is_ascii_graphic() && b != b'/')
}
