//! The access policies that a consumer holds, or held: which one covers an id.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::aperture::{self, Allowance, Budget, OverBudget, Quota, ResourceSet};
use crate::db::{Db, column};
use crate::names::ResourceId;
use crate::support::error::Result;

/// The most access policies that one look-up may find.
const MAX_RELATED: usize = 50_000;
const RANGES_AT_ONCE: usize = 1000;

#[derive(Clone, Copy, Debug, sqlx::FromRow)]
pub struct ActiveAccessPolicy {
    pub id: Uuid,
    pub expires_at: DateTime<Utc>,
    pub constraints_bytes: i32,
    constraints_hash: i64,
}

#[derive(sqlx::FromRow)]
pub(super) struct Held {
    /// The position, from 1, of the range or the consumer in the statement's input that this row was found for.
    pub number: i64,
    item_id: String,
    is_group: bool,
    /// When the access policy was created. This is read only for replaying the past. For a live decision it could hide
    /// a new policy, since this node's clock may be behind that of the node that created it.
    #[sqlx(default)]
    since: Option<DateTime<Utc>>,
    until: DateTime<Utc>,
    quota: Option<String>,
    #[sqlx(flatten)]
    policy: ActiveAccessPolicy,
}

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

/// Some of one consumer's access policies, sorted by item and end.
#[derive(Default)]
pub struct HeldAccessPolicies(Vec<Held>);

impl HeldAccessPolicies {
    pub(super) fn new(mut held: Vec<Held>) -> Self {
        held.sort_by(|a, b| (&a.item_id, a.until).cmp(&(&b.item_id, b.until)));
        Self(held)
    }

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

    pub fn heap_size(&self) -> usize {
        let texts = |held: &Held| held.item_id.len() + held.quota.as_ref().map_or(0, String::len);
        self.0.iter().map(|held| 2 * size_of::<Held>() + texts(held)).sum()
    }

    /// The active policy on the id itself, else that on the deepest group around it. No item holds
    /// a `*`, so an id with one finds only groups that end before it, which cover all that it matches.
    pub fn covering(&self, id: &ResourceId, now: DateTime<Utc>) -> Option<ActiveAccessPolicy> {
        self.closest_match(id, now).map(|held| held.policy)
    }

    fn closest_match(&self, id: &ResourceId, now: DateTime<Utc>) -> Option<&Held> {
        let on = |item: &str| {
            let held =
                self.0.get(self.0.partition_point(|held| (&*held.item_id, held.until) <= (item, now)))?;
            (held.item_id == item && held.is_active(now)).then_some(held)
        };
        let id = id.as_str();
        let mut groups = id.rmatch_indices('/').filter_map(|(slash, _)| on(id.get(..slash)?));
        on(id).or_else(|| groups.find(|held| held.is_group))
    }

    /// An active policy on a part of a wildcard id, with other constraints than the one that covers it.
    pub fn conflicting(
        &self,
        id: &ResourceId,
        covering: &ActiveAccessPolicy,
        now: DateTime<Utc>,
        budget: &Budget,
    ) -> Result<Option<Uuid>, OverBudget> {
        let mut narrower = self.within(id, now, budget)?.into_iter().map(|held| held.policy);
        Ok(narrower.find(|it| it.constraints_hash != covering.constraints_hash).map(|it| it.id))
    }

    /// The quotas of the access policy that covers an id and, if the id has a wildcard, those of each active policy on
    /// a part of it.
    pub fn quotas(
        &self,
        id: &ResourceId,
        now: DateTime<Utc>,
        budget: &Budget,
    ) -> Result<Vec<Quota>, OverBudget> {
        let mut quotas = Vec::new();
        for held in self.closest_match(id, now).into_iter().chain(self.within(id, now, budget)?) {
            let Some(text) = &held.quota else { continue };
            budget.spend(200 + text.len())?;
            // A stored quota that cannot be parsed allows nothing.
            let allowances = Allowance::parse_list(text).unwrap_or(vec![Allowance::NOTHING]);
            let resource = held.item_id.splitn(3, '/').nth(2).unwrap_or("*");
            quotas.extend(Quota::for_allowances(&allowances, &ResourceSet::of_item(resource, held.is_group)));
        }
        Ok(quotas)
    }

    /// The active policies on parts of a wildcard id.
    fn within(&self, id: &ResourceId, now: DateTime<Utc>, budget: &Budget) -> Result<Vec<&Held>, OverBudget> {
        let Some((start, _)) = id.as_str().split_once('*') else { return Ok(Vec::new()) };
        let (from_start, mut found) = (self.0.partition_point(|held| &*held.item_id < start), Vec::new());
        for held in self.0.iter().skip(from_start).take_while(|held| held.item_id.starts_with(start)) {
            budget.spend(2 + held.item_id.len() / 16)?;
            // A group covers everything beneath it, so it overlaps the wildcard whatever follows the `*`.
            if held.is_active(now) && (held.is_group || aperture::covers(id.as_str(), &held.item_id)) {
                found.push(held);
            }
        }
        Ok(found)
    }
}

impl Held {
    fn is_active(&self, now: DateTime<Utc>) -> bool {
        self.since.is_none_or(|since| since <= now) && now < self.until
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
