//! Deletes tokens and refused requests that are older than the retention period.

use std::ops::Range;
use std::time::Instant;

use chrono::{DateTime, Utc};

use crate::db::{Db, delete_batch};
use crate::support::error::Result;
use crate::usage::EVIDENCE_KEPT;

/// How many pages of `token_entries` one transaction goes through. They hold some 7,000 rows.
const PAGES_AT_ONCE: u64 = 256;

/// After each range of pages, it pauses this many times as long as that took.
const PAUSE_FACTOR: u32 = 3;

/// Deletes some of the refused requests from before `cutoff`, and says how many.
pub async fn delete_refusals(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
    delete_batch(db, "refused_entries", "refused_at < $1", cutoff).await
}

/// Deletes the entries that expired before `cutoff`, and says how many. One with a quota or a delegator stays for as
/// long as its use may be reported.
///
/// Walks the table once, in the order of its pages. An index on the expiry would slow every token, and the BRIN
/// index cannot find old rows once new ones have taken their pages.
pub async fn delete_tokens(db: &Db, cutoff: DateTime<Utc>, now: DateTime<Utc>) -> Result<u64> {
    let pages = "SELECT pg_relation_size('token_entries') / current_setting('block_size')::bigint";
    let pages: i64 = sqlx::query_scalar(pages).fetch_one(&mut *db.read().await?).await?;
    let (ranges, mut total) = (pages.unsigned_abs().div_ceil(PAGES_AT_ONCE), 0);
    // It starts at a random range, so that passes which are cut short still reach every page, and nodes share the work.
    let start = rand::random_range(0..=ranges);
    for first in (start..ranges).chain(0..start).map(|range| range * PAGES_AT_ONCE) {
        let began = Instant::now();
        total += delete_tokens_in(db, first..first + PAGES_AT_ONCE, cutoff, now).await?;
        tokio::time::sleep(began.elapsed() * PAUSE_FACTOR).await;
    }
    Ok(total)
}

async fn delete_tokens_in(
    db: &Db,
    pages: Range<u64>,
    cutoff: DateTime<Utc>,
    now: DateTime<Utc>,
) -> Result<u64> {
    let mut transaction = db.begin_for_upkeep().await?;
    let deleted: i64 = sqlx::query_scalar(
        "WITH entries AS (
             DELETE FROM token_entries WHERE ctid = ANY (ARRAY(
                 SELECT ctid FROM token_entries WHERE ctid >= $2::tid AND ctid < $3::tid AND expires_at < $1
                   AND (expires_at < $4 OR quotas IS NULL AND on_behalf_of IS NULL)
                 FOR UPDATE SKIP LOCKED))
             RETURNING token_hash
         ), introspections AS (
             DELETE FROM introspected_tokens WHERE token_hash = ANY (ARRAY(SELECT token_hash FROM entries))
         )
         SELECT count(*) FROM entries",
    )
    .bind(cutoff)
    .bind(format!("({},0)", pages.start))
    .bind(format!("({},0)", pages.end))
    .bind(now - EVIDENCE_KEPT)
    .fetch_one(&mut *transaction)
    .await?;
    transaction.commit().await?;
    Ok(deleted.unsigned_abs())
}
