//! Tells a batch that is sent again from another of the same name.

use chrono::{DateTime, Utc};
use sha2::{Digest, Sha256};

const PART_BYTES: usize = 16;
const NO_TIMES: [u8; PART_BYTES] = [0; PART_BYTES];

/// Two hashes of a batch's records: of all but their times, and of their times. The order of the records makes no
/// difference.
#[derive(Clone, Copy)]
pub struct BatchDigest([[u8; PART_BYTES]; 2]);

impl BatchDigest {
    /// Each record comes as a text of all else that it says, and its time if it was sent with one.
    pub fn of(records: impl Iterator<Item = (String, Option<DateTime<Utc>>)>) -> Self {
        let mut records = Vec::from_iter(records);
        records.sort_unstable();
        let (mut texts, mut times) = (Sha256::new(), Sha256::new());
        for (text, time) in &records {
            texts.update(format!("{text}\n"));
            times.update(time.unwrap_or_default().timestamp_micros().to_be_bytes());
        }
        let [texts, times] =
            [texts, times].map(|hash| hash.finalize().first_chunk().copied().unwrap_or_default());
        Self([texts, if records.iter().any(|(_, time)| time.is_some()) { times } else { NO_TIMES }])
    }

    pub(super) fn bytes(&self) -> &[u8] {
        self.0.as_flattened()
    }

    /// The times make no difference if either batch left them all to the default.
    pub(super) fn differs_from(&self, stored: &[u8]) -> bool {
        let (Self([texts, times]), [its_texts, its_times]) = (self, stored.as_chunks().0) else {
            return true;
        };
        texts != its_texts || (times != its_times && ![times, its_times].contains(&&NO_TIMES))
    }
}
