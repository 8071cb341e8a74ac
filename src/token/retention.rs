//! `operations.retention_days`: deletes what has been over for longer.

use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use crate::acl::{Groups, Proposal};
use crate::apd::Apd;
use crate::db::{Db, ROWS_IN_A_SWEEP, delete_some};
use crate::support::clock;
use crate::support::error::Result;
use crate::{ca, usage};

const BETWEEN_BATCHES: Duration = Duration::from_millis(50);
const BETWEEN_SWEEPS: Duration = Duration::from_secs(600);

pub struct Retention {
    pub db: Db,
    pub groups: Groups,
    pub apd: Apd,
}

impl Retention {
    /// With 0 days it returns at once; otherwise never.
    pub async fn run(&self, days: u32) {
        if days == 0 {
            return;
        }
        loop {
            match self.sweep(clock::now() - TimeDelta::days(days.min(100_000).into())).await {
                Ok(0) => {}
                Ok(rows) => tracing::info!(rows, "deleted what expired before the retention period"),
                Err(error) => tracing::warn!(%error, "old rows could not be deleted"),
            }
            tokio::time::sleep(BETWEEN_SWEEPS).await;
        }
    }

    async fn sweep(&self, cutoff: DateTime<Utc>) -> Result<u64> {
        let mut total = 0;
        loop {
            let rows = self.delete_tokens(cutoff).await?
                + delete_some(&self.db, "refused_entries", "refused_at < $1", cutoff).await?
                + Proposal::delete_closed(&self.db, cutoff).await?
                + self.groups.delete_expired(cutoff).await?
                + usage::delete_batches_before(&self.db, cutoff).await?
                + self.apd.delete_ended(cutoff).await?
                + ca::delete_answered_messages(&self.db, cutoff).await?;
            if rows == 0 {
                return Ok(total);
            }
            total += rows;
            tokio::time::sleep(BETWEEN_BATCHES).await;
        }
    }

    async fn delete_tokens(&self, cutoff: DateTime<Utc>) -> Result<u64> {
        let mut transaction = self.db.begin().await?;
        let deleted: i64 = sqlx::query_scalar(
            "WITH entries AS (
                 DELETE FROM token_entries
                 WHERE ctid = ANY (ARRAY(SELECT ctid FROM token_entries WHERE expires_at < $1
                                         LIMIT $2 FOR UPDATE SKIP LOCKED))
                 RETURNING token_hash
             ), marks AS (
                 DELETE FROM introspected_tokens WHERE token_hash = ANY (ARRAY(SELECT token_hash FROM entries))
             )
             SELECT count(*) FROM entries",
        )
        .bind(cutoff)
        .bind(ROWS_IN_A_SWEEP)
        .fetch_one(&mut *transaction)
        .await?;
        transaction.commit().await?;
        Ok(deleted.unsigned_abs())
    }
}
