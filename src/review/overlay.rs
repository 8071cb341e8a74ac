//! A change of members and grants that is not stored yet, laid over the stored facts, so that cases, warnings and live tokens
//! can be judged as they will be after it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use uuid::Uuid;

use crate::acl::{Delta, MemberDelta};
use crate::apd::PendingGrant;
use crate::db::Db;
use crate::decision::ProviderFacts;
use crate::held::Memberships;
use crate::support::error::Result;
use crate::token::Page;

/// Both maps are keyed by consumer.
#[derive(Default)]
pub struct Overlay {
    pub(super) members: HashMap<String, Vec<MemberDelta>>,
    pub(super) grants: HashMap<String, HashMap<Uuid, PendingGrant>>,
}

impl Overlay {
    /// Leaves the grants out, which takes a query.
    pub fn of_members(delta: &Delta) -> Self {
        let mut overlay = Self::default();
        for row in &delta.members.rows {
            overlay.members.entry(row.consumer.clone()).or_default().push(row.clone());
        }
        overlay
    }

    pub async fn of(db: &Db, delta: &Delta) -> Result<Self> {
        let mut overlay = Self::of_members(delta);
        if !delta.grants.rows.is_empty() {
            for grant in PendingGrant::of(db, &delta.grants.rows).await? {
                overlay
                    .grants
                    .entry(grant.delta.access.consumer.clone())
                    .or_default()
                    .insert(grant.delta.id, grant);
            }
        }
        Ok(overlay)
    }

    pub(super) fn apply_to_groups(&self, consumer: &str, facts: &mut ProviderFacts) {
        if let (Some(rows), Some(memberships)) = (self.members.get(consumer), &mut facts.consumer.memberships)
        {
            *memberships = Arc::new(memberships_after(memberships, rows));
        }
    }

    pub(super) fn apply_to_facts(&self, consumer: &str, facts: &mut ProviderFacts) {
        self.apply_to_groups(consumer, facts);
        if let Some(changes) = self.grants.get(consumer) {
            let held = facts.access_policies.take().unwrap_or_default();
            facts.access_policies = Some(Arc::new(PendingGrant::apply(changes, &held, true)));
        }
    }

    pub(super) fn apply_to_page(&self, page: &mut Page) {
        let people = page.entries.iter().flat_map(|past| past.people());
        for (person, rows) in BTreeMap::from_iter(people.filter_map(|it| self.members.get_key_value(it))) {
            page.groups.entry(person.clone()).or_default().apply(rows);
        }
        for (holder, held) in &mut page.access_policies {
            if let Some(changes) = self.grants.get(holder) {
                *held = PendingGrant::apply(changes, held, false);
            }
        }
    }

    /// Takes each stored group's name and size, and gives the names of those that will have members.
    pub(super) fn groups_with_members(&self, sizes: Vec<(String, i64)>) -> Vec<String> {
        let mut sizes = BTreeMap::from_iter(sizes);
        for row in self.members.values().flatten() {
            let growth = i64::from(row.after.is_some()) - i64::from(row.before.is_some());
            *sizes.entry(row.group.clone()).or_default() += growth;
        }
        sizes.into_iter().filter(|(_, size)| *size > 0).map(|(name, _)| name).collect()
    }
}

fn memberships_after(stored: &Memberships, rows: &[MemberDelta]) -> Memberships {
    let changed = HashSet::<_>::from_iter(rows.iter().map(|row| &row.group));
    let kept =
        stored.valid_till.iter().copied().zip(&stored.groups).filter(|(_, name)| !changed.contains(name));
    let mut all = Vec::from_iter(kept.chain(rows.iter().filter_map(|row| Some((row.after?, &row.group)))));
    all.sort_by_key(|&(end, name)| (Reverse(end), name));
    let (valid_till, groups) = all.into_iter().map(|(end, name)| (end, name.clone())).unzip();
    Memberships { groups, valid_till }
}
