//! The one mapping from an error to a reply.

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::reply::JSON;
use crate::aperture::Comparison;
use crate::support::error::{Error, ErrorKind};
use crate::support::reason::{NOTHING_DONE_HEADER, Reason};

/// Every 401 needs a challenge. HTTP has no scheme for client certificates, and Basic is the one that RFC 6749 names.
const OAUTH_CHALLENGE: HeaderValue =
    HeaderValue::from_static("Basic realm=\"OAuth\", error=\"invalid_client\"");

impl Error {
    pub fn status(&self) -> StatusCode {
        match self.kind {
            ErrorKind::BadInput => StatusCode::BAD_REQUEST,
            ErrorKind::Unauthenticated => StatusCode::UNAUTHORIZED,
            ErrorKind::PaymentRequired => StatusCode::PAYMENT_REQUIRED,
            ErrorKind::Forbidden => StatusCode::FORBIDDEN,
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            ErrorKind::TimedOut => StatusCode::REQUEST_TIMEOUT,
            ErrorKind::Conflict => StatusCode::CONFLICT,
            ErrorKind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            ErrorKind::TooManyRequests { .. } => StatusCode::TOO_MANY_REQUESTS,
            ErrorKind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            ErrorKind::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

/// Sets the status and the headers, and attaches the error. [`Envelope::wrap`] writes the body later, when the route is
/// known.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let mut response = self.status().into_response();
        let retry_seconds = match self.kind {
            ErrorKind::TooManyRequests { retry_seconds } => Some(retry_seconds),
            ErrorKind::Unavailable => Some(1),
            _ => None,
        };
        response.headers_mut().extend(retry_seconds.map(|seconds| (RETRY_AFTER, HeaderValue::from(seconds))));
        if self.reason == Some(Reason::NothingDone) {
            response.headers_mut().insert(NOTHING_DONE_HEADER, HeaderValue::from_static("true"));
        }
        response.extensions_mut().insert(self);
        response
    }
}

/// The shape of an error's body. Each API keeps the one that its clients know.
#[derive(Clone, Copy)]
pub enum Envelope {
    Auth,
    Apd,
    OAuth,
}

#[derive(Serialize, ToSchema)]
pub(super) struct AuthError<'a> {
    #[schema(inline)]
    error: AuthErrorFields<'a>,
    /// As from acl/compare, if no-new-access refused a change.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    comparison: Option<&'a Comparison>,
}

#[derive(Serialize, ToSchema)]
struct AuthErrorFields<'a> {
    /// Names the cause and the cure.
    message: &'a str,
    /// The one input that is to blame.
    #[serde(rename = "invalid-input", skip_serializing_if = "Option::is_none")]
    invalid_input: Option<&'a Value>,
    #[serde(flatten)]
    #[schema(inline, value_type = ErrorDetail)]
    detail: Option<&'a ErrorDetail>,
}

/// A response extension with the fields that one route adds to its errors.
#[derive(Clone, Serialize, ToSchema)]
pub(super) struct ErrorDetail {
    /// Why token/check refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(inline)]
    pub reason: Option<CheckRefusal>,
    /// For a refused token request, the console's form to ask for access to that id.
    #[serde(rename = "request-url", skip_serializing_if = "Option::is_none")]
    pub request_url: Option<String>,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum CheckRefusal {
    Inactive,
    Insufficient,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ApdError {
    r#type: String,
    title: &'static str,
    /// Names the cause and the cure.
    detail: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct OAuthError {
    error: &'static str,
    /// Names the cause and the cure.
    error_description: String,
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

    /// If the response carries an `Error`, writes its body in this envelope. Any other response is left as it is.
    pub fn wrap(self, mut response: Response) -> Response {
        let Some(error) = response.extensions().get::<Error>() else { return response };
        let message = error.message.as_str();
        let body = match self {
            Self::Auth => serde_json::to_vec(&AuthError {
                error: AuthErrorFields {
                    message,
                    invalid_input: error.input.as_deref(),
                    detail: response.extensions().get(),
                },
                comparison: response.extensions().get(),
            }),
            Self::Apd => {
                let ((name, title), detail) = (apd_type_and_title(error.kind), with_input(error));
                serde_json::to_vec(&ApdError { r#type: format!("urn:dx:acl:{name}"), title, detail })
            }
            Self::OAuth => serde_json::to_vec(&OAuthError {
                error: oauth_error(error),
                error_description: with_input(error).chars().map(in_oauth_description).collect(),
            }),
        };
        if matches!(self, Self::OAuth) && response.status() == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, OAUTH_CHALLENGE);
        }
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().insert(CONTENT_TYPE, JSON);
        *response.body_mut() = Body::from(body.unwrap_or_default());
        response
    }
}

/// The message with the input appended, for an envelope that has no field for the input.
fn with_input(Error { message, input, .. }: &Error) -> String {
    input.as_ref().map_or_else(|| message.clone(), |input| format!("{message} (found {input})"))
}

/// Replaces a character that RFC 6749 forbids in `error_description`: all but printable ASCII, double quotes and
/// backslashes.
fn in_oauth_description(character: char) -> char {
    match character {
        '"' => '\'',
        ' '..='~' if character != '\\' => character,
        _ => '?',
    }
}

fn apd_type_and_title(kind: ErrorKind) -> (&'static str, &'static str) {
    match kind {
        ErrorKind::BadInput => ("badRequest", "Bad Request"),
        ErrorKind::Unauthenticated => ("invalidAuthorizationToken", "Not Authorized"),
        ErrorKind::PaymentRequired | ErrorKind::Forbidden => ("forbidden", "Forbidden"),
        ErrorKind::NotFound => ("resourceNotFound", "Not Found"),
        ErrorKind::MethodNotAllowed => ("methodNotAllowed", "Method Not Allowed"),
        ErrorKind::TimedOut => ("requestTimeout", "Request Timeout"),
        ErrorKind::Conflict => ("conflict", "Conflict"),
        ErrorKind::TooLarge => ("payloadTooLarge", "Payload Too Large"),
        ErrorKind::TooManyRequests { .. } => ("tooManyRequests", "Too Many Requests"),
        ErrorKind::Unavailable => ("serviceUnavailable", "Service Unavailable"),
        ErrorKind::Internal => ("internalServerError", "Internal Server Error"),
    }
}

fn oauth_error(error: &Error) -> &'static str {
    match (error.reason, error.kind) {
        (Some(Reason::InvalidScope), _) => "invalid_scope",
        (Some(Reason::InvalidAuthorizationDetails), _) => "invalid_authorization_details",
        (Some(Reason::InvalidTarget), _) => "invalid_target",
        (Some(Reason::UnsupportedGrantType), _) => "unsupported_grant_type",
        (_, ErrorKind::Unauthenticated) => "invalid_client",
        (_, ErrorKind::Forbidden) => "unauthorized_client",
        (_, ErrorKind::TooManyRequests { .. } | ErrorKind::Unavailable) => "temporarily_unavailable",
        (_, ErrorKind::Internal) => "server_error",
        _ => "invalid_request",
    }
}
