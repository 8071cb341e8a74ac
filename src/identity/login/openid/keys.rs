//! The keys with which a provider signs its ID tokens.

use jsonwebtoken::{Algorithm, DecodingKey};
use serde_json::Value;

use super::id_token::IdToken;
use super::replies::{Object, lists, text};

/// A token with no `kid` is tried against every key.
const MAX_KEYS: usize = 100;

pub(super) struct KeySet(Vec<Key>);

struct Key {
    id: Option<String>,
    algorithms: &'static [Algorithm],
    key: DecodingKey,
}

impl KeySet {
    /// Keys of other kinds or for other uses are left out, since a provider may publish those too.
    pub fn read(document: &Object) -> Result<Self, String> {
        let listed = document.get("keys").and_then(Value::as_array).into_iter().flatten();
        let keys =
            Vec::from_iter(listed.filter_map(Value::as_object).filter_map(Key::read).take(MAX_KEYS + 1));
        match keys.len() {
            0 => Err("it publishes no key for RS256, PS256 or ES256".into()),
            1..=MAX_KEYS => Ok(Self(keys)),
            _ => Err(format!("it publishes over {MAX_KEYS} keys")),
        }
    }

    pub fn has_signed(&self, token: &IdToken) -> bool {
        let is_named = |key: &&Key| token.key_id.is_none() || key.id.is_none() || key.id == token.key_id;
        self.0.iter().filter(is_named).filter(|key| key.algorithms.contains(&token.algorithm)).any(
            |Key { key, .. }| {
                jsonwebtoken::crypto::verify(
                    token.signature,
                    token.signed_part.as_bytes(),
                    key,
                    token.algorithm,
                )
                .unwrap_or(false)
            },
        )
    }
}

impl Key {
    fn read(jwk: &Object) -> Option<Self> {
        let field = |name| text(jwk, name);
        if field("use").is_some_and(|purpose| purpose != "sig")
            || lists(jwk, "key_ops", "verify") == Some(false)
        {
            return None;
        }
        let rsa = || DecodingKey::from_rsa_components(field("n")?, field("e")?).ok();
        let (algorithms, key): (&[_], _) = match (field("kty")?, field("alg")) {
            ("RSA", None) => (&[Algorithm::RS256, Algorithm::PS256], rsa()?),
            ("RSA", Some("RS256")) => (&[Algorithm::RS256], rsa()?),
            ("RSA", Some("PS256")) => (&[Algorithm::PS256], rsa()?),
            ("EC", None | Some("ES256")) if field("crv") == Some("P-256") => {
                (&[Algorithm::ES256], DecodingKey::from_ec_components(field("x")?, field("y")?).ok()?)
            }
            _ => return None,
        };
        Some(Self { id: field("kid").map(String::from), algorithms, key })
    }
}
