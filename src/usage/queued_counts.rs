//! Moves the counts that batches of tokens have queued into `daily_counts`.
//!
//! Raising a count costs Postgres as much as storing the token. So a batch raises counts only for providers whose rules
//! test `tokens_per_day`. For each other provider it adds one row to `queued_counts`, in the same commit, and nodes add up
//! that queue every 30 seconds.
//!
//! Counts stay exact, because whoever reads them first adds up the queued rows that concern it. So even a usage report may
//! have to write, for its first page. When a provider's rules begin to test the counts, its token requests fail the
//! commit's check until its queue is empty.

use std::sync::LazyLock;
use std::time::Duration;

use sqlx::AssertSqlSafe;

use crate::db::Db;
use crate::names::Side;
use crate::support::error::Result;
use crate::support::keyed_lock::KeyedMutex;
use crate::work::Tasks;

/// A longer pause lets more requests share one update, but leaves more for a reader to add up first.
const BETWEEN_RUNS: Duration = Duration::from_secs(30);

/// One statement takes this many bytes of resource names, which is about 250,000 requests.
const BYTES_AT_ONCE: i64 = 8 << 20;
const ROWS_AT_ONCE: i64 = 16_000;

/// Adds up the oldest of a provider's queued rows, and gives the id that it reached. It waits for a node that has taken
/// some of the same rows, and locks them in order so as not to deadlock.
const ADD_UP: &str = r#"
    WITH first AS (
        SELECT id FROM (
            SELECT id, sum(bytes) OVER (ORDER BY id) - bytes AS before FROM (
                SELECT id, pg_column_size(resources) AS bytes FROM queued_counts
                WHERE provider = $1 AND id <= $2 ORDER BY id LIMIT $3) sized) summed
        WHERE before < $4
    ), taken AS (
        DELETE FROM queued_counts
        WHERE id = ANY (ARRAY(SELECT id FROM queued_counts WHERE id = ANY (ARRAY(SELECT id FROM first)) ORDER BY id FOR UPDATE))
        RETURNING day, consumers, resources
    ), sums AS (
        SELECT day, consumer COLLATE "C", named COLLATE "C", count(*) AS times
        FROM (SELECT day, unnest(consumers) AS consumer, unnest(resources) AS named FROM taken) requests GROUP BY 1, 2, 3
    )
    SELECT coalesce((SELECT max(id) FROM first), $2),
           raise_counts(array_agg(day), array_agg(consumer), array_agg($1), array_agg(named), array_agg(times))::text
    FROM sums"#;

pub(super) fn start_task(db: &Db, tasks: &mut Tasks) {
    tasks.repeat("token_counts", |_| BETWEEN_RUNS, db.clone(), |db| Box::pin(add_up_all(db)));
}

async fn add_up_all(db: &Db) -> Result<()> {
    // One provider's failure must not hold back the others, so the first error is reported at the end.
    let mut outcome = Ok(());
    for (provider, last) in last_queued(db, None).await? {
        outcome = outcome.and(add_up_to(db, &provider, last).await);
    }
    outcome
}

/// On return, `daily_counts` has every token of that side that was granted before this call.
pub(super) async fn add_up(db: &Db, side: Side<'_>) -> Result<()> {
    for (provider, last) in last_queued(db, Some(side)).await? {
        add_up_to(db, &provider, last).await?;
    }
    Ok(())
}

/// Gives each provider that has queued rows, with the id of its last one.
async fn last_queued(db: &Db, only_of: Option<Side<'_>>) -> Result<Vec<(String, i64)>> {
    let wanted = match only_of {
        None => "$1::text IS NULL",
        Some(Side::Provider(_)) => "provider = $1",
        Some(Side::Consumer(_)) => "$1 = ANY (consumers)",
    };
    let find = format!("SELECT provider, max(id) FROM queued_counts WHERE {wanted} GROUP BY provider");
    let find = sqlx::query_as(AssertSqlSafe(find)).bind(only_of.map(|side| side.column().1));
    Ok(find.fetch_all(&mut *db.read().await?).await?)
}

async fn add_up_to(db: &Db, provider: &String, last: i64) -> Result<()> {
    // All of a provider's consumers may come at once, and must not each wait with a connection.
    static ADDING_UP: LazyLock<KeyedMutex<String>> = LazyLock::new(KeyedMutex::default);
    let add_up_some = || async {
        let mut transaction = db.begin_for_upkeep().await?;
        let statement =
            sqlx::query_scalar(ADD_UP).bind(provider).bind(last).bind(ROWS_AT_ONCE).bind(BYTES_AT_ONCE);
        let reached: i64 = statement.fetch_one(&mut *transaction).await?;
        transaction.commit().await.map(|()| reached)
    };
    while ADDING_UP.with_lock(provider, add_up_some()).await? < last {}
    Ok(())
}
