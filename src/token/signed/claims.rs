//! What a signed token says.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::keys::Signer;
use crate::decision::{Entry, Grant};
use crate::identity::Credential;
use crate::support::error::{Error, Result};
use crate::token::secret::{MAX_SIGNED_BYTES, Token};
use crate::token::shared_values::Constraints;

/// RFC 9396's `type` of an entry.
pub const DETAILS_TYPE: &str = "iudx";

/// Whether a word of OAuth's `scope` is read as a resource id.
pub fn is_resource_id(word: &str) -> bool {
    word.contains('/')
}

#[derive(Serialize)]
struct Claims<'a> {
    iss: &'a str,
    sub: &'a str,
    /// The id of the API key that got the token, or else the consumer.
    client_id: &'a str,
    credential: Credential,
    #[serde(rename = "on-behalf-of", skip_serializing_if = "Option::is_none")]
    on_behalf_of: Option<&'a str>,
    aud: &'a str,
    iat: i64,
    exp: i64,
    jti: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    authorization_details: Vec<AuthorizationDetail<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cnf: Option<Confirmation>,
}

#[derive(Serialize)]
struct AuthorizationDetail<'a> {
    r#type: &'static str,
    #[serde(flatten)]
    entry: &'a Entry,
    /// The constraints of the access policy that allowed the entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    constraints: Option<&'a RawValue>,
}

impl AuthorizationDetail<'_> {
    fn has_constraints(&self) -> bool {
        self.constraints.is_some_and(|json| json.get() != "{}")
    }
}

#[derive(Serialize, ToSchema)]
pub struct Confirmation {
    /// The SHA-256 of the consumer's certificate (RFC 8705).
    #[serde(rename = "x5t#S256")]
    thumbprint: String,
}

impl Confirmation {
    pub fn of(certificate_sha256: &[u8; 32]) -> Self {
        Self { thumbprint: BASE64_URL_SAFE_NO_PAD.encode(certificate_sha256) }
    }
}

pub fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_SIGNED_BYTES {
        return Err(Error::bad_input(
            "the token would be over 8 KiB, which proxies drop; ask for less, or at /auth/v1/token",
        ));
    }
    Ok(())
}

/// Makes the JWT for a grant, whose entries must all be on one host. If it was asked for by `scope`, `scope_words` are
/// the words of that which are not ids. `constraints` are those of the grant's access policies.
pub fn sign(
    signer: &Signer,
    grant: &Grant,
    scope_words: Option<&[String]>,
    constraints: &Constraints,
) -> Result<Token> {
    let request = grant.request();
    let detail = |(entry, access_policy): (_, &Option<Uuid>)| {
        let found =
            access_policy.map(|id| constraints.get(&id).ok_or_else(access_policy_gone)).transpose()?;
        Ok(AuthorizationDetail { r#type: DETAILS_TYPE, entry, constraints: found.map(|json| &**json) })
    };
    let details =
        request.entries.iter().zip(grant.access_policies()).map(detail).collect::<Result<Vec<_>>>()?;
    // An id with constraints is left out of `scope`, since a server that reads only the scope would miss them.
    let scope = scope_words.map(|words| {
        let ids = details.iter().filter(|it| !it.has_constraints()).map(|it| it.entry.id.as_str());
        Vec::from_iter(ids.chain(words.iter().map(String::as_str))).join(" ")
    });
    let consumer = request.requester.consumer.as_str();
    let caller = &request.requester.caller;
    let key = caller.provenance().key().map(|id| id.to_string());
    let claims = Claims {
        iss: signer.issuer(),
        sub: consumer,
        client_id: key.as_deref().unwrap_or(consumer),
        credential: caller.credential(),
        on_behalf_of: request.requester.on_behalf_of.as_ref().map(|email| email.as_str()),
        aud: request.entries.first().map_or("", |entry| entry.id.host()),
        iat: request.now.timestamp(),
        exp: grant.expires_at().timestamp(),
        jti: uuid::Builder::from_random_bytes(rand::random()).into_uuid(),
        scope,
        authorization_details: details,
        cnf: caller.sha256().map(Confirmation::of),
    };
    let mut json = Vec::with_capacity(1024);
    serde_json::to_writer(&mut json, &claims).map_err(Error::internal)?;
    let token = signer.sign(&json)?;
    check_size(token.len())?;
    Ok(Token::signed(token))
}

fn access_policy_gone() -> Error {
    Error::unavailable("an access policy that the request rests on was just removed; try again")
}

/// Claims that are read with no check of the signature. So read them only from a token that was just made, or that was
/// found by its hash.
#[derive(Deserialize)]
pub struct SignedClaims {
    pub iss: String,
    pub scope: Option<String>,
    pub authorization_details: Box<RawValue>,
}

impl SignedClaims {
    /// `None` for a token that is not signed.
    pub fn of(token: &Token) -> Option<Self> {
        serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.encoded_claims()?).ok()?).ok()
    }
}
