//! Counts calls, and holds them to their quotas.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use uuid::Uuid;

use super::accounts::{Accounts, too_much_contention};
use super::call_buffer::CallBuffer;
use super::charge::{Call, Charge, QuotasByEntry};
use super::charger::{Charged, Charger};
use super::counters::Account;
use super::resource_sets::{LoadedSets, ResourceSets};
use crate::aperture::Budget;
use crate::db::{BatchJob, Batcher, ChangeLog, Db};
use crate::decision::{LIGHT_STEPS, within_budget};
use crate::support::error::{Error, Result};
use crate::work::{Costly, Tenant};

const ATTEMPTS: usize = 16;

/// A charge of more weight runs alone, so that it delays no batch.
const MAX_WEIGHT_IN_A_BATCH: usize = 256;

const STOP_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Meter {
    pub(super) accounts: Arc<Accounts>,
    pub(super) buffer: Arc<CallBuffer>,
    charger: Charger,
    batcher: Batcher<Charger>,
}

impl Meter {
    pub fn start(db: &Db, log: &ChangeLog) -> Self {
        let (accounts, charger) = (Arc::new(Accounts::start(db, log)), Charger(log.clone()));
        let buffer = Arc::new(CallBuffer::new(accounts.clone()));
        Self { accounts, buffer, batcher: Batcher::start(db, charger.clone()), charger }
    }

    pub fn resource_sets(&self) -> &ResourceSets {
        &self.accounts.sets
    }

    /// Counts a call that has no quota, in memory. It waits only if Postgres has fallen far behind.
    pub async fn count(&self, call: &Call) -> Result<()> {
        if self.buffer.is_full() {
            Box::pin(self.buffer.write(None)).await?;
        }
        match call.entries.as_slice() {
            [only] => self.buffer.add(call.rows(only)),
            several => {
                let asked_for = several.iter().filter(|entry| entry.is_asked_for);
                self.buffer.add(asked_for.flat_map(|entry| call.rows(entry)).collect::<HashSet<_>>());
            }
        }
        Ok(())
    }

    /// Checks and counts a call that has quotas. What it counts is durable on return. A spent quota is an error with
    /// `Reason::QuotaSpent`.
    ///
    /// Gives `None`, and counts nothing, if `if_latest` is given and the change log has a later row.
    pub async fn charge(&self, call: Call, if_latest: Option<Uuid>) -> Result<Option<QuotasByEntry>> {
        // Costly work is the consumer's, and must not hold up its resource server's other calls.
        let (tenant, call) = (Tenant::of(&*call.consumer), Arc::new(call));
        let attempts = async {
            let mut has_checked_buffer = false;
            for _ in 0..ATTEMPTS {
                match self.attempt(call.clone(), if_latest, &mut has_checked_buffer).await? {
                    Charged::Decided(outcome) => {
                        return outcome.map(Some).map_err(|spent| call.refusal(spent));
                    }
                    Charged::Outdated => return Ok(None),
                    Charged::Undecided => {}
                }
            }
            Err(too_much_contention())
        };
        Tenant::scope(Some(tenant), attempts).await
    }

    async fn attempt(
        &self,
        call: Arc<Call>,
        if_latest: Option<Uuid>,
        has_checked_buffer: &mut bool,
    ) -> Result<Charged> {
        let mut accounts = Vec::with_capacity(1);
        for (key, needed) in call.accounts() {
            let account = match self.accounts.cache.get(&key, &needed) {
                None => Box::pin(self.accounts.open(key, needed.clone())).await?,
                cached => cached,
            };
            let Some(account) = account else { return Ok(Charged::Undecided) };
            account.note_needed(&needed);
            accounts.push(account);
        }
        let sets = self.accounts.sets.load(Account::digests(&accounts)).await?;
        if !std::mem::replace(has_checked_buffer, true) {
            for account in &accounts {
                if self.has_buffered_calls(account, &sets) {
                    Box::pin(self.buffer.write(Some(&account.key.person))).await?;
                }
            }
        }
        let accounts = Arc::from(accounts);
        let charge =
            within_budget(move |budget| Charge::new(&call, &accounts, &sets, if_latest, budget)).await?;
        match charge.weight() {
            ..=MAX_WEIGHT_IN_A_BATCH => self.batcher.call(charge).await,
            _ => Box::pin(self.clone().charge_alone(charge)).await,
        }
    }

    /// Whether this node's buffer may hold calls that would raise one of the account's counters.
    fn has_buffered_calls(&self, account: &Account, sets: &LoadedSets) -> bool {
        let budget = Budget::new(LIGHT_STEPS, &|| false);
        !account.counters.is_empty()
            && self.buffer.pending_ids(&account.key.person).is_none_or(|ids| {
                let mut theirs = ids.iter().filter(|id| *id.provider() == account.key.provider);
                theirs
                    .any(|id| !account.raised_by(id.resource(), sets, &budget).is_ok_and(|it| it.is_empty()))
            })
    }

    async fn charge_alone(self, charge: Charge) -> Result<Charged> {
        let run = async move {
            let mut transaction = self.accounts.db.begin().await?;
            let mut answers = self.charger.run(&mut transaction, &[charge]).await?;
            transaction.commit().await?;
            answers.pop().ok_or_else(|| Error::internal("a charge got no answer"))
        };
        Costly::query_in_background(run).await
    }

    /// Writes the calls that are still in memory. Call it once no more are served.
    pub async fn stop(&self) {
        let write = async {
            while self.buffer.write(None).await.is_err() {
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        };
        if tokio::time::timeout(STOP_TIMEOUT, write).await.is_err() {
            tracing::error!("the latest calls are lost, since the database did not take them");
        }
    }
}
