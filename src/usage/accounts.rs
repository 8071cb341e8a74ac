//! Finds an account with the counters that a quota needs, and adds the use that was not checked against a quota.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use super::account_cache::AccountCache;
use super::batch_digest::BatchDigest;
use super::counters::{Account, Balances, CounterKeys, Raised};
use super::opening::{Opener, Opening, complete_counters};
use super::resource_sets::{LoadedSets, ResourceSets};
use super::sums::Limit;
use super::uses::{AccountKey, Amount, BatchUses, Use, bind_uses};
use crate::aperture::Budget;
use crate::db::{Batcher, ChangeLog, Db, column};
use crate::decision::LIGHT_STEPS;
use crate::support::error::{Error, Result};
use crate::work::Costly;

const ATTEMPTS: usize = 8;
const STEPS_FOR_A_ROW: usize = 2000;

/// The rows exist already. An insert finds each by the primary key, whatever the planner believes of the table.
const ADD_WITHOUT_TOKEN: &str = "
    INSERT INTO daily_usage AS known (day, consumer, by_delegate, provider, resource, under_quota, calls_without_token, bytes_without_token)
    SELECT day, consumer, by_delegate, provider, resource, false, calls, bytes
    FROM unnest($1::date[], $2::text[], $3::boolean[], $4::text[], $5::text[], $6::text[], $7::bigint[], $8::bigint[])
         AS added (day, consumer, by_delegate, provider, resource, pattern, calls, bytes)
    ON CONFLICT (provider, day, consumer, resource, by_delegate, under_quota)
    DO UPDATE SET calls_without_token = capped(known.calls_without_token + excluded.calls_without_token),
                  bytes_without_token = capped(known.bytes_without_token + excluded.bytes_without_token)";

pub struct Accounts {
    pub db: Db,
    pub sets: ResourceSets,
    pub cache: Arc<AccountCache>,
    opener: Batcher<Opener>,
}

impl Accounts {
    pub fn start(db: &Db, log: &ChangeLog) -> Self {
        let cache = Arc::<AccountCache>::default();
        let opener = Batcher::start(db, Opener(cache.clone()));
        Self { db: db.clone(), sets: ResourceSets::start(db, log), cache, opener }
    }

    /// Reads the account afresh, and creates and completes the needed counters that it lacks. Gives `None` if one of
    /// them was deleted meanwhile.
    pub async fn open(&self, key: AccountKey, needed: CounterKeys) -> Result<Option<Arc<Account>>> {
        let sets = self.sets.load(needed.iter().map(|(_, resources)| *resources).collect()).await?;
        let opening = Arc::new(Opening { key, needed, sets });
        let mut account = self.opener.call(opening.clone()).await?;
        if !account.is_ready(&opening.needed) {
            Costly::load(complete_alone(self.db.clone(), opening.clone())).await?;
            account = self.opener.call(opening.clone()).await?;
        }
        Ok(Some(account).filter(|account| account.is_ready(&opening.needed)))
    }

    /// Counts a named batch of uses in one transaction, unless a batch of that host and name was counted before. `uses`
    /// is called only for a new batch. A transaction that sends the same batch waits until this one is over. If both
    /// batches have a digest and the two differ, it fails.
    pub async fn add_batch(
        &self,
        (host, name): (&str, &str),
        digest: Option<BatchDigest>,
        now: DateTime<Utc>,
        uses: impl FnOnce() -> Result<BatchUses>,
    ) -> Result<()> {
        let mut transaction = self.db.begin().await?;
        let note = sqlx::query(
            "INSERT INTO usage_batches (host, batch, digest, received_at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
        );
        let note = note.bind(host).bind(name).bind(digest.as_ref().map(BatchDigest::bytes)).bind(now);
        if note.execute(&mut *transaction).await?.rows_affected() == 1 {
            self.add(&mut transaction, uses()?).await?;
        } else if let Some(digest) = digest {
            let earlier =
                sqlx::query_scalar("SELECT digest FROM usage_batches WHERE host = $1 AND batch = $2");
            let earlier: Option<Option<Vec<u8>>> =
                earlier.bind(host).bind(name).fetch_optional(&mut *transaction).await?;
            if earlier.flatten().is_some_and(|earlier| digest.differs_from(&earlier)) {
                return Err(Error::conflict(format!(
                    "other records were counted as the batch {name:?}, and these were not; send them under a new name"
                ))
                .with_input(name));
            }
        }
        transaction.commit().await
    }

    /// Adds `uses` to `daily_usage` and to the counters. It must come last in its transaction, since calls wait for the
    /// counters that it locks. It must run with no tenant, since it holds a connection while it does costly work.
    async fn add(&self, transaction: &mut PgConnection, batch: BatchUses) -> Result<()> {
        let BatchUses { counted: uses, without_token } = batch;
        let statement = sqlx::query("SELECT add_usage(false, $1, $2, $3, $4, $5, $6, $7, $8)");
        bind_uses(statement, &uses).execute(&mut *transaction).await?;
        if !without_token.is_empty() {
            bind_uses(sqlx::query(ADD_WITHOUT_TOKEN), &without_token).execute(&mut *transaction).await?;
        }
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

/// Completes the counters of an account that has too much earlier use for a batch.
async fn complete_alone(db: Db, opening: Arc<Opening>) -> Result<()> {
    let mut transaction = db.begin().await?;
    let accounts = Account::read(&mut transaction, std::slice::from_ref(&opening.key)).await?;
    complete_counters(&mut transaction, &[opening], &accounts, Limit::None).await?;
    transaction.commit().await
}

pub fn too_much_contention() -> Error {
    Error::unavailable("the counters of a quota keep changing; try again in a moment")
}
