//! Bounds the memory of requests that work on large policies: a request is admitted first, and loads them afterwards.
//!
//! A request keeps its place until its handler ends, so whatever else it then waits for, only a few such requests hold
//! anything large. Sizes are in bytes of source or of a body, which take up to twenty times that once they are parsed.
//!
//! Locks are taken in this order, which rules out a deadlock: the tenant's turn, a place for medium work, a place for large
//! work, a provider's lock for plans or replays, the tenant's permit, a thread. Token requests take none of the first four.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use tokio::sync::{Mutex, Semaphore, SemaphorePermit};

use super::background;
use super::tenant::{Tenant, WorkPermit};
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::{KeyedMutex, KeyedPermit};

/// Work up to this size needs no place.
pub const SMALL_BYTES: usize = 16 << 10;

/// Work up to this size has places of its own, so that it never waits behind the largest.
const MEDIUM_BYTES: usize = 256 << 10;
const MEDIUM_PLACES_FOR_EACH_THREAD: usize = 4;

const MAX_WAITING: usize = 512;

/// Text that is only shown counts this many times less than a source that is compiled.
const TEXT_DISCOUNT: usize = 16;

tokio::task_local! {
    static HELD: Option<Arc<Mutex<Option<Admitted>>>>;
}

/// The tenants that have a place, and in which lane.
static PLACED: LazyLock<parking_lot::Mutex<HashMap<Tenant, &Lane>>> = LazyLock::new(Default::default);

struct Lane {
    max_bytes: usize,
    places: Semaphore,
    waiting: AtomicUsize,
}

impl Lane {
    fn for_size(bytes: usize) -> &'static Self {
        static LANES: LazyLock<[Lane; 2]> = LazyLock::new(|| {
            let threads = background::threads();
            [(MEDIUM_BYTES, MEDIUM_PLACES_FOR_EACH_THREAD * threads), (usize::MAX, threads)].map(
                |(max_bytes, places)| Lane { max_bytes, places: Semaphore::new(places), waiting: 0.into() },
            )
        });
        let [medium, large] = &*LANES;
        if bytes <= medium.max_bytes { medium } else { large }
    }

    async fn wait_for_place(&'static self) -> Result<SemaphorePermit<'static>> {
        struct Waiting(&'static AtomicUsize);
        impl Drop for Waiting {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Relaxed);
            }
        }
        let (ahead, _waiting) = (self.waiting.fetch_add(1, Relaxed), Waiting(&self.waiting));
        if ahead >= MAX_WAITING {
            return Err(Error::overloaded());
        }
        self.places.acquire().await.map_err(Error::internal)
    }
}

struct Admitted {
    tenant: Tenant,
    lane: &'static Lane,
    place: SemaphorePermit<'static>,
    /// A tenant has one place at a time, so that it cannot fill a lane or its queue.
    _turn: KeyedPermit<Tenant>,
}

impl Drop for Admitted {
    fn drop(&mut self) {
        PLACED.lock().remove(&self.tenant);
    }
}

/// Runs a request's handler, and then frees the place that it was given.
pub fn scope<F: Future>(handler: F) -> impl Future<Output = F::Output> {
    HELD.scope(Some(Arc::default()), handler)
}

/// Runs work under a lock that admitted requests may wait for. In it, `admit` does nothing, so the request must have been
/// admitted before it took the lock.
pub fn under_lock<F: Future>(work: F) -> impl Future<Output = F::Output> {
    HELD.scope(None, work)
}

/// Whether `admit` would return at once.
pub async fn covers(bytes: usize) -> bool {
    let Some((_, held)) = needed_for(bytes) else { return true };
    held.lock().await.as_ref().is_some_and(|admitted| bytes <= admitted.lane.max_bytes)
}

/// Waits until the request may parse or compile this many bytes. Outside a request it does nothing. Like all costly
/// work, it must not be called while a connection is held.
pub async fn admit(bytes: usize) -> Result<()> {
    static TURNS: LazyLock<KeyedMutex<Tenant>> = LazyLock::new(KeyedMutex::default);
    super::tenant::assert_may_wait_for_permit();
    let Some((tenant, held)) = needed_for(bytes) else { return Ok(()) };
    let (mut held, lane) = (held.lock().await, Lane::for_size(bytes));
    match &mut *held {
        Some(admitted) if bytes <= admitted.lane.max_bytes => return Ok(()),
        Some(admitted) => (admitted.place, admitted.lane) = (lane.wait_for_place().await?, lane),
        None => {
            let _turn = TURNS.acquire(tenant, 1).await?;
            // A tenant that is ahead of its pace waits here, where it holds no place.
            drop(WorkPermit::acquire(holds_up_others).await?);
            *held = Some(Admitted { tenant, lane, place: lane.wait_for_place().await?, _turn });
        }
    }
    PLACED.lock().insert(tenant, lane);
    Ok(())
}

/// As `admit`, for text that is read but not compiled.
pub async fn admit_text(bytes: usize) -> Result<()> {
    admit(bytes / TEXT_DISCOUNT).await
}

fn needed_for(bytes: usize) -> Option<(Tenant, Arc<Mutex<Option<Admitted>>>)> {
    Tenant::current().filter(|_| bytes > SMALL_BYTES).zip(HELD.try_with(Clone::clone).ok().flatten())
}

/// Whether the tenant has a place that another waits for. Its work should then not pause for its pace.
pub(super) fn holds_up_others(tenant: Tenant) -> bool {
    PLACED.lock().get(&tenant).is_some_and(|lane| lane.waiting.load(Relaxed) > 0)
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use futures_util::future::BoxFuture;

    use super::*;

    /// A request that asks for each size in turn, counts what it is given, and never ends.
    fn request<'a>(tenant: usize, sizes: &'a [usize], given: &'a AtomicUsize) -> BoxFuture<'a, ()> {
        let handler = async move {
            for bytes in sizes {
                admit(*bytes).await.unwrap();
                given.fetch_add(1, Relaxed);
            }
            std::future::pending().await
        };
        let mut request = Tenant::scope(Some(Tenant::of(("admission", tenant))), scope(handler)).boxed();
        assert!((&mut request).now_or_never().is_none());
        request
    }

    #[test]
    fn large_work_waits_for_a_place_and_holds_up_no_smaller_work() {
        let (places, [large, smaller, again]) = (background::threads(), [0, 0, 0].map(AtomicUsize::new));
        let sizes = [MEDIUM_BYTES, MEDIUM_BYTES + 1, usize::MAX];
        let mut requests = Vec::from_iter((0..=places).map(|tenant| request(tenant, &sizes, &large)));
        assert_eq!(large.load(Relaxed), 3 * places + 1);
        assert!(holds_up_others(Tenant::of(("admission", 0_usize))));

        let _other = request(places + 1, &[SMALL_BYTES, MEDIUM_BYTES], &smaller);
        let _same_tenant = request(places + 1, &[SMALL_BYTES, MEDIUM_BYTES], &again);
        assert_eq!((smaller.load(Relaxed), again.load(Relaxed)), (2, 1));

        drop(requests.remove(0));
        assert!(requests.last_mut().unwrap().now_or_never().is_none());
        assert_eq!(large.load(Relaxed), 3 * places + 3);
        assert!(!holds_up_others(Tenant::of(("admission", 1_usize))));
    }
}
