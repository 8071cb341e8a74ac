//! The route that a DX AAA server calls before it issues a token.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::apd::{AaaServer, VerifyRequest};
use crate::api::input::LenientJson;
use crate::api::reply::Json;
use crate::app::App;
use crate::support::clock;
use crate::support::error::Result;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(verify))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Allow {
    #[schema(examples("urn:apd:Allow"))]
    r#type: &'static str,
    #[schema(value_type = Object)]
    apd_constraints: Box<RawValue>,
}

#[derive(Serialize, ToSchema)]
struct Deny {
    #[schema(examples("urn:apd:Deny"))]
    r#type: &'static str,
    title: &'static str,
    detail: &'static str,
}

const DENY: Deny = Deny {
    r#type: "urn:apd:Deny",
    title: "Forbidden",
    detail: "the owner has no active policy for this user on this item; ask the owner for access",
};

/// Whether a user holds an active access policy (the AAA server only)
///
/// The JWT's iss and sub must be apd.aaa_issuer, and its aud apd.url. The answer is 200 only if that owner
/// has an active access policy for that user on exactly that item. Unlike a token request, it consults no
/// rules, and an access policy on a group answers only for the group's own id, asked for as resource_group.
#[utoipa::path(post, path = "/verify", tag = "Access requests", request_body = VerifyRequest,
    params(("authorization" = String, Header, description = "`Bearer ` and the AAA server's own JWT")),
    responses((status = 200, description = "It does", body = Allow),
        (status = 403, description = "It does not", body = Deny)))]
async fn verify(
    app: App,
    asker: AaaServer,
    LenientJson(question): LenientJson<VerifyRequest>,
) -> Result<Response> {
    Ok(match app.apd.verify(&asker, question, clock::now()).await? {
        Some(apd_constraints) => Json(Allow { r#type: "urn:apd:Allow", apd_constraints }).into_response(),
        None => (StatusCode::FORBIDDEN, Json(DENY)).into_response(),
    })
}
