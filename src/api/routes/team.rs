//! A provider's team.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::api::input::LenientJson;
use crate::api::provider::{AnyRole, Provider, ProviderHeader, ToChangeTeam, ToRead};
use crate::api::reply::{Json, SUCCESS, Success};
use crate::app::App;
use crate::change::SelfGranted;
use crate::identity::{Member, TeamRole};
use crate::names::Email;
use crate::support::clock;
use crate::support::error::Result;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list)).routes(routes!(add)).routes(routes!(remove))
}

#[derive(Serialize, ToSchema)]
struct Team {
    members: Vec<Member>,
}

/// List the members of your team (class 3+, or viewer)
///
/// A delegate in the provider's role is listed as an approver. The provider itself is not listed.
#[utoipa::path(post, path = "/auth/v1/team", tag = "Teams", params(ProviderHeader),
    responses((status = 200, description = "By address", body = Team)))]
async fn list(app: App, provider: Provider<ToRead>, _: LenientJson<IgnoredAny>) -> Result<Json<Team>> {
    Ok(Json(Team { members: app.teams.members(&provider).await? }))
}

#[derive(Deserialize, ToSchema)]
struct TeamAddBody {
    email: Email,
    role: TeamRole,
}

/// Add a member to your team, or change its role (class 3+, or owner)
///
/// A viewer reads and tries drafts. An approver answers requests, and gives and revokes access. An editor does
/// both, changes rules and groups, and revokes tokens. An owner also changes the team and the reviewers. A team
/// has up to 100 members. A delegate who is added becomes a member instead. A member gets 400 for another
/// address of its own mailbox, such as one with a +tag.
#[utoipa::path(post, path = "/auth/v1/team/add", tag = "Teams", params(ProviderHeader), request_body = TeamAddBody,
    responses((status = 200, description = "In force on every node", body = Success),
              (status = 409, description = "Nodes of an older release are still connected")))]
async fn add(
    app: App,
    provider: Provider<ToChangeTeam>,
    LenientJson(body): LenientJson<TeamAddBody>,
) -> Result<Json<Success>> {
    app.changes.add_to_team(&provider, &body.email, body.role, clock::now()).await.map(|()| Json(SUCCESS))
}

#[derive(Deserialize, ToSchema)]
struct TeamRemoveBody {
    email: Email,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct MemberRemoved {
    success: bool,
    /// Left out if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    self_granted: Option<SelfGranted>,
    /// The address under which it is still one of your reviewers, if it is. acl/reviewers/set changes that.
    #[serde(skip_serializing_if = "Option::is_none")]
    still_reviewer: Option<String>,
    /// The remaining members whom it added or promoted, directly or through others. Left out if there is none, or
    /// if you may not read the team.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    added_members: Vec<Member>,
}

/// Remove a member from your team (class 3+, owner, or that member)
///
/// Its API keys for this provider are deleted, and its pending proposals go stale. The reply lists what stays: the
/// members that it added, the access that it gave itself, and its place as a reviewer. It is 400 if the address
/// is not in the team. A certificate under an external root cannot remove an editor or an owner, even its holder.
#[utoipa::path(post, path = "/auth/v1/team/remove", tag = "Teams", params(ProviderHeader), request_body = TeamRemoveBody,
    responses((status = 200, description = "No change of the member's commits any more", body = MemberRemoved)))]
async fn remove(
    app: App,
    provider: Provider<AnyRole>,
    LenientJson(body): LenientJson<TeamRemoveBody>,
) -> Result<Json<MemberRemoved>> {
    let kept = app.changes.remove_from_team(&provider, &body.email, clock::now()).await?;
    Ok(Json(MemberRemoved {
        success: true,
        self_granted: Some(kept.self_granted).filter(|kept| !kept.lines().is_empty()),
        still_reviewer: kept.reviewer,
        added_members: kept.added_members,
    }))
}
