//! Finds an account's counters, creates those that a quota needs, and adds the use that was not checked against a quota.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use super::counters::{Account, Balances, Raised};
use super::resource_sets::{LoadedSets, ResourceSets, SetDigest};
use super::sums;
use super::uses::{AccountKey, Amount, Use, bind_uses};
use crate::aperture::{Budget, Period};
use crate::db::{ChangeLog, Db, column};
use crate::decision::LIGHT_STEPS;
use crate::support::cache::{self, SizedCache};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const CACHE_BYTES: usize = 8 << 20;
const ATTEMPTS: usize = 8;
const STEPS_FOR_A_ROW: usize = 2000;

/// The counters that a call's quotas need in one account, each named by its period and resource set.
pub type CounterKeys = BTreeSet<(Period, SetDigest)>;

pub struct Accounts {
    pub db: Db,
    pub sets: ResourceSets,
    cache: SizedCache<AccountKey, Arc<Account>>,
}

impl Accounts {
    pub fn new(db: &Db, log: &ChangeLog) -> Self {
        let cache = cache::sized(CACHE_BYTES, |key: &AccountKey, account: &Arc<Account>| {
            192 + key.person.len() + 112 * account.counters.len()
        });
        Self { db: db.clone(), sets: ResourceSets::new(db.clone(), log.clone()), cache }
    }

    /// Gives the account as this node last read it, unless it is known to have changed or lacks a needed counter.
    pub fn cached(&self, key: &AccountKey, needed: &CounterKeys) -> Option<Arc<Account>> {
        self.cache.get(key).filter(|account| !account.has_changed.load(Relaxed) && is_ready(account, needed))
    }

    /// Reads the account afresh, and creates and completes the needed counters that it lacks. Gives `None` if one of
    /// them was deleted meanwhile.
    ///
    /// `before_summing` is awaited if earlier use must be added up.
    pub async fn open(
        &self,
        key: &AccountKey,
        needed: &CounterKeys,
        before_summing: impl Future<Output = Result<()>>,
    ) -> Result<Option<Arc<Account>>> {
        let mut account = self.read(key).await?;
        if !is_ready(&account, needed) {
            before_summing.await?;
            self.create_counters(key, needed).await?;
            for period in [Period::Day, Period::Month] {
                self.complete(&*self.read(key).await?, period).await?;
            }
            account = self.read(key).await?;
        }
        self.cache.insert(key.clone(), account.clone());
        Ok(Some(account).filter(|account| is_ready(account, needed)))
    }

    async fn read(&self, key: &AccountKey) -> Result<Arc<Account>> {
        let mut read = Account::read(&mut *self.db.read().await?, std::slice::from_ref(key)).await?;
        read.pop().ok_or_else(|| Error::internal("no account was read"))
    }

    /// Inserts the counters empty and incomplete. The lock holds up every writer of use, so it is kept for just one insert.
    async fn create_counters(&self, key: &AccountKey, needed: &CounterKeys) -> Result<()> {
        let needed = Vec::from_iter(needed);
        let statement = sqlx::query(
            "INSERT INTO quota_counters (person, provider, first_day, last_day, resource_set)
             SELECT $1, $2, first_day, last_day, resource_set
             FROM set_config('idle_in_transaction_session_timeout', '2s', true), pg_advisory_xact_lock(global_locks(), quota_counter_lock()),
                  unnest($3::date[], $4::date[], $5::bytea[]) AS needed (first_day, last_day, resource_set)
             ON CONFLICT DO NOTHING",
        )
        .bind(&*key.person)
        .bind(key.provider.as_str())
        .bind(column(&needed, |(period, _)| period.first_and_last_day(key.day).0))
        .bind(column(&needed, |(period, _)| period.first_and_last_day(key.day).1))
        .bind(column(&needed, |(_, resources)| resources));
        self.db.execute(statement).await.map(drop)
    }

    /// Adds to each incomplete counter the use from before it was created, which is the sum of its rows minus its own
    /// value. Every writer raises both by the same amount, so that difference is constant and is read without a lock.
    async fn complete(&self, account: &Account, period: Period) -> Result<()> {
        let new = Vec::from_iter(account.counters.iter().filter(|it| it.period == period && !it.is_complete));
        if new.is_empty() {
            return Ok(());
        }
        let sets = self.sets.load(column(&new, |it| it.resources)).await?;
        let (ids, sets): (Vec<_>, Vec<_>) =
            new.iter().filter_map(|it| Some((it.id, sets.get(&it.resources)?))).unzip();
        let mut transaction = self.db.begin().await?;
        let sums = sums::add_up(&mut transaction, &account.key, period, &sets, &ids).await?;
        let held = HashMap::<_, _>::from_iter(sums.counters);
        let lacking = |number: fn(&Amount) -> u64| {
            let lacks =
                |(id, used)| number(used).saturating_sub(held.get(id).map_or(0, number)).cast_signed();
            Vec::from_iter(ids.iter().zip(&sums.used).map(lacks))
        };
        sqlx::query(
            "UPDATE quota_counters c
             SET calls = capped(calls + more_calls), bytes = capped(bytes + more_bytes), is_complete = true
             FROM unnest($1::uuid[], $2::bigint[], $3::bigint[]) AS lacking (id, more_calls, more_bytes)
             WHERE c.id = lacking.id AND NOT is_complete
               AND c.id = ANY (ARRAY(SELECT id FROM quota_counters WHERE id = ANY ($1) ORDER BY id FOR NO KEY UPDATE))",
        )
        .bind(&ids)
        .bind(lacking(|amount| amount.calls))
        .bind(lacking(|amount| amount.bytes))
        .execute(&mut *transaction)
        .await?;
        transaction.commit().await
    }

    /// Counts a named batch of uses in one transaction, unless a batch of that host and name was counted before. `uses`
    /// is called only for a new batch. A transaction that sends the same batch waits until this one is over.
    pub async fn add_batch(
        &self,
        (host, name): (&str, &str),
        now: DateTime<Utc>,
        uses: impl FnOnce() -> Result<Arc<[Use]>>,
    ) -> Result<()> {
        let mut transaction = self.db.begin().await?;
        let note =
            "INSERT INTO usage_batches (host, batch, received_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        let noted = sqlx::query(note).bind(host).bind(name).bind(now).execute(&mut *transaction).await?;
        if noted.rows_affected() == 1 {
            self.add(&mut transaction, uses()?).await?;
        }
        transaction.commit().await
    }

    /// Adds `uses` to `daily_usage` and to the counters. It must come last in its transaction, since calls wait for the
    /// counters that it locks. It must run with no tenant, since it holds a connection while it does costly work.
    async fn add(&self, transaction: &mut PgConnection, uses: Arc<[Use]>) -> Result<()> {
        let statement = sqlx::query("SELECT add_usage(false, $1, $2, $3, $4, $5, $6, $7, $8)");
        bind_uses(statement, &uses).execute(&mut *transaction).await?;
        let keys = Vec::from_iter(BTreeSet::from_iter(uses.iter().map(|(row, _)| row.account())));
        for _ in 0..ATTEMPTS {
            let accounts: Arc<[_]> = Account::read(transaction, &keys).await?.into();
            let sets = self.sets.load_small(transaction, Account::digests(&accounts)).await?;
            let (uses, read) = (uses.clone(), accounts.clone());
            let (balances, dropped) = match accounts.iter().all(|account| account.counters.is_empty()) {
                true => Default::default(),
                false => Costly::Deciding.run(move || increments(&uses, &read, &sets)).await?,
            };
            let accounts = column(&accounts, |account| &**account);
            if let Raised::Yes(_) = balances.raise(transaction, None, &accounts, &[]).await? {
                if !dropped.is_empty() {
                    let delete = sqlx::query("DELETE FROM quota_counters WHERE id = ANY ($1)");
                    delete.bind(dropped).execute(transaction).await?;
                }
                return Ok(());
            }
        }
        Err(too_much_contention())
    }
}

/// Gives what the uses add to each counter, and the ids of the counters whose sets are too costly to match. Those are
/// deleted, so that no account can hold up all counting. The account's next call under a quota creates them again.
fn increments(uses: &[Use], accounts: &[Arc<Account>], sets: &LoadedSets) -> (Balances, Vec<Uuid>) {
    let (mut balances, mut dropped) = (Balances::default(), Vec::new());
    let mut by_account = HashMap::<_, Vec<_>>::new();
    for each in uses {
        by_account.entry(each.0.account()).or_default().push(each);
    }
    for account in accounts.iter().filter(|account| !account.counters.is_empty()) {
        let uses = by_account.remove(&account.key).unwrap_or_default();
        let budget = Budget::new(LIGHT_STEPS + STEPS_FOR_A_ROW * uses.len(), &|| false);
        let raised = uses.iter().try_for_each(|(row, amount)| {
            let counters = account.raised_by(row.id.resource(), sets, &budget);
            counters.map(|counters| counters.iter().for_each(|counter| balances.add(counter, *amount)))
        });
        for counter in account.counters.iter().filter(|_| raised.is_err()) {
            // Adding zero makes the statement lock this counter in order with the others, so deleting it cannot deadlock.
            balances.add(counter, Amount::default());
            dropped.push(counter.id);
        }
    }
    (balances, dropped)
}

/// Whether the account has all the needed counters, and they are complete.
fn is_ready(account: &Account, needed: &CounterKeys) -> bool {
    needed
        .iter()
        .all(|&(period, resources)| account.counter(period, resources).is_some_and(|it| it.is_complete))
}

pub fn too_much_contention() -> Error {
    Error::unavailable("the counters of a quota keep changing; try again in a moment")
}
