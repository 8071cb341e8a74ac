//! Compresses large replies for clients that ask.

use std::convert::Infallible;

use axum::http::header::ACCEPT_ENCODING;
use axum::http::{HeaderValue, Request};
use axum::response::Response;
use futures_util::FutureExt;
use http_body_util::BodyExt;
use hyper::body::Body as _;
use tower::{Layer, ServiceExt, service_fn};
use tower_http::CompressionLevel;
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::NotForContentType;

use crate::support::error::{Error, Result};
use crate::work::Costly;

pub(super) const LARGE_BYTES: u64 = 1400;
const HEAVY_BYTES: u64 = 64 << 10;

/// Compresses a whole reply before it is sent. A plain tower layer would do the work during sending, on a thread that
/// answers requests.
pub(super) async fn compress(response: Response, accepted: Vec<HeaderValue>) -> Result<Response> {
    let is_heavy = response.body().size_hint().lower() > HEAVY_BYTES;
    let whole = async move {
        let (head, body) = compress_stream(response, accepted).await.into_parts();
        Some(Response::from_parts(head, body.collect().await.ok()?.to_bytes().into()))
    };
    let compressed = Costly::Coding.run_if(is_heavy, || whole.now_or_never().flatten()).await?;
    compressed.ok_or_else(|| Error::internal("a reply could not be compressed"))
}

/// Wraps a reply so that it is compressed piece by piece, as its body is read.
pub(super) async fn compress_stream(response: Response, accepted: Vec<HeaderValue>) -> Response {
    let mut request = Request::new(());
    request.headers_mut().extend(accepted.into_iter().map(|value| (ACCEPT_ENCODING, value)));
    // HTML is never compressed. A page may hold a secret beside text that another site chose, and the compressed size
    // would give the secret away.
    let layer = CompressionLayer::new()
        .quality(CompressionLevel::Fastest)
        .compress_when(NotForContentType::const_new("text/html"));
    let mut response = Some(response);
    let reply =
        service_fn(move |_| std::future::ready(Ok::<_, Infallible>(response.take().unwrap_or_default())));
    let Ok(response) = layer.layer(reply).oneshot(request).await;
    response.map(axum::body::Body::new)
}
