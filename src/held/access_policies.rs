//! The access policies that a consumer holds, or held: which one covers an id.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::aperture::{self, Allowance, Budget, OverBudget, Quota, ResourceSet};
use crate::names::ResourceId;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "server", derive(sqlx::FromRow))]
pub struct ActiveAccessPolicy {
    pub id: Uuid,
    pub expires_at: DateTime<Utc>,
    pub constraints_bytes: i32,
    pub constraints_hash: i64,
}

#[derive(Clone)]
#[cfg_attr(feature = "server", derive(sqlx::FromRow))]
pub struct Held {
    /// The position, from 1, of the range or the consumer in the statement's input that this row was found for.
    pub number: i64,
    pub item_id: String,
    pub is_group: bool,
    /// When the access policy was created. This is read only for replaying the past. For a live decision it could hide
    /// a new policy, since this node's clock may be behind that of the node that created it.
    #[cfg_attr(feature = "server", sqlx(default))]
    pub since: Option<DateTime<Utc>>,
    pub until: DateTime<Utc>,
    pub quota: Option<String>,
    #[cfg_attr(feature = "server", sqlx(flatten))]
    pub policy: ActiveAccessPolicy,
}

/// Some of one consumer's access policies, sorted by item and end.
#[derive(Default)]
pub struct HeldAccessPolicies(Vec<Held>);

impl HeldAccessPolicies {
    pub fn new(mut held: Vec<Held>) -> Self {
        held.sort_by(|a, b| (&a.item_id, a.until).cmp(&(&b.item_id, b.until)));
        Self(held)
    }

    pub fn all(&self) -> &[Held] {
        &self.0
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
