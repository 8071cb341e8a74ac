//! Finds the API key that a request presents, and with it the request's caller.

use std::borrow::Cow;
use std::sync::Arc;

use axum::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use percent_encoding::percent_decode;

use super::connection_info::ConnectionInfo;
use super::router::KeyUse;
use crate::identity::Peer;
use crate::identity::keys::{Keys, PresentedKey, SECRET_PREFIX};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::{clock, form};

const CHALLENGE: HeaderValue = HeaderValue::from_static("Basic realm=\"API key\"");

/// A form is searched before its sender is known, so that must take little time.
const MAX_FORM_FIELDS: usize = 64;

/// What a request presents as a key. An error is the answer to it.
pub(super) type Presented = Result<PresentedKey>;

/// What an `Authorization` header or a form holds.
struct Credentials {
    key: Presented,
    /// Whether it has the prefix of a key's secret. Any other password may be meant for a proxy in front of this server.
    has_secret: bool,
}

impl Credentials {
    fn new(id: &[u8], secret: &[u8]) -> Self {
        let has_secret = [id, secret].iter().any(|text| text.starts_with(SECRET_PREFIX.as_bytes()));
        Self { key: PresentedKey::parse(id, secret), has_secret }
    }

    fn of_header(header: &[u8]) -> Option<Self> {
        let mut words = header.trim_ascii().rsplitn(2, |byte| *byte == b' ');
        let (value, scheme) = (words.next()?, words.next().unwrap_or_default().trim_ascii());
        if value.starts_with(SECRET_PREFIX.as_bytes()) {
            let cure = "an API key is sent as Authorization: Basic, with its id as the user and its secret as the password";
            return Some(Self { key: Err(Error::unauthenticated(cure)), has_secret: true });
        }
        if !scheme.eq_ignore_ascii_case(b"basic") {
            return None;
        }
        let unpadded = value.split(|byte| *byte == b'=').next().unwrap_or_default();
        let pair = BASE64_STANDARD_NO_PAD.decode(unpadded).unwrap_or_default();
        // OAuth clients percent-encode both parts (RFC 6749, section 2.3.1), and some do so even for `-` and `_`.
        let mut parts = pair.splitn(2, |byte| *byte == b':').map(|part| Cow::from(percent_decode(part)));
        Some(Self::new(&parts.next().unwrap_or_default(), &parts.next().unwrap_or_default()))
    }

    /// Gives `None` if the request is to be treated as if it had not sent this.
    fn presented(self, keys: &Keys, usage: KeyUse, connection: &ConnectionInfo) -> Option<Presented> {
        match (&connection.peer, usage) {
            _ if connection.presents_key => self.has_secret.then(|| Err(sent_twice())),
            (Peer::Anonymous, KeyUse::NotTaken) => None,
            (Peer::Anonymous, _) => (self.has_secret || keys.are_enabled()).then_some(self.key),
            _ => self.has_secret.then(|| {
                Err(Error::bad_input(
                    "the request has both a certificate and an API key; leave one of them out",
                ))
            }),
        }
    }
}

fn sent_twice() -> Error {
    Error::bad_input(
        "the request has more than one Authorization header, id or secret; send one API key, once",
    )
}

pub(super) fn in_headers(
    keys: &Keys,
    usage: KeyUse,
    connection: &ConnectionInfo,
    headers: &HeaderMap,
) -> Option<Presented> {
    if usage == KeyUse::Ignored {
        return None;
    }
    let all = headers.get_all(AUTHORIZATION);
    let found = all.iter().filter_map(|header| Credentials::of_header(header.as_bytes()));
    let presented = found.max_by_key(|it| it.has_secret)?.presented(keys, usage, connection)?;
    Some(if all.iter().count() > 1 { Err(sent_twice()) } else { presented })
}

/// `connection` is as `in_headers` has left it.
pub(super) fn in_form(
    keys: &Keys,
    usage: KeyUse,
    connection: &ConnectionInfo,
    body: &[u8],
) -> Option<Presented> {
    if usage != KeyUse::InHeaderOrForm {
        return None;
    }
    let values = |name| form::values(body, name, MAX_FORM_FIELDS).filter(|value| !value.is_empty());
    let (mut secrets, mut ids) = (values("client_secret"), values("client_id"));
    let (secret, id) = (secrets.next()?, ids.next().unwrap_or_default());
    let presented = Credentials::new(id.as_bytes(), secret.as_bytes()).presented(keys, usage, connection)?;
    Some(if secrets.chain(ids).next().is_some() { Err(sent_twice()) } else { presented })
}

/// Gives the connection as one request sees it, with the key's caller as its peer. Until a secret has been found right, a
/// request counts as a stranger's, so knowing a key's id gives nobody its holder's share of the node.
pub(super) async fn identify(
    keys: &Keys,
    connection: &ConnectionInfo,
    presented: Presented,
) -> Arc<ConnectionInfo> {
    let caller = match presented {
        Err(error) if error.kind == ErrorKind::BadInput => Err(error),
        presented => keys.identify(presented, clock::now()).await,
    };
    Arc::new(ConnectionInfo {
        peer: caller.map_or_else(Peer::Rejected, Peer::Known),
        presents_key: true,
        ..*connection
    })
}

/// Adds a challenge to a 401, if a key was sent or could be. Some clients send their key only after one.
pub(super) fn challenge(keys: &Keys, usage: KeyUse, connection: &ConnectionInfo, response: &mut Response) {
    let could_send = || {
        keys.are_enabled()
            && matches!(connection.peer, Peer::Anonymous)
            && matches!(usage, KeyUse::InHeader | KeyUse::InHeaderOrForm)
    };
    if response.status() == StatusCode::UNAUTHORIZED && (connection.presents_key || could_send()) {
        response.headers_mut().entry(WWW_AUTHENTICATE).or_insert(CHALLENGE);
    }
}

#[cfg(test)]
mod tests {
    use base64::prelude::BASE64_STANDARD;

    use super::*;
    use crate::support::fuzz;

    #[test]
    fn fuzz_authorization_headers() {
        let (id, digits) = ("0a0b0c0d-0a0b-4a0b-8a0b-0a0b0c0d0e0f", "ab".repeat(32));
        let pairs = [format!("{id}:dxk_{digits}"), format!("{}:dxk%5F{digits}", id.replace('-', "%2D"))];
        let read = |pair: &[u8]| {
            Credentials::of_header(format!("basic  {}", BASE64_STANDARD.encode(pair)).as_bytes())
        };
        assert!(pairs.iter().all(|pair| read(pair.as_bytes()).unwrap().key.is_ok()));
        fuzz::run(&pairs, &[":", "%", "%3A", "dxk_", " ", "=", "Basic "], |bytes| {
            let found = [read(bytes), Credentials::of_header(bytes)];
            assert!(found.iter().flatten().all(|it| it.has_secret || it.key.is_err()));
        });
    }
}
