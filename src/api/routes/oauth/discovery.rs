//! What an OAuth library needs to find the rest (RFC 8414), and the public keys.

use jsonwebtoken::jwk::JwkSet;
use serde_json::{Value, json};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::form::GRANT_TYPE;
use crate::api::reply::Json;
use crate::app::App;
use crate::token::DETAILS_TYPE;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(metadata)).routes(routes!(openid_metadata)).routes(routes!(keys))
}

/// Describe this server, as in RFC 8414 (anyone)
#[utoipa::path(get, path = "/.well-known/oauth-authorization-server", tag = "OAuth",
    responses((status = 200, description = "Its issuer and endpoints", body = Object)))]
async fn metadata(app: App) -> Json<Value> {
    let (issuer, by_certificate) = (app.signer.issuer(), ["tls_client_auth"]);
    let by_key = ["client_secret_basic", "client_secret_post"].into_iter().filter(|_| app.keys.are_enabled());
    let methods = Vec::from_iter(by_certificate.into_iter().chain(by_key));
    Json(json!({
        "issuer": issuer,
        "jwks_uri": format!("{issuer}/oauth/jwks"),
        "token_endpoint": format!("{issuer}/oauth/token"),
        "token_endpoint_auth_methods_supported": methods,
        "revocation_endpoint": format!("{issuer}/oauth/revoke"),
        "revocation_endpoint_auth_methods_supported": methods,
        "introspection_endpoint": format!("{issuer}/oauth/introspect"),
        "introspection_endpoint_auth_methods_supported": by_certificate,
        "response_types_supported": [],
        "grant_types_supported": [GRANT_TYPE],
        "authorization_details_types_supported": [DETAILS_TYPE],
        "tls_client_certificate_bound_access_tokens": true,
        // OpenID libraries demand these two, and check access tokens by the first. No ID token is ever issued.
        "id_token_signing_alg_values_supported": ["ES256"],
        "subject_types_supported": ["public"],
    }))
}

/// Describe this server, where OpenID libraries look (anyone)
#[utoipa::path(get, path = "/.well-known/openid-configuration", tag = "OAuth",
    responses((status = 200, description = "The document of /.well-known/oauth-authorization-server", body = Object)))]
async fn openid_metadata(app: App) -> Json<Value> {
    metadata(app).await
}

/// List the keys that tokens are signed with (anyone)
#[utoipa::path(get, path = "/oauth/jwks", tag = "OAuth",
    responses((status = 200, description = "A JWK set; each kid is the key's RFC 7638 thumbprint", body = Object)))]
async fn keys(app: App) -> Json<JwkSet> {
    Json(app.signer.public_keys())
}
