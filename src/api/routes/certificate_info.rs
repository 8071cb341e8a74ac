//! Tells a caller whom the server takes it for.

use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde::de::IgnoredAny;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::api::callers::Authenticated;
use crate::api::input::LenientJson;
use crate::api::reply::Json;
use crate::app::App;
use crate::identity::Credential;
use crate::names::Email;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(certificate_info))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct CertificateInfo<'a> {
    /// The e-mail address; for a resource server without one, its host.
    id: &'a str,
    credential: Credential,
    /// 2 without a certificate.
    certificate_class: u8,
    /// Empty without a certificate.
    serial: &'a str,
    /// SHA-1, or likewise empty.
    fingerprint: &'a str,
}

/// Who the server takes you for
#[utoipa::path(post, path = "/auth/v1/certificate-info", tag = "Tokens",
    params(("on-behalf-of" = Option<String>, Header, description = "Not needed: the reply is about your own credential")),
    responses((status = 200, description = "Your credential", body = CertificateInfo)))]
async fn certificate_info(Authenticated(caller): Authenticated, _: LenientJson<IgnoredAny>) -> Response {
    let id =
        caller.email().map(Email::as_str).or(caller.host().map(|host| host.as_str())).unwrap_or_default();
    let (serial, fingerprint) = (caller.serial(), caller.fingerprint());
    let (credential, certificate_class) = (caller.credential(), caller.class());
    Json(CertificateInfo { id, credential, certificate_class, serial, fingerprint }).into_response()
}
