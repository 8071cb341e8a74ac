//! A document of a provider, which is fetched when it is needed and by one request at a time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::support::error::Result;

/// So a key that its provider has withdrawn is refused within a minute. Nothing older is ever used.
const MAX_AGE: Duration = Duration::from_secs(45);

/// How long a failure stands. The requests that waited for the fetch thus fail with it, and not one after another.
const MAX_AGE_OF_FAILURE: Duration = Duration::from_secs(2);

/// The least time between fetches that are made early, however many tokens with unknown keys come.
const BETWEEN_EARLY_FETCHES: Duration = Duration::from_secs(10);

pub(super) struct Cached<T>(Mutex<State<T>>);

struct State<T> {
    fetched: Option<(Instant, Result<Arc<T>>)>,
    last_early_fetch: Option<Instant>,
}

impl<T> Default for Cached<T> {
    fn default() -> Self {
        Self(Mutex::new(State { fetched: None, last_early_fetch: None }))
    }
}

impl<T> Cached<T> {
    /// If the cached document fails `is_enough`, it is fetched early.
    pub async fn get(
        &self,
        is_enough: impl Fn(&T) -> bool,
        fetch: impl Future<Output = Result<T>>,
    ) -> Result<Arc<T>> {
        let mut state = self.0.lock().await;
        let may_fetch_early = state.last_early_fetch.is_none_or(|at| at.elapsed() >= BETWEEN_EARLY_FETCHES);
        match &state.fetched {
            Some((at, Err(error))) if at.elapsed() < MAX_AGE_OF_FAILURE => return Err(error.clone()),
            Some((at, Ok(document))) if at.elapsed() < MAX_AGE => {
                if !may_fetch_early || is_enough(document) {
                    return Ok(document.clone());
                }
                state.last_early_fetch = Some(Instant::now());
            }
            _ => {}
        }
        let outcome = fetch.await.map(Arc::new);
        state.fetched = Some((Instant::now(), outcome.clone()));
        outcome
    }
}
