//! Commits a planned change under the provider's lock, in one transaction with its mail and its revoked tokens.

use chrono::{DateTime, Utc};
use serde_json::json;

use super::notifications::Notification;
use super::revoke_tokens;
use crate::acl::{
    Groups, MemberChange, NewProposal, NewRules, Policies, PolicyLock, PolicyState, Proposal, ProposalState,
    Reviewers, VersionNotes, mark_if_self_granted,
};
use crate::db::Db;
use crate::identity::{Standing, hold_membership};
use crate::names::{Email, ProviderId};
use crate::outbox::Operator;
use crate::review::ForbiddenTokens;
use crate::support::error::Result;

pub(super) enum Effect<'a> {
    /// Changes no access. A rejection, a withdrawal and an approval that is not yet enough have this effect.
    Nothing,
    Propose(&'a NewProposal<'a>),
    SetRules(&'a Policies, &'a NewRules, VersionNotes<'a>),
    SetReviewers(&'a Reviewers),
    /// The exchange's administrator clears the reviewers of this provider.
    ClearReviewers(&'a Operator, &'a Email),
    ChangeMembers(&'a MemberChange),
}

pub(super) struct Plan<'a> {
    pub provider: &'a ProviderId,
    /// Who makes the change for the provider. A reviewer and the operator have no standing.
    pub standing: Option<&'a Standing>,
    /// The provider's state that the plan assumes. It must be read before anything else that the plan depends on, so
    /// that `commit` notices every change made in between.
    pub basis: &'a PolicyState,
    pub effect: Effect<'a>,
    /// The proposal that the change answers, with its new state.
    pub answered: Option<&'a Proposal>,
    pub notification: Option<Notification>,
    /// With revoke-tokens, the tokens that the change forbids, as far as they have been found.
    pub forbidden: Option<ForbiddenTokens<'a>>,
}

pub(super) struct Committed {
    /// The version of the rules that is now in force.
    pub version: i32,
    pub removed_members: i64,
    pub revoked_tokens: Option<usize>,
}

impl<'a> Plan<'a> {
    pub fn new(provider: &'a ProviderId, basis: &'a PolicyState, effect: Effect<'a>) -> Self {
        Self { provider, standing: None, basis, effect, answered: None, notification: None, forbidden: None }
    }

    pub fn by(standing: &'a Standing, basis: &'a PolicyState, effect: Effect<'a>) -> Self {
        Self { standing: Some(standing), ..Self::new(standing.id(), basis, effect) }
    }

    /// Gives `None`, and changes nothing, if another change came first. The caller then plans again.
    pub async fn commit(self, db: &Db, now: DateTime<Utc>) -> Result<Option<Committed>> {
        let revokes_tokens = self.forbidden.is_some();
        let mut transaction = if revokes_tokens { db.begin_outer().await? } else { db.begin().await? };
        let lock = &mut PolicyLock::acquire(&mut transaction, self.provider).await?;
        let state = PolicyState::read(lock, self.provider).await?;
        if (state.version, &state.reviewers) != (self.basis.version, &self.basis.reviewers) {
            return Ok(None);
        }
        // The answer is stored before the effect, which would make a pending proposal stale.
        if let Some(proposal) = self.answered
            && !proposal.update(lock, now).await?
        {
            return Ok(None);
        }
        let mut committed =
            Committed { version: self.basis.version, removed_members: 0, revoked_tokens: None };
        match self.effect {
            Effect::Nothing => {}
            Effect::Propose(proposal) => proposal.insert(lock, now).await?,
            Effect::SetRules(policies, rules, notes) => {
                committed.version += 1;
                let etag = rules.put_in_force(lock, committed.version, &notes, now).await?;
                policies.remember(self.provider, etag, rules.draft.policy.clone());
            }
            Effect::SetReviewers(reviewers) => reviewers.store(lock, now).await?,
            Effect::ClearReviewers(operator, email) => {
                Reviewers::default().store(lock, now).await?;
                let body = json!({"provider": email, "reviewers": self.basis.reviewers.reviewers});
                operator.record(lock, "admin clear-reviewers", body, now).await?;
            }
            Effect::ChangeMembers(change) => {
                committed.removed_members = change.store(lock, self.provider, now).await?;
                if let Some(standing) = self.standing {
                    mark_if_self_granted(lock, standing, change).await?;
                }
                Groups::count_change(lock).await?;
            }
        }
        if let Some(notification) = self.notification {
            notification.queue(lock, now).await?;
        }
        if let Some(forbidden) = self.forbidden {
            let have_members_changed = state.member_changes != self.basis.member_changes;
            committed.revoked_tokens =
                Some(revoke_tokens::revoke(lock, forbidden, have_members_changed).await?);
        }
        if let Some(standing) = self.standing {
            standing.confirm(lock).await?;
        }
        // If the author has just left the team, the next reading finds the proposal stale.
        let applied = self.answered.filter(|proposal| proposal.state == ProposalState::Applied);
        if let Some(membership) = applied.and_then(|proposal| proposal.membership)
            && !hold_membership(lock, self.provider, membership).await?
        {
            return Ok(None);
        }
        match revokes_tokens {
            true => transaction.commit_between_batches().await?,
            false => transaction.commit().await?,
        }
        Ok(Some(committed))
    }
}
