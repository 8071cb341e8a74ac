//! What a resource server reports: bytes, and calls that it served on a signature alone.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta};
use chrono_tz::Tz;

use super::accounts::Accounts;
use super::meter::Meter;
use super::uses::{Amount, RowKey, Uses};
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
    /// Those whose quotas it counts toward too.
    pub delegators: Vec<Arc<str>>,
    pub calls: u64,
    pub bytes: u64,
    pub at: DateTime<Tz>,
}

/// Its records are all about its own host.
pub struct RecordBatch {
    host: Host,
    name: String,
    records: Vec<Record>,
}

impl RecordBatch {
    pub fn new(host: Host, name: String, records: Vec<Record>) -> Result<Self> {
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
        Ok(Self { host, name, records })
    }

    pub fn host(&self) -> &Host {
        &self.host
    }

    /// Each record that names no delegator, with the list to add them to.
    pub fn without_delegators(&mut self) -> impl Iterator<Item = (&Email, &ResourceId, &mut Vec<Arc<str>>)> {
        let open = self.records.iter_mut().filter(|record| record.delegators.is_empty());
        open.map(|Record { consumer, id, delegators, .. }| (&*consumer, &*id, delegators))
    }

    fn into_uses(self, now: DateTime<Tz>) -> Result<Uses> {
        let mut uses = Uses::default();
        for (place, Record { consumer, id, delegators, calls, bytes, at }) in
            self.records.into_iter().enumerate()
        {
            if !(now - MAX_AGE..=now + MAX_LEAD).contains(&at) {
                let message = format!(
                    "records[{place}].at: it may be a week old, and five minutes ahead, at most; \
                     check your clock, or leave the record out"
                );
                return Err(Error::bad_input(message).with_input(at.to_utc().to_rfc3339()));
            }
            let own = RowKey {
                day: at.date_naive(),
                person: consumer.as_str().into(),
                by_delegate: false,
                id,
                pattern: None,
            };
            let rows = own.with_delegators(delegators).filter(|_| calls > 0 || bytes > 0);
            rows.for_each(|row| uses.add(row, Amount { calls, bytes }));
        }
        Ok(uses)
    }
}

impl Meter {
    /// Counts all its records durably, or none. A batch that was counted before is not counted again, however old.
    pub async fn record(&self, batch: RecordBatch, now: DateTime<Tz>) -> Result<()> {
        let write = async {
            let mut transaction = self.accounts.db.begin().await?;
            if Accounts::note_batch(&mut transaction, batch.host.as_str(), &batch.name, now.to_utc()).await? {
                self.accounts.add(&mut transaction, batch.into_uses(now)?.into_vec().into()).await?;
            }
            transaction.commit().await
        };
        Costly::query(write).await
    }
}
