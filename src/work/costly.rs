//! The one entry for work that may take long: a computation, or a large read or write in Postgres.
//!
//! Each such piece of work first waits for the current tenant's permit. A task must not wait for that while it holds a
//! database connection, or one tenant's queue could take the whole pool; debug builds assert this.

use std::sync::LazyLock;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::tenant::{self, Tenant, WorkPermit};
use super::{admission, background};
use crate::support::error::{Error, Result};

const MAX_QUEUED: usize = 512;

/// The kinds of computation. Each has its own queue and threads, so that it waits only behind its own kind.
#[derive(Clone, Copy)]
pub enum Costly {
    /// Compiling and reviewing policies, and whatever else may take seconds.
    General,
    /// What a token request waits for: loading a large policy, and deciding a large request.
    Deciding,
    /// Parsing large bodies, and writing and compressing large replies.
    Coding,
}

struct Pool {
    queued: Semaphore,
    /// Has a permit for each core, which also bounds the memory that the work takes.
    running: Semaphore,
}

impl Costly {
    /// Computes on a thread of low priority.
    pub async fn run<T: Send + 'static>(self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        self.run_if(true, work).await
    }

    /// As `run` if the work is heavy. Light work runs at once on this thread, so that it never queues behind heavy work.
    pub async fn run_if<T: Send + 'static>(
        self,
        is_heavy: bool,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        tenant::assert_may_wait_for_permit();
        if is_heavy { Box::pin(self.run_cancellable(|_| work())).await } else { Ok(work()) }
    }

    /// As `run`. `work` gets a function that says whether its caller has hung up, so that it can stop early.
    pub async fn run_cancellable<T: Send + 'static>(
        self,
        work: impl FnOnce(&dyn Fn() -> bool) -> T + Send + 'static,
    ) -> Result<T> {
        let (pool, hung_up) = (self.pool(), CancellationToken::new());
        let _waiting = hung_up.clone().drop_guard();
        let of_tenant = WorkPermit::acquire(admission::holds_up_others).await?;
        let _queued = pool.queued.try_acquire().map_err(|_| Error::overloaded())?;
        let of_pool = pool.running.acquire().await.map_err(Error::internal)?;
        // The permits go with the work, which may outlast its caller.
        let task = background::runtime()?.spawn_blocking(move || {
            let _permits = (of_tenant, of_pool);
            work(&|| hung_up.is_cancelled())
        });
        Ok(task.await?)
    }

    /// Runs a large read or write under the tenant's permit. Costly work inside `work` needs no second permit.
    ///
    /// `work` must not wait for a lock whose holder may be waiting for the same permit.
    pub async fn query<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
        let _permit = WorkPermit::acquire(admission::holds_up_others).await?;
        Box::pin(Tenant::scope(None, work)).await
    }

    /// As `query`, for a caller on the request threads, which must not decode or encode many rows.
    pub async fn query_in_background<T: Send + 'static>(
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        Box::pin(Self::query(async { background::run(work).await? })).await
    }

    /// As `query_in_background`, for work that fills a cache. Once it has begun, it goes on if its caller hangs up, since
    /// otherwise callers who give up early and try again would never get the cache filled.
    pub async fn load<T: Send + 'static>(
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let permit = WorkPermit::acquire(admission::holds_up_others).await?;
        let loading = background::runtime()?.spawn(Tenant::scope(None, async move {
            let _permit = permit;
            work.await
        }));
        loading.await?
    }

    fn pool(self) -> &'static Pool {
        static POOLS: LazyLock<[Pool; 3]> = LazyLock::new(|| {
            let running = || Semaphore::new(background::threads());
            std::array::from_fn(|_| Pool { queued: Semaphore::new(MAX_QUEUED), running: running() })
        });
        match (self, &*POOLS) {
            (Self::General, [pool, ..]) | (Self::Deciding, [_, pool, _]) | (Self::Coding, [.., pool]) => pool,
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_tenants_work_waits_for_its_own_alone_which_stops_when_its_caller_leaves() {
        let (one, other) = (Some(Tenant::of("one")), Some(Tenant::of("other")));
        let ((started, has_started), (stopped, has_stopped)) = (oneshot::channel(), oneshot::channel());
        let endless = Costly::Deciding.run_cancellable(move |has_hung_up| {
            started.send(()).unwrap();
            while !has_hung_up() {
                std::thread::yield_now();
            }
            stopped.send(()).unwrap();
        });
        let caller = tokio::spawn(Tenant::scope(one, endless));
        has_started.await.unwrap();
        let next = tokio::spawn(Tenant::scope(one, Costly::General.run(|| ())));
        Tenant::scope(other, Costly::Deciding.run(|| ())).await.unwrap();
        assert!(!next.is_finished());
        caller.abort();
        has_stopped.await.unwrap();
        next.await.unwrap().unwrap();
    }

    #[cfg(debug_assertions)]
    #[tokio::test]
    #[should_panic(expected = "holds a database connection")]
    async fn a_permit_is_not_waited_for_with_a_connection() {
        let careless = async {
            let _connection = tenant::HeldConnection::note();
            Costly::query(async { Ok(()) }).await
        };
        Tenant::scope(Some(Tenant::of("careless")), careless).await.unwrap();
    }
}
