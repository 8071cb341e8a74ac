//! Finds the tokens that reported usage records belong to, whether or not they have ended since.

use std::collections::{BTreeMap, HashMap};
use std::ops::Bound::{Included, Unbounded};

use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;

use super::holding::Holding;
use crate::aperture::{Budget, OverBudget, covers};
use crate::db::Db;
use crate::identity::Trust;
use crate::support::error::Result;
use crate::usage::{Record, RecordBatch};
use crate::work::Costly;

/// These two bound the matching for one consumer, provider and delegator. Past the bound, the tokens count as covering all
/// of that consumer's records at the provider. So a consumer can neither hold up a batch nor slip out of a quota.
const STEPS: usize = 1_000_000;
const STEPS_FOR_A_RECORD: usize = 200;

/// The first search, `None`, is for what was held for delegators. No index has a consumer's own entries by their expiry. So
/// the others start with those that were granted shortly before the records, and go further back only for the records that
/// have no token yet.
const SEARCHES: [Option<TimeDelta>; 4] =
    [None, Some(TimeDelta::hours(1)), Some(TimeDelta::days(7)), Some(TimeDelta::days(36_500))];

pub struct Holdings {
    pub db: Db,
    pub trust: Trust,
}

impl Holdings {
    /// Tells each record's `Spenders` of the tokens that cover its id. It makes four searches at most.
    pub async fn find_spenders(&self, batch: &mut RecordBatch, now: DateTime<Tz>) -> Result<()> {
        let host = batch.host().clone();
        let search = async {
            for search in SEARCHES {
                let records = batch.records_mut().iter();
                let open =
                    Vec::from_iter(records.filter(|it| it.is_timely(now) && !it.spenders.is_settled()));
                if open.is_empty() {
                    break;
                }
                let found =
                    Holding::read(&mut *self.db.read_by_index().await?, &self.trust, search, &host, &open)
                        .await?;
                if found.is_empty() {
                    continue;
                }
                let mut records = std::mem::take(batch.records_mut());
                let matching = move |has_hung_up: &dyn Fn() -> bool| {
                    attribute(&found, &mut records, has_hung_up);
                    records
                };
                *batch.records_mut() = Costly::General.run_cancellable(matching).await?;
            }
            Ok(())
        };
        Costly::query(search).await
    }
}

/// One consumer's records at one provider, by resource.
type ByResource<'a> = BTreeMap<String, Vec<&'a mut Record>>;

/// Tells the records of the holdings that cover them, one delegator after another.
fn attribute(found: &[Holding], records: &mut [Record], has_hung_up: &dyn Fn() -> bool) {
    let mut by_account = HashMap::<_, ByResource>::new();
    for record in records {
        let account = (record.consumer.to_string(), record.id.provider().to_string());
        by_account.entry(account).or_default().entry(record.id.resource().into()).or_default().push(record);
    }
    let mut by_holder = HashMap::<_, Vec<_>>::new();
    for it in found {
        let delegator = it.held_for.as_ref().map(|held_for| &held_for.delegator);
        by_holder.entry((&it.consumer, &it.provider, delegator)).or_default().push(it);
    }
    for ((consumer, provider, _), held) in by_holder {
        let Some(records) = by_account.get_mut(&(consumer.clone(), provider.clone())) else { continue };
        let steps = STEPS + STEPS_FOR_A_RECORD * records.values().map(Vec::len).sum::<usize>();
        let budget = Budget::new(steps, has_hung_up);
        if held.iter().try_for_each(|it| add_where_covered(records, it, &budget)).is_err() {
            let held_for =
                held.iter().filter_map(|it| it.held_for.as_ref()).max_by_key(|it| (it.until, it.stays_named));
            for record in records.values_mut().flatten() {
                record.spenders.add_token(DateTime::<Utc>::MAX_UTC, held_for);
            }
        }
    }
}

fn add_where_covered(records: &mut ByResource, holding: &Holding, budget: &Budget) -> Result<(), OverBudget> {
    let held = &*holding.resource;
    let (head, end) = held.split_once('*').map_or((held, Included(held)), |(head, _)| (head, Unbounded));
    let from_head = records.range_mut::<str, _>((Included(head), end));
    for (resource, records) in from_head.take_while(|(resource, _)| resource.starts_with(head)) {
        budget.spend(1 + (held.len() + resource.len()) / 32)?;
        if covers(held, resource) {
            budget.spend(records.len())?;
            for Record { spenders, .. } in records {
                if let Some(ended_at) = holding.latest_end(spenders.time().end) {
                    spenders.add_token(ended_at, holding.held_for.as_ref());
                }
            }
        }
    }
    Ok(())
}
