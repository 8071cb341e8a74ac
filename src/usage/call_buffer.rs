//! Counts calls that have no quota in memory, and writes them in the background.

use std::sync::Arc;
use std::time::Duration;

use chrono::NaiveDate;
use foldhash::{HashMap, HashSet};
use futures_util::FutureExt;
use parking_lot::Mutex;
use uuid::Uuid;

use super::accounts::Accounts;
use super::uses::{Amount, BatchUses, RowKey, Use};
use crate::names::ResourceId;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::work::{LastRound, Tasks, Tenant, background};

/// Once this many rows are waiting, a call waits until they are written.
const MAX_ROWS: usize = 50_000;
const ROWS_AT_ONCE: usize = 1000;
/// `pending_ids` lists no more rows than this. With more, it is cheaper to write them than to look through them.
const MAX_ROWS_LISTED: usize = 32;
const WRITE_TIMEOUT: Duration = Duration::from_secs(4);

/// The pause is this many times as long as the last write took, so counting takes a small part of Postgres' time.
const PAUSE_FACTOR: u32 = 50;
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

pub struct CallBuffer {
    accounts: Arc<Accounts>,
    gathered: Mutex<Gathered>,
    /// A name for each batch of the taken rows that is still to be written. The last is written first. A batch keeps its
    /// name until it is written, since a write that reported failure may have committed all the same.
    unwritten: tokio::sync::Mutex<Vec<Uuid>>,
}

type ByPerson = HashMap<Arc<str>, Rows>;

#[derive(Default)]
struct Gathered {
    /// The rows that no write has taken yet.
    waiting: ByPerson,
    waiting_rows: usize,
    /// The people whose rows a caller is waiting to have written.
    awaited: HashSet<Arc<str>>,
    /// The rows that are being written. They stay here until all of them are.
    taken: Arc<ByPerson>,
    /// How many times rows have been taken.
    round: u64,
}

struct Rows {
    /// The value of `Gathered::round` when the first of these calls was added.
    first_round: u64,
    calls: HashMap<OwnRow, u64>,
}

/// A `RowKey` without its person.
#[derive(Clone, PartialEq, Eq, Hash)]
struct OwnRow {
    day: NaiveDate,
    by_delegate: bool,
    id: ResourceId,
    pattern: Option<ResourceId>,
}

/// Gives batch `number` of the taken rows. The map does not change, so a retry gets the same rows for the same number.
fn batch_of(taken: &ByPerson, number: usize) -> Arc<[Use]> {
    let rows = taken.iter().flat_map(|(person, rows)| rows.calls.iter().map(move |row| (person, row)));
    let as_use = |(person, (row, &calls)): (&Arc<str>, (&OwnRow, &u64))| {
        let OwnRow { day, by_delegate, id, pattern } = row.clone();
        (RowKey { day, person: person.clone(), by_delegate, id, pattern }, Amount { calls, bytes: 0 })
    };
    rows.skip(number * ROWS_AT_ONCE).take(ROWS_AT_ONCE).map(as_use).collect()
}

impl Gathered {
    fn add(&mut self, RowKey { day, person, by_delegate, id, pattern }: RowKey) {
        let first_round = self.round;
        let Rows { calls, .. } =
            self.waiting.entry(person).or_insert_with(|| Rows { first_round, calls: HashMap::default() });
        let before = calls.len();
        *calls.entry(OwnRow { day, by_delegate, id, pattern }).or_default() += 1;
        self.waiting_rows += calls.len() - before;
    }

    /// Notes that a caller waits for the person's rows, and gives the current round.
    fn await_rows(&mut self, person: Option<&str>) -> u64 {
        let waiting = person.and_then(|person| self.waiting.get_key_value(person));
        self.awaited.extend(waiting.map(|(person, _)| person.clone()));
        self.round
    }

    /// Moves the waiting rows of everyone to `taken`, or those of one person and of all others who are awaited. Says how
    /// many it moved.
    ///
    /// Nothing is moved if all the person's rows came after `round`, so that callers who waited together share one write.
    fn take(&mut self, only_of: Option<&str>, round: u64) -> usize {
        let taken = match only_of {
            None => {
                self.awaited.clear();
                std::mem::take(&mut self.waiting)
            }
            Some(person) if self.waiting.get(person).is_some_and(|rows| rows.first_round <= round) => {
                self.awaited.insert(person.into());
                self.awaited.drain().filter_map(|person| self.waiting.remove_entry(&person)).collect()
            }
            Some(_) => ByPerson::default(),
        };
        let rows = taken.values().map(|rows| rows.calls.len()).sum();
        self.waiting_rows -= rows;
        self.round += 1;
        self.taken = taken.into();
        rows
    }
}

impl CallBuffer {
    pub fn new(accounts: Arc<Accounts>) -> Self {
        Self { accounts, gathered: Mutex::default(), unwritten: Default::default() }
    }

    pub fn is_full(&self) -> bool {
        self.gathered.lock().waiting_rows >= MAX_ROWS
    }

    pub fn add(&self, rows: impl IntoIterator<Item = RowKey>) {
        let mut gathered = self.gathered.lock();
        rows.into_iter().for_each(|row| gathered.add(row));
    }

    /// Gives the ids of a person's calls that may not be written yet, or `None` if there are too many to list.
    pub fn pending_ids(&self, person: &str) -> Option<Vec<ResourceId>> {
        let gathered = self.gathered.lock();
        let theirs = [&gathered.waiting, &*gathered.taken].map(|by_person| by_person.get(person));
        let rows = theirs.iter().flatten().map(|rows| rows.calls.keys());
        let is_few = rows.clone().map(|rows| rows.len()).sum::<usize>() <= MAX_ROWS_LISTED;
        is_few.then(|| rows.flatten().map(|row| row.id.clone()).collect())
    }

    pub fn start_task(self: &Arc<Self>, tasks: &mut Tasks) {
        let pause = |LastRound { took, .. }| {
            (took * PAUSE_FACTOR).clamp(SHORTEST_PAUSE, LONGEST_PAUSE).saturating_sub(took)
        };
        tasks.repeat("call_counts", pause, self.clone(), |buffer| {
            let buffer = buffer.clone();
            let written = background::run(async move { buffer.write(None).await });
            written
                .map(|it| it.flatten().map_err(|error| error.context("calls could not be counted yet")))
                .boxed()
        });
    }

    /// Writes every call that was added before this function was called, of one person or of everyone.
    pub async fn write(&self, only_of: Option<&str>) -> Result<()> {
        let round = self.gathered.lock().await_rows(only_of);
        let mut unwritten = self.unwritten.lock().await;
        self.drain(&mut unwritten).await?;
        let rows = self.gathered.lock().take(only_of, round);
        unwritten.resize_with(rows.div_ceil(ROWS_AT_ONCE), Uuid::new_v4);
        self.drain(&mut unwritten).await
    }

    async fn drain(&self, unwritten: &mut Vec<Uuid>) -> Result<()> {
        // As the last reference, `taken` also frees the rows outside the lock when this function returns.
        let taken = self.gathered.lock().taken.clone();
        while let Some((name, earlier)) = unwritten.split_last() {
            // The buffer's own batches are stored under the empty host.
            let name = name.to_string();
            let uses =
                || Ok(BatchUses { counted: batch_of(&taken, earlier.len()), without_token: Vec::new() });
            let write = self.accounts.add_batch(("", &name), None, clock::now(), uses);
            let written = tokio::time::timeout(WRITE_TIMEOUT, Tenant::scope(None, write)).await;
            written.map_err(|_| Error::database_unavailable("no answer in time"))??;
            unwritten.pop();
        }
        self.gathered.lock().taken = Arc::default();
        Ok(())
    }
}
