//! Finds the nodes that use a database, by their connections.

use std::time::Duration;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use crate::db::TAG_PATTERN;
use crate::support::error::{Error, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// The polls take three seconds in all. A node reads the change log every second, so connections that are silent for
/// that long were left open by a pooler.
const MAX_POLLS: u32 = 30;

pub async fn require_none(connection: &mut PgConnection) -> Result<()> {
    let since: DateTime<Utc> =
        sqlx::query_scalar("SELECT clock_timestamp()").fetch_one(&mut *connection).await?;
    for _ in 0..MAX_POLLS {
        sqlx::query("SELECT pg_stat_clear_snapshot()").execute(&mut *connection).await?;
        // Postgres hides the times of another database user's connection, so such a connection counts as active.
        let query = sqlx::query_scalar(
            "SELECT bool_or(query_start > $1 OR state IS DISTINCT FROM 'idle' AND state_change IS NULL)
             FROM pg_stat_activity
             WHERE datname = current_database() AND pid <> pg_backend_pid() AND application_name ~ $2
             HAVING count(*) > 0",
        );
        match query.bind(since).bind(TAG_PATTERN).fetch_optional(&mut *connection).await? {
            None => break,
            Some(Some(true)) => {
                return Err(Error::conflict(
                    "a node or another command is using the database, so nothing was restored; stop every node first",
                ));
            }
            Some(_) => tokio::time::sleep(POLL_INTERVAL).await,
        }
    }
    Ok(())
}
