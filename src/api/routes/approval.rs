//! Reviewers, and the proposals that wait for them.

use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde::de::IgnoredAny;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::acl::{Covers, ProposalPage, Reviewers};
use crate::api::callers::{Authenticated, Consumer};
use crate::api::change_reply::ProposalMade;
use crate::api::input::{LenientJson, PageBody};
use crate::api::numbers::{Whole, whole};
use crate::api::provider::{AnyRole, Provider, ProviderHeader, ToChangeReviewers, ToRead, is_for_a_provider};
use crate::api::reply::{Json, SUCCESS, Success};
use crate::api::unknown_input::IgnoredFields;
use crate::app::App;
use crate::change::{ProposalOutcome, Reviewer};
use crate::identity::Standing;
use crate::names::Email;
use crate::support::clock;
use crate::support::error::Result;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(set_reviewers))
        .routes(routes!(reviewers))
        .routes(routes!(proposals))
        .routes(routes!(approve))
        .routes(routes!(reject))
        .routes(routes!(withdraw))
}

#[derive(Deserialize, ToSchema)]
struct ReviewersBody {
    /// Up to 20, and never the provider; [] for none.
    reviewers: Vec<Email>,
    #[schema(schema_with = whole::<0, 20>)]
    required: Option<Whole<0, 20>>,
    /// With `everything`, a change of members or grants waits for them too, unless it can only take access away. The
    /// default is `rules`.
    #[schema(inline)]
    covers: Option<Covers>,
    /// For the reviewers that you have now.
    comment: Option<String>,
}

/// Name who must approve your changes, and how many of them (class 3+, or owner)
///
/// One approval is required by default. A reviewer needs class 2 or above, with neither untrusted nor
/// can-access. E-mail addresses that differ only by a +tag are one person, and may be named once. First reviewers get
/// 400 if too few of them could approve your own proposals.
#[utoipa::path(post, path = "/auth/v1/acl/reviewers/set", tag = "Approval", request_body = ReviewersBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force, since you had no reviewers", body = Success),
              (status = 202, description = "The reviewers that you have must approve it", body = ProposalMade)))]
async fn set_reviewers(
    app: App,
    provider: Provider<ToChangeReviewers>,
    ignored: IgnoredFields,
    LenientJson(body): LenientJson<ReviewersBody>,
) -> Result<Response> {
    let (required, covers) = (body.required.map(|Whole(required)| required), body.covers.unwrap_or_default());
    let new = Reviewers::new(provider.provider(), &body.reviewers, required, covers)?;
    match app.changes.set_reviewers(provider.author(), &new, body.comment.as_deref(), clock::now()).await? {
        Some((proposal, mut warnings)) => {
            warnings.append(ignored.warnings());
            Ok(ProposalMade::reply(proposal, warnings))
        }
        None => Ok(Json(SUCCESS).into_response()),
    }
}

/// Read who must approve your changes (class 3+, or viewer)
#[utoipa::path(post, path = "/auth/v1/acl/reviewers", tag = "Approval",
    params(ProviderHeader),
    responses((status = 200, description = "Your reviewers", body = Reviewers)))]
async fn reviewers(
    app: App,
    provider: Provider<ToRead>,
    _: LenientJson<IgnoredAny>,
) -> Result<Json<Reviewers>> {
    Ok(Json(app.changes.state(provider.id()).await?.reviewers))
}

/// List your proposals, and those that you were asked to review (class 2+)
///
/// A proposal is pending, applied, rejected, withdrawn or stale. It goes stale when the policy or the
/// reviewers change, when a member, grant, request or resource that it touches does, at a restore, when its author is suspended, removed from the team or demoted, when the
/// certificate or sign-in that made it ends, and when the key that made it is deleted or revoked.
/// An approval is taken back when its reviewer is suspended, or
/// its certificate or sign-in ends. A provider may have 20 pending. Reviewers are also told of a change that
/// applied at once because it gave nobody more. With on-behalf-of, it lists only that provider's (viewer).
#[utoipa::path(post, path = "/auth/v1/acl/proposals", tag = "Approval", request_body = Option<PageBody>,
    params(ProviderHeader),
    responses((status = 200, description = "Newest first", body = ProposalPage)))]
async fn proposals(
    app: App,
    Authenticated(caller): Authenticated,
    head: Parts,
    LenientJson(body): LenientJson<PageBody>,
) -> Result<Response> {
    let (provider, reviewer) = if is_for_a_provider(&caller, &head)? {
        (Some(Provider::<ToRead>::of(&caller, &head, &app).await?.id().clone()), None)
    } else if let Ok(own) = Standing::own(&caller) {
        (Some(own.id().clone()), Reviewer::of(&caller).ok())
    } else {
        (None, Some(Reviewer::of(&caller)?))
    };
    let (limit, cursor) = (body.limit.unwrap_or_default().0, body.cursor.as_deref());
    let page = app.changes.proposals(provider.as_ref(), reviewer, limit, cursor, clock::now()).await?;
    Json(page).into_reply(true).await
}

#[derive(Deserialize, ToSchema)]
struct DecisionBody {
    /// Of the proposal.
    id: Uuid,
    /// For its provider.
    comment: Option<String>,
}

async fn review_proposal(
    app: &App,
    consumer: &Consumer,
    body: DecisionBody,
    approves: bool,
) -> Result<Json<ProposalOutcome>> {
    let reviewer = Reviewer::of(&consumer.caller)?;
    app.changes.review_proposal(body.id, reviewer, approves, body.comment, clock::now()).await.map(Json)
}

/// Approve a proposal (its reviewers, class 2+)
///
/// The approval that makes the required number applies it. Approving again changes nothing. It is 403 for a
/// proposal that your own mailbox made, or a member whom you added or promoted, directly or through others.
#[utoipa::path(post, path = "/auth/v1/acl/approve", tag = "Approval", request_body = DecisionBody,
    responses((status = 200, description = "Pending or applied", body = ProposalOutcome),
              (status = 404, description = "There is no such proposal"), (status = 409, description = "It is not pending")))]
async fn approve(
    app: App,
    consumer: Consumer,
    LenientJson(body): LenientJson<DecisionBody>,
) -> Result<Json<ProposalOutcome>> {
    review_proposal(&app, &consumer, body, true).await
}

/// Reject a proposal, which ends it (its reviewers, class 2+)
#[utoipa::path(post, path = "/auth/v1/acl/reject", tag = "Approval", request_body = DecisionBody,
    responses((status = 200, description = "Rejected", body = ProposalOutcome),
              (status = 404, description = "There is no such proposal"), (status = 409, description = "It is not pending")))]
async fn reject(
    app: App,
    consumer: Consumer,
    LenientJson(body): LenientJson<DecisionBody>,
) -> Result<Json<ProposalOutcome>> {
    review_proposal(&app, &consumer, body, false).await
}

#[derive(Deserialize, ToSchema)]
struct WithdrawBody {
    /// Of the proposal.
    id: Uuid,
}

/// Withdraw a proposal of yours (class 3+, or editor)
///
/// Only an owner may withdraw a change of the reviewers. An approver or a delegate may withdraw a grant that it proposed.
#[utoipa::path(post, path = "/auth/v1/acl/withdraw", tag = "Approval", request_body = WithdrawBody,
    params(ProviderHeader),
    responses((status = 200, description = "Withdrawn", body = ProposalOutcome),
              (status = 404, description = "There is no such proposal"), (status = 409, description = "It is not pending")))]
async fn withdraw(
    app: App,
    provider: Provider<AnyRole>,
    LenientJson(body): LenientJson<WithdrawBody>,
) -> Result<Json<ProposalOutcome>> {
    app.changes.withdraw(&provider, body.id, clock::now()).await.map(Json)
}
