//! The live tokens that new rules or groups forbid, and their revocation with the change itself.
//!
//! Nearly all are found while tokens are still being issued. Each pass takes the rows of the transactions that ended
//! since the one before, and only the last, which is short, runs while the provider's issuing is paused.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use sqlx::PgConnection;

use super::counts::ReplayedCounts;
use super::past::{Granted, Page, Pages, PastEntry, Source};
use crate::acl::{Draft, Groups};
use crate::aperture::{Budget, OverBudget, Policy, Quota};
use crate::db::{Db, Transaction};
use crate::decision::{Basis, Entry, EntryQuota, MAX_STEPS, Outcome};
use crate::names::{Email, GroupName, ProviderId};
use crate::review::service::Review;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::token::{TokenHash, TokenRevoker, pause_issuing};
use crate::usage::{CarriedQuota, LoadedSets};
use crate::work::{Costly, Tenant};

/// A token's time is that of its request, which may take two minutes; the rest is for clocks that differ.
const LONGEST_UNDER_WAY: TimeDelta = TimeDelta::minutes(5);

const MAX_PASSES: usize = 6;
const ROWS_OF_A_SHORT_PASS: usize = 200;
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
const MAX_TOKENS: usize = 2_000_000;

#[derive(Default)]
pub struct NewTerms {
    pub policy: Option<Arc<Policy>>,
    /// Who leaves a group: one consumer, or all.
    pub leaving: Option<(Option<Email>, GroupName)>,
}

impl NewTerms {
    pub fn of(draft: &Draft) -> Self {
        Self { policy: Some(draft.policy.clone()), leaving: None }
    }
}

pub struct ForbiddenTokens<'a> {
    review: &'a Review,
    provider: &'a ProviderId,
    /// `None` while it works.
    judge: Option<Judge>,
    granted: Granted,
    /// As they were before any token was judged.
    member_removals: i64,
}

struct Judge {
    provider: ProviderId,
    terms: NewTerms,
    timezone: Tz,
    counts: Option<ReplayedCounts>,
    /// The recent rows that are in the counts. One that is written again comes in another pass too.
    counted: HashSet<(Vec<u8>, i64)>,
    recent_since: DateTime<Utc>,
    forbidden: BTreeSet<TokenHash>,
}

/// What a page's live tokens hold.
struct Held {
    expiries: HashMap<Vec<u8>, DateTime<Utc>>,
    sets: LoadedSets,
    now: DateTime<Utc>,
}

impl<'a> ForbiddenTokens<'a> {
    pub async fn find(review: &'a Review, provider: &'a ProviderId, terms: NewTerms) -> Result<Self> {
        let (needs, now) =
            (terms.policy.as_ref().map(|policy| policy.needs()).unwrap_or_default(), clock::now());
        let counts = needs.tokens_per_day.then(ReplayedCounts::default);
        let granted = Granted {
            live_at: now,
            with_expired: needs.tokens_per_day,
            recent_since: now - LONGEST_UNDER_WAY,
            ended_from: None,
            ended_before: None,
        };
        let judge = Judge {
            provider: provider.clone(),
            terms,
            timezone: review.timezone,
            counts,
            counted: HashSet::new(),
            recent_since: granted.recent_since,
            forbidden: BTreeSet::new(),
        };
        let member_removals = Groups::removals(&mut *review.db.read().await?, provider).await?;
        let mut this = Self { review, provider, judge: Some(judge), granted, member_removals };
        this.catch_up().await?;
        Ok(this)
    }

    /// Whether they were judged by the groups that now hold. The caller holds `lock_policy`.
    pub async fn are_current(this: Option<&Self>, connection: &mut PgConnection) -> Result<bool> {
        let Some(this) = this else { return Ok(true) };
        Ok(Groups::removals(connection, this.provider).await? == this.member_removals)
    }

    /// With those that are stored but not yet judged.
    pub async fn count(mut self) -> Result<usize> {
        self.pass(None).await?;
        Ok(self.take_forbidden().len())
    }

    /// Commits a change, with the revocation of what it forbids if that was asked for. Says how many tokens that were.
    pub async fn commit(this: Option<Self>, mut transaction: Transaction) -> Result<Option<usize>> {
        let revoked = match this {
            // With no tenant, since a connection and locks are held.
            Some(this) => Some(Tenant::scope(None, Box::pin(this.revoke_all(&mut transaction))).await?),
            None => None,
        };
        transaction.commit().await.map(|()| revoked)
    }

    async fn revoke_all(mut self, connection: &mut PgConnection) -> Result<usize> {
        let (revoker, provider, mut revoked) =
            (TokenRevoker { db: self.review.db.clone() }, self.provider, 0);
        for _ in 0..MAX_PASSES {
            revoked +=
                revoker.revoke_parts(connection, provider, &self.take_forbidden(), clock::now()).await?;
            if self.catch_up().await? < ROWS_OF_A_SHORT_PASS {
                break;
            }
        }
        let while_paused = async {
            pause_issuing(connection, provider).await?;
            self.pass(None).await?;
            revoker.revoke_parts(connection, provider, &self.take_forbidden(), clock::now()).await
        };
        let too_slow = "your latest tokens could not be judged in time, so nothing was changed; try again, or leave out revoke-tokens";
        Ok(revoked
            + tokio::time::timeout(LONGEST_PAUSE, while_paused)
                .await
                .map_err(|_| Error::unavailable(too_slow))??)
    }

    /// Judges the rows that are committed by now, and says how many were new.
    async fn catch_up(&mut self) -> Result<usize> {
        let now = Costly::query(snapshot(&self.review.db)).await?;
        self.pass(Some(now)).await
    }

    fn take_forbidden(&mut self) -> Vec<TokenHash> {
        Vec::from_iter(self.judge.iter_mut().flat_map(|judge| std::mem::take(&mut judge.forbidden)))
    }

    /// Judges the rows of the transactions that ended between the last pass's snapshot and this one, and says how many.
    async fn pass(&mut self, horizon: Option<Vec<String>>) -> Result<usize> {
        let (review, mut judge) =
            (self.review, self.judge.take().ok_or_else(|| Error::internal("a pass was cut off"))?);
        self.granted.ended_from = std::mem::replace(&mut self.granted.ended_before, horizon);
        let mut from = self.granted.recent_since;
        if self.granted.ended_from.is_none() {
            from = Costly::query(earliest_live(&review.db, self.provider, self.granted.live_at))
                .await?
                .map_or(from, |it| it.min(from));
            // The tokens of that day's earlier hours count toward `tokens_per_day`.
            from = if self.granted.with_expired {
                clock::start_of_day(from.with_timezone(&review.timezone))
            } else {
                from
            };
        }
        let with_groups = judge.terms.policy.as_ref().is_some_and(|policy| policy.needs().groups);
        let period = from..clock::now() + LONGEST_UNDER_WAY;
        let mut pages = Pages::new(&review.db, self.provider, period, with_groups, true)
            .of(Source::Granted(self.granted.clone()));
        let mut rows = 0;
        while let Some(mut page) = Costly::query(pages.next()).await? {
            rows += page.entries.len();
            let held = Arc::new(Costly::query(self.held(&page)).await?);
            // In slices, so that other tenants' work gets in between.
            while !page.entries.is_empty() {
                let held = held.clone();
                let slice = move |has_hung_up: &dyn Fn() -> bool| {
                    judge.add_some(&mut page, &held, has_hung_up).map(|()| (judge, page))
                };
                (judge, page) = Costly::Deciding.run_cancellable(slice).await??;
            }
        }
        self.judge = Some(judge);
        Ok(rows)
    }

    async fn held(&self, page: &Page) -> Result<Held> {
        let hashes = BTreeSet::from_iter(
            page.entries.iter().filter(|past| past.is_in_force).map(|past| &past.token_hash[..]),
        );
        let expiries: Vec<(Vec<u8>, DateTime<Utc>)> = sqlx::query_as(
            "SELECT hash, expires_at FROM unnest($1::bytea[]) hash, LATERAL (
                 SELECT min(expires_at) AS expires_at, bool_or(revoked OR part_revoked AND provider = $2) AS is_revoked
                 FROM token_entries WHERE token_hash = hash) token
             WHERE expires_at > $3 AND NOT is_revoked",
        )
        .bind(Vec::from_iter(hashes))
        .bind(self.provider.as_str())
        .bind(self.granted.live_at)
        .fetch_all(&mut *self.review.db.by_index().await?)
        .await?;
        let carried = page.entries.iter().filter(|past| past.is_in_force).flat_map(carried_quotas);
        let sets = self.review.resource_sets.load(carried.map(|quota| quota.resources).collect()).await?;
        Ok(Held { expiries: expiries.into_iter().collect(), sets, now: clock::now() })
    }
}

fn carried_quotas(past: &PastEntry) -> Vec<CarriedQuota> {
    past.quotas.as_deref().and_then(CarriedQuota::from_stored).unwrap_or_default()
}

/// The ids of the transactions that have not ended: the first from which on none has, and then the earlier ones.
async fn snapshot(db: &Db) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(
        "SELECT pg_snapshot_xmax(now)::xid::text || ARRAY(SELECT pg_snapshot_xip(now)::xid::text) FROM pg_current_snapshot() now",
    );
    Ok(query.fetch_one(&mut *db.read().await?).await?)
}

async fn earliest_live(db: &Db, provider: &ProviderId, now: DateTime<Utc>) -> Result<Option<DateTime<Utc>>> {
    let query = sqlx::query_scalar(
        "SELECT min(granted_at) FROM token_entries WHERE provider = $1 AND expires_at > $2",
    );
    Ok(query.bind(provider.as_str()).bind(now).fetch_one(&mut *db.read().await?).await?)
}

impl Judge {
    /// Takes entries off the page until it is empty, or they have taken the budget of one request.
    fn add_some(&mut self, page: &mut Page, held: &Held, has_hung_up: &dyn Fn() -> bool) -> Result<()> {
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
            let Some(&expires_at) = held.expiries.get(&past.token_hash).filter(|_| past.is_in_force) else {
                continue;
            };
            for person in past.people() {
                let Some(groups) = page.groups.get_mut(person) else { continue };
                steps += 4 * groups.advance(page.read_at);
                if let Some((who, group)) = &self.terms.leaving
                    && who.as_ref().is_none_or(|who| who.as_str() == person)
                {
                    let forms = group.stored_forms();
                    groups.current.retain(|name| !forms.contains(name));
                }
            }
            let budget = Budget::new(MAX_STEPS, has_hung_up);
            // What cannot be decided would be refused.
            if !self.still_stands(&past, expires_at, page, held, &budget).unwrap_or(false) {
                self.forbidden.insert(past.token_hash[..].try_into()?);
            }
            steps = steps.saturating_add(budget.spent());
        }
        if self.forbidden.len() > MAX_TOKENS {
            return Err(Error::bad_input(
                "this would revoke over 2,000,000 tokens at once; narrow the rules in steps",
            ));
        }
        Ok(())
    }

    fn still_stands(
        &self,
        past: &PastEntry,
        until: DateTime<Utc>,
        page: &Page,
        held: &Held,
        budget: &Budget,
    ) -> Result<bool, OverBudget> {
        let Some(entry) = Entry::from_stored(self.provider.as_str(), &past.resource, &past.details) else {
            return Ok(false);
        };
        let (outcome, quotas) = page.decide(
            past,
            &entry,
            self.terms.policy.as_deref(),
            self.counts.as_ref(),
            self.timezone,
            budget,
        )?;
        let Outcome::Allow { basis, expires_at } = outcome else { return Ok(false) };
        if let Basis::AccessPolicy(policy) = basis
            && past.access_policy != Some(policy.id)
        {
            // The entry does not carry this one's constraints, and its deletion since has not ended the entry.
            let active = page
                .access_policies
                .get(past.holder())
                .and_then(|theirs| theirs.covering(&entry.id, held.now));
            if policy.has_constraints() || active.is_none_or(|active| active.id != policy.id) {
                return Ok(false);
            }
        }
        let carried = carried_quotas(past);
        budget.spend(8 * quotas.len() * carried.len())?;
        let is_carried = |due: &EntryQuota| {
            carried.iter().filter(|it| it.is_delegators == due.is_delegators).any(|it| {
                let resources = held.sets.get(&it.resources).cloned();
                resources.is_some_and(|resources| {
                    Quota { allowance: it.allowance, resources }.is_as_strict_as(&due.quota)
                })
            })
        };
        Ok(expires_at >= until && quotas.iter().all(is_carried))
    }
}
