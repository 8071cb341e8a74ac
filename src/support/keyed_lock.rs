//! A lock for each key, on this node: tasks that wait for it hold no database connection.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::support::error::{Error, Result};

const MAX_WAITERS: usize = 1024;

type Locks<K> = Arc<Mutex<HashMap<K, Arc<Semaphore>>>>;

/// A semaphore for each key. A key takes memory only while a task holds or awaits its permits.
pub struct KeyedSemaphore<K, const PERMITS: u32>(Locks<K>);

pub type KeyedMutex<K> = KeyedSemaphore<K, 1>;

impl<K, const PERMITS: u32> Default for KeyedSemaphore<K, PERMITS> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<K: Clone + Eq + Hash, const PERMITS: u32> KeyedSemaphore<K, PERMITS> {
    pub async fn with_lock<T>(&self, key: &K, work: impl Future<Output = Result<T>>) -> Result<T> {
        let _held = self.acquire(key.clone(), PERMITS).await?;
        work.await
    }

    pub async fn acquire(&self, key: K, permits: u32) -> Result<KeyedPermit<K>> {
        let new = || Arc::new(Semaphore::new(PERMITS as usize));
        let lock = self.0.lock().entry(key.clone()).or_insert_with(new).clone();
        let mut held = KeyedPermit { locks: self.0.clone(), key, lock: Some(lock), permits: 0 };
        let lock = held.lock.as_ref().filter(|lock| Arc::strong_count(lock) <= MAX_WAITERS);
        lock.ok_or_else(Error::overloaded)?.acquire_many(permits).await.map_err(Error::internal)?.forget();
        held.permits = permits;
        Ok(held)
    }
}

/// Permits of one key, which are released when this is dropped.
pub struct KeyedPermit<K: Eq + Hash> {
    locks: Locks<K>,
    key: K,
    lock: Option<Arc<Semaphore>>,
    permits: u32,
}

impl<K: Eq + Hash> Drop for KeyedPermit<K> {
    fn drop(&mut self) {
        let mut locks = self.locks.lock();
        self.lock.take().into_iter().for_each(|lock| lock.add_permits(self.permits as usize));
        if locks.get(&self.key).is_some_and(|lock| Arc::strong_count(lock) == 1) {
            locks.remove(&self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::KeyedMutex;

    #[tokio::test]
    async fn a_key_is_exclusive_and_then_forgotten() {
        let mutex = KeyedMutex::default();
        let mut holder = Box::pin(mutex.with_lock::<()>(&1, std::future::pending()));
        assert!((&mut holder).now_or_never().is_none());
        assert!(mutex.with_lock(&1, async { Ok(()) }).now_or_never().is_none());
        assert!(mutex.with_lock(&2, async { Ok(()) }).now_or_never().is_some());
        drop(holder);
        assert!(mutex.0.lock().is_empty());
    }
}
