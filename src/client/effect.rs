//! What a request does, which decides whether it may be sent again after a 503.

use reqwest::Method;
use serde::Deserialize;

/// The routes under `/auth/v1` that take a `POST`, but only read, or get or check a token.
const READING_ROUTES: [&str; 23] = [
    "access",
    "acl",
    "acl/check",
    "acl/compare",
    "acl/explain",
    "acl/get",
    "acl/history",
    "acl/impact",
    "acl/proposals",
    "acl/reach",
    "acl/reviewers",
    "acl/test",
    "acl/who",
    "audit/tokens",
    "certificate-info",
    "group/list",
    "keys",
    "resources",
    "team",
    "token",
    "token/check",
    "token/introspect",
    "usage",
];
const OTHER_READING_PATHS: [&str; 3] = ["/oauth/introspect", "/oauth/token", "/verify"];

pub const MAY_HAVE_TAKEN_EFFECT: &str = "the request may have taken effect, so look before you repeat it";

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Reads,
    /// It changes something, but a second one changes no more.
    Idempotent,
    Changes,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Switches {
    dry_run: bool,
}

impl Effect {
    /// A route that is not known here is taken to change something.
    pub fn of(method: &Method, path: &str, body: &[u8]) -> Self {
        let path = path.split('?').next().unwrap_or_default();
        let route = ["/auth/v1/", "/auth/v2/"].iter().find_map(|start| path.strip_prefix(start));
        let reads = method.is_safe()
            || route.is_some_and(|route| READING_ROUTES.contains(&route))
            || OTHER_READING_PATHS.contains(&path)
            || serde_json::from_slice(body).is_ok_and(|Switches { dry_run }| dry_run);
        if reads { Self::Reads } else { Self::Changes }
    }
}
