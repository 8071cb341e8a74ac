//! Finds the live tokens that new rules, groups or grants forbid.
//!
//! It works in passes, while tokens are still being issued. The first judges all live tokens, and each later one only the
//! rows of the transactions that have ended since the pass before. `change/revoke_tokens.rs` says why none is missed.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;

use super::counts::ReplayedCounts;
use super::new_access::{NewAccess, Treatment};
use crate::aperture::{Budget, OverBudget, Quota};
use crate::db::earlier_of_clocks;
use crate::decision::{Entry, EntryQuota, MAX_STEPS, Outcome};
use crate::names::{Email, ProviderId};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::token::{FactLoader, History, Page, Pages, PastEntry, Snapshot, TokenHash, Window};
use crate::usage::{CarriedQuota, LoadedSets};
use crate::work::Costly;

/// How long after its recorded time a token may be committed, by the clock of the node that issues it. That time is the
/// start of its request, which is given up after two minutes.
const MAX_COMMIT_DELAY: TimeDelta = TimeDelta::minutes(5);

const MAX_TOKENS: usize = 2_000_000;

/// Each person's entries are read by a search of their own. For more people, it is cheaper to read all the provider's.
const MAX_PEOPLE: usize = 128;

pub struct ForbiddenTokens<'a> {
    facts: &'a FactLoader,
    history: History<'a>,
    /// The time at which the search began, by this node's clock or the database's, whichever is earlier.
    now: DateTime<Utc>,
    /// Tokens that had expired by this time are not judged.
    live_at: DateTime<Utc>,
    /// The snapshot at which the last pass stopped.
    judged_until: Option<Snapshot>,
    /// Where one person's tokens are judged by counts, these are the people in those tokens. Each has the time of the
    /// oldest such token that names them.
    counted_people: BTreeMap<String, DateTime<Utc>>,
    /// `None` during a pass, which moves the judge to another thread and back.
    judge: Option<Judge>,
}

struct Judge {
    provider: ProviderId,
    access: NewAccess,
    timezone: Tz,
    /// The replayed values of `tokens_per_day`. They are kept only if a rule tests it.
    counts: Option<ReplayedCounts>,
    /// The recent rows that are in the counts. A row that is written again comes in another pass too, and must count once.
    counted: HashSet<(Vec<u8>, i64)>,
    recent_since: DateTime<Utc>,
    /// The moment whose groups count.
    now: DateTime<Utc>,
    forbidden: BTreeSet<TokenHash>,
    /// The other tokens with an entry that rests on a grant which the change deletes.
    ended: HashSet<TokenHash>,
}

/// The live entries of a page, and the resource sets of their quotas.
struct LiveEntries {
    expiries: HashMap<(Vec<u8>, i64), DateTime<Utc>>,
    sets: LoadedSets,
}

impl<'a> ForbiddenTokens<'a> {
    /// Makes the first pass. Tokens that expired within `skew` are judged too.
    pub(in crate::review) async fn find(
        facts: &'a FactLoader,
        timezone: Tz,
        provider: &'a ProviderId,
        access: NewAccess,
        skew: TimeDelta,
    ) -> Result<Self> {
        let now = earlier_of_clocks(&mut *facts.db.read().await?, clock::now()).await?;
        let has_counts = access.policy.as_ref().is_some_and(|it| it.needs().tokens_per_day);
        let judge = Some(Judge {
            provider: provider.clone(),
            access,
            timezone,
            counts: has_counts.then(ReplayedCounts::default),
            counted: HashSet::new(),
            recent_since: now - clock::MAX_SKEW - MAX_COMMIT_DELAY,
            now,
            forbidden: BTreeSet::new(),
            ended: HashSet::new(),
        });
        let history = History { db: &facts.db, provider };
        let (live_at, counted_people) = (now - skew, BTreeMap::new());
        let mut this = Self { facts, history, now, live_at, judged_until: None, counted_people, judge };
        this.next_pass().await.map(|_| this)
    }

    /// Forgets what it has found, and makes the first pass again, since the groups or grants have changed.
    pub async fn start_over(self) -> Result<Self> {
        let Judge { access, timezone, .. } =
            self.judge.ok_or_else(|| Error::internal("a pass was cut off"))?;
        Self::find(self.facts, timezone, self.history.provider, access, self.now - self.live_at).await
    }

    /// Judges the rows that are committed by now, and says how many of them were new.
    pub async fn next_pass(&mut self) -> Result<usize> {
        let now = Costly::query(self.history.snapshot()).await?;
        self.pass(Some(now)).await
    }

    pub fn has_found_any(&self) -> bool {
        self.judge.as_ref().is_some_and(|judge| !judge.forbidden.is_empty())
    }

    /// Takes the forbidden tokens that were found since the last call.
    pub fn take(&mut self) -> Vec<TokenHash> {
        let Some(Judge { forbidden, ended, .. }) = &mut self.judge else { return Vec::new() };
        ended.retain(|token| !forbidden.contains(token));
        Vec::from_iter(std::mem::take(forbidden))
    }

    /// Judges all rows that are left. Takes the forbidden tokens, and counts the others that lose an entry with its grant.
    pub async fn finish(mut self) -> Result<(Vec<TokenHash>, usize)> {
        self.pass(None).await?;
        Ok((self.take(), self.judge.map_or(0, |judge| judge.ended.len())))
    }

    async fn pass(&mut self, until: Option<Snapshot>) -> Result<usize> {
        let mut judge = self.judge.take().ok_or_else(|| Error::internal("a pass was cut off"))?;
        let mut after = std::mem::replace(&mut self.judged_until, until.clone());
        let (recent_since, mut start) = (judge.recent_since, judge.recent_since);
        let mut people = judge.access.people(if judge.counts.is_some() { 1 } else { MAX_PEOPLE });
        if let (Some([person]), Some(counts)) = (people.as_deref(), &mut judge.counts) {
            let person = &Email::parse(person)?;
            // An entry's outcome rests on the counts of its consumer and its delegator, and of nobody else. They are read
            // after `until` was taken, so every entry of this pass has its people among them.
            let since = if after.is_some() { recent_since } else { DateTime::UNIX_EPOCH };
            let known = self.counted_people.len();
            if known <= MAX_PEOPLE {
                let found = self.history.people_in_tokens_of(person, since, self.live_at, MAX_PEOPLE + 1);
                for (email, oldest) in Costly::query(found).await? {
                    self.counted_people.entry(email).or_insert(oldest);
                }
            }
            if self.counted_people.len() > known {
                // The earlier passes did not count for the people who are new, so this one begins where the first did.
                (after, *counts, judge.counted) = Default::default();
            }
            people = (self.counted_people.len() <= MAX_PEOPLE)
                .then(|| self.counted_people.keys().cloned().collect());
        }
        if people.as_ref().is_some_and(Vec::is_empty) {
            self.judge = Some(judge);
            return Ok(0);
        }
        if after.is_none() {
            let oldest = match (&people, &judge.counts) {
                (Some(_), None) => Some(DateTime::UNIX_EPOCH),
                (Some(_), Some(_)) => self.counted_people.values().min().copied(),
                (None, _) => Costly::query(self.history.oldest_unexpired(self.live_at)).await?,
            };
            start = oldest.map_or(start, |oldest| oldest.min(start));
            // The tokens of that day's earlier hours count toward `tokens_per_day`, even those that have expired.
            if judge.counts.is_some() {
                start = clock::start_of_day(start.with_timezone(&judge.timezone));
            }
        }
        let unexpired_at = judge.counts.is_none().then_some(self.live_at);
        let mut pages = Pages {
            history: self.history,
            after: Pages::start(start),
            // A node whose clock is ahead dates its tokens in the future.
            end: self.now + TimeDelta::days(36_500),
            window: Some(Window { now: self.now, people, unexpired_at, recent_since, after, until }),
            with_groups: judge.access.policy.as_ref().is_some_and(|policy| policy.needs().groups),
            with_access_policies: true,
        };
        let mut rows = 0;
        while let Some(mut page) = Costly::query(pages.next()).await? {
            rows += page.entries.len();
            page.follows_memberships = self.facts.tokens_follow;
            judge.access.overlay.apply_to_page(&mut page);
            let live = Arc::new(Costly::query(self.live_entries(&page)).await?);
            // A page is judged in slices, so that other tenants' work gets in between.
            while !page.entries.is_empty() {
                let live = live.clone();
                let slice = move |has_hung_up: &dyn Fn() -> bool| {
                    judge.judge_slice(&mut page, &live, has_hung_up).map(|()| (judge, page))
                };
                (judge, page) = Costly::Deciding.run_cancellable(slice).await??;
            }
        }
        self.judge = Some(judge);
        Ok(rows)
    }

    async fn live_entries(&self, page: &Page) -> Result<LiveEntries> {
        let hashes = BTreeSet::from_iter(page.entries.iter().map(|past| &past.token_hash[..]));
        let expiries = self.history.live_entries(Vec::from_iter(hashes), self.live_at).await?;
        let live =
            page.entries.iter().filter(|past| expiries.contains_key(&(past.token_hash.clone(), past.place)));
        let set_ids = live.flat_map(carried_quotas).map(|quota| quota.resources);
        let sets = self.facts.meter.resource_sets().load(set_ids.collect()).await?;
        Ok(LiveEntries { expiries, sets })
    }
}

fn carried_quotas(past: &PastEntry) -> Vec<CarriedQuota> {
    past.quotas.as_deref().and_then(CarriedQuota::from_stored).unwrap_or_default()
}

impl Judge {
    /// Takes entries off the page and judges them, until it is empty or they have used as many steps as one request
    /// may.
    fn judge_slice(
        &mut self,
        page: &mut Page,
        live: &LiveEntries,
        has_hung_up: &dyn Fn() -> bool,
    ) -> Result<()> {
        let mut steps = 0;
        while steps < MAX_STEPS
            && let Some(past) = page.entries.pop_front()
        {
            if let Some(counts) = &mut self.counts {
                if past.at >= self.recent_since && !self.counted.insert((past.token_hash.clone(), past.place))
                {
                    continue;
                }
                counts.advance(&past, past.at.with_timezone(&self.timezone).date_naive())?;
            }
            let Some(&expires_at) = live.expiries.get(&(past.token_hash.clone(), past.place)) else {
                continue;
            };
            let token = || TokenHash::try_from(&past.token_hash[..]);
            match self.access.treatment(&past) {
                Treatment::Judge => {}
                Treatment::Spare => continue,
                Treatment::Forbid => {
                    self.forbidden.insert(token()?);
                    continue;
                }
                Treatment::CountAsEnded => {
                    // One that has expired is judged only because another node's clock may be behind.
                    self.ended.extend((expires_at > self.now).then(token).transpose()?);
                    continue;
                }
            }
            for person in past.people() {
                steps += page.groups.get_mut(person).map_or(0, |groups| 4 * groups.advance(self.now));
            }
            let budget = Budget::new(MAX_STEPS, has_hung_up);
            // An entry that exceeds the budget would be refused as a new request, so it is forbidden.
            if !self.is_still_allowed(&past, expires_at, page, live, &budget).unwrap_or(false) {
                self.forbidden.insert(token()?);
            }
            steps = steps.saturating_add(budget.spent());
        }
        if self.forbidden.len() + self.ended.len() > MAX_TOKENS {
            return Err(Error::bad_input(
                "this would revoke over 2,000,000 tokens at once; narrow the rules in steps",
            ));
        }
        Ok(())
    }

    fn is_still_allowed(
        &self,
        past: &PastEntry,
        until: DateTime<Utc>,
        page: &Page,
        live: &LiveEntries,
        budget: &Budget,
    ) -> Result<bool, OverBudget> {
        let Some(entry) = Entry::from_stored(self.provider.as_str(), &past.resource, &past.details) else {
            return Ok(false);
        };
        let count =
            |person: &str| self.counts.as_ref().map(|it| it.of(person, &past.resource, budget)).transpose();
        let (outcome, quotas) =
            page.replay((past, &entry), self.access.policy.as_deref(), count, self.timezone, budget)?;
        let Outcome::Allow { basis, expires_at } = outcome else { return Ok(false) };
        let with_resources = |it: CarriedQuota| {
            let quota = Quota { allowance: it.allowance, resources: live.sets.get(&it.resources)?.clone() };
            Some(EntryQuota { quota, is_delegators: it.is_delegators })
        };
        let carried = Vec::from_iter(carried_quotas(past).into_iter().filter_map(with_resources));
        budget.spend(8 * quotas.len() * carried.len())?;
        let is_carried = |required| carried.iter().any(|it| it.meets(required));
        Ok(basis.can_uphold(past.access_policy) && expires_at >= until && quotas.iter().all(is_carried))
    }
}
