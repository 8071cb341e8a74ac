//! Threads of lower priority, for all work but ordinary token requests and introspections.

use std::num::NonZero;
use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};
use tokio_util::task::AbortOnDropHandle;

use super::tenant::Tenant;
use crate::support::error::{Error, Result};

/// With this much more niceness, a background thread gets a tenth of a core that a request thread wants too.
const NICENESS: i32 = 10;

pub(super) fn threads() -> usize {
    std::thread::available_parallelism().map_or(2, NonZero::get).max(2)
}

pub fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        let niceness = rustix::process::getpriority_process(None)? + NICENESS;
        let lower_priority = move || {
            // Only Linux has a priority for each thread. Elsewhere this call would lower the whole process.
            if cfg!(target_os = "linux") {
                let _ = rustix::process::setpriority_process(None, niceness);
            }
        };
        let mut builder = Builder::new_multi_thread();
        builder.thread_name("background").worker_threads(threads()).on_thread_start(lower_priority);
        builder.enable_all().build()
    });
    RUNTIME.as_ref().map_err(Error::internal)
}

/// Runs `work` on the background threads, for the current tenant. The work stops if the caller stops waiting.
pub async fn run<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> Result<T> {
    Ok(AbortOnDropHandle::new(runtime()?.spawn(Tenant::scope(Tenant::current(), work))).await?)
}
