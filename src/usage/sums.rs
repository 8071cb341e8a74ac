//! Adds up the rows of `daily_usage` that a quota covers.

use futures_util::TryStreamExt;
use sqlx::{FromRow, PgConnection};
use uuid::Uuid;

use super::uses::{AccountKey, Amount};
use crate::aperture::{Budget, Period, ResourceSet};
use crate::decision::LIGHT_STEPS;
use crate::support::error::Result;

#[derive(FromRow)]
struct Row {
    /// `None` in a counter's row.
    resource: Option<String>,
    counter: Option<Uuid>,
    #[sqlx(flatten)]
    amount: Amount,
}

pub struct Sums {
    /// The use that each set covers, in the order of the sets.
    pub used: Vec<Amount>,
    /// The value of each counter that was asked for, in the same snapshot as `used`.
    pub counters: Vec<(Uuid, Amount)>,
}

/// Sums the account's use in the period for each of `sets`, and reads `counters` in the same statement. Its time grows
/// with the account's rows in the period, and its memory does not.
pub async fn add_up(
    connection: &mut PgConnection,
    account: &AccountKey,
    period: Period,
    sets: &[&ResourceSet],
    counters: &[Uuid],
) -> Result<Sums> {
    let (first_day, last_day) = period.first_and_last_day(account.day);
    let mut rows = sqlx::query_as(
        "SELECT resource, NULL::uuid AS counter, capped(sum(calls)) AS calls, capped(sum(bytes)) AS bytes
         FROM generate_series(0, $4 - $3) AS later, LATERAL (
             SELECT resource, calls, bytes FROM daily_usage WHERE (consumer, day, provider) = ($1, $3 + later, $2) OFFSET 0) of_day
         GROUP BY resource
         UNION ALL SELECT NULL, id, calls, bytes FROM quota_counters WHERE id = ANY ($5)",
    )
    .bind(&*account.person)
    .bind(account.provider.as_str())
    .bind(first_day)
    .bind(last_day)
    .bind(counters)
    .fetch(connection);
    let (mut sums, mut steps) = (Sums { used: vec![Amount::default(); sets.len()], counters: Vec::new() }, 0);
    while let Some(Row { resource, counter, amount }) = rows.try_next().await? {
        sums.counters.extend(counter.map(|id| (id, amount)));
        if let Some(resource) = resource {
            let budget = Budget::unlimited();
            for (set, used) in sets.iter().zip(&mut sums.used) {
                if set.overlaps(&resource, &budget)? {
                    *used += amount;
                }
            }
            steps += budget.spent();
        }
        if steps > LIGHT_STEPS {
            steps = 0;
            tokio::task::yield_now().await;
        }
    }
    Ok(sums)
}
