//! What a resource server reports: bytes, and calls that it served on a signature alone.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta};
use chrono_tz::Tz;

use super::batch_digest::BatchDigest;
use super::meter::Meter;
use super::uses::{Amount, RowKey, Use, Uses};
use crate::names::{Email, Host, ResourceId};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const MAX_RECORDS: usize = 10_000;
const MAX_NAME_BYTES: usize = 1024;
const MAX_AGE: TimeDelta = TimeDelta::weeks(1);
const MAX_LEAD: TimeDelta = TimeDelta::minutes(5);

pub struct Record {
    pub consumer: Email,
    pub id: ResourceId,
    /// The delegators whose quotas the record also counts toward.
    pub delegators: Vec<Arc<str>>,
    pub calls: u64,
    pub bytes: u64,
    pub at: DateTime<Tz>,
}

/// The records of one report, which are all about ids on the reporting server's own host.
pub struct RecordBatch {
    host: Host,
    name: String,
    /// Stands for the records as they were sent.
    digest: BatchDigest,
    records: Vec<Record>,
}

impl RecordBatch {
    pub fn new(host: Host, (name, digest): (String, BatchDigest), records: Vec<Record>) -> Result<Self> {
        if !(1..=MAX_NAME_BYTES).contains(&name.len()) {
            let cure = "batch: send a text of 1 to 1,024 bytes that names no other batch of yours";
            return Err(Error::bad_input(cure).with_input(name));
        }
        if records.len() > MAX_RECORDS {
            return Err(Error::bad_input("records: a batch has 10,000 at most; send several batches"));
        }
        if let Some((place, Record { id, .. })) =
            records.iter().enumerate().find(|(_, it)| it.id.host() != host.as_str())
        {
            let message = format!("records[{place}].id: it is on another host; report only ids on {host}");
            return Err(Error::forbidden(message).with_input(id.as_str()));
        }
        Ok(Self { host, name, digest, records })
    }

    pub fn host(&self) -> &Host {
        &self.host
    }

    /// Gives the consumer and id of each record that names no delegator, with its empty list of delegators to fill in.
    pub fn without_delegators(&mut self) -> impl Iterator<Item = (&Email, &ResourceId, &mut Vec<Arc<str>>)> {
        let open = self.records.iter_mut().filter(|record| record.delegators.is_empty());
        open.map(|Record { consumer, id, delegators, .. }| (&*consumer, &*id, delegators))
    }
}

/// Sums the records up by row of `daily_usage`. Fails if a record's time is too far from `now`.
fn uses_of(records: Vec<Record>, now: DateTime<Tz>) -> Result<Arc<[Use]>> {
    let mut uses = Uses::default();
    for (place, Record { consumer, id, delegators, calls, bytes, at }) in records.into_iter().enumerate() {
        if !(now - MAX_AGE..=now + MAX_LEAD).contains(&at) {
            let message = format!(
                "records[{place}].at: it may be a week old, and five minutes ahead, at most; \
                 check your clock, or leave the record out"
            );
            return Err(Error::bad_input(message).with_input(at.to_utc().to_rfc3339()));
        }
        let (day, person) = (at.date_naive(), consumer.as_str().into());
        let own = RowKey { day, person, by_delegate: false, id, pattern: None };
        let rows = own.with_delegators(delegators).filter(|_| calls > 0 || bytes > 0);
        rows.for_each(|row| uses.add(row, Amount { calls, bytes }));
    }
    Ok(uses.into_vec().into())
}

impl Meter {
    /// Counts all of a batch's records durably, or none. A batch that was counted before succeeds without being counted
    /// again, even if its records have become too old.
    pub async fn record(
        &self,
        RecordBatch { host, name, digest, records }: RecordBatch,
        now: DateTime<Tz>,
    ) -> Result<()> {
        let uses = || uses_of(records, now);
        Costly::query(self.accounts.add_batch((host.as_str(), &name), Some(digest), now.to_utc(), uses)).await
    }
}
