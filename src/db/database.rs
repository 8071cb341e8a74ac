//! The database that the settings name: one at a URL, or the embedded one.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;

use super::embedded::EmbeddedPostgres;
use super::hosts::{Hosts, RequiredServer};
use super::note::DatabaseNote;
use super::transaction::{BATCH_CONNECTIONS, Db};
use crate::config::Config;
use crate::support::error::{Error, Result};
use crate::work::{LastRound, Tasks};

/// The connections that the embedded Postgres allows beyond one node's pool: for batches, other commands and an
/// operator's `psql`.
const SPARE_CONNECTIONS: u32 = 90;

const WATCH_INTERVAL: Duration = Duration::from_millis(500);

const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(5);

/// What a command does if it has no `database.url`, and there is no embedded database yet.
#[derive(Clone, Copy, PartialEq)]
pub enum IfMissing {
    /// For a command that may be the first thing that a new exchange does.
    Create,
    Refuse,
}

pub struct Database {
    db: Db,
    embedded: Option<(Arc<EmbeddedPostgres>, Tasks)>,
}

impl Database {
    /// Whether Postgres runs on this machine.
    pub fn is_local(config: &Config) -> bool {
        let Some(url) = &config.database.url else { return true };
        Hosts::parse(url.expose(), RequiredServer::Primary).is_ok_and(|hosts| hosts.are_local())
    }

    /// Connects and migrates, starting or creating the embedded Postgres if it is needed.
    pub async fn open(config: &Config) -> Result<Self> {
        Self::open_noted(config, None).await
    }

    async fn open_noted(config: &Config, note: Option<&DatabaseNote>) -> Result<Self> {
        if let Some(url) = &config.database.url {
            let hosts = Hosts::parse(url.expose(), RequiredServer::Primary)?;
            return Ok(Self { db: Db::open(hosts, config, note).await?, embedded: None });
        }
        let postgres = Arc::new(EmbeddedPostgres::start(&config.data_dir, connection_limit(config)).await?);
        match Db::open(Hosts::one(postgres.options()), config, note).await {
            Ok(db) => {
                let mut watcher = Tasks::default();
                let pause =
                    |last: LastRound| if last.failures > 0 { PAUSE_AFTER_FAILURE } else { WATCH_INTERVAL };
                watcher.repeat("embedded_postgres", pause, postgres.clone(), |it| {
                    restart_if_stopped(it).boxed()
                });
                Ok(Self { db, embedded: Some((postgres, watcher)) })
            }
            Err(error) => {
                postgres.leave().await;
                Err(error)
            }
        }
    }

    /// As `open`, but refuses any other database than the one that this machine's nodes serve. It also finishes an
    /// upgrade if it can, which a node leaves to a background task.
    pub async fn open_for_command(config: &Config, if_missing: IfMissing) -> Result<Self> {
        let note = DatabaseNote::for_command(config)?;
        if config.database.url.is_none()
            && if_missing == IfMissing::Refuse
            && !EmbeddedPostgres::exists_in(&config.data_dir)
        {
            return Err(Error::not_found(format!(
                "database.url is not set, and there is no embedded database in {}, so nothing is done; put the \
                 nodes' database.url in the settings file, or start a node first",
                config.data_dir.display()
            )));
        }
        let database = Self::open_noted(config, note.as_ref()).await?;
        // This fails while older nodes are connected. Every command is safe beside them, so that is ignored.
        let _ = database.db.finish_upgrade().await;
        Ok(database)
    }

    pub fn db(&self) -> &Db {
        &self.db
    }

    /// Closes the pool, and waits for the embedded Postgres to stop if no other process uses it.
    pub async fn close(self) {
        self.db.close().await;
        if let Some((postgres, watcher)) = self.embedded {
            watcher.stop().await;
            postgres.leave().await;
        }
    }
}

/// The most connections that a node opens: its two pools, and one with which it terminates abandoned backends.
pub fn connections_of_a_node(config: &Config) -> u32 {
    config.database.pool_size.saturating_add(BATCH_CONNECTIONS + 1)
}

/// The `max_connections` of the embedded Postgres.
pub(super) fn connection_limit(config: &Config) -> u32 {
    config.database.pool_size.saturating_add(SPARE_CONNECTIONS)
}

async fn restart_if_stopped(postgres: &EmbeddedPostgres) -> Result<()> {
    if postgres.has_stopped() {
        tracing::warn!("the embedded Postgres has stopped; starting it again");
        postgres.ensure_running().await?;
    }
    Ok(())
}
