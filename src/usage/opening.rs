//! Opens accounts: reads their counters, and creates and completes those that quotas need. A few statements do it for a
//! whole batch.

use std::collections::BTreeSet;
use std::sync::Arc;

use sqlx::PgConnection;

use super::account_cache::AccountCache;
use super::counters::{Account, Counter, CounterKeys};
use super::resource_sets::LoadedSets;
use super::sums::{self, Limit, Question};
use super::uses::{AccountKey, Amount};
use crate::aperture::Period;
use crate::db::{BatchJob, column};
use crate::support::error::Result;

pub struct Opening {
    pub key: AccountKey,
    pub needed: CounterKeys,
    /// The resource sets of the needed counters.
    pub sets: LoadedSets,
}

pub struct Opener(pub Arc<AccountCache>);

impl BatchJob for Opener {
    type Call = Arc<Opening>;
    /// A needed counter is still incomplete if its earlier use is too much to add up in a batch.
    type Answer = Arc<Account>;

    const CAPACITY: usize = 512;
    const CONCURRENCY: usize = 2;
    const OUTLIVES_CALLERS: bool = true;

    fn weight(opening: &Self::Call) -> usize {
        1 + opening.needed.len()
    }

    async fn run(&self, connection: &mut PgConnection, openings: &[Self::Call]) -> Result<Vec<Arc<Account>>> {
        let keys = Vec::from_iter(BTreeSet::from_iter(openings.iter().map(|it| it.key.clone())));
        let mut accounts = Account::read(connection, &keys).await?;
        if create_counters(connection, openings, &accounts).await? {
            accounts = Account::read(connection, &keys).await?;
        }
        if complete_counters(connection, openings, &accounts, Limit::OfABatch).await? {
            accounts = Account::read(connection, &keys).await?;
        }
        accounts.iter().for_each(|account| self.0.insert(account.clone()));
        Ok(openings.iter().filter_map(|it| Account::find(&accounts, &it.key).cloned()).collect())
    }
}

/// Inserts the needed counters that the accounts lack, empty and incomplete. Gives false if they lack none.
///
/// The lock holds up every writer of use, so the commit does not wait for the disk. A counter that is lost in a crash is
/// like one that was deleted, and the first durable write to it makes its creation durable too.
async fn create_counters(
    connection: &mut PgConnection,
    openings: &[Arc<Opening>],
    accounts: &[Arc<Account>],
) -> Result<bool> {
    let mut lacking = BTreeSet::new();
    for Opening { key, needed, .. } in openings.iter().map(Arc::as_ref) {
        let account = Account::find(accounts, key);
        let is_lacking = |(period, set): &&_| account.is_none_or(|it| it.counter(*period, *set).is_none());
        lacking.extend(
            needed
                .iter()
                .filter(is_lacking)
                .map(|(period, set): &(Period, _)| (key, period.first_and_last_day(key.day), *set)),
        );
    }
    if lacking.is_empty() {
        return Ok(false);
    }
    let lacking = Vec::from_iter(lacking);
    sqlx::query(
        "INSERT INTO quota_counters (person, provider, first_day, last_day, resource_set)
         SELECT unnest($1::text[]), unnest($2::text[]), unnest($3::date[]), unnest($4::date[]), unnest($5::bytea[])
         FROM (SELECT set_config('synchronous_commit', 'off', true), set_config('lock_timeout', '2s', true),
                      pg_advisory_xact_lock(global_locks(), quota_counter_lock())) AS locked
         WHERE require_primary(3) ON CONFLICT DO NOTHING",
    )
    .bind(column(&lacking, |(key, ..)| &*key.person))
    .bind(column(&lacking, |(key, ..)| key.provider.as_str()))
    .bind(column(&lacking, |(_, (first_day, _), _)| *first_day))
    .bind(column(&lacking, |(_, (_, last_day), _)| *last_day))
    .bind(column(&lacking, |(.., set)| *set))
    .execute(connection)
    .await?;
    Ok(true)
}

/// Adds to each needed counter that is incomplete the use from before it was created, which is the sum of its rows minus
/// its own value. Every writer raises both by the same amount, so that difference is constant and is read without a lock.
/// Gives false if no counter could be completed. `accounts` must be sorted by their keys.
pub async fn complete_counters(
    connection: &mut PgConnection,
    openings: &[Arc<Opening>],
    accounts: &[Arc<Account>],
    limit: Limit,
) -> Result<bool> {
    let (mut questions, mut seen) = (Vec::new(), BTreeSet::new());
    for Opening { key, needed, sets } in openings.iter().map(Arc::as_ref) {
        for period in [Period::Day, Period::Month] {
            let counters = Account::find(accounts, key).into_iter().flat_map(|account| &account.counters);
            let is_wanted = |it: &&Arc<Counter>| {
                !it.is_complete && it.period == period && needed.contains(&(period, it.resources))
            };
            let new = counters.filter(is_wanted).filter(|it| seen.insert(it.id));
            let (counters, sets): (Vec<_>, Vec<_>) =
                new.filter_map(|it| Some((it.id, sets.get(&it.resources)?))).unzip();
            questions.extend((!sets.is_empty()).then_some(Question { account: key, period, sets, counters }));
        }
    }
    if questions.is_empty() {
        return Ok(false);
    }
    let (sums, mut lacking) = (sums::add_up(connection, &questions, limit).await?, Vec::new());
    for (question, used) in questions.iter().zip(&sums.used) {
        for (id, used) in question.counters.iter().zip(used.iter().flatten()) {
            let Some(held) = sums.counters.get(id) else { continue };
            let (calls, bytes) =
                (used.calls.saturating_sub(held.calls), used.bytes.saturating_sub(held.bytes));
            lacking.push((*id, Amount { calls, bytes }));
        }
    }
    if lacking.is_empty() {
        return Ok(false);
    }
    sqlx::query(
        "UPDATE quota_counters c
         SET calls = capped(calls + more_calls), bytes = capped(bytes + more_bytes), is_complete = true
         FROM (SELECT id, more_calls, more_bytes
               FROM (SELECT id, more_calls, more_bytes
                     FROM unnest($1::uuid[], $2::bigint[], $3::bigint[]) AS asked (id, more_calls, more_bytes)
                     ORDER BY id OFFSET 0) sorted,
                    LATERAL (SELECT FROM quota_counters WHERE id = sorted.id FOR NO KEY UPDATE) locked OFFSET 0) lacking
         WHERE c.id = lacking.id AND NOT is_complete AND commit_durably(3)",
    )
    .bind(column(&lacking, |(id, _)| *id))
    .bind(column(&lacking, |(_, amount)| amount.calls.cast_signed()))
    .bind(column(&lacking, |(_, amount)| amount.bytes.cast_signed()))
    .execute(connection)
    .await?;
    Ok(true)
}
