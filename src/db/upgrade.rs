//! Serving beside the nodes of another release.
//!
//! The table `compatibility` names the oldest format version whose nodes may run on the schema. Every answer of every
//! node rests on a statement that calls `require_primary` or `commit_durably` with that node's format, and both fail
//! if that format is older. So raising the number shuts out all older nodes at once, also one that is cut off at that
//! moment and comes back later. The number is raised when no older node is connected, and never lowered.
//!
//! Until then, a feature that an older node would get wrong must be refused, by calling [`Db::finish_upgrade`] first.

use std::time::Duration;

use sqlx::PgConnection;

use super::hosts::FORMAT;
use super::transaction::Db;
use crate::support::error::{Error, Result};
use crate::work::{LastRound, Tasks};

/// How many times in a row `pg_stat_activity` must show no older node. A node reads the change log every second, and
/// reconnects for that if it must, so one that has no connection for these three seconds is stopped or cut off.
const LOOKS: u32 = 12;
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);

const PAUSE_DURING_UPGRADE: Duration = Duration::from_secs(1);

/// The task goes on after an upgrade, since a failover or a restore may bring back the earlier state.
const PAUSE_AFTER_UPGRADE: Duration = Duration::from_secs(60);

/// The SQL that selects the connections of nodes and commands older than format `$1`. The `application_name` of a pooled
/// connection ends in its format and a tag of 12 hex digits, as in `dx-auth f3 0123456789ab`. Format 2 has only the tag.
macro_rules! older_connections {
    () => {
        "FROM pg_stat_activity WHERE datname = current_database() AND application_name ~ ' [0-9a-f]{12}$'
         AND coalesce(substring(application_name FROM ' f([0-9]{1,4}) [0-9a-f]{12}$')::integer, 2) < $1"
    };
}

/// Describes each older node that is connected, by the name and address of its connections. Nodes on one machine that
/// use the same name cannot be told apart.
pub async fn older_nodes(connection: &mut PgConnection) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(concat!(
        "SELECT format('%s at %s (%s connection%s)', left(application_name, -13),
                       coalesce(host(client_addr), 'a local socket or a hidden address'),
                       count(*), CASE WHEN count(*) > 1 THEN 's' END) ",
        older_connections!(),
        " GROUP BY left(application_name, -13), client_addr ORDER BY 1"
    ));
    Ok(query.bind(FORMAT).fetch_all(connection).await?)
}

impl Db {
    /// Succeeds once no node of an older format can answer any more. While such nodes are connected, it fails with a
    /// conflict whose cause names them. The first call that finds none takes three seconds, and shuts them out for good.
    pub async fn finish_upgrade(&self) -> Result<()> {
        for _ in 0..LOOKS {
            let mut connection = self.read().await?;
            let is_finished = sqlx::query_scalar("SELECT oldest_format >= $1 FROM compatibility");
            if is_finished.bind(FORMAT).fetch_one(&mut *connection).await? {
                return Ok(());
            }
            let older = older_nodes(&mut connection).await?;
            if !older.is_empty() {
                let message = "the upgrade is not finished, since nodes of an older release are still connected; \
                               the exchange's operator must replace them, and `dx-auth check` names them";
                return Err(Error::conflict(message).with_cause(older.join(", ")));
            }
            drop(connection);
            tokio::time::sleep(BETWEEN_LOOKS).await;
        }
        let raise = sqlx::query("UPDATE compatibility SET oldest_format = $1 WHERE oldest_format < $1");
        if self.execute(raise.bind(FORMAT)).await? > 0 {
            tracing::info!("the upgrade is finished; nodes of older releases are shut out from now on");
        }
        // An older node that came back since the last look may have begun a transaction, which must not commit.
        let end = sqlx::query(concat!("SELECT pg_terminate_backend(pid) ", older_connections!()));
        self.execute(end.bind(FORMAT)).await.map(drop)
    }

    pub fn start_tasks(&self, tasks: &mut Tasks) {
        let pause =
            |last: LastRound| if last.failures > 0 { PAUSE_DURING_UPGRADE } else { PAUSE_AFTER_UPGRADE };
        tasks.repeat("upgrade", pause, self.clone(), |db| Box::pin(db.finish_upgrade()));
    }
}
