//! Deletes old rows a few at a time, so that no lock is held for long.

use sqlx::{AssertSqlSafe, Encode, Postgres, Type};

use super::transaction::Db;
use crate::support::error::Result;

const ROWS_IN_A_SWEEP: i64 = 2000;

/// Deletes up to `ROWS_IN_A_SWEEP` rows that meet `condition`, in which `$1` is `cutoff`. Returns how many it deleted.
pub async fn delete_batch(
    db: &Db,
    table: &'static str,
    condition: &'static str,
    cutoff: impl for<'a> Encode<'a, Postgres> + Type<Postgres> + Send,
) -> Result<u64> {
    let sql = format!(
        "DELETE FROM {table} WHERE ctid = ANY (ARRAY(
             SELECT ctid FROM {table} WHERE {condition} LIMIT {ROWS_IN_A_SWEEP} FOR UPDATE SKIP LOCKED))"
    );
    db.execute(sqlx::query(AssertSqlSafe(sql)).bind(cutoff)).await
}
