//! Reads and raises `tokens_per_day`.
//!
//! Reading a count for every token request would cost a round trip. So a request is first decided by the counts that its
//! node last read, or by zeros. The decision says how far each count may rise before the outcome could differ
//! (`CountLimit`), and the commit checks that under a lock on the person. Only a request that comes near a number in a
//! rule fails that check, reads `daily_counts`, and is decided again.
//!
//! Those reads are batched. Only counts that are made of many or large rows are read alone, as their tenant's costly work.

use std::sync::Arc;
use std::time::Instant;

use chrono::NaiveDate;
use futures_util::TryStreamExt;
use sqlx::PgConnection;

use super::queued_counts;
use crate::aperture::{self, OverBudget};
use crate::db::{BatchJob, Batcher, ChangeLog, Db, Epoch, column, named};
use crate::decision::{DailyCounts, LIGHT_STEPS, MAX_STEPS};
use crate::names::{Email, ProviderId, Side};
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;
use crate::support::keyed_lock::KeyedMutex;
use crate::work::{Costly, background};

const CACHE_BYTES: usize = 8 << 20;
const ADDED_UP_CACHE_BYTES: usize = 256 << 10;

/// A batch reads no counts that are made of more rows than this, or of more bytes of resource names.
const MAX_ROWS_IN_A_BATCH: u8 = 128;
const MAX_BYTES_IN_A_BATCH: u16 = 8 << 10;

/// Names the counts of one person and day, for some resources of one provider.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CountId {
    pub day: NaiveDate,
    pub person: Email,
    pub provider: ProviderId,
    /// The `HOST/NAME` of each resource: sorted, and separated by spaces.
    pub resources: String,
}

/// The counts as this node last read them, each with the epoch from just before that.
type LastRead = Arc<SizedCache<CountId, (Arc<DailyCounts>, Epoch)>>;

#[derive(Clone)]
pub struct DailyCountStore {
    db: Db,
    log: ChangeLog,
    last_read: LastRead,
    batcher: Batcher<ReadCounts>,
    adding_up: Arc<KeyedMutex<ProviderId>>,
    /// For each provider, a moment whose queued counts this node has all added up.
    added_up_to: Arc<SizedCache<ProviderId, Instant>>,
}

impl DailyCountStore {
    pub fn start(db: &Db, log: &ChangeLog) -> Self {
        let size = |id: &CountId, (counts, _): &(Arc<DailyCounts>, _)| {
            640 + 2 * id.resources.len() + 64 * counts.by_resource.len()
        };
        let last_read = Arc::new(cache::sized(CACHE_BYTES, size));
        let added_up_to = cache::sized(ADDED_UP_CACHE_BYTES, |id: &ProviderId, _| id.as_str().len());
        Self {
            db: db.clone(),
            log: log.clone(),
            batcher: Batcher::start(db, ReadCounts { log: log.clone(), last_read: last_read.clone() }),
            last_read,
            adding_up: Arc::default(),
            added_up_to: Arc::new(added_up_to),
        }
    }

    /// Gives the counts as this node last read them, else zeros. The real ones are no lower.
    pub fn lower_bound(&self, id: &CountId) -> Arc<DailyCounts> {
        let last_read = self.last_read.get(id).filter(|(_, since)| self.log.is_unchanged(*since, []));
        last_read.map(|(counts, _)| counts).unwrap_or_default()
    }

    /// Gives counts that include every token which was granted before this call.
    pub async fn read(&self, id: CountId) -> Result<Arc<DailyCounts>> {
        let (asked_at, mut found) = (Instant::now(), None);
        if id.resources.len() <= MAX_BYTES_IN_A_BATCH.into() {
            found = Some(self.batcher.call(id.clone()).await?);
        }
        if found.as_ref().is_none_or(|found| found.has_queue) {
            self.add_up_queue(&id.provider, asked_at).await?;
            // What has been queued since is of later tokens, so the queue need not be empty now.
            if found.as_ref().is_some_and(|found| found.counts.is_some()) {
                found = Some(self.batcher.call(id.clone()).await?);
            }
        }
        match found.and_then(|found| found.counts) {
            Some(counts) => Ok(counts),
            None => Costly::load(self.clone().read_alone(id)).await,
        }
    }

    /// Adds up what was queued for the provider before `asked_at`. When its rules begin to test the counts, all its
    /// consumers come here at once. So one does the work for all who wait, and it goes on if that one hangs up.
    async fn add_up_queue(&self, provider: &ProviderId, asked_at: Instant) -> Result<()> {
        let lock = self.adding_up.acquire(provider.clone(), 1).await?;
        if self.added_up_to.get(provider).is_some_and(|moment| moment > asked_at) {
            return Ok(());
        }
        let (store, provider) = (self.clone(), provider.clone());
        let add_up = async move {
            let (_lock, began) = (lock, Instant::now());
            queued_counts::add_up(&store.db, Side::Provider(&provider)).await?;
            store.added_up_to.insert(provider, began);
            Ok(())
        };
        background::runtime()?.spawn(add_up).await?
    }

    async fn read_alone(self, id: CountId) -> Result<Arc<DailyCounts>> {
        let (since, mut connection) = (self.log.epoch(), self.db.read().await?);
        let mut rows = sqlx::query_as("SELECT resources, tokens FROM related_counts($1, $2, $3, $4)")
            .bind(id.day)
            .bind(id.person.as_str())
            .bind(id.provider.as_str())
            .bind(&id.resources)
            .fetch(&mut *connection);
        let (mut counts, mut steps) = (zeros(&id), 0);
        while let Some::<(String, i64)>((resources, tokens)) = rows.try_next().await? {
            let row_steps = add_row(&mut counts, &resources, tokens.unsigned_abs());
            steps += row_steps;
            if steps > MAX_STEPS {
                return Err(OverBudget.into());
            }
            if row_steps > LIGHT_STEPS {
                tokio::task::yield_now().await;
            }
        }
        let counts = Arc::new(counts);
        self.last_read.insert(id.clone(), (counts.clone(), since));
        Ok(counts)
    }

    /// Counts one granted request for each of `ids`. Call it once in a transaction, and last: it locks the counts.
    pub async fn raise(transaction: &mut PgConnection, ids: &[CountId]) -> Result<()> {
        sqlx::query("SELECT raise_counts($1, $2, $3, $4, array_fill(1, ARRAY[cardinality($1::date[])]))")
            .bind(column(ids, |id| id.day))
            .bind(column(ids, |id| id.person.as_str()))
            .bind(column(ids, |id| id.provider.as_str()))
            .bind(column(ids, |id| id.resources.as_str()))
            .execute(transaction)
            .await?;
        Ok(())
    }
}

/// It fills the cache itself, so that what it has read is kept even if the caller has hung up.
struct ReadCounts {
    log: ChangeLog,
    last_read: LastRead,
}

struct Found {
    /// Whether the provider has queued counts, which `counts` then lacks.
    has_queue: bool,
    /// `None` if they are too much work for a batch.
    counts: Option<Arc<DailyCounts>>,
}

impl BatchJob for ReadCounts {
    type Call = CountId;
    type Answer = Found;

    const CAPACITY: usize = 256;
    const OUTLIVES_CALLERS: bool = true;

    fn weight(id: &CountId) -> usize {
        1 + id.resources.len() / 256
    }

    async fn run(&self, connection: &mut PgConnection, ids: &[CountId]) -> Result<Vec<Found>> {
        let since = self.log.epoch();
        let statement = named!(
            sqlx::query_as,
            r#"SELECT (SELECT true FROM queued_counts WHERE provider = asked.provider COLLATE "C" LIMIT 1) IS NOT NULL,
                      CASE WHEN is_small THEN coalesce(named, '{}') END, coalesce(tokens, '{}')
               FROM unnest($day::date[], $person::text[], $provider::text[], $resources::text[])
                    WITH ORDINALITY AS asked (day, person, provider, resources, place), LATERAL (
                   SELECT count(*) <= $max_rows AND coalesce(sum(octet_length(resources)), 0) <= $max_bytes AS is_small,
                          array_agg(resources) FILTER (WHERE octet_length(resources) <= $max_bytes) AS named,
                          array_agg(tokens) AS tokens
                   FROM (SELECT resources, tokens FROM related_counts(asked.day, asked.person, asked.provider, asked.resources)
                         LIMIT $max_rows + 1) related) found
               WHERE require_primary(3) ORDER BY place"#,
            day = column(ids, |id| id.day),
            person = column(ids, |id| id.person.as_str()),
            provider = column(ids, |id| id.provider.as_str()),
            resources = column(ids, |id| id.resources.as_str()),
            max_rows = i64::from(MAX_ROWS_IN_A_BATCH),
            max_bytes = i64::from(MAX_BYTES_IN_A_BATCH),
        );
        let rows: Vec<(bool, Option<Vec<String>>, Vec<i64>)> = statement.fetch_all(connection).await?;
        let mut found = Vec::new();
        for (id, (has_queue, named, tokens)) in ids.iter().zip(rows) {
            let counts = named.and_then(|named| add_rows_if_light(id, &named, &tokens)).map(Arc::new);
            if let Some(counts) = &counts {
                self.last_read.insert(id.clone(), (counts.clone(), since));
            }
            found.push(Found { has_queue, counts });
            tokio::task::coop::consume_budget().await;
        }
        Ok(found)
    }
}

fn zeros(id: &CountId) -> DailyCounts {
    let by_resource = id.resources.split(' ').map(|resource| (resource.to_owned(), 0)).collect();
    DailyCounts { by_resource, ..DailyCounts::default() }
}

/// Gives `None` if matching the rows to the resources would take too long for a request thread.
fn add_rows_if_light(id: &CountId, named: &[String], tokens: &[i64]) -> Option<DailyCounts> {
    let (mut counts, mut steps) = (zeros(id), 0);
    for (resources, tokens) in named.iter().zip(tokens) {
        steps += add_row(&mut counts, resources, tokens.unsigned_abs());
        if steps > LIGHT_STEPS {
            return None;
        }
    }
    Some(counts)
}

/// Adds a row of `daily_counts` to the count of each resource that it overlaps, and gives the steps that this took. An id
/// with `*` counts for all that it overlaps, since otherwise each new pattern would start again at 0.
fn add_row(counts: &mut DailyCounts, resources: &str, tokens: u64) -> usize {
    counts.related_total += tokens;
    counts.related_rows += 1;
    let mut steps = 0;
    for (asked, count) in &mut counts.by_resource {
        let overlaps = |named: &str| {
            steps += 1 + (named.len() + asked.len()) / 64;
            aperture::overlaps(named, asked)
        };
        if resources.split(' ').any(overlaps) {
            *count += tokens;
        }
    }
    steps
}
