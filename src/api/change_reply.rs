//! What the replies to changes of access share.

use axum::Extension;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use chrono_tz::Tz;
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::reply::Json;
use crate::acl::{ProposalState, RowsPlan};
use crate::aperture::{Comparison, Verdict};
use crate::change::{Outcome, Status};
use crate::review::Note;
use crate::support::error::{Error, Result};
use crate::support::warnings::Warnings;
use crate::work::{Costly, Tenant};

/// A reply with more rows than this is written off the threads that answer requests.
const LARGE_PLAN_ROWS: usize = 200;

#[derive(Serialize, ToSchema)]
pub(super) struct ProposalMade {
    /// Always false, so that no script takes the change for done.
    success: bool,
    proposal: Uuid,
    state: ProposalState,
    #[serde(flatten, skip_serializing_if = "Warnings::is_empty")]
    #[schema(inline)]
    warnings: Warnings<Note>,
}

impl ProposalMade {
    pub(super) fn reply(proposal: Uuid, warnings: Warnings<Note>) -> Response {
        let made = Json(Self { success: false, proposal, state: ProposalState::Pending, warnings });
        (StatusCode::ACCEPTED, made).into_response()
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct Plan {
    /// As from acl/compare.
    #[schema(value_type = Object)]
    rules: Comparison,
    /// Whether it makes a version of the rules. Another comment or layout does, with the verdict `same`.
    text_changed: bool,
    #[serde(flatten)]
    #[schema(inline)]
    rows: RowsPlan,
}

/// What a change did, or would do.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Planned {
    /// True in the reply to a dry run, which has changed nothing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    dry_run: bool,
    /// False if nothing differs from what is in force.
    changed: bool,
    /// Whether reviewers must approve it first.
    needs_review: bool,
    plan: Plan,
}

impl Planned {
    pub(super) fn of(outcome: &mut Outcome, zone: Tz) -> Self {
        let same =
            || Comparison { verdict: Verdict::Same, gains: Vec::new(), losses: Vec::new(), reason: None };
        let (rules, rows) =
            (outcome.comparison.take().unwrap_or_else(same), RowsPlan::new(&outcome.delta, zone));
        Self {
            dry_run: matches!(outcome.status, Status::DryRun { .. }),
            changed: outcome.changes_anything(),
            needs_review: matches!(
                outcome.status,
                Status::DryRun { needs_review: true } | Status::Proposed(_)
            ),
            plan: Plan { rules, text_changed: outcome.changes_rules, rows },
        }
    }
}

#[derive(Serialize)]
struct WithPlan<T> {
    #[serde(flatten)]
    usual: T,
    #[serde(flatten)]
    planned: Option<Planned>,
}

/// Replies to a change of rules or members. `usual` makes the reply of one that is in force, and a dry run adds its plan to that.
pub(super) async fn reply<T: Serialize>(
    outcome: Outcome,
    zone: Tz,
    usual: impl FnOnce(Outcome) -> T + Send + 'static,
) -> Result<Response> {
    write_reply(outcome, move |mut outcome| {
        if let Some(id) = outcome.proposal() {
            return ProposalMade::reply(id, outcome.warnings);
        }
        let planned =
            matches!(outcome.status, Status::DryRun { .. }).then(|| Planned::of(&mut outcome, zone));
        Json(WithPlan { usual: usual(outcome), planned }).into_response()
    })
    .await
}

/// Replies with the refusal of `no-new-access`, or else with what `write` makes.
pub(super) async fn write_reply(
    outcome: Outcome,
    write: impl FnOnce(Outcome) -> Response + Send + 'static,
) -> Result<Response> {
    if let Status::Refused(gain) = &outcome.status {
        let error =
            Error::bad_input(format!("no-new-access is set, but {gain}; narrow the change, or leave it out"));
        return Ok((outcome.comparison.map(Extension), error).into_response());
    }
    // The reply to a stored change does not wait for its caller's pace, or the request could time out after its commit.
    let tenant = Tenant::current().filter(|_| matches!(outcome.status, Status::DryRun { .. }));
    let is_large = outcome.delta.size() > LARGE_PLAN_ROWS;
    Tenant::scope(tenant, Costly::Coding.run_if(is_large, move || write(outcome))).await
}
