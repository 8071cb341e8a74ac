//! Connections to the primary. sqlx's pool would cost each statement two more round trips, and it can
//! neither choose among hosts nor end the backend of a connection that was given up.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;
use sqlx::{Connection, PgConnection};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::hosts::{Hosts, ServerStart};
use crate::support::error::{Error, Result};

/// How long Postgres may be silent before it counts as away.
pub(super) const QUERY_TIMEOUT: Duration = Duration::from_millis(2500);

/// An idle connection that is silent for longer is replaced: a firewall may have forgotten it.
const PROBE_TIMEOUT: Duration = Duration::from_millis(500);

/// A connection that answered more lately needs no probe.
const PROBE_AFTER: Duration = Duration::from_millis(100);

/// Connections follow an address that has moved, even if the old server goes on.
const LIFETIME: Duration = Duration::from_secs(1800);

const MAX_ABANDONED: usize = 1024;

/// Not `pg_cancel_backend`, after which a commit that waits for a standby reports success.
const TERMINATE: &str = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity \
     WHERE pid <> pg_backend_pid() AND right(application_name, 12) = ANY";

/// What a node's pools share.
pub(super) struct Connector {
    hosts: Hosts,
    /// Of the newest connection. Those to another server are not used again.
    server: AtomicI64,
    /// Tags of connections that were given up, and whose backends may still work or wait.
    abandoned: Mutex<VecDeque<Tag>>,
    replacing: tokio::sync::Mutex<()>,
}

/// Ends a connection's `application_name`, which unlike a process id holds behind a pooler.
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
        let statement = sqlx::AssertSqlSafe(format!("{TERMINATE} ('{{{list}}}')"));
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
    /// Run on each new connection. A pooler may lose them, so no answer may depend on one.
    settings: &'static str,
    permits: Arc<Semaphore>,
    /// The latest to have answered is last.
    idle: Mutex<Vec<Session>>,
}

impl Pool {
    pub fn new(connector: &Arc<Connector>, size: usize, settings: &'static str) -> Arc<Self> {
        let (connector, permits) = (connector.clone(), Semaphore::new(size).into());
        Arc::new(Self { connector, size, settings, permits, idle: Mutex::default() })
    }

    /// A connection that has just answered, to `first_sql` if that is given.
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

    /// What broke one connection has most likely broken the others.
    pub fn abandon_idle(&self) {
        self.idle.lock().drain(..).for_each(|session| self.connector.abandon(session));
    }

    /// Its place stays taken until its backend has been ended, so that backends cannot pile up.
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

    /// Open connections, and how many of them are idle.
    pub fn state(&self) -> (usize, usize) {
        let idle = self.idle.lock().len();
        (self.size - self.permits.available_permits() + idle, idle)
    }

    /// Waits for the connections that are in use.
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

/// Unless it is given back, its connection is closed and its backend ended.
pub(super) struct Lease {
    /// Empty only while the lease is being made or ended.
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

    /// For a connection with no statement or transaction under way.
    pub fn give_back(&mut self) {
        if let Some(mut session) = self.session.take() {
            // Else they stay as large as the largest statement or row that ever went through.
            session.connection.shrink_buffers();
            self.pool.idle.lock().push(Session { answered: Instant::now(), ..session });
        }
        self.permit = None;
    }

    /// Leaves an ended lease behind. `None` if this one was given back.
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
