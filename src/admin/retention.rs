//! `operations.retention_days`: deletes what has been over for longer than that.

use std::time::Duration;

use chrono::TimeDelta;

use crate::acl::{Groups, Proposal};
use crate::apd::Apd;
use crate::db::{Db, earlier_of_clocks};
use crate::identity::login::Invitation;
use crate::support::clock;
use crate::support::error::Result;
use crate::work::{LastRound, Tasks};
use crate::{ca, token, usage};

const BETWEEN_BATCHES: Duration = Duration::from_millis(50);
const BETWEEN_SWEEPS: Duration = Duration::from_secs(600);

/// With 0 `days`, everything is kept and no task starts.
pub fn start_retention(days: u32, db: &Db, apd: &Apd, tasks: &mut Tasks) {
    let kept = TimeDelta::days(days.min(100_000).into());
    if days > 0 {
        let (pause, state) = (|last: LastRound| last.took.max(BETWEEN_SWEEPS), (db.clone(), apd.clone()));
        tasks.repeat("retention", pause, state, move |(db, apd)| Box::pin(sweep(db, apd, kept)));
    }
}

async fn sweep(db: &Db, apd: &Apd, kept: TimeDelta) -> Result<()> {
    let now = earlier_of_clocks(&mut *db.read().await?, clock::now()).await?;
    let (cutoff, mut rows) = (now - kept, 0);
    while let some @ 1.. = token::delete_refusals(db, cutoff).await?
        + Proposal::delete_closed(db, cutoff).await?
        + Groups::delete_expired(db, cutoff).await?
        + usage::delete_batches_before(db, cutoff, now).await?
        + Invitation::delete_ended(db, cutoff).await?
        + apd.delete_ended(cutoff).await?
        + ca::delete_answered_messages(db, cutoff).await?
    {
        rows += some;
        tokio::time::sleep(BETWEEN_BATCHES).await;
    }
    rows += token::delete_tokens(db, cutoff, now).await?;
    if rows > 0 {
        tracing::info!(rows, "deleted what expired before the retention period");
    }
    Ok(())
}
