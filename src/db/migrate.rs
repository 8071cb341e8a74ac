//! Brings a database to this release's schema.

use chrono_tz::Tz;
use regex::Regex;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, PgConnection, Postgres, Transaction};

use crate::support::clock;
use crate::support::error::{Error, Result};

/// Taken for a transaction, not for the session as sqlx does, so that it works behind PgBouncer.
const ONE_NODE_AT_A_TIME: &str =
    "SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(7246310412)";

pub const HISTORY_TABLE: &str = "_sqlx_migrations";

fn migrator() -> Migrator {
    let mut migrator = sqlx::migrate!();
    migrator.set_locking(false);
    migrator
}

/// Of this release's migrations.
pub fn versions() -> impl Iterator<Item = i64> {
    Vec::from_iter(migrator().iter().map(|migration| migration.version)).into_iter()
}

/// Of every table that a migration has ever made. Other programs' tables may share their schema.
pub fn table_names() -> Vec<String> {
    let mut names = vec![HISTORY_TABLE.to_owned()];
    if let Ok(made) =
        Regex::new(r"(?i)(?:CREATE\s+(?:UNLOGGED\s+)?TABLE(?:\s+IF NOT EXISTS)?|RENAME\s+TO)\s+(\w+)")
    {
        for migration in migrator().iter() {
            names.extend(
                made.captures_iter(migration.sql.as_str()).map(|found| found.extract::<1>().1[0].to_owned()),
            );
        }
    }
    names
}

pub async fn run(connection: &mut PgConnection, timezone: Tz) -> Result<()> {
    let mut transaction = begin(connection, timezone).await?;
    up_to(&mut transaction, None).await?;
    transaction.commit().await.map_err(failed)
}

/// A transaction to migrate in. Until it is over, no node or command gets past its start.
pub async fn begin(connection: &mut PgConnection, timezone: Tz) -> Result<Transaction<'_, Postgres>> {
    check_encoding(
        &sqlx::query_scalar::<_, String>("SHOW server_encoding").fetch_one(&mut *connection).await?,
    )?;
    let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    sqlx::raw_sql(ONE_NODE_AT_A_TIME).execute(&mut *transaction).await?;
    // For migrations that depend on the day, in a zone that Postgres may not know.
    let now = clock::now().with_timezone(&timezone);
    sqlx::query(
        "SELECT set_config('dx_auth.today', $1, true), set_config('dx_auth.start_of_today', $2, true)",
    )
    .bind(now.date_naive().to_string())
    .bind(clock::start_of_day(now).to_rfc3339())
    .execute(&mut *transaction)
    .await?;
    Ok(transaction)
}

/// Migrates the first schema of the search path, to `version` or else to this release.
pub async fn up_to(connection: &mut PgConnection, version: Option<i64>) -> Result<()> {
    migrator().run_direct(version, connection, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(version) => from_newer_release(version),
        other => failed(other),
    })
}

pub fn check_encoding(encoding: &str) -> Result<()> {
    if encoding == "UTF8" || encoding == "SQL_ASCII" {
        return Ok(());
    }
    Err(Error::bad_input(format!(
        "the database's encoding is {encoding}, which cannot hold every name; create it with ENCODING 'UTF8'"
    )))
}

pub fn from_newer_release(version: i64) -> Error {
    Error::bad_input(format!(
        "the database is from a newer release of dx-auth (it has migration {version}); run that release or a later one"
    ))
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format!(
        "cannot migrate the database: {cause}; it needs Postgres 13 or later, and a user who may create tables, \
         such as the database's owner"
    ))
}
