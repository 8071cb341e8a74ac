//! Brings a database to this release's schema.

use std::cmp::Ordering;
use std::time::Duration;

use chrono_tz::Tz;
use regex::Regex;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, PgConnection, Postgres, Transaction};

use super::hosts::FORMAT;
use super::time_limits;
use crate::support::clock;
use crate::support::error::{Error, Result};

/// The migration lock is taken for a transaction, not for the session as sqlx does, so that it works behind PgBouncer.
const ONE_NODE_AT_A_TIME: &str =
    "SET LOCAL client_min_messages = warning; SELECT pg_advisory_xact_lock(7246310412)";

pub const HISTORY_TABLE: &str = "_sqlx_migrations";

const LOCK_NOT_AVAILABLE: &str = "55P03";
const DEADLOCK_DETECTED: &str = "40P01";
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(2);

fn migrator() -> Migrator {
    let mut migrator = sqlx::migrate!();
    migrator.set_locking(false);
    migrator
}

/// The numbers of this release's migrations, in ascending order.
pub fn versions() -> impl Iterator<Item = i64> {
    Vec::from_iter(migrator().iter().map(|migration| migration.version)).into_iter()
}

/// The name of every table that a migration has ever made. This tells them from other programs' tables in their schema.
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

/// Migrates in one transaction, unless the schema is a newer release's that admits this one.
///
/// A statement that waits for a table's lock holds up all later statements on that table, also those of serving nodes.
/// So an attempt that has to wait is rolled back, and the next one follows after a pause, as often as it takes.
pub async fn run(connection: &mut PgConnection, timezone: Tz) -> Result<()> {
    loop {
        let mut transaction = begin(connection, timezone).await?;
        let schema = Schema::read(&mut transaction).await?;
        if schema == Schema::Newer {
            return Ok(transaction.rollback().await?);
        }
        sqlx::raw_sql("SET LOCAL lock_timeout = '300ms'").execute(&mut *transaction).await?;
        match migrator().run_direct(None, &mut *transaction, false).await {
            Err(MigrateError::ExecuteMigration(sqlx::Error::Database(error), version))
                if matches!(error.code().as_deref(), Some(LOCK_NOT_AVAILABLE | DEADLOCK_DETECTED)) =>
            {
                tracing::warn!(
                    "migration {version} waits for a table that is in use, as by a backup; trying again"
                );
                transaction.rollback().await?;
                tokio::time::sleep(BETWEEN_ATTEMPTS).await;
            }
            outcome => {
                outcome.map_err(failed)?;
                finish_upgrade_of_new_database(&mut transaction).await?;
                transaction.commit().await.map_err(failed)?;
                if schema == Schema::Earlier {
                    tracing::info!(
                        "the database is migrated to format {FORMAT}; a binary of format 2 or earlier does not start on it"
                    );
                }
                return Ok(());
            }
        }
    }
}

/// A database whose first migration is part of this very transaction has no upgrade to finish: no older node can be
/// using it. One that was cut off from a lost database must not come back to the database that replaces it either.
async fn finish_upgrade_of_new_database(connection: &mut PgConnection) -> Result<()> {
    let statement = sqlx::query(
        "UPDATE compatibility SET oldest_format = $1 WHERE (SELECT min(installed_on) FROM _sqlx_migrations) = now()",
    );
    Ok(statement.bind(FORMAT).execute(connection).await.map(drop)?)
}

/// How a database's schema relates to this release's.
#[derive(Clone, Copy, PartialEq)]
pub enum Schema {
    Empty,
    Earlier,
    /// It is this release's, and still admits nodes of the last one.
    Upgrading,
    Current,
    /// A later release has migrated it, and says that this one may still run on it.
    Newer,
}

impl Schema {
    /// Fails for a schema that this release must not run on.
    pub async fn read(connection: &mut PgConnection) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT has_table_privilege(to_regclass('_sqlx_migrations'), 'SELECT') IS TRUE,
                    has_table_privilege(to_regclass('compatibility'), 'SELECT') IS TRUE",
        );
        let (has_history, has_compatibility): (bool, bool) = query.fetch_one(&mut *connection).await?;
        let (mut applied, mut stated) = (Vec::new(), (0, i32::MAX));
        if has_history {
            let query = sqlx::query_scalar("SELECT version FROM _sqlx_migrations ORDER BY version");
            applied = query.fetch_all(&mut *connection).await?;
        }
        if has_compatibility {
            let query = sqlx::query_as("SELECT migration, oldest_format FROM compatibility");
            stated = query.fetch_optional(connection).await?.unwrap_or(stated);
        }
        let (stated_for, oldest_format): (i64, i32) = stated;
        match applied.last().copied().map(|latest: i64| (latest, Some(latest).cmp(&versions().max()))) {
            None => Ok(Self::Empty),
            Some((_, Ordering::Less)) => Ok(Self::Earlier),
            Some((_, Ordering::Equal)) if oldest_format < FORMAT => Ok(Self::Upgrading),
            Some((_, Ordering::Equal)) => Ok(Self::Current),
            Some((latest, Ordering::Greater)) if stated_for == latest && oldest_format <= FORMAT => {
                Ok(Self::Newer)
            }
            Some((latest, Ordering::Greater)) => Err(from_newer_release(latest)),
        }
    }
}

/// Begins a transaction that holds the migration lock. Every node and command that starts meanwhile waits for its end.
pub async fn begin(connection: &mut PgConnection, timezone: Tz) -> Result<Transaction<'_, Postgres>> {
    check_encoding(
        &sqlx::query_scalar::<_, String>("SHOW server_encoding").fetch_one(&mut *connection).await?,
    )?;
    let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    time_limits::lift(&mut transaction).await?;
    sqlx::raw_sql(ONE_NODE_AT_A_TIME).execute(&mut *transaction).await?;
    // Some migrations need today's date in the exchange's time zone, which Postgres may not know by name.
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

/// Migrates the first schema of the search path, to `version` or else to this release. It refuses every newer schema,
/// as a backup and a restore must: they would miss the newer tables.
pub async fn up_to(connection: &mut PgConnection, version: Option<i64>) -> Result<()> {
    migrator().run_direct(version, connection, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(version) => from_newer_release(version),
        other => failed(other),
    })?;
    if version.is_none() { finish_upgrade_of_new_database(connection).await } else { Ok(()) }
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
