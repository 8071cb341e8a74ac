//! A second pair of eyes: naming reviewers, and what they and the provider do with a proposal.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::impact::{ForbiddenTokens, NewTerms};
use super::notifications::{self, Notification};
use super::service::Review;
use crate::acl::{
    Author, NewProposal, Policies, PreparedChange, Proposal, ProposalState, Proposed, ReviewerDecision,
    Reviewers, check_comment, lock_policy,
};
use crate::db::Transaction;
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct ProposalOutcome {
    pub state: ProposalState,
    /// The version in force, once it is applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<i32>,
    /// If it was applied with revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub num_tokens_revoked: Option<usize>,
}

impl From<ProposalState> for ProposalOutcome {
    fn from(state: ProposalState) -> Self {
        Self { state, version: None, num_tokens_revoked: None }
    }
}

impl Review {
    pub async fn reviewers(&self, provider: &ProviderId) -> Result<Reviewers> {
        Reviewers::read(&mut *self.db.read().await?, provider).await
    }

    /// Gives the id of a proposal, if there are reviewers who must approve it.
    pub async fn set_reviewers(
        &self,
        author: Author<'_>,
        new: &Reviewers,
        comment: Option<&str>,
        now: DateTime<Utc>,
    ) -> Result<Option<Uuid>> {
        check_comment(comment)?;
        let mut transaction = self.db.begin().await?;
        lock_policy(&mut transaction, author.provider).await?;
        let asked = &Reviewers::read(&mut transaction, author.provider).await?;
        if asked.are_none() {
            new.store(&mut transaction, author.provider, now).await?;
            return transaction.commit().await.map(|()| None);
        }
        let base_version = Policies::version_in_force(&mut transaction, author.provider).await?;
        let proposal =
            NewProposal { author, proposed: Proposed::Reviewers(new), comment, base_version, asked };
        self.propose(transaction, &proposal, &Notification::of_reviewers(author.email, comment, new), now)
            .await
            .map(Some)
    }

    pub(super) async fn propose(
        &self,
        mut transaction: Transaction,
        proposal: &NewProposal<'_>,
        notification: &Notification,
        now: DateTime<Utc>,
    ) -> Result<Uuid> {
        let id = proposal.insert(&mut transaction, now).await?;
        notification.ask(&mut transaction, proposal, id, &self.console_url, now).await?;
        transaction.commit().await.map(|()| id)
    }

    pub async fn withdraw(&self, provider: &Email, id: Uuid, now: DateTime<Utc>) -> Result<ProposalOutcome> {
        let mut transaction = self.db.begin().await?;
        lock_policy(&mut transaction, &ProviderId::of(provider)).await?;
        let mut proposal = Proposal::read(&mut transaction, id).await?;
        if proposal.provider != provider.as_str() {
            return Err(Error::forbidden(
                "only its provider may withdraw a proposal; a reviewer can reject it",
            ));
        }
        require_pending(&proposal)?;
        proposal.state = ProposalState::Withdrawn;
        proposal.update(&mut transaction, now).await?;
        transaction.commit().await.map(|()| proposal.state.into())
    }

    /// `decision.reviewer` has shown a certificate that may review. The approval that is enough applies the proposal.
    pub async fn decide(
        &self,
        id: Uuid,
        decision: ReviewerDecision,
        now: DateTime<Utc>,
    ) -> Result<ProposalOutcome> {
        check_comment(decision.comment.as_deref())?;
        loop {
            let seen = Proposal::read(&mut *self.db.read().await?, id).await?;
            if !seen.asked.contains(&decision.reviewer) {
                return Err(Error::forbidden(
                    "only a reviewer whom this proposal was sent to may decide on it",
                ));
            }
            require_pending(&seen)?;
            let email = Email::parse(&seen.provider)?;
            let provider = ProviderId::of(&email);
            let is_new = !seen.approvals.contains(&decision.reviewer);
            if decision.approves && !is_new {
                return Ok(seen.state.into());
            }
            let applies = decision.approves
                && seen.approvals.len() + 1 >= seen.approvals_required.unsigned_abs().into();
            // The long work comes before the lock.
            let change = if applies { PreparedChange::of(&seen).await? } else { None };
            let terms = change.as_ref().map(|change| NewTerms::of(&change.draft)).unwrap_or_default();
            let forbidden = self.forbidden_if(applies && seen.revoke_tokens, &provider, terms).await?;

            let mut transaction = self.db.begin().await?;
            lock_policy(&mut transaction, &provider).await?;
            let mut proposal = Proposal::read(&mut transaction, id).await?;
            if (proposal.state, &proposal.approvals) != (seen.state, &seen.approvals)
                || !ForbiddenTokens::are_current(forbidden.as_ref(), &mut transaction).await?
            {
                continue;
            }
            proposal.state = match decision.approves {
                true if applies => ProposalState::Applied,
                true => ProposalState::Pending,
                false => ProposalState::Rejected,
            };
            proposal.approvals.extend(decision.approves.then(|| decision.reviewer.clone()));
            proposal.decisions.push(decision);
            proposal.update(&mut transaction, now).await?;
            if proposal.state != ProposalState::Pending {
                notifications::tell_provider(&mut transaction, &proposal, &email, now).await?;
            }
            let mut outcome = ProposalOutcome::from(proposal.state);
            if applies {
                outcome.version = Some(
                    self.apply(&mut transaction, &proposal, proposal.author(&provider, &email), change, now)
                        .await?,
                );
            }
            outcome.num_tokens_revoked = ForbiddenTokens::commit(forbidden, transaction).await?;
            return Ok(outcome);
        }
    }

    /// Gives the version in force.
    async fn apply(
        &self,
        transaction: &mut Transaction,
        proposal: &Proposal,
        author: Author<'_>,
        change: Option<PreparedChange>,
        now: DateTime<Utc>,
    ) -> Result<i32> {
        if let Some(reviewers) = proposal.new_reviewers() {
            reviewers.store(transaction, author.provider, now).await?;
        }
        let Some(change) = change else { return Ok(proposal.base_version) };
        self.facts
            .policies
            .store(transaction, (author, proposal.comment.as_deref()), change, &proposal.approvals, now)
            .await
    }
}

fn require_pending(proposal: &Proposal) -> Result<()> {
    Err(Error::conflict(match proposal.state {
        ProposalState::Pending => return Ok(()),
        ProposalState::Applied => {
            "this proposal is already applied; to undo it, its provider makes another change"
        }
        ProposalState::Rejected => "this proposal was rejected; its provider can make a new one",
        ProposalState::Withdrawn => "this proposal was withdrawn; its provider can make a new one",
        ProposalState::Stale => {
            "this proposal is stale, since the policy or the reviewers have changed; its provider can make a new one"
        }
    }))
}
