//! The database's clock, as a check on this node's. Whatever ends or deletes something by its time asks here.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use crate::support::clock::MAX_SKEW;
use crate::support::error::Result;

/// Gives this node's time `now`, or the database's if that is earlier.
pub async fn earlier_of_clocks(connection: &mut PgConnection, now: DateTime<Utc>) -> Result<DateTime<Utc>> {
    Ok(sqlx::query_scalar("SELECT earlier_of_clocks($1)").bind(now).fetch_one(connection).await?)
}

/// Gives the earliest time that any node's clock may show, however far this one's is ahead. What expires after it may
/// still be in use somewhere, so it must be revoked like anything live, and must not be deleted.
pub async fn earliest_clock(connection: &mut PgConnection, now: DateTime<Utc>) -> Result<DateTime<Utc>> {
    Ok(earlier_of_clocks(connection, now).await? - MAX_SKEW)
}
