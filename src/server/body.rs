//! Reads request bodies, bounded in size, time and total memory.

use std::sync::Arc;
use std::time::Duration;

use axum::http::header::EXPECT;
use axum::http::request::Parts;
use bytes::Bytes;
use futures_util::FutureExt;
use http_body_util::BodyExt;
use hyper::body::{Body, Incoming};

use tokio::time::{Instant, timeout, timeout_at};

use super::connection_info::ConnectionInfo;
use super::memory_budget::{MemoryBudget, Permit, SMALL_BYTES};
use crate::support::error::{Error, ErrorKind, Result};

const LONGEST_PAUSE: Duration = Duration::from_secs(15);
const BODY_TIMEOUT: Duration = Duration::from_secs(60);

const MAX_BYTES: usize = 1 << 30;
const BYTES_FOR_KNOWN_CALLERS: usize = 128 << 20;
const BYTES_FOR_OTHERS: usize = 32 << 20;

/// How much of a refused request's body is read and dropped, at most.
const DISCARDED_BYTES: usize = 64 << 20;
const DISCARD_TIMEOUT: Duration = Duration::from_secs(3);

/// A whole body. A large one comes with a permit for its memory, which must be kept while the body is in use.
type ReadBody = (Bytes, Option<Permit>);

pub(super) struct BodyReader {
    limit: usize,
    of_known_callers: Arc<MemoryBudget>,
    of_others: Arc<MemoryBudget>,
}

impl BodyReader {
    /// A `limit` of 0 turns the setting off, but 1 GiB stays the most: a body is held in memory, and Postgres takes no
    /// larger value.
    pub fn new(limit: usize) -> Self {
        let limit = if limit == 0 { MAX_BYTES } else { limit.min(MAX_BYTES) };
        Self {
            limit,
            of_known_callers: MemoryBudget::new(BYTES_FOR_KNOWN_CALLERS),
            of_others: MemoryBudget::new(BYTES_FOR_OTHERS),
        }
    }

    pub async fn read(
        &self,
        head: &Parts,
        mut body: Incoming,
        info: &ConnectionInfo,
        factor: usize,
    ) -> Result<ReadBody> {
        let is_raised = factor > 1 && info.caller().is_some();
        let limit = if is_raised { self.limit.saturating_mul(factor).min(MAX_BYTES) } else { self.limit };
        if body.size_hint().lower() > limit as u64 {
            Box::pin(self.discard(head, body)).await;
            return Err(too_large(limit));
        }

        let read = self.collect(&mut body, info, limit).await;
        if read.as_ref().is_err_and(|error| error.kind != ErrorKind::TimedOut) {
            Box::pin(drain(body)).await;
        }
        read
    }

    /// Reads and drops the body of a refused request. Closing a socket with unread bytes resets it, and the caller
    /// would never see the reply. A caller that sent `Expect` is not asked for its body.
    pub async fn discard(&self, head: &Parts, body: Incoming) {
        if !head.headers.contains_key(EXPECT) {
            drain(body).await;
        }
    }

    async fn collect(&self, body: &mut Incoming, info: &ConnectionInfo, limit: usize) -> Result<ReadBody> {
        let (mut whole, mut permit, mut deadline) = (Vec::new(), None, None);
        while !body.is_end_stream() {
            let frame = match body.frame().now_or_never() {
                Some(frame) => frame,
                None => {
                    let deadline = *deadline.get_or_insert_with(|| Instant::now() + BODY_TIMEOUT);
                    let next = timeout_at(deadline.min(Instant::now() + LONGEST_PAUSE), body.frame());
                    Box::pin(next).await.map_err(|_| too_slow())?
                }
            };
            let Some(frame) = frame else { break };
            let frame = frame.map_err(|_| Error::bad_input("the body broke off; send it again"))?;
            let Ok(chunk) = frame.into_data() else { continue };
            let size = whole.len() + chunk.len();
            if size > limit {
                return Err(too_large(limit));
            }
            if size > SMALL_BYTES {
                let is_known = info.caller().is_some();
                let budget = if is_known { &self.of_known_callers } else { &self.of_others };
                permit.get_or_insert_with(|| budget.empty_permit(info)).grow(chunk.len())?;
            }
            if whole.is_empty() && body.is_end_stream() {
                return Ok((chunk, permit));
            }
            whole.extend_from_slice(&chunk);
        }
        Ok((whole.into(), permit))
    }
}

fn too_large(limit: usize) -> Error {
    Error::new(ErrorKind::TooLarge, format!("the body is over {limit} bytes; send less at once"))
}

fn too_slow() -> Error {
    Error::new(ErrorKind::TimedOut, "the body came too slowly; send it without pauses")
}

async fn drain(mut body: Incoming) {
    let mut dropped = 0;
    let until_the_end = async {
        while dropped < DISCARDED_BYTES
            && let Some(Ok(frame)) = body.frame().await
        {
            dropped += frame.data_ref().map_or(0, Bytes::len);
        }
    };
    let _ = timeout(DISCARD_TIMEOUT, until_the_end).await;
}
