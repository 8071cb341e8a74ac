//! Lets tasks on this node take turns by key, so that those who wait hold no database connection.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::failure::{Failure, Result};

const LONGEST_LINE: usize = 1024;

type Line = Arc<tokio::sync::Mutex<()>>;

/// Holds a key only while a task has or awaits its turn.
pub struct Turns<K>(Mutex<HashMap<K, Line>>);

impl<K> Default for Turns<K> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Clone + Eq + Hash> Turns<K> {
    pub async fn take<T>(&self, key: &K, work: impl Future<Output = Result<T>>) -> Result<T> {
        let line = self.0.lock().entry(key.clone()).or_default().clone();
        let place = Place { turns: self, key, line: Some(line) };
        match &place.line {
            Some(line) if Arc::strong_count(line) <= LONGEST_LINE => {
                let _turn = line.lock().await;
                work.await
            }
            _ => Err(Failure::overloaded()),
        }
    }
}

struct Place<'a, K: Eq + Hash> {
    turns: &'a Turns<K>,
    key: &'a K,
    line: Option<Line>,
}

impl<K: Eq + Hash> Drop for Place<'_, K> {
    fn drop(&mut self) {
        let mut lines = self.turns.0.lock();
        self.line = None;
        if lines.get(self.key).is_some_and(|line| Arc::strong_count(line) == 1) {
            lines.remove(self.key);
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::Turns;

    #[tokio::test]
    async fn a_key_is_exclusive_and_then_forgotten() {
        let turns = Turns::default();
        let mut holder = Box::pin(turns.take::<()>(&1, std::future::pending()));
        assert!((&mut holder).now_or_never().is_none());
        assert!(turns.take(&1, async { Ok(()) }).now_or_never().is_none());
        assert!(turns.take(&2, async { Ok(()) }).now_or_never().is_some());
        drop(holder);
        assert!(turns.0.lock().is_empty());
    }
}
