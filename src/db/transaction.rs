//! The handle to the database, and the transactions in which all work but the batches runs.
//!
//! A transaction relies on nothing that was set on its connection earlier, since a pooler may give it any session, and
//! a failover may have demoted the server. So its opening statements, which take one round trip, set the isolation
//! level and the time-outs, and call two SQL functions with this release's `FORMAT`:
//!
//! - `require_primary` fails on a standby, whose data may be stale, and on a schema that has shut this release out.
//! - `commit_durably`, for a transaction that writes, turns `synchronous_commit` on if it is `off` or `local`.
//!
//! A commit is followed, in the same round trip, by two steps that put its change in force. They let concurrent changes
//! share a flush; "The change log" in `schema.sql` explains how.
//!
//! Batches have a pool of their own, so that slow transactions cannot starve token requests and introspections.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::{Connection, PgConnection, Postgres};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::connector::{Connector, Purpose, QUERY_TIMEOUT};
use super::hosts::Hosts;
use super::note::DatabaseNote;
use super::pool::{Lease, Pool};
use crate::config::Config;
use crate::support::error::{Error, Result};
use crate::work::HeldConnection;

pub(super) const BATCH_CONNECTIONS: u32 = 6;

/// How long a transaction waits for a connection.
const LONGEST_WAIT: Duration = Duration::from_millis(2500);

/// New requests are turned away while the wait for a connection is expected to be longer than this. It is well below
/// `LONGEST_WAIT`, so that a request that was let in gets all its transactions done.
const LONGEST_EXPECTED_WAIT: Duration = Duration::from_millis(1500);

/// How long the rollback of a dropped transaction may take, including any statement that still runs. After that, the
/// connection is abandoned and its backend terminated.
const ROLLBACK_TIMEOUT: Duration = Duration::from_millis(500);

/// The statements that open a transaction. Their time-outs also free the locks of a node that has died or been cut off.
macro_rules! begin {
    ($mode:literal, $more:literal) => {
        concat!(
            "BEGIN ISOLATION LEVEL ",
            $mode,
            "; SET LOCAL lock_timeout = '4s'; SET LOCAL statement_timeout = '130s'; \
             SET LOCAL idle_in_transaction_session_timeout = '20s'; SELECT require_primary(3)",
            $more
        )
    };
}

const BEGIN: &str = begin!("READ COMMITTED", ", commit_durably(3)");
const BEGIN_READING: &str = begin!("READ COMMITTED READ ONLY", "");
const BEGIN_SNAPSHOT: &str = begin!("REPEATABLE READ READ ONLY", "; SET LOCAL jit = off");
const BEGIN_BY_INDEX: &str = begin!(
    "READ COMMITTED READ ONLY",
    "; SET LOCAL enable_sort = off; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; \
     SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off"
);
const BEGIN_FOR_UPKEEP: &str = begin!(
    "READ COMMITTED",
    ", commit_durably(3); SET LOCAL lock_timeout = '60s'; SET LOCAL work_mem = '32MB'; SET LOCAL enable_seqscan = off; \
     SELECT set_config('enable_bitmapscan', (current_setting('server_version_num')::integer < 140000)::text, true); \
     SELECT set_config('transaction_timeout', '0', true) WHERE current_setting('server_version_num')::integer >= 170000"
);

/// `commit_after_standby` makes the commit wait for a synchronous standby even if the transaction wrote nothing. The
/// `SELECT` also fails if an earlier statement has, where a bare COMMIT would roll back and report success.
macro_rules! commit {
    ($first:literal) => {
        concat!(
            $first,
            "; SELECT commit_after_standby(3); COMMIT; \
             BEGIN ISOLATION LEVEL READ COMMITTED; SELECT number_committed_changes() WHERE commit_durably(3); COMMIT; \
             SELECT await_token_batches()"
        )
    };
}

const COMMIT: &str = commit!("SET LOCAL dx_auth.group_commit = 'on'");
const COMMIT_NUMBERED: &str = commit!("SET LOCAL dx_auth.group_commit = 'off'");
const COMMIT_BETWEEN_BATCHES: &str =
    commit!("INSERT INTO change_log (keys, blocks_tokens) VALUES ('{}', true)");

static COMMITS: AtomicU64 = AtomicU64::new(0);

/// How many transactions this process has committed, batches aside. If it is the same before and after a piece of work,
/// that work changed nothing.
pub fn commits() -> u64 {
    COMMITS.load(SeqCst)
}

/// A node's two pools: one for transactions, and one for batches. Clones share them.
#[derive(Clone)]
pub struct Db {
    pool: Arc<Pool>,
    pub(super) batch_pool: Arc<Pool>,
    /// Has permits for half of the pool, for transactions that open another.
    outer_transactions: Arc<Semaphore>,
    /// Whether this process has seen that older nodes are shut out.
    pub(super) is_upgraded: Arc<AtomicBool>,
}

impl Db {
    /// Connects and migrates. With a `note`, it first makes sure that the database is the noted one.
    pub(super) async fn open(hosts: Hosts, config: &Config, note: Option<&DatabaseNote>) -> Result<Self> {
        let (mut connection, pool_size) = (hosts.connect_once().await?, config.database.pool_size);
        if let Some(note) = note {
            note.verify(config, &mut connection).await?;
        }
        super::migrate::run(&mut connection, config.timezone).await?;
        connection.close().await?;
        let connector = Connector::new(hosts);
        Ok(Self {
            pool: Pool::new(&connector, pool_size, Purpose::Transactions),
            batch_pool: Pool::new(&connector, BATCH_CONNECTIONS, Purpose::Batches),
            outer_transactions: Semaphore::new(pool_size as usize / 2).into(),
            is_upgraded: Arc::default(),
        })
    }

    pub(super) fn reconnections(&self) -> u64 {
        self.pool.connector.reconnections()
    }

    /// Begins a transaction that may write. If it is dropped without `commit`, it is rolled back.
    pub async fn begin(&self) -> Result<Transaction> {
        self.begin_with(BEGIN).await
    }

    /// As `begin`, for a transaction that opens another while it lasts. If such transactions could take the whole pool,
    /// each would wait for the others' connections.
    pub async fn begin_outer(&self) -> Result<Transaction> {
        let permit = self.outer_transactions.clone().acquire_owned().await.map_err(Error::internal)?;
        let mut transaction = self.begin().await?;
        transaction._outer = Some(permit);
        Ok(transaction)
    }

    /// Runs one statement in a transaction of its own, and returns how many rows it changed.
    pub async fn execute(&self, statement: Query<'_, Postgres, PgArguments>) -> Result<u64> {
        let mut transaction = self.begin().await?;
        let changed = statement.execute(&mut *transaction).await?.rows_affected();
        transaction.commit().await.map(|()| changed)
    }

    /// Begins a read-only transaction, which needs no `commit`. Each statement sees what was committed before it began.
    pub async fn read(&self) -> Result<Transaction> {
        self.begin_with(BEGIN_READING).await
    }

    /// As `read`, but all statements see the database as it was at one moment.
    pub async fn read_snapshot(&self) -> Result<Transaction> {
        self.begin_with(BEGIN_SNAPSHOT).await
    }

    /// Begins a read-only transaction whose plans keep to the indexes, for reading a page in an index's order.
    /// Otherwise, on stale statistics, Postgres would sort all rows for each page.
    pub async fn read_by_index(&self) -> Result<Transaction> {
        self.begin_with(BEGIN_BY_INDEX).await
    }

    /// Begins a transaction for moving or deleting many rows. It waits longer for locks, as another node may be doing
    /// the same. Its plans keep to the indexes, since on stale statistics Postgres would compare every row with every
    /// key. Postgres 13 cannot scan a range of pages, so it keeps its bitmap scans for that.
    pub async fn begin_for_upkeep(&self) -> Result<Transaction> {
        self.begin_with(BEGIN_FOR_UPKEEP).await
    }

    async fn begin_with(&self, statements: &'static str) -> Result<Transaction> {
        let place = Box::pin(self.pool.place(Instant::now() + LONGEST_WAIT)).await?;
        // A task of its own goes on if the caller hangs up. It then drops the transaction, which keeps the connection.
        let begun = tokio::spawn(async move {
            let lease = Box::new(place.connect(Some(statements)).await?);
            Ok::<_, Error>(Transaction { lease, began: Instant::now(), _held: None, _outer: None })
        });
        let mut transaction = begun.await??;
        transaction._held = Some(HeldConnection::note());
        Ok(transaction)
    }

    /// Fails if so many transactions wait for a connection that a request should not add to them. `waited` is how long it
    /// has waited for other things, which counts only while there is such a queue.
    pub fn check_capacity(&self, waited: Duration) -> Result<()> {
        let expected = self.pool.places.expected_wait();
        match !expected.is_zero() && waited + expected > LONGEST_EXPECTED_WAIT {
            true => Err(Error::overloaded().with_cause("too many requests wait for a database connection")),
            false => Ok(()),
        }
    }

    /// Returns how many connections of the transactions' pool are open, and how many of those are idle.
    pub fn pool_state(&self) -> (usize, usize) {
        self.pool.state()
    }

    /// Returns how many attempts to open a connection have failed, in either pool.
    pub fn connection_failures(&self) -> u64 {
        self.pool.connector.failures()
    }

    pub(super) async fn close(&self) {
        let both = async { tokio::join!(self.pool.close(), self.batch_pool.close()) };
        let _ = timeout(Duration::from_secs(1), both).await;
    }
}

/// An open transaction. Run a query in it with `query.execute(&mut *transaction)`.
pub struct Transaction {
    lease: Box<Lease>,
    began: Instant,
    _held: Option<HeldConnection>,
    _outer: Option<OwnedSemaphorePermit>,
}

impl Transaction {
    /// On return, the transaction is durable and its changes are in the change log. Every token that was granted without
    /// regard to them has been stored by then.
    pub async fn commit(self) -> Result<()> {
        self.commit_with(COMMIT).await
    }

    /// As `commit`, but its changes are in the change log from the moment that the transaction lets go of its locks. It
    /// shares no flush with other changes.
    pub async fn commit_numbered(self) -> Result<()> {
        self.commit_with(COMMIT_NUMBERED).await
    }

    /// As `commit_numbered`, and no batch of tokens is stored during the commit. So later batches respect this
    /// change, and every one that was committed before it.
    pub async fn commit_between_batches(self) -> Result<()> {
        self.commit_with(COMMIT_BETWEEN_BATCHES).await
    }

    async fn commit_with(mut self, statements: &'static str) -> Result<()> {
        // A longer transaction has more to flush, so its commit gets more time.
        let limit = QUERY_TIMEOUT + self.began.elapsed();
        // A task of its own goes on if the caller hangs up, so that a slow commit does not cost the connection.
        let committed = tokio::spawn(async move {
            timeout(limit, sqlx::raw_sql(statements).execute(&mut *self)).await.map_err(|_| {
                Error::database_unavailable("a commit got no answer in time; is a synchronous standby away?")
            })??;
            self.lease.give_back();
            COMMITS.fetch_add(1, SeqCst);
            Ok(())
        });
        committed.await?
    }
}

impl Deref for Transaction {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        self.lease.connection()
    }
}

impl DerefMut for Transaction {
    fn deref_mut(&mut self) -> &mut PgConnection {
        self.lease.connection_mut()
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.lease.give_back_after("ROLLBACK", ROLLBACK_TIMEOUT);
    }
}

/// Makes the rest of a transaction look up each of many keys by an index. A plan that was made while a table was small would
/// read the whole table for each key.
pub async fn plan_for_many_keys(transaction: &mut PgConnection) -> Result<()> {
    let set =
        "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL enable_seqscan = off; SET LOCAL jit = off";
    Ok(sqlx::raw_sql(set).execute(transaction).await.map(drop)?)
}
