//! Quota counters, and the one statement that raises them.
//!
//! A node decides by the value that it last saw of a counter. The statement then checks that the real value lies in the
//! range for which that decision is right. The documentation of `usage` says why this makes quotas exact.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use sqlx::{FromRow, PgConnection};
use uuid::Uuid;

use super::resource_sets::{LoadedSets, SetDigest};
use super::uses::{AccountKey, Amount, Use, bind_uses};
use crate::aperture::{Allowance, Budget, OverBudget, Period};
use crate::db::column;
use crate::support::error::Result;

/// The counters that a call's quotas need in one account, each named by its period and resource set.
pub type CounterKeys = BTreeSet<(Period, SetDigest)>;

/// A row of `quota_counters`.
pub struct Counter {
    pub id: Uuid,
    pub period: Period,
    pub resources: SetDigest,
    /// False until the use from before the counter was created has been added. No call is decided by it until then.
    pub is_complete: bool,
    /// The counter's value when this node last read it.
    pub last_seen: Mutex<Amount>,
    /// Whether a call has been held to a quota by it, since this node read it.
    pub was_needed: AtomicBool,
}

/// The counters of one `AccountKey`, as this node last read them. An account has no row of its own.
pub struct Account {
    pub key: AccountKey,
    /// Sorted by period and resources.
    pub counters: Vec<Arc<Counter>>,
    /// A checksum of the counters' ids. If the database's differs, a counter has been created or deleted since.
    checksum: i64,
    /// Set once a statement has found that the account's counters are other than these. It must then be read again.
    pub has_changed: AtomicBool,
    /// Set once this node has opened the account of the day after.
    pub has_next_day: AtomicBool,
}

#[derive(FromRow)]
struct CounterRow {
    number: i64,
    id: Uuid,
    hash: i64,
    is_daily: bool,
    resource_set: SetDigest,
    is_complete: bool,
    #[sqlx(flatten)]
    amount: Amount,
}

impl Account {
    /// Reads one account for each key, in the order of the keys.
    pub async fn read(connection: &mut PgConnection, keys: &[AccountKey]) -> Result<Vec<Arc<Self>>> {
        let rows: Vec<CounterRow> = sqlx::query_as(
            "SELECT number, id, counter_hash(id) AS hash, first_day = last_day AS is_daily, resource_set, is_complete,
                    calls, bytes
             FROM unnest($1::text[], $2::text[], $3::date[]) WITH ORDINALITY AS account (person, provider, day, number),
             LATERAL (SELECT id, first_day, last_day, resource_set, is_complete, calls, bytes FROM quota_counters
                      WHERE (person, provider) = (account.person, account.provider) AND last_day >= day AND first_day <= day OFFSET 0) counters
             WHERE require_primary(3) ORDER BY number, is_daily DESC, resource_set",
        )
        .bind(column(keys, |key| &*key.person))
        .bind(column(keys, |key| key.provider.as_str()))
        .bind(column(keys, |key| key.day))
        .fetch_all(connection)
        .await?;
        let mut rows = rows.into_iter().peekable();
        let account = |(number, key): (i64, &AccountKey)| {
            let own = Vec::from_iter(std::iter::from_fn(|| rows.next_if(|row| row.number == number)));
            let checksum = own.iter().map(|row| row.hash).fold(0, i64::wrapping_add);
            let counters = own.into_iter().map(|row| {
                Arc::new(Counter {
                    id: row.id,
                    period: if row.is_daily { Period::Day } else { Period::Month },
                    resources: row.resource_set,
                    is_complete: row.is_complete,
                    last_seen: row.amount.into(),
                    was_needed: false.into(),
                })
            });
            Arc::new(Self {
                key: key.clone(),
                counters: counters.collect(),
                checksum,
                has_changed: false.into(),
                has_next_day: false.into(),
            })
        };
        Ok((1..).zip(keys).map(account).collect())
    }

    pub fn counter(&self, period: Period, resources: SetDigest) -> Option<&Arc<Counter>> {
        let found = self.counters.binary_search_by_key(&(period, resources), |it| (it.period, it.resources));
        self.counters.get(found.ok()?)
    }

    /// Whether the account has all the needed counters, and they are complete.
    pub fn is_ready(&self, needed: &CounterKeys) -> bool {
        needed
            .iter()
            .all(|&(period, resources)| self.counter(period, resources).is_some_and(|it| it.is_complete))
    }

    pub fn note_needed(&self, needed: &CounterKeys) {
        let counters = needed.iter().filter_map(|&(period, resources)| self.counter(period, resources));
        counters.for_each(|counter| counter.was_needed.store(true, Relaxed));
    }

    /// Gives the counters that `note_needed` has been told of.
    pub fn needed(&self) -> CounterKeys {
        self.counters
            .iter()
            .filter(|it| it.was_needed.load(Relaxed))
            .map(|it| (it.period, it.resources))
            .collect()
    }

    pub fn digests(accounts: &[Arc<Self>]) -> Vec<SetDigest> {
        accounts.iter().flat_map(|account| &account.counters).map(|counter| counter.resources).collect()
    }

    /// Finds an account among `accounts`, which must be sorted by their keys.
    pub fn find<'a>(accounts: &'a [Arc<Self>], key: &AccountKey) -> Option<&'a Arc<Self>> {
        accounts.get(accounts.binary_search_by(|account| account.key.cmp(key)).ok()?)
    }

    /// Gives the counters that a use of `resource` raises. It also fails with `OverBudget` if a counter's set is not
    /// among `sets`.
    pub fn raised_by(
        &self,
        resource: &str,
        sets: &LoadedSets,
        budget: &Budget,
    ) -> Result<Vec<Arc<Counter>>, OverBudget> {
        let mut raised = Vec::new();
        for counter in &self.counters {
            if sets.get(&counter.resources).ok_or(OverBudget)?.overlaps(resource, budget)? {
                raised.push(counter.clone());
            }
        }
        Ok(raised)
    }
}

struct Balance {
    /// The value that the counter is taken to have before these calls.
    before: Amount,
    added: Amount,
    /// By how much the real value may exceed `before` without changing the result of any check.
    room: Amount,
}

/// What some calls or records do to the counters that they touch, by counter.
#[derive(Default)]
pub struct Balances(BTreeMap<Uuid, Balance>);

/// The outcome of `Balances::raise`. Only with `Yes` has anything been written.
pub enum Raised {
    /// The counters were raised. These are their real values before that.
    Yes(Balances),
    /// A counter was outside the range that the decisions assumed. These are the real values.
    OutOfBounds(Balances),
    /// The change log has a later row.
    Outdated,
    /// An account has gained or lost a counter. `has_changed` is set on each account concerned.
    AccountsChanged,
}

#[derive(FromRow)]
struct Reply {
    is_raised: bool,
    is_latest: Option<bool>,
    changed_accounts: Vec<i64>,
    calls_before: Option<Vec<Option<i64>>>,
    bytes_before: Option<Vec<Option<i64>>>,
}

impl Balance {
    fn at(before: Amount) -> Self {
        Self { before, added: Amount::default(), room: Amount::MAX }
    }
}

impl Balances {
    fn of(&mut self, counter: &Counter) -> &mut Balance {
        self.0.entry(counter.id).or_insert_with(|| Balance::at(*counter.last_seen.lock()))
    }

    pub fn used(&mut self, counter: &Counter) -> Amount {
        let Balance { before: mut used, added, .. } = *self.of(counter);
        used += added;
        used
    }

    pub fn add(&mut self, counter: &Counter, amount: Amount) {
        self.of(counter).added += amount;
    }

    /// Whether any of the allowance is left once `pending` more are used. If so, it narrows the counter's `room` to the
    /// values for which that stays true.
    pub fn has_left(&mut self, counter: &Counter, allowance: Allowance, pending: u64) -> bool {
        let used = self.used(counter).of(allowance.unit) + pending;
        let Some(spare) = allowance.limit.checked_sub(used + 1) else { return false };
        let room = self.of(counter).room.of_mut(allowance.unit);
        *room = spare.min(*room);
        true
    }

    /// In one statement, raises the counters and adds `uses` to `daily_usage` as calls under a quota, or does neither.
    /// If `seen` is given, it does neither unless that is the change log's latest row.
    pub async fn raise(
        &self,
        connection: &mut PgConnection,
        seen: Option<Uuid>,
        accounts: &[&Account],
        uses: &[Use],
    ) -> Result<Raised> {
        let balances = Vec::from_iter(self.0.values());
        let numbers = |number: fn(&Balance) -> u64| column(&balances, |it| number(it).cast_signed());
        // The arguments are named in Postgres' own way, since `bind_uses` appends the last eight by position.
        let statement = sqlx::query(
            "SELECT is_raised, is_latest, changed_accounts, calls_before, bytes_before,
                    CASE WHEN is_raised AND cardinality($13) > 0 THEN add_usage(
                        is_under_quota => true, days => $13, consumers => $14, by_delegates => $15, providers => $16,
                        resources => $17, patterns => $18, more_calls => $19, more_bytes => $20)::text END
             FROM raise_quota_counters(
                 seen => $1, account_person => $2, account_provider => $3, account_day => $4, account_hash => $5,
                 counter_id => $6, counter_least_calls => $7, counter_most_calls => $8, counter_more_calls => $9,
                 counter_least_bytes => $10, counter_most_bytes => $11, counter_more_bytes => $12) WHERE commit_durably(3)",
        )
        .bind(seen)
        .bind(column(accounts, |it| &*it.key.person))
        .bind(column(accounts, |it| it.key.provider.as_str()))
        .bind(column(accounts, |it| it.key.day))
        .bind(column(accounts, |it| it.checksum))
        .bind(Vec::from_iter(self.0.keys().copied()))
        .bind(numbers(|it| it.before.calls))
        .bind(numbers(|it| it.before.calls + it.room.calls))
        .bind(numbers(|it| it.added.calls))
        .bind(numbers(|it| it.before.bytes))
        .bind(numbers(|it| it.before.bytes + it.room.bytes))
        .bind(numbers(|it| it.added.bytes));
        let reply = Reply::from_row(&bind_uses(statement, uses).fetch_one(connection).await?)?;
        if reply.is_latest != Some(true) {
            return Ok(Raised::Outdated);
        }
        let held = reply.calls_before.into_iter().flatten().zip(reply.bytes_before.into_iter().flatten());
        let balance = |(id, (calls, bytes)): (&Uuid, (Option<i64>, Option<i64>))| {
            Some((*id, Balance::at(Amount { calls: calls?.unsigned_abs(), bytes: bytes?.unsigned_abs() })))
        };
        let real = self.0.keys().zip(held).map(balance).collect::<Option<_>>().map(Self);
        // `real` is `None` if an account had changed, or if a counter was deleted while the statement waited for its lock.
        for (place, account) in (1..).zip(accounts) {
            if real.is_none() || reply.changed_accounts.contains(&place) {
                account.has_changed.store(true, Relaxed);
            }
        }
        Ok(match real.filter(|_| reply.changed_accounts.is_empty()) {
            Some(real) if reply.is_raised => Raised::Yes(real),
            Some(real) => Raised::OutOfBounds(real),
            None => Raised::AccountsChanged,
        })
    }
}
