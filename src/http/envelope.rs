//! The one mapping from a failure to a reply.

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::reply::JSON;
use crate::failure::{Failure, Kind};

impl Failure {
    pub fn status(&self) -> StatusCode {
        match self.kind {
            Kind::BadInput => StatusCode::BAD_REQUEST,
            Kind::NoIdentity => StatusCode::UNAUTHORIZED,
            Kind::Priced => StatusCode::PAYMENT_REQUIRED,
            Kind::Refused => StatusCode::FORBIDDEN,
            Kind::NotFound => StatusCode::NOT_FOUND,
            Kind::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
            Kind::TimedOut => StatusCode::REQUEST_TIMEOUT,
            Kind::Conflict => StatusCode::CONFLICT,
            Kind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Kind::TooMany { .. } => StatusCode::TOO_MANY_REQUESTS,
            Kind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Kind::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

/// The body follows in [`Envelope::wrap`], where the path is known.
impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut response = self.status().into_response();
        let retry_seconds = match self.kind {
            Kind::TooMany { retry_seconds } => Some(retry_seconds),
            Kind::Unavailable => Some(1),
            _ => None,
        };
        response.headers_mut().extend(retry_seconds.map(|seconds| (RETRY_AFTER, HeaderValue::from(seconds))));
        response.extensions_mut().insert(self);
        response
    }
}

/// Each API keeps the shape of error that its clients know.
#[derive(Clone, Copy)]
pub(super) enum Envelope {
    Auth,
    Apd,
    OAuth,
}

#[derive(Serialize, ToSchema)]
pub(super) struct AuthError<'a> {
    #[schema(inline)]
    error: AuthErrorFields<'a>,
}

#[derive(Serialize, ToSchema)]
struct AuthErrorFields<'a> {
    /// Names the cause and the cure.
    message: &'a str,
    /// The one input that is to blame.
    #[serde(rename = "invalid-input", skip_serializing_if = "Option::is_none")]
    invalid_input: Option<&'a Value>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ApdError {
    r#type: String,
    title: &'static str,
    /// Names the cause and the cure.
    detail: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct OAuthError<'a> {
    error: &'static str,
    /// Names the cause and the cure.
    error_description: &'a str,
}

impl Envelope {
    pub fn of(path: &str) -> Self {
        if path.starts_with("/dx/apd/") || path == "/verify" {
            Self::Apd
        } else if path.starts_with("/oauth/") {
            Self::OAuth
        } else {
            Self::Auth
        }
    }

    /// The name of its schema in the OpenAPI document.
    pub fn schema_name(self) -> String {
        match self {
            Self::Auth => AuthError::name(),
            Self::Apd => ApdError::name(),
            Self::OAuth => OAuthError::name(),
        }
        .into_owned()
    }

    pub fn wrap(self, failure: &Failure, response: &mut Response) {
        let message = failure.message.as_str();
        let body = match self {
            Self::Auth => serde_json::to_vec(&AuthError {
                error: AuthErrorFields { message, invalid_input: failure.input.as_deref() },
            }),
            Self::Apd => {
                let (name, title) = apd_type_and_title(failure.kind);
                let detail = match &failure.input {
                    Some(input) => format!("{message} (found {input})"),
                    None => message.to_owned(),
                };
                serde_json::to_vec(&ApdError { r#type: format!("urn:dx:acl:{name}"), title, detail })
            }
            Self::OAuth => serde_json::to_vec(&OAuthError {
                error: oauth_error(failure.kind),
                error_description: message,
            }),
        };
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().insert(CONTENT_TYPE, JSON);
        *response.body_mut() = Body::from(body.unwrap_or_default());
    }
}

fn apd_type_and_title(kind: Kind) -> (&'static str, &'static str) {
    match kind {
        Kind::BadInput => ("badRequest", "Bad Request"),
        Kind::NoIdentity => ("invalidAuthorizationToken", "Not Authorized"),
        Kind::Priced | Kind::Refused => ("forbidden", "Forbidden"),
        Kind::NotFound => ("resourceNotFound", "Not Found"),
        Kind::WrongMethod => ("methodNotAllowed", "Method Not Allowed"),
        Kind::TimedOut => ("requestTimeout", "Request Timeout"),
        Kind::Conflict => ("conflict", "Conflict"),
        Kind::TooLarge => ("payloadTooLarge", "Payload Too Large"),
        Kind::TooMany { .. } => ("tooManyRequests", "Too Many Requests"),
        Kind::Unavailable => ("serviceUnavailable", "Service Unavailable"),
        Kind::Internal => ("internalServerError", "Internal Server Error"),
    }
}

fn oauth_error(kind: Kind) -> &'static str {
    match kind {
        Kind::NoIdentity => "invalid_client",
        Kind::Refused => "unauthorized_client",
        Kind::TooMany { .. } | Kind::Unavailable => "temporarily_unavailable",
        Kind::Internal => "server_error",
        _ => "invalid_request",
    }
}
