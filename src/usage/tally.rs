//! Calls under no quota: gathered in memory, and written off the request's path.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use uuid::Uuid;

use super::accounts::Accounts;
use super::uses::{Amount, RowKey, Use, Uses};
use crate::support::error::{Error, Result};
use crate::support::{background, clock, tenant};

/// Past this, a call waits until they are written.
const MAX_ROWS: usize = 50_000;
const ROWS_AT_ONCE: usize = 2000;
const WRITE_TIMEOUT: Duration = Duration::from_secs(4);

/// The pause is this many times as long as the last write took, so counting takes a small part of Postgres' time.
const PAUSE_FACTOR: u32 = 50;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

pub struct Tally {
    accounts: Arc<Accounts>,
    gathered: Mutex<Uses>,
    /// Each keeps its name until it is written, since a write that failed may yet have committed.
    unwritten: tokio::sync::Mutex<VecDeque<(Uuid, Arc<[Use]>)>>,
}

impl Tally {
    pub fn new(accounts: Arc<Accounts>) -> Self {
        Self { accounts, gathered: Mutex::default(), unwritten: Default::default() }
    }

    pub fn is_full(&self) -> bool {
        self.gathered.lock().0.len() >= MAX_ROWS
    }

    pub fn add(&self, rows: impl IntoIterator<Item = RowKey>) {
        let mut gathered = self.gathered.lock();
        rows.into_iter().for_each(|row| gathered.add(row, Amount::ONE_CALL));
    }

    /// Never returns.
    pub async fn keep_writing(self: Arc<Self>) {
        let mut took = Duration::ZERO;
        loop {
            tokio::time::sleep(
                (took * PAUSE_FACTOR).clamp(SHORTEST_PAUSE, LONGEST_PAUSE).saturating_sub(took),
            )
            .await;
            let (began, tally) = (Instant::now(), self.clone());
            if let Err(error) = background::run(async move { tally.write(None).await }).await.flatten() {
                tracing::warn!(%error, "calls could not be counted yet");
            }
            took = began.elapsed();
        }
    }

    /// Writes all that was added before this call, for one person or for all.
    pub async fn write(&self, only_of: Option<&str>) -> Result<()> {
        let mut unwritten = self.unwritten.lock().await;
        self.drain(&mut unwritten).await?;
        let uses = match only_of {
            Some(person) => {
                Uses(self.gathered.lock().0.extract_if(|row, _| *row.person == *person).collect())
            }
            None => std::mem::take(&mut *self.gathered.lock()),
        };
        unwritten.extend(uses.into_vec().chunks(ROWS_AT_ONCE).map(|uses| (Uuid::new_v4(), uses.into())));
        self.drain(&mut unwritten).await
    }

    async fn drain(&self, unwritten: &mut VecDeque<(Uuid, Arc<[Use]>)>) -> Result<()> {
        while let Some((name, uses)) = unwritten.front() {
            let write = async {
                let mut transaction = self.accounts.db.begin().await?;
                if Accounts::note_batch(&mut transaction, "", &name.to_string(), clock::now()).await? {
                    self.accounts.add(&mut transaction, uses.clone()).await?;
                }
                transaction.commit().await
            };
            let written = tokio::time::timeout(WRITE_TIMEOUT, tenant::scope(None, write)).await;
            written.map_err(|_| Error::database_unavailable("no answer in time"))??;
            unwritten.pop_front();
        }
        Ok(())
    }
}
