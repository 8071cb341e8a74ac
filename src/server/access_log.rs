//! Writes one line to the log for each request.

use std::time::Duration;

use axum::http::HeaderValue;
use axum::response::Response;

use super::connection_info::ConnectionInfo;
use super::router::Route;
use crate::support::error::{Error, ErrorKind};

pub(super) fn write<F>(
    request_id: Option<&HeaderValue>,
    route: &Route<F>,
    connection: &ConnectionInfo,
    response: &Response,
    took: Duration,
) {
    let (status, error) = (response.status(), response.extensions().get::<Error>());
    macro_rules! log {
        ($level:ident) => {
            tracing::$level!(
                request_id = request_id.and_then(|id| id.to_str().ok()),
                route = &*route.label,
                status = status.as_u16(),
                micros = took.as_micros() as u64,
                address = %connection.ip,
                caller = connection.caller().and_then(|caller| caller.email()).map(|email| email.as_str()),
                // The message about bad input is left out: it may repeat the input, which may be a token.
                reason = error.filter(|error| error.kind != ErrorKind::BadInput).map(|error| &error.message),
                cause = error.and_then(|error| error.cause.as_deref()),
                "request"
            )
        };
    }
    if status.is_server_error() {
        log!(warn);
    } else if route.is_frequent && status.is_success() {
        log!(debug);
    } else {
        log!(info);
    }
}
