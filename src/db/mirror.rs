//! A table that every node keeps whole in memory, because each request must consult it.
//!
//! The table is split into buckets, and a trigger gives a bucket a new random stamp with each change. Once the change
//! log names the table, or cannot be followed, a node compares stamps and reads only the buckets that differ. So one
//! more row, or a restart of Postgres, costs one short statement however long the table is.
//!
//! A task of its own does the reading, on the connections for batches. It goes on when a caller hangs up, and keeps what
//! it has read when a statement fails.

use std::collections::{BTreeMap, HashSet};
use std::hash::Hash;
use std::marker::PhantomData;
use std::sync::Arc;

use parking_lot::{MappedRwLockReadGuard, RwLock, RwLockReadGuard};
use sqlx::PgConnection;
use tokio::sync::{mpsc, oneshot};
use uuid::Uuid;

use super::batch::{BatchJob, Batcher};
use super::change_log::ChangeLog;
use super::invalidation::{Epoch, Key};
use super::transaction::Db;
use crate::support::error::{Error, Result};

/// As in the SQL function `bucket_of`.
const BUCKETS: usize = 1024;

/// These two keep each statement well within the time that a batch may take.
const BUCKETS_AT_ONCE: usize = 64;
const ROWS_STORED_AT_ONCE: usize = 2000;

const MAX_WAITERS: usize = 8192;

/// A bucket's number, its stamp and one of its rows, or `None` if it is empty.
pub type BucketRow<Row> = (i32, Uuid, Option<Row>);

/// The form in which a table is kept for look-ups, and the table's SQL.
pub trait Mirrored: Default + Send + Sync + 'static {
    type Row: Clone + Send + Sync + 'static;

    /// The word under which the change log names the table.
    const NAME: &str;

    /// Reads, in one statement, all rows of the buckets that `changed_buckets` gives for these arguments.
    fn read(
        connection: &mut PgConnection,
        known_stamps: &[Option<Uuid>],
        at_most: i32,
    ) -> impl Future<Output = Result<Vec<BucketRow<Self::Row>>>> + Send;

    /// Stores, in one statement, rows that the database has lost.
    fn store(connection: &mut PgConnection, rows: &[Self::Row]) -> impl Future<Output = Result<()>> + Send;

    /// What the table stores of a row. The row is lost if no other has the same.
    fn content(row: &Self::Row) -> impl Eq + Hash;

    fn add(&mut self, row: &Self::Row);

    /// Undoes one `add` of this row.
    fn remove(&mut self, row: &Self::Row);
}

pub struct Mirror<T> {
    current: Arc<Current<T>>,
    waiters: mpsc::Sender<oneshot::Sender<Result<()>>>,
}

/// What a `Mirror` shares with its task.
struct Current<T> {
    log: ChangeLog,
    key: Key,
    /// The table, and the epoch from just before it was read.
    table: RwLock<(T, Epoch)>,
}

impl<T> Current<T> {
    fn is_fresh(&self) -> bool {
        self.log.is_unchanged(self.table.read().1, [self.key])
    }
}

impl<T: Mirrored> Mirror<T> {
    /// Reads the whole table. Its task stops when the result is dropped.
    pub async fn load(db: &Db, log: &ChangeLog) -> Result<Self> {
        let (key, table) = (Key::of_words(&[T::NAME]), RwLock::new((T::default(), log.epoch())));
        let current = Arc::new(Current { log: log.clone(), key, table });
        let mut loader = Loader {
            current: current.clone(),
            reader: Batcher::start(db, ReadBuckets(PhantomData)),
            writer: Batcher::start(db, StoreRows(PhantomData)),
            stamps: vec![None; BUCKETS],
            applied: BTreeMap::new(),
            pending: BTreeMap::new(),
            rollbacks_read: log.rollbacks(),
            rollbacks_repaired: log.rollbacks(),
        };
        loader.load().await?;
        let (waiters, queue) = mpsc::channel(MAX_WAITERS);
        tokio::spawn(loader.serve(queue));
        Ok(Self { current, waiters })
    }

    /// Brings the copy up to date with the changes that this node has applied. Returns the table's key in the change
    /// log.
    pub async fn refresh(&self) -> Result<Key> {
        if !self.current.is_fresh() {
            let (reply, loaded) = oneshot::channel();
            // If the queue is full, `reply` is dropped, and the caller gets `overloaded`.
            let _ = self.waiters.try_send(reply);
            loaded.await.map_err(|_| Error::overloaded())??;
        }
        Ok(self.current.key)
    }

    /// The table as it was last read. A refresh waits while the result is held.
    pub fn get(&self) -> MappedRwLockReadGuard<'_, T> {
        RwLockReadGuard::map(self.current.table.read(), |(table, _)| table)
    }
}

struct Loader<T: Mirrored> {
    current: Arc<Current<T>>,
    reader: Batcher<ReadBuckets<T>>,
    writer: Batcher<StoreRows<T>>,
    /// The stamp with which each bucket was last read, or `None` if it must be read whatever its stamp is.
    stamps: Vec<Option<Uuid>>,
    /// The rows that are in `current`, by bucket.
    applied: BTreeMap<i32, Vec<T::Row>>,
    /// The buckets that have been read since then.
    pending: BTreeMap<i32, Vec<T::Row>>,
    /// The node's count of rollbacks when the last read began, and when the last check for lost rows did.
    rollbacks_read: u64,
    rollbacks_repaired: u64,
}

impl<T: Mirrored> Loader<T> {
    /// Each caller is answered by a load that began after it asked.
    async fn serve(mut self, mut queue: mpsc::Receiver<oneshot::Sender<Result<()>>>) {
        let mut waiters = Vec::new();
        while queue.recv_many(&mut waiters, MAX_WAITERS).await > 0 {
            let outcome = if self.current.is_fresh() { Ok(()) } else { self.load().await };
            waiters.drain(..).for_each(|waiter| drop(waiter.send(outcome.clone())));
        }
    }

    async fn load(&mut self) -> Result<()> {
        loop {
            let (since, rollbacks) = (self.current.log.epoch(), self.current.log.rollbacks());
            // The database may have gone back to a time before it had stamps.
            if std::mem::replace(&mut self.rollbacks_read, rollbacks) != rollbacks {
                self.stamps.fill(None);
            }
            self.read_changes().await?;
            let has_stored = self.store_lost().await?;
            self.rollbacks_repaired = rollbacks;
            if !has_stored {
                self.apply(since);
                return Ok(());
            }
        }
    }

    /// Reads until one statement gives all the buckets that still differ. So what has been read is the table as that
    /// statement saw it, and no transaction is seen in part.
    async fn read_changes(&mut self) -> Result<()> {
        loop {
            let mut buckets = BTreeMap::<_, Vec<_>>::new();
            for (bucket, stamp, row) in self.reader.call(self.stamps.clone()).await? {
                buckets.entry(bucket).or_default().extend(row);
                if let Some(known) = self.stamps.get_mut(bucket.unsigned_abs() as usize) {
                    *known = Some(stamp);
                }
            }
            let is_last = buckets.len() < BUCKETS_AT_ONCE;
            self.pending.extend(buckets);
            if is_last {
                return Ok(());
            }
        }
    }

    /// Stores again the rows that a database which went back in time has lost, and says whether there were any. Without
    /// a rollback, a row that is missing was removed on purpose.
    async fn store_lost(&self) -> Result<bool> {
        let mut missing = Vec::new();
        for (bucket, new) in &self.pending {
            let Some(old) = self.applied.get(bucket) else { continue };
            let kept: HashSet<_> = new.iter().map(T::content).collect();
            missing.extend(old.iter().filter(|row| !kept.contains(&T::content(row))));
        }
        if missing.is_empty() {
            return Ok(false);
        }
        // The log is read after the rows, so that no rollback before that read can go unnoticed.
        self.current.log.sync().await?;
        if self.current.log.rollbacks() == self.rollbacks_repaired {
            return Ok(false);
        }
        for rows in missing.chunks(ROWS_STORED_AT_ONCE) {
            let rows = Vec::from_iter(rows.iter().copied().cloned());
            self.writer.call(rows).await?;
        }
        tracing::warn!(count = missing.len(), "stored again the {} that the database had lost", T::NAME);
        Ok(true)
    }

    fn apply(&mut self, since: Epoch) {
        let (table, epoch) = &mut *self.current.table.write();
        for (bucket, rows) in std::mem::take(&mut self.pending) {
            rows.iter().for_each(|row| table.add(row));
            self.applied.insert(bucket, rows).iter().flatten().for_each(|row| table.remove(row));
        }
        *epoch = since;
    }
}

struct ReadBuckets<T>(PhantomData<T>);

impl<T: Mirrored> BatchJob for ReadBuckets<T> {
    /// The known stamps.
    type Call = Vec<Option<Uuid>>;
    type Answer = Vec<BucketRow<T::Row>>;

    async fn run(&self, connection: &mut PgConnection, calls: &[Self::Call]) -> Result<Vec<Self::Answer>> {
        let mut answers = Vec::new();
        for stamps in calls {
            answers.push(T::read(connection, stamps, BUCKETS_AT_ONCE as i32).await?);
        }
        Ok(answers)
    }
}

struct StoreRows<T>(PhantomData<T>);

impl<T: Mirrored> BatchJob for StoreRows<T> {
    type Call = Vec<T::Row>;
    type Answer = ();

    async fn run(&self, connection: &mut PgConnection, calls: &[Self::Call]) -> Result<Vec<()>> {
        for rows in calls {
            T::store(connection, rows).await?;
        }
        Ok(vec![(); calls.len()])
    }
}
