//! What the server must be told of the routes.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::Uri;
use axum::response::Response;

use crate::support::error::Error;

/// Finds and runs the routes. A reply that reports an error carries that [`Error`] as an extension, for the log.
pub trait Router: Send + Sync + 'static {
    type ErrorFormat: Copy + Send + Sync;

    /// The route for a request. If the path is an alias, this may rewrite `uri`.
    fn find(&self, uri: &mut Uri) -> &Route<Self::ErrorFormat>;

    /// Runs the route. By then the whole body has been read, and the request carries its `Arc<ConnectionInfo>`.
    fn handle(
        &self,
        route: &Route<Self::ErrorFormat>,
        request: Request,
    ) -> impl Future<Output = Response> + Send;

    fn error_reply(&self, format: Self::ErrorFormat, error: Error) -> Response;
}

pub struct Route<ErrorFormat> {
    /// The route's name in metrics and logs. The path itself will not do: there is no bound on the number of paths, and
    /// one may hold a secret.
    pub label: Arc<str>,
    pub error_format: ErrorFormat,
    /// Whether a request counts toward its IP address's limit only when it fails.
    pub counts_failures_only: bool,
    /// Whether a resource server passes on its own callers' input here. A malformed or oversized body is then not its
    /// failure, or those callers could get it banned.
    pub takes_relayed_input: bool,
    /// Whether it is on the path of data requests: those are served first, and their successes not logged.
    pub is_frequent: bool,
    /// Whether pages of `cors.origins` may call it.
    pub allows_listed_origins: bool,
    /// Whether requests from other origins are refused. It is off for gateways, which pass on the `Origin` of their own
    /// callers.
    pub checks_origin: bool,
    pub key_use: KeyUse,
    /// A known caller's body may be this many times `limits.body_bytes`.
    pub body_factor: usize,
}

/// Whether a route takes an API key, and where.
#[derive(Clone, Copy, PartialEq)]
pub enum KeyUse {
    /// A key in the request belongs to the request for data that a gateway asks about.
    Ignored,
    /// A key proves nobody. Beside a certificate it is refused, as elsewhere.
    NotTaken,
    InHeader,
    InHeaderOrForm,
}

/// A response extension that says whether a reply is a failure, whatever its status, for routes with `counts_failures_only`.
#[derive(Clone)]
pub struct CountsAsFailure(pub bool);
