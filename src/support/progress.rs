//! Reports on standard error which step a long command has reached.

use std::io::{Write, stderr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

const INTERVAL: Duration = Duration::from_secs(2);

/// Prints the current step at each interval until it is dropped. Work that ends within the first interval prints
/// nothing.
pub struct Progress {
    step: Arc<Mutex<String>>,
    _reporter: AbortOnDropHandle<()>,
}

impl Progress {
    pub fn start(step: &str) -> Self {
        let (step, began) = (Arc::new(Mutex::new(step.to_owned())), Instant::now());
        let shown = step.clone();
        let reporter = tokio::spawn(async move {
            loop {
                tokio::time::sleep(INTERVAL).await;
                let line = format!("{:>4} s  {}\n", began.elapsed().as_secs(), shown.lock());
                let _ = stderr().write_all(line.as_bytes());
            }
        });
        Self { step, _reporter: AbortOnDropHandle::new(reporter) }
    }

    pub fn set(&self, step: impl Into<String>) {
        *self.step.lock() = step.into();
    }
}
