//! Tells a batch that is sent again from another of the same name.

use chrono::{DateTime, Utc};
use sha2::{Digest, Sha256};

const PART_BYTES: usize = 16;

/// Three hashes of a batch's records: of all but their times, of which of them have a time, and of all with their times.
/// The order of the records makes no difference.
#[derive(Clone, Copy)]
pub struct BatchDigest([[u8; PART_BYTES]; 3]);

impl BatchDigest {
    /// Each record comes as a text of all else that it says, and its time if it was sent with one.
    pub fn of(records: impl Iterator<Item = (String, Option<DateTime<Utc>>)>) -> Self {
        let mut records = Vec::from_iter(records);
        records.sort_unstable();
        let mut hashes = [Sha256::new(), Sha256::new(), Sha256::new()];
        for (text, time) in &records {
            let [texts, has_time, times] = &mut hashes;
            texts.update(format!("{text}\n"));
            has_time.update([u8::from(time.is_some())]);
            times.update(time.unwrap_or_default().timestamp_micros().to_be_bytes());
        }
        Self(hashes.map(|hash| hash.finalize().first_chunk().copied().unwrap_or_default()))
    }

    pub(super) fn bytes(&self) -> &[u8] {
        self.0.as_flattened()
    }

    /// A time that one of the two batches left out is no difference, so times count only if both have the same ones set.
    pub(super) fn differs_from(&self, stored: &[u8]) -> bool {
        let Self([texts, has_time, times]) = self;
        match stored.as_chunks().0 {
            [its_texts, its_has_time, its_times] => {
                texts != its_texts || (has_time == its_has_time && times != its_times)
            }
            _ => true,
        }
    }
}
