//! Lists, newest first, a page at a time.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use sqlx::postgres::{PgArguments, PgRow};
use sqlx::query::QueryAs;
use sqlx::{FromRow, Postgres};
use utoipa::{IntoParams, ToSchema};

use super::actor::Actor;
use super::change::{SUCCESS_TITLE, SUCCESS_TYPE};
use super::role::Role;
use super::state::Apd;
use crate::support::cursor::{self, TimeAndId};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const MAX_ROWS: u16 = 10_000;

/// A page ends early once its constraints and additional information come to this much.
const MAX_OBJECT_BYTES: usize = 8 << 20;

#[derive(Clone, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Listing {
    /// Only the rows of this side.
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

/// The SQL for a page of policies or requests, as `entry`, with its parties. Each side is read from
/// its own index. An e-mail address may be known both by certificate and from the AAA server: the item's
/// kind picks which is shown.
macro_rules! page_of {
    ($table:literal, $bytes:literal, $columns:expr) => {
        concat!(
            "WITH listed AS (
                (SELECT id, updated_at, ", $bytes, " AS bytes FROM ",
            $table,
            "
                 WHERE provider = $4 AND ($6::text IS NULL OR server = $6) AND (updated_at, id) < ($1, $2)
                 ORDER BY updated_at DESC, id DESC LIMIT $3)
                UNION ALL
                (SELECT id, updated_at, ", $bytes, " FROM ",
            $table,
            "
                 WHERE consumer = $5 AND provider IS DISTINCT FROM $4 AND ($6::text IS NULL OR server = $6) AND (updated_at, id) < ($1, $2)
                 ORDER BY updated_at DESC, id DESC LIMIT $3)
                ORDER BY updated_at DESC, id DESC LIMIT $3
            ), page AS (
                -- Up to the row that tells `read` that the page is full: `MAX_OBJECT_BYTES`.
                SELECT id, updated_at FROM (
                    SELECT *, sum(bytes) OVER (ORDER BY updated_at DESC, id DESC
                                               ROWS BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING) AS before FROM listed
                ) summed WHERE coalesce(before, 0) <= 8 << 20)
            SELECT ",
            $columns,
            ", entry.id, item_id, item_type, server, acted_by, provider, consumer,
                expires_at AT TIME ZONE 'UTC' AS expiry_at,
                created_at AT TIME ZONE 'UTC' AS created_at,
                page.updated_at AT TIME ZONE 'UTC' AS updated_at,
                owner.email AS provider_email,
                owner.first_name AS provider_first_name, owner.last_name AS provider_last_name,
                requester.handle AS consumer_handle,
                requester.first_name AS consumer_first_name, requester.last_name AS consumer_last_name
            FROM page JOIN ",
            $table,
            " entry ON entry.id = page.id
            LEFT JOIN users owner ON owner.handle = provider
            LEFT JOIN LATERAL (
                SELECT * FROM users WHERE email = consumer
                ORDER BY from_aaa = (strpos(item_id, '/') = 0) DESC, learnt_at DESC LIMIT 1
            ) requester ON true
            ORDER BY page.updated_at DESC, page.id DESC"
        )
    };
}
pub(super) use page_of;

/// The statement for one page. `$1` and `$2` are the place to start below, and `$3` is the limit.
pub(super) struct PageQuery<T> {
    query: QueryAs<'static, Postgres, T, PgArguments>,
    limit: u16,
}

impl<T: Listed> PageQuery<T> {
    pub(super) fn new(sql: &'static str, listing: &Listing) -> Result<Self> {
        let limit = u16::try_from(listing.limit.unwrap_or(MAX_ROWS.into())).ok();
        let limit = limit
            .filter(|limit| (1..=MAX_ROWS).contains(limit))
            .ok_or_else(|| Error::bad_input(format!("limit must be from 1 to {MAX_ROWS}")))?;
        let start = listing.cursor.as_deref().map_or(Ok(TimeAndId::start()), cursor::read);
        let TimeAndId(time, id) = start.map_err(|_| {
            Error::bad_input("cursor is not one of this server's; pass on a nextCursor unchanged")
        })?;
        // One row more tells whether another page follows.
        Ok(Self { query: sqlx::query_as(sql).bind(time).bind(id).bind(i64::from(limit) + 1), limit })
    }

    /// For SQL from [`page_of`]: the rows that the actor may see.
    pub(super) fn of_sides(sql: &'static str, actor: &Actor, listing: &Listing) -> Result<Self> {
        listing.role.map_or(Ok(()), |role| actor.require(role))?;
        let shown = |role| actor.has_role(role) && listing.role.is_none_or(|only| only == role);
        Ok(Self::new(sql, listing)?
            .bind(shown(Role::Provider).then(|| actor.handle.clone()))
            .bind(shown(Role::Consumer).then(|| actor.email.to_string()))
            .bind(actor.server.as_ref().map(ToString::to_string)))
    }

    pub(super) fn bind(
        self,
        value: impl sqlx::Encode<'static, Postgres> + sqlx::Type<Postgres> + 'static,
    ) -> Self {
        Self { query: self.query.bind(value), ..self }
    }

    pub(super) async fn fetch(self, apd: &Apd) -> Result<Page<T>> {
        Costly::query(self.read(apd)).await
    }

    async fn read(self, apd: &Apd) -> Result<Page<T>> {
        let mut connection = apd.db.by_index().await?;
        let mut rows = self.query.fetch(&mut *connection);
        let (mut results, mut bytes, mut next_cursor) = (Vec::new(), 0, None);
        while let Some(row) = rows.try_next().await? {
            if results.len() == usize::from(self.limit) || bytes > MAX_OBJECT_BYTES {
                next_cursor = results.last().map(|last: &T| cursor::write(&last.sort_key()));
                break;
            }
            bytes += row.object_bytes();
            results.push(row);
        }
        Ok(Page { r#type: SUCCESS_TYPE, title: SUCCESS_TITLE, results, next_cursor })
    }
}
