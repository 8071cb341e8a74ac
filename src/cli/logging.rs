//! The log, on standard error: text on a terminal, and JSON otherwise.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use chrono::SecondsFormat;
use serde_json::json;
use tracing_subscriber::EnvFilter;

use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::stderr_queue::{self, Stderr};

/// A node exits within ten seconds of closing its port, however slowly its log is read.
const LAST_LINE_WITHIN: Duration = Duration::from_millis(9500);

static STOPPING_SINCE: OnceLock<Instant> = OnceLock::new();

/// Dropping it, even in a panic, gives the reader of the log time for the lines that are still queued.
pub struct Log(());

impl Log {
    pub fn start() -> Self {
        let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("dx_auth=info"));
        let logs = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(|| Stderr)
            .log_internal_errors(false);
        if std::io::stderr().is_terminal() {
            logs.with_target(false).init();
        } else {
            logs.json().flatten_event(true).init();
        }
        Self(())
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let spent = STOPPING_SINCE.get().map(Instant::elapsed).unwrap_or_default();
        stderr_queue::drain(LAST_LINE_WITHIN.saturating_sub(spent));
    }
}

/// From now on no thread waits for the reader of the log, not even to report a panic. This is for a node, which had
/// better drop lines than stop serving. Any other command waits, and so loses none.
pub fn stop_blocking() -> Result<()> {
    let notice = |count| {
        line("WARN", &format!("dropped {count} lines of the log, since standard error was not read in time"))
    };
    stderr_queue::start(notice).map_err(Error::internal)?;
    std::panic::set_hook(Box::new(|panic| {
        let mut message = format!("thread '{}' {panic}", std::thread::current().name().unwrap_or_default());
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            message += &format!("\n{backtrace}");
        }
        let _ = Stderr.write_all(line("ERROR", &message).as_bytes());
    }));
    Ok(())
}

pub fn note_stopping() {
    STOPPING_SINCE.get_or_init(Instant::now);
}

/// A line in the form of the others, for a message that `RUST_LOG` must not hide.
fn line(level: &str, message: &str) -> String {
    let timestamp = clock::now().to_rfc3339_opts(SecondsFormat::Micros, true);
    if std::io::stderr().is_terminal() {
        return format!("{timestamp} {level:>5} {message}\n");
    }
    format!(
        "{}\n",
        json!({"timestamp": timestamp, "level": level, "message": message, "target": module_path!()})
    )
}
