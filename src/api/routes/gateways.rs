//! Decides one data request, for a gateway that knows nothing of IUDX.

use axum::http::StatusCode;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::{AppendHeaders, IntoResponse, Response};
use axum::routing::any;
use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::api::callers::Parsed;
use crate::api::gateway_input::{ByHeaders, ByPath, FORWARD_START};
use crate::app::App;
use crate::names::Word;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Reason;
use crate::token::{GrantedEntry, IntrospectionRequest};

pub const FORWARD: &str = "/auth/v1/forward/{domain}/{sha1}";

/// nginx fails a request whose reply has over 4 KiB of headers.
const MAX_CONSTRAINTS_BYTES: usize = 2048;
const MAX_LIST_BYTES: usize = 512;

const IN_A_LIST: &AsciiSet = &CONTROLS.add(b' ').add(b',').add(b'%').add(b'+');
const IN_JSON: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) fn routes() -> OpenApiRouter<App> {
    // Some gateways ask with the method of the data request.
    let router = OpenApiRouter::new().routes(routes!(authorize)).routes(routes!(forward));
    let router = router.route("/auth/v1/authorize", any(authorize));
    // The provider's address may stand for both parts.
    let by_address = ["", "/"].map(|rest| format!("{FORWARD_START}{{domain}}{rest}"));
    let router = by_address.iter().fold(router, |router, path| router.route(path, any(forward)));
    ["", "/", "/{*prefix}"]
        .iter()
        .fold(router, |router, rest| router.route(&format!("{FORWARD}{rest}"), any(forward)))
}

/// Decide one data request, as for nginx's auth_request (resource servers)
///
/// 200 if one entry of the token covers the id, api and method; 401 without a token; else 403, with
/// Retry-After if only a quota stands in the way. WWW-Authenticate is as in RFC 6750, with the error
/// invalid_token, insufficient_scope or invalid_request. With resource_servers.dead_token_401, the status for
/// invalid_token is 401. An entry that is bound to a body covers nothing here; use token/check for those.
///
/// A 200 has the terms of the first such entry in x-consumer, x-scopes and x-environments (percent-encoded,
/// separated by spaces, up to 512 bytes each), and x-constraints (percent-encoded JSON, up to 2 KiB). A
/// longer value is replaced by a header such as x-scopes-omitted: true.
///
/// For Envoy, it answers any method and ignores a path beneath its own, though a raw angle bracket or double
/// quote in that URL gets 400.
#[utoipa::path(get, path = "/auth/v1/authorize", tag = "Gateways",
    params(
        ("token" = Option<String>, Header, description = "The token; or send Authorization: Bearer"),
        ("server-token" = Option<String>, Header, description = "Needed when the token spans several servers"),
        ("x-resource-id" = String, Header, description = "The id that is asked for"),
        ("x-api" = String, Header, description = "The path that is asked for; its query is ignored"),
        ("x-original-method" = String, Header, description = "The data request's method"),
        ("x-forwarded-method" = Option<String>, Header, description = "It must equal x-original-method"),
        ("x-scope" = Option<String>, Header, description = "It must be among the entry's scopes"),
        ("x-refuse-constraints" = Option<bool>, Header, description = "If true, an entry with constraints covers nothing"),
        ("x-client-certificate" = Option<String>, Header, description = "URL-encoded PEM: the one that got the entry, which no key or sign-in has"),
    ),
    responses((status = 200, description = "Allowed", headers(
        ("x-consumer" = String, description = "The consumer's e-mail address"),
        ("x-credential" = String, description = "How it proved that: certificate, login or key"),
        ("x-on-behalf-of" = Option<String>, description = "The delegator's, if the consumer acts as a delegate"),
        ("x-scopes" = Option<String>, description = "The entry's: percent-encoded, and separated by spaces"),
        ("x-environments" = Option<String>, description = "Likewise"),
        ("x-constraints" = Option<String>, description = "Those of the entry's access policy, as percent-encoded JSON"),
        ("x-constraints-omitted" = Option<String>, description = "true if they take over 2 KiB"),
    ))))]
async fn authorize(app: App, asked: Result<Parsed<ByHeaders>>) -> Response {
    answer(&app, asked.map(|asked| asked.0.0)).await
}

/// Decide one data request by its path, as for Traefik's forwardAuth and Caddy's forward_auth (resource servers)
///
/// Add a prefix to the route, such as /files: a request for /files/ward/7 then asks for the id
/// DOMAIN/SHA1/HOST/ward/7 with the api /files. With none, the api is /. A path is 403 if it is outside the
/// prefix, is no well-formed id, or holds a * or any percent code but %40 and %3A. It reads only the headers
/// below, since these gateways pass on their caller's own. It answers any method, and as /auth/v1/authorize
/// does. The provider's e-mail address may stand for DOMAIN/SHA1.
#[utoipa::path(get, path = "/auth/v1/forward/{domain}/{sha1}", tag = "Gateways",
    params(
        ("domain" = String, Path, description = "The first part of the provider's ids", pattern = "^[a-z0-9][a-z0-9.-]*$"),
        ("sha1" = String, Path, description = "The second", pattern = "^[0-9a-f]{40}$"),
        ("token" = Option<String>, Header, description = "The token; or send Authorization: Bearer"),
        ("server-token" = Option<String>, Header, description = "Needed when the token spans several servers"),
        ("x-forwarded-method" = String, Header, description = "The data request's method"),
        ("x-forwarded-uri" = String, Header, description = "The data request's path; its query is ignored"),
    ),
    responses((status = 200, description = "Allowed, with the headers of /auth/v1/authorize")))]
async fn forward(app: App, asked: Result<Parsed<ByPath>>) -> Response {
    answer(&app, asked.map(|asked| asked.0.0)).await
}

async fn answer(app: &App, asked: Result<IntrospectionRequest>) -> Response {
    let answer = async { app.introspector.introspect(&asked?, clock::now()).await };
    let error = match answer.await {
        Ok(view) => {
            let delegator = view.delegator().map(|address| ("x-on-behalf-of", address.to_owned()));
            let terms = AppendHeaders(view.used_entries().flat_map(terms).chain(delegator));
            let consumer = [("x-consumer", view.consumer()), ("x-credential", view.credential().as_str())];
            return (consumer, [("cache-control", "no-store")], terms).into_response();
        }
        Err(error) => error,
    };
    // A gateway takes any status but 401 and 403 for a fault of its own.
    let (error, code) = match (error.reason, error.kind) {
        (Some(Reason::InactiveToken), _) if app.config.resource_servers.dead_token_401 => {
            (Error { kind: ErrorKind::Unauthenticated, ..error }, Some("invalid_token"))
        }
        (Some(Reason::InactiveToken), _) => (error, Some("invalid_token")),
        (Some(Reason::InsufficientToken), _) => (error, Some("insufficient_scope")),
        (Some(Reason::QuotaSpent), _) => return (StatusCode::FORBIDDEN, error).into_response(),
        (_, ErrorKind::BadInput) => (Error { kind: ErrorKind::Forbidden, ..error }, Some("invalid_request")),
        (_, ErrorKind::Unauthenticated) => (error, None),
        _ => return error.into_response(),
    };
    // RFC 6750, section 3.
    let code = code.map(|code| format!(", error=\"{code}\"")).unwrap_or_default();
    ([(WWW_AUTHENTICATE, format!("Bearer realm=\"{}\"{code}", app.config.name))], error).into_response()
}

/// The headers with an entry's scopes, environments and constraints. One that is too long is replaced by
/// `NAME-omitted`.
fn terms(granted: &GrantedEntry) -> impl Iterator<Item = (&'static str, String)> {
    let bounded = |[name, omitted]: [&'static str; 2], max_bytes, parts: &mut dyn Iterator<Item = &str>| {
        let text: String = parts.take(max_bytes + 1).collect();
        if text.len() <= max_bytes { (name, text) } else { (omitted, "true".into()) }
    };
    let list = |names, words: &[Word]| {
        let spaced = words
            .iter()
            .flat_map(|word| [" "].into_iter().chain(utf8_percent_encode(word.as_sent(), IN_A_LIST)));
        bounded(names, MAX_LIST_BYTES, &mut spaced.skip(1))
    };
    let constraints = granted.constraints().map(|json| {
        let names = ["x-constraints", "x-constraints-omitted"];
        bounded(names, MAX_CONSTRAINTS_BYTES, &mut utf8_percent_encode(json.get(), IN_JSON))
    });
    let details = &granted.entry.details;
    let scopes = list(["x-scopes", "x-scopes-omitted"], &details.scopes);
    let environments = list(["x-environments", "x-environments-omitted"], &details.environments);
    [scopes, environments].into_iter().chain(constraints)
}
