//! Calls to one dx-auth server, as one caller.

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Method, StatusCode};
use serde_json::Value;
use url::Url;

use super::effect::{Effect, MAY_HAVE_TAKEN_EFFECT};
use super::http;
use super::reply::Reply;
use super::tls::{self, Certificates, Identity};
use crate::names::Email;
use crate::support::error::{Error, Result};

/// How the paths outside the auth API start, and its own. Any other route with no leading slash is a short name.
const TOP_FOLDERS: [&str; 4] = ["auth/", "ca/", "dx/", "oauth/"];

/// It has neither `Debug` nor `Display`, so that no message can show it.
#[derive(Clone)]
pub struct ApiKey {
    id: String,
    secret: String,
}

impl ApiKey {
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim().split_once(':') {
            Some((id, secret)) if !id.is_empty() && !secret.is_empty() => {
                Ok(Self { id: id.into(), secret: secret.into() })
            }
            _ => Err(Error::bad_input("write it as ID:SECRET, the two values that keys/create gave")),
        }
    }
}

pub enum Credential {
    Certificate(Identity),
    Key(ApiKey),
    None,
}

#[derive(Clone)]
pub struct Api {
    client: Client,
    /// The server's URL, with no final slash.
    base: String,
    /// The roots that the user named, if any.
    pub(super) roots: Option<Certificates>,
    key: Option<ApiKey>,
    is_anonymous: bool,
    on_behalf_of: Option<Email>,
}

impl Api {
    /// With no `roots`, it trusts the system's.
    pub fn new(url: &Url, roots: Option<Certificates>, credential: Credential) -> Result<Self> {
        let has_more = url.authority().contains('@') || url.query().is_some() || url.fragment().is_some();
        if url.scheme() != "https" || has_more {
            return Err(Error::bad_input(
                "--url is written like https://auth.example.org:8443, with https and no user, password or query",
            ));
        }
        let is_anonymous = matches!(credential, Credential::None);
        let (identity, key) = match credential {
            Credential::Certificate(identity) => (Some(identity), None),
            Credential::Key(key) => (None, Some(key)),
            Credential::None => (None, None),
        };
        let tls = tls::config(roots.clone().unwrap_or_else(tls::system_roots), identity)?;
        let base = url.as_str().trim_end_matches('/').trim_end_matches("/auth/v1").to_owned();
        Ok(Self { client: http::client(url, tls)?, base, roots, key, is_anonymous, on_behalf_of: None })
    }

    /// The same caller, acting for this provider or delegator, or else for itself.
    pub fn acting_for(&self, on_behalf_of: Option<Email>) -> Self {
        Self { on_behalf_of, ..self.clone() }
    }

    /// The path of a route that is given as a path, or by a short name such as `acl/set`.
    pub fn path_of(route: &str) -> String {
        match route {
            _ if route.starts_with('/') => route.to_owned(),
            _ if TOP_FOLDERS.iter().any(|folder| route.starts_with(folder)) => format!("/{route}"),
            _ => format!("/auth/v1/{route}"),
        }
    }

    pub async fn post(&self, route: &str, body: &Value) -> Result<Reply> {
        self.send(Method::POST, route, body.to_string().into_bytes()).await
    }

    /// As `post`, for a change that does no more when it is sent twice.
    pub async fn post_idempotent(&self, route: &str, body: &Value) -> Result<Reply> {
        self.send_as(Effect::Idempotent, Method::POST, route, body.to_string().into_bytes()).await
    }

    /// Gives the reply, whatever its status. The body is JSON, or a form for the OAuth routes.
    pub async fn send(&self, method: Method, route: &str, body: Vec<u8>) -> Result<Reply> {
        self.send_as(Effect::of(&method, &Self::path_of(route), &body), method, route, body).await
    }

    async fn send_as(&self, effect: Effect, method: Method, route: &str, body: Vec<u8>) -> Result<Reply> {
        let path = Self::path_of(route);
        // The path starts with a slash, so that no route can change the host.
        let url = Url::parse(&format!("{}{path}", self.base))
            .map_err(|error| Error::bad_input(format!("not a route: {error}")).with_input(route))?;
        let is_form = path.starts_with("/oauth/");
        let kind = if is_form { "application/x-www-form-urlencoded" } else { "application/json" };
        let request = || {
            let mut request = self.client.request(method.clone(), url.clone());
            if let Some(key) = &self.key {
                request = request.basic_auth(&key.id, Some(&key.secret));
            }
            if let Some(email) = &self.on_behalf_of {
                request = request.header("on-behalf-of", email.as_str());
            }
            request.header(CONTENT_TYPE, kind).body(body.clone())
        };
        let answer = http::send(effect, request).await.map_err(|error| {
            let advice = match error.is_connect() {
                true => "check --url, and that --cacert holds the server's root",
                false => MAY_HAVE_TAKEN_EFFECT,
            };
            let (origin, cause) = (http::origin(&url), http::cause(&error));
            Error::unavailable(format!("no answer from {origin}: {cause}; {advice}"))
        })?;
        if self.is_anonymous && answer.response.status() == StatusCode::UNAUTHORIZED {
            return Err(Error::unauthenticated(
                "the server wants to know who calls; give --cert and --key, or set DX_CERT and DX_KEY, or DX_API_KEY",
            ));
        }
        Reply::read(answer).await
    }
}
