//! Commits a planned change under the provider's locks, in one transaction with its mail and its revoked tokens.

use chrono::{DateTime, Utc};
use serde_json::json;

use super::locks::{Locks, Needed};
use super::notifications::Notification;
use super::revoke_tokens::{self, Tokens};
use super::store::{Store, Stored};
use crate::acl::{Groups, NewProposal, PolicyState, Proposal, ProposalState, Reviewers};
use crate::apd::{Handle, hold_delegation, no_delegation};
use crate::db::Db;
use crate::identity::{Standing, hold_membership};
use crate::names::{Email, ProviderId};
use crate::outbox::Operator;
use crate::support::error::Result;
use crate::work::Costly;

pub(super) enum Effect<'a> {
    /// Changes no access. A rejection, a withdrawal and an approval that is not yet enough have this effect.
    Nothing,
    Propose(&'a NewProposal<'a>),
    Store(Box<Store<'a>>),
    SetReviewers(&'a Reviewers),
    /// The exchange's administrator clears the reviewers of this provider.
    ClearReviewers(&'a Operator, &'a Email),
}

pub(super) struct Plan<'a> {
    pub provider: &'a ProviderId,
    /// Who makes the change for the provider. A reviewer, the operator and the bearer of a JWT have no standing.
    pub standing: Option<&'a Standing>,
    /// The provider's state that the plan assumes. It must be read before anything else that the plan depends on, so
    /// that `commit` notices every change made in between.
    pub basis: &'a PolicyState,
    pub effect: Effect<'a>,
    /// The proposal that the change answers, with its new state.
    pub answered: Option<&'a Proposal>,
    pub notification: Option<Notification>,
    pub tokens: Tokens<'a>,
}

/// Unless it is `Done`, nothing has changed.
pub(super) enum Commit {
    Done(Committed),
    /// The rules, the reviewers or the proposal changed first.
    Outdated,
    /// A member, a grant, a request or an entry of the directory is not as the plan found it.
    RowsHaveChanged,
}

pub(super) struct Committed {
    /// The version of the rules that is now in force.
    pub version: i32,
    pub revoked_tokens: Option<usize>,
    /// For an apply, the state that is now in force.
    pub state: Option<String>,
}

impl Commit {
    pub fn is_done(&self) -> bool {
        matches!(self, Self::Done(_))
    }
}

impl<'a> Plan<'a> {
    pub fn new(provider: &'a ProviderId, basis: &'a PolicyState, effect: Effect<'a>) -> Self {
        Self {
            provider,
            standing: None,
            basis,
            effect,
            answered: None,
            notification: None,
            tokens: Tokens::Spared,
        }
    }

    pub fn by(standing: &'a Standing, basis: &'a PolicyState, effect: Effect<'a>) -> Self {
        Self { standing: Some(standing), ..Self::new(standing.id(), basis, effect) }
    }

    pub async fn commit(self, db: &Db, now: DateTime<Utc>) -> Result<Commit> {
        let is_heavy = match &self.effect {
            Effect::Store(store) => store.is_heavy(),
            Effect::Propose(proposal) => proposal.is_large(),
            _ => false,
        };
        let commit = Box::pin(self.commit_in_turn(db, now));
        if is_heavy { Costly::query(commit).await } else { commit.await }
    }

    /// New reviewers take every lock, so that no change of members or grants can commit after them unreviewed.
    fn needed_locks<'l>(effect: &'l Effect<'a>, own: &'l Handle, has_more_to_do: bool) -> Needed<'l> {
        match effect {
            Effect::SetReviewers(_) => Needed { policy: true, members: Some(None), grants: Some(own) },
            Effect::Store(store) => {
                let (delta, is_apply) = (&**store.delta, store.expected.is_some());
                Needed {
                    policy: is_apply
                        || has_more_to_do
                        || store.version.is_some()
                        || !delta.resources.is_empty(),
                    members: (is_apply || store.is_of_members || delta.writes_members())
                        .then(|| delta.members.only_consumer().filter(|_| !is_apply)),
                    grants: (is_apply || delta.writes_grants()).then_some(&store.maker.handle),
                }
            }
            _ => Needed { policy: true, ..Needed::default() },
        }
    }

    async fn commit_in_turn(self, db: &Db, now: DateTime<Utc>) -> Result<Commit> {
        let Self { provider, standing, basis, effect, answered, notification, tokens } = self;
        let revokes_tokens = matches!(tokens, Tokens::Forbidden(_));
        let mut transaction = if revokes_tokens { db.begin_outer().await? } else { db.begin().await? };
        let delegation = standing.and_then(|standing| Some((standing.delegation()?, standing.provider())));
        if let Some((id, delegator)) = delegation
            && !hold_delegation(&mut transaction, id).await?
        {
            return Err(no_delegation(delegator));
        }
        let follows_tokens = matches!(tokens, Tokens::Unaffected | Tokens::Forbidden(_));
        let own = &Handle::from(provider);
        let needed = Self::needed_locks(&effect, own, follows_tokens || !basis.reviewers.is_empty());
        let locks = Locks::acquire(&mut transaction, provider, needed).await?;
        let state = PolicyState::read(&mut transaction, provider).await?;
        if (state.version, &state.reviewers) != (basis.version, &basis.reviewers) {
            return Ok(Commit::Outdated);
        }
        // The answer is stored before the effect, which would make a pending proposal stale.
        if let Some(proposal) = answered
            && !proposal.update(&mut locks.policy(&mut transaction)?, now).await?
        {
            return Ok(Commit::Outdated);
        }
        let mut committed = Committed { version: basis.version, revoked_tokens: None, state: None };
        match &effect {
            Effect::Nothing => {}
            Effect::Propose(proposal) => proposal.insert(&mut locks.policy(&mut transaction)?, now).await?,
            Effect::Store(store) => {
                let Stored::Done(state) = store.write(&mut transaction, &locks, now).await? else {
                    return Ok(Commit::RowsHaveChanged);
                };
                committed.version += i32::from(store.version.is_some());
                committed.state = state;
                if follows_tokens && store.delta.changes_access() {
                    Groups::count_change(&mut locks.policy(&mut transaction)?).await?;
                }
            }
            Effect::SetReviewers(reviewers) => {
                reviewers.store(&mut locks.policy(&mut transaction)?, now).await?
            }
            Effect::ClearReviewers(operator, email) => {
                Reviewers::default().store(&mut locks.policy(&mut transaction)?, now).await?;
                let body = json!({"provider": email, "reviewers": basis.reviewers.reviewers});
                operator.record(&mut transaction, "admin clear-reviewers", body, now).await?;
            }
        }
        if let Some(notification) = notification {
            notification.queue(&mut transaction, now).await?;
        }
        committed.revoked_tokens = match tokens {
            Tokens::Spared => None,
            Tokens::Unaffected => Some(0),
            Tokens::Forbidden(forbidden) => {
                let have_rows_changed = state.member_changes != basis.member_changes;
                Some(
                    revoke_tokens::revoke(
                        &mut locks.policy(&mut transaction)?,
                        *forbidden,
                        have_rows_changed,
                    )
                    .await?,
                )
            }
        };
        if let Some(standing) = standing.filter(|_| delegation.is_none()) {
            standing.confirm(&mut transaction).await?;
        }
        // If the author has just left the team, or ceased to be a delegate, the next reading finds the proposal stale.
        let applied = answered.filter(|proposal| proposal.state == ProposalState::Applied);
        if let Some(appointment) = applied.and_then(|proposal| proposal.membership)
            && !hold_delegation(&mut transaction, appointment).await?
            && !hold_membership(&mut transaction, provider, appointment).await?
        {
            return Ok(Commit::Outdated);
        }
        match revokes_tokens {
            true => transaction.commit_between_batches().await?,
            false => transaction.commit().await?,
        }
        if let Effect::Store(store) = &effect {
            store.note_committed();
        }
        Ok(Commit::Done(committed))
    }
}
