//! The handle to the database, and the transactions in which all work but the batches runs.
//!
//! A transaction relies on nothing that was set on its connection earlier, since a pooler may give it any session, and
//! a failover may have demoted the server. So its opening statements, which take one round trip, set the isolation
//! level and the time-outs, and call two SQL functions with this release's `FORMAT`:
//!
//! - `require_primary` fails on a standby, whose data may be stale, and on a schema that has shut this release out.
//! - `commit_durably`, for a transaction that writes, turns `synchronous_commit` on if it is `off` or `local`.
//!
//! Batches have a pool of their own, so that slow transactions cannot starve token requests and introspections.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use chrono_tz::Tz;

use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::{Connection, PgConnection, Postgres};
use tokio::time::timeout;

use super::hosts::Hosts;
use super::pool::{Connector, Lease, Pool, QUERY_TIMEOUT};
use crate::support::error::{Error, Result};
use crate::work::HeldConnection;

pub(super) const BATCH_CONNECTIONS: usize = 6;

/// How long the rollback of a dropped transaction may take, including any statement that still runs. After that, the
/// connection is abandoned and its backend terminated.
const ROLLBACK_TIMEOUT: Duration = Duration::from_millis(500);

/// The statements that open a transaction. Their time-outs also free the locks of a node that has died or been cut off.
macro_rules! begin {
    ($access:literal, $more:literal) => {
        concat!(
            "BEGIN ISOLATION LEVEL READ COMMITTED ",
            $access,
            "; SET LOCAL lock_timeout = '4s'; SET LOCAL statement_timeout = '130s'; \
             SET LOCAL idle_in_transaction_session_timeout = '20s'; SELECT require_primary(3)",
            $more
        )
    };
}

const BEGIN: &str = begin!("", ", commit_durably(3)");
const BEGIN_READING: &str = begin!("READ ONLY", "");
const BEGIN_BY_INDEX: &str = begin!(
    "READ ONLY",
    "; SET LOCAL enable_sort = off; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; \
     SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off"
);
const BEGIN_FOR_UPKEEP: &str = begin!(
    "",
    ", commit_durably(3); SET LOCAL lock_timeout = '60s'; SET LOCAL work_mem = '32MB'; SET LOCAL enable_seqscan = off; \
     SELECT set_config('enable_bitmapscan', (current_setting('server_version_num')::integer < 140000)::text, true)"
);

/// `commit_after_standby` makes the commit wait for a synchronous standby even if the transaction wrote nothing. The
/// `SELECT` also fails if an earlier statement has, where a bare COMMIT would roll back and report success.
const COMMIT: &str = "SELECT commit_after_standby(3); COMMIT";

// The planner settings of the two pools. Both keep a plan that was made while a table was nearly empty from scanning it
// as it grows: transactions plan each statement anew, and batches reuse plans but keep to the indexes.
const PLAN_EACH_TIME: &str = "SET plan_cache_mode = force_custom_plan; SET jit = off";
const FOR_BATCHES: &str = "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; \
     SET enable_bitmapscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off; SET jit = off; \
     SET statement_timeout = '10s'; SET default_transaction_isolation = 'read committed'";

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
    /// Whether this process has seen that older nodes are shut out.
    pub(super) is_upgraded: Arc<AtomicBool>,
}

impl Db {
    /// Connects and migrates.
    pub(super) async fn open(hosts: Hosts, pool_size: u32, timezone: Tz) -> Result<Self> {
        let mut connection = hosts.connect_once().await?;
        super::migrate::run(&mut connection, timezone).await?;
        connection.close().await?;
        let connector = Connector::new(hosts);
        Ok(Self {
            pool: Pool::new(&connector, pool_size as usize, PLAN_EACH_TIME),
            batch_pool: Pool::new(&connector, BATCH_CONNECTIONS, FOR_BATCHES),
            is_upgraded: Arc::default(),
        })
    }

    /// Begins a transaction that may write. If it is dropped without `commit`, it is rolled back.
    pub async fn begin(&self) -> Result<Transaction> {
        self.begin_with(BEGIN).await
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
        let lease = timeout(QUERY_TIMEOUT, Box::pin(self.pool.lease(Some(statements)))).await;
        let lease = lease.map_err(|_| Error::database_unavailable("no connection in time"))??;
        Ok(Transaction { lease: Box::new(lease), began: Instant::now(), _held: HeldConnection::note() })
    }

    /// Returns how many connections of the transactions' pool are open, and how many of those are idle.
    pub fn pool_state(&self) -> (usize, usize) {
        self.pool.state()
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
    _held: HeldConnection,
}

impl Transaction {
    pub async fn commit(mut self) -> Result<()> {
        // A longer transaction has more to flush, so its commit gets more time.
        let limit = QUERY_TIMEOUT + self.began.elapsed();
        timeout(limit, sqlx::raw_sql(COMMIT).execute(&mut *self)).await.map_err(|_| {
            Error::database_unavailable("a commit got no answer in time; is a synchronous standby away?")
        })??;
        self.lease.give_back();
        COMMITS.fetch_add(1, SeqCst);
        Ok(())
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

/// Rolls back in a background task, since `drop` cannot wait.
impl Drop for Transaction {
    fn drop(&mut self) {
        let (Some(mut lease), Ok(runtime)) = (self.lease.take(), tokio::runtime::Handle::try_current())
        else {
            return;
        };
        runtime.spawn(async move {
            let rollback = sqlx::raw_sql("ROLLBACK").execute(lease.connection_mut());
            if let Ok(Ok(_)) = timeout(ROLLBACK_TIMEOUT, rollback).await {
                lease.give_back();
            }
        });
    }
}
