//! The places in a pool, the queue for them, and how long a newcomer would wait in it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

/// The queue's pace is judged only once its first waiter has waited this long.
const SHORTEST_OBSERVATION: Duration = Duration::from_millis(250);

pub(super) struct Places {
    count: u32,
    permits: Arc<Semaphore>,
    queue: Mutex<Queue>,
}

#[derive(Default)]
struct Queue {
    /// By order of arrival: when each waiter came, and the value of `served` then.
    waiters: BTreeMap<u64, (Instant, u64)>,
    arrived: u64,
    served: u64,
}

/// Takes a waiter out of the queue when it is dropped.
struct Ticket<'a>(&'a Mutex<Queue>, u64);

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.lock().waiters.remove(&self.1);
    }
}

impl Places {
    pub fn new(count: u32) -> Self {
        Self { count, permits: Semaphore::new(count as usize).into(), queue: Mutex::default() }
    }

    /// Waits in turn for a place. Gives `None` at `until`, or if the pool is closed.
    pub async fn take(&self, until: Instant) -> Option<OwnedSemaphorePermit> {
        if let Ok(permit) = self.permits.clone().try_acquire_owned() {
            return Some(permit);
        }
        let _ticket = Ticket(&self.queue, self.queue.lock().join(Instant::now()));
        let permit = timeout_at(until, self.permits.clone().acquire_owned()).await.ok()?.ok()?;
        self.queue.lock().served += 1;
        Some(permit)
    }

    pub fn expected_wait(&self) -> Duration {
        self.queue.lock().expected_wait(self.count, Instant::now())
    }

    pub fn taken(&self) -> usize {
        self.count as usize - self.permits.available_permits()
    }

    /// Waits until all places are free, and gives out no more.
    pub async fn close(&self) {
        let _all = self.permits.acquire_many(self.count).await;
        self.permits.close();
    }
}

impl Queue {
    fn join(&mut self, now: Instant) -> u64 {
        self.arrived += 1;
        self.waiters.insert(self.arrived, (now, self.served));
        self.arrived
    }

    /// Assumes that the queue keeps the pace that it has had since its first waiter came, or since its last one did if that
    /// is slower: in a burst of changes, their quick reads are all served before their writes. A queue that has hardly moved
    /// is taken to be about to serve as many as there are places.
    fn expected_wait(&self, places: u32, now: Instant) -> Duration {
        let at_pace_since = |(_, &(since, served_before)): (&u64, &(Instant, u64))| {
            let (waited, served) = (now - since, (self.served - served_before).max(places.into()));
            (waited >= SHORTEST_OBSERVATION)
                .then(|| waited.mul_f64(self.waiters.len() as f64 / served as f64))
        };
        let ends = [self.waiters.first_key_value(), self.waiters.last_key_value()];
        ends.into_iter().flatten().filter_map(at_pace_since).max().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_expected_wait_follows_the_length_and_the_pace_of_the_queue() {
        let (mut queue, start) = (Queue::default(), Instant::now());
        let after = |millis| start + Duration::from_millis(millis);
        (0..100).for_each(|_| _ = queue.join(start));
        assert_eq!(queue.expected_wait(10, after(100)), Duration::ZERO);
        assert_eq!(queue.expected_wait(10, after(500)), Duration::from_secs(5));
        (1..=80).for_each(|ticket| _ = queue.waiters.remove(&ticket));
        queue.served += 80;
        assert_eq!(queue.expected_wait(10, after(1000)), Duration::from_millis(250));
    }

    #[test]
    fn quick_work_at_the_start_of_a_burst_does_not_hide_a_slow_queue() {
        let (mut queue, start) = (Queue::default(), Instant::now());
        for _ in 0..40 {
            queue.join(start);
            queue.served += 1;
        }
        assert_eq!(queue.expected_wait(2, start + Duration::from_millis(500)), Duration::from_secs(10));
    }
}
