//! A pool of connections to the primary.
//!
//! sqlx's pool is not used, since it would cost each statement two more round trips, cannot choose among several hosts,
//! and cannot end the backend of a connection that was given up.
//!
//! A connection returns to the pool only if its user gives it back, with nothing under way. If its `Lease` is dropped
//! instead, it is abandoned; see `connector.rs`. A new connection is slow to open and may be refused, so a good one must
//! not be lost just because the node is busy. The wait for a connection therefore has a limit of its own, and never
//! shortens the time that Postgres gets to answer.

use std::sync::Arc;
use std::time::Duration;

use sqlx::{Connection, PgConnection};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep, timeout};

use super::connector::{Connector, Purpose, QUERY_TIMEOUT, Session};
use super::places::Places;
use crate::support::error::{Error, Result};

/// If an idle connection takes longer than this to answer a probe, a new one is opened meanwhile: a firewall may have
/// forgotten it.
const SLOW_PROBE: Duration = Duration::from_millis(500);

/// A connection that has been idle for less than this is used without a probe.
const PROBE_AFTER: Duration = Duration::from_millis(100);

/// A connection is replaced at this age, so that the pool follows an address that has moved, even if the old server
/// still runs.
const LIFETIME: Duration = Duration::from_secs(1800);

pub(super) struct Pool {
    pub connector: Arc<Connector>,
    purpose: Purpose,
    pub places: Places,
}

/// The right to one of a pool's connections.
pub(super) struct Place {
    lease: Lease,
    waits_until: Instant,
}

impl Pool {
    pub fn new(connector: &Arc<Connector>, size: u32, purpose: Purpose) -> Arc<Self> {
        Arc::new(Self { connector: connector.clone(), purpose, places: Places::new(size) })
    }

    /// Waits for a free place, but not beyond `until`. Nothing is lost if the caller stops waiting.
    pub async fn place(self: &Arc<Self>, until: Instant) -> Result<Place> {
        let answers_before = self.connector.times_given_back();
        let Some(permit) = self.places.take(until).await else {
            return Err(match self.connector.times_given_back() == answers_before {
                true => Error::database_unavailable("no connection in time"),
                false => Error::overloaded().with_cause("no database connection was free in time"),
            });
        };
        Ok(Place {
            lease: Lease { session: None, permit: Some(permit), pool: self.clone() },
            waits_until: until,
        })
    }

    /// Terminates the abandoned backends, on a new connection or else on an idle one. The abandoned connection's permit is
    /// held until then, or until the time-out, so that backends cannot pile up beyond the pool's size.
    async fn replace_abandoned(self: Arc<Self>, _permit: Option<OwnedSemaphorePermit>) {
        let (connector, until) = (&*self.connector, Instant::now() + QUERY_TIMEOUT);
        let replace = async {
            let _one_at_a_time = connector.replacing.lock().await;
            if !connector.has_abandoned() {
                return None;
            }
            if let Ok(session) = connector.connect(self.purpose).await {
                return Some(session);
            }
            let mut session = connector.next_idle(self.purpose, until).await?;
            connector.terminate_abandoned(&mut session.connection).await;
            session.connection.ping().await.ok().map(|()| session)
        };
        if let Ok(Some(session)) = timeout(QUERY_TIMEOUT, replace).await {
            connector.give_back(session);
        }
    }

    /// Returns how many connections are open, and how many of those are idle.
    pub fn state(&self) -> (usize, usize) {
        let idle = self.connector.idle_count(self.purpose);
        (self.places.taken() + idle, idle)
    }

    /// Waits until none of the pool's connections is in use, and closes all that are idle.
    pub async fn close(&self) {
        self.places.close().await;
        self.connector.close_idle().await;
    }
}

impl Place {
    /// Gives a connection that has just answered. `first_sql`, if given, is run on it and doubles as the probe, which
    /// saves a round trip. The future should be run to its end, since dropping it abandons the connection.
    pub async fn connect(self, first_sql: Option<&'static str>) -> Result<Lease> {
        let Self { mut lease, waits_until } = self;
        let pool = lease.pool.clone();
        loop {
            lease.session = match pool.connector.shortage() {
                None => pool.connector.take_idle(pool.purpose),
                Some((ends, cause)) => {
                    let session = pool.connector.next_idle(pool.purpose, ends.min(waits_until)).await;
                    if session.is_none() && Instant::now() >= waits_until {
                        return Err(Error::overloaded().with_cause(format_args!("cannot connect to {cause}")));
                    }
                    session
                }
            };
            let was_idle = lease.session.is_some();
            let ready = timeout(QUERY_TIMEOUT, Box::pin(lease.make_ready(first_sql))).await;
            let Err(error) = ready.map_err(|_| Error::database_unavailable("no connection in time"))? else {
                return Ok(lease);
            };
            lease.session.take().into_iter().for_each(|session| pool.connector.abandon(session));
            if Instant::now() >= waits_until || !(was_idle || pool.connector.shortage().is_some()) {
                return Err(error);
            }
        }
    }
}

async fn probe(connection: &mut PgConnection, first_sql: Option<&'static str>) -> Result<()> {
    match first_sql {
        Some(statements) => Ok(sqlx::raw_sql(statements).execute(connection).await.map(drop)?),
        None => Ok(connection.ping().await?),
    }
}

/// A connection in use. If it is dropped without `give_back`, the connection is closed and its backend terminated.
pub(super) struct Lease {
    /// `None` only while the lease is being set up, and after it has ended.
    session: Option<Session>,
    permit: Option<OwnedSemaphorePermit>,
    pool: Arc<Pool>,
}

impl Lease {
    /// Probes the idle connection that the lease has, or opens a new one. An old or silent connection is given up only
    /// once its replacement is open.
    async fn make_ready(&mut self, first_sql: Option<&'static str>) -> Result<()> {
        let pool = self.pool.clone();
        let (connector, purpose) = (&*pool.connector, pool.purpose);
        let mut new = None;
        if self.session.as_ref().is_some_and(|session| session.opened.elapsed() > LIFETIME)
            && connector.shortage().is_none()
            && let Ok(_one_at_a_time) = connector.replacing.try_lock()
        {
            new = connector.connect(purpose).await.ok();
        }
        let new = match (new, &mut self.session) {
            (Some(new), _) => new,
            (None, None) => connector.connect(purpose).await?,
            (None, Some(idle)) => {
                let check = async {
                    idle.set_up_for(purpose).await?;
                    let is_fresh = first_sql.is_none() && idle.answered.elapsed() < PROBE_AFTER;
                    if is_fresh { Ok(()) } else { probe(&mut idle.connection, first_sql).await }
                };
                let replacement = async {
                    sleep(SLOW_PROBE).await;
                    Box::pin(connector.connect(purpose)).await
                };
                let new = tokio::select! {
                    biased;
                    checked = check => return checked,
                    Ok(new) = replacement => new,
                };
                // Whatever has silenced one connection has most likely silenced the others.
                connector.abandon_idle(purpose);
                new
            }
        };
        if let Some(replaced) = self.session.replace(new) {
            connector.retire(replaced);
            connector.terminate_abandoned(self.connection_mut()).await;
        }
        probe(self.connection_mut(), first_sql).await
    }

    /// Gives the connection back once `sql` has shown it to be fit for use, as after an error. If that fails or takes
    /// longer than `limit`, the connection is abandoned. The caller does not wait for either.
    pub fn give_back_after(&mut self, sql: &'static str, limit: Duration) {
        let (Some(session), Ok(runtime)) = (self.session.take(), tokio::runtime::Handle::try_current())
        else {
            return;
        };
        let mut lease = Self { session: Some(session), permit: self.permit.take(), pool: self.pool.clone() };
        runtime.spawn(async move {
            if let Ok(Ok(())) = timeout(limit, probe(lease.connection_mut(), Some(sql))).await {
                lease.give_back();
            }
        });
    }

    /// Returns the connection to the pool. No statement or transaction may be under way on it.
    pub fn give_back(&mut self) {
        self.session.take().into_iter().for_each(|session| self.pool.connector.give_back(session));
        self.permit = None;
    }
}

#[expect(clippy::expect_used, reason = "a lease is handed out with its session")]
impl Lease {
    pub fn connection(&self) -> &PgConnection {
        &self.session.as_ref().expect("a lease holds a session").connection
    }

    pub fn connection_mut(&mut self) -> &mut PgConnection {
        &mut self.session.as_mut().expect("a lease holds a session").connection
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
