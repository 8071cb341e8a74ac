//! The time limits that a database's operator may have set for all sessions, and that long work must not run into.

use sqlx::PgConnection;

use crate::support::error::Result;

/// The first version of Postgres that has `transaction_timeout`.
const POSTGRES_17: u32 = 170_000;

/// Lets the open transaction, and each statement in it, take as long as it needs. This takes no snapshot.
pub async fn lift(connection: &mut PgConnection) -> Result<()> {
    let settings = match connection.server_version_num() >= Some(POSTGRES_17) {
        true => "SET LOCAL statement_timeout = 0; SET LOCAL transaction_timeout = 0",
        false => "SET LOCAL statement_timeout = 0",
    };
    Ok(sqlx::raw_sql(settings).execute(connection).await.map(drop)?)
}
