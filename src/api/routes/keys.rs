//! Making, listing and deleting API keys.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::api::callers::Consumer;
use crate::api::input::LenientJson;
use crate::api::numbers::{Whole, whole};
use crate::api::reply::{Json, SUCCESS, Success};
use crate::app::App;
use crate::identity::TeamRole;
use crate::identity::keys::{CreatedKey, KeyRequest, KeySummary};
use crate::names::Email;
use crate::support::clock;
use crate::support::error::Result;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(create)).routes(routes!(list)).routes(routes!(delete))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct NewKeyBody {
    /// What the key is for, in up to 100 characters.
    name: String,
    #[schema(schema_with = whole::<1, 36_500>)]
    days: Option<Whole<1, 36_500>>,
    /// The key gets tokens only for the ids that match this pattern, which is written as in a certificate.
    can_access: Option<String>,
    /// The e-mail address of the provider for whom alone the key acts.
    provider: Option<Email>,
    /// With provider: viewer or editor.
    role: Option<TeamRole>,
}

/// Make an API key (class 2+)
///
/// A program sends its id and secret as Authorization: Basic. It expires after days: 90 by default, and
/// keys.max_days at most. A plain key gets tokens, asks for access and reads your own use. A provider's key
/// gets no tokens, and never does more for the provider than you may at that time.
///
/// A person may have 20. A key, or an untrusted or can-access certificate, gets 403.
#[utoipa::path(post, path = "/auth/v1/keys/create", tag = "API keys", request_body = NewKeyBody,
    responses((status = 200, description = "It works on every node", body = CreatedKey),
        (status = 404, description = "This server takes no keys"),
        (status = 409, description = "Nodes of an older release are still connected")))]
async fn create(
    app: App,
    maker: Consumer,
    LenientJson(body): LenientJson<NewKeyBody>,
) -> Result<Json<CreatedKey>> {
    let NewKeyBody { name, days, can_access, provider, role } = body;
    let asked = KeyRequest { name, days: days.map(|Whole(days)| days), can_access, provider, role };
    app.keys.create((&maker.caller, &maker.email), asked, clock::now()).await.map(Json)
}

#[derive(Serialize, ToSchema)]
struct KeyList {
    keys: Vec<KeySummary>,
}

/// List your API keys (class 2+)
///
/// Keys that have ended are left out. A key, or an untrusted or can-access certificate, gets 403.
#[utoipa::path(post, path = "/auth/v1/keys", tag = "API keys",
    responses((status = 200, description = "Newest first", body = KeyList),
        (status = 404, description = "This server takes no keys")))]
async fn list(app: App, holder: Consumer, _: LenientJson<IgnoredAny>) -> Result<Json<KeyList>> {
    Ok(Json(KeyList { keys: app.keys.list((&holder.caller, &holder.email), clock::now()).await? }))
}

#[derive(Deserialize, ToSchema)]
struct DeleteKeyBody {
    id: Uuid,
}

/// Delete an API key of yours, and end its tokens (class 2+)
///
/// A key, or an untrusted or can-access certificate, gets 403. A provider's key that the provider's own
/// certificate made needs class 3+.
#[utoipa::path(post, path = "/auth/v1/keys/delete", tag = "API keys", request_body = DeleteKeyBody,
    responses((status = 200, description = "No node accepts it or its tokens any more", body = Success),
        (status = 404, description = "You have no such key, or this server takes no keys")))]
async fn delete(
    app: App,
    holder: Consumer,
    LenientJson(body): LenientJson<DeleteKeyBody>,
) -> Result<Json<Success>> {
    app.keys.delete((&holder.caller, &holder.email), body.id).await.map(|()| Json(SUCCESS))
}
