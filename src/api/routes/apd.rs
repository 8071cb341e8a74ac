//! Access policies, access requests and delegations.
//!
//! A body is taken as a `Result`, so that a caller in the wrong role hears of that first.

use axum::response::{IntoResponse, Response};
use serde::Serialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::apd::{
    AccessPolicy, AccessRequest, Actor, Body, ById, Delegation, Done, Listing, NewDelegation, NewPolicies,
    NewRequest, Page, PolicyChange, RequestDecision, Role,
};
use crate::api::change_reply::ProposalMade;
use crate::api::reply::Json;
use crate::app::App;
use crate::change::GrantOutcome;
use crate::support::clock;
use crate::support::error::{Error, Result};

const TAG: &str = "Access requests";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(create_policies, policies, change_policy, delete_policy))
        .routes(routes!(ask, requests, answer_request, withdraw))
        .routes(routes!(delegate, delegations, delete_delegation))
}

/// The headers that [`Actor`] reads.
#[derive(IntoParams)]
#[into_params(parameter_in = Header, rename_all = "kebab-case")]
#[expect(dead_code, reason = "it only describes headers for the OpenAPI document")]
struct ActorHeaders {
    /// The e-mail address of the provider or the delegator, if you act as its member or delegate.
    #[param(nullable = false)]
    on_behalf_of: Option<String>,
    /// A JWT of the AAA server, bare or after `Bearer `, in place of a certificate.
    #[param(nullable = false)]
    authorization: Option<String>,
}

/// Give consumers access to your items (provider)
///
/// Creates up to 20,000 access policies. The itemType RESOURCE_GROUP covers the id and everything beneath it.
/// expiryTime is written as 2027-01-31T18:30:00, and is 12 days ahead by default. A past expiry, or an item
/// that the catalogue lacks, is 400. The warning overridden means that a can not rule
/// or a price decides first for some or all requests.
#[utoipa::path(post, path = "/dx/apd/acl/v1/policies", tag = TAG, params(ActorHeaders), request_body = NewPolicies,
    responses((status = 200, description = "All are in force on every node", body = Done),
        (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
        (status = 409, description = "A consumer already holds an active policy on its item")))]
async fn create_policies(app: App, actor: Actor, body: Result<Body<NewPolicies>>) -> Result<Response> {
    actor.require(Role::Provider)?;
    app.changes.grant(&actor, body?, clock::now()).await.map(reply)
}

/// List the access policies that you gave or hold
///
/// The status of each is ACTIVE, EXPIRED or DELETED.
#[utoipa::path(get, path = "/dx/apd/acl/v1/policies", tag = TAG, params(ActorHeaders, Listing),
    responses((status = 200, description = "The latest changed first", body = Page<AccessPolicy>),
        (status = 404, description = "There is none")))]
async fn policies(app: App, actor: Actor, listing: Listing) -> Result<Response> {
    let page = app.apd.policies(&actor, &listing, clock::now()).await?;
    page_or_404(page, "you have no access policies to list; a provider creates one, or grants a request")
        .await
}

/// Change an access policy in place (provider)
///
/// A later end or a looser quota revokes nothing. An earlier end or a tighter quota revokes the tokens that have
/// more, and other constraints revoke all that it gave. One that is no longer active is 400.
#[utoipa::path(put, path = "/dx/apd/acl/v1/policies", tag = TAG, params(ActorHeaders), request_body = PolicyChange,
    responses((status = 200, description = "In force on every node", body = Done),
        (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
        (status = 404, description = "There is no such policy")))]
async fn change_policy(app: App, actor: Actor, body: Result<Body<PolicyChange>>) -> Result<Response> {
    actor.require(Role::Provider)?;
    app.changes.change_grant(&actor, body?, clock::now()).await.map(reply)
}

/// Delete an access policy, and its part of every token (provider)
///
/// One that is no longer active is 400.
#[utoipa::path(delete, path = "/dx/apd/acl/v1/policies", tag = TAG, params(ActorHeaders), request_body = ById,
    responses((status = 200, description = "Deleted on every node", body = Done),
        (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
        (status = 404, description = "There is no such policy")))]
async fn delete_policy(app: App, actor: Actor, body: Result<Body<ById>>) -> Result<Response> {
    actor.require(Role::Provider)?;
    app.changes.end_grant(&actor, body?, clock::now()).await.map(reply)
}

/// Ask for access to an item (consumer)
///
/// The warning unknown-provider means that the item's provider has never called, so nobody is told yet. The
/// id may be mistyped.
#[utoipa::path(post, path = "/dx/apd/acl/v1/policies/requests", tag = TAG, params(ActorHeaders),
    request_body = NewRequest,
    responses((status = 200, description = "Stored; the provider is mailed", body = Done),
        (status = 404, description = "There is no such item"),
        (status = 409, description = "You have already asked, or hold an active policy and did not say renewal")))]
async fn ask(app: App, actor: Actor, body: Result<Body<NewRequest>>) -> Result<Json<Done>> {
    actor.require(Role::Consumer)?;
    app.apd.request_access(&actor, body?, clock::now()).await.map(Json)
}

/// List the requests that you made or received
///
/// The status of each is PENDING, GRANTED, REJECTED or WITHDRAWN.
#[utoipa::path(get, path = "/dx/apd/acl/v1/policies/requests", tag = TAG, params(ActorHeaders, Listing),
    responses((status = 200, description = "The latest changed first", body = Page<AccessRequest>),
        (status = 404, description = "There is none")))]
async fn requests(app: App, actor: Actor, listing: Listing) -> Result<Response> {
    let page = app.apd.requests(&actor, &listing).await?;
    page_or_404(page, "you have no access requests to list; a consumer makes one with POST").await
}

/// Grant or reject a pending request (provider)
///
/// The status is granted or rejected. A grant creates an access policy, with the defaults and warnings of
/// POST /policies. A renewal changes the one that is held: a term that is left out stays, and with none named it
/// lasts 12 days longer. A rejection ignores expiryAt, constraints and quota. A request that is no longer pending
/// is 400.
#[utoipa::path(put, path = "/dx/apd/acl/v1/policies/requests", tag = TAG, params(ActorHeaders), request_body = RequestDecision,
    responses((status = 200, description = "Decided; a grant gives the new policy's id", body = Done),
        (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
        (status = 404, description = "There is no such request"),
        (status = 409, description = "The consumer already holds an active policy on the item")))]
async fn answer_request(app: App, actor: Actor, body: Result<Body<RequestDecision>>) -> Result<Response> {
    actor.require(Role::Provider)?;
    app.changes.answer_request(&actor, body?, clock::now()).await.map(reply)
}

/// Withdraw your pending request (consumer)
#[utoipa::path(delete, path = "/dx/apd/acl/v1/policies/requests", tag = TAG, params(ActorHeaders), request_body = ById,
    responses((status = 200, description = "Withdrawn", body = Done),
        (status = 404, description = "You have no such request")))]
async fn withdraw(app: App, actor: Actor, body: Result<Body<ById>>) -> Result<Json<Done>> {
    actor.require(Role::Consumer)?;
    app.apd.withdraw(&actor, body?, clock::now()).await.map(Json)
}

/// Let another act for you in one of your roles (by certificate)
///
/// The role is provider or consumer, and you must hold it yourself.
#[utoipa::path(post, path = "/dx/apd/acl/v1/delegations", tag = TAG, request_body = NewDelegation,
    responses((status = 200, description = "In force on every node", body = Done),
        (status = 409, description = "That delegation exists")))]
async fn delegate(app: App, actor: Actor, body: Result<Body<NewDelegation>>) -> Result<Json<Done>> {
    actor.require_holder()?;
    app.apd.delegate(&actor, body?, clock::now()).await.map(Json)
}

/// List the delegations that you gave or received (by certificate)
#[utoipa::path(get, path = "/dx/apd/acl/v1/delegations", tag = TAG, params(Listing),
    responses((status = 200, description = "The newest first", body = Page<Delegation>),
        (status = 404, description = "There is none")))]
async fn delegations(app: App, actor: Actor, listing: Listing) -> Result<Response> {
    let page = app.apd.delegations(&actor, &listing).await?;
    page_or_404(page, "you have no delegations to list; give one with POST").await
}

/// Delete a delegation, as either party (by certificate)
#[utoipa::path(delete, path = "/dx/apd/acl/v1/delegations", tag = TAG, request_body = ById,
    responses((status = 200, description = "Deleted on every node", body = Done),
        (status = 404, description = "You have no such delegation")))]
async fn delete_delegation(app: App, actor: Actor, body: Result<Body<ById>>) -> Result<Json<Done>> {
    actor.require_holder()?;
    app.apd.delete_delegation(&actor, body?, clock::now()).await.map(Json)
}

fn reply(outcome: GrantOutcome) -> Response {
    match outcome {
        GrantOutcome::Done(done) => Json(done).into_response(),
        GrantOutcome::Proposed(id, warnings) => ProposalMade::reply(id, warnings),
    }
}

/// Replies with the page, or with 404 if it is empty, as clients of this API expect.
async fn page_or_404<T: Serialize + Send + 'static>(page: Page<T>, if_empty: &str) -> Result<Response> {
    match page.results.len() {
        0 => Err(Error::not_found(if_empty)),
        rows => Json(page).into_reply(rows > 200).await,
    }
}
