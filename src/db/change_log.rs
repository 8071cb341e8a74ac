//! Follows the table `change_log`, so that a node knows which of its cached facts still hold.
//!
//! A fact is something that a decision reads from the database, such as a policy, a membership or a token. A
//! transaction that changes facts adds, by trigger, a row with their keys to `change_log`. The row gets its revision
//! number before the change is reported as done, and revisions become visible in their order. This file reads the new rows and records their keys in
//! `Invalidations`, against which every cached fact is checked when it is used.
//!
//! No request is answered before a statement that began after it has reported the latest revision, and the log has been
//! applied up to there. So a change that was committed on any node before the request is always seen, and correctness
//! depends neither on a notification reaching a node nor on a timer. Concurrent requests share that statement, which
//! makes it cheap.
//!
//! The log keeps only its latest rows. A node that cannot find the last row that it applied has either fallen behind,
//! or the database has lost committed changes, as after a restore or a failover. Either way the node invalidates
//! everything. In the second case it also records a rollback, which revokes all earlier tokens, since their revocations
//! may be among the lost changes.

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

/// How often a node polls the log, so that even one that gets no requests notices when the database loses changes.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

/// Identifies a row of the log. The number gives its order. The id is random, so a database that went back in time and
/// uses a number again still cannot repeat an id.
#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct Revision {
    pub id: Uuid,
    #[sqlx(rename = "revision")]
    number: i64,
}

/// How far the log reaches, and on which run of which Postgres server.
#[derive(Clone, Copy, sqlx::FromRow)]
struct Position {
    #[sqlx(flatten)]
    revision: Revision,
    /// Identifies the run of Postgres, and changes when it restarts, fails over or is restored. Tokens may be lost
    /// then, which the log itself would not show, since new tokens are not logged.
    instance: i64,
    /// When this node read the row, by the database's clock, which also dates the storing of tokens.
    seen_at: DateTime<Utc>,
}

impl Position {
    fn is_at(&self, other: &Self) -> bool {
        (self.revision.id, self.instance) == (other.revision.id, other.instance)
    }
}

/// This node's view of the change log. Clones share it.
#[derive(Clone)]
pub struct ChangeLog {
    follower: Arc<Follower>,
    reader: Batcher<Arc<Follower>>,
}

/// The state behind a `ChangeLog`, and the batch job that brings it up to date.
struct Follower {
    invalidations: Invalidations,
    /// The last row that was applied: every change up to it is recorded in `invalidations`.
    applied: Mutex<Position>,
    /// It is held to write `applied` and `invalidations`, so they have one writer at a time.
    applying: tokio::sync::Mutex<()>,
    rollbacks: AtomicU64,
}

impl ChangeLog {
    pub async fn start(db: &Db) -> Result<Self> {
        let follower = Arc::new(Follower {
            invalidations: Invalidations::new(),
            applied: latest(&mut *db.read().await?).await?.into(),
            applying: ().into(),
            rollbacks: 0.into(),
        });
        Ok(Self { reader: Batcher::start(db, follower.clone()), follower })
    }

    /// Starts the task that follows the log while no request does. It polls through the general pool, so that the batch
    /// pool's connections count as idle and are probed before their next use.
    pub fn start_tasks(&self, db: &Db, tasks: &mut Tasks) {
        tasks.repeat(
            "change_log",
            |_| WATCH_INTERVAL,
            (self.clone(), db.clone()),
            |(log, db)| log.poll(db).boxed(),
        );
    }

    async fn poll(&self, db: &Db) -> Result<()> {
        let latest = async {
            let mut connection = db.read().await?;
            let unnumbered =
                sqlx::query_scalar("SELECT EXISTS (SELECT FROM change_log WHERE revision IS NULL)");
            if !unnumbered.fetch_one(&mut *connection).await? {
                return latest(&mut connection).await;
            }
            drop(connection);
            // A change may have been cut off between its commit and its numbering. Any commit numbers such rows.
            db.begin().await?.commit().await?;
            latest(&mut *db.read().await?).await
        };
        let latest =
            tokio::time::timeout(WATCH_INTERVAL * 3, latest).await.map_err(Error::database_unavailable)??;
        if self.follower.is_at(&latest) { Ok(()) } else { self.sync().await }
    }

    /// Applies every change that was reported as done, on any node, before this call.
    pub fn sync(&self) -> impl Future<Output = Result<()>> + use<> {
        self.reader.call(())
    }

    /// The latest revision that this node has applied.
    pub fn applied(&self) -> Revision {
        self.follower.applied.lock().revision
    }

    /// How often this node has found the database to have gone back in time.
    pub fn rollbacks(&self) -> u64 {
        self.follower.rollbacks.load(SeqCst)
    }

    /// The current epoch. Take it before reading a fact, and pass it to `is_unchanged` later.
    pub fn epoch(&self) -> Epoch {
        self.follower.invalidations.epoch()
    }

    /// Whether none of `keys` has changed after `since`. It knows only the changes that this node has applied so far.
    pub fn is_unchanged(&self, since: Epoch, keys: impl IntoIterator<Item = Key>) -> bool {
        self.follower.invalidations.is_unchanged(since, keys)
    }

    /// Starts to collect the keys of the facts that a decision rests on. Call it before the first fact is looked up.
    pub fn track_dependencies(&self) -> Dependencies {
        Dependencies { since: self.epoch(), keys: Vec::with_capacity(4) }
    }

    /// Whether none of the collected facts has changed, among the changes that this node has applied so far.
    pub fn still_hold(&self, dependencies: &Dependencies) -> bool {
        self.is_unchanged(dependencies.since, dependencies.keys.iter().copied())
    }

    /// Resolves to an error once Postgres stops answering, or after about `at_most`. Work that is raced against it
    /// fails quickly if the database is frozen, but may go on if only its own statement is slow.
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

/// Reads the position of the log's newest row, and with it the database's clock.
async fn latest(connection: &mut PgConnection) -> Result<Position> {
    let query = sqlx::query_as(
        "SELECT id, revision, (date_part('epoch', pg_postmaster_start_time()) * 1000000)::bigint
                              # 'change_log'::regclass::oid::bigint AS instance, clock_timestamp() AS seen_at
         FROM latest_change WHERE require_primary(3)",
    );
    let asked_at = clock::now();
    let latest: Position = query.fetch_optional(connection).await?.ok_or_else(being_restored)?;
    clock::compare_with_database(asked_at, latest.seen_at);
    Ok(latest)
}

fn being_restored() -> Error {
    Error::database_unavailable("its change log or its triggers are missing, as in the middle of a restore")
}

impl Follower {
    fn is_at(&self, latest: &Position) -> bool {
        self.applied.lock().is_at(latest)
    }

    /// Applies the log at least up to `latest`. It checks again under the lock, as another task may just have done so.
    async fn sync_to(&self, connection: &mut PgConnection, latest: Position) -> Result<()> {
        if self.is_at(&latest) {
            return Ok(());
        }
        let _applying = self.applying.lock().await;
        let applied = *self.applied.lock();
        if applied.is_at(&latest) {
            return Ok(());
        }
        if applied.instance != latest.instance || !self.apply_after(connection, applied).await? {
            self.start_over(connection, applied.revision, applied.seen_at).await?;
        }
        Ok(())
    }

    /// Applies every row after `applied`, in order. Returns false if the log no longer has that row.
    async fn apply_after(&self, connection: &mut PgConnection, applied: Position) -> Result<bool> {
        let query = sqlx::query_as(
            "SELECT id, revision, keys, clock_timestamp() FROM change_log
             WHERE revision >= (SELECT revision FROM change_log WHERE id = $1) AND require_primary(3) ORDER BY revision",
        );
        let everything = Key::of_words(&["everything"]);
        let mut rows = query.bind(applied.revision.id).fetch(connection);
        let is_found = rows.try_next().await?.is_some();
        while let Some::<(Uuid, i64, Vec<Key>, _)>((id, number, keys, seen_at)) = rows.try_next().await? {
            match keys.contains(&everything) {
                true => self.invalidations.invalidate_all(),
                false => self.invalidations.invalidate(&keys),
            }
            *self.applied.lock() = Position { revision: Revision { id, number }, seen_at, ..applied };
        }
        Ok(is_found)
    }

    /// Invalidates everything and skips to the end of the log, for when it cannot be followed from `seen`, the last row
    /// that was applied. If that row is gone though the log reaches back to its number, it was not pruned but lost.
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
            // Nobody can tell which revocations were lost. But every token that the database still has was stored
            // before this node saw the lost row, so all tokens up to that time are revoked.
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

/// Serves `ChangeLog::sync`. One read of the log answers any number of waiting calls.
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
