//! The routes. Each is declared once, for both the router and the OpenAPI document.

mod access;
mod acl;
mod apd;
mod apd_verify;
mod approval;
mod ca;
mod certificate_info;
mod directory;
mod docs;
mod entry_schema;
mod gateways;
mod groups;
mod keys;
mod oauth;
mod review;
mod team;
mod token_check;
mod tokens;
mod usage;

use axum::Router;
use axum::http::Method;
use serde_json::Value;
use utoipa_axum::router::OpenApiRouter;

pub use tokens::issue as issue_token;

pub(super) use self::gateways::FORWARD;
use super::openapi;
use crate::app::App;
use crate::support::error::{Error, ErrorKind, Result};

/// Returns the router, and its OpenAPI document.
pub(super) fn all(app: App, console: OpenApiRouter<App>) -> Result<(Router, Value)> {
    let (router, document) = OpenApiRouter::with_openapi(openapi::outline())
        .merge(certificate_info::routes())
        .merge(tokens::routes())
        .merge(token_check::routes())
        .merge(directory::routes())
        .merge(usage::routes())
        .merge(access::routes())
        .merge(acl::routes())
        .merge(review::routes())
        .merge(approval::routes())
        .merge(groups::routes())
        .merge(team::routes())
        .merge(keys::routes())
        .merge(ca::routes())
        .merge(gateways::routes())
        .merge(oauth::routes())
        .merge(apd::routes())
        .merge(apd_verify::routes())
        .merge(console)
        .merge(docs::routes())
        .split_for_parts();
    let document = openapi::complete(document)?;
    docs::publish(&document)?;
    Ok((router.fallback(no_such_route).method_not_allowed_fallback(wrong_method).with_state(app), document))
}

async fn no_such_route() -> Error {
    Error::not_found("there is no such route; /docs lists them")
}

async fn wrong_method(method: Method) -> Error {
    let message = "this route does not take this method; use one from the Allow header";
    Error::new(ErrorKind::MethodNotAllowed, message).with_input(method.as_str())
}
