//! What every request goes through, before and after its route.

use std::convert::Infallible;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use axum::body::Body;
use axum::http::header::{ACCEPT_ENCODING, RETRY_AFTER};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, Method, Request, StatusCode, Version};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::body::{Body as _, Incoming};
use hyper::service::Service as HttpService;
use tower::{Layer, Service, service_fn};

use super::body::BodyReader;
use super::connection_info::ConnectionInfo;
use super::idle_timeout::Activity;
use super::memory_budget::{MemoryBudget, SMALL_BYTES};
use super::metrics::Metrics;
use super::origin::{Admitted, Origins};
use super::rate_limit::RateLimits;
use super::remote::{Remote, RemoteIdentifier};
use super::request_limit::RequestLimit;
use super::router::{CountsAsFailure, Route, Router};
use super::{access_log, api_key, compression, header_limit, streaming};
use crate::config::Config;
use crate::identity::Trust;
use crate::identity::keys::Keys;
use crate::support::error::{Error, Result};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

const REPLY_BYTES: usize = 256 << 20;

pub struct Server<R> {
    pub(super) remotes: RemoteIdentifier,
    pub(super) metrics: Arc<Metrics>,
    limits: Arc<RateLimits>,
    keys: Keys,
    router: R,
    origins: Origins,
    bodies: BodyReader,
    replies: Arc<MemoryBudget>,
    in_flight: RequestLimit,
}

fn next_request_id() -> Option<HeaderValue> {
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| rand::random::<u64>().into());
    let mut digits = [0; 16];
    hex::encode_to_slice(NEXT.fetch_add(1, Ordering::Relaxed).to_be_bytes(), &mut digits).ok()?;
    HeaderValue::from_bytes(&digits).ok()
}

impl<R: Router> Server<R> {
    pub fn new(
        router: R,
        config: &Config,
        (trust, keys): (Trust, Keys),
        limits: Arc<RateLimits>,
        metrics: Arc<Metrics>,
    ) -> Self {
        Self {
            remotes: RemoteIdentifier::new(trust, config.proxy.clone(), limits.clone(), metrics.clone()),
            limits,
            metrics,
            keys,
            router,
            origins: Origins::new(config),
            bodies: BodyReader::new(config.limits.body_bytes),
            replies: MemoryBudget::new(REPLY_BYTES),
            in_flight: RequestLimit::new(),
        }
    }

    /// Answers the requests of one connection.
    pub(super) fn service(
        self: Arc<Self>,
        remote: Remote,
        activity: Arc<Activity>,
    ) -> impl HttpService<Request<Incoming>, Response = Response, Error = Infallible, Future: Send + 'static>
    {
        let shared = Arc::new((self, remote, activity));
        hyper::service::service_fn(move |request: Request<Incoming>| {
            let (busy, shared, (head, body)) =
                (shared.2.begin_request(), shared.clone(), request.into_parts());
            // This future is moved for every request, so it is kept small: the head is boxed, and so are the futures of
            // rare work below.
            let head = Box::new(head);
            Box::pin(async move {
                let (server, remote, _) = &*shared;
                Ok(server.answer(remote, head, body).await.map(|body| streaming::send(body, busy)))
            })
        })
    }

    async fn answer(&self, remote: &Remote, mut head: Box<Parts>, body: Incoming) -> Response {
        if head.version == Version::HTTP_2 && header_limit::is_exceeded(&head) {
            return StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE.into_response();
        }
        let began = Instant::now();
        let (connection, admitted) = self.remotes.caller_of(remote, &head.headers).await;
        let connection = &*connection;
        let route = self.router.find(&mut head.uri);
        let request_id = next_request_id();
        // hyper drops the body of a reply to `HEAD` only in HTTP/1.
        let drops_body = head.method == Method::HEAD && head.version == Version::HTTP_2;
        let mut response = match admitted.and_then(|()| self.origins.admit(&head, route)) {
            Ok(Admitted::Listed) => Box::pin(self.with_cors(route, connection, *head, body)).await,
            admitted => self.limit_and_dispatch(route, connection, head, body, admitted.map(drop)).await,
        };
        let took = began.elapsed();
        self.metrics.count_request(&route.label, response.status().as_u16(), took);
        let connection = response.extensions().get().unwrap_or(connection);
        access_log::write(request_id.as_ref(), route, connection, &response, took);
        if let Some(id) = request_id {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        if drops_body { response.map(|_| Body::empty()) } else { response }
    }

    /// Answers with CORS headers. Only requests from listed origins come here, since the CORS layer would answer any
    /// `OPTIONS` request itself.
    async fn with_cors(
        &self,
        route: &Route<R::ErrorFormat>,
        connection: &Arc<ConnectionInfo>,
        head: Parts,
        body: Incoming,
    ) -> Response {
        let is_preflight = head.method == Method::OPTIONS;
        if is_preflight && let Err(error) = self.limits.count_request(connection) {
            return self.router.error_reply(route.error_format, error);
        }
        let inner = service_fn(|request: Request<Incoming>| {
            let (head, body) = request.into_parts();
            self.limit_and_dispatch(route, connection, Box::new(head), body, Ok(()))
                .map(Ok::<_, Infallible>)
                .boxed()
        });
        let Ok(mut response) = self.origins.cors.layer(inner).call(Request::from_parts(head, body)).await;
        if is_preflight {
            *response.status_mut() = StatusCode::NO_CONTENT;
        }
        response
    }

    async fn limit_and_dispatch(
        &self,
        route: &Route<R::ErrorFormat>,
        connection: &Arc<ConnectionInfo>,
        head: Box<Parts>,
        body: Incoming,
        admitted: Result<()>,
    ) -> Response {
        let reject = |error| self.router.error_reply(route.error_format, error);
        let counted = if route.counts_failures_only { Ok(()) } else { self.limits.count_request(connection) };
        let response = match counted.and(admitted) {
            Ok(()) => {
                let mut connection = connection.clone();
                let mut response =
                    self.dispatch(route, &mut connection, head, body).await.unwrap_or_else(reject);
                api_key::challenge(&self.keys, route.key_use, &connection, &mut response);
                if connection.presents_key {
                    // The access log names the key's holder.
                    response.extensions_mut().insert(connection);
                }
                response
            }
            Err(error) => {
                Box::pin(self.bodies.discard(&head, body)).await;
                reject(error)
            }
        };
        // A refusal that says when to come back, as for a quota, is no mistake of the caller's.
        let has_failed = || match response.extensions().get() {
            Some(&CountsAsFailure(counts)) => counts,
            None if route.takes_relayed_input
                && matches!(response.status(), StatusCode::BAD_REQUEST | StatusCode::PAYLOAD_TOO_LARGE)
                && connection.caller().is_some_and(|caller| caller.host().is_some()) =>
            {
                false
            }
            None => response.status().is_client_error() && !response.headers().contains_key(RETRY_AFTER),
        };
        if route.counts_failures_only
            && has_failed()
            && let Err(error) = self.limits.count_request(connection)
        {
            return reject(error);
        }
        response
    }

    /// If the request presents an API key, `connection` is replaced by one with that key's caller.
    async fn dispatch(
        &self,
        route: &Route<R::ErrorFormat>,
        connection: &mut Arc<ConnectionInfo>,
        mut head: Box<Parts>,
        body: Incoming,
    ) -> Result<Response> {
        let (keys, key_use) = (&self.keys, route.key_use);
        if let Some(key) = api_key::in_headers(keys, key_use, connection, &head.headers) {
            *connection = Box::pin(api_key::identify(keys, connection, key)).await;
        }
        // The whole body comes first, so that a slow sender does not count as in flight.
        let (body, _memory) = self
            .bodies
            .read(&head, body, connection, route.body_factor)
            .await
            .map_err(Error::before_any_work)?;
        if let Some(key) = api_key::in_form(keys, key_use, connection, &body) {
            *connection = Box::pin(api_key::identify(keys, connection, key)).await;
        }
        let _in_flight =
            self.in_flight.admit(&head.headers, body.len()).await.map_err(Error::before_any_work)?;
        let encodings = Vec::from_iter(head.headers.get_all(ACCEPT_ENCODING).iter().cloned());
        head.extensions.insert(connection.clone());
        let response = self.router.handle(route, Request::from_parts(*head, Body::from(body))).await;
        match response.body().size_hint().exact() {
            Some(..compression::LARGE_BYTES) => Ok(response),
            Some(_) => Box::pin(self.finish_large(response, encodings, connection)).await,
            None => Ok(Box::pin(compression::compress_stream(response, encodings)).await),
        }
    }

    /// A large reply stays in memory until its caller has read it, and so needs a permit.
    async fn finish_large(
        &self,
        mut response: Response,
        encodings: Vec<HeaderValue>,
        connection: &ConnectionInfo,
    ) -> Result<Response> {
        if !encodings.is_empty() && response.status().is_success() {
            response = compression::compress(response, encodings).await?;
        }
        if response.body().size_hint().lower() <= SMALL_BYTES as u64 {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let bytes = axum::body::to_bytes(body, usize::MAX).await.map_err(Error::internal)?;
        Ok(Response::from_parts(head, self.replies.hold(bytes, connection)?.into()))
    }
}
