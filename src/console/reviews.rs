//! The Reviews page: a provider's reviewers and proposals, and the proposals that the user was asked about.

use askama::Template;
use axum::response::Response;

use super::context::{PageContext, Pager};
use super::form::{Choices, out_of_date};
use super::policy::difference;
use crate::acl::{Covers, Proposal, ProposalState, Reviewers};
use crate::change::{Reviewer, TOO_FEW_REVIEWERS};
use crate::identity::Permission;
use crate::names::{Email, ProviderId};
use crate::review::{Note, PolicyDiff};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const PROPOSALS_SHOWN: u32 = 10;
const LINES_SHOWN: usize = 1000;
const COVERS: Choices =
    &[("rules", "Changes of rules"), ("everything", "Changes of rules, groups and grants")];

#[derive(Template)]
#[template(path = "console/reviews.html")]
struct ReviewsPage<'a> {
    cx: &'a PageContext,
    /// The proposals. Only a pending change of rules comes with a diff.
    proposals: Vec<(Proposal, Option<PolicyDiff>)>,
    /// The provider's reviewers, if the page is about one.
    reviewers: Option<Reviewers>,
    pager: Pager,
}

fn reviewer(cx: &PageContext) -> Result<Reviewer<'_>> {
    match &cx.acting.named {
        Some(provider) => Err(Error::forbidden(format!(
            "you review in your own name, and not for {provider}; open this page as yourself"
        ))),
        None => Reviewer::of(&cx.acting.person),
    }
}

pub async fn show(cx: PageContext) -> Result<Response> {
    let provider = cx.provider_or_own()?;
    let reviewer = match provider {
        Some(_) => reviewer(&cx).ok(),
        None => Some(reviewer(&cx)?),
    };
    let page =
        cx.app.changes.proposals(provider.as_ref(), reviewer, PROPOSALS_SHOWN, cx.cursor(), cx.now).await?;
    let mut proposals = Vec::new();
    for proposal in page.proposals {
        let mut diff = None;
        if let (Some(new), ProposalState::Pending) = (&proposal.policy, proposal.state) {
            let owner = ProviderId::of(&Email::parse(&proposal.provider)?);
            let old =
                cx.app.policies.source_to_show(&owner, proposal.base_version).await?.unwrap_or_default();
            let new = new.0.clone();
            diff = Some(Costly::General.run(move || PolicyDiff::between(&old, &new, LINES_SHOWN)).await?);
        }
        proposals.push((proposal, diff));
    }
    let reviewers = match &provider {
        Some(provider) => Some(cx.app.changes.state(provider).await?.reviewers),
        None => None,
    };
    cx.render(&ReviewsPage { cx: &cx, proposals, reviewers, pager: cx.pager(page.next_cursor) })
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    match change(&cx).await {
        Ok(key) => return Ok(cx.done_as(key)),
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}

/// Performs the posted action, and returns the key of the confirmation to show.
async fn change(cx: &PageContext) -> Result<&str> {
    let (changes, form) = (&cx.app.changes, &cx.posted);
    cx.provider_or_own()?;
    let comment = form.filled("comment");
    match cx.action() {
        action @ ("approve" | "refuse") => {
            let (id, comment) = (form.hidden("id")?, comment.map(String::from));
            let outcome =
                changes.review_proposal(id, reviewer(cx)?, action == "approve", comment, cx.now).await?;
            Ok(if outcome.state == ProposalState::Applied { "applied" } else { action })
        }
        "retract" => {
            changes.withdraw(cx.acting.standing()?, form.hidden("id")?, cx.now).await.map(|_| "retract")
        }
        "reviewers" => {
            let typed =
                form.get("reviewers").split([',', ';', ' ', '\n']).filter(|address| !address.is_empty());
            let listed: Result<Vec<_>> = typed.map(Email::parse).collect();
            let listed = listed.map_err(|error| error.context("reviewers"))?;
            let required = form.filled("required").map(|text| text.parse().unwrap_or(u32::MAX));
            let new = Reviewers::new(
                cx.acting.standing()?.provider(),
                &listed,
                required.filter(|_| !listed.is_empty()),
                match form.get("covers") {
                    "" | "rules" => Covers::Rules,
                    "everything" => Covers::Everything,
                    _ => return Err(out_of_date()),
                },
            )?;
            let proposal = changes.set_reviewers(cx.author()?, &new, comment, cx.now).await?;
            Ok(if let Some((_, warnings)) = proposal {
                proposed_key(&warnings)
            } else if new.is_empty() {
                ""
            } else if new.covers == Covers::Everything {
                "reviewers-of-everything"
            } else {
                "reviewers"
            })
        }
        _ => Err(out_of_date()),
    }
}

/// The key of the banner that follows a proposal with these warnings.
pub(super) fn proposed_key(warnings: &[Note]) -> &'static str {
    if warnings.iter().any(|it| it.code == TOO_FEW_REVIEWERS) { TOO_FEW_REVIEWERS } else { "proposed" }
}

/// What a proposal is a change of.
fn subject(proposal: &Proposal) -> &'static str {
    match (&proposal.reviewers, &proposal.plan) {
        (Some(_), _) => "reviewers",
        (None, Some(_)) => "access",
        (None, None) => "rules",
    }
}

fn covers_choice(covers: &Covers) -> &'static str {
    if *covers == Covers::Everything { "everything" } else { "rules" }
}

/// The CSS class and the label of a state's badge.
fn badge(state: &ProposalState) -> (&'static str, &'static str) {
    match state {
        ProposalState::Pending => ("warn", "Pending"),
        ProposalState::Applied => ("good", "Applied"),
        ProposalState::Rejected => ("bad", "Rejected"),
        ProposalState::Withdrawn => ("plain", "Withdrawn"),
        ProposalState::Stale => ("plain", "Stale"),
    }
}

impl ReviewsPage<'_> {
    fn is_own(&self, proposal: &Proposal) -> bool {
        proposal.by == self.cx.email().as_str()
    }

    fn may_change_reviewers(&self) -> bool {
        self.cx.acting.may(Permission::ChangeReviewers)
    }

    fn may_withdraw(&self, proposal: &Proposal) -> bool {
        let standing =
            self.cx.acting.standing().ok().filter(|it| it.provider().as_str() == proposal.provider);
        standing.is_some_and(|standing| standing.may(proposal.permission()))
    }

    fn is_asked(&self, proposal: &Proposal) -> bool {
        proposal.asked.iter().any(|reviewer| reviewer == self.cx.email().as_str())
    }

    fn has_approved(&self, proposal: &Proposal) -> bool {
        proposal.approvals.iter().any(|reviewer| reviewer == self.cx.email().as_str())
    }
}
