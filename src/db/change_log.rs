//! Follows the table `change_log`, so that a node knows which of its cached facts still hold.
//!
//! No answer is given before a statement that began after its request has reported the latest
//! revision. So nothing depends on a message reaching a node, or on a timer.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use chrono::{DateTime, Utc};
use futures_util::{FutureExt, TryStreamExt};
use parking_lot::Mutex;
use sqlx::PgConnection;

use uuid::Uuid;

use super::batch::{BatchJob, Batcher};
use super::invalidation::{Dependencies, Epoch, Invalidations, Key};
use super::transaction::Db;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::work::Tasks;

/// A node that has no callers looks this often, so that it too can tell when changes are lost.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

/// A row of the log.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct Revision {
    pub id: Uuid,
    #[sqlx(rename = "revision")]
    number: i64,
}

#[derive(Clone, Copy, sqlx::FromRow)]
struct Position {
    #[sqlx(flatten)]
    revision: Revision,
    /// Changes when Postgres restarts, fails over or is restored: tokens may then be lost, which the log does not show.
    instance: i64,
}

impl Position {
    fn is_at(&self, other: &Self) -> bool {
        (self.revision.id, self.instance) == (other.revision.id, other.instance)
    }
}

#[derive(Clone)]
pub struct ChangeLog {
    follower: Arc<Follower>,
    reader: Batcher<Arc<Follower>>,
}

struct Follower {
    invalidations: Invalidations,
    /// All changes up to this one are in `invalidations`.
    applied: Mutex<Position>,
    /// Held to change `applied`, and says when that was last done.
    applied_at: tokio::sync::Mutex<DateTime<Utc>>,
    rollbacks: AtomicU64,
}

impl ChangeLog {
    pub async fn start(db: &Db) -> Result<Self> {
        let follower = Arc::new(Follower {
            invalidations: Invalidations::new(),
            applied: latest(&mut *db.read().await?).await?.into(),
            applied_at: clock::now().into(),
            rollbacks: 0.into(),
        });
        Ok(Self { reader: Batcher::start(db, follower.clone()), follower })
    }

    /// Follows the log while no request does. The task looks through the general pool, so that the batches' connections
    /// count as idle and are probed before their next use.
    pub fn start_tasks(&self, db: &Db, tasks: &mut Tasks) {
        tasks.repeat(
            "change_log",
            |_| WATCH_INTERVAL,
            (self.clone(), db.clone()),
            |(log, db)| log.poll(db).boxed(),
        );
    }

    async fn poll(&self, db: &Db) -> Result<()> {
        let latest = async { latest(&mut *db.read().await?).await };
        let latest =
            tokio::time::timeout(WATCH_INTERVAL * 3, latest).await.map_err(Error::database_unavailable)??;
        if self.follower.is_at(&latest) { Ok(()) } else { self.sync().await }
    }

    /// Applies every change that was committed, on any node, before this call.
    pub fn sync(&self) -> impl Future<Output = Result<()>> + use<> {
        self.reader.call(())
    }

    pub fn applied(&self) -> Revision {
        self.follower.applied.lock().revision
    }

    /// How often this node has found the database to have gone back in time.
    pub fn rollbacks(&self) -> u64 {
        self.follower.rollbacks.load(SeqCst)
    }

    pub fn epoch(&self) -> Epoch {
        self.follower.invalidations.epoch()
    }

    /// As far as the changes have been applied.
    pub fn is_unchanged(&self, since: Epoch, keys: impl IntoIterator<Item = Key>) -> bool {
        self.follower.invalidations.is_unchanged(since, keys)
    }

    /// Call it before the first fact is looked up.
    pub fn track_dependencies(&self) -> Dependencies {
        Dependencies { since: self.epoch(), keys: Vec::with_capacity(4) }
    }

    pub fn still_hold(&self, dependencies: &Dependencies) -> bool {
        self.is_unchanged(dependencies.since, dependencies.keys.iter().copied())
    }

    /// Resolves once Postgres stops answering, or after about `at_most`. Racing work against it
    /// tells a frozen database from a slow statement.
    pub async fn wait_for_outage(&self, at_most: Duration) -> Error {
        for _ in 0..at_most.as_secs() {
            tokio::time::sleep(Duration::from_secs(1)).await;
            if let Err(error) = self.sync().await {
                return error;
            }
        }
        Error::unavailable("the request took too long; ask for less at once, or try again later")
    }
}

async fn latest(connection: &mut PgConnection) -> Result<Position> {
    let query = sqlx::query_as(
        "SELECT id, revision, (date_part('epoch', pg_postmaster_start_time()) * 1000000)::bigint
                              # 'change_log'::regclass::oid::bigint AS instance
         FROM latest_change WHERE require_primary(3)",
    );
    query.fetch_optional(connection).await?.ok_or_else(being_restored)
}

fn being_restored() -> Error {
    Error::database_unavailable("its change log or its triggers are missing, as in the middle of a restore")
}

impl Follower {
    fn is_at(&self, latest: &Position) -> bool {
        self.applied.lock().is_at(latest)
    }

    async fn sync_to(&self, connection: &mut PgConnection, latest: Position) -> Result<()> {
        if self.is_at(&latest) {
            return Ok(());
        }
        let mut applied_at = self.applied_at.lock().await;
        let applied = *self.applied.lock();
        if applied.is_at(&latest) {
            return Ok(());
        }
        if applied.instance != latest.instance
            || !self.apply_after(connection, applied, &mut applied_at).await?
        {
            self.start_over(connection, applied.revision, *applied_at).await?;
            *applied_at = clock::now();
        }
        Ok(())
    }

    /// False if the log no longer has that revision.
    async fn apply_after(
        &self,
        connection: &mut PgConnection,
        applied: Position,
        applied_at: &mut DateTime<Utc>,
    ) -> Result<bool> {
        let query = sqlx::query_as(
            "SELECT id, revision, keys FROM change_log
             WHERE revision >= (SELECT revision FROM change_log WHERE id = $1) AND require_primary(3) ORDER BY revision",
        );
        let everything = Key::of_words(&["everything"]);
        let mut rows = query.bind(applied.revision.id).fetch(connection);
        let is_found = rows.try_next().await?.is_some();
        while let Some::<(Uuid, i64, Vec<Key>)>((id, number, keys)) = rows.try_next().await? {
            match keys.contains(&everything) {
                true => self.invalidations.invalidate_all(),
                false => self.invalidations.invalidate(&keys),
            }
            self.applied.lock().revision = Revision { id, number };
            *applied_at = clock::now();
        }
        Ok(is_found)
    }

    async fn start_over(
        &self,
        connection: &mut PgConnection,
        seen: Revision,
        seen_at: DateTime<Utc>,
    ) -> Result<()> {
        let query = sqlx::query_as(
            "SELECT is_restored_whole(), NOT EXISTS (SELECT FROM change_log WHERE id = $1)
                                         AND (SELECT min(revision) FROM change_log) <= $2
             WHERE require_primary(3)",
        );
        let (is_fully_restored, went_back): (bool, bool) =
            query.bind(seen.id).bind(seen.number).fetch_one(&mut *connection).await?;
        if !is_fully_restored {
            return Err(being_restored());
        }
        if went_back {
            // Which tokens were revoked is lost, but all that are left were issued before that change was seen.
            sqlx::query("SELECT record_rollback($1)").bind(seen_at).execute(&mut *connection).await?;
            self.rollbacks.fetch_add(1, SeqCst);
            tracing::error!(
                seen = seen.number,
                "the database has gone back in time, as after a restore or a failover; all earlier tokens are now \
                 revoked, and providers must check their policies, groups, access policies and delegations"
            );
        } else {
            tracing::warn!(
                "Postgres has restarted, failed over or been restored, or this node fell behind; it empties its caches"
            );
        }
        let latest = latest(connection).await?;
        self.invalidations.invalidate_all();
        *self.applied.lock() = latest;
        Ok(())
    }
}

impl BatchJob for Arc<Follower> {
    type Call = ();
    type Answer = ();

    const CAPACITY: usize = usize::MAX;
    const CONCURRENCY: usize = 3;

    async fn run(&self, connection: &mut PgConnection, calls: &[()]) -> Result<Vec<()>> {
        let latest = latest(connection).await?;
        self.sync_to(connection, latest).await.map(|()| calls.to_vec())
    }
}
