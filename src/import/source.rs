//! The old server's database: one snapshot of it, read only.

use chrono_tz::Tz;
use futures_util::{Stream, TryStreamExt};
use sqlx::{AssertSqlSafe, PgConnection};

use super::groups::OldMembership;
use super::policies::OldPolicy;
use super::table::OldRow;
use super::tokens::OldToken;
use crate::db::{Hosts, RequiredServer, time_limits};
use crate::support::error::{Error, Result};

const SNAPSHOT: &str =
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL idle_in_transaction_session_timeout = 0";

pub struct OldDatabase {
    connection: PgConnection,
    pub(super) timezone: Tz,
}

impl OldDatabase {
    /// Checks every table first, so that nothing is copied from a database of another shape.
    pub async fn open(url: &str, timezone: Tz) -> Result<Self> {
        let connect = async { Hosts::parse(url, RequiredServer::AnyServer)?.connect_once().await };
        let mut connection = connect.await.map_err(|error| error.context("--from"))?;
        sqlx::raw_sql(SNAPSHOT).execute(&mut connection).await.map_err(unreadable)?;
        time_limits::lift(&mut connection).await.map_err(|error| error.context("--from"))?;
        // From here on, a cast reads a time that has no zone in the old server's zone.
        let set_zone = sqlx::query("SELECT set_config('timezone', $1, true)").bind(timezone.name());
        set_zone.execute(&mut connection).await.map_err(unreadable)?;
        let mut old = Self { connection, timezone };
        old.check::<OldPolicy>().await?;
        old.check::<OldMembership>().await?;
        old.check::<OldToken>().await?;
        Ok(old)
    }

    async fn check<R: OldRow>(&mut self) -> Result<()> {
        let no_rows = AssertSqlSafe(format!("{} LIMIT 0", R::SELECT));
        sqlx::raw_sql(no_rows).execute(&mut self.connection).await.map(drop).map_err(|error| {
            Error::bad_input(format!(
                "cannot read the table {} of the old database: {}; --from must name an IUDX Node server's \
                 database, and a user who may read it",
                R::TABLE,
                cause_of(&error)
            ))
        })
    }

    /// Only DataSetu's token table has this column.
    pub(super) async fn is_datasetu(&mut self) -> Result<bool> {
        let column = sqlx::query(
            "SELECT FROM pg_attribute WHERE attrelid = 'token'::regclass AND attname = 'cert_title'",
        );
        Ok(column.fetch_optional(&mut self.connection).await.map_err(unreadable)?.is_some())
    }

    pub(super) async fn count<R: OldRow>(&mut self) -> Result<u64> {
        let count = sqlx::query_scalar(AssertSqlSafe(format!("SELECT count(*) FROM ({}) old", R::SELECT)));
        count.fetch_one(&mut self.connection).await.map(i64::unsigned_abs).map_err(unreadable)
    }

    pub(super) fn rows<R: OldRow>(&mut self) -> impl Stream<Item = Result<R>> + Unpin {
        sqlx::query_as(R::SELECT).fetch(&mut self.connection).map_err(unreadable)
    }
}

fn cause_of(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |reported| reported.message().to_owned())
}

fn unreadable(error: sqlx::Error) -> Error {
    Error::unavailable(format!(
        "cannot read the old database: {}; what was copied is kept, so run the import again",
        cause_of(&error)
    ))
}
