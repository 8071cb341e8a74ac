//! Whose request a task serves, so that one caller's costly work delays only its own.

use std::hash::{BuildHasher, Hash, RandomState};
use std::num::NonZero;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use quick_cache::sync::Cache;
use tokio::time::{Instant, sleep_until};

use crate::support::error::Result;
use crate::support::keyed_lock::{KeyedMutex, KeyedPermit};

/// While ordinary requests (small token requests and introspections) are being served, one tenant's costly work gets
/// at most one in this many parts of the machine's time.
const PARTS_OF_THE_MACHINE: u32 = 20;

/// A tenant waits only once it is this far ahead of that rate, so an occasional large request never does.
const BURST: Duration = Duration::from_secs(2);

/// Each ordinary request that arrives during a piece of costly work makes this much of that work count against its
/// tenant. So work on an idle node is free.
const BUSY_INTERVAL: Duration = Duration::from_millis(10);

/// How often a tenant that waits for its pace checks whether it must hurry.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

const TRACKED_TENANTS: usize = 4096;

/// Ordinary requests so far, less those that turned out to be costly.
static ORDINARY_REQUESTS: AtomicI64 = AtomicI64::new(0);

/// For each tenant, the time by which its share of the machine covers all its past work.
static PAID_AT: LazyLock<Cache<Tenant, Instant>> = LazyLock::new(|| Cache::new(TRACKED_TENANTS));

/// A caller, as far as sharing the machine goes: a hash of whatever identifies it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tenant(u64);

tokio::task_local! {
    /// The tenant that the task works for. In debug builds, the `Arc` has a clone for each connection that it holds.
    static SCOPE: (Option<Tenant>, Option<Arc<()>>);
}

impl Tenant {
    pub fn of(identity: impl Hash) -> Self {
        static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        Self(HASHER.hash_one(identity))
    }

    pub fn current() -> Option<Self> {
        SCOPE.try_with(|(tenant, _)| *tenant).ok().flatten()
    }

    /// Charges the costly parts of `work` to `tenant`. With `None` they wait for no permit: that is for work which
    /// other tenants wait for too, or which runs while a connection is held.
    pub fn scope<F: Future>(tenant: Option<Self>, work: F) -> impl Future<Output = F::Output> {
        let connections = || if holds_connection() { HeldConnection::note().0 } else { Some(Arc::default()) };
        SCOPE.scope((tenant, cfg!(debug_assertions).then(connections).flatten()), work)
    }
}

/// While this lives, the task that made it counts as holding a database connection.
pub struct HeldConnection(Option<Arc<()>>);

impl HeldConnection {
    pub fn note() -> Self {
        Self(SCOPE.try_with(|(_, connections)| connections.clone()).ok().flatten())
    }
}

fn holds_connection() -> bool {
    SCOPE.try_with(|(_, held)| held.as_ref().is_some_and(|held| Arc::strong_count(held) > 1)) == Ok(true)
}

pub(super) fn assert_may_wait_for_permit() {
    debug_assert!(Tenant::current().is_none() || !holds_connection(), "the task holds a database connection");
}

pub fn count_ordinary_request() {
    ORDINARY_REQUESTS.fetch_add(1, Relaxed);
}

/// A tenant's one permit for costly work. Dropping it charges the tenant for the time.
pub(super) struct WorkPermit {
    tenant: Tenant,
    since: Instant,
    requests_before: i64,
    _lock: KeyedPermit<Tenant>,
}

impl WorkPermit {
    /// Waits for the current tenant's earlier work, and then for its pace. Gives `None` if there is no current tenant.
    ///
    /// The wait for the pace ends early once `must_hurry` holds. The tenant's debt stays, for its later work.
    pub async fn acquire(must_hurry: fn(Tenant) -> bool) -> Result<Option<Self>> {
        static LOCKS: LazyLock<KeyedMutex<Tenant>> = LazyLock::new(KeyedMutex::default);
        assert_may_wait_for_permit();
        let Some(tenant) = Tenant::current() else { return Ok(None) };
        ORDINARY_REQUESTS.fetch_sub(1, Relaxed);
        let _lock = LOCKS.acquire(tenant, 1).await?;
        while let Some(paid_at) = PAID_AT.get(&tenant).filter(|paid_at| *paid_at > Instant::now() + BURST)
            && !must_hurry(tenant)
        {
            sleep_until((paid_at - BURST).min(Instant::now() + CHECK_INTERVAL)).await;
        }
        let requests_before = ORDINARY_REQUESTS.load(Relaxed);
        Ok(Some(Self { tenant, since: Instant::now(), requests_before, _lock }))
    }
}

impl Drop for WorkPermit {
    fn drop(&mut self) {
        static CORES: LazyLock<usize> =
            LazyLock::new(|| std::thread::available_parallelism().map_or(1, NonZero::get));
        let others = ORDINARY_REQUESTS.load(Relaxed) - self.requests_before;
        let charged = self.since.elapsed().min(BUSY_INTERVAL * others.try_into().unwrap_or(0));
        if !charged.is_zero() {
            let start = PAID_AT.get(&self.tenant).map_or(self.since, |paid_at| paid_at.max(self.since));
            PAID_AT.insert(self.tenant, start + charged * PARTS_OF_THE_MACHINE / *CORES as u32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::work::Costly;

    #[tokio::test]
    async fn work_beside_ordinary_requests_is_charged_and_a_tenant_in_debt_waits() {
        let tenant = Tenant::of("costly");
        let beside_requests = async {
            (0..1000).for_each(|_| count_ordinary_request());
            tokio::time::sleep(Duration::from_millis(5)).await;
            Ok(())
        };
        let before = Instant::now();
        Tenant::scope(Some(tenant), Costly::query(beside_requests)).await.unwrap();
        assert!(PAID_AT.get(&tenant).unwrap() > before);

        let resumes_at = Instant::now() + Duration::from_millis(20);
        PAID_AT.insert(tenant, resumes_at + BURST);
        let began = Tenant::scope(Some(tenant), Costly::query(async { Ok(Instant::now()) })).await;
        assert!(began.unwrap() >= resumes_at);
    }
}
