//! The code that is shared by the copies of all the old server's tables.

use std::io::{Write, stderr, stdout};
use std::time::{Duration, Instant};

use chrono_tz::Tz;
use sqlx::FromRow;
use sqlx::postgres::PgRow;

use crate::config::Config;
use crate::db::Transaction;
use crate::support::error::Result;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

/// How far the copy of one table has come.
#[derive(Default)]
pub(super) struct ImportTotals {
    pub read: u64,
    /// The rows that were added or brought up to date.
    pub copied: u64,
    pub left_out: u64,
}

/// A row of an old table, and how it gets here.
pub(super) trait OldRow: for<'r> FromRow<'r, PgRow> + Send + Unpin + 'static {
    const TABLE: &str;
    /// What its rows are called in a report.
    const WHAT: &str;
    const SELECT: &str;
    /// How many rows share a transaction.
    const BATCH: usize;

    async fn store(rows: Vec<Self>, transaction: &mut Transaction, run: &mut Run<'_>) -> Result<()>;
}

/// The copy of one table. Findings and totals go to standard output, progress to standard error.
/// A closed pipe does not stop it.
pub(super) struct Run<'a> {
    pub config: &'a Config,
    pub old_timezone: Tz,
    pub totals: ImportTotals,
    pub last_progress: Option<Instant>,
}

impl Run<'_> {
    pub fn leave_out(&mut self, finding: &str) {
        self.totals.left_out += 1;
        report(finding);
    }

    pub fn report_progress(&mut self, what: &str, total: u64) {
        if self.last_progress.is_none_or(|last| last.elapsed() >= PROGRESS_INTERVAL) {
            self.last_progress = Some(Instant::now());
            let _ = writeln!(stderr(), "reading {what}: {} of {total}", self.totals.read);
        }
    }

    pub fn report_totals(&self, what: &str, dry_run: bool) {
        let ImportTotals { read, copied, left_out } = self.totals;
        let unchanged = read.saturating_sub(copied + left_out);
        let verb = if dry_run { "would be copied" } else { "copied" };
        report(&format!("{what}: {copied} {verb}, {unchanged} unchanged, {left_out} left out"));
    }
}

/// Prints a finding that the operator must know of.
pub(super) fn report(finding: &str) {
    // The old database may hold anything, and this text goes to a terminal.
    let _ = writeln!(stdout(), "{}", finding.replace(char::is_control, "\u{fffd}"));
}
