//! The rules, groups and grants that live tokens are judged by, and which tokens are judged.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use crate::acl::Draft;
use crate::apd::GrantDelta;
use crate::aperture::{self, Budget, Policy};
use crate::decision::MAX_STEPS;
use crate::review::overlay::Overlay;
use crate::support::error::Result;
use crate::token::PastEntry;
use crate::work::Costly;

/// A policy of up to this weight is searched on the request's own thread.
const SMALL_POLICY_WEIGHT: usize = 64 << 10;

#[derive(Clone)]
pub struct NewAccess {
    pub(super) policy: Option<Arc<Policy>>,
    pub(super) overlay: Arc<Overlay>,
    /// If given, an entry is judged only if it is one of these people's, or rests on a grant whose terms change.
    only_members: Option<Arc<HashSet<String>>>,
}

pub(super) enum Treatment {
    Spare,
    Judge,
    Forbid,
    /// Its grant is deleted, which ends the entry without a revocation.
    CountAsEnded,
}

impl NewAccess {
    pub fn new(policy: Option<Arc<Policy>>, overlay: Arc<Overlay>) -> Self {
        Self { policy, overlay, only_members: None }
    }

    pub fn by(draft: &Draft) -> Self {
        Self::new(Some(draft.policy.clone()), Arc::default())
    }

    /// Narrows it to the tokens that the changed grants can affect and, `with_members`, to those of the people who join or
    /// leave a group that a rule tests. Gives `None` if there are no such people or grants.
    pub async fn of_those_affected(self, with_members: bool) -> Result<Option<Self>> {
        let mut members = HashSet::new();
        if let Some(policy) = self.policy.clone().filter(|it| with_members && it.needs().groups) {
            let overlay = self.overlay.clone();
            let is_large = policy.weight() > SMALL_POLICY_WEIGHT || overlay.members.len() > 1;
            let find = move || {
                let (budget, rows) =
                    (Budget::new(MAX_STEPS, &|| false), || overlay.members.values().flatten());
                let mut tested = BTreeSet::from_iter(rows().map(|row| &row.group));
                tested.retain(|name| policy.tests_group(name, &budget).unwrap_or(true));
                rows().filter(|row| tested.contains(&row.group)).map(|row| row.consumer.clone()).collect()
            };
            members = Costly::Deciding.run_if(is_large, find).await?;
        }
        let is_anyone_affected = !members.is_empty() || self.holders().next().is_some();
        Ok(is_anyone_affected.then(|| Self { only_members: Some(members.into()), ..self }))
    }

    /// Those who hold a grant that ends, or whose terms get tighter.
    fn holders(&self) -> impl Iterator<Item = &String> {
        let is_cut = |delta: &GrantDelta| delta.after.is_none() || delta.tightens();
        let cut = self.overlay.grants.iter().filter(move |(_, all)| all.values().any(|it| is_cut(&it.delta)));
        cut.map(|(holder, _)| holder)
    }

    /// The people whose tokens must be read, if they are `most` or fewer.
    pub(super) fn people(&self, most: usize) -> Option<Vec<String>> {
        let members = self.only_members.as_ref().filter(|it| it.len() <= most)?;
        let people = BTreeSet::from_iter(members.iter().chain(self.holders()));
        (people.len() <= most).then(|| people.into_iter().cloned().collect())
    }

    pub(super) fn treatment(&self, past: &PastEntry) -> Treatment {
        let changed = past.access_policy.zip(self.overlay.grants.get(past.holder()));
        let own = changed.and_then(|(id, grants)| grants.get(&id)).map(|it| &it.delta);
        match own.map(|it| (&it.before, &it.after)) {
            Some((_, None)) => return Treatment::CountAsEnded,
            // Only the resource server knows whether other constraints are tighter.
            Some((Some(before), Some(after))) if before.constraints != after.constraints => {
                return Treatment::Forbid;
            }
            _ => {}
        }
        let Some(members) = &self.only_members else { return Treatment::Judge };
        // An entry with a `*` carries the terms of the narrower grants within it too.
        let is_within = |delta: &GrantDelta| {
            let resource = delta.access.item_id.splitn(3, '/').nth(2).unwrap_or_default();
            aperture::overlaps(&past.resource, resource)
                || aperture::overlaps(&past.resource, &format!("{resource}/*"))
        };
        let mut others =
            changed.iter().filter(|_| past.resource.contains('*')).flat_map(|(_, all)| all.values());
        let is_affected = own.is_some_and(GrantDelta::tightens)
            || others.any(|it| is_within(&it.delta) && it.delta.tightens())
            || past.people().any(|person| members.contains(person));
        if is_affected { Treatment::Judge } else { Treatment::Spare }
    }
}
