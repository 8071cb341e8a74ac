//! What reviewers and a provider do with a proposal.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::commit::{Commit, Effect, Plan};
use super::notifications::Notification;
use super::revoke_tokens::Tokens;
use super::store::{NewVersion, Store};
use super::value::Maker;
use super::{Changes, check_comment};
use crate::acl::{
    Proposal, ProposalPage, ProposalState, ReviewerDecision, Rules, apply_lapses, require_trusted_signers,
};
use crate::db::earlier_of_clocks;
use crate::identity::{Caller, Credential, Permission, Provenance, Standing, members_who_may};
use crate::names::{Email, ProviderId};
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

/// A caller who may review: a person, with no restricted certificate and no key.
#[derive(Clone, Copy)]
pub struct Reviewer<'a> {
    email: &'a Email,
    provenance: &'a Provenance,
}

impl<'a> Reviewer<'a> {
    pub fn of(caller: &'a Caller) -> Result<Self> {
        let refusal = match caller.email().filter(|_| caller.class() >= 2) {
            None => format!("this needs a certificate of class 2 or above, and {}", caller.explain_class()),
            Some(_) if caller.credential() == Credential::Key => {
                "an API key cannot review; use your certificate, or the console".into()
            }
            Some(_) if caller.is_restricted() => {
                "an untrusted or can-access certificate cannot review; use your own".into()
            }
            Some(email) => return Ok(Self { email, provenance: caller.provenance() }),
        };
        Err(Error::forbidden(refusal))
    }
}

impl Changes {
    /// A page of the proposals that were made for `provider` or sent to `reviewer`, newest first.
    pub async fn proposals(
        &self,
        provider: Option<&ProviderId>,
        reviewer: Option<Reviewer<'_>>,
        limit: u32,
        cursor: Option<&str>,
        now: DateTime<Utc>,
    ) -> Result<ProposalPage> {
        let reviewer = reviewer.map(|reviewer| reviewer.email);
        let (ids, next_cursor) = Proposal::find(&self.db, provider, reviewer, limit, cursor).await?;
        apply_lapses(&self.db, &self.trust, (&ids, None), now).await?;
        Ok(ProposalPage {
            proposals: Proposal::read_all(&self.db, &ids, self.tokens_follow, self.timezone).await?,
            next_cursor,
        })
    }

    /// How many pending proposals the reviewer can approve, and has not.
    pub async fn count_awaiting(&self, reviewer: Reviewer<'_>, now: DateTime<Utc>) -> Result<usize> {
        let awaiting = Proposal::awaiting(&self.db, reviewer.email).await?;
        if awaiting.is_empty() {
            return Ok(0);
        }
        apply_lapses(&self.db, &self.trust, (&awaiting, None), now).await?;
        Ok(Proposal::awaiting(&self.db, reviewer.email).await?.len())
    }

    async fn proposal(&self, id: Uuid, now: DateTime<Utc>) -> Result<Proposal> {
        apply_lapses(&self.db, &self.trust, (&[id], None), now).await?;
        Proposal::read(&self.db, id, self.tokens_follow).await
    }

    pub async fn withdraw(
        &self,
        standing: &Standing,
        id: Uuid,
        now: DateTime<Utc>,
    ) -> Result<ProposalOutcome> {
        loop {
            let found = self.proposal(id, now).await;
            // An approver may take back a grant that it has proposed itself.
            let is_own = found.as_ref().is_ok_and(|it| it.by == standing.person().as_str())
                && standing.may(Permission::Approve);
            if !is_own || standing.caller().provider_key().is_some() {
                standing.require(Permission::Edit)?;
            }
            let mut proposal = found?;
            if proposal.provider != standing.provider().as_str() {
                return Err(Error::forbidden(
                    "only its provider may withdraw a proposal; a reviewer can reject it",
                ));
            }
            if !is_own || proposal.reviewers.is_some() {
                standing.require(proposal.permission())?;
            }
            require_pending(&proposal)?;
            proposal.state = ProposalState::Withdrawn;
            if let Some(outcome) = self.try_answer(proposal, Some(standing), now).await? {
                return Ok(outcome);
            }
        }
    }

    /// Records an approval or a rejection. The approval that reaches the required number applies the proposal.
    pub async fn review_proposal(
        &self,
        id: Uuid,
        Reviewer { email, provenance }: Reviewer<'_>,
        approves: bool,
        comment: Option<String>,
        now: DateTime<Utc>,
    ) -> Result<ProposalOutcome> {
        check_comment(comment.as_deref())?;
        let decision = ReviewerDecision { reviewer: email.to_string(), approves, comment };
        loop {
            let mut proposal = self.proposal(id, now).await?;
            if !proposal.asked.contains(&decision.reviewer) {
                return Err(Error::forbidden(
                    "only a reviewer whom this proposal was sent to may decide on it",
                ));
            }
            if let Some(conflict) = proposal.conflict_of_interest(email).filter(|_| approves) {
                return Err(Error::forbidden(conflict));
            }
            require_pending(&proposal)?;
            if approves && proposal.approvals.contains(&decision.reviewer) {
                let state = proposal.state;
                return Ok(ProposalOutcome { state, version: None, num_tokens_revoked: None });
            }
            proposal.decide(decision.clone(), provenance);
            if let Some(outcome) = self.try_answer(proposal, None, now).await? {
                return Ok(outcome);
            }
        }
    }

    /// Commits a proposal's new state, and its change if that state is `Applied`. Gives `None` if the proposal must be
    /// read again. Its base version needs no check: every change of rules or reviewers makes the pending proposals
    /// stale. `standing` is that of whoever withdraws it.
    async fn try_answer(
        &self,
        mut proposal: Proposal,
        standing: Option<&Standing>,
        now: DateTime<Utc>,
    ) -> Result<Option<ProposalOutcome>> {
        let (state, applies) = (proposal.state, proposal.state == ProposalState::Applied);
        let maker = &Maker::of_provider(Email::parse(&proposal.provider)?, Some(&proposal.by));
        let Maker { email, provider, .. } = maker;
        if let Some(Rules(source)) = proposal.policy.as_ref().filter(|_| applies) {
            admission::admit(self.policies.size_of_source(source)).await?;
        }
        let basis = &self.state(provider).await?;
        let (mut delta, mut rules, mut reviewers, mut read_at) = (Arc::default(), None, None, now);
        if applies {
            read_at = earlier_of_clocks(&mut *self.db.read().await?, now).await?;
            delta = proposal.take_delta(move |delta| Arc::new(delta.advanced_to(read_at))).await?;
            if delta.grants.has_outlived_its_answer(read_at) {
                return proposal.make_stale(&self.db, now).await.map(|()| None);
            }
            (rules, reviewers) = (proposal.new_rules().await?, proposal.new_reviewers());
            self.check_room(maker, &delta, now).await?;
        }
        let proposal = &proposal;
        let (effect, tokens) = match &reviewers {
            Some(reviewers) => (Effect::SetReviewers(reviewers), Tokens::Spared),
            None if !applies => (Effect::Nothing, Tokens::Spared),
            None => {
                let store = Store {
                    changes: self,
                    maker,
                    basis,
                    version: rules
                        .as_ref()
                        .map(|rules| NewVersion { rules, notes: proposal.version_notes() }),
                    delta: &delta,
                    read_at,
                    expected: None,
                    is_of_members: delta.writes_members(),
                    call: None,
                    undermined: Vec::new(),
                    route: Some("/auth/v1/acl/approve"),
                };
                let tokens = self.judge_tokens(&store, proposal.asked_to_revoke).await?;
                (Effect::Store(store.into()), tokens)
            }
        };
        if applies {
            // The plan may have taken long, and a person may have been suspended or a key revoked meanwhile.
            apply_lapses(&self.db, &self.trust, (&[proposal.id], None), now).await?;
            require_trusted_signers(&self.db, &self.trust, proposal.id).await?;
            if let Some((reviewer, provenance)) = proposal.new_approval() {
                self.trust.check_still_admitted(&Email::parse(reviewer)?, provenance)?;
            }
        }
        let mut notification = None;
        if applies || state == ProposalState::Rejected {
            let editors = members_who_may(&mut *self.db.read().await?, email, Permission::Edit).await?;
            notification = Some(Notification::of_outcome(proposal, editors));
        }
        let plan = Plan { provider, standing, basis, effect, answered: Some(proposal), notification, tokens };
        let done = match plan.commit(&self.db, now).await? {
            Commit::Done(done) => done,
            Commit::Outdated => return Ok(None),
            Commit::RowsHaveChanged => return proposal.make_stale(&self.db, now).await.map(|()| None),
        };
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
            "this proposal is stale, since the policy, the reviewers, or a member, grant or request that it touches \
             have changed or run out, or its author was suspended, removed or demoted, or the credential that made it was revoked; its provider can make a new one"
        }
    }))
}
