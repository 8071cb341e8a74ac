//! Access as code: reading all that a provider gives, and making it so.

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::IgnoredAny;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::api::apply_body::{ApplyBody, BodyReader, MAX_BODY_VALUES};
use crate::api::change_reply::{Planned, write_reply};
use crate::api::input::{HEAVY_BYTES, LenientJson, parse_json_within, whole_body};
use crate::api::provider::{Provider, ProviderHeader, ToRead};
use crate::api::reply::Json;
use crate::app::App;
use crate::change::{CurrentAccess, Unmanaged};
use crate::review::Note;
use crate::support::clock;
use crate::support::error::Result;
use crate::support::warnings::Warnings;
use crate::work::{Costly, admission};

const TAG: &str = "Access as code";

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(show)).routes(routes!(apply))
}

/// Read your rules, groups, grants and directory (class 3+, or viewer)
///
/// They are of one moment, and in the form that access/apply takes. A group with no member is left out. It is 400 if
/// you have more members or grants than one apply takes.
#[utoipa::path(post, path = "/auth/v1/access", tag = TAG, params(ProviderHeader),
    responses((status = 200, description = "What is in force, which may be nothing", body = CurrentAccess)))]
async fn show(app: App, provider: Provider<ToRead>, _: LenientJson<IgnoredAny>) -> Result<Response> {
    Json(app.changes.current_access(provider.id(), clock::now()).await?).into_reply(true).await
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct Applied {
    /// False if it waits for reviewers.
    success: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    proposal: Option<Uuid>,
    /// Names what is in force as this reply is sent, for if-state.
    state: String,
    /// With those that end because their grant is removed, unless revoke-tokens is false. In a dry run, how many would be.
    num_tokens_revoked: usize,
    #[serde(flatten)]
    #[schema(inline)]
    warnings: Warnings<Note>,
    #[serde(flatten)]
    #[schema(inline)]
    planned: Planned,
    #[schema(nullable = false, required)]
    unmanaged: Option<Unmanaged>,
}

/// Make your rules, groups, grants and directory so, in one transaction (class 3+, or editor; viewer for a dry run)
///
/// A named group gets exactly those members. Groups, grants and resources that an earlier apply named, and that
/// this one's part omits, are removed. Those made by hand stay, and are listed as unmanaged, until an apply names them.
/// A row whose time has passed is skipped with the warning expired. A bad row is 400, whose message starts with its
/// place, and nothing changes. The body may be 8 times as large as on other routes.
#[utoipa::path(post, path = "/auth/v1/access/apply", tag = TAG, request_body = ApplyBody, params(ProviderHeader),
    responses((status = 200, description = "In force on every node, unless it is a dry run", body = Applied),
              (status = 202, description = "Nothing has changed yet: your reviewers must approve all of it", body = Applied),
              (status = 409, description = "Something has changed since if-state")))]
async fn apply(app: App, provider: Provider<ToRead>, request: Request) -> Result<Response> {
    let (bytes, zone, now) = (whole_body(request.into_body()).await?, app.config.timezone, clock::now());
    admission::admit(bytes.len()).await?;
    let max_policy_bytes = app.config.limits.body_bytes;
    let mut reader = BodyReader {
        provider: provider.id().clone(),
        zone,
        now,
        max_policy_bytes,
        warnings: Warnings::default(),
    };
    let is_heavy = bytes.len() > HEAVY_BYTES;
    let read = move || {
        let body: ApplyBody = parse_json_within(&bytes, MAX_BODY_VALUES)?;
        reader.read(body).map(|change| (change, reader.warnings))
    };
    let (change, skipped) = Costly::Coding.run_if(is_heavy, read).await??;
    let outcome = app.changes.change(provider.author(), change, now).await?;
    write_reply(outcome, move |mut outcome| {
        let (planned, proposal) = (Planned::of(&mut outcome, zone), outcome.proposal());
        let (mut warnings, (state, unmanaged)) = (outcome.warnings, outcome.applied.unzip());
        warnings.append(skipped);
        let (success, state, num_tokens_revoked) =
            (proposal.is_none(), state.unwrap_or_default(), outcome.revoked_tokens.unwrap_or(0));
        let status = if success { StatusCode::OK } else { StatusCode::ACCEPTED };
        (status, Json(Applied { success, proposal, state, num_tokens_revoked, warnings, planned, unmanaged }))
            .into_response()
    })
    .await
}
