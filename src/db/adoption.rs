//! What a node does for a database that it begins to serve: at its start, and whenever another may have taken that
//! one's place, as after a failover or a switch to a logical replica.

use std::time::Duration;

use sqlx::PgConnection;

use super::change_log::ChangeLog;
use super::error::duplicate_keys;
use super::identity::DatabaseId;
use super::invalidation::Epoch;
use super::note::{DatabaseNote, ServingLock};
use super::transaction::Db;
use super::{migrate, time_limits};
use crate::config::Config;
use crate::support::error::Result;
use crate::work::{LastRound, Tasks};

/// A round that finds nothing new reads only memory.
const BETWEEN_ROUNDS: Duration = Duration::from_millis(100);

/// Raising the sequences scans tables, so the next round waits this many times as long as the last one took.
const PAUSE_FACTOR: u32 = 4;

const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub struct Adoption {
    config: Config,
    db: Db,
    log: ChangeLog,
    on_new_identity: fn(&Config, DatabaseId),
    identity: Option<DatabaseId>,
    /// The epoch and the counts of `signs_of_change` from just before the last success. A node empties its caches when
    /// its database may be another.
    done_at: Option<(Epoch, [u64; 2])>,
    lock: Option<ServingLock>,
}

impl Adoption {
    /// Adopts the database now, and starts the task that does so again. A failure is left to that task to log and retry.
    pub async fn start(
        config: &Config,
        db: &Db,
        log: &ChangeLog,
        on_new_identity: fn(&Config, DatabaseId),
        tasks: &mut Tasks,
    ) {
        let (config, db, log) = (config.clone(), db.clone(), log.clone());
        let mut this = Self { config, db, log, on_new_identity, identity: None, done_at: None, lock: None };
        let _ = this.adopt_if_changed().await;
        let pause = |last: LastRound| (last.took * PAUSE_FACTOR).clamp(BETWEEN_ROUNDS, LONGEST_PAUSE);
        tasks.repeat("adopt_database", pause, this, |this| Box::pin(this.adopt_if_changed()));
    }

    /// The change log does not show a copy that has taken the database's place within the same cluster.
    fn signs_of_change(&self) -> [u64; 2] {
        [self.db.reconnections(), duplicate_keys()]
    }

    async fn adopt_if_changed(&mut self) -> Result<()> {
        let signs = self.signs_of_change();
        if self.done_at.is_some_and(|(since, earlier)| earlier == signs && self.log.is_unchanged(since, [])) {
            return Ok(());
        }
        let since = self.log.epoch();
        // The transaction needs no commit, since a rollback leaves sequences as they are.
        let mut transaction = self.db.begin().await?;
        let identity = DatabaseId::of(&mut transaction).await?;
        let noted = DatabaseNote::renew(&self.config, identity);
        if self.identity.replace(identity) != Some(identity) {
            // A node may well run on a read-only file system, where trying again would not help.
            if let Err(error) = noted {
                tracing::warn!("{error}");
            }
            (self.on_new_identity)(&self.config, identity);
        }
        self.lock = self.lock.take().or_else(|| ServingLock::acquire(&self.config));
        time_limits::lift(&mut transaction).await?;
        // Otherwise a slower node could set a sequence back to a value that has been used meanwhile.
        super::lock::lock(&mut transaction, "sequences", b"").await?;
        raise_sequences(&mut transaction).await?;
        self.done_at = Some((since, signs));
        Ok(())
    }
}

/// Raises each sequence that is behind its table's rows. Logical replication and a restore copy only the rows.
pub async fn raise_sequences(connection: &mut PgConnection) -> Result<()> {
    let raise = sqlx::query("SELECT raise_sequences($1)").bind(migrate::table_names());
    Ok(raise.execute(connection).await.map(drop)?)
}
