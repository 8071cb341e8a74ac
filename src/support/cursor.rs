//! The one format of cursors: the position at which a page ended, as postcard bytes in URL-safe Base64.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use chrono::{DateTime, Utc};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::error::{Error, Result};

/// The last instant of the year 9999, in microseconds. Postgres can hold it, and no row is later.
const END_OF_TIME: i64 = 253_402_300_799_999_999;

pub fn write(position: &impl Serialize) -> String {
    // Postcard fails only on sequences of unknown length, which no position has.
    BASE64_URL_SAFE_NO_PAD.encode(postcard::to_stdvec(position).unwrap_or_default())
}

pub fn read<T: DeserializeOwned>(cursor: &str) -> Result<T> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).unwrap_or_default();
    match postcard::take_from_bytes(&bytes) {
        Ok((position, [])) => Ok(position),
        _ => Err(Error::bad_input("cursor: send a reply's next-cursor as it came").with_input(cursor)),
    }
}

/// The position in a list that is sorted by time and id, newest first.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "([u8; 8], [u8; 16])", into = "([u8; 8], [u8; 16])")]
pub struct TimeAndId(pub DateTime<Utc>, pub Uuid);

impl TimeAndId {
    /// Returns `None` for a time before 1970 or after 9999, which no row has.
    pub fn new(micros: i64, id: Uuid) -> Option<Self> {
        let time = DateTime::from_timestamp_micros(micros).filter(|_| (0..=END_OF_TIME).contains(&micros));
        time.map(|time| Self(time, id))
    }

    /// The position before a list's first row.
    pub fn start() -> Self {
        Self(DateTime::from_timestamp_micros(END_OF_TIME).unwrap_or_default(), Uuid::max())
    }
}

impl From<TimeAndId> for ([u8; 8], [u8; 16]) {
    fn from(TimeAndId(time, id): TimeAndId) -> Self {
        (time.timestamp_micros().to_be_bytes(), id.into_bytes())
    }
}

impl TryFrom<([u8; 8], [u8; 16])> for TimeAndId {
    type Error = &'static str;

    fn try_from((micros, id): ([u8; 8], [u8; 16])) -> Result<Self, &'static str> {
        Self::new(i64::from_be_bytes(micros), Uuid::from_bytes(id)).ok_or("the time is out of range")
    }
}
