//! Lists, newest first, a page at a time.

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::QueryAs;
use sqlx::{FromRow, Postgres};
use utoipa::{IntoParams, ToSchema};

use super::actor::Actor;
use super::audited::{SUCCESS_TITLE, SUCCESS_TYPE};
use super::role::Role;
use super::state::Apd;
use crate::db::named;
use crate::names::ResourceId;
use crate::support::cursor::{self, TimeAndId};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const MAX_ROWS: u16 = 10_000;

/// A page ends early once its constraints and additional information come to this much.
const MAX_OBJECT_BYTES: usize = 8 << 20;

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Listing {
    /// Only the rows in which the caller has this role.
    #[param(inline, nullable = false)]
    pub role: Option<Role>,
    /// The most rows on a page.
    #[param(minimum = 1, maximum = 10_000, default = 10_000)]
    pub limit: Option<u64>,
    /// The `nextCursor` of the page before.
    pub cursor: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    #[schema(examples("urn:dx:acl:success"))]
    r#type: &'static str,
    #[schema(examples("Success"))]
    title: &'static str,
    pub results: Vec<T>,
    /// Absent on the last page.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub next_cursor: Option<String>,
}

pub(super) trait Listed: for<'r> FromRow<'r, PgRow> + Send + Unpin {
    /// What the list is sorted by.
    fn sort_key(&self) -> TimeAndId;

    /// The size of the parts that users may make large.
    fn object_bytes(&self) -> usize {
        0
    }
}

/// Narrows a list of access requests or access policies to what someone is looking for.
#[derive(Clone, Copy)]
pub struct ListFilter<'a> {
    /// Part of the consumer's e-mail address or of the item's id, in upper or lower case.
    pub text: &'a str,
    /// Whether to list only pending requests, or only active access policies.
    pub open_only: bool,
}

/// The SQL condition of a [`ListFilter`], given the condition under which a row is open.
macro_rules! matches_filter {
    ($is_open:expr) => {
        concat!(
            "strpos(lower(consumer || ' ' || item_id), lower($text)) > 0 AND (NOT $open_only OR ",
            $is_open,
            ")"
        )
    };
}
pub(super) use matches_filter;

/// The SQL for [`Apd::page_for`]: a page of the access policies or requests in `$table` that meet `$condition`, with their
/// parties. `$bytes` gives the size of a row's JSON objects.
///
/// The rows in which the actor is the provider and those in which it is the consumer are each read from their own index.
/// An e-mail address may be known both by certificate and from the AAA server: the item's kind picks which user is shown.
macro_rules! page_of {
    ($table:literal, $bytes:literal, $columns:expr, $condition:expr) => {
        concat!(
            "WITH listed AS (
                (SELECT id, updated_at, ", $bytes, " + coalesce(octet_length(feedback_to_consumer), 0)
                        + coalesce(octet_length(provider_comment), 0) AS bytes FROM ", $table, "
                 WHERE provider = $provider AND ($server::text IS NULL OR server = $server)
                     AND (updated_at, id) < ($before_time, $before_id) AND ", $condition, "
                 ORDER BY updated_at DESC, id DESC LIMIT $limit)
                UNION ALL
                (SELECT id, updated_at, ", $bytes, " + coalesce(octet_length(feedback_to_consumer), 0) FROM ", $table, "
                 WHERE consumer = $consumer AND provider IS DISTINCT FROM $provider AND ($server::text IS NULL OR server = $server)
                     AND (updated_at, id) < ($before_time, $before_id) AND ", $condition, "
                 ORDER BY updated_at DESC, id DESC LIMIT $limit)
                ORDER BY updated_at DESC, id DESC LIMIT $limit
            ), page AS (
                -- The rows that fit in `MAX_OBJECT_BYTES`, and one more, which tells `read_page` that another page follows.
                SELECT id, updated_at FROM (
                    SELECT id, updated_at, sum(bytes) OVER (ORDER BY updated_at DESC, id DESC
                        ROWS BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING) AS bytes_before FROM listed
                ) summed WHERE coalesce(bytes_before, 0) <= 8 << 20)
            SELECT ", $columns, ", entry.id, item_id, item_type, server, acted_by, provider, consumer,
                CASE WHEN provider = $provider THEN provider_comment END AS provider_comment, feedback_to_consumer,
                expires_at AT TIME ZONE 'UTC' AS expiry_at,
                created_at AT TIME ZONE 'UTC' AS created_at,
                page.updated_at AT TIME ZONE 'UTC' AS updated_at,
                owner.email AS provider_email,
                owner.first_name AS provider_first_name, owner.last_name AS provider_last_name,
                requester.handle AS consumer_handle,
                requester.first_name AS consumer_first_name, requester.last_name AS consumer_last_name
            FROM page JOIN ", $table, " entry ON entry.id = page.id
            LEFT JOIN users owner ON owner.handle = provider
            LEFT JOIN LATERAL (
                SELECT handle, first_name, last_name FROM users WHERE email = consumer
                ORDER BY from_aaa = (strpos(item_id, '/') = 0) DESC, learnt_at DESC LIMIT 1
            ) requester ON true
            ORDER BY page.updated_at DESC, page.id DESC"
        )
    };
}
pub(super) use page_of;

impl Listing {
    /// Checks the cursor and the limit. Gives the position that the page starts after, and the most rows on it.
    pub(super) fn bounds(&self) -> Result<(TimeAndId, u16)> {
        let limit = u16::try_from(self.limit.unwrap_or(MAX_ROWS.into())).ok();
        let limit = limit
            .filter(|limit| (1..=MAX_ROWS).contains(limit))
            .ok_or_else(|| Error::bad_input(format!("limit must be from 1 to {MAX_ROWS}")))?;
        let start = self.cursor.as_deref().map_or(Ok(TimeAndId::start()), cursor::read);
        let unknown = "cursor is not one of this server's; pass on a nextCursor unchanged";
        Ok((start.map_err(|_| Error::bad_input(unknown))?, limit))
    }
}

impl Apd {
    /// Reads a page of the rows that the actor may see, with SQL from [`page_of`]. `filter` and `now` must be given if
    /// that SQL uses them.
    pub(super) async fn page_for<T: Listed>(
        &self,
        actor: &Actor,
        sql: &'static str,
        listing: &Listing,
        filter: Option<ListFilter<'_>>,
        now: Option<DateTime<Utc>>,
    ) -> Result<Page<T>> {
        listing.role.filter(|role| !actor.sees(*role)).map_or(Ok(()), |role| actor.require(role))?;
        let is_shown = |role| actor.sees(role) && listing.role.is_none_or(|only| only == role);
        let (TimeAndId(before_time, before_id), limit) = listing.bounds()?;
        let query = named!(
            sqlx::query_as,
            sql,
            before_time = before_time,
            before_id = before_id,
            limit = i64::from(limit) + 1,
            provider = is_shown(Role::Provider).then_some(&actor.handle),
            consumer = is_shown(Role::Consumer).then_some(actor.email.as_str()),
            server = actor.server.as_ref().map(|server| server.as_str()),
            text = filter.map(|filter| ResourceId::expand(filter.text)),
            open_only = filter.map(|filter| filter.open_only),
            now = now,
        );
        Costly::query(self.read_page(query, limit)).await
    }

    /// `query` must ask for one row more than `limit`, since that row tells whether another page follows.
    pub(super) async fn read_page<T: Listed>(
        &self,
        query: QueryAs<'_, Postgres, T, PgArguments>,
        limit: u16,
    ) -> Result<Page<T>> {
        let mut connection = self.db.read_by_index().await?;
        let mut rows = query.fetch(&mut *connection);
        let (mut results, mut bytes, mut next_cursor) = (Vec::new(), 0, None);
        while let Some(row) = rows.try_next().await? {
            if results.len() == usize::from(limit) || bytes > MAX_OBJECT_BYTES {
                next_cursor = results.last().map(|last: &T| cursor::write(&last.sort_key()));
                break;
            }
            bytes += row.object_bytes();
            results.push(row);
        }
        Ok(Page { r#type: SUCCESS_TYPE, title: SUCCESS_TITLE, results, next_cursor })
    }
}
