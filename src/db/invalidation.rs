//! Which facts have changed, as far as this node has read the change log.
//!
//! A change evicts nothing from the caches. Instead, each applied change advances a counter, the epoch, and stamps its
//! keys with the new value. A cached fact carries the epoch from just before it was read, and is still valid if none of
//! its keys has a later stamp. Checking that takes no lock.
//!
//! The stamps live in a fixed table of slots, so memory is bounded however many keys there are. Keys that share a slot
//! invalidate each other, which costs a needless read but never gives a stale answer.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use sha2::{Digest, Sha256};

/// The table has 2^`SLOT_BITS` slots. So a change also invalidates about one in that many unrelated facts.
const SLOT_BITS: u32 = 17;

/// Names a fact in the change log, as the SQL function `fact_key` does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, sqlx::Type)]
#[sqlx(transparent)]
pub struct Key(i64);

impl Key {
    /// The key of a fact that is named by words: the start of the SHA-256 of the words, joined by spaces.
    pub fn of_words(words: &[&str]) -> Self {
        let mut digest = Sha256::new();
        for (index, word) in words.iter().enumerate() {
            digest.update(if index == 0 { "" } else { " " });
            digest.update(word);
        }
        Self::of_hash(&digest.finalize())
    }

    /// The key of a fact that is named by a hash or a UUID. Those are random already, so their first 8 bytes serve.
    pub fn of_hash(bytes: &[u8]) -> Self {
        Self(bytes.first_chunk().copied().map_or(0, i64::from_be_bytes))
    }
}

/// Counts the changes that this node has applied. Unlike a revision, it never goes back.
///
/// Take it before reading a fact: the fact then holds until one of its keys changes in a later epoch.
#[derive(Clone, Copy, Debug)]
pub struct Epoch(u64);

/// The keys of the facts that a decision rests on, and when the first of them was looked up.
pub struct Dependencies {
    pub(super) since: Epoch,
    pub(super) keys: Vec<Key>,
}

impl Dependencies {
    pub fn add(&mut self, keys: impl IntoIterator<Item = Key>) {
        self.keys.extend(keys);
    }

    pub fn keys(&self) -> &[Key] {
        &self.keys
    }
}

/// The epoch in which each key last changed. Any task may read it, but only one at a time may invalidate, which the
/// change log's `Follower` ensures by a mutex.
pub(super) struct Invalidations {
    epoch: AtomicU64,
    /// The last epoch in which all keys were invalidated at once.
    cleared: AtomicU64,
    /// For each slot, the last epoch in which one of its keys changed.
    slots: Box<[AtomicU64]>,
    /// Hashes a key to its slot. It is odd, as multiplicative hashing needs, and random, so that nobody can choose keys
    /// that keep invalidating someone else's facts.
    multiplier: u64,
}

impl Invalidations {
    pub fn new() -> Self {
        Self {
            epoch: AtomicU64::new(0),
            cleared: AtomicU64::new(0),
            slots: (0..1 << SLOT_BITS).map(|_| AtomicU64::new(0)).collect(),
            multiplier: rand::random::<u64>() | 1,
        }
    }

    pub fn epoch(&self) -> Epoch {
        Epoch(self.epoch.load(SeqCst))
    }

    pub fn is_unchanged(&self, Epoch(since): Epoch, keys: impl IntoIterator<Item = Key>) -> bool {
        let is_older = |changed: &AtomicU64| changed.load(SeqCst) <= since;
        is_older(&self.cleared) && keys.into_iter().all(|key| is_older(self.slot(key)))
    }

    pub fn invalidate(&self, keys: &[Key]) {
        self.advance(keys.iter().map(|key| self.slot(*key)));
    }

    pub fn invalidate_all(&self) {
        self.advance([&self.cleared]);
    }

    /// Stamps `changed` with the next epoch. The epoch itself is stored last, so a reader who sees it also sees its
    /// stamps.
    fn advance<'a>(&self, changed: impl IntoIterator<Item = &'a AtomicU64>) {
        let next = self.epoch.load(SeqCst) + 1;
        changed.into_iter().for_each(|slot| slot.store(next, SeqCst));
        self.epoch.store(next, SeqCst);
    }

    fn slot(&self, Key(key): Key) -> &AtomicU64 {
        let index = key.cast_unsigned().wrapping_mul(self.multiplier) >> (64 - SLOT_BITS);
        self.slots.get(index as usize).unwrap_or(&self.cleared)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_invalidates_its_own_key_in_what_was_read_before_it() {
        let invalidations = Invalidations { multiplier: 1, ..Invalidations::new() };
        let [one, other] = ["one", "other"].map(|word| Key::of_words(&["policy", word]));
        let before = invalidations.epoch();
        invalidations.invalidate(&[one]);
        let after = invalidations.epoch();
        assert!(!invalidations.is_unchanged(before, [other, one]));
        assert!(invalidations.is_unchanged(before, [other]) && invalidations.is_unchanged(after, [one]));
        invalidations.invalidate_all();
        assert!(
            !invalidations.is_unchanged(after, [])
                && invalidations.is_unchanged(invalidations.epoch(), [one])
        );
    }
}
