//! Works out which of a call's entries are within their quotas, and what the call then counts. No I/O.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use chrono::{DateTime, Days};
use chrono_tz::Tz;
use uuid::Uuid;

use super::carried::CarriedQuota;
use super::counters::{Account, Balances, Counter, CounterKeys};
use super::resource_sets::LoadedSets;
use super::uses::{AccountKey, Amount, RowKey, Uses};
use crate::aperture::{Allowance, Budget, OverBudget, Period, Unit};
use crate::decision::QuotaStatus;
use crate::decision::{Entry, Grant};
use crate::names::ResourceId;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind};
use crate::support::reason::Reason;

/// An introspection or a gateway's check, of a token that has passed every test except that of its quotas.
pub struct Call {
    pub consumer: Arc<str>,
    /// The entries that the resource server may be shown, in the token's order.
    pub entries: Vec<CalledEntry>,
    pub mode: ChargeMode,
    pub now: DateTime<Tz>,
}

pub struct CalledEntry {
    /// The id that the call is counted under.
    pub id: ResourceId,
    /// The entry's own id, if that is a pattern and a gateway named an id within it.
    pub pattern: Option<ResourceId>,
    pub delegator: Option<Arc<str>>,
    pub quotas: Vec<CarriedQuota>,
    /// False for an entry that is only shown in the reply. It is not counted, and cannot get the call refused.
    pub is_asked_for: bool,
}

/// Which of the entries that are asked for must be within their quotas, and which of them are counted.
#[derive(Clone, Copy, PartialEq)]
pub enum ChargeMode {
    /// At least one must be within its quotas. Each that is gets counted.
    Any,
    /// At least one must be within its quotas. Only the first that is gets counted.
    First,
    /// All must be within their quotas, and all get counted.
    All,
    /// All must be within their quotas, and nothing gets counted.
    CheckOnly,
}

/// For each entry of a call, what is left of its quotas after the call. It is `None` for an entry that the reply must
/// leave out, because a quota of it is spent or, under `ChargeMode::First`, an earlier entry was used.
pub type QuotasByEntry = Vec<Option<Vec<QuotaStatus>>>;

impl Call {
    /// Makes a call that counts nothing, and is refused if any quota of the grant is spent.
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
            mode: ChargeMode::CheckOnly,
            now: request.now,
        }
    }

    pub fn has_quotas(&self) -> bool {
        self.entries.iter().any(|entry| !entry.quotas.is_empty())
    }

    /// Gives the rows of `daily_usage` that a call of this entry adds to.
    pub(super) fn rows(&self, entry: &CalledEntry) -> impl Iterator<Item = RowKey> {
        let (day, person) = (self.now.date_naive(), self.consumer.clone());
        let own =
            RowKey { day, person, by_delegate: false, id: entry.id.clone(), pattern: entry.pattern.clone() };
        own.with_delegators(entry.delegator.clone())
    }

    /// Gives the person whose use the quota limits.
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

    /// Gives every account that the call may count toward, with the counters that its quotas need there. An entry with
    /// no quota has an account too, since its use may raise the counters of other entries' quotas.
    pub(super) fn accounts(&self) -> BTreeMap<AccountKey, CounterKeys> {
        let mut accounts = BTreeMap::<_, CounterKeys>::new();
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

/// A quota that is used up, with the index of the call's entry that carries it.
#[derive(Clone, Copy)]
pub struct Spent {
    per: Period,
    entry: usize,
    quota: CarriedQuota,
}

/// A call whose quotas and rows have been matched to counters.
pub struct Charge {
    mode: ChargeMode,
    pub accounts: Arc<[Arc<Account>]>,
    entries: Vec<ChargedEntry>,
    /// If given, it is charged only if this is still the change log's latest row.
    pub if_latest: Option<Uuid>,
}

struct ChargedEntry {
    is_asked_for: bool,
    /// The rows of `daily_usage` that the entry adds to, each with the counters that it raises.
    rows: Vec<(RowKey, Vec<Arc<Counter>>)>,
    /// Each quota with its counter. A quota whose account lacks the counter is treated as spent.
    quotas: Vec<(CarriedQuota, Option<Arc<Counter>>)>,
}

impl Charge {
    /// `accounts` must be those of `Call::accounts`, sorted by their keys.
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
            let is_counted = entry.is_asked_for && call.mode != ChargeMode::CheckOnly;
            Ok(ChargedEntry {
                is_asked_for: entry.is_asked_for,
                rows: call.rows(entry).filter(|_| is_counted).map(raising).collect::<Result<_, _>>()?,
                quotas: entry.quotas.iter().map(|quota| (*quota, counter(quota))).collect(),
            })
        };
        let entries = call.entries.iter().map(charged).collect::<Result<_, _>>()?;
        Ok(Self { mode: call.mode, accounts: accounts.clone(), entries, if_latest })
    }

    /// Gives every counter that the charge may read or raise. Some may come more than once.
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

    /// Checks the call against `balances`, and adds what it counts to them and to `uses`. A refused call adds nothing.
    pub fn apply(&self, balances: &mut Balances, uses: &mut Uses) -> Result<QuotasByEntry, Spent> {
        let (mut counted, mut admitted, mut spent) = (Counted::default(), Vec::new(), Vec::new());
        for (place, entry) in self.entries.iter().enumerate() {
            if self.mode == ChargeMode::First && !counted.rows.is_empty() {
                admitted.push(false);
                continue;
            }
            let is_spent = |(quota, counter): &&(CarriedQuota, Option<Arc<Counter>>)| {
                let Some(counter) = counter else { return true };
                let pending = counted.by_other_ids(entry, counter, quota.allowance);
                !balances.has_left(counter, quota.allowance, pending)
            };
            let longest = entry.quotas.iter().filter(is_spent).max_by_key(|(quota, _)| quota.allowance.per);
            admitted.push(longest.is_none());
            match longest {
                None => counted.add(entry),
                Some(&(quota, _)) if entry.is_asked_for => {
                    spent.push(Spent { per: quota.allowance.per, entry: place, quota })
                }
                Some(_) => {}
            }
        }
        // The refusal names the quota that decides how long the caller must wait: the one with the longest period if all
        // entries are needed, and the one with the shortest if any will do.
        let refusal = match self.mode {
            ChargeMode::All | ChargeMode::CheckOnly => spent.into_iter().rev().max_by_key(|it| it.per),
            _ => spent.into_iter().min_by_key(|it| it.per).filter(|_| counted.rows.is_empty()),
        };
        refusal.map_or(Ok(()), Err)?;
        counted.rows.into_iter().for_each(|row| uses.add(row.clone(), Amount::ONE_CALL));
        for (counter, calls) in counted.calls.into_values() {
            balances.add(counter, Amount { calls, bytes: 0 });
        }
        let entries = self.entries.iter().zip(admitted);
        Ok(entries.map(|(entry, is_admitted)| is_admitted.then(|| entry.statuses(balances))).collect())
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

    /// Gives how much of an allowance the other ids of this call have taken so far. It gives 0 for an entry that counts
    /// nothing, which is judged by the counter as it was before the call.
    fn by_other_ids(&self, entry: &ChargedEntry, counter: &Counter, allowance: Allowance) -> u64 {
        let all =
            self.calls.get(&counter.id).filter(|_| allowance.unit == Unit::Calls && !entry.rows.is_empty());
        let raises_it = |raised: &[Arc<Counter>]| raised.iter().any(|it| it.id == counter.id);
        let own = entry.rows.iter().filter(|(row, raised)| self.rows.contains(row) && raises_it(raised));
        all.map_or(0, |(_, calls)| calls.saturating_sub(own.count() as u64))
    }
}

impl ChargedEntry {
    /// Gives what is left of each quota. One that binds both a delegate and its delegator is shown once, with the
    /// smaller of the two remainders.
    fn statuses(&self, balances: &mut Balances) -> Vec<QuotaStatus> {
        let (mut statuses, mut places) = (Vec::<QuotaStatus>::new(), BTreeMap::new());
        for (CarriedQuota { allowance, resources, .. }, counter) in &self.quotas {
            let used = counter.as_ref().map(|counter| balances.used(counter).of(allowance.unit));
            let left = used.map(|used| allowance.limit.saturating_sub(used));
            let place = *places.entry((allowance, resources)).or_insert(statuses.len());
            match statuses.get_mut(place) {
                Some(twin) => twin.left = twin.left.min(left),
                None => statuses.push(QuotaStatus { allowance: *allowance, left }),
            }
        }
        statuses
    }
}
