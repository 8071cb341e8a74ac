//! Bounds the requests that a node works on at once.
//!
//! Beyond the bound, a request is refused at once, unless the node has no processor time to spare. Reading a request and
//! refusing it costs almost as much as answering an introspection, so a node that refused as fast as it was asked would
//! do little else. Then the request waits its turn instead, which also slows down a caller whose connections are full.

use std::time::{Duration, Instant};

use axum::http::HeaderMap;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::support::error::{Error, Result};

const MAX_IN_FLIGHT: usize = 4096;

const LONGEST_WAIT: Duration = Duration::from_secs(2);
const WAITING_BYTES: usize = 128 << 20;

/// About how much memory a waiting request takes beside its headers and body.
const BYTES_OF_A_REQUEST: usize = 4 << 10;

/// The request threads have no time to spare if they are busy for this share of it.
const SATURATED: f64 = 0.9;
const BETWEEN_SAMPLES: Duration = Duration::from_millis(100);

pub(super) struct RequestLimit {
    places: Semaphore,
    waiting_bytes: Semaphore,
    load: Mutex<Load>,
}

/// The latest sample of how busy the request threads are.
struct Load {
    at: Instant,
    /// How long a thread has been busy since it started, on average.
    busy: Duration,
    is_saturated: bool,
}

impl RequestLimit {
    pub fn new() -> Self {
        let load = Load { at: Instant::now(), busy: Duration::ZERO, is_saturated: false };
        Self {
            places: Semaphore::new(MAX_IN_FLIGHT),
            waiting_bytes: Semaphore::new(WAITING_BYTES),
            load: load.into(),
        }
    }

    pub async fn admit(&self, headers: &HeaderMap, body_bytes: usize) -> Result<SemaphorePermit<'_>> {
        if let Ok(permit) = self.places.try_acquire() {
            return Ok(permit);
        }
        if !self.load.lock().is_saturated(Instant::now(), busy_time) {
            return Err(Error::overloaded());
        }
        let header_bytes: usize =
            headers.iter().map(|(name, value)| 128 + name.as_str().len() + value.len()).sum();
        Box::pin(self.wait(BYTES_OF_A_REQUEST + header_bytes + body_bytes))
            .await
            .ok_or_else(Error::overloaded)
    }

    async fn wait(&self, bytes: usize) -> Option<SemaphorePermit<'_>> {
        let _memory = self.waiting_bytes.try_acquire_many(bytes.try_into().ok()?).ok()?;
        tokio::time::timeout(LONGEST_WAIT, self.places.acquire()).await.ok()?.ok()
    }
}

fn busy_time() -> Duration {
    let metrics = Handle::current().metrics();
    let threads = 0..metrics.num_workers();
    threads.map(|thread| metrics.worker_total_busy_duration(thread)).sum::<Duration>()
        / metrics.num_workers() as u32
}

impl Load {
    fn is_saturated(&mut self, now: Instant, busy_time: impl FnOnce() -> Duration) -> bool {
        let passed = now.saturating_duration_since(self.at);
        if passed >= BETWEEN_SAMPLES {
            let busy = busy_time();
            let is_saturated = busy.saturating_sub(self.busy) > passed.mul_f64(SATURATED);
            *self = Self { at: now, busy, is_saturated };
        }
        self.is_saturated
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn the_load_is_judged_by_the_time_since_the_last_sample() {
        let (start, millis) = (Instant::now(), Duration::from_millis);
        let mut load = Load { at: start, busy: Duration::ZERO, is_saturated: false };
        for (passed, busy, expected) in
            [(9000, 500, false), (9100, 595, true), (9150, 595, true), (9200, 600, false)]
        {
            assert_eq!(load.is_saturated(start + millis(passed), || millis(busy)), expected, "at {passed}");
        }
    }

    #[tokio::test]
    async fn beyond_the_bound_a_request_waits_only_on_a_saturated_node_and_within_the_memory() {
        let (limit, headers) = (RequestLimit::new(), HeaderMap::new());
        let all = limit.places.try_acquire_many(MAX_IN_FLIGHT as u32).unwrap();
        limit.load.lock().at += Duration::from_secs(3600);
        assert!(limit.admit(&headers, 0).now_or_never().unwrap().is_err());

        limit.load.lock().is_saturated = true;
        let mut waiter = Box::pin(limit.admit(&headers, WAITING_BYTES / 2));
        assert!((&mut waiter).now_or_never().is_none());
        assert!(limit.admit(&headers, WAITING_BYTES / 2).now_or_never().unwrap().is_err());
        drop(all);
        assert!(waiter.await.is_ok());
    }
}
