//! The directory: providers describe their resources, and consumers find them.

use axum::http::request::Parts;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::acl::{DirectorySearch, Listing, ListingEdit};
use crate::api::callers::{self, Consumer};
use crate::api::input::LenientJson;
use crate::api::numbers::{PageLimit, whole};
use crate::api::provider::{Provider, ProviderHeader, ToEdit};
use crate::api::reply::{Json, SUCCESS, Success};
use crate::app::App;
use crate::decision::Requester;
use crate::names::{Email, ResourceId};
use crate::review::DirectoryPage;
use crate::support::clock;
use crate::support::error::Result;

const USUAL_PAGE_ROWS: u32 = 100;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(find)).routes(routes!(set)).routes(routes!(delete))
}

#[derive(Deserialize, ToSchema)]
struct FindResourcesBody {
    /// Words, in up to 1,000 bytes. Each must start a word of the title, the description or the id.
    search: Option<String>,
    /// The e-mail address of the one provider whose entries are wanted.
    provider: Option<Email>,
    /// The whole or short id of the one entry that is wanted.
    id: Option<ResourceId>,
    #[schema(schema_with = whole::<1, 10_000>)]
    limit: Option<PageLimit>,
    /// The next-cursor of the page before.
    cursor: Option<String>,
}

/// Find resources in the directory (class 2+)
///
/// A search ignores case and accents. A page has 100 entries by default, and never more than 1,000. Nothing is
/// counted or charged. A provider that is suspended with its resources is left out.
#[utoipa::path(post, path = "/auth/v1/resources", tag = "Directory", request_body = FindResourcesBody,
    responses((status = 200, description = "Sorted by id", body = DirectoryPage)))]
async fn find(
    app: App,
    Consumer { caller, .. }: Consumer,
    head: Parts,
    LenientJson(body): LenientJson<FindResourcesBody>,
) -> Result<Json<DirectoryPage>> {
    let search = DirectorySearch::new(body.search.as_deref(), body.provider.as_ref(), body.id.as_ref())?;
    // The header can only name the caller itself here.
    let requester = Requester { on_behalf_of: None, ..callers::uncounted_requester(caller, &head, &app)? };
    let limit = body.limit.map_or(USUAL_PAGE_ROWS, |limit| limit.0);
    let now = clock::without_lead(clock::now()).with_timezone(&app.config.timezone);
    app.directory.find(&requester, &search, (limit, body.cursor.as_deref()), now).await.map(Json)
}

#[derive(Deserialize, ToSchema)]
struct SetResourcesBody {
    resources: Vec<Listing>,
}

/// List resources in the directory (class 3+, or editor)
///
/// Each entry replaces the one with its id, and your other entries stay. Listing gives no access. A provider may
/// have 10,000 entries. A bad one is 400 that names its place, and nothing changes.
#[utoipa::path(post, path = "/auth/v1/resources/set", tag = "Directory", request_body = SetResourcesBody,
    params(ProviderHeader),
    responses((status = 200, description = "They are listed", body = Success)))]
async fn set(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<SetResourcesBody>,
) -> Result<Json<Success>> {
    let edit = ListingEdit::Set(Listing::check_all(body.resources, provider.id())?);
    app.changes.change(provider.author(), edit.into(), clock::now()).await.map(|_| Json(SUCCESS))
}

#[derive(Deserialize, ToSchema)]
struct DeleteResourcesBody {
    /// Up to 10,000, each HOST/NAME or an id of yours.
    ids: Vec<String>,
}

/// Take resources out of the directory (class 3+, or editor)
///
/// It takes no access away. An id that is not listed is no error.
#[utoipa::path(post, path = "/auth/v1/resources/delete", tag = "Directory", request_body = DeleteResourcesBody,
    params(ProviderHeader),
    responses((status = 200, description = "None of them is listed", body = Success)))]
async fn delete(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<DeleteResourcesBody>,
) -> Result<Json<Success>> {
    let edit = ListingEdit::Remove(Listing::check_ids(&body.ids, provider.id())?);
    app.changes.change(provider.author(), edit.into(), clock::now()).await.map(|_| Json(SUCCESS))
}
