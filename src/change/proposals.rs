//! Proposing a change, and what its reviewers and its provider do with the proposal.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::commit::{Effect, Plan};
use super::notifications::{Notification, Summary};
use super::{Changes, check_comment};
use crate::acl::{
    NewProposal, PolicyState, Proposal, ProposalState, ReviewerDecision, Rules, apply_lapses,
    require_trusted_signers,
};
use crate::identity::Provenance;
use crate::names::{Email, ProviderId};
use crate::review::NewAccess;
use crate::support::error::{Error, Result};
use crate::work::admission;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct ProposalOutcome {
    pub state: ProposalState,
    /// The version in force, once it is applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub version: Option<i32>,
    /// How many tokens were revoked, if it was applied with revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub num_tokens_revoked: Option<usize>,
}

impl Changes {
    /// Stores a proposal, and mails its reviewers. Gives false if another change came first, so that the caller must
    /// plan again.
    pub(super) async fn propose(
        &self,
        proposal: &NewProposal<'_>,
        basis: &PolicyState,
        summary: &Summary,
        now: DateTime<Utc>,
    ) -> Result<bool> {
        // A proposal that has lapsed must not count toward the limit on pending ones.
        apply_lapses(&self.db, &self.trust, (&[], Some(proposal.author.provider)), now).await?;
        let notification = Some(summary.for_approval(proposal, &self.console_url));
        let plan =
            Plan { notification, ..Plan::new(proposal.author.provider, basis, Effect::Propose(proposal)) };
        Ok(plan.commit(&self.db, now).await?.is_some())
    }

    pub async fn withdraw(&self, provider: &Email, id: Uuid, now: DateTime<Utc>) -> Result<ProposalOutcome> {
        loop {
            let mut proposal = Proposal::read(&self.db, &self.trust, self.tokens_follow, id, now).await?;
            if proposal.provider != provider.as_str() {
                return Err(Error::forbidden(
                    "only its provider may withdraw a proposal; a reviewer can reject it",
                ));
            }
            require_pending(&proposal)?;
            proposal.state = ProposalState::Withdrawn;
            if let Some(outcome) = self.try_answer(&proposal, now).await? {
                return Ok(outcome);
            }
        }
    }

    /// Records an approval or a rejection. The caller has checked that the reviewer's certificate may review. The
    /// approval that reaches the required number applies the proposal.
    pub async fn review_proposal(
        &self,
        id: Uuid,
        decision: ReviewerDecision,
        provenance: &Provenance,
        now: DateTime<Utc>,
    ) -> Result<ProposalOutcome> {
        check_comment(decision.comment.as_deref())?;
        loop {
            let mut proposal = Proposal::read(&self.db, &self.trust, self.tokens_follow, id, now).await?;
            if !proposal.asked.contains(&decision.reviewer) {
                return Err(Error::forbidden(
                    "only a reviewer whom this proposal was sent to may decide on it",
                ));
            }
            require_pending(&proposal)?;
            if decision.approves && proposal.approvals.contains(&decision.reviewer) {
                let state = proposal.state;
                return Ok(ProposalOutcome { state, version: None, num_tokens_revoked: None });
            }
            proposal.decide(decision.clone(), provenance);
            if let Some(outcome) = self.try_answer(&proposal, now).await? {
                return Ok(outcome);
            }
        }
    }

    /// Commits a proposal's new state, and its change if that state is `Applied`. Gives `None` if the proposal must be
    /// read again. Its base version needs no check: every change of rules or reviewers makes the pending proposals
    /// stale.
    async fn try_answer(
        &self,
        proposal @ &Proposal { state, .. }: &Proposal,
        now: DateTime<Utc>,
    ) -> Result<Option<ProposalOutcome>> {
        let (email, applies) = (Email::parse(&proposal.provider)?, state == ProposalState::Applied);
        let provider = &ProviderId::of(&email);
        if let Some(Rules(source)) = proposal.policy.as_ref().filter(|_| applies) {
            admission::admit(self.policies.size_of_source(source)).await?;
        }
        let basis = &self.state(provider).await?;
        let (rules, reviewers) =
            if applies { (proposal.new_rules().await?, proposal.new_reviewers()) } else { (None, None) };
        let effect = match (&rules, &reviewers) {
            (Some(rules), _) => Effect::SetRules(&self.policies, rules, proposal.version_notes()),
            (None, Some(reviewers)) => Effect::SetReviewers(reviewers),
            (None, None) => Effect::Nothing,
        };
        let access =
            rules.as_ref().filter(|_| proposal.revoke_tokens).map(|rules| NewAccess::by(&rules.draft));
        let forbidden = self.find_forbidden(provider, access).await?;
        if applies {
            // The plan may have taken long, and a person may have been suspended or a key revoked meanwhile.
            apply_lapses(&self.db, &self.trust, (&[proposal.id], None), now).await?;
            require_trusted_signers(&self.db, &self.trust, proposal.id).await?;
            if let Some((reviewer, provenance)) = proposal.new_approval() {
                self.trust.check_still_admitted(&Email::parse(reviewer)?, provenance)?;
            }
        }
        let notification =
            (applies || state == ProposalState::Rejected).then(|| Notification::of_outcome(proposal));
        let plan = Plan { provider, basis, effect, answered: Some(proposal), notification, forbidden };
        let Some(done) = plan.commit(&self.db, now).await? else { return Ok(None) };
        rules.iter().for_each(|rules| self.note_version(provider, &rules.draft, proposal.comment.as_deref()));
        let version = applies.then_some(done.version);
        Ok(Some(ProposalOutcome { state, version, num_tokens_revoked: done.revoked_tokens }))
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
            "this proposal is stale, since the policy or the reviewers have changed, or its author was suspended \
             or the key that made it revoked; its provider can make a new one"
        }
    }))
}
