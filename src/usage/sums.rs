//! Adds up the rows of `daily_usage` that quotas cover.

use std::collections::HashMap;

use futures_util::TryStreamExt;
use sqlx::{FromRow, PgConnection};
use uuid::Uuid;

use super::uses::{AccountKey, Amount};
use crate::aperture::{Budget, Period, ResourceSet};
use crate::db::column;
use crate::decision::LIGHT_STEPS;
use crate::support::error::Result;

/// In a batch, a question that has this many rows gets no answer.
const MAX_ROWS_IN_A_BATCH: i64 = 256;

/// Asks for an account's use in a period, for each of `sets`.
pub struct Question<'a> {
    pub account: &'a AccountKey,
    pub period: Period,
    pub sets: Vec<&'a ResourceSet>,
    /// The counters to read in the same snapshot.
    pub counters: Vec<Uuid>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    /// A question that would delay the others gets no answer.
    OfABatch,
    /// The time grows with the accounts' rows in the periods, and the memory does not.
    None,
}

pub struct Sums {
    /// For each question that got an answer, the use that each of its sets covers.
    pub used: Vec<Option<Vec<Amount>>>,
    pub counters: HashMap<Uuid, Amount>,
}

#[derive(FromRow)]
struct Row {
    /// The question's place, from 1. It is 0 in a counter's row.
    number: i64,
    /// `None` in a counter's row.
    resource: Option<String>,
    /// How many rows of `daily_usage` this one adds up.
    added_rows: i64,
    counter: Option<Uuid>,
    #[sqlx(flatten)]
    amount: Amount,
}

pub async fn add_up(connection: &mut PgConnection, questions: &[Question<'_>], limit: Limit) -> Result<Sums> {
    let days = column(questions, |it| it.period.first_and_last_day(it.account.day));
    let (max_rows, max_steps) = match limit {
        Limit::OfABatch => (MAX_ROWS_IN_A_BATCH, LIGHT_STEPS),
        Limit::None => (i64::MAX, usize::MAX),
    };
    let mut rows = sqlx::query_as(
        "SELECT number, resource, added_rows, NULL::uuid AS counter, calls, bytes
         FROM unnest($1::text[], $2::text[], $3::date[], $4::date[])
              WITH ORDINALITY AS asked (person, provider, first_day, last_day, number), LATERAL (
             SELECT resource, count(*) AS added_rows, capped(sum(calls)) AS calls, capped(sum(bytes)) AS bytes
             FROM (SELECT resource, calls, bytes FROM generate_series(0, last_day - first_day) AS later, LATERAL (
                       SELECT resource, calls, bytes FROM daily_usage
                       WHERE (consumer, day, provider) = (person, first_day + later, asked.provider) OFFSET 0) of_day
                   LIMIT $5) limited
             GROUP BY resource) summed
         WHERE require_primary(3)
         UNION ALL SELECT 0, NULL, 0, id, calls, bytes FROM quota_counters WHERE id = ANY ($6)",
    )
    .bind(column(questions, |it| &*it.account.person))
    .bind(column(questions, |it| it.account.provider.as_str()))
    .bind(column(&days, |(first_day, _)| *first_day))
    .bind(column(&days, |(_, last_day)| *last_day))
    .bind(max_rows)
    .bind(Vec::from_iter(questions.iter().flat_map(|it| it.counters.iter().copied())))
    .fetch(connection);
    let mut tallies = column(questions, |question| Tally::new(question, max_rows, max_steps));
    let (mut counters, mut steps) = (HashMap::new(), 0);
    while let Some(Row { number, resource, added_rows, counter, amount }) = rows.try_next().await? {
        counters.extend(counter.map(|id| (id, amount)));
        if let Some(resource) = resource
            && let Some(tally) = tallies.get_mut(number as usize - 1)
        {
            steps += tally.add(&resource, added_rows, amount);
        }
        if steps > LIGHT_STEPS {
            steps = 0;
            tokio::task::yield_now().await;
        }
    }
    Ok(Sums { used: tallies.into_iter().map(|tally| tally.used).collect(), counters })
}

/// The answer to one question so far.
struct Tally<'a> {
    sets: &'a [&'a ResourceSet],
    /// `None` once a limit is reached.
    used: Option<Vec<Amount>>,
    rows_left: i64,
    steps_left: usize,
}

impl<'a> Tally<'a> {
    fn new(Question { sets, .. }: &'a Question, rows_left: i64, steps_left: usize) -> Self {
        Self { sets, used: Some(vec![Amount::default(); sets.len()]), rows_left, steps_left }
    }

    /// Gives the steps that it took.
    fn add(&mut self, resource: &str, rows: i64, amount: Amount) -> usize {
        let budget = Budget::new(self.steps_left, &|| false);
        self.rows_left -= rows;
        self.used = self.used.take().filter(|_| self.rows_left > 0).and_then(|mut used| {
            for (set, used) in self.sets.iter().zip(&mut used) {
                if set.overlaps(resource, &budget).ok()? {
                    *used += amount;
                }
            }
            Some(used)
        });
        self.steps_left = self.steps_left.saturating_sub(budget.spent());
        budget.spent()
    }
}
