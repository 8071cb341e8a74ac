//! The console's cookies. The `__Host-` prefix keeps any other host, and any page without TLS, from setting them.

use axum::http::HeaderMap;
use axum::http::header::COOKIE;

#[derive(Clone, Copy)]
pub struct Cookie(&'static str);

/// Holds the secret of a session.
pub const SESSION: Cookie = Cookie("__Host-dx-auth-visit");

/// Holds the sign-ins at OpenID providers that are under way.
pub const ATTEMPTS: Cookie = Cookie("__Host-dx-auth-openid");

impl Cookie {
    pub fn read(self, headers: &HeaderMap) -> Option<&str> {
        let cookies =
            headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        cookies
            .filter_map(|cookie| str::from_utf8(cookie).ok())
            .find_map(|cookie| cookie.trim().strip_prefix(self.0)?.strip_prefix('='))
    }

    /// The value for `Set-Cookie`. It is `SameSite=Lax`, since the browser comes from a mail or from an OpenID
    /// provider, and would send no strict cookie with that request or with the redirect that follows.
    pub fn set(self, value: &str, seconds: i64) -> String {
        format!("{}={value}; Max-Age={seconds}; Path=/; Secure; HttpOnly; SameSite=Lax", self.0)
    }
}
