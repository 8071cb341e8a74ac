//! Serving beside the nodes of another release.
//!
//! The table `compatibility` names the oldest format version whose nodes may run on the schema. Every answer that
//! needs the database rests on a statement that calls `require_primary` or `commit_durably` with its node's format, and
//! both fail if that format is older.
//!
//! So raising the number shuts out all older nodes at once, also one that is cut off at that moment and comes back
//! later. The number is raised when no older node is connected, and never lowered.
//!
//! Until then, a feature that an older node would get wrong must be refused, by calling [`Db::finish_upgrade`] first.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use sqlx::PgConnection;

use super::hosts::{FORMAT, TAG_PATTERN};
use super::transaction::Db;
use crate::support::error::{Error, ErrorKind, Result};
use crate::work::Tasks;

/// How many times in a row `pg_stat_activity` must show no older node. A node reads the change log every second, and
/// reconnects for that if it must, so one that has no connection for these three seconds is stopped or cut off.
const LOOKS: u32 = 12;
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);

/// The task goes on after an upgrade, since a failover or a restore may bring back the earlier state.
const BETWEEN_ROUNDS: Duration = Duration::from_secs(1);

/// After an outage of Postgres, older nodes get this long to connect again before they can count as gone.
const GRACE_AFTER_OUTAGE: Duration = Duration::from_secs(10);

/// Describes each node or command of an older format that is connected, by the name and address of its connections. Nodes
/// on one machine that use the same name cannot be told apart.
pub async fn older_nodes(connection: &mut PgConnection) -> Result<Vec<String>> {
    // A name without a format is that of format 2.
    let query = sqlx::query_scalar(
        "SELECT format('%s at %s (%s connection%s)', name, coalesce(host(client_addr), 'a local socket or a hidden address'),
                       count(*), CASE WHEN count(*) > 1 THEN 's' END)
         FROM pg_stat_activity, regexp_replace(application_name, $2, '') AS name
         WHERE datname = current_database() AND application_name ~ $2
           AND coalesce(substring(name FROM ' f([0-9]{1,4})$')::integer, 2) < $1
         GROUP BY name, client_addr ORDER BY 1",
    );
    Ok(query.bind(FORMAT).bind(TAG_PATTERN).fetch_all(connection).await?)
}

impl Db {
    /// Whether older nodes were shut out when `finish_upgrade` last looked. Until then, a reply must hold nothing that a
    /// caller would send on to an older node, and that this could not read.
    pub fn is_upgraded(&self) -> bool {
        self.is_upgraded.load(Relaxed)
    }

    /// Succeeds once no node of an older format can answer any more. While such nodes are connected, it fails with a
    /// conflict whose cause names them. The first call that finds none takes three seconds, and shuts them out for good.
    pub async fn finish_upgrade(&self) -> Result<()> {
        for _ in 0..LOOKS {
            let mut connection = self.read().await?;
            let is_finished = sqlx::query_scalar("SELECT oldest_format >= $1 FROM compatibility");
            if is_finished.bind(FORMAT).fetch_one(&mut *connection).await? {
                self.is_upgraded.store(true, Relaxed);
                return Ok(());
            }
            // The database has lost the end of the upgrade, as in a failover. Older nodes must not be let back in.
            if self.is_upgraded() {
                break;
            }
            let older = older_nodes(&mut connection).await?;
            if !older.is_empty() {
                let message = "the upgrade is not finished, since nodes of an older release are still connected; \
                               the exchange's operator must replace them, and `dx-auth check` lists them";
                return Err(Error::conflict(message).with_cause(older.join(", ")));
            }
            drop(connection);
            tokio::time::sleep(BETWEEN_LOOKS).await;
        }
        let raise = sqlx::query("UPDATE compatibility SET oldest_format = $1 WHERE oldest_format < $1");
        if self.execute(raise.bind(FORMAT)).await? > 0 {
            tracing::info!("the upgrade is finished; nodes of older releases are shut out from now on");
        }
        self.is_upgraded.store(true, Relaxed);
        Ok(())
    }

    pub fn start_tasks(&self, tasks: &mut Tasks) {
        let state = (self.clone(), false);
        tasks.repeat(
            "upgrade",
            |_| BETWEEN_ROUNDS,
            state,
            |(db, has_told)| Box::pin(db.watch_upgrade(has_told)),
        );
    }

    /// Waiting for older nodes is no failure of the task. `has_told` says whether the log mentions it yet.
    async fn watch_upgrade(&self, has_told: &mut bool) -> Result<()> {
        let Err(error) = self.finish_upgrade().await else { return Ok(()) };
        if error.kind == ErrorKind::Conflict {
            if !std::mem::replace(has_told, true) {
                tracing::info!("{error}");
            }
            return Ok(());
        }
        if !self.is_upgraded() {
            tokio::time::sleep(GRACE_AFTER_OUTAGE).await;
        }
        Err(error)
    }
}
