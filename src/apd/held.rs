//! Reads the access policies that a consumer holds, or held.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use chrono::{DateTime, Utc};

use crate::db::{Db, column};
use crate::held::{Held, HeldAccessPolicies};
use crate::support::error::Result;

/// The most access policies that one look-up may find.
const MAX_RELATED: usize = 50_000;
const RANGES_AT_ONCE: usize = 1000;

/// `expressions` selects a [`Held`] from `access_policies`, and `names` lists the same columns for an outer query. Neither
/// has `number` or `since`.
macro_rules! held_columns {
    (expressions) => {
        "item_id, item_type = 'RESOURCE_GROUP' AS is_group, least(expires_at, deleted_at) AS until,
         id, expires_at, constraints_bytes, constraints_hash, quota"
    };
    (names) => {
        "item_id, is_group, until, id, expires_at, constraints_bytes, constraints_hash, quota"
    };
}
pub(super) use held_columns;

/// The SQL for up to `$3` access policies that meet `$condition`, and whose consumer and item lie in one of the ranges
/// that start at `$1` and end at `$2`.
macro_rules! in_ranges {
    ($since:literal, $condition:literal) => {
        concat!(
            "SELECT number, since, ",
            held_columns!(names),
            "
             FROM unnest($1::text[], $2::text[]) WITH ORDINALITY AS asked (first, last, number),
             LATERAL (SELECT ",
            $since,
            " AS since, ",
            held_columns!(expressions),
            " FROM access_policies
                      WHERE consumer || ' ' || item_id BETWEEN first AND last AND ",
            $condition,
            " LIMIT $3) held
             LIMIT $3"
        )
    };
}

pub enum When {
    /// Selects the access policies that are not deleted, and expire after this time.
    ActiveAfter(DateTime<Utc>),
    /// Selects the access policies that were active at some time in this period.
    During(Range<DateTime<Utc>>),
}

impl HeldAccessPolicies {
    /// Takes pairs of a consumer and an id. Gives the access policies that may cover or overlap those ids, keyed by
    /// consumer, or `None` if there are over `MAX_RELATED`.
    pub async fn read<'a>(
        db: &Db,
        asked: impl IntoIterator<Item = (&'a str, &'a str)>,
        when: When,
    ) -> Result<Option<HashMap<String, Self>>> {
        let ranges = item_ranges(asked);
        let sql = match when {
            When::ActiveAfter(_) => in_ranges!("NULL::timestamptz", "deleted_at IS NULL AND expires_at > $4"),
            When::During(_) => {
                in_ranges!("created_at", "least(expires_at, deleted_at) > $4 AND created_at <= $5")
            }
        };
        let (mut connection, mut count) = (db.read_by_index().await?, 0);
        let mut by_consumer = HashMap::<&str, Vec<Held>>::new();
        for ranges in ranges.chunks(RANGES_AT_ONCE) {
            let query = sqlx::query_as(sql)
                .bind(column(ranges, |(consumer, item, _)| format!("{consumer} {item}")))
                .bind(column(ranges, |(consumer, item, end)| format!("{consumer} {item}{end}")))
                .bind((MAX_RELATED + 1 - count) as i64);
            let query = match &when {
                When::ActiveAfter(start) => query.bind(start),
                When::During(Range { start, end }) => query.bind(start).bind(end),
            };
            let rows: Vec<Held> = query.fetch_all(&mut *connection).await?;
            count += rows.len();
            if count > MAX_RELATED {
                return Ok(None);
            }
            for held in rows {
                if let Some((consumer, ..)) = ranges.get(held.number as usize - 1) {
                    by_consumer.entry(consumer).or_default().push(held);
                }
            }
        }
        Ok(Some(by_consumer.into_iter().map(|(consumer, held)| (consumer.into(), Self::new(held))).collect()))
    }
}

/// The ranges of item ids in which to look for access policies. Each is a consumer, the range's first item id, and a
/// suffix that turns that into its last. A plain id, and each group around an id, is a range of one item. A wildcard
/// gives the range of all ids that start with the text before its `*`.
fn item_ranges<'a>(
    asked: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Vec<(&'a str, &'a str, &'static str)> {
    const AFTER_ALL: &str = "~";
    let mut ranges = BTreeSet::new();
    for (consumer, id) in asked {
        let (start, end) = id.split_once('*').map_or((id, ""), |(start, _)| (start, AFTER_ALL));
        let groups = start.match_indices('/').skip(3).filter_map(|(slash, _)| start.get(..slash));
        ranges.extend(groups.map(|group| (consumer, group, "")).chain([(consumer, start, end)]));
    }
    let mut ranges = Vec::from_iter(ranges);
    ranges.dedup_by(|next, kept| kept.2 == AFTER_ALL && next.0 == kept.0 && next.1.starts_with(kept.1));
    ranges
}
