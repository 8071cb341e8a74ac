//! Charges calls under quotas. One statement does it for a whole batch, and reads the change log's latest row too.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use sqlx::PgConnection;

use super::charge::{Charge, QuotasByEntry, Spent};
use super::counters::{Account, Balances, Raised};
use super::uses::Uses;
use crate::db::{BatchJob, ChangeLog};
use crate::support::error::Result;

/// A batch needs more than one statement only if another writer has taken a counter across a limit, has created or
/// deleted a counter, or has added to the change log.
const STATEMENTS_FOR_A_BATCH: usize = 4;

pub enum Charged {
    Decided(Result<QuotasByEntry, Spent>),
    /// The change log has a later row than the call saw.
    Outdated,
    /// Nothing was counted. The caller must load the call's accounts again, and retry.
    Undecided,
}

#[derive(Clone)]
pub struct Charger(pub ChangeLog);

impl BatchJob for Charger {
    type Call = Charge;
    type Answer = Charged;

    const CAPACITY: usize = 2048;
    const CONCURRENCY: usize = 2;

    fn weight(charge: &Charge) -> usize {
        charge.weight()
    }

    async fn run(&self, connection: &mut PgConnection, charges: &[Charge]) -> Result<Vec<Charged>> {
        let seen = self.0.applied().id;
        let at_first = |charge: &Charge| match charge.if_latest {
            Some(theirs) if theirs != seen => Charged::Outdated,
            _ => Charged::Undecided,
        };
        let mut answers = Vec::from_iter(charges.iter().map(at_first));
        for _ in 0..STATEMENTS_FOR_A_BATCH {
            let is_open = |(charge, answer): &(&Charge, &mut Charged)| {
                matches!(answer, Charged::Undecided)
                    && charge.accounts.iter().all(|it| !it.has_changed.load(Relaxed))
            };
            let (open, slots): (Vec<_>, Vec<_>) = charges.iter().zip(&mut answers).filter(is_open).unzip();
            if open.is_empty() {
                break;
            }
            let (mut assumed, mut uses) = (Balances::default(), Uses::default());
            // Every counter that a charge may touch is sent and so locked. Thus every attempt takes the same locks.
            open.iter().flat_map(|charge| charge.counters()).for_each(|counter| _ = assumed.used(counter));
            open.iter().for_each(|charge| _ = charge.apply(&mut assumed, &mut uses));
            let if_latest = open.iter().find_map(|charge| charge.if_latest);
            let raised = assumed.raise(connection, if_latest, &accounts(&open), &uses.into_vec()).await?;
            let mut real = match raised {
                Raised::Yes(mut real) => {
                    // The real values admit the same entries as the assumed ones. Applying them tells how much is left.
                    for (charge, slot) in open.iter().zip(slots) {
                        *slot = Charged::Decided(charge.apply(&mut real, &mut Uses::default()));
                    }
                    real
                }
                Raised::OutOfBounds(real) => real,
                Raised::Outdated => {
                    let outdated = open.iter().zip(slots).filter(|(charge, _)| charge.if_latest.is_some());
                    outdated.for_each(|(_, slot)| *slot = Charged::Outdated);
                    continue;
                }
                Raised::AccountsChanged => continue,
            };
            for counter in open.iter().flat_map(|charge| charge.counters()) {
                let used = real.used(counter);
                *counter.last_seen.lock() = used;
            }
        }
        Ok(answers)
    }
}

/// Gives the accounts of the charges, each once.
fn accounts<'a>(charges: &[&'a Charge]) -> Vec<&'a Account> {
    let mut seen = HashSet::new();
    let all = charges.iter().flat_map(|charge| charge.accounts.iter());
    all.filter(|account| seen.insert(Arc::as_ptr(account))).map(|account| &**account).collect()
}
