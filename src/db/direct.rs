//! One connection with no pool and no time limits, to a database that is left as it is found.

use sqlx::{Connection, PgConnection};

use super::database::connection_limit;
use super::embedded::EmbeddedPostgres;
use super::hosts::{Hosts, RequiredServer};
use crate::config::Config;
use crate::support::error::Result;

/// Runs `work` on one connection. It starts the embedded Postgres if that is needed, and does not migrate.
pub async fn with_connection<T>(
    config: &Config,
    work: impl AsyncFnOnce(&mut PgConnection) -> Result<T>,
) -> Result<T> {
    let on = async |hosts: Hosts| {
        let mut connection = hosts.connect_once().await?;
        let outcome = work(&mut connection).await;
        let _ = connection.close().await;
        outcome
    };
    if let Some(url) = &config.database.url {
        return on(Hosts::parse(url.expose(), RequiredServer::Primary)?).await;
    }
    let postgres = EmbeddedPostgres::start(&config.data_dir, connection_limit(config)).await?;
    let outcome = on(Hosts::one(postgres.options())).await;
    postgres.leave().await;
    outcome
}
