//! The one runner of background tasks. A task is a named round of work that is repeated, with a pause after each.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::sleep;
use tracing::Instrument;

use crate::support::clock;
use crate::support::error::{Error, Result};

/// The least pause after a round that failed or panicked, so that a broken task cannot spin.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(500);

static LAST_SUCCESSES: Mutex<BTreeMap<String, DateTime<Utc>>> = Mutex::new(BTreeMap::new());

/// When each task last ended a round without an error, by its name. That is 1970 for a task that never has.
pub fn last_successes() -> BTreeMap<String, DateTime<Utc>> {
    LAST_SUCCESSES.lock().clone()
}

/// What a task's next pause may depend on.
pub struct LastRound {
    pub took: Duration,
    /// How many rounds in a row have failed, this one included.
    pub failures: u32,
}

/// Running tasks, which stop when this is dropped.
#[derive(Default)]
pub struct Tasks(JoinSet<()>);

impl Tasks {
    /// Runs `round` on `state` now, and again after each `pause`. An error or a panic ends only that round. It is logged
    /// unless the round before failed with the same message, so that an outage does not flood the log.
    pub fn repeat<State: Send + 'static>(
        &mut self,
        name: &str,
        pause: impl Fn(LastRound) -> Duration + Send + 'static,
        mut state: State,
        round: impl Fn(&mut State) -> BoxFuture<'_, Result<()>> + Send + Sync + 'static,
    ) {
        let (span, name) = (tracing::info_span!("task", task = name), name.to_owned());
        LAST_SUCCESSES.lock().entry(name.clone()).or_default();
        let rounds = async move {
            let (mut failures, mut last_message) = (0_u32, None);
            loop {
                let began = Instant::now();
                let outcome = AssertUnwindSafe(async { round(&mut state).await }).catch_unwind().await;
                let error = outcome.unwrap_or_else(|_| Err(Error::internal("the task panicked"))).err();
                match &error {
                    None => drop(LAST_SUCCESSES.lock().insert(name.clone(), clock::now())),
                    Some(error) if last_message.as_ref() != Some(&error.message) => {
                        tracing::warn!("the task {name} failed, and will run again: {error}")
                    }
                    Some(_) => {}
                }
                let least = if error.is_some() { PAUSE_AFTER_FAILURE } else { Duration::ZERO };
                failures = if error.is_some() { failures.saturating_add(1) } else { 0 };
                last_message = error.map(|error| error.message);
                sleep(pause(LastRound { took: began.elapsed(), failures }).max(least)).await;
            }
        };
        self.0.spawn(rounds.instrument(span));
    }

    /// Stops all tasks, and waits until they have let go of their states.
    pub async fn stop(mut self) {
        self.0.shutdown().await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_task_outlives_a_panic_and_an_error_and_only_a_good_round_is_a_success() {
        let (mut tasks, (pauses, mut paused)) = (Tasks::default(), tokio::sync::mpsc::unbounded_channel());
        let pause = move |last: LastRound| {
            pauses.send((last.failures, last_successes()["unsteady"] > DateTime::UNIX_EPOCH)).unwrap();
            Duration::ZERO
        };
        tasks.repeat("unsteady", pause, 0, |round| {
            *round += 1;
            assert!(*round > 1, "the first round panics");
            std::future::ready(if *round == 2 { Err(Error::overloaded()) } else { Ok(()) }).boxed()
        });
        for expected in [(1, false), (2, false), (0, true)] {
            assert_eq!(paused.recv().await, Some(expected));
        }
    }
}
