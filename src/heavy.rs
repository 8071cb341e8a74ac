//! Long computations, kept off the threads that answer requests.

use std::num::NonZero;
use std::sync::LazyLock;

use tokio::sync::Semaphore;

use crate::failure::{Failure, Result};

/// As many at once as there are cores, which also bounds the memory that they take.
static PLACES: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(2, NonZero::get).max(2)));

pub async fn run<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let place = PLACES.acquire().await.map_err(Failure::internal)?;
    // The place goes with the work, which carries on even if its caller hangs up.
    let task = tokio::task::spawn_blocking(move || {
        let _place = place;
        work()
    });
    Ok(task.await?)
}

/// Runs small work at once, so that it never queues behind large work.
pub async fn run_if<T: Send + 'static>(
    is_heavy: bool,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    if is_heavy { run(work).await } else { Ok(work()) }
}
