//! Moves the counts that batches of tokens have queued into `daily_counts`.

use std::time::Duration;

use sqlx::AssertSqlSafe;

use crate::db::Db;
use crate::names::Side;
use crate::support::error::Result;

/// The longer it is, the more requests share one update, and the more a reader may have to add up first.
const BETWEEN_RUNS: Duration = Duration::from_secs(30);

/// Of resource names: about 500,000 requests.
const BYTES_AT_ONCE: usize = 16 << 20;

/// Never returns.
pub(super) async fn keep_adding_up(db: &Db) {
    loop {
        if let Err(error) = add_up(db, None).await {
            tracing::warn!(%error, "tokens could not be counted yet");
        }
        tokio::time::sleep(BETWEEN_RUNS).await;
    }
}

/// On return, `daily_counts` has every token that was granted before this call: of one side, or of all.
pub(super) async fn add_up(db: &Db, only_of: Option<Side<'_>>) -> Result<()> {
    let wanted = match only_of {
        None => "$1::text IS NULL",
        Some(Side::Provider(_)) => "provider = $1",
        Some(Side::Consumer(_)) => "$1 = ANY (consumers)",
    };
    let (name, mut last) = (only_of.map(|side| side.column().1), i64::MAX);
    loop {
        let find = format!("SELECT max(id) FROM queued_counts WHERE {wanted} AND id <= $2");
        let find = sqlx::query_scalar(AssertSqlSafe(find)).bind(name).bind(last);
        let Some(found) = find.fetch_one(&mut *db.read().await?).await? else { return Ok(()) };
        last = found;

        let mut transaction = db.begin().await?;
        // It waits for whoever has taken some of the same rows, and takes them in order so as not to deadlock.
        sqlx::query("SET LOCAL lock_timeout = '60s'").execute(&mut *transaction).await?;
        sqlx::query("SET LOCAL work_mem = '32MB'").execute(&mut *transaction).await?;
        let statement = format!(
            "WITH first AS (
                 SELECT id FROM (
                     SELECT id, sum(pg_column_size(resources)) OVER (ORDER BY id) - pg_column_size(resources) AS before
                     FROM queued_counts WHERE {wanted} AND id <= $2) sized
                 WHERE before < {BYTES_AT_ONCE}
             ), taken AS (
                 DELETE FROM queued_counts
                 WHERE id = ANY (ARRAY(SELECT id FROM queued_counts WHERE id = ANY (ARRAY(TABLE first)) ORDER BY id FOR UPDATE))
                 RETURNING *
             )
             SELECT raise_counts(array_agg(day), array_agg(consumer), array_agg(provider), array_agg(named), array_agg(times))
             FROM (SELECT day, consumer COLLATE \"C\", provider, named COLLATE \"C\", count(*) AS times
                   FROM (SELECT day, provider, unnest(consumers) AS consumer, unnest(resources) AS named FROM taken) requests
                   GROUP BY 1, 2, 3, 4) sums"
        );
        sqlx::query(AssertSqlSafe(statement)).bind(name).bind(last).execute(&mut *transaction).await?;
        transaction.commit().await?;
    }
}
