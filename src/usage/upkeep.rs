//! What follows once a day is over: its tokens move to `daily_usage`, and its counters go.

use std::time::Duration;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;

use super::meter::Meter;
use super::queued_counts;
use crate::db::{Db, delete_some};
use crate::support::clock;
use crate::support::error::Result;
use crate::work::Tasks;

const BETWEEN_BATCHES: Duration = Duration::from_millis(50);
const BETWEEN_SWEEPS: Duration = Duration::from_secs(600);

/// For nodes whose clocks are behind, and requests that are under way.
const GRACE: TimeDelta = TimeDelta::hours(1);

/// How long the name of a batch is kept at least.
const BATCHES_KEPT: TimeDelta = TimeDelta::days(30);

impl Meter {
    pub fn start_tasks(&self, timezone: Tz, tasks: &mut Tasks) {
        self.tally.start_task(tasks);
        queued_counts::start_task(&self.accounts.db, tasks);
        tasks.repeat(
            "past_days",
            |_| BETWEEN_SWEEPS,
            self.accounts.db.clone(),
            move |db| {
                Box::pin(async move {
                    while sweep(db, clock::now().with_timezone(&timezone)).await? > 0 {
                        tokio::time::sleep(BETWEEN_BATCHES).await;
                    }
                    Ok(())
                })
            },
        );
    }
}

async fn sweep(db: &Db, now: DateTime<Tz>) -> Result<u64> {
    let today = (now - GRACE).date_naive();
    Ok(move_tokens_before(db, today).await?
        + delete_some(db, "quota_counters", "last_day < $1", today).await?
        + delete_some(db, "gateway_rows", "day < $1", today).await?
        + delete_some(
            db,
            "usage_batches",
            "host = '' AND received_at < $1",
            now.to_utc() - TimeDelta::days(1),
        )
        .await?)
}

/// In one statement, so that a report sees each token once.
async fn move_tokens_before(db: &Db, day: NaiveDate) -> Result<u64> {
    let statement = sqlx::query(
        "WITH moved AS (
             DELETE FROM daily_counts
             WHERE ctid = ANY (ARRAY(SELECT ctid FROM daily_counts WHERE day < $1 LIMIT 500 FOR UPDATE SKIP LOCKED))
             RETURNING *
         ), added AS (
             INSERT INTO daily_usage AS known (provider, day, consumer, resource, by_delegate, under_quota, tokens)
             SELECT provider, day, consumer, resource COLLATE \"C\", false, false, sum(tokens + in_lists)
             FROM moved, counted_resources(name, resources) AS resource GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4
             ON CONFLICT (provider, day, consumer, resource, by_delegate, under_quota)
             DO UPDATE SET tokens = known.tokens + excluded.tokens
         ) SELECT FROM moved",
    );
    db.execute(statement.bind(day)).await
}

/// Forgets some of the batches that were reported before `cutoff`, and says how many.
pub async fn delete_batches_before(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
    delete_some(db, "usage_batches", "received_at < $1", cutoff.min(clock::now() - BATCHES_KEPT)).await
}
