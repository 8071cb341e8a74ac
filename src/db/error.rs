//! What an error of Postgres means to a caller.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::support::error::Error;

static REFUSED_WRITES: AtomicU64 = AtomicU64::new(0);

/// How many of this process' statements have failed because the database's disk was full.
pub fn refused_writes() -> u64 {
    REFUSED_WRITES.load(Relaxed)
}

static DUPLICATE_KEYS: AtomicU64 = AtomicU64::new(0);

/// How many of this process' statements have failed on a duplicate key, as when a sequence is behind its table's rows.
pub(super) fn duplicate_keys() -> u64 {
    DUPLICATE_KEYS.load(Relaxed)
}

/// The error's text. sqlx would append the line in Postgres' own source, which readers take for one in their files.
pub(super) fn text_of(error: &sqlx::Error) -> String {
    error
        .as_database_error()
        .map_or_else(|| error.to_string(), |reported| format!("Postgres says: {}", reported.message()))
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        use sqlx::Error::{ColumnDecode, ColumnNotFound, Database, Decode, Encode, RowNotFound};
        let text = text_of(&error);
        match &error {
            // A prepared statement that exists already, or no longer does.
            Database(reported) if matches!(reported.code().as_deref(), Some("42P05" | "26000")) => {
                Self::database_unavailable(format_args!(
                    "{}; behind PgBouncer, use session mode, or version 1.21 or later with max_prepared_statements",
                    reported.message()
                ))
            }
            Database(reported) if reported.code().as_deref() == Some("53100") => {
                REFUSED_WRITES.fetch_add(1, Relaxed);
                Self::unavailable(
                    "the database cannot write, since its disk is full; its operator must make room",
                )
                .with_cause(text)
            }
            Database(reported) if reported.is_unique_violation() => {
                DUPLICATE_KEYS.fetch_add(1, Relaxed);
                Self::internal(text)
            }
            Database(reported) if reported.code().as_deref() == Some("55P03") => {
                Self::unavailable("other work holds a lock in the database; try again in a moment")
                    .with_cause(text)
            }
            Database(reported) => match reported.code().as_deref().and_then(|code| code.get(..2)) {
                // Data exceptions and exceeded limits: a value that Postgres cannot hold.
                Some("22" | "54") => {
                    Self::bad_input("a value is too large or cannot be stored; shorten or simplify it")
                        .with_cause(text)
                }
                // A table or function is missing, as in the middle of a restore.
                Some("42") if matches!(reported.code().as_deref(), Some("42P01" | "42883")) => {
                    Self::database_unavailable(text)
                }
                // Broken constraints and wrong statements.
                Some("21" | "23" | "42") => Self::internal(text),
                _ => Self::database_unavailable(text),
            },
            ColumnDecode { .. } | ColumnNotFound(_) | Decode(_) | Encode(_) | RowNotFound => {
                Self::internal(text)
            }
            _ => Self::database_unavailable(text),
        }
    }
}
