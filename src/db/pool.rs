//! A pool of connections to the primary.
//!
//! sqlx's pool is not used, since it would cost each statement two more round trips, cannot choose among several hosts,
//! and cannot end the backend (the Postgres process) of a connection that was given up.
//!
//! A connection returns to the pool only if its user gives it back, with nothing under way. If its `Lease` is dropped
//! instead, as on a time-out or a cancelled request, the connection is *abandoned*. Closing the socket is not enough
//! then, since the backend may go on working or waiting, and keep its locks. So every connection carries a random tag
//! in its `application_name`, and the next new connection terminates the backends that have abandoned tags.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;
use sqlx::{Connection, PgConnection};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::hosts::{Hosts, ServerStart, TAG_PATTERN};
use crate::support::error::{Error, Result};

/// How long Postgres may take to answer before it counts as unavailable.
pub(super) const QUERY_TIMEOUT: Duration = Duration::from_millis(2500);

/// An idle connection that takes longer than this to answer a probe is replaced: a firewall may have forgotten it.
const PROBE_TIMEOUT: Duration = Duration::from_millis(500);

/// A connection that has been idle for less than this is used without a probe.
const PROBE_AFTER: Duration = Duration::from_millis(100);

/// A connection is replaced at this age, so that the pool follows an address that has moved, even if the old server
/// still runs.
const LIFETIME: Duration = Duration::from_secs(1800);

const MAX_ABANDONED: usize = 1024;

/// Opens connections and cleans up after abandoned ones. A node's pools share one.
pub(super) struct Connector {
    hosts: Hosts,
    /// The server that the newest connection reached. Idle connections to any other, as from before a failover, are not
    /// used again.
    server: AtomicI64,
    /// The tags of abandoned connections, whose backends may still be working or waiting.
    abandoned: Mutex<VecDeque<Tag>>,
    /// Held while an abandoned connection is replaced, so that many lost at once cause one new connection, not many.
    replacing: tokio::sync::Mutex<()>,
}

/// A random number at the end of a connection's `application_name`. Unlike a process id, it still identifies the
/// backend behind a pooler such as PgBouncer.
type Tag = u64;

struct Session {
    connection: PgConnection,
    tag: Tag,
    server: ServerStart,
    opened: Instant,
    answered: Instant,
}

impl Connector {
    pub fn new(hosts: Hosts) -> Arc<Self> {
        Arc::new(Self { hosts, server: 0.into(), abandoned: Mutex::default(), replacing: ().into() })
    }

    async fn connect(&self, settings: &'static str) -> Result<Session> {
        let tag = rand::random::<Tag>() >> 16;
        let connected = self.hosts.connect(&format!("{tag:012x}"), QUERY_TIMEOUT).await;
        let (mut connection, server) = connected.map_err(Error::database_unavailable)?;
        self.server.store(server, Relaxed);
        sqlx::raw_sql(settings).execute(&mut connection).await?;
        self.terminate_abandoned(&mut connection).await;
        Ok(Session { connection, tag, server, opened: Instant::now(), answered: Instant::now() })
    }

    async fn terminate_abandoned(&self, connection: &mut PgConnection) {
        let tags = self.abandoned.lock().clone();
        if tags.is_empty() {
            return;
        }
        let list = Vec::from_iter(tags.iter().map(|tag| format!("{tag:012x}"))).join(",");
        // `pg_cancel_backend` would not do: a commit that is cancelled while it waits for a standby reports success.
        let statement = sqlx::AssertSqlSafe(format!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
             WHERE pid <> pg_backend_pid() AND substring(application_name FROM '{TAG_PATTERN}') = ANY ('{{{list}}}')"
        ));
        match sqlx::raw_sql(statement).execute(connection).await {
            Ok(_) => self.abandoned.lock().retain(|tag| !tags.contains(tag)),
            Err(error) => tracing::warn!("cannot end the backends of abandoned statements: {error}"),
        }
    }

    fn abandon(&self, session: Session) {
        let mut abandoned = self.abandoned.lock();
        if abandoned.len() == MAX_ABANDONED {
            abandoned.pop_front();
        }
        abandoned.push_back(session.tag);
    }
}

pub(super) struct Pool {
    connector: Arc<Connector>,
    size: usize,
    /// `SET` statements that run on each new connection. A pooler may lose their effect, so no answer may depend on
    /// them.
    settings: &'static str,
    permits: Arc<Semaphore>,
    /// The idle connections. The most recently used is last, and is taken first.
    idle: Mutex<Vec<Session>>,
}

impl Pool {
    pub fn new(connector: &Arc<Connector>, size: usize, settings: &'static str) -> Arc<Self> {
        let (connector, permits) = (connector.clone(), Semaphore::new(size).into());
        Arc::new(Self { connector, size, settings, permits, idle: Mutex::default() })
    }

    /// Waits for a free place in the pool, and returns a connection that has just answered. `first_sql`, if given, is
    /// run on it and doubles as the probe, which saves a round trip.
    pub async fn lease(self: &Arc<Self>, first_sql: Option<&'static str>) -> Result<Lease> {
        let permit = self.permits.clone().acquire_owned().await.map_err(Error::database_unavailable)?;
        let mut lease = Lease { session: self.take_idle(), permit: Some(permit), pool: self.clone() };
        if let Some(Session { connection, answered, .. }) = &mut lease.session {
            if first_sql.is_none() && answered.elapsed() < PROBE_AFTER {
                return Ok(lease);
            }
            if let Ok(Ok(())) = timeout(PROBE_TIMEOUT, Box::pin(probe(connection, first_sql))).await {
                return Ok(lease);
            }
            lease.session.take().into_iter().for_each(|session| self.connector.abandon(session));
            self.abandon_idle();
        }
        lease.session = Some(Box::pin(self.connector.connect(self.settings)).await?);
        Box::pin(probe(lease.connection_mut(), first_sql)).await?;
        Ok(lease)
    }

    fn take_idle(&self) -> Option<Session> {
        let (server, mut idle) = (self.connector.server.load(Relaxed), self.idle.lock());
        while let Some(session) = idle.pop() {
            if session.server == server && session.opened.elapsed() < LIFETIME {
                return Some(session);
            }
            self.connector.abandon(session);
        }
        None
    }

    /// Abandons all idle connections, since whatever broke one connection has most likely broken the others.
    pub fn abandon_idle(&self) {
        self.idle.lock().drain(..).for_each(|session| self.connector.abandon(session));
    }

    /// Opens a new connection, which terminates the abandoned backends. The abandoned connection's permit is held until
    /// then, or until the time-out, so that backends cannot pile up beyond the pool's size.
    async fn replace_abandoned(self: Arc<Self>, _permit: Option<OwnedSemaphorePermit>) {
        let connect = async {
            let _one_at_a_time = self.connector.replacing.lock().await;
            if self.connector.abandoned.lock().is_empty() {
                return None;
            }
            self.connector.connect(self.settings).await.ok()
        };
        if let Ok(Some(session)) = timeout(QUERY_TIMEOUT, connect).await {
            self.idle.lock().push(session);
        }
    }

    /// Returns how many connections are open, and how many of those are idle.
    pub fn state(&self) -> (usize, usize) {
        let idle = self.idle.lock().len();
        (self.size - self.permits.available_permits() + idle, idle)
    }

    /// Waits until no connection is in use, and closes them all.
    pub async fn close(&self) {
        let _all = self.permits.acquire_many(self.size.try_into().unwrap_or(u32::MAX)).await;
        self.permits.close();
        let idle = std::mem::take(&mut *self.idle.lock());
        join_all(idle.into_iter().map(|session| session.connection.close())).await;
    }
}

async fn probe(connection: &mut PgConnection, first_sql: Option<&'static str>) -> sqlx::Result<()> {
    match first_sql {
        Some(statements) => sqlx::raw_sql(statements).execute(connection).await.map(drop),
        None => connection.ping().await,
    }
}

/// A connection in use. If it is dropped without `give_back`, the connection is closed and its backend terminated.
pub(super) struct Lease {
    /// `None` only while the lease is being set up, and after it has ended.
    session: Option<Session>,
    permit: Option<OwnedSemaphorePermit>,
    pool: Arc<Pool>,
}

#[expect(clippy::expect_used, reason = "a lease is handed out with its session")]
impl Lease {
    pub fn connection(&self) -> &PgConnection {
        &self.session.as_ref().expect("a lease holds a session").connection
    }

    pub fn connection_mut(&mut self) -> &mut PgConnection {
        &mut self.session.as_mut().expect("a lease holds a session").connection
    }

    /// Returns the connection to the pool. No statement or transaction may be under way on it.
    pub fn give_back(&mut self) {
        if let Some(mut session) = self.session.take() {
            // Otherwise the buffers stay as large as the largest statement or row that ever went through them.
            session.connection.shrink_buffers();
            self.pool.idle.lock().push(Session { answered: Instant::now(), ..session });
        }
        self.permit = None;
    }

    /// Moves the connection into a new lease, and ends this one. Returns `None` if it was already given back.
    pub fn take(&mut self) -> Option<Self> {
        let session = Some(self.session.take()?);
        Some(Self { session, permit: self.permit.take(), pool: self.pool.clone() })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(session) = self.session.take() else { return };
        self.pool.connector.abandon(session);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(self.pool.clone().replace_abandoned(self.permit.take()));
        }
    }
}
