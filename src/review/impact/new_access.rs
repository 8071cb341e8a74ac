//! The rules and groups that live tokens are judged by.

use std::sync::Arc;

use crate::acl::{Draft, MemberChange};
use crate::aperture::{Budget, Policy};
use crate::decision::MAX_STEPS;
use crate::names::Email;
use crate::support::error::Result;
use crate::work::Costly;

/// A policy of up to this weight is searched on the request's own thread.
const SMALL_POLICY_WEIGHT: usize = 64 << 10;

#[derive(Clone)]
pub struct NewAccess {
    pub(in crate::review) policy: Option<Arc<Policy>>,
    /// A change of members that is treated as if it had already been made.
    pub(in crate::review) members: Option<MemberChange>,
    /// If given, only the tokens are judged that this person got, or that were got for them.
    pub(in crate::review) person: Option<Email>,
}

impl NewAccess {
    pub fn by(draft: &Draft) -> Self {
        Self { policy: Some(draft.policy.clone()), members: None, person: None }
    }

    /// Narrows it to the tokens that the change of members can affect. Those are the member's, if it names one. Gives
    /// `None` if it can affect none, since no rule tests the group.
    pub async fn of_those_affected(self) -> Result<Option<Self>> {
        let Some(change) = &self.members else { return Ok(Some(self)) };
        let Some(policy) = self.policy.clone().filter(|it| it.needs().groups) else { return Ok(None) };
        let (is_large, names) = (policy.weight() > SMALL_POLICY_WEIGHT, change.group().stored_forms());
        let is_tested = move || {
            let budget = Budget::new(MAX_STEPS, &|| false);
            names.iter().any(|name| policy.tests_group(name, &budget).unwrap_or(true))
        };
        let person = change.consumer().cloned();
        Ok(Costly::Deciding.run_if(is_large, is_tested).await?.then_some(Self { person, ..self }))
    }
}
