//! Introspection for OAuth libraries (RFC 7662).

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::form::Form;
use crate::api::callers::{self, Parsed, ReadRequest};
use crate::api::reply::Json;
use crate::app::App;
use crate::identity::{Caller, Credential};
use crate::names::Word;
use crate::server::CountsAsFailure;
use crate::support::clock;
use crate::support::error::Result;
use crate::support::reason::Reason;
use crate::token::{
    Confirmation, DETAILS_TYPE, IntrospectionRequest, Requirement, ServerToken, ServerView, ShownEntry,
    SignedClaims, Token, is_resource_id,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(introspect))
}

#[derive(ToSchema)]
struct OAuthForm {
    token: String,
    /// Needed when the token spans several servers.
    server_token: Option<String>,
}

/// Only `active` is sent for a token that is not.
#[derive(Default, Serialize, ToSchema)]
struct OAuthIntrospection<'a> {
    active: bool,
    /// The consumer.
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<&'a str>,
    /// How the consumer proved who it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    credential: Option<Credential>,
    /// The delegator, if the consumer got every entry as its delegate.
    #[serde(rename = "on-behalf-of", skip_serializing_if = "Option::is_none")]
    on_behalf_of: Option<&'a str>,
    /// This server's name, or a signed token's own issuer.
    #[serde(skip_serializing_if = "Option::is_none")]
    iss: Option<&'a str>,
    /// Your host.
    #[serde(skip_serializing_if = "Option::is_none")]
    aud: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exp: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    iat: Option<i64>,
    /// The entries' scopes that hold no /, separated by spaces; or a signed token's own, less what was revoked.
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authorization_details: Option<Vec<AuthorizationDetail<'a>>>,
    /// The thumbprint of the consumer's certificate (RFC 8705). Absent for an imported token, and unless
    /// credential is certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    cnf: Option<Confirmation>,
}

#[derive(Serialize, ToSchema)]
struct AuthorizationDetail<'a> {
    /// Always `iudx`.
    r#type: &'static str,
    #[serde(flatten)]
    entry: ShownEntry<'a>,
}

impl<'a> OAuthIntrospection<'a> {
    fn of(view: &'a ServerView, signed: Option<&'a SignedClaims>, name: &'a str) -> Self {
        let scope = match signed {
            // A signed token's scope is shown without the ids that their providers have revoked since.
            Some(claims) => claims.scope.as_ref().map(|scope| {
                let holds = |word: &&str| {
                    !is_resource_id(word) || view.entries().any(|it| it.entry.id.as_str() == *word)
                };
                Vec::from_iter(scope.split(' ').filter(holds))
            }),
            None => {
                let scopes = view.entries().flat_map(|it| it.entry.details.scopes.iter().map(Word::as_sent));
                Some(Vec::from_iter(BTreeSet::from_iter(scopes.filter(|word| !is_resource_id(word)))))
            }
        };
        let details = view.shown_entries().map(|entry| AuthorizationDetail { r#type: DETAILS_TYPE, entry });
        Self {
            active: true,
            sub: Some(view.consumer()),
            credential: Some(view.credential()),
            on_behalf_of: view.delegator(),
            iss: Some(signed.map_or(name, |claims| &claims.iss)),
            aud: Some(view.host.as_str()),
            exp: Some(view.expires_at().timestamp()),
            iat: Some(view.issued_at().timestamp()),
            scope: scope.map(|words| words.join(" ")),
            authorization_details: Some(details.collect()),
            cnf: view.holder().as_ref().map(Confirmation::of),
        }
    }
}

struct OAuthRequest(IntrospectionRequest, Option<Token>);

impl ReadRequest for OAuthRequest {
    async fn read(server: Arc<Caller>, head: &Parts, body: Body, app: &App) -> Result<Self> {
        let host = callers::resource_server(&server, head, app).await?;
        let sent = Form::read(body).await?;
        let form = OAuthForm { token: sent.token()?, server_token: sent.optional("server_token")? };
        // RFC 7662 takes a malformed token for one that is not active.
        let salt = app.config.datasetu.salt();
        let server_token = ServerToken::hashes_of(&form.server_token.unwrap_or_default(), salt).ok();
        let shown = server_token.and(Token::parse(form.token).ok());
        let token = shown.as_ref().map(|token| token.hashes(salt));
        let (server_token, requirement) = (server_token.flatten(), Requirement::OneCertificate);
        Ok(Self(IntrospectionRequest { server, host, token, server_token, requirement }, shown))
    }
}

/// Check a token as in RFC 7662 (resource servers)
///
/// A token that is malformed, unknown, expired, revoked, past its quotas or for another host is not active.
/// An active one is good for something on your host: you must still find the resource in
/// authorization_details. The reply can name only one holder, so for a token that was extended with another
/// certificate it shows the latest certificate of the highest class, and only the entries that this one
/// obtained.
#[utoipa::path(post, path = "/oauth/introspect", tag = "OAuth",
    request_body(content = OAuthForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "Whether the token is good on your host", body = OAuthIntrospection)))]
async fn introspect(app: App, Parsed(asked): Parsed<OAuthRequest>) -> Result<Response> {
    match app.introspector.introspect(&asked.0, clock::now()).await {
        Ok(view) => {
            let reply = move |view: &ServerView| {
                let signed = asked.1.as_ref().and_then(SignedClaims::of);
                Json(OAuthIntrospection::of(view, signed.as_ref(), &app.config.name)).into_response()
            };
            view.render(reply).await
        }
        Err(error) => match error.reason {
            Some(Reason::QuotaSpent) => Ok(Json(OAuthIntrospection::default()).into_response()),
            Some(Reason::InactiveToken | Reason::InsufficientToken) => {
                Ok((Extension(CountsAsFailure(true)), Json(OAuthIntrospection::default())).into_response())
            }
            _ => Err(error),
        },
    }
}
