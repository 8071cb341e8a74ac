//! Getting a signed token (RFC 6749, 8705 and 9396), and revoking one (RFC 7009).

use std::sync::Arc;

use axum::body::Body;
use axum::http::header::PRAGMA;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::form::{Form, RequestedAccess, refusal_reason};
use crate::api::callers::{self, Consumer, Parsed, ReadRequest};
use crate::api::input::HEAVY_BYTES;
use crate::api::reply::{Json, SUCCESS, Success};
use crate::api::routes::tokens::issue;
use crate::app::App;
use crate::decision::DecisionRequest;
use crate::identity::Caller;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Reason;
use crate::token::{Revoker, SignedClaims, Token, TokenFormat, TokenRequest};
use crate::work::Costly;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(token)).routes(routes!(revoke))
}

/// Send one of scope and authorization_details.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes the form for the OpenAPI document")]
struct OAuthTokenForm {
    #[schema(pattern = "^client_credentials$")]
    grant_type: String,
    /// Resource ids on one host, and the scopes for all of them, separated by spaces.
    scope: Option<String>,
    /// A JSON array of entries on one host, each with "type": "iudx".
    authorization_details: Option<String>,
    /// The resource server's URL (RFC 8707). It may name no other host than that of the ids.
    resource: Option<String>,
    /// The same, under the name that some libraries use.
    audience: Option<String>,
    /// Your certificate's e-mail address, or the id of your API key.
    client_id: Option<String>,
    /// The secret of your API key, unless you send it as Authorization: Basic.
    client_secret: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct OAuthToken {
    /// A JWT (RFC 9068), bound to your certificate if you showed one.
    access_token: Token,
    /// Always `Bearer`.
    token_type: &'static str,
    expires_in: i64,
    /// If you sent one. It leaves out an id that carries constraints.
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    #[schema(value_type = Vec<Object>)]
    authorization_details: Box<RawValue>,
}

struct SignedTokenRequest(TokenRequest);

impl ReadRequest for SignedTokenRequest {
    async fn read(caller: Arc<Caller>, head: &Parts, body: Body, app: &App) -> Result<Self> {
        let (requester, form) = (callers::requester(caller, head, app)?, Form::read(body).await?);
        let (now, max_seconds) = (
            clock::without_lead(clock::now()).with_timezone(&app.config.timezone),
            app.config.oauth.max_seconds,
        );
        let is_large = form.len() > HEAVY_BYTES;
        let parse = move || {
            form.check_client_id(&requester.caller)?;
            let RequestedAccess { entries, scope_words } = form.requested_access()?;
            let request = DecisionRequest::new(requester, entries, Some(max_seconds), now)
                .map_err(|error| error.with_reason(refusal_reason(scope_words.is_some())))?;
            Ok(Self(TokenRequest { request: Arc::new(request), format: TokenFormat::Signed { scope_words } }))
        };
        Costly::Coding.run_if(is_large, parse).await?
    }
}

/// Get a signed token, as in RFC 6749 (class 2+)
///
/// The client credentials grant, with your certificate or an API key as the proof. All entries are granted, or none. In
/// scope, each word with a / is a resource id, and is asked for with every api and method. In
/// authorization_details, a misspelt field and the common fields of RFC 9396, such as actions, are refused.
///
/// 401 invalid_client means no certificate or key, one that is wrong or may not get tokens, or another's client_id. 400
/// invalid_scope or invalid_authorization_details means that what you asked for is malformed, refused,
/// priced, past its quota or too large; ids on two hosts are always invalid_scope, and a resource on another
/// host is invalid_target. Another grant is unsupported_grant_type, and a missing or repeated field is invalid_request.
#[utoipa::path(post, path = "/oauth/token", tag = "OAuth",
    request_body(content = OAuthTokenForm, content_type = "application/x-www-form-urlencoded"),
    params(("on-behalf-of" = Option<String>, Header, description = "The consumer whose delegate you are")),
    responses((status = 200, description = "Granted", body = OAuthToken),
        (status = 404, description = "The server has no signing key")))]
async fn token(app: App, asked: Result<Parsed<SignedTokenRequest>>) -> Result<Response> {
    if app.config.oauth.signing_keys.is_empty() {
        return Err(Error::not_found(
            "this server signs no tokens; its operator must set oauth.signing_keys, or ask at /auth/v1/token",
        ));
    }
    let Parsed(SignedTokenRequest(asked)) = asked.map_err(as_invalid_client)?;
    let by_scope = matches!(asked.format, TokenFormat::Signed { scope_words: Some(_) });
    let issued = issue(&app, Ok(asked)).await.map_err(|error| as_oauth_refusal(error, by_scope))?;
    let claims =
        SignedClaims::of(&issued.token).ok_or_else(|| Error::internal("a signed token has no claims"))?;
    let reply = OAuthToken {
        access_token: issued.token,
        token_type: "Bearer",
        expires_in: issued.expires_in,
        scope: claims.scope,
        authorization_details: claims.authorization_details,
    };
    Ok(([(PRAGMA, "no-cache")], Json(reply)).into_response())
}

/// RFC 6749 answers every refused request with 400, and a client that it does not accept with 401.
fn as_oauth_refusal(error: Error, by_scope: bool) -> Error {
    match (error.reason, error.kind) {
        // The issuer may just have learnt that the credential has ended, or its holder suspended.
        (Some(Reason::Rejected(_)), _) => as_invalid_client(error),
        (Some(Reason::QuotaSpent), _)
        | (_, ErrorKind::BadInput | ErrorKind::Forbidden | ErrorKind::PaymentRequired) => {
            Error { kind: ErrorKind::BadInput, ..error.with_reason(refusal_reason(by_scope)) }
        }
        _ => error,
    }
}

/// Turns 403 into 401. OAuth routes have no 403: a credential that may not call them does not authenticate a client.
fn as_invalid_client(error: Error) -> Error {
    match error.kind {
        ErrorKind::Forbidden => Error { kind: ErrorKind::Unauthenticated, ..error },
        _ => error,
    }
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes the form for the OpenAPI document")]
struct OAuthRevokeForm {
    /// Signed or not.
    token: String,
    /// Your certificate's e-mail address, or the id of your API key.
    client_id: Option<String>,
    /// The secret of your API key, unless you send it as Authorization: Basic.
    client_secret: Option<String>,
}

/// Revoke a token of yours, as in RFC 7009 (class 2+)
///
/// Any other token gets a 200 too, and stays as it was.
#[utoipa::path(post, path = "/oauth/revoke", tag = "OAuth",
    request_body(content = OAuthRevokeForm, content_type = "application/x-www-form-urlencoded"),
    params(("on-behalf-of" = Option<String>, Header, description = "Not needed: the tokens that you got as a delegate are your own")),
    responses((status = 200, description = "If it was yours, no node accepts it any more", body = Success)))]
async fn revoke(app: App, consumer: Result<Consumer>, body: Body) -> Result<Json<Success>> {
    let Consumer { caller, email: consumer } = consumer.map_err(as_invalid_client)?;
    let form = Form::read(body).await?;
    form.check_client_id(&caller)?;
    if let Ok(token) = Token::parse(form.token()?) {
        let hashes = Vec::from_iter(token.hashes(app.config.datasetu.salt()).iter());
        app.revoker.revoke_any(Revoker::Consumer(&consumer), &hashes, clock::now()).await?;
    }
    Ok(Json(SUCCESS))
}
