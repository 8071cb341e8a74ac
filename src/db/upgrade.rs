//! Serving beside the nodes of another release.
//!
//! The table `compatibility` names the oldest format version whose nodes may run on the schema. Every answer of every
//! node rests on a statement that calls `require_primary` or `commit_durably` with that node's format, and both fail
//! if it is older. So raising the number shuts out all older nodes at once, also one that is cut off at that moment and
//! comes back later. It is raised when no older node is connected, and never lowered.
//!
//! Until then, a feature that an older node would get wrong is refused: it calls [`Db::finish_upgrade`] first.

use std::time::Duration;

use sqlx::PgConnection;

use super::hosts::FORMAT;
use super::transaction::Db;
use crate::support::error::{Error, Result};
use crate::work::{LastRound, Tasks};

/// A node reads the change log every second, and reconnects for that if it must. One that these looks all miss is gone.
const LOOKS: u32 = 12;
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);

const PAUSE_DURING_UPGRADE: Duration = Duration::from_secs(1);

/// The task goes on after an upgrade, since a failover or a restore may bring back the earlier state.
const PAUSE_AFTER_UPGRADE: Duration = Duration::from_secs(60);

/// The connections of nodes and commands that are older than format `$1`. The name of a pooled connection ends in
/// ` fFORMAT TAG`, or in format 2 just in ` TAG`.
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
    /// Succeeds once no node of an older format can answer any more. While one is connected, it is a conflict that
    /// names it. The call that finds none takes three seconds, and shuts them out for good.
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
