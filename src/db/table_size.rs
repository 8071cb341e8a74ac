//! An upper bound on a table's rows, from the size of its file. It reads no row, and does not depend on statistics.

use sqlx::PgConnection;

use super::batch::{BatchJob, Batcher};
use super::transaction::Db;
use crate::support::error::Result;

pub struct TableSizes(Batcher<ReadSizes>);

impl TableSizes {
    pub fn start(db: &Db) -> Self {
        Self(Batcher::start(db, ReadSizes))
    }

    /// The most rows that `table` can hold, if none of them is shorter than `least_row_bytes`.
    pub async fn most_rows(&self, table: &'static str, least_row_bytes: i64) -> Result<i64> {
        Ok(self.0.call(table).await? / least_row_bytes)
    }
}

struct ReadSizes;

impl BatchJob for ReadSizes {
    type Call = &'static str;
    type Answer = i64;

    async fn run(&self, connection: &mut PgConnection, tables: &[&'static str]) -> Result<Vec<i64>> {
        let query = sqlx::query_scalar(
            "SELECT pg_relation_size(name::regclass) FROM unnest($1::text[]) WITH ORDINALITY AS asked (name, place)
             WHERE require_primary(3) ORDER BY place",
        );
        Ok(query.bind(tables).fetch_all(connection).await?)
    }
}
