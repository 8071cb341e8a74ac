//! Finds the tokens that reported usage records belong to, whether or not they have ended since.
//!
//! A revoked token counts until its expiry, since a server that checks only signatures goes on accepting it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound::{Included, Unbounded};
use std::ops::Range;
use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;

use crate::apd::DelegatorLineage;
use crate::aperture::{Budget, OverBudget, covers};
use crate::db::{Db, column, named};
use crate::identity::Trust;
use crate::names::Host;
use crate::support::error::Result;
use crate::usage::{Record, RecordBatch, TOLERANCE};
use crate::work::Costly;

/// These three bound the work for one consumer, provider and delegator. Past a bound, the tokens count as covering all of
/// that consumer's records at the provider. So a consumer can neither hold up a batch nor slip out of a quota.
const MAX_PATTERNS: i64 = 2000;
const STEPS: usize = 1_000_000;
const STEPS_FOR_A_RECORD: usize = 200;

/// The statement for the entries that meet `$which`, and were live at some time of their consumer's period.
///
/// A consumer may have held very many tokens that are alike. So the period is cut into 64 parts, and those that were
/// granted in the same part count as one. `OFFSET 0` keeps the planner from reading the index of all providers'
/// entries for its order.
macro_rules! holdings {
    ($which:literal) => {
        concat!(
            "SELECT consumer, provider, CASE WHEN is_one_of_too_many THEN '*' ELSE resource END AS resource, delegator,
                    by_rule, starts, ends, (SELECT lineage FROM delegations WHERE id = delegation) AS lineage,
                    (SELECT true FROM delegations WHERE id = delegation) IS TRUE AS has_delegation,
                    (SELECT ended_at FROM ended_delegations WHERE id = delegation) AS delegation_ended_at
             FROM unnest($consumers::text[], $firsts::timestamptz[], $lasts::timestamptz[]) AS asked (consumer, first, last), LATERAL (
                 SELECT provider, resource, delegator, delegation, by_rule, is_pattern,
                        array_agg(since) AS starts, array_agg(until) AS ends,
                        is_pattern AND count(*) OVER alike > $max_patterns AS is_one_of_too_many,
                        row_number() OVER (alike ORDER BY max(until) DESC) AS place
                 FROM (SELECT provider, resource, on_behalf_of AS delegator, delegation, access_policy IS NULL AS by_rule,
                              strpos(resource, '*') > 0 AS is_pattern, min(granted_at) AS since, max(expires_at) AS until
                       FROM (SELECT provider, resource, on_behalf_of, delegation, access_policy, granted_at, expires_at
                             FROM token_entries e WHERE e.consumer = asked.consumer AND expires_at > first AND ",
            $which,
            "                OFFSET 0) own
                       WHERE resource = ANY ($resources) OR starts_with(resource, $host || '/') AND strpos(resource, '*') > 0
                       GROUP BY 1, 2, 3, 4, 5, width_bucket(date_part('epoch', granted_at), date_part('epoch', first),
                                                            date_part('epoch', last), 64)) parts
                 GROUP BY provider, resource, delegator, delegation, by_rule, is_pattern
                 WINDOW alike AS (PARTITION BY provider, delegator, is_pattern)) held
             WHERE place <= $max_patterns OR NOT is_pattern"
        )
    };
}

/// `IS TRUE` keeps the planner to the index of delegates' entries, which skips those that had expired.
const FOR_DELEGATORS: &str = holdings!("on_behalf_of IS NOT NULL AND (granted_at <= last) IS TRUE");
const FOR_THEMSELVES: &str =
    holdings!("on_behalf_of IS NULL AND granted_at BETWEEN first - $granted_within::interval AND last");

/// The first search, `None`, is for what was held for delegators. No index has a consumer's own entries by their expiry. So
/// the others start with those that were granted shortly before the records, and go further back only for the records that
/// have no token yet.
const SEARCHES: [Option<TimeDelta>; 4] =
    [None, Some(TimeDelta::hours(1)), Some(TimeDelta::days(7)), Some(TimeDelta::days(36_500))];

/// The entries that one consumer held for one id or pattern, on the same basis.
#[derive(sqlx::FromRow)]
struct Holding {
    consumer: String,
    provider: String,
    resource: String,
    delegator: Option<String>,
    by_rule: bool,
    starts: Vec<DateTime<Utc>>,
    ends: Vec<DateTime<Utc>>,
    #[sqlx(flatten)]
    lineage: DelegatorLineage,
    has_delegation: bool,
    delegation_ended_at: Option<DateTime<Utc>>,
}

impl Holding {
    /// From when on the entries were the delegate's alone. Only what a rule gave outlives its delegation in that way. The
    /// time at which an appointing certificate was revoked is not known, and a thief's delegate must spend nothing more.
    fn delegated_until(&self, trust: &Trust) -> DateTime<Utc> {
        match !self.by_rule || self.has_delegation && self.lineage.is_in_force(trust) {
            true => DateTime::<Utc>::MAX_UTC,
            false => self.delegation_ended_at.unwrap_or(DateTime::<Utc>::MIN_UTC),
        }
    }
}

pub struct Holdings {
    pub db: Db,
    pub trust: Trust,
}

impl Holdings {
    /// Tells each record's `Spenders` of the tokens that cover its id. It takes four statements at most.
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
                let found = self.read(search, &host, &open).await?;
                if found.is_empty() {
                    continue;
                }
                let (mut records, trust) = (std::mem::take(batch.records_mut()), self.trust.clone());
                let matching = move |has_hung_up: &dyn Fn() -> bool| {
                    attribute(&found, &mut records, &trust, has_hung_up);
                    records
                };
                *batch.records_mut() = Costly::General.run_cancellable(matching).await?;
            }
            Ok(())
        };
        Costly::query(search).await
    }

    async fn read(
        &self,
        granted_within: Option<TimeDelta>,
        host: &Host,
        records: &[&Record],
    ) -> Result<Vec<Holding>> {
        let mut periods = BTreeMap::<&str, Range<DateTime<Utc>>>::new();
        for Record { consumer, spenders, .. } in records {
            let time = spenders.time();
            let period = periods.entry(consumer.as_str()).or_insert(time.clone());
            *period = period.start.min(time.start)..period.end.max(time.end);
        }
        let periods = Vec::from_iter(periods);
        let query = named!(
            sqlx::query_as,
            if granted_within.is_some() { FOR_THEMSELVES } else { FOR_DELEGATORS },
            consumers = column(&periods, |(consumer, _)| *consumer),
            firsts = column(&periods, |(_, period)| period.start - TOLERANCE),
            lasts = column(&periods, |(_, period)| period.end + TOLERANCE),
            resources = Vec::from_iter(BTreeSet::from_iter(records.iter().map(|it| it.id.resource()))),
            host = host.as_str(),
            max_patterns = MAX_PATTERNS,
            granted_within = granted_within,
        );
        Ok(query.fetch_all(&mut *self.db.read_by_index().await?).await?)
    }
}

/// One consumer's records at one provider, by resource.
type ByResource<'a> = BTreeMap<String, Vec<&'a mut Record>>;

/// Tells the records of the holdings that cover them, one delegator after another.
fn attribute(found: &[Holding], records: &mut [Record], trust: &Trust, has_hung_up: &dyn Fn() -> bool) {
    let mut by_account = HashMap::<_, ByResource>::new();
    for record in records {
        let account = (record.consumer.to_string(), record.id.provider().to_string());
        by_account.entry(account).or_default().entry(record.id.resource().into()).or_default().push(record);
    }
    let mut by_holder = HashMap::<_, Vec<_>>::new();
    for it in found {
        by_holder.entry((&it.consumer, &it.provider, &it.delegator)).or_default().push(it);
    }
    for ((consumer, provider, delegator), held) in by_holder {
        let Some(records) = by_account.get_mut(&(consumer.clone(), provider.clone())) else { continue };
        let steps = STEPS + STEPS_FOR_A_RECORD * records.values().map(Vec::len).sum::<usize>();
        let (delegator, budget) = (delegator.as_deref().map(Arc::from), Budget::new(steps, has_hung_up));
        let add = |it: &&Holding| {
            add_where_covered(records, it, delegator.as_ref().zip(Some(it.delegated_until(trust))), &budget)
        };
        if held.iter().try_for_each(add).is_err() {
            let always = DateTime::<Utc>::MIN_UTC..DateTime::<Utc>::MAX_UTC;
            let delegation = delegator.as_ref().zip(held.iter().map(|it| it.delegated_until(trust)).max());
            records.values_mut().flatten().for_each(|record| record.spenders.add_token(&always, delegation));
        }
    }
}

fn add_where_covered(
    records: &mut ByResource,
    Holding { resource: held, starts, ends, .. }: &Holding,
    delegation: Option<(&Arc<str>, DateTime<Utc>)>,
    budget: &Budget,
) -> Result<(), OverBudget> {
    let (head, end) =
        held.split_once('*').map_or((&**held, Included(&**held)), |(head, _)| (head, Unbounded));
    let from_head = records.range_mut::<str, _>((Included(head), end));
    for (resource, records) in from_head.take_while(|(resource, _)| resource.starts_with(head)) {
        budget.spend(1 + (held.len() + resource.len()) / 32)?;
        if covers(held, resource) {
            budget.spend(records.len() * starts.len())?;
            for (start, end) in starts.iter().zip(ends) {
                records.iter_mut().for_each(|record| record.spenders.add_token(&(*start..*end), delegation));
            }
        }
    }
    Ok(())
}
