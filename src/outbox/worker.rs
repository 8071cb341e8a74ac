//! Takes one channel's rows to their server, and decides when to try again.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use chrono::{DateTime, TimeDelta, Utc};
use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::queue::{self, Channel, Job};
use crate::db::Db;
use crate::support::error::Result;
use crate::work::Tasks;

const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// How long a claimed row is hidden from other nodes. It is short enough that a crashed node's rows go out within 90
/// seconds. A running node renews it.
const LEASE: TimeDelta = TimeDelta::seconds(40);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(5);

/// An attempt that has taken this long stops counting toward `CONCURRENCY`, and so makes room for another.
const SLOW_AFTER: Duration = Duration::from_secs(2);

/// After this long `deliver_due` starts no more attempts, so that a command which a mail server pipes into ends before
/// that server kills it.
const LONGEST_PASS: TimeDelta = TimeDelta::minutes(1);

/// How long a refused row is retried. The operator can often mend the cause of a refusal, such as "relaying denied".
const GIVE_UP_AFTER: TimeDelta = TimeDelta::days(5);

/// Delivers jobs to one kind of server.
pub trait Transport: Send + Sync + 'static {
    const CHANNEL: Channel;

    /// How many jobs may be on their way at once. One sender gets half of them at most.
    const CONCURRENCY: usize;

    /// How many jobs may be on their way at once if the slow ones (see `SLOW_AFTER`) are counted too.
    const CONCURRENCY_WITH_SLOW: usize = Self::CONCURRENCY;

    /// The time limit of one attempt. If the server accepts a job after that, the next attempt makes a duplicate.
    const TIMEOUT: Duration = Duration::from_secs(25);

    fn deliver(&self, job: &Job) -> impl Future<Output = Result<(), DeliveryError>> + Send;
}

#[derive(Debug)]
pub enum DeliveryError {
    /// The server cannot be reached, or accepts no job at present.
    Unavailable(String),
    /// The server asks for this job to be sent again later.
    Deferred(String),
    /// The server refuses this job.
    Refused(String),
}

impl From<serde_json::Error> for DeliveryError {
    fn from(error: serde_json::Error) -> Self {
        Self::Refused(format!("the row cannot be read: {error}"))
    }
}

impl DeliveryError {
    fn reason(&self) -> &str {
        let (Self::Unavailable(reason) | Self::Deferred(reason) | Self::Refused(reason)) = self;
        reason
    }

    /// The wait before the next attempt, or none to give up. It doubles with each attempt.
    fn backoff(&self, attempts: i32, age: TimeDelta) -> Option<TimeDelta> {
        let (first, longest) = match self {
            Self::Unavailable(_) => (1, 15),
            Self::Deferred(_) | Self::Refused(_) if age > GIVE_UP_AFTER => return None,
            Self::Deferred(_) if age < TimeDelta::minutes(10) => (1, 15),
            Self::Deferred(_) | Self::Refused(_) => (30, 3600),
        };
        Some(TimeDelta::seconds(longest.min(first << (attempts.clamp(1, 16) - 1))))
    }
}

pub struct Worker<T> {
    db: Db,
    transport: T,
    /// The running attempts. Each holds the only lasting reference to its entry, which therefore dies with it.
    in_flight: Mutex<Vec<Weak<InFlight>>>,
}

struct InFlight {
    id: Uuid,
    sender: Option<String>,
    began: Instant,
}

/// The tasks of the running attempts. Each returns whether its server was available.
type Attempts = JoinSet<bool>;

impl<T: Transport> Worker<T> {
    pub fn new(db: Db, transport: T) -> Arc<Self> {
        Arc::new(Self { db, transport, in_flight: Mutex::default() })
    }

    pub fn start_task(self: &Arc<Self>, tasks: &mut Tasks) {
        let (name, state) = (format!("outbox {}", T::CHANNEL.name()), (self.clone(), Attempts::new()));
        tasks.repeat(&name, |_| Duration::ZERO, state, |(worker, attempts)| worker.poll(attempts).boxed());
    }

    /// Starts the jobs that are due, and waits until an attempt ends or it is time to look again.
    async fn poll(self: &Arc<Self>, attempts: &mut Attempts) -> Result<()> {
        let started = self.start_due(attempts, Utc::now()).await;
        tokio::select! {
            Some(reached) = attempts.join_next() => {
                if !reached.unwrap_or(false) {
                    sleep(POLL_INTERVAL).await;
                }
                while attempts.try_join_next().is_some() {}
            }
            () = sleep(POLL_INTERVAL) => {}
        }
        started
    }

    /// Makes one attempt at each job that is due, and waits for them. A job that cannot be claimed is left to the
    /// nodes' background tasks.
    pub(super) async fn deliver_due(self: &Arc<Self>) {
        let (mut attempts, start, mut reachable) = (Attempts::new(), Utc::now(), true);
        let _ = self.start_due(&mut attempts, start).await;
        while !attempts.is_empty() {
            if let Ok(Some(reached)) = timeout(POLL_INTERVAL, attempts.join_next()).await {
                reachable &= reached.unwrap_or(false);
            }
            if reachable && Utc::now() - start < LONGEST_PASS {
                let _ = self.start_due(&mut attempts, start).await;
            }
        }
    }

    async fn start_due(self: &Arc<Self>, attempts: &mut Attempts, due_by: DateTime<Utc>) -> Result<()> {
        for _ in 0..T::CONCURRENCY {
            let Some(job) = self.claim(due_by).await? else { break };
            let entry = Arc::new(InFlight { id: job.id, sender: job.sender.clone(), began: Instant::now() });
            self.in_flight.lock().push(Arc::downgrade(&entry));
            attempts.spawn(self.clone().attempt(job).inspect(move |_| drop(entry)));
        }
        Ok(())
    }

    /// Claims the next due job, if the limits on concurrency leave room for it.
    async fn claim(&self, due_by: DateTime<Utc>) -> Result<Option<Job>> {
        self.in_flight.lock().retain(|entry| entry.strong_count() > 0);
        let all = Vec::from_iter(self.in_flight.lock().iter().filter_map(Weak::upgrade));
        let fresh = || all.iter().filter(|entry| entry.began.elapsed() < SLOW_AFTER);
        if fresh().count() >= T::CONCURRENCY || all.len() >= T::CONCURRENCY_WITH_SLOW {
            return Ok(None);
        }
        // A sender gets no new slot once it holds half of `CONCURRENCY`, or as many slots as are still free. So a few
        // slow senders cannot take them all.
        let is_busy = |sender: &&str| {
            let is_own = |entry: &&Arc<InFlight>| entry.sender.as_deref() == Some(*sender);
            2 * fresh().filter(is_own).count() >= T::CONCURRENCY
                || all.iter().filter(is_own).count() >= T::CONCURRENCY_WITH_SLOW - all.len()
        };
        let busy = Vec::from_iter(all.iter().filter_map(|entry| entry.sender.as_deref()).filter(is_busy));
        let ids = Vec::from_iter(all.iter().map(|entry| entry.id));
        queue::claim(&self.db, T::CHANNEL, &ids, &busy, due_by, Utc::now() + LEASE).await
    }

    /// Keeps the lease for as long as the delivery takes. No renewal is left running when it returns.
    async fn deliver(&self, job: &Job) -> Result<(), DeliveryError> {
        let done = CancellationToken::new();
        let delivery = timeout(T::TIMEOUT, self.transport.deliver(job)).inspect(|_| done.cancel());
        let renewals = async {
            while timeout(RENEWAL_INTERVAL, done.cancelled()).await.is_err() {
                if let Err(error) = queue::renew(&self.db, job, Utc::now() + LEASE).await {
                    tracing::debug!(id = %job.id, %error, "cannot renew a lease");
                }
            }
        };
        let (outcome, ()) = tokio::join!(delivery, renewals);
        outcome.unwrap_or_else(|_| Err(DeliveryError::Unavailable("no answer in time".into())))
    }

    async fn attempt(self: Arc<Self>, job: Job) -> bool {
        let outcome = self.deliver(&job).await;
        let (channel, id, now) = (T::CHANNEL.name(), job.id, Utc::now());
        let recorded = match &outcome {
            Ok(()) => queue::remove(&self.db, &job).await,
            Err(error) => {
                let (reason, attempts) = (error.reason(), job.attempts);
                if let Some(wait) = error.backoff(attempts, now - job.queued_at) {
                    // Only attempts 1, 2, 4, 8 and so on are logged, so that a long outage does not flood the log.
                    if attempts.count_ones() == 1 {
                        tracing::warn!(channel, %id, attempts, reason, "not delivered; it will be tried again");
                    }
                    queue::postpone(&self.db, &job, now + wait, reason).await
                } else {
                    tracing::error!(channel, %id, attempts, reason, "refused for days; it is dropped");
                    queue::remove(&self.db, &job).await
                }
            }
        };
        if let Err(error) = recorded {
            tracing::warn!(channel, %id, %error, "cannot note an attempt; it will be made again");
        }
        !matches!(outcome, Err(DeliveryError::Unavailable(_)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outage_never_drops_a_row_nor_delays_it_long() {
        let waits = [1, 2, 3, 4, 5, i32::MAX].map(|attempts| {
            DeliveryError::Unavailable(String::new())
                .backoff(attempts, TimeDelta::days(400))
                .unwrap()
                .num_seconds()
        });
        assert_eq!(waits, [1, 2, 4, 8, 15, 15]);
    }

    #[test]
    fn a_refusal_is_tried_seldom_and_then_believed() {
        let refused = DeliveryError::Refused(String::new());
        assert_eq!(refused.backoff(1, TimeDelta::zero()), Some(TimeDelta::seconds(30)));
        assert_eq!(refused.backoff(99, TimeDelta::days(4)), Some(TimeDelta::hours(1)));
        assert_eq!(refused.backoff(99, TimeDelta::days(6)), None);
    }
}
