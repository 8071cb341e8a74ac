//! Successful replies.

use std::sync::LazyLock;

use axum::body::Body;
use axum::http::HeaderValue;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use serde::Serialize;
use utoipa::ToSchema;

use crate::support::error::{Error, Result};
use crate::support::keyed_lock::{KeyedPermit, KeyedSemaphore};
use crate::work::{Costly, Tenant};

/// How many streamed replies one tenant may have under way.
const STREAMS_AT_ONCE: u32 = 4;

/// The content type of JSON replies. It names no charset, since the IUDX SDK compares the whole header.
pub(super) const JSON: HeaderValue = HeaderValue::from_static("application/json");

pub struct Json<T>(pub T);

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        let mut bytes = Vec::with_capacity(512);
        if let Err(error) = serde_json::to_writer(&mut bytes, &self.0) {
            return Error::internal(error).into_response();
        }
        let mut response = Response::new(Body::from(bytes));
        response.headers_mut().insert(CONTENT_TYPE, JSON);
        response
    }
}

impl<T: Serialize + Send + 'static> Json<T> {
    /// Serializes a reply that may run to megabytes. If `is_large`, that is done off the threads that answer requests.
    pub async fn into_reply(self, is_large: bool) -> Result<Response> {
        Costly::Coding.run_if(is_large, move || self.into_response()).await
    }
}

/// Waits for a permit, which a streamed reply holds until it is sent. Streams need their own limit, since one that the
/// client does not read keeps its memory after its handler has returned.
pub(super) async fn stream_permit() -> Result<KeyedPermit<Option<Tenant>>> {
    static SENDING: LazyLock<KeyedSemaphore<Option<Tenant>, STREAMS_AT_ONCE>> =
        LazyLock::new(Default::default);
    SENDING.acquire(Tenant::current(), 1).await
}

/// Replies with one JSON array of the rows of all pages. No page may be empty. If there is more than one page, the
/// reply is streamed while the later ones are read.
pub async fn json_array<T: Serialize + Send + 'static>(
    pages: impl Stream<Item = Result<Vec<T>>> + Send + 'static,
) -> Result<Response> {
    let (permit, mut pages) = (stream_permit().await?, Box::pin(pages));
    let first = pages.try_next().await?.unwrap_or_default();
    let Some(second) = pages.try_next().await? else { return Ok(Json(first).into_response()) };
    let render = move |(number, page): (usize, Result<Vec<T>>)| {
        let _held = &permit;
        let array = serde_json::to_vec(&page?).map_err(Error::internal)?;
        let rows = array.get(1..array.len() - 1).unwrap_or_default();
        Ok::<_, Error>([if number == 0 { b"[" } else { b"," }, rows].concat())
    };
    let parts = stream::iter([Ok(first), Ok(second)]).chain(pages).enumerate().map(render);
    let body = Body::from_stream(parts.chain(stream::iter([Ok(b"]".to_vec())])));
    Ok(([(CONTENT_TYPE, JSON)], body).into_response())
}

#[derive(Serialize, ToSchema)]
pub struct Success {
    success: bool,
}

pub const SUCCESS: Success = Success { success: true };
