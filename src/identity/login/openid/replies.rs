//! What every answer of a provider has in common, and the two that carry a code and tokens.
//!
//! An error here is a clause that says what is wrong. `provider` adds whose fault it is, and the cure.

use serde_json::{Map, Value};

use crate::support::json;

pub(super) type Object = Map<String, Value>;

/// An ID token may list some hundred groups.
const MAX_VALUES: usize = 20_000;
const MAX_CODE_BYTES: usize = 8 << 10;

/// Reads a JSON object. One with a key twice is refused, since its signer may have meant the other value.
pub(super) fn object(bytes: &[u8]) -> Option<Object> {
    json::check(bytes, MAX_VALUES).ok()?;
    serde_json::from_slice(bytes).ok()
}

pub(super) fn text<'a>(object: &'a Object, name: &str) -> Option<&'a str> {
    object.get(name)?.as_str()
}

/// Whether the list of this name has `item`, or `None` if there is no such list.
pub(super) fn lists(object: &Object, name: &str, item: &str) -> Option<bool> {
    Some(object.get(name)?.as_array()?.iter().any(|listed| listed == item))
}

/// The standard codes of errors, which alone are shown. Any other text in their place may be a stranger's.
const ERROR_CODES: [&str; 15] = [
    "access_denied",
    "account_selection_required",
    "consent_required",
    "interaction_required",
    "invalid_client",
    "invalid_grant",
    "invalid_request",
    "invalid_scope",
    "invalid_token",
    "login_required",
    "server_error",
    "temporarily_unavailable",
    "unauthorized_client",
    "unsupported_grant_type",
    "unsupported_response_type",
];

pub(super) fn known_error(code: &str) -> Option<&'static str> {
    ERROR_CODES.into_iter().find(|known| *known == code)
}

/// The parameters with which a provider sends the browser back.
pub struct Callback<'a> {
    pub code: Option<&'a str>,
    pub issuer: Option<&'a str>,
    pub error: Option<&'a str>,
}

impl Callback<'_> {
    /// `names_itself` is whether the provider has promised to send `iss` (RFC 9207).
    pub(super) fn code(&self, issuer: &str, names_itself: bool) -> Result<&str, String> {
        if self.issuer.is_some_and(|named| named != issuer) {
            return Err("the answer names another issuer".into());
        }
        if let Some(error) = self.error {
            return Err(format!("it answered with {}", known_error(error).unwrap_or("an error")));
        }
        if names_itself && self.issuer.is_none() {
            return Err("the answer does not name its issuer".into());
        }
        let code = self.code.filter(|code| code.len() <= MAX_CODE_BYTES);
        code.ok_or_else(|| "the answer has no code, or one that is too long".into())
    }
}

/// The token endpoint's reply.
pub(super) struct Tokens {
    pub id_token: String,
    pub access_token: Option<String>,
}

impl Tokens {
    pub fn read(reply: &Object) -> Result<Self, String> {
        Ok(Self {
            id_token: text(reply, "id_token").ok_or("its token endpoint gave no ID token")?.into(),
            access_token: text(reply, "access_token").map(String::from),
        })
    }
}
