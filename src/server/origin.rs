//! Checks a request's `Origin`. Browsers send client certificates by themselves, so without this check a page from
//! another site could act as its user.

use std::time::Duration;

use axum::http::header::{HOST, ORIGIN, RETRY_AFTER};
use axum::http::request::Parts;
use axum::http::{HeaderName, Method};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::router::Route;
use crate::config::Config;
use crate::support::error::{Error, Result};

pub(super) struct Origins {
    own: Vec<String>,
    listed: Vec<String>,
    /// The layer that adds CORS headers, for requests that were admitted as `Listed`.
    pub cors: CorsLayer,
}

pub(super) enum Admitted {
    /// The request has no `Origin`, comes from one of this server's own pages, or is for a route that does not check.
    Own,
    /// The request comes from an origin in `cors.origins`, so its reply needs CORS headers.
    Listed,
}

impl Origins {
    pub fn new(config: &Config) -> Self {
        Self {
            own: vec![
                format!("https://{}", config.name),
                format!("https://{}:{}", config.name, config.listen.port()),
                config.issuer(),
            ],
            listed: config.cors.origins.iter().map(|origin| origin.as_str().to_owned()).collect(),
            cors: CorsLayer::new()
                .allow_origin(AllowOrigin::mirror_request())
                .allow_credentials(true)
                .allow_methods([Method::GET, Method::POST, Method::PUT, Method::DELETE])
                .allow_headers(AllowHeaders::mirror_request())
                .expose_headers([RETRY_AFTER, HeaderName::from_static("x-request-id")])
                .max_age(Duration::from_secs(600)),
        }
    }

    pub fn admit<F>(&self, head: &Parts, route: &Route<F>) -> Result<Admitted> {
        let mut origins = head.headers.get_all(ORIGIN).iter();
        let Some(header) = origins.next() else { return Ok(Admitted::Own) };
        let origin = header.to_str().ok().filter(|_| origins.next().is_none()).unwrap_or_default();
        let is_among = |known: &[String]| known.iter().any(|known| known.eq_ignore_ascii_case(origin));
        if route.allows_listed_origins && is_among(&self.listed) {
            return Ok(Admitted::Listed);
        }
        // The `Host` header can be trusted here: a browser sends only a host that this server's certificate is good
        // for.
        let called = host(head).zip(origin.strip_prefix("https://"));
        if !route.checks_origin
            || is_among(&self.own)
            || called.is_some_and(|(host, origin)| host.eq_ignore_ascii_case(origin))
        {
            return Ok(Admitted::Own);
        }
        Err(Error::forbidden(
            "pages of this origin may not call this server; its operator can list it in cors.origins",
        )
        .with_input(origin))
    }
}

/// The host and port that the caller addressed.
pub fn host(head: &Parts) -> Option<&str> {
    head.uri.authority().map(|authority| authority.as_str()).or_else(|| head.headers.get(HOST)?.to_str().ok())
}
