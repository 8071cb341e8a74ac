//! Moves the counts that batches of tokens have queued into `daily_counts`.
//!
//! Raising a count costs Postgres as much as storing the token. So a batch raises counts only for providers whose rules
//! test `tokens_per_day`. For each other provider it adds one row to `queued_counts`, in the same commit, and nodes add up
//! that queue every 30 seconds.
//!
//! Counts stay exact, because whoever reads them first adds up the queued rows that concern it. So even a usage report may
//! have to write, for its first page. When a provider's rules begin to test the counts, its token requests fail the
//! commit's check until its queue is empty.
//!
//! One statement deletes queued rows and raises their counts, so each row counts once, whichever node takes it. It locks
//! all its queued rows in the order of their ids, and only then the counts, in the order that `raise_counts` always uses.
//! So it cannot deadlock with a batch of tokens, or with a node that takes one provider at a time, as older ones do.

use std::sync::LazyLock;
use std::time::Duration;

use crate::db::{Db, column, named};
use crate::names::Side;
use crate::support::error::{ErrorKind, Result};
use crate::support::keyed_lock::KeyedMutex;
use crate::work::Tasks;

/// A longer pause lets more requests share one update, but leaves more for a reader to add up first.
const BETWEEN_RUNS: Duration = Duration::from_secs(30);

/// The queue is listed in pages of this many rows, and no statement takes more than one page.
const ROWS_AT_ONCE: u16 = 16_000;

/// A statement for one provider takes up to this many bytes of resource names, which is about 250,000 requests.
const BYTES_OF_ONE_PROVIDER: i64 = 8 << 20;

/// A statement for several providers takes far less, since the readers of all of them may have to wait for it.
const BYTES_OF_SEVERAL: i64 = 256 << 10;

/// It waits for a node that has taken some of the same rows, and then finds those gone.
const ADD_UP: &str = r#"
    WITH taken AS (
        DELETE FROM queued_counts
        WHERE id = ANY (ARRAY(SELECT id FROM queued_counts WHERE id = ANY ($1) ORDER BY id FOR UPDATE))
        RETURNING day, provider, consumers, resources
    ), sums AS (
        SELECT day, provider, consumer COLLATE "C", named COLLATE "C", count(*) AS times
        FROM (SELECT day, provider, unnest(consumers) AS consumer, unnest(resources) AS named FROM taken) requests
        GROUP BY 1, 2, 3, 4
    )
    SELECT raise_counts(array_agg(day), array_agg(consumer), array_agg(provider), array_agg(named), array_agg(times))::text
    FROM sums"#;

#[derive(sqlx::FromRow)]
struct QueuedRow {
    provider: String,
    id: i64,
    bytes: i32,
    /// The highest id in the queue when its first page was listed. Later rows are left, so that adding up ends.
    last_id: i64,
}

pub(super) fn start_task(db: &Db, tasks: &mut Tasks) {
    tasks.repeat("token_counts", |_| BETWEEN_RUNS, db.clone(), |db| Box::pin(add_up_rows_of(db, None)));
}

/// On return, `daily_counts` has every token of that side that was granted before this call.
pub(super) async fn add_up(db: &Db, side: Side<'_>) -> Result<()> {
    add_up_rows_of(db, Some(side)).await
}

/// With no `side` it adds up everyone's rows. Then one provider's failure must not hold back the others, so the first
/// error is reported at the end.
async fn add_up_rows_of(db: &Db, side: Option<Side<'_>>) -> Result<()> {
    let (mut outcome, mut after) = (Ok(()), None);
    loop {
        let mut page = list(db, side, after.as_ref()).await?;
        let mut parts = vec![page.as_slice()];
        while let Some(rows) = parts.pop() {
            if !fits_a_statement(rows) {
                parts.extend(halves(rows));
                continue;
            }
            match add_up_together(db, rows).await {
                Ok(()) => {}
                Err(error) if side.is_some() => return Err(error),
                // Postgres refused something in these rows, and halving finds the provider whose it is.
                Err(error) if error.kind != ErrorKind::Unavailable && are_of_several(rows) => {
                    parts.extend(halves(rows));
                }
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        if page.len() < ROWS_AT_ONCE.into() {
            return outcome;
        }
        after = page.pop();
    }
}

/// Gives a page of the queue, by provider and then id.
async fn list(db: &Db, side: Option<Side<'_>>, after: Option<&QueuedRow>) -> Result<Vec<QueuedRow>> {
    let (provider, consumer) = match side {
        None => (None, None),
        Some(Side::Provider(provider)) => (Some(provider.as_str()), None),
        Some(Side::Consumer(consumer)) => (None, Some(consumer.as_str())),
    };
    let page = named!(
        sqlx::query_as,
        "WITH latest (last_id) AS MATERIALIZED (SELECT coalesce($last_id, (SELECT max(id) FROM queued_counts)))
         SELECT provider, id, pg_column_size(resources) AS bytes, (SELECT last_id FROM latest) FROM queued_counts
         WHERE (provider, id) > ($after_provider, $after_id) AND id <= (SELECT last_id FROM latest)
           AND ($provider::text IS NULL OR provider = $provider)
           AND ($consumer::text IS NULL OR $consumer = ANY (consumers))
         ORDER BY provider, id LIMIT $rows",
        last_id = after.map(|row| row.last_id),
        after_provider = after.map_or(provider.unwrap_or_default(), |row| &row.provider),
        after_id = after.map_or(0, |row| row.id),
        provider = provider,
        consumer = consumer,
        rows = i64::from(ROWS_AT_ONCE),
    );
    Ok(page.fetch_all(&mut *db.read_by_index().await?).await?)
}

fn are_of_several(rows: &[QueuedRow]) -> bool {
    rows.first().map(|row| &row.provider) != rows.last().map(|row| &row.provider)
}

fn fits_a_statement(rows: &[QueuedRow]) -> bool {
    let most = if are_of_several(rows) { BYTES_OF_SEVERAL } else { BYTES_OF_ONE_PROVIDER };
    rows.len() == 1 || rows.iter().map(|row| i64::from(row.bytes)).sum::<i64>() <= most
}

/// Splits two or more rows near their middle, between two providers if there are several. The later half comes first.
fn halves(rows: &[QueuedRow]) -> [&[QueuedRow]; 2] {
    let middle = rows.len() / 2;
    let starts = rows.chunk_by(|one, next| one.provider == next.provider).scan(0, |end, own| {
        *end += own.len();
        Some(*end - own.len())
    });
    let (earlier, later) =
        rows.split_at(starts.skip(1).min_by_key(|at| at.abs_diff(middle)).unwrap_or(middle));
    [later, earlier]
}

async fn add_up_together(db: &Db, rows: &[QueuedRow]) -> Result<()> {
    // All of a provider's consumers may come at once, and must not each wait with a connection. A statement that takes
    // long has only one provider, so the first is enough.
    static ADDING_UP: LazyLock<KeyedMutex<String>> = LazyLock::new(KeyedMutex::default);
    let Some(first) = rows.first() else { return Ok(()) };
    let add_up = async {
        let mut transaction = db.begin_for_upkeep().await?;
        sqlx::query(ADD_UP).bind(column(rows, |row| row.id)).execute(&mut *transaction).await?;
        transaction.commit().await
    };
    ADDING_UP.with_lock(&first.provider, add_up).await
}
