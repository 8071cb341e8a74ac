//! Decides one data request, for a resource server that calls by itself.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::api::callers::{self, Parsed, ReadRequest};
use crate::api::error_reply::{CheckRefusal, ErrorDetail};
use crate::api::gateway_input::{api_of_path, thumbprint};
use crate::api::input::read_json_into;
use crate::api::reply::Json;
use crate::app::App;
use crate::decision::QuotaStatus;
use crate::identity::Caller;
use crate::names::{Credential, ResourceId, Word};
use crate::server::CountsAsFailure;
use crate::support::clock::{self, Timestamp};
use crate::support::error::{Error, Result};
use crate::support::reason::Reason;
use crate::token::{
    DataBody, DataRequest, IntrospectionRequest, Requirement, ServerToken, ServerView, Token,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(check))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct TokenCheckBody {
    /// As your caller sent it, plain or signed.
    token: String,
    /// Needed when the token spans several servers. true, false, "true" and "" mean none.
    #[serde(default)]
    server_token: Value,
    /// The id that is asked for, whole or short.
    id: String,
    /// The path that is asked for, without its query. A * in it is a plain character.
    api: String,
    /// The data request's method, in any case.
    method: String,
    /// It is read by default.
    scope: Option<String>,
    /// Without it, an entry that is held to some environments covers nothing.
    environment: Option<String>,
    /// The data request's body.
    #[schema(value_type = Option<Value>)]
    body: Option<Box<RawValue>>,
    /// Your caller's certificate, as PEM. It must be the one that got the entry, which no key or sign-in has.
    /// If it is null or left out, the holder is not checked: to bind tokens, you must refuse a caller who shows none.
    certificate: Option<String>,
}

impl TokenCheckBody {
    fn data_request(self) -> Result<DataRequest> {
        let within = |field| move |error: Error| error.context(field);
        let scope = self.scope.map_or(Ok(Word::plain("read")), Word::parse);
        // Only an entry for every environment covers "*".
        let environment = self.environment.map_or(Ok(Word::plain("*")), Word::parse_phrase);
        let certificate = self.certificate.map(|pem| {
            thumbprint(&pem).ok_or_else(|| Error::bad_input("certificate: send one as PEM, or leave it out"))
        });
        Ok(DataRequest {
            id: ResourceId::parse(&self.id).map_err(within("id"))?,
            api: api_of_path(&self.api).map_err(within("api"))?,
            method: Word::parse(self.method).map_err(within("method"))?,
            scope: Some(scope.map_err(within("scope"))?),
            environment: Some(environment.map_err(within("environment"))?),
            body: self.body.as_deref().and_then(DataBody::read),
            certificate: certificate.transpose()?,
            refuses_constraints: false,
        })
    }
}

struct Check(IntrospectionRequest);

impl ReadRequest for Check {
    async fn read(server: Arc<Caller>, head: &Parts, body: Body, app: &App) -> Result<Self> {
        let (host, app) = (callers::resource_server(&server, head, app).await?, app.clone());
        read_json_into(body, move |mut body: TokenCheckBody| {
            let salt = app.config.datasetu.salt();
            // The data's caller wrote both secrets, so a malformed one makes the token inactive, and is no 400.
            let token = Token::parse(std::mem::take(&mut body.token));
            let (token, server_token) = match (token, ServerToken::hashes_in(&body.server_token, salt)) {
                (Ok(token), Ok(server_token)) => (Some(token.hashes(salt)), server_token),
                _ => (None, None),
            };
            let requirement = Requirement::Covers(Box::new(body.data_request()?));
            Ok(Self(IntrospectionRequest { server, host, token, server_token, requirement }))
        })
        .await
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct Allowed<'a> {
    consumer: &'a str,
    /// The delegator, if the consumer got the entry as its delegate and still is one; else null.
    on_behalf_of: Option<&'a str>,
    /// How the consumer proved who it is.
    credential: Credential,
    expiry: Timestamp,
    /// Those of the entry's access policy, which you must enforce. It is {} if there are none.
    #[schema(value_type = Object)]
    constraints: &'a RawValue,
    /// What is left of each of the entry's quotas after this call.
    quotas: &'a [QuotaStatus],
}

/// Decide one data request (resource servers)
///
/// 200 if one live entry of the token covers the id, api, method, scope, environment and body together. An entry
/// with a body covers only an equal one, in which the order of keys and the spelling of numbers do not count. An
/// entry without a body covers any. The first such entry whose quotas are not spent is charged one call, under
/// this id.
///
/// A refusal is 403 with error.reason: inactive if the caller needs a new token, or else insufficient. A spent
/// quota is 429 with Retry-After. Neither counts toward your rate limit, and nor does a 400 or a 413.
#[utoipa::path(post, path = "/auth/v1/token/check", tag = "Tokens", request_body = TokenCheckBody,
    responses((status = 200, description = "Serve the request", body = Allowed)))]
async fn check(app: App, asked: Result<Parsed<Check>>) -> Response {
    let allowed = async { app.introspector.introspect(&asked?.0.0, clock::now()).await?.render(reply).await };
    allowed.await.flatten().unwrap_or_else(refusal)
}

fn reply(view: &ServerView) -> Result<Response> {
    let entry = view.shown_entries().next().ok_or_else(|| Error::internal("a check matched no entry"))?;
    let no_constraints = serde_json::from_str("{}").map_err(Error::internal)?;
    let allowed = Allowed {
        consumer: view.consumer(),
        on_behalf_of: view.delegator(),
        credential: view.credential(),
        expiry: Timestamp(view.expires_at()),
        constraints: entry.granted.constraints().map_or(no_constraints, |constraints| constraints),
        quotas: entry.quotas.map_or(&[], Vec::as_slice),
    };
    Ok(Json(allowed).into_response())
}

/// Whoever calls the resource server can cause these refusals, and must not be able to get it banned by them.
fn refusal(error: Error) -> Response {
    let reason = match error.reason {
        Some(Reason::InactiveToken) => Some(CheckRefusal::Inactive),
        Some(Reason::InsufficientToken) => Some(CheckRefusal::Insufficient),
        _ => return error.into_response(),
    };
    let detail = Extension(ErrorDetail { reason, request_url: None });
    (Extension(CountsAsFailure(false)), detail, error).into_response()
}
