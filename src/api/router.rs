//! Connects the routes to the server: finds a request's route, limits how many run at once, and formats errors.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::header::{AUTHORIZATION, CACHE_CONTROL};
use axum::http::uri::PathAndQuery;
use axum::http::{HeaderValue, Uri};
use axum::response::{IntoResponse, Response};
use foldhash::HashMap;
use futures_util::future::Either;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};
use tower::Service;
use utoipa_axum::router::OpenApiRouter;

use super::apply_body;
use super::error_reply::Envelope;
use super::gateway_input::FORWARD_START;
use super::input::HEAVY_BYTES;
use super::routes::{self, FORWARD};
use super::unknown_input::Operations;
use crate::app::App;
use crate::db::{self, ChangeLog, Db};
use crate::identity::Trust;
use crate::server::{ConnectionInfo, KeyUse, Route, Router, subscriber};
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::KeyedSemaphore;
use crate::work::{Tenant, admission, background, count_ordinary_request};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(120);

/// How many requests of one tenant run at once, not counting its small token requests and introspections. A request
/// with a large body takes all permits but one, so only one such runs at a time.
const REQUESTS_AT_ONCE: u32 = 4;

const AUTHORIZE: &str = "/auth/v1/authorize";
const TOKEN_CHECK: &str = "/auth/v1/token/check";
const CHECK_ROUTES: [&str; 2] = ["/auth/v1/token/introspect", TOKEN_CHECK];
const GATEWAY_ROUTES: [&str; 3] = [AUTHORIZE, FORWARD, "/oauth/introspect"];

pub struct Api {
    handlers: axum::Router,
    db: Db,
    log: ChangeLog,
    trust: Trust,
    running: KeyedSemaphore<Tenant, REQUESTS_AT_ONCE>,
    documented: HashMap<String, Route<Envelope>>,
    operations: Operations,
    console: Route<Envelope>,
    unknown: [Route<Envelope>; 3],
}

fn route(label: &str, error_format: Envelope) -> Route<Envelope> {
    let is_introspection = GATEWAY_ROUTES.contains(&label) || CHECK_ROUTES.contains(&label);
    Route {
        label: label.into(),
        error_format,
        counts_failures_only: is_introspection,
        takes_relayed_input: label == TOKEN_CHECK,
        is_frequent: is_introspection || matches!(label, "/auth/v1/token" | "/oauth/token"),
        // A listed origin may call the API, but never use the console or get a sign-in link. The gateway routes answer
        // no CORS preflight either, since a gateway would take that answer for a yes.
        allows_listed_origins: !matches!(label, "/console" | "/auth/v1/console/link" | AUTHORIZE | FORWARD),
        checks_origin: !GATEWAY_ROUTES.contains(&label),
        body_factor: if label == "/auth/v1/access/apply" { apply_body::BODY_FACTOR } else { 1 },
        key_use: match label {
            "/oauth/token" | "/oauth/revoke" => KeyUse::InHeaderOrForm,
            // Introspection counts only its failures, so made-up keys there would cost reads before any limit.
            _ if label == "/console" || CHECK_ROUTES.contains(&label) => KeyUse::NotTaken,
            _ if label == "unknown" || GATEWAY_ROUTES.contains(&label) || is_public(label) => KeyUse::Ignored,
            _ => KeyUse::InHeader,
        },
    }
}

impl Api {
    /// Builds the router. The console's routes are passed in, since the `console` module depends on this one.
    pub fn new(app: &App, console: OpenApiRouter<App>) -> Result<Self> {
        let (handlers, document) = routes::all(app.clone(), console)?;
        let paths = document.get("paths").and_then(Value::as_object).into_iter().flat_map(Map::keys);
        Ok(Self {
            handlers,
            db: app.db.clone(),
            log: app.log.clone(),
            trust: app.trust.clone(),
            running: KeyedSemaphore::default(),
            operations: Operations::of(&document),
            documented: paths.map(|path| (path.clone(), route(path, Envelope::of(path)))).collect(),
            console: route("/console", Envelope::Auth),
            unknown: [Envelope::Auth, Envelope::Apd, Envelope::OAuth].map(|format| route("unknown", format)),
        })
    }
}

impl Router for Api {
    type ErrorFormat = Envelope;

    fn find(&self, uri: &mut Uri) -> &Route<Envelope> {
        resolve_alias(uri);
        // Envoy appends the path of the data request.
        if uri.path().strip_prefix(AUTHORIZE).is_some_and(|rest| rest.starts_with('/')) {
            *uri = Uri::from_static(AUTHORIZE);
        }
        let path = if uri.path().starts_with(FORWARD_START) { FORWARD } else { uri.path() };
        let [auth, apd, oauth] = &self.unknown;
        let with_parameter =
            || self.documented.iter().find(|(template, _)| fits(template, path)).map(|(_, route)| route);
        self.documented.get(path).or_else(with_parameter).unwrap_or_else(|| match Envelope::of(path) {
            Envelope::Auth if path == "/console" || path.starts_with("/console/") => &self.console,
            Envelope::Auth => auth,
            Envelope::Apd => apd,
            Envelope::OAuth => oauth,
        })
    }

    fn handle(&self, route: &Route<Envelope>, request: Request) -> impl Future<Output = Response> + Send {
        let is_large = request.body().size_hint().lower() > HEAVY_BYTES as u64;
        let (tenant, format) = (tenant_of(&request), route.error_format);

        let may_change = !request.method().is_safe();
        let (operation, mut handlers) =
            (self.operations.find(&route.label, request.method()), self.handlers.clone());
        let handler = Box::pin(async move {
            let checked = match operation {
                Some(operation) => operation.check(request).await,
                None => Ok(request),
            };
            match checked {
                Ok(request) => handlers.call(request).await,
                Err(error) => Ok(error.into_response()),
            }
        });
        let handler = match route.is_frequent && !is_large {
            true => {
                count_ordinary_request();
                Either::Left(handler)
            }
            false => Either::Right(Box::pin(async move {
                let handled = async {
                    self.db.check_capacity(Duration::ZERO).map_err(Error::before_any_work)?;
                    let arrived = Instant::now();
                    let _held =
                        self.running.acquire(tenant, if is_large { REQUESTS_AT_ONCE - 1 } else { 1 }).await?;
                    self.db.check_capacity(arrived.elapsed()).map_err(Error::before_any_work)?;
                    let commits_before = db::commits();
                    let Ok(response) = background::run(admission::scope(handler)).await?;
                    // A change is read back from the change log before it is answered: only a node that has seen it there can
                    // tell if the database later loses it. `sync_revocations` reads the log, and loads any new revocation too.
                    if may_change && db::commits() != commits_before && response.status().as_u16() < 400 {
                        self.trust.sync_revocations().await?;
                    }
                    Ok::<_, Error>(Ok(response))
                };
                handled.await.unwrap_or_else(|error| Ok(error.into_response()))
            })),
        };
        let is_public = is_public(&route.label);
        Tenant::scope(Some(tenant), async move {
            let response = format.wrap(tokio::select! {
                biased;
                Ok(response) = handler => response,
                error = self.log.wait_for_outage(REQUEST_TIMEOUT) => error.into_response(),
            });
            if is_public && response.status().is_success() { response } else { uncached(response) }
        })
    }

    fn error_reply(&self, format: Envelope, error: Error) -> Response {
        uncached(format.wrap(error.into_response()))
    }
}

/// Whether a path is one that a template such as `/ca/v1/crl/{sha256}` stands for.
fn fits(template: &str, path: &str) -> bool {
    let mut parts = path.split('/');
    let is_next = |own: &str| parts.next().is_some_and(|part| part == own || own.starts_with('{'));
    template.split('/').all(is_next) && parts.next().is_none()
}

/// Whether a route gives every caller the same reply, which a shared cache may therefore keep.
fn is_public(path: &str) -> bool {
    path.starts_with("/.well-known/")
        || matches!(path, "/oauth/jwks" | "/ca/v1/certificate" | "/openapi.json" | "/swagger.json" | "/docs")
}

/// Forbids caches to keep a reply, unless its handler says how it may be kept. A cache cannot see a client certificate,
/// and would give one caller's reply to the next.
fn uncached(mut response: Response) -> Response {
    response.headers_mut().entry(CACHE_CONTROL).or_insert(const { HeaderValue::from_static("no-store") });
    response
}

/// The tenant whose share of the node a request uses. It is the person or resource server, whichever of its
/// certificates or keys it shows. Without a valid one, it is the IP address together with the JWT's payload.
fn tenant_of(request: &Request) -> Tenant {
    let connection = request.extensions().get::<Arc<ConnectionInfo>>();
    // Whoever waits for a slow OpenID provider must not hold up all else that comes from the same IP address.
    let path = request.uri().path();
    if let Some(id) =
        ["/console/login/oidc/", "/console/login/callback/"].iter().find_map(|it| path.strip_prefix(it))
    {
        let id = percent_decode_str(id).decode_utf8_lossy();
        return Tenant::of((connection.map(|connection| subscriber(connection.ip)), id));
    }
    match connection.and_then(|connection| connection.caller()) {
        Some(caller) => match caller.email().filter(|_| caller.class() > 1) {
            Some(email) => Tenant::of(email.as_str()),
            None => Tenant::of(caller.host()),
        },
        None => {
            let header = request.headers().get(AUTHORIZATION).and_then(|header| header.to_str().ok());
            Tenant::of((connection.map(|connection| connection.ip), header.map(|it| it.rsplit('.').nth(1))))
        }
    }
}

fn resolve_alias(uri: &mut Uri) {
    if let Some(rest) = uri.path_and_query().and_then(|path| path.as_str().strip_prefix("/auth/v2/"))
        && let Ok(resolved) = format!("/auth/v1/{rest}").parse::<PathAndQuery>()
    {
        let mut parts = std::mem::take(uri).into_parts();
        parts.path_and_query = Some(resolved);
        *uri = Uri::from_parts(parts).unwrap_or_default();
    }
}
