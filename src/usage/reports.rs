//! Reads sums of use, a page at a time.
//!
//! A page takes the first groups of each day in the order of an index, and merges those. So its cost depends on its size
//! and its number of days, and not on how many rows the whole report has. The exception is today's tokens for patterns,
//! which no index has in order. Each page reads all of a consumer's, or all of a provider's that name several ids.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use futures_util::{Stream, stream};
use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, PgConnection};
use utoipa::ToSchema;

use super::query::{Field, IdFilter, Measure, UsageQuery};
use super::uses::AccountKey;
use super::{queued_counts, sums};
use crate::aperture::{Period, Quota};
use crate::db::{Db, column};
use crate::decision::QuotaStatus;
use crate::names::{Email, ProviderId, Side};
use crate::support::cursor;
use crate::support::error::Result;
use crate::work::{Costly, Tenant};

const ROWS_IN_A_STREAM: u32 = 10_000;

/// One sum of use. Of day, month, consumer and id, it has those that the report is grouped by.
#[derive(Clone, Debug, Default, Serialize, ToSchema, sqlx::FromRow)]
pub struct UsageRow {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub day: Option<NaiveDate>,
    /// As 2027-01.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub month: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub consumer: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[sqlx(try_from = "i64")]
    pub tokens: u64,
    #[sqlx(try_from = "i64")]
    pub calls: u64,
    #[sqlx(try_from = "i64")]
    pub bytes: u64,
}

impl UsageRow {
    pub fn of(&self, measure: Measure) -> u64 {
        match measure {
            Measure::Tokens => self.tokens,
            Measure::Calls => self.calls,
            Measure::Bytes => self.bytes,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct UsagePage {
    /// The first day of the report.
    pub from: NaiveDate,
    /// Its last day.
    pub to: NaiveDate,
    /// Sorted by day or month, then consumer, then id.
    pub rows: Vec<UsageRow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

/// What a cursor holds: the key of the previous page's last row.
#[derive(Serialize, Deserialize)]
struct Position {
    /// The first day of the row's day or month, if the report is grouped by either.
    period: Option<NaiveDate>,
    consumer: Option<String>,
    id: Option<String>,
}

#[derive(Clone, Copy)]
enum Order<'a> {
    ByKey { after: Option<&'a Position> },
    LargestFirst(Measure),
}

#[derive(Clone)]
pub struct UsageReports {
    pub db: Db,
}

impl UsageReports {
    /// Reads one page of a report. A report that is grouped by nothing has one row, even if nothing was used.
    pub async fn page(&self, query: &UsageQuery, limit: u32, cursor: Option<&str>) -> Result<UsagePage> {
        let after: Option<Position> = cursor.map(cursor::read).transpose()?;
        let read = async {
            if after.is_none() {
                queued_counts::add_up(&self.db, query.side()).await?;
            }
            read_page(&mut *self.db.read_by_index().await?, query, limit as usize + 1, after.as_ref()).await
        };
        let mut rows = Costly::query(read).await?;
        if query.by.is_empty() && rows.is_empty() {
            rows.push((None, UsageRow::default()));
        }
        let has_more = rows.len() > limit as usize;
        rows.truncate(limit as usize);
        let next = rows.last().filter(|_| has_more).map(|(period, row)| {
            cursor::write(&Position { period: *period, consumer: row.consumer.clone(), id: row.id.clone() })
        });
        Ok(UsagePage {
            from: query.from,
            to: query.to,
            rows: rows.into_iter().map(|(_, row)| row).collect(),
            next_cursor: next,
        })
    }

    /// Streams every row, a page at a time. No connection is held between pages.
    pub fn all(&self, query: UsageQuery) -> impl Stream<Item = Result<Vec<UsageRow>>> + use<> {
        let (shared, tenant) = (Arc::new((self.clone(), query)), Tenant::current());
        stream::try_unfold(Some(None::<String>), move |next| {
            let shared = shared.clone();
            Tenant::scope(tenant, async move {
                let ((reports, query), Some(cursor)) = (&*shared, next) else { return Ok(None) };
                let page = reports.page(query, ROWS_IN_A_STREAM, cursor.as_deref()).await?;
                Ok(Some((page.rows, page.next_cursor.map(Some))))
            })
        })
    }

    /// Gives the `count` consumers or ids with the most of one measure over all the query's days, largest first.
    pub async fn largest(&self, query: &UsageQuery, measure: Measure, count: usize) -> Result<Vec<UsageRow>> {
        let read = async {
            queued_counts::add_up(&self.db, query.side()).await?;
            let mut connection = self.db.read().await?;
            let days = days_with_use(&mut connection, query, query.from).await?;
            read_groups(&mut connection, query, &days, Order::LargestFirst(measure), count).await
        };
        Ok(Costly::query(read).await?.into_iter().filter(|row| row.of(measure) > 0).collect())
    }

    /// Gives what one person has left of each quota, in the day or month that contains `day`.
    pub async fn left(
        &self,
        person: &str,
        provider: &ProviderId,
        quotas: &[Quota],
        day: NaiveDate,
    ) -> Result<Vec<QuotaStatus>> {
        let account = AccountKey { person: person.into(), provider: provider.clone(), day };
        let mut statuses = column(quotas, |quota| QuotaStatus { allowance: quota.allowance, left: None });
        for period in [Period::Day, Period::Month] {
            let pairs = statuses.iter_mut().zip(quotas).filter(|(status, _)| status.allowance.per == period);
            let (statuses, sets): (Vec<_>, Vec<_>) =
                pairs.map(|(status, quota)| (status, &quota.resources)).unzip();
            if sets.is_empty() {
                continue;
            }
            let question = [sums::Question { account: &account, period, sets, counters: Vec::new() }];
            let read =
                async { sums::add_up(&mut *self.db.read().await?, &question, sums::Limit::None).await };
            let used = Costly::query(read).await?.used.into_iter().flatten().flatten();
            for (QuotaStatus { allowance, left }, used) in statuses.into_iter().zip(used) {
                *left = Some(allowance.limit.saturating_sub(used.of(allowance.unit)));
            }
        }
        Ok(statuses)
    }
}

/// Reads up to `limit` rows. Each comes with the first day of its period, if the report is grouped by day or month.
async fn read_page(
    connection: &mut PgConnection,
    query: &UsageQuery,
    limit: usize,
    after: Option<&Position>,
) -> Result<Vec<(Option<NaiveDate>, UsageRow)>> {
    let period_of = |day: &NaiveDate| match (query.has(Field::Day), query.has(Field::Month)) {
        (true, _) => Some(*day),
        (false, true) => day.with_day(1),
        (false, false) => None,
    };
    // This is enough memory to merge a full page's days without spilling to disk, which halves the time.
    sqlx::query("SET LOCAL work_mem = '32MB'").execute(&mut *connection).await?;
    let from = after.and_then(|after| after.period).map_or(query.from, |start| start.max(query.from));
    let (days, mut rows) = (days_with_use(connection, query, from).await?, Vec::new());
    let periods = Vec::from_iter(days.chunk_by(|one, next| period_of(one) == period_of(next)));
    for days in periods {
        let period = days.first().and_then(period_of);
        let order = Order::ByKey { after: after.filter(|after| after.period == period) };
        let groups = read_groups(connection, query, days, order, limit - rows.len()).await?;
        let day = period.filter(|_| query.has(Field::Day));
        let month = period.filter(|_| query.has(Field::Month)).map(|day| day.format("%Y-%m").to_string());
        rows.extend(groups.into_iter().map(|row| (period, UsageRow { day, month: month.clone(), ..row })));
        if rows.len() == limit {
            break;
        }
    }
    Ok(rows)
}

/// Gives the days from `from` to the query's end on which its owner used anything, in ascending order. It may also give
/// recent days without such use, since it takes every day that `daily_counts` spans.
async fn days_with_use(
    connection: &mut PgConnection,
    query: &UsageQuery,
    from: NaiveDate,
) -> Result<Vec<NaiveDate>> {
    let (owner, name) = query.side().column();
    let sql = format!(
        "WITH RECURSIVE used (day) AS (
             SELECT min(day) FROM daily_usage WHERE {owner} = $1 AND day >= $2
             UNION ALL
             SELECT (SELECT min(day) FROM daily_usage WHERE {owner} = $1 AND day > used.day) FROM used WHERE day < $3
         ) SELECT day FROM used WHERE day <= $3
         UNION SELECT first + generate_series(0, last - first)
               FROM (SELECT min(day), max(day) FROM daily_counts WHERE day BETWEEN $2 AND $3) recent (first, last)
         ORDER BY 1"
    );
    let days = sqlx::query_scalar(AssertSqlSafe(sql)).bind(name).bind(from).bind(query.to);
    Ok(days.fetch_all(connection).await?)
}

/// Reads the sums over `days`, grouped by whichever of consumer and id the query is grouped by.
async fn read_groups(
    connection: &mut PgConnection,
    query: &UsageQuery,
    days: &[NaiveDate],
    order: Order<'_>,
    limit: usize,
) -> Result<Vec<UsageRow>> {
    let ((owner, name), by_consumer, by_id) =
        (query.side().column(), query.has(Field::Consumer), query.has(Field::Id));
    let keys = [("consumer", "$6", by_consumer), ("provider", "$7", by_id), ("resource", "$8", by_id)];
    let (columns, bounds): (Vec<_>, Vec<_>) = keys
        .into_iter()
        .filter(|&(key, _, is_asked)| is_asked && key != owner)
        .map(|(key, bound, _)| (key, bound))
        .unzip();
    let keys = [&[owner][..], &columns].concat().join(", ");
    let (after, order, of_a_day) = match order {
        Order::ByKey { after } => (after, keys.clone(), format!("ORDER BY {keys} LIMIT $3")),
        Order::LargestFirst(measure) => (None, format!("{} DESC, {keys}", measure.name()), String::new()),
    };
    let rest = match after {
        None => String::new(),
        Some(_) if columns.is_empty() => return Ok(Vec::new()),
        // Postgres estimates a row comparison by its first column alone. With `>` it may expect no rows and pick any index,
        // so this uses `>=` and `<>`.
        Some(_) => format!("AND ({0}) >= ({1}) AND ({0}) <> ({1})", columns.join(", "), bounds.join(", ")),
    };
    let wanted = format!(
        "{owner} = $1 AND ($4 IS NULL OR consumer = $4)
         AND ($5 IS NULL OR provider || '/' || resource LIKE $5 OR resource LIKE $5) {rest}"
    );
    let consumer = if by_consumer { "consumer" } else { "NULL" };
    let id = if by_id { "provider || '/' || resource" } else { "NULL" };
    // Rows of `daily_counts` are read in two ways. Those that name one resource come from an index, in order. The others
    // are split into their resources. A `name` below '+' stands for a set with a pattern.
    let (resource, is_in_order, must_be_split) = match query.side() {
        Side::Provider(_) => {
            ("resources", "strpos(resources, ' ') = 0", "name < '+' AND strpos(resources, ' ') > 0")
        }
        Side::Consumer(_) => ("name", "name >= ','", "name < '+'"),
    };
    let sql = format!(
        "SELECT {consumer} AS consumer, {id} AS id,
                capped(sum(tokens)) AS tokens, capped(sum(calls)) AS calls, capped(sum(bytes)) AS bytes
         FROM (SELECT {keys}, tokens, calls, bytes FROM unnest($2) AS asked, LATERAL (
                   SELECT {keys}, sum(tokens) AS tokens, sum(calls + calls_without_token) AS calls,
                          sum(bytes + bytes_without_token) AS bytes FROM daily_usage
                   WHERE day = asked AND NOT by_delegate AND {wanted} GROUP BY {keys} {of_a_day}) of_day
               UNION ALL
               SELECT {keys}, tokens, 0, 0 FROM unnest($2) AS asked, LATERAL (
                   SELECT {keys}, sum(tokens + in_lists) AS tokens
                   FROM (SELECT day, consumer, provider, tokens, in_lists, {resource} AS resource FROM daily_counts WHERE {is_in_order}) single
                   WHERE day = asked AND {wanted} GROUP BY {keys} {of_a_day}) of_day
               UNION ALL
               SELECT {keys}, tokens, 0, 0
               FROM daily_counts, LATERAL (SELECT one COLLATE \"C\" FROM counted_resources(name, resources) one) ids (resource)
               WHERE day = ANY ($2) AND {must_be_split} AND {wanted}) used
         GROUP BY {keys} ORDER BY {order} LIMIT $3"
    );
    let last_id = after.and_then(|after| after.id.as_deref()).unwrap_or_default();
    let (provider, resource) =
        last_id.split_at(last_id.match_indices('/').nth(1).map_or(0, |(slash, _)| slash));
    let statement = sqlx::query_as(AssertSqlSafe(sql))
        .bind(name)
        .bind(days)
        .bind(limit as i64)
        .bind(query.consumer.as_ref().map(Email::as_str))
        .bind(query.id.as_ref().map(IdFilter::like))
        .bind(after.and_then(|after| after.consumer.as_deref()))
        .bind(provider)
        .bind(resource.trim_start_matches('/'));
    Ok(statement.fetch_all(connection).await?)
}
