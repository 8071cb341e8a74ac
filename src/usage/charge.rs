//! Which of a call's entries hold under their quotas, and what the call then counts. No I/O.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, Days};
use chrono_tz::Tz;
use uuid::Uuid;

use super::accounts::Needed;
use super::carried::{CarriedQuota, QuotaStatus};
use super::counters::{Account, Balances, Counter};
use super::resource_sets::LoadedSets;
use super::uses::{AccountKey, Amount, RowKey, Uses};
use crate::aperture::{Allowance, Budget, OverBudget, Period, Unit};
use crate::decision::{Entry, Grant};
use crate::names::ResourceId;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind};
use crate::support::reason::Reason;

/// An introspection or a gateway's check, of a token that is good but for its quotas.
pub struct Call {
    pub consumer: Arc<str>,
    /// In the token's order.
    pub entries: Vec<CalledEntry>,
    pub demand: Demand,
    pub now: DateTime<Tz>,
}

pub struct CalledEntry {
    /// What it counts under.
    pub id: ResourceId,
    /// The entry's own id, if a gateway named another within it.
    pub pattern: Option<ResourceId>,
    pub delegator: Option<Arc<str>>,
    pub quotas: Vec<CarriedQuota>,
    /// If not, it is only shown.
    pub is_asked_for: bool,
}

/// Which of the entries that are asked for must hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Demand {
    /// One; each that holds counts.
    Any,
    /// One; only the first that holds counts.
    First,
    All,
    /// All, and nothing counts.
    AllUncounted,
}

/// For each entry, its quotas after the call; `None` if it is left out.
pub type Holding = Vec<Option<Vec<QuotaStatus>>>;

impl Call {
    /// Counts nothing, and is refused if any quota of the grant is spent.
    pub fn for_grant(grant: &Grant) -> Self {
        let request = grant.request();
        let entry = |(entry, quotas): (&Entry, &Vec<_>)| CalledEntry {
            id: entry.id.clone(),
            pattern: None,
            delegator: request.requester.on_behalf_of.as_ref().map(|email| email.as_str().into()),
            quotas: quotas.iter().map(CarriedQuota::from).collect(),
            is_asked_for: true,
        };
        Self {
            consumer: request.requester.consumer.as_str().into(),
            entries: request.entries.iter().zip(grant.quotas()).map(entry).collect(),
            demand: Demand::AllUncounted,
            now: request.now,
        }
    }

    pub fn has_quotas(&self) -> bool {
        self.entries.iter().any(|entry| !entry.quotas.is_empty())
    }

    pub(super) fn rows(&self, entry: &CalledEntry) -> impl Iterator<Item = RowKey> {
        let (day, person) = (self.now.date_naive(), self.consumer.clone());
        let own =
            RowKey { day, person, by_delegate: false, id: entry.id.clone(), pattern: entry.pattern.clone() };
        own.with_delegators(entry.delegator.clone())
    }

    fn holder<'a>(&'a self, entry: &'a CalledEntry, quota: &CarriedQuota) -> &'a Arc<str> {
        entry.delegator.as_ref().filter(|_| quota.is_delegators).unwrap_or(&self.consumer)
    }

    fn account(&self, entry: &CalledEntry, person: &Arc<str>) -> AccountKey {
        AccountKey {
            person: person.clone(),
            provider: entry.id.provider().clone(),
            day: self.now.date_naive(),
        }
    }

    /// All that it may count toward, also through entries with no quota.
    pub(super) fn accounts(&self) -> BTreeMap<AccountKey, Needed> {
        let mut accounts = BTreeMap::<_, Needed>::new();
        for entry in &self.entries {
            for person in [&self.consumer].into_iter().chain(&entry.delegator) {
                let theirs = entry.quotas.iter().filter(|quota| self.holder(entry, quota) == person);
                let needed = accounts.entry(self.account(entry, person)).or_default();
                needed.extend(theirs.map(|quota| (quota.allowance.per, quota.resources)));
            }
        }
        accounts
    }

    pub(super) fn refusal(&self, Spent { per, entry, quota }: Spent) -> Error {
        let (_, last_day) = per.first_and_last_day(self.now.date_naive());
        let renewed_at = clock::start_of(last_day + Days::new(1), self.now.timezone());
        let wait = (renewed_at - self.now.to_utc()).to_std().unwrap_or_default();
        let kind = ErrorKind::TooManyRequests { retry_seconds: wait.as_secs_f64().ceil().max(1.0) as u64 };
        let spent = |message: String| Error::new(kind, message).with_reason(Reason::QuotaSpent);
        let Some(entry) = self.entries.get(entry) else { return spent("a quota is spent".into()) };
        let (allowance, holder, id) = (quota.allowance, self.holder(entry, &quota), &entry.id);
        let message = format!(
            "the quota of {allowance} that {holder} has for {id} is spent; wait until {}, or ask its provider for more",
            renewed_at.format("%FT%TZ")
        );
        spent(message).with_input(id.as_str())
    }
}

/// A quota that keeps an entry, by its place, from holding.
#[derive(Clone, Copy)]
pub struct Spent {
    per: Period,
    entry: usize,
    quota: CarriedQuota,
}

/// A call, in terms of counters.
pub struct Charge {
    demand: Demand,
    pub accounts: Arc<[Arc<Account>]>,
    entries: Vec<ChargedEntry>,
    /// If given, it is charged only if this is still the change log's latest row.
    pub if_latest: Option<Uuid>,
}

struct ChargedEntry {
    is_asked_for: bool,
    /// Each with the counters that it raises.
    rows: Vec<(RowKey, Vec<Arc<Counter>>)>,
    /// An account that lacks the counter admits nothing.
    quotas: Vec<(CarriedQuota, Option<Arc<Counter>>)>,
}

impl Charge {
    /// `accounts` are the call's, in their order.
    pub fn new(
        call: &Call,
        accounts: &Arc<[Arc<Account>]>,
        sets: &LoadedSets,
        if_latest: Option<Uuid>,
        budget: &Budget,
    ) -> Result<Self, OverBudget> {
        let charged = |entry: &CalledEntry| {
            budget.spend(16 * (1 + entry.quotas.len()))?;
            let raising = |row: RowKey| {
                let account = Account::find(accounts, &row.account());
                let raised = account.map(|it| it.raised_by(row.id.resource(), sets, budget)).transpose()?;
                Ok((row, raised.unwrap_or_default()))
            };
            let counter = |quota: &CarriedQuota| {
                let account = Account::find(accounts, &call.account(entry, call.holder(entry, quota)))?;
                account.counter(quota.allowance.per, quota.resources).cloned()
            };
            let is_counted = entry.is_asked_for && call.demand != Demand::AllUncounted;
            Ok(ChargedEntry {
                is_asked_for: entry.is_asked_for,
                rows: call.rows(entry).filter(|_| is_counted).map(raising).collect::<Result<_, _>>()?,
                quotas: entry.quotas.iter().map(|quota| (*quota, counter(quota))).collect(),
            })
        };
        let entries = call.entries.iter().map(charged).collect::<Result<_, _>>()?;
        Ok(Self { demand: call.demand, accounts: accounts.clone(), entries, if_latest })
    }

    /// All that it may read or raise; some more than once.
    pub fn counters(&self) -> impl Iterator<Item = &Arc<Counter>> {
        self.entries.iter().flat_map(|entry| {
            let raised = entry.rows.iter().flat_map(|(_, counters)| counters);
            raised.chain(entry.quotas.iter().flat_map(|(_, counter)| counter))
        })
    }

    pub fn weight(&self) -> usize {
        let unused = self.accounts.iter().map(|account| account.counters.len() / 16).sum::<usize>();
        self.entries.len() + self.counters().count() + unused
    }

    /// A refused call changes neither `uses` nor what `balances` add.
    pub fn apply(&self, balances: &mut Balances, uses: &mut Uses) -> Result<Holding, Spent> {
        let (mut counted, mut holds, mut spent) = (Counted::default(), Vec::new(), Vec::new());
        for (place, entry) in self.entries.iter().enumerate() {
            if self.demand == Demand::First && !counted.rows.is_empty() {
                holds.push(false);
                continue;
            }
            let mut is_spent = |(quota, counter): &&(CarriedQuota, Option<Arc<Counter>>)| {
                counter.as_ref().is_none_or(|counter| {
                    !balances.has_left(
                        counter,
                        quota.allowance,
                        counted.before(entry, counter, quota.allowance),
                    )
                })
            };
            let longest =
                entry.quotas.iter().filter(&mut is_spent).max_by_key(|(quota, _)| quota.allowance.per);
            holds.push(longest.is_none());
            match longest {
                None => counted.add(entry),
                Some(&(quota, _)) if entry.is_asked_for => {
                    spent.push(Spent { per: quota.allowance.per, entry: place, quota })
                }
                Some(_) => {}
            }
        }
        // The one that says how long the caller must wait.
        let refusal = match self.demand {
            Demand::All | Demand::AllUncounted => spent.into_iter().rev().max_by_key(|it| it.per),
            _ => spent.into_iter().min_by_key(|it| it.per).filter(|_| counted.rows.is_empty()),
        };
        refusal.map_or(Ok(()), Err)?;
        counted.rows.into_iter().for_each(|row| uses.add(row.clone(), Amount::ONE_CALL));
        counted
            .calls
            .into_values()
            .for_each(|(counter, calls)| balances.add(counter, Amount { calls, bytes: 0 }));
        Ok(self
            .entries
            .iter()
            .zip(holds)
            .map(|(entry, holds)| holds.then(|| entry.statuses(balances)))
            .collect())
    }
}

/// What one call counts so far. An id counts once, however many entries have it.
#[derive(Default)]
struct Counted<'a> {
    rows: HashSet<&'a RowKey>,
    calls: HashMap<Uuid, (&'a Counter, u64)>,
}

impl<'a> Counted<'a> {
    fn add(&mut self, entry: &'a ChargedEntry) {
        for (_, counters) in entry.rows.iter().filter(|(row, _)| self.rows.insert(row)) {
            counters.iter().for_each(|counter| self.calls.entry(counter.id).or_insert((counter, 0)).1 += 1);
        }
    }

    /// What the call's other ids have taken of an allowance. An entry that counts nothing is judged as before the call.
    fn before(&self, entry: &ChargedEntry, counter: &Counter, allowance: Allowance) -> u64 {
        let all =
            self.calls.get(&counter.id).filter(|_| allowance.unit == Unit::Calls && !entry.rows.is_empty());
        let own = entry
            .rows
            .iter()
            .filter(|(row, raised)| self.rows.contains(row) && raised.iter().any(|it| it.id == counter.id));
        all.map_or(0, |(_, calls)| calls.saturating_sub(own.count() as u64))
    }
}

impl ChargedEntry {
    /// A quota that binds both a delegate and its delegator shows once, with the less that is left.
    fn statuses(&self, balances: &mut Balances) -> Vec<QuotaStatus> {
        let (mut statuses, mut places) = (Vec::<QuotaStatus>::new(), BTreeMap::new());
        for (CarriedQuota { allowance, resources, .. }, counter) in &self.quotas {
            let left = counter
                .as_ref()
                .map(|it| allowance.limit.saturating_sub(balances.used(it).of(allowance.unit)));
            let place = *places.entry((allowance, resources)).or_insert(statuses.len());
            match statuses.get_mut(place) {
                Some(twin) => twin.left = twin.left.min(left),
                None => statuses.push(QuotaStatus { allowance: *allowance, left }),
            }
        }
        statuses
    }
}
