//! Reads and raises `tokens_per_day`.
//!
//! Reading a count for every token request would cost a round trip. So a request is first decided by the counts that its
//! node last read, or by zeros. The decision says how far each count may rise before the outcome could differ
//! (`CountLimit`), and the commit checks that under a lock on the person. Only a request that comes near a number in a
//! rule fails that check, reads `daily_counts`, and is decided again.

use std::sync::Arc;

use chrono::NaiveDate;
use futures_util::TryStreamExt;
use sqlx::PgConnection;

use super::queued_counts;
use crate::aperture::{self, OverBudget};
use crate::db::{ChangeLog, Db, Epoch, column};
use crate::decision::{DailyCounts, LIGHT_STEPS, MAX_STEPS};
use crate::names::{Email, ProviderId, Side};
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;
use crate::work::Costly;

const CACHE_BYTES: usize = 8 << 20;

/// Names the counts of one person and day, for some resources of one provider.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct CountId {
    pub day: NaiveDate,
    pub person: Email,
    pub provider: ProviderId,
    /// The `HOST/NAME` of each resource: sorted, and separated by spaces.
    pub resources: String,
}

#[derive(Clone)]
pub struct DailyCountStore {
    db: Db,
    log: ChangeLog,
    last_read: Arc<SizedCache<CountId, (Arc<DailyCounts>, Epoch)>>,
}

impl DailyCountStore {
    pub fn new(db: Db, log: ChangeLog) -> Self {
        let size = |id: &CountId, (counts, _): &(Arc<DailyCounts>, _)| {
            640 + 2 * id.resources.len() + 64 * counts.by_resource.len()
        };
        Self { db, log, last_read: Arc::new(cache::sized(CACHE_BYTES, size)) }
    }

    /// Gives the counts as this node last read them, else zeros. The real ones are no lower.
    pub fn lower_bound(&self, id: &CountId) -> Arc<DailyCounts> {
        let last_read = self.last_read.get(id).filter(|(_, since)| self.log.is_unchanged(*since, []));
        last_read.map(|(counts, _)| counts).unwrap_or_default()
    }

    pub async fn read(&self, id: CountId) -> Result<Arc<DailyCounts>> {
        let store = self.clone();
        Costly::query_in_background(async move { store.add_up(id).await }).await
    }

    async fn add_up(&self, id: CountId) -> Result<Arc<DailyCounts>> {
        queued_counts::add_up(&self.db, Side::Provider(&id.provider)).await?;
        let (since, mut connection) = (self.log.epoch(), self.db.read().await?);
        let mut rows = sqlx::query_as("SELECT resources, tokens FROM related_counts($1, $2, $3, $4)")
            .bind(id.day)
            .bind(id.person.as_str())
            .bind(id.provider.as_str())
            .bind(&id.resources)
            .fetch(&mut *connection);
        let by_resource = id.resources.split(' ').map(|resource| (resource.to_owned(), 0)).collect();
        let (mut counts, mut steps) = (DailyCounts { by_resource, ..DailyCounts::default() }, 0);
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
