//! What `check` needs to know of a database. Nothing here writes.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::migrate;
use crate::support::error::Result;

#[derive(sqlx::FromRow)]
pub struct Inspection {
    pub major_version: i32,
    pub encoding: String,
    pub user: String,
    pub database: String,
    pub owns_database: bool,
    /// Whether the user may create tables in the schema that dx-auth's tables go in.
    pub may_create_tables: bool,
    /// The tables of dx-auth that another role owns, and that the user therefore cannot alter.
    pub tables_of_others: Vec<String>,
    /// The settings that are off, and without which a crash loses commits.
    pub unsafe_settings: Vec<String>,
    /// The lowest of the connection limits of the server, the user and the database.
    pub connection_limit: i32,
    pub now: DateTime<Utc>,
}

impl Inspection {
    pub async fn of(connection: &mut PgConnection) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT current_setting('server_version_num')::integer / 10000 AS major_version,
                    current_setting('server_encoding') AS encoding, current_user::text AS user, datname::text AS database,
                    pg_has_role(datdba, 'USAGE') AS owns_database,
                    has_schema_privilege(current_schema, 'CREATE') IS TRUE AS may_create_tables,
                    ARRAY(SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema AND tablename = ANY ($1)
                          AND NOT pg_has_role(tableowner, 'USAGE') ORDER BY 1) AS tables_of_others,
                    ARRAY(SELECT name FROM pg_settings WHERE name IN ('fsync', 'full_page_writes') AND setting = 'off')
                        AS unsafe_settings,
                    least(current_setting('max_connections')::integer - current_setting('superuser_reserved_connections')::integer,
                          CASE WHEN rolconnlimit >= 0 AND NOT rolsuper THEN rolconnlimit END,
                          CASE WHEN datconnlimit >= 0 AND NOT rolsuper THEN datconnlimit END) AS connection_limit,
                    clock_timestamp() AS now
             FROM pg_database, pg_roles WHERE datname = current_database() AND rolname = current_user",
        );
        Ok(query.bind(migrate::table_names()).fetch_one(connection).await?)
    }
}
