//! The certificate authority's routes.

use axum::extract::Path;
use axum::extract::rejection::PathRejection;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderName};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::acl::lapse_for_revocation;
use crate::api::callers::Authenticated;
use crate::api::input::LenientJson;
use crate::api::reply::{Json, SUCCESS, Success};
use crate::app::App;
use crate::ca::Authority;
use crate::names::Serial;
use crate::support::clock;
use crate::support::error::{Error, Result};

const CRL_HEADERS: [(HeaderName, &str); 2] =
    [(CONTENT_TYPE, "application/pkix-crl"), (CACHE_CONTROL, "no-cache")];

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(certificate))
        .routes(routes!(revocation_list))
        .routes(routes!(revocation_list_of))
        .routes(routes!(renew))
        .routes(routes!(revoke))
}

fn authority(app: &App) -> Result<&Authority> {
    app.ca.as_ref().ok_or_else(|| {
        Error::not_found("this server is no certificate authority; ask the one that issued your certificate")
    })
}

/// The authority's own certificate (anyone)
#[utoipa::path(get, path = "/ca/v1/certificate", tag = "Certificate authority", responses(
    (status = 200, description = "PEM", body = String, content_type = "application/x-pem-file"),
    (status = 404, description = "This server is no certificate authority")))]
async fn certificate(app: App) -> Result<impl IntoResponse> {
    Ok(([(CONTENT_TYPE, "application/x-pem-file")], authority(&app)?.certificate_pem()))
}

/// The current revocation list (anyone)
///
/// It starts five minutes in the past and lasts a week. It is signed anew after each revocation, and when it
/// is an hour old.
#[utoipa::path(get, path = "/ca/v1/crl", tag = "Certificate authority", responses(
    (status = 200, description = "The signed CRL, DER", content_type = "application/pkix-crl"),
    (status = 404, description = "This server is no certificate authority")))]
async fn revocation_list(app: App) -> Result<impl IntoResponse> {
    Ok((CRL_HEADERS, authority(&app)?.crl(clock::now()).await?))
}

/// The revocation list of one of the authority's CAs, such as an earlier root (anyone)
#[utoipa::path(get, path = "/ca/v1/crl/{sha256}", tag = "Certificate authority",
    params(("sha256" = String, Path, description = "The SHA-256 of that CA's certificate, in hex")), responses(
    (status = 200, description = "The signed CRL, DER", content_type = "application/pkix-crl"),
    (status = 404, description = "This server has no such CA, or not its key")))]
async fn revocation_list_of(
    app: App,
    sha256: Result<Path<String>, PathRejection>,
) -> Result<impl IntoResponse> {
    let sha256 = sha256.map(|Path(text)| text).unwrap_or_default();
    Ok((CRL_HEADERS, authority(&app)?.crl_of(&sha256, clock::now()).await?))
}

#[derive(Deserialize, ToSchema)]
struct RenewBody {
    /// A certificate request, PEM. Only its public key is used.
    csr: String,
}

#[derive(Serialize, ToSchema)]
struct Renewed {
    /// The certificate and its chain below the root, PEM.
    certificate: String,
}

/// Renew your certificate for a new key (a certificate of this authority)
///
/// The new one has the same identity, class and restrictions, and lasts a year, or until the end that the
/// administrator has set. The old one stays valid.
/// Beyond 200 renewals of one kind of certificate for one e-mail address within an hour, the answer is 429.
#[utoipa::path(post, path = "/ca/v1/renew", tag = "Certificate authority", request_body = RenewBody, responses(
    (status = 200, description = "The new certificate", body = Renewed),
    (status = 404, description = "This server is no certificate authority")))]
async fn renew(
    app: App,
    Authenticated(caller): Authenticated,
    LenientJson(body): LenientJson<RenewBody>,
) -> Result<Json<Renewed>> {
    let issued = authority(&app)?.renew(&caller, body.csr, clock::now()).await?;
    app.apd.prolong_delegations(&caller, issued.not_after).await?;
    Ok(Json(Renewed { certificate: issued.pem }))
}

#[derive(Deserialize, ToSchema)]
struct RevokeCertificateBody {
    /// In hex; case, colons and leading zeros do not matter.
    serial: String,
}

/// Revoke a certificate of yours (a certificate of this authority, with the same e-mail address)
///
/// A serial that is unknown or someone else's is 403. A certificate that is marked can-access or untrusted
/// can revoke only those with the same subject, such as the one that it was renewed from.
#[utoipa::path(post, path = "/ca/v1/revoke", tag = "Certificate authority", request_body = RevokeCertificateBody,
    responses((status = 200, description = "In force on every node", body = Success),
    (status = 404, description = "This server is no certificate authority")))]
async fn revoke(
    app: App,
    Authenticated(caller): Authenticated,
    LenientJson(body): LenientJson<RevokeCertificateBody>,
) -> Result<Json<Success>> {
    let serial = Serial::parse(&body.serial).map_err(|error| error.context("serial"))?;
    let now = clock::now();
    let issuer = authority(&app)?.revoke_own(&caller, &serial, now).await?;
    lapse_for_revocation(&app.db, &[(issuer, serial)], now).await?;
    Ok(Json(SUCCESS))
}
