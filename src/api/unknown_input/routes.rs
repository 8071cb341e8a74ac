//! How strict each route is. One that is not named here refuses every field and parameter that it does not read.

use axum::http::Method;

use super::words::*;
use crate::api::gateway_input::FORWARD_START;

#[derive(Clone, Copy)]
pub(super) enum Strictness {
    RefusesAll,
    /// Refuses these words and near misses of its own fields, and ignores the rest.
    Refuses(Vocabulary),
}

/// The routes that were released while unknown fields were ignored, and those that other people's libraries
/// call. Add no other route to this list.
static LENIENT: [(&str, Vocabulary); 10] = [
    ("token /oauth/token", OF_A_TOKEN),
    ("token/introspect /oauth/introspect", OF_A_CHECK),
    ("acl/explain", OF_AN_EXPLANATION),
    (
        "acl acl/get acl/set acl/append acl/check acl/test acl/reviewers console/link usage/report",
        OF_A_CHANGE,
    ),
    ("acl/revert acl/compare", OF_TWO_POLICIES),
    ("acl/reviewers/set", OF_REVIEWERS),
    ("group/add /ca/v1/renew", OF_A_TERM),
    ("group/list", OF_MEMBERS),
    (
        "acl/history acl/impact acl/who acl/reach acl/proposals group/delete token/revoke token/revoke-all audit/tokens \
         usage /dx/apd/acl/v1/policies /dx/apd/acl/v1/policies/requests /dx/apd/acl/v1/delegations",
        OF_A_SELECTION,
    ),
    (
        "acl/approve acl/reject acl/withdraw certificate-info /oauth/revoke /verify /ca/v1/revoke /ca/v1/certificate \
         /ca/v1/crl /ca/v1/crl/{sha256} /oauth/jwks /.well-known/oauth-authorization-server \
         /.well-known/openid-configuration /openapi.json /swagger.json /docs /",
        OF_ANY_ROUTE,
    ),
];

/// Gives `None` for the routes of gateways. Their query, body and headers are those of someone else's request for data.
pub(super) fn strictness(method: &Method, path: &str) -> Option<Strictness> {
    let name = path.strip_prefix("/auth/v1/").unwrap_or(path);
    if name == "authorize" || path.starts_with(FORWARD_START) {
        return None;
    }
    let listed = LENIENT.iter().find(|(names, _)| names.split_ascii_whitespace().any(|it| it == name));
    Some(match listed {
        // An id names the one row to delete, and clients send the rest of that row along.
        Some(_) if method == Method::DELETE => Strictness::Refuses(OF_ANY_ROUTE),
        Some(_) if method == Method::PUT && name == "/dx/apd/acl/v1/policies" => Strictness::RefusesAll,
        Some((_, vocabulary)) => Strictness::Refuses(vocabulary),
        None => Strictness::RefusesAll,
    })
}

/// Whether a resource server may pass on the headers of a request for data when it calls this route.
pub(super) fn gets_others_headers(path: &str) -> bool {
    path.ends_with("/introspect")
}

/// Other spellings of a field, which every route that reads the field reads too.
pub(super) const ALIASES: [(&str, &str); 2] =
    [("no_new_access", "no-new-access"), ("revoke_tokens", "revoke-tokens")];
