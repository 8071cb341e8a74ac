//! The middleware around every page: it refuses cross-site posts, adds the security headers, and renders errors.

use askama::Template;
use axum::extract::Request;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, ORIGIN};
use axum::http::{HeaderMap, HeaderValue};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::sign_in::page::{self, SignInPage};
use super::words;
use crate::app::App;
use crate::identity::login::ReturnPath;
use crate::server;
use crate::support::error::{Error, ErrorKind};

const HEADERS: [(&str, &str); 7] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("x-frame-options", "DENY"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
    // With no-referrer, browsers would post our own forms with `Origin: null`.
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
];

#[derive(Template)]
#[template(path = "console/error.html")]
struct ErrorPage {
    title: &'static str,
    message: String,
    /// Whether to link to the sign-in page. A browser whose certificate is refused would not get there otherwise.
    offers_sign_in: bool,
}

pub async fn guard_page(app: App, request: Request, next: Next) -> Response {
    let (head, body) = request.into_parts();
    let (host, asked_for) = (server::host(&head).map(String::from), page::return_path(&head));
    let mut response = if head.method.is_safe() || is_from_own_page(&head.headers) {
        next.run(Request::from_parts(head, body)).await
    } else {
        Error::forbidden("only the console's own pages may send this; open the console, and try there")
            .into_response()
    };
    if let Some(error) = response.extensions_mut().remove::<Error>() {
        let return_path = response.extensions_mut().remove().unwrap_or(asked_for);
        *response.body_mut() =
            render(&app, &error, return_path, host.as_deref()).await.unwrap_or_default().into();
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
    }
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

pub async fn wrong_method() -> Error {
    Error::new(ErrorKind::MethodNotAllowed, "this URL cannot be opened in this way")
}

/// The check against cross-site request forgery. `Sec-Fetch-Site` must be `same-origin`. Without that header, an
/// `Origin` must be present: the HTTP middleware has already refused every origin but this server's.
fn is_from_own_page(headers: &HeaderMap) -> bool {
    headers.get("sec-fetch-site").map_or(headers.contains_key(ORIGIN), |site| site == "same-origin")
}

async fn render(
    app: &App,
    error: &Error,
    return_path: ReturnPath,
    host: Option<&str>,
) -> askama::Result<String> {
    if error.status().is_server_error() {
        tracing::warn!(%error, "a page of the console failed");
    }
    let message = words::sentence(&error.message);
    let title = match error.kind {
        ErrorKind::Unauthenticated => return SignInPage::new(app, message, return_path, host).await.render(),
        ErrorKind::Forbidden => "This is not open to you",
        ErrorKind::NotFound => "Nothing is here",
        ErrorKind::Unavailable | ErrorKind::TooManyRequests { .. } => "Try again in a moment",
        _ => "That did not work",
    };
    ErrorPage { title, message, offers_sign_in: error.rejection().is_some() }.render()
}
