//! Decides each past request twice, and gathers the differences.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;

use super::counts::ReplayedCounts;
use super::report::{Impact, ImpactRow};
use crate::aperture::{Budget, OverBudget, Policy};
use crate::decision::{Entry, EntryQuota, MAX_STEPS};
use crate::names::ProviderId;
use crate::support::error::Result;
use crate::token::{Page, PastEntry, Replayed};
use crate::usage::{CarriedQuota, QuotaStatus};

const MAX_ROWS: usize = 10_000;
const QUOTAS_IN_A_ROW: usize = 16;

/// The report's rows, keyed by consumer, resource, and the deciding rules before and after.
type Rows = BTreeMap<(String, String, Option<usize>, Option<usize>), ImpactRow>;

pub struct Replay {
    provider: ProviderId,
    in_force: Option<Arc<Policy>>,
    draft: Arc<Policy>,
    since: DateTime<Utc>,
    timezone: Tz,
    /// The replayed values of `tokens_per_day`. They are kept only if a rule tests it.
    counts: Option<ReplayedCounts>,
    totals: Impact,
    gained: Rows,
    lost: Rows,
    changed: Rows,
}

impl Replay {
    pub fn new(
        provider: ProviderId,
        in_force: Option<Arc<Policy>>,
        draft: Arc<Policy>,
        since: DateTime<Utc>,
        timezone: Tz,
        with_counts: bool,
    ) -> Self {
        let (totals, gained, lost, changed) = Default::default();
        let counts = with_counts.then(ReplayedCounts::default);
        Self { provider, in_force, draft, since, timezone, counts, totals, gained, lost, changed }
    }

    /// Takes entries off the page and replays them, until it is empty or they have used as many steps as one request
    /// may.
    pub fn replay_slice(&mut self, page: &mut Page, has_hung_up: &dyn Fn() -> bool) -> Result<()> {
        let mut steps = 0;
        while steps < MAX_STEPS
            && let Some(past) = page.entries.pop_front()
        {
            for person in past.people() {
                steps += page.groups.get_mut(person).map_or(0, |groups| 4 * groups.advance(past.at));
            }
            let budget = Budget::new(2 * MAX_STEPS, has_hung_up);
            self.add(&past, page, &budget)?;
            steps = steps.saturating_add(budget.spent());
        }
        Ok(())
    }

    fn add(&mut self, past: &PastEntry, page: &Page, budget: &Budget) -> Result<()> {
        let now = past.at.with_timezone(&self.timezone);
        if let Some(counts) = &mut self.counts {
            counts.advance(past, now.date_naive())?;
        }
        if past.at < self.since {
            return Ok(());
        }
        let entry = Entry::from_stored(self.provider.as_str(), &past.resource, &past.details);
        match entry.and_then(|entry| Some((self.replay_twice(past, &entry, page, budget).ok()?, entry))) {
            Some(([before, after], entry)) => {
                self.totals.replayed += 1;
                self.record(past, &entry, before, after);
            }
            None => self.totals.skipped += 1,
        }
        Ok(())
    }

    /// Decides an entry first by the policy in force, and then by the draft.
    fn replay_twice(
        &self,
        past: &PastEntry,
        entry: &Entry,
        page: &Page,
        budget: &Budget,
    ) -> Result<[Replayed; 2], OverBudget> {
        let count =
            |person: &str| self.counts.as_ref().map(|it| it.of(person, &past.resource, budget)).transpose();
        let replay = |policy| page.replay((past, entry), policy, count, self.timezone, budget);
        Ok([replay(self.in_force.as_deref())?, replay(Some(&self.draft))?])
    }

    fn record(
        &mut self,
        past: &PastEntry,
        entry: &Entry,
        (before, old_quotas): Replayed,
        (after, new_quotas): Replayed,
    ) {
        let set = |quotas: &[EntryQuota]| HashSet::<_>::from_iter(quotas.iter().map(CarriedQuota::from));
        let shown =
            |quotas: &[EntryQuota]| quotas.iter().take(QUOTAS_IN_A_ROW).map(QuotaStatus::from).collect();
        let rows = match (before.lifetime(past.at), after.lifetime(past.at)) {
            (old, new) if old == new && set(&old_quotas) == set(&new_quotas) => return,
            (None, _) => &mut self.gained,
            (_, None) => &mut self.lost,
            _ => &mut self.changed,
        };
        let key = (past.consumer.clone(), past.resource.clone(), before.rule(), after.rule());
        let earlier = rows.get(&key).map(|row| row.requests);
        if earlier.is_none() && rows.len() == MAX_ROWS {
            self.totals.unlisted += 1;
            return;
        }
        let row = ImpactRow {
            consumer: past.consumer.clone(),
            id: entry.id.to_string(),
            requests: earlier.unwrap_or(0) + 1,
            rule_before: before.rule(),
            rule_after: after.rule(),
            expires_in_before: before.lifetime(past.at),
            expires_in_after: after.lifetime(past.at),
            quotas_before: shown(&old_quotas),
            quotas_after: shown(&new_quotas),
        };
        rows.insert(key, row);
    }

    pub fn into_impact(self) -> Impact {
        let [gained, lost, changed] = [self.gained, self.lost, self.changed].map(|rows| {
            let mut rows: Vec<_> = rows.into_values().collect();
            rows.sort_by_key(|row| Reverse(row.requests));
            rows
        });
        Impact { gained, lost, changed, ..self.totals }
    }
}
