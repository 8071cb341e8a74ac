//! Getting, checking, revoking and auditing tokens.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use chrono::TimeDelta;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::entry_schema;
use crate::api::callers::{self, Authenticated, Consumer, Parsed, ReadRequest};
use crate::api::error_reply::ErrorDetail;
use crate::api::input::{LenientJson, read_json, read_json_into};
use crate::api::numbers::{PageLimit, RoundedDown, Whole, whole};
use crate::api::provider::{Provider, ProviderHeader, ToEdit, ToRead};
use crate::api::reply::Json;
use crate::app::App;
use crate::decision::{DecisionRequest, Entry};
use crate::identity::{Caller, Credential};
use crate::names::{Fingerprint, ResourceId, Serial};
use crate::support::clock::{self, Timestamp};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Reason;
use crate::token::{
    Audit, AuditQuery, IntrospectionRequest, IssuedToken, PossibleHashes, Requirement, Revoker, ServerToken,
    ServerView, ShownEntry, Token, TokenFormat, TokenHash, TokenRequest,
};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(token))
        .routes(routes!(introspect))
        .routes(routes!(revoke))
        .routes(routes!(revoke_all))
        .routes(routes!(audit))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct TokenBody {
    #[schema(schema_with = entry_schema::one_or_many)]
    request: Value,
    #[schema(schema_with = whole::<1, 31_536_000>)]
    token_time: Option<RoundedDown<1, 31_536_000>>,
    /// A live token of yours to add the entries to.
    existing_token: Option<String>,
}

impl ReadRequest for TokenRequest {
    async fn read(caller: Arc<Caller>, head: &Parts, body: Body, app: &App) -> Result<Self> {
        let requester = callers::requester(caller, head, app)?;
        let now = clock::without_lead(clock::now()).with_timezone(&app.config.timezone);
        read_json_into(body, move |body: TokenBody| {
            let entries = Entry::parse_all(body.request)?;
            let existing = body.existing_token.map(parse_existing_token).transpose();
            let existing = existing.map_err(|error| error.context("existing-token"))?;
            let longest_seconds = body.token_time.map(|RoundedDown(seconds)| seconds);
            let request = Arc::new(DecisionRequest::new(requester, entries, longest_seconds, now)?);
            Ok(Self { request, format: TokenFormat::Opaque { existing } })
        })
        .await
    }
}

fn parse_existing_token(token: String) -> Result<Token> {
    Some(Token::parse(token)?).filter(|token| !token.is_signed()).ok_or_else(|| {
        Error::bad_input("a signed token cannot take more entries; leave it out to get a new token")
    })
}

/// Get a token (class 2+)
///
/// All entries are granted, or none. A 403 names the first that was refused, and an id whose provider has set
/// no policy and has no access request or access policy is 400. The token lasts as long as its shortest rule;
/// token-time, in seconds, can only shorten it, and a fraction is dropped. A refusal of an id has
/// error.request-url, the console's form to ask for access to it.
///
/// With existing-token, the entries are added to that token, which then expires at the earlier of its two
/// expiries and gets new server tokens. It is 403 if that token is not a live one of yours, or if the
/// provider has revoked its part. Certificates can extend each other's tokens, and an API key only its own;
/// anything else is 403. Each entry stays with the certificate that obtained it. A can-access
/// certificate gets no server token for a host outside its pattern: that host keeps the one that it had, and
/// if it had none, its entries can no longer be used.
#[utoipa::path(post, path = "/auth/v1/token", tag = "Tokens", request_body = TokenBody,
    params(("on-behalf-of" = Option<String>, Header, description = "The consumer whose delegate you are")),
    responses((status = 200, description = "Granted", body = IssuedToken), (status = 402, description = "The rule has a price")))]
async fn token(app: App, asked: Result<Parsed<TokenRequest>>) -> Response {
    let request = asked.as_ref().ok().map(|asked| asked.0.request.clone());
    let error = match issue(&app, asked.map(|asked| asked.0)).await {
        Ok(issued) => return Json(issued).into_response(),
        Err(error) => error,
    };
    let refused = match (error.reason, &request) {
        (Some(Reason::EntryRefused(place)), Some(request)) => request.entries.get(usize::from(place)),
        _ => None,
    };
    let request_url = refused.map(|entry| request_url(&app, &entry.id));
    (Extension(ErrorDetail { reason: None, request_url }), error).into_response()
}

/// The console's form to ask for access to `id`. It depends on the id alone, and so tells nothing of the policy.
fn request_url(app: &App, id: &ResourceId) -> String {
    // An item has no wildcard, but it can be a group. No character of an id needs escaping in a query.
    let item = match id.as_str().strip_suffix("/*").filter(|group| ResourceId::parse(group).is_ok()) {
        Some(group) => format!("{group}&reach=group"),
        None => id.to_string(),
    };
    format!("{}/requests?side=consumer&itemId={item}#new", app.config.console_url())
}

/// Issues a plain or a signed token, and counts the decision in the metrics. It takes a `Result`, so that a refusal
/// while the request was read is counted too.
pub async fn issue(app: &App, asked: Result<TokenRequest>) -> Result<IssuedToken> {
    let issued = async { app.issuer.issue(&asked?).await }.await;
    match issued.as_ref().map_err(|error| (error.kind, error.reason)) {
        Ok(_) => app.metrics.count_decision("granted"),
        Err((ErrorKind::Forbidden, _) | (_, Some(Reason::QuotaSpent))) => {
            app.metrics.count_decision("refused")
        }
        Err((ErrorKind::PaymentRequired, _)) => app.metrics.count_decision("priced"),
        Err(_) => {}
    }
    issued
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct IntrospectBody {
    token: String,
    /// Needed when the token spans several servers. true, false, "true" and "" mean none.
    #[serde(default)]
    server_token: Value,
    #[schema(schema_with = entry_schema::many)]
    request: Option<Vec<Value>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = Introspection)]
struct IntrospectionReply<'a> {
    consumer: &'a str,
    expiry: Timestamp,
    /// How the consumer proved who it is.
    credential: Credential,
    /// The lowest class with which any of these entries was obtained. It is 2 for a key or a sign-in.
    consumer_certificate_class: i16,
    /// The delegator, if the consumer got every entry as its delegate.
    #[serde(skip_serializing_if = "Option::is_none")]
    on_behalf_of: Option<&'a str>,
    /// The entries on your host that still hold.
    request: Vec<ShownEntry<'a>>,
}

/// Check a token (resource servers)
///
/// If request is sent and not empty, each of its entries must equal a granted one once defaults are filled
/// in. A malformed token is 400. One that is unknown, expired, revoked or for another host is 403, with the
/// same words for each. A 200 counts as a call for each id of the request, or without one of the reply. An
/// entry past its quota is left out; if that leaves none, or is asked for, the answer is 429.
#[utoipa::path(post, path = "/auth/v1/token/introspect", tag = "Tokens", request_body = IntrospectBody,
    responses((status = 200, description = "The token is good on your host", body = IntrospectionReply)))]
async fn introspect(app: App, Parsed(asked): Parsed<IntrospectionRequest>) -> Result<Response> {
    let view = app.introspector.introspect(&asked, clock::now()).await?;
    let reply = |view: &ServerView| {
        let introspection = IntrospectionReply {
            consumer: view.consumer(),
            expiry: Timestamp(view.expires_at()),
            credential: view.credential(),
            consumer_certificate_class: view.certificate_class(),
            on_behalf_of: view.delegator(),
            request: view.shown_entries().collect(),
        };
        Json(introspection).into_response()
    };
    view.render(reply).await
}

impl ReadRequest for IntrospectionRequest {
    async fn read(server: Arc<Caller>, head: &Parts, body: Body, app: &App) -> Result<Self> {
        let host = callers::resource_server(&server, head, app).await?;
        let body: IntrospectBody = read_json(body).await?;
        let salt = app.config.datasetu.salt();
        let server_token = ServerToken::hashes_in(&body.server_token, salt)?;
        let token = Some(Token::parse(body.token)?.hashes(salt));
        let entries = body.request.filter(|entries| !entries.is_empty());
        let entries = entries.map(|entries| Entry::parse_all(entries.into())).transpose()?;
        let requirement = Requirement::Entries(entries.unwrap_or_default());
        Ok(Self { server, host, token, server_token, requirement })
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct RevokeBody {
    /// Your own tokens.
    tokens: Option<Vec<String>>,
    /// As provider (class 3+, or editor): tokens whose entries of yours are to be revoked.
    token_hashes: Option<Vec<String>>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct Revoked {
    success: bool,
    num_tokens_revoked: usize,
}

/// Revoke tokens (class 2+)
///
/// Send one of the two fields, with up to 10,000 items; audit/tokens shows the hashes. If one is not a live
/// token of yours, the answer is 400 and nothing is revoked. One of your own that you have revoked before is
/// not counted. A token is marked as revoked even while its certificate is, since a CRL may only have put
/// that on hold.
#[utoipa::path(post, path = "/auth/v1/token/revoke", tag = "Tokens", request_body = RevokeBody,
    params(("on-behalf-of" = Option<String>, Header,
        description = "With token-hashes, the provider whose editor you are. Not needed with tokens, since those that you got as a delegate are your own.")),
    responses((status = 200, description = "No node accepts them any more", body = Revoked)))]
async fn revoke(
    app: App,
    Authenticated(caller): Authenticated,
    head: Parts,
    LenientJson(body): LenientJson<RevokeBody>,
) -> Result<Json<Revoked>> {
    let num_tokens_revoked = match (body.tokens, body.token_hashes) {
        (Some(tokens), None) => {
            let consumer = Consumer::of(caller)?;
            let hashes_of = |token| Ok(Token::parse(token)?.hashes(app.config.datasetu.salt()));
            let hashes = tokens.into_iter().map(hashes_of).collect::<Result<Vec<_>>>()?;
            app.revoker.revoke(Revoker::Consumer(&consumer.email), &hashes, clock::now()).await?
        }
        (None, Some(hashes)) => {
            let provider = Provider::<ToEdit>::of(&caller, &head, &app).await?;
            let parsed = hashes.iter().map(|hash| TokenHash::parse(hash).map(PossibleHashes::from));
            let hashes = parsed.collect::<Result<Vec<_>>>()?;
            app.revoker.revoke(Revoker::Provider(&provider), &hashes, clock::now()).await?
        }
        _ => {
            callers::of_class(&caller, 2)?;
            return Err(Error::bad_input(
                "send either \"tokens\" (your own) or \"token-hashes\" (as provider)",
            ));
        }
    };
    Ok(Json(Revoked { success: true, num_tokens_revoked }))
}

#[derive(Deserialize, ToSchema)]
struct RevokeAllBody {
    /// In hex. Case, colons and leading zeros do not count.
    serial: String,
    /// SHA-1, likewise.
    fingerprint: String,
    /// Not read, so that the reply of certificate-info can be sent.
    #[serde(rename = "id")]
    #[schema(value_type = Option<Value>)]
    _id: Option<IgnoredAny>,
    /// Likewise.
    #[serde(rename = "credential")]
    #[schema(value_type = Option<Value>)]
    _credential: Option<IgnoredAny>,
}

/// Revoke what one certificate got (class 3+, or editor)
///
/// Revokes your own tokens that were obtained with it, and your part of others' tokens. A member or a
/// provider's key revokes only the provider's part of each.
#[utoipa::path(post, path = "/auth/v1/token/revoke-all", tag = "Tokens", request_body = RevokeAllBody,
    params(ProviderHeader),
    responses((status = 200, description = "No node accepts them any more", body = Revoked)))]
async fn revoke_all(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<RevokeAllBody>,
) -> Result<Json<Revoked>> {
    let serial = Serial::parse(&body.serial).map_err(|error| error.context("serial"))?;
    let fingerprint = Fingerprint::parse(&body.fingerprint).map_err(|error| error.context("fingerprint"))?;
    let num_tokens_revoked = app.revoker.revoke_all(&provider, &serial, &fingerprint, clock::now()).await?;
    Ok(Json(Revoked { success: true, num_tokens_revoked }))
}

#[derive(Deserialize, ToSchema)]
struct AuditBody {
    #[schema(schema_with = whole::<1, 43_800>)]
    hours: Whole<1, 43_800>,
    #[schema(schema_with = whole::<1, 10_000>)]
    limit: Option<PageLimit>,
    /// The next-cursor of the page before.
    cursor: Option<String>,
}

/// List the tokens of the last hours (class 3+, or viewer)
///
/// A provider's rows show only its own entries. The limit is for each of the two lists. For a member or a
/// provider's key, as-consumer is empty.
#[utoipa::path(post, path = "/auth/v1/audit/tokens", tag = "Tokens", request_body = AuditBody,
    params(ProviderHeader),
    responses((status = 200, description = "Newest first", body = Audit)))]
async fn audit(
    app: App,
    provider: Provider<ToRead>,
    LenientJson(body): LenientJson<AuditBody>,
) -> Result<Response> {
    let now = clock::now();
    let query = AuditQuery {
        since: now - TimeDelta::hours(body.hours.0.into()),
        limit: body.limit.unwrap_or_default().0,
        cursor: body.cursor.as_deref(),
    };
    let audit = app.audit.both_sides(&provider, &query, now).await?;
    let weight: usize = audit.as_consumer.iter().chain(&audit.as_provider).map(|row| row.weight).sum();
    Json(audit).into_reply(weight > 128 << 10).await
}
