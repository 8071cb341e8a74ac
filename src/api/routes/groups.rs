//! A provider's groups.

use axum::response::Response;
use chrono::TimeDelta;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::acl::{Leavers, MemberChange, Membership};
use crate::api::input::LenientJson;
use crate::api::numbers::{Whole, whole};
use crate::api::provider::{Provider, ProviderHeader, ToEdit, ToRead};
use crate::api::reply::{Json, json_array};
use crate::app::App;
use crate::names::{Email, GroupName};
use crate::support::clock;
use crate::support::error::Result;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(add)).routes(routes!(list)).routes(routes!(delete))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct GroupAddBody {
    consumer: Email,
    group: GroupName,
    #[schema(schema_with = whole::<1, 8760>)]
    valid_till: Whole<1, 8760>,
    /// Also revoke your part of each live token that your rules would now refuse, shorten or limit.
    /// The default is the setting `policy.tokens_follow`.
    #[serde(alias = "revoke_tokens")]
    revoke_tokens: Option<bool>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct MemberAdded {
    success: bool,
    /// With revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    num_tokens_revoked: Option<usize>,
}

/// Put a consumer in a group (class 3+, or editor)
///
/// valid-till is in hours from now. Adding again renews. A group's name has up to 255 bytes and no comma.
#[utoipa::path(post, path = "/auth/v1/group/add", tag = "Groups", request_body = GroupAddBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node", body = MemberAdded)))]
async fn add(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<GroupAddBody>,
) -> Result<Json<MemberAdded>> {
    let now = clock::now();
    let valid_till = now + TimeDelta::hours(body.valid_till.0.into());
    let change = MemberChange::Add { consumer: body.consumer, group: body.group, valid_till };
    let (_, num_tokens_revoked) =
        app.changes.change_members(&provider, &change, body.revoke_tokens, now).await?;
    Ok(Json(MemberAdded { success: true, num_tokens_revoked }))
}

#[derive(Deserialize, ToSchema)]
struct GroupListBody {
    /// Left out, all your groups.
    group: Option<GroupName>,
    /// Only this e-mail address's memberships; * stands for any text. A text with no @ means everyone's, since the
    /// Python SDK must always send something.
    consumer: Option<String>,
}

/// List the members of your groups (class 3+, or viewer)
///
/// A long list is streamed, and so is not a snapshot of one moment.
#[utoipa::path(post, path = "/auth/v1/group/list", tag = "Groups", request_body = Option<GroupListBody>,
    params(ProviderHeader),
    responses((status = 200, description = "The memberships in force", body = Vec<Membership>)))]
async fn list(
    app: App,
    provider: Provider<ToRead>,
    LenientJson(body): LenientJson<GroupListBody>,
) -> Result<Response> {
    let consumer =
        body.consumer.filter(|text| text.contains('@')).map(|text| text.trim().to_ascii_lowercase());
    json_array(app.groups.list(provider.id().clone(), body.group, consumer, clock::now())).await
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct GroupDeleteBody {
    /// An e-mail address, or * for everyone.
    consumer: String,
    group: GroupName,
    /// Also revoke your part of each live token that your rules would now refuse, shorten or limit.
    /// The default is the setting `policy.tokens_follow`.
    #[serde(alias = "revoke_tokens")]
    revoke_tokens: Option<bool>,
    /// Not read, so that a row of group/list or the body of group/add can be sent.
    #[serde(rename = "valid-till")]
    #[schema(value_type = Option<Value>)]
    _valid_till: Option<IgnoredAny>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct MembersDeleted {
    success: bool,
    num_consumers_deleted: i64,
    /// With revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    num_tokens_revoked: Option<usize>,
}

/// Take a consumer, or everyone, out of a group (class 3+, or editor)
///
/// It is 400 if a named consumer is not a member.
#[utoipa::path(post, path = "/auth/v1/group/delete", tag = "Groups", request_body = GroupDeleteBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node", body = MembersDeleted)))]
async fn delete(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<GroupDeleteBody>,
) -> Result<Json<MembersDeleted>> {
    let consumer = (body.consumer != "*").then(|| Email::parse(&body.consumer)).transpose();
    let consumer = consumer.map_err(|error| error.context("consumer"))?;
    let change = MemberChange::Remove(Leavers { consumer, group: body.group });
    let (num_consumers_deleted, num_tokens_revoked) =
        app.changes.change_members(&provider, &change, body.revoke_tokens, clock::now()).await?;
    Ok(Json(MembersDeleted { success: true, num_consumers_deleted, num_tokens_revoked }))
}
