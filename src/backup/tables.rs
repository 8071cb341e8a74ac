//! The tables of dx-auth, as the current schema has them. Those of other programs may stand beside them.

use sqlx::{AssertSqlSafe, PgConnection};

use crate::db::{migrate, time_limits};
use crate::support::error::Result;

/// Every name is quoted, so it can stand in a statement.
#[derive(sqlx::FromRow)]
pub struct Table {
    pub name: String,
    /// The columns, separated by commas, without the generated ones.
    pub columns: String,
}

/// Lists the tables, each after those that its foreign keys refer to.
pub async fn list(connection: &mut PgConnection) -> Result<Vec<Table>> {
    let query = sqlx::query_as(
        "WITH RECURSIVE ranked (id, depth) AS (
             SELECT c.oid, 0 FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
             WHERE nspname = current_schema AND relkind IN ('r', 'p') AND relname = ANY ($1)
             UNION
             SELECT conrelid, depth + 1 FROM ranked JOIN pg_constraint ON confrelid = id AND conrelid <> id WHERE depth < 50
         )
         SELECT quote_ident(relname) AS name, (
             SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_attribute
             WHERE attrelid = id AND attnum > 0 AND NOT attisdropped AND attgenerated = '') AS columns
         FROM ranked JOIN pg_class c ON c.oid = id JOIN pg_namespace n ON n.oid = relnamespace
         WHERE nspname = current_schema AND relname = ANY ($1) GROUP BY id, relname ORDER BY max(depth), relname",
    );
    Ok(query.bind(migrate::table_names()).fetch_all(connection).await?)
}

/// Runs statements that are put together only from constants and a `Table`'s names. Counts the rows that they changed.
pub async fn execute(connection: &mut PgConnection, statements: impl Into<String>) -> Result<u64> {
    Ok(sqlx::raw_sql(AssertSqlSafe(statements.into())).execute(connection).await?.rows_affected())
}

/// Turns off any time limits for the open transaction, and fixes the text form of times and numbers. It takes no snapshot.
pub async fn set_up(connection: &mut PgConnection) -> Result<()> {
    time_limits::lift(connection).await?;
    let settings = "SET LOCAL idle_in_transaction_session_timeout = 0; SET LOCAL DateStyle = ISO; \
                    SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3";
    execute(connection, settings).await.map(drop)
}
