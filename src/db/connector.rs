//! Opens a node's connections, keeps the idle ones, and cleans up after those that were given up.
//!
//! A connection whose user did not give it back, as on a time-out, is *abandoned*. Closing the socket is not enough
//! then, since its backend (the Postgres process) may go on working or waiting, and keep its locks. So every connection
//! carries a random tag in its `application_name`, and the next new connection terminates the backends that have
//! abandoned tags.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use sqlx::{Connection, PgConnection};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

use super::hosts::{Hosts, ServerStart, TAG_PATTERN};
use crate::support::error::{Error, Result};

/// How long Postgres may take to answer before it counts as unavailable.
pub(super) const QUERY_TIMEOUT: Duration = Duration::from_millis(2500);

/// After a failure to connect, the node makes do for this long with the connections that it has, if it has any.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

const MAX_ABANDONED: usize = 1024;

/// Which of a node's two pools a connection is set up for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Transactions,
    Batches,
}

impl Purpose {
    /// Sets the planner's options. Both lists keep a plan that was made while a table was nearly empty from scanning it as it
    /// grows: transactions plan each statement anew, and batches reuse plans but keep to the indexes. Each list undoes the
    /// other, since a connection may change pools. A pooler may lose their effect, so no answer may depend on them.
    async fn set_up(self, connection: &mut PgConnection) -> Result<()> {
        let settings = match self {
            Self::Transactions => {
                "SET plan_cache_mode = force_custom_plan; RESET enable_seqscan; RESET enable_bitmapscan; \
                 RESET enable_hashjoin; RESET enable_mergejoin; SET jit = off; RESET statement_timeout"
            }
            Self::Batches => {
                "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET enable_bitmapscan = off; \
                 SET enable_hashjoin = off; SET enable_mergejoin = off; SET jit = off; SET statement_timeout = '10s'; \
                 SET default_transaction_isolation = 'read committed'"
            }
        };
        Ok(sqlx::raw_sql(settings).execute(connection).await.map(drop)?)
    }
}

/// A random number at the end of a connection's `application_name`. Unlike a process id, it still identifies the
/// backend behind a pooler such as PgBouncer.
type Tag = u64;

pub(super) struct Session {
    pub connection: PgConnection,
    pub opened: Instant,
    pub answered: Instant,
    purpose: Purpose,
    tag: Tag,
    server: ServerStart,
    /// A clone of `Connector::released`, by whose count the connector knows whether any connection is open.
    _open: Arc<Notify>,
}

impl Session {
    pub async fn set_up_for(&mut self, purpose: Purpose) -> Result<()> {
        if self.purpose != purpose {
            purpose.set_up(&mut self.connection).await?;
            self.purpose = purpose;
        }
        Ok(())
    }
}

/// A node's pools share one connector.
pub(super) struct Connector {
    hosts: Hosts,
    /// The server that the newest connection reached. Idle connections to any other, as from before a failover, are not
    /// used again.
    server: AtomicI64,
    /// The idle connections of both pools. The most recently used is last, and is taken first.
    idle: Mutex<Vec<Session>>,
    /// Notified when a connection becomes idle or is abandoned.
    released: Arc<Notify>,
    times_given_back: AtomicU64,
    /// Whether a connection was lost since the newest was opened.
    has_lost: AtomicBool,
    reconnections: AtomicU64,
    /// How many attempts to connect have failed.
    failures: AtomicU64,
    /// When and why the latest attempt to connect failed, unless it succeeded.
    failure: Mutex<Option<(Instant, String)>>,
    /// Makes the waiters of `next_idle` take turns.
    turn: tokio::sync::Mutex<()>,
    /// The tags of abandoned connections, whose backends may still be working or waiting.
    abandoned: Mutex<VecDeque<Tag>>,
    /// Held while a connection is replaced, so that many that are lost or old at once cause one new connection, not many.
    pub replacing: tokio::sync::Mutex<()>,
}

impl Connector {
    pub fn new(hosts: Hosts) -> Arc<Self> {
        Arc::new(Self {
            hosts,
            server: 0.into(),
            idle: Mutex::default(),
            released: Arc::default(),
            times_given_back: 0.into(),
            has_lost: false.into(),
            reconnections: 0.into(),
            failures: 0.into(),
            failure: Mutex::default(),
            turn: ().into(),
            abandoned: Mutex::default(),
            replacing: ().into(),
        })
    }

    pub async fn connect(&self, purpose: Purpose) -> Result<Session> {
        let tag = rand::random::<Tag>() >> 16;
        let connected = self.hosts.connect(&format!("{tag:012x}"), QUERY_TIMEOUT).await;
        self.note_attempt(connected.as_ref().err());
        let (mut connection, server) = connected.map_err(Error::database_unavailable)?;
        self.server.store(server, Relaxed);
        purpose.set_up(&mut connection).await?;
        self.terminate_abandoned(&mut connection).await;
        if self.has_lost.swap(false, Relaxed) {
            self.reconnections.fetch_add(1, Relaxed);
        }
        let (now, _open) = (Instant::now(), self.released.clone());
        Ok(Session { connection, opened: now, answered: now, purpose, tag, server, _open })
    }

    /// Logs only the first of several failures in a row.
    fn note_attempt(&self, failure: Option<&String>) {
        let earlier = std::mem::replace(
            &mut *self.failure.lock(),
            failure.map(|cause| (Instant::now(), cause.clone())),
        );
        let Some(cause) = failure else { return };
        self.failures.fetch_add(1, Relaxed);
        if earlier.is_none() {
            tracing::warn!("cannot open a connection to {cause}");
        }
    }

    /// How often a connection was opened after one was lost. Another database may then have the same address.
    pub fn reconnections(&self) -> u64 {
        self.reconnections.load(Relaxed)
    }

    pub fn failures(&self) -> u64 {
        self.failures.load(Relaxed)
    }

    /// Says until when, and why, the node must make do with the connections that it has. That is so for a moment after a
    /// new one was refused, as when others have used up `max_connections`.
    pub fn shortage(&self) -> Option<(Instant, String)> {
        let (until, cause) =
            self.failure.lock().clone().map(|(at, cause)| (at + PAUSE_AFTER_FAILURE, cause))?;
        (Instant::now() < until && self.has_connections()).then_some((until, cause))
    }

    fn has_connections(&self) -> bool {
        Arc::strong_count(&self.released) > 1
    }

    pub fn take_idle(&self, purpose: Purpose) -> Option<Session> {
        let (server, mut idle) = (self.server.load(Relaxed), self.idle.lock());
        idle.extract_if(.., |session| session.server != server).for_each(|session| self.abandon(session));
        let place = idle.iter().rposition(|session| session.purpose == purpose)?;
        Some(idle.remove(place))
    }

    /// Waits for an idle connection of either pool. Gives `None` at `until`, or once no connection is open.
    pub async fn next_idle(&self, preferred: Purpose, until: Instant) -> Option<Session> {
        let wait = async {
            let _turn = self.turn.lock().await;
            loop {
                let released = self.released.notified();
                let session = self.take_idle(preferred).or_else(|| self.idle.lock().pop());
                if session.is_some() || !self.has_connections() {
                    return session;
                }
                released.await;
            }
        };
        timeout_at(until, wait).await.ok().flatten()
    }

    pub fn idle_count(&self, purpose: Purpose) -> usize {
        self.idle.lock().iter().filter(|session| session.purpose == purpose).count()
    }

    /// No statement or transaction may be under way on the connection.
    pub fn give_back(&self, mut session: Session) {
        // Otherwise the buffers stay as large as the largest statement or row that ever went through them.
        session.connection.shrink_buffers();
        self.idle.lock().push(Session { answered: Instant::now(), ..session });
        self.times_given_back.fetch_add(1, Relaxed);
        self.released.notify_waiters();
    }

    /// This number rises as long as Postgres answers.
    pub fn times_given_back(&self) -> u64 {
        self.times_given_back.load(Relaxed)
    }

    pub fn abandon(&self, session: Session) {
        self.has_lost.store(true, Relaxed);
        self.retire(session);
    }

    /// As `abandon`, for a connection whose replacement is already open.
    pub fn retire(&self, session: Session) {
        let mut abandoned = self.abandoned.lock();
        if abandoned.len() == MAX_ABANDONED {
            abandoned.pop_front();
        }
        abandoned.push_back(session.tag);
        drop(session);
        self.released.notify_waiters();
    }

    pub fn abandon_idle(&self, purpose: Purpose) {
        let mut idle = self.idle.lock();
        idle.extract_if(.., |session| session.purpose == purpose).for_each(|session| self.abandon(session));
    }

    pub fn has_abandoned(&self) -> bool {
        !self.abandoned.lock().is_empty()
    }

    pub async fn terminate_abandoned(&self, connection: &mut PgConnection) {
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

    pub async fn close_idle(&self) {
        let idle = std::mem::take(&mut *self.idle.lock());
        join_all(idle.into_iter().map(|session| session.connection.close())).await;
    }
}
