//! Reads the audit, a page at a time.

use std::ops::Range;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use utoipa::ToSchema;

use super::filter::{TokenSearch, TokenState};
use super::row::{AuditRow, FirstRow};
use crate::db::{Db, column, earliest_clock};
use crate::identity::{Standing, Trust};
use crate::names::{ResourceId, Side};
use crate::support::clock::Timestamp;
use crate::support::cursor;
use crate::support::error::Result;
use crate::token::compact::FoundToken;
use crate::token::reader::TokenReader;
use crate::token::secret::TokenHash;
use crate::work::Costly;

const READS_FOR_A_PAGE: usize = 100;
const TOKENS_PER_READ: usize = 128;

/// A page is cut short, with a cursor, once its entries hold about this much.
const PAGE_BYTES: usize = 8 << 20;

pub struct AuditQuery<'a> {
    pub since: DateTime<Utc>,
    pub limit: u32,
    pub cursor: Option<&'a str>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct Audit {
    /// The tokens are those that were got since this time.
    pub from: Timestamp,
    pub to: Timestamp,
    pub as_consumer: Vec<AuditRow>,
    pub as_provider: Vec<AuditRow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

/// How far one of the two lists has been read.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Progress {
    #[default]
    Start,
    Before(DateTime<Utc>, [u8; 32]),
    End,
}

/// Which tokens one list of the audit shows.
#[derive(Clone, Copy)]
struct Listing<'a> {
    side: Side<'a>,
    query: &'a AuditQuery<'a>,
    search: TokenSearch<'a>,
    now: DateTime<Utc>,
}

pub struct AuditLog {
    pub db: Db,
    pub trust: Trust,
    pub reader: TokenReader,
}

impl AuditLog {
    pub async fn both_sides(
        &self,
        standing: &Standing,
        query: &AuditQuery<'_>,
        now: DateTime<Utc>,
    ) -> Result<Audit> {
        let [mut consumer, mut provider]: [Progress; 2] =
            query.cursor.map_or(Ok(Default::default()), cursor::read)?;
        let listing = |side| Listing { side, query, search: TokenSearch::default(), now };
        let mut as_consumer = Vec::new();
        match standing.as_consumer() {
            Some(own) => {
                as_consumer = Costly::query(self.list(listing(Side::Consumer(own)), &mut consumer)).await?
            }
            None => consumer = Progress::End,
        }
        let as_provider =
            Costly::query(self.list(listing(Side::Provider(standing.id())), &mut provider)).await?;
        let next_cursor = Some([consumer, provider])
            .filter(|progress| *progress != [Progress::End; 2])
            .map(|progress| cursor::write(&progress));
        Ok(Audit { from: Timestamp(query.since), to: Timestamp(now), as_consumer, as_provider, next_cursor })
    }

    /// Gives a page of the tokens from before `until`, newest first, and the cursor of the next page.
    pub async fn search(
        &self,
        side: Side<'_>,
        query: &AuditQuery<'_>,
        until: DateTime<Utc>,
        search: TokenSearch<'_>,
        now: DateTime<Utc>,
    ) -> Result<(Vec<AuditRow>, Option<String>)> {
        let mut progress = query.cursor.map_or(Ok(Progress::Before(until, [0; 32])), cursor::read)?;
        let mut rows = Vec::new();
        // Only the whole token tells whether it is live, so a page may take several reads to fill.
        for _ in 0..READS_FOR_A_PAGE {
            let read = Costly::query(self.list(Listing { side, query, search, now }, &mut progress)).await?;
            rows.extend(read.into_iter().filter(|row| search.state != TokenState::Live || row.is_live()));
            if progress == Progress::End
                || search.state != TokenState::Live
                || rows.len() >= query.limit as usize
                || rows.iter().map(|row| row.weight).sum::<usize>() > PAGE_BYTES
            {
                break;
            }
        }
        Ok((rows, (progress != Progress::End).then(|| cursor::write(&progress))))
    }

    /// Counts the tokens that match `text` and were got between each of the ascending `bounds` and the next.
    pub async fn count_between(
        &self,
        side: Side<'_>,
        text: &str,
        bounds: &[DateTime<Utc>],
    ) -> Result<Vec<u64>> {
        let (condition, whose) = side.condition();
        let found = TokenSearch { text, state: TokenState::Any }.conditions(side, "$5", "");
        let sql = format!(
            "SELECT width_bucket(e.granted_at, $2), count(*) FROM token_entries e
             WHERE {condition} AND e.granted_at >= $3 AND e.granted_at < $4 {found} GROUP BY 1"
        );
        let counted: Vec<(i32, i64)> = sqlx::query_as(sqlx::AssertSqlSafe(sql))
            .bind(whose)
            .bind(bounds)
            .bind(bounds.first())
            .bind(bounds.last())
            .bind(ResourceId::expand(text))
            .fetch_all(&mut *self.db.read().await?)
            .await?;
        let count =
            |period| counted.iter().find(|(at, _)| *at == period).map_or(0, |(_, n)| n.unsigned_abs());
        Ok((1..).take(bounds.len().saturating_sub(1)).map(count).collect())
    }

    /// Gives the tokens that match `text`, were got within `period` and may be unexpired on some node. Some may be
    /// revoked.
    pub async fn unexpired(
        &self,
        side: Side<'_>,
        text: &str,
        period: Range<DateTime<Utc>>,
        now: DateTime<Utc>,
    ) -> Result<Vec<TokenHash>> {
        let (condition, whose) = side.condition();
        let found = TokenSearch { text, state: TokenState::Live }.conditions(side, "$4", "$5");
        let sql = format!(
            "SELECT token_hash FROM token_entries e WHERE {condition} AND e.granted_at >= $2 AND e.granted_at < $3 {found}"
        );
        let query =
            sqlx::query_scalar(sqlx::AssertSqlSafe(sql)).bind(whose).bind(period.start).bind(period.end);
        let mut connection = self.db.read().await?;
        let earliest = earliest_clock(&mut connection, now).await?;
        Ok(query.bind(ResourceId::expand(text)).bind(earliest).fetch_all(&mut *connection).await?)
    }

    /// Reads the page that follows `progress`, and advances `progress` past it.
    async fn list(&self, listing: Listing<'_>, progress: &mut Progress) -> Result<Vec<AuditRow>> {
        let Listing { side, query, now, .. } = listing;
        let connection = &mut *self.db.read_by_index().await?;
        let first_rows = first_rows(connection, listing, *progress).await?;
        let page = first_rows.get(..query.limit as usize).unwrap_or(&first_rows);
        let (mut rows, mut bytes, mut read) = (Vec::with_capacity(page.len()), 0, 0);
        'page: for chunk in page.chunks(TOKENS_PER_READ) {
            let tokens = self.reader.read_small(connection, &column(chunk, |first| first.token_hash)).await?;
            for first in chunk {
                if bytes > PAGE_BYTES {
                    break 'page;
                }
                let token = match tokens.get(&first.token_hash).cloned().map(FoundToken::expand).transpose() {
                    Ok(small) => small,
                    Err(_) => self.reader.read_large(connection, first.token_hash).await?,
                };
                if let Some(token) = token {
                    bytes += token.weight();
                    rows.push(AuditRow::new(side, first, &token, &self.trust, now));
                }
                read += 1;
                *progress = Progress::Before(first.granted_at, first.token_hash.bytes());
            }
        }
        if read == first_rows.len() {
            *progress = Progress::End;
        }
        Ok(rows)
    }
}

/// Reads the first row that the side may see of each token, newest first. It gives one row more than the limit if there
/// is another page.
async fn first_rows(
    connection: &mut PgConnection,
    Listing { side, query, search, now }: Listing<'_>,
    progress: Progress,
) -> Result<Vec<FirstRow>> {
    let before = match progress {
        Progress::Start => None,
        Progress::Before(granted_at, hash) => Some((granted_at, hash)),
        Progress::End => return Ok(Vec::new()),
    };
    let (condition, whose) = side.condition();
    let found = search.conditions(side, "$6", "$7");
    let sql = format!(
        "SELECT e.token_hash, e.granted_at, e.consumer, c.serial, c.fingerprint, e.location, e.origin, e.on_behalf_of
         FROM token_entries e JOIN consumer_certificates c ON c.id = e.certificate
         WHERE {condition} AND e.granted_at >= $2 AND e.granted_at <= coalesce($3, 'infinity'::timestamptz)
           AND ($3 IS NULL OR (e.granted_at, e.token_hash) < ($3, $4)) {found}
         ORDER BY e.granted_at DESC, e.token_hash DESC LIMIT $5"
    );
    Ok(sqlx::query_as(sqlx::AssertSqlSafe(sql))
        .bind(whose)
        .bind(query.since)
        .bind(before.map(|(granted_at, _)| granted_at))
        .bind(before.map(|(_, hash)| hash))
        .bind(i64::from(query.limit) + 1)
        .bind(ResourceId::expand(search.text))
        .bind(now)
        .fetch_all(connection)
        .await?)
}
