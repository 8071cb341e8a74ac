//! Making a proposal, and what a provider's other changes mean for those that are pending.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::Changes;
use super::commit::{Effect, Plan};
use super::notifications::Summary;
use crate::acl::{Delta, Draft, NewProposal, PolicyState, Proposal, Reviewers, Rules, apply_lapses};
use crate::apd::Warning;
use crate::identity::{Standing, sponsors_of};
use crate::names::ProviderId;
use crate::review::Note;
use crate::support::error::Result;
use crate::support::warnings::Warnings;
use crate::work::admission;

/// The code of the warning that a proposal can never get enough approvals.
pub const TOO_FEW_REVIEWERS: &str = "too-few-reviewers";

impl Changes {
    /// Stores a proposal, and mails the reviewers who can approve it. Gives the warnings for its author, or `None` if another
    /// change came first, so that the caller must plan again.
    pub(super) async fn propose(
        &self,
        proposal: &NewProposal<'_>,
        basis: &PolicyState,
        summary: &Summary,
        now: DateTime<Utc>,
    ) -> Result<Option<Warnings<Note>>> {
        let standing = proposal.author.standing;
        // A proposal that has lapsed must not count toward the limit on pending ones.
        apply_lapses(&self.db, &self.trust, (&[], Some(standing.id())), now).await?;
        let free = self.free_to_approve(standing, proposal.asked).await?;
        let warning = proposal.asked.shortfall(&free).map(|shortfall| Warning {
            code: TOO_FEW_REVIEWERS,
            message: format!(
                "this proposal cannot be applied: {shortfall}; withdraw it and let someone else propose it, or ask \
                 the exchange's administrator to clear the reviewers"
            ),
        });
        let notification = Some(summary.for_approval(proposal, free, &self.console_url));
        let plan = Plan { notification, ..Plan::by(standing, basis, Effect::Propose(proposal)) };
        Ok(plan.commit(&self.db, now).await?.is_done().then(|| warning.into_iter().map(Note::from).collect()))
    }

    /// Warns an apply of the earlier proposals, since one may still bring in what the provider has since taken out of its files.
    pub(super) async fn still_pending(
        &self,
        provider: &ProviderId,
        now: DateTime<Utc>,
    ) -> Result<Option<Warning>> {
        apply_lapses(&self.db, &self.trust, (&[], Some(provider)), now).await?;
        let ids =
            Vec::from_iter(Proposal::pending(&self.db, provider, false).await?.iter().map(Uuid::to_string));
        Ok((!ids.is_empty()).then(|| Warning {
            code: "pending-proposals",
            message: format!(
                "earlier proposals were pending before this, and an apply does not replace them; withdraw any that you no \
                 longer want with acl/withdraw: {}",
                ids.join(", ")
            ),
        }))
    }

    /// The pending changes of rules under which someone would gain by a change of members that needs no review today. Their
    /// reviewers would otherwise approve rules for other groups than they saw.
    pub(super) async fn undermined_by(
        &self,
        provider: &ProviderId,
        delta: &Arc<Delta>,
        now: DateTime<Utc>,
    ) -> Result<Vec<Uuid>> {
        let mut undermined = Vec::new();
        for id in Proposal::pending(&self.db, provider, true).await? {
            let Some(Rules(source)) = Proposal::read(&self.db, id, self.tokens_follow).await?.policy else {
                continue;
            };
            admission::admit(self.policies.size_of_source(&source)).await?;
            let policy = Draft::compile_stored(source.into()).await?.policy;
            undermined.extend(
                self.review.first_gain(provider, vec![policy], delta.clone(), now).await?.map(|_| id),
            );
        }
        Ok(undermined)
    }

    /// Those of the reviewers who could approve a proposal of this author's.
    pub(super) async fn free_to_approve(
        &self,
        author: &Standing,
        reviewers: &Reviewers,
    ) -> Result<Vec<String>> {
        let sponsors = sponsors_of(&mut *self.db.read().await?, author).await?;
        Ok(reviewers.free_to_approve(author.person(), &sponsors))
    }
}
