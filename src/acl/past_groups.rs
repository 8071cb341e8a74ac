//! A consumer's groups as they were at each moment of a replay.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use chrono::{DateTime, Utc};

use super::member_rows::MemberDelta;
use crate::db::Db;
use crate::names::ProviderId;
use crate::support::error::Result;

const MAX_MEMBERSHIPS: usize = 100_000;

#[derive(Default)]
pub struct PastGroups {
    memberships: Vec<(String, Range<DateTime<Utc>>)>,
    /// The groups at the time that it was advanced to, and when each membership ends. Both start with the latest end.
    pub current: Vec<String>,
    pub ends: Vec<DateTime<Utc>>,
    /// When a membership next starts or ends.
    next_change: DateTime<Utc>,
}

impl PastGroups {
    /// Reads the memberships that overlap `period`, keyed by consumer. Gives `None` if there are over
    /// `MAX_MEMBERSHIPS`.
    ///
    /// With `as_of_now`, it reads them as a token request does: one that was added counts, and one that was removed does
    /// not, whichever node's clock dated that.
    pub async fn read(
        db: &Db,
        provider: &ProviderId,
        consumers: &[&str],
        period: &Range<DateTime<Utc>>,
        as_of_now: bool,
    ) -> Result<Option<HashMap<String, Self>>> {
        let rows: Vec<(String, String, DateTime<Utc>, DateTime<Utc>)> = sqlx::query_as(
            "SELECT consumer, group_name, since, valid_till
             FROM (SELECT provider, consumer, group_name, CASE WHEN $6 THEN $3 ELSE since END AS since, valid_till FROM memberships
                   UNION ALL SELECT provider, consumer, group_name, since, valid_till FROM past_memberships WHERE NOT $6) held
             WHERE provider = $1 AND consumer = ANY ($2) AND valid_till > $3 AND since <= $4 LIMIT $5",
        )
        .bind(provider.as_str())
        .bind(consumers)
        .bind(period.start)
        .bind(period.end)
        .bind(MAX_MEMBERSHIPS as i64 + 1)
        .bind(as_of_now)
        .fetch_all(&mut *db.read().await?)
        .await?;
        let (count, mut by_consumer) = (rows.len(), HashMap::<_, Self>::new());
        for (consumer, group, since, until) in rows {
            by_consumer.entry(consumer).or_default().memberships.push((group, since..until));
        }
        Ok((count <= MAX_MEMBERSHIPS).then_some(by_consumer))
    }

    /// Makes one consumer's groups what they will be after its rows of a change. Call it before `advance`.
    pub fn apply(&mut self, rows: &[MemberDelta]) {
        let changed = HashSet::<_>::from_iter(rows.iter().map(|row| &row.group));
        self.memberships.retain(|(name, _)| !changed.contains(name));
        let staying =
            rows.iter().filter_map(|row| Some((row.group.clone(), DateTime::UNIX_EPOCH..row.after?)));
        self.memberships.extend(staying);
    }

    /// Sets `current` to the groups at `now`, which must not be earlier than in the last call. Gives how many
    /// memberships it looked at, as a measure of the work.
    pub fn advance(&mut self, now: DateTime<Utc>) -> usize {
        if now < self.next_change {
            return 0;
        }
        self.memberships.sort_by_key(|(_, period)| Reverse(period.end));
        let held = self.memberships.iter().filter(|(_, period)| period.contains(&now));
        (self.current, self.ends) = held.map(|(group, period)| (group.clone(), period.end)).unzip();
        let changes = self.memberships.iter().flat_map(|(_, period)| [period.start, period.end]);
        self.next_change = changes.filter(|at| *at > now).min().unwrap_or(DateTime::<Utc>::MAX_UTC);
        self.memberships.len()
    }
}
