//! `operations.retention_days`: deletes what has been over for longer.

use std::ops::Range;
use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};

use crate::acl::{Groups, Proposal};
use crate::apd::Apd;
use crate::db::{Db, delete_some};
use crate::support::clock;
use crate::support::error::Result;
use crate::{ca, usage};

const BETWEEN_BATCHES: Duration = Duration::from_millis(50);
const BETWEEN_SWEEPS: Duration = Duration::from_secs(600);

/// Of `token_entries`: some 7,000 rows.
const PAGES_AT_ONCE: u64 = 256;

/// After each range of pages, it pauses this many times as long as that took.
const PAUSE_FACTOR: u32 = 3;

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
            let began = Instant::now();
            match self.sweep(clock::now() - TimeDelta::days(days.min(100_000).into())).await {
                Ok(0) => {}
                Ok(rows) => tracing::info!(rows, "deleted what expired before the retention period"),
                Err(error) => tracing::warn!(%error, "old rows could not be deleted"),
            }
            tokio::time::sleep(began.elapsed().max(BETWEEN_SWEEPS)).await;
        }
    }

    async fn sweep(&self, cutoff: DateTime<Utc>) -> Result<u64> {
        let mut total = 0;
        loop {
            let rows = delete_some(&self.db, "refused_entries", "refused_at < $1", cutoff).await?
                + Proposal::delete_closed(&self.db, cutoff).await?
                + self.groups.delete_expired(cutoff).await?
                + usage::delete_batches_before(&self.db, cutoff).await?
                + self.apd.delete_ended(cutoff).await?
                + ca::delete_answered_messages(&self.db, cutoff).await?;
            if rows == 0 {
                return Ok(total + self.delete_tokens(cutoff).await?);
            }
            total += rows;
            tokio::time::sleep(BETWEEN_BATCHES).await;
        }
    }

    /// Walks the table once, in the order of its pages. An index on the expiry would slow every token, and the BRIN
    /// index cannot find old rows once new ones have taken their pages.
    async fn delete_tokens(&self, cutoff: DateTime<Utc>) -> Result<u64> {
        let pages = "SELECT pg_relation_size('token_entries') / current_setting('block_size')::bigint";
        let pages: i64 = sqlx::query_scalar(pages).fetch_one(&mut *self.db.read().await?).await?;
        let (ranges, mut total) = (pages.unsigned_abs().div_ceil(PAGES_AT_ONCE), 0);
        // From anywhere, so that passes which are cut short still reach every page, and nodes share the work.
        let start = rand::random_range(0..=ranges);
        for first in (start..ranges).chain(0..start).map(|range| range * PAGES_AT_ONCE) {
            let began = Instant::now();
            total += self.delete_tokens_in(first..first + PAGES_AT_ONCE, cutoff).await?;
            tokio::time::sleep(began.elapsed() * PAUSE_FACTOR).await;
        }
        Ok(total)
    }

    async fn delete_tokens_in(&self, pages: Range<u64>, cutoff: DateTime<Utc>) -> Result<u64> {
        let mut transaction = self.db.begin_for_upkeep().await?;
        let deleted: i64 = sqlx::query_scalar(
            "WITH entries AS (
                 DELETE FROM token_entries WHERE ctid = ANY (ARRAY(
                     SELECT ctid FROM token_entries WHERE ctid >= $2::tid AND ctid < $3::tid AND expires_at < $1
                     FOR UPDATE SKIP LOCKED))
                 RETURNING token_hash
             ), marks AS (
                 DELETE FROM introspected_tokens WHERE token_hash = ANY (ARRAY(SELECT token_hash FROM entries))
             )
             SELECT count(*) FROM entries",
        )
        .bind(cutoff)
        .bind(format!("({},0)", pages.start))
        .bind(format!("({},0)", pages.end))
        .fetch_one(&mut *transaction)
        .await?;
        transaction.commit().await?;
        Ok(deleted.unsigned_abs())
    }
}
