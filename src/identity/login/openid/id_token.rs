//! An ID token, and the checks of OpenID Connect Core, section 3.1.3.7.

use base64::prelude::*;
use chrono::{DateTime, Utc};
use jsonwebtoken::Algorithm;
use serde_json::Value;

use super::replies::{Object, object, text};
use crate::config::OpenIdSettings;

pub(super) const GOOGLE: &str = "https://accounts.google.com";

const MAX_BYTES: usize = 64 << 10;
const MAX_SUBJECT_BYTES: usize = 255;

/// How far the provider's clock may be ahead of this node's.
const LEEWAY_SECONDS: f64 = 120.0;

/// A token whose signature is yet to be checked.
pub(super) struct IdToken<'a> {
    pub algorithm: Algorithm,
    pub key_id: Option<String>,
    pub signed_part: &'a str,
    pub signature: &'a str,
    claims: Object,
}

impl<'a> IdToken<'a> {
    /// Whatever else the header says of a key, as in `jwk` or `jku`, is ignored.
    pub fn parse(token: &'a str) -> Result<Self, String> {
        if token.len() > MAX_BYTES {
            return Err("its ID token is over 64 KiB".into());
        }
        let decode = |part| object(&BASE64_URL_SAFE_NO_PAD.decode(part).ok()?);
        let parts = token.rsplit_once('.').and_then(|(signed_part, signature)| {
            let (header, claims) = signed_part.split_once('.')?;
            Some((
                decode(header).filter(|it| !it.contains_key("crit"))?,
                decode(claims)?,
                signed_part,
                signature,
            ))
        });
        let (header, claims, signed_part, signature) = parts.ok_or("its ID token is malformed")?;
        let algorithm = match text(&header, "alg") {
            Some("RS256") => Algorithm::RS256,
            Some("PS256") => Algorithm::PS256,
            Some("ES256") => Algorithm::ES256,
            _ => return Err("its ID token is not signed with RS256, PS256 or ES256".into()),
        };
        Ok(Self { algorithm, key_id: text(&header, "kid").map(String::from), signed_part, signature, claims })
    }

    /// Gives the `sub` and all claims, if the token is for this client and this attempt.
    pub fn into_claims(
        self,
        settings: &OpenIdSettings,
        nonce: &str,
        now: DateTime<Utc>,
    ) -> Result<(String, Object), String> {
        let (claims, client) = (self.claims, settings.client_id.as_str());
        // Google documents both spellings.
        let is_issuer =
            |named| named == settings.issuer || (settings.issuer == GOOGLE && named == "accounts.google.com");
        let audiences = match claims.get("aud") {
            Some(Value::Array(several)) => several.as_slice(),
            other => other.map_or(&[][..], std::slice::from_ref),
        };
        let is_own_party = claims.get("azp").map_or(audiences.len() == 1, |party| party == client);
        let (time, now) = (|name| claims.get(name).and_then(Value::as_f64), now.timestamp() as f64);
        let subject = text(&claims, "sub").filter(|it| (1..=MAX_SUBJECT_BYTES).contains(&it.len()));
        let fault = match subject {
            _ if !text(&claims, "iss").is_some_and(is_issuer) => "is from another issuer",
            _ if !audiences.iter().any(|audience| audience == client) || !is_own_party => {
                "is for another client"
            }
            _ if time("exp").is_none_or(|end| end <= now) => "has expired, or has no end",
            _ if time("nbf").is_some_and(|start| start > now + LEEWAY_SECONDS) => "is not valid yet",
            _ if text(&claims, "nonce") != Some(nonce) => "is for another sign-in",
            None => "names no account",
            Some(subject) => return Ok((subject.to_owned(), claims)),
        };
        Err(format!("its ID token {fault}"))
    }
}
