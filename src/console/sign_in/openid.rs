//! Signing in at an OpenID provider. The way there is a link, since the pages' `form-action` would stop a form's
//! redirect to another site.

use axum::extract::Path;
use axum::http::HeaderMap;
use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};

use super::{page, session};
use crate::app::App;
use crate::console::cookies::ATTEMPTS;
use crate::console::form::FormData;
use crate::console::login;
use crate::identity::login::{Attempt, Callback};
use crate::support::clock;
use crate::support::error::{Error, Result};

/// How many sign-ins one browser may have under way, as in several tabs. A new one displaces the oldest.
const MAX_ATTEMPTS: usize = 3;

pub async fn start(app: App, Path(id): Path<String>, head: Parts) -> Result<Response> {
    let provider = app.sign_in.provider(&id)?;
    login::require_opened_by_hand(&head.headers)?;
    let attempt = Attempt::new(&page::return_path(&head), clock::now());
    let url = provider.authorization_url(&attempt).await?;
    let cookie = cookie_of([attempt].into_iter().chain(attempts(&head.headers)));
    Ok(([(SET_COOKIE, cookie)], Redirect::to(url.as_str())).into_response())
}

pub async fn finish(app: App, Path(id): Path<String>, head: Parts) -> Result<Response> {
    let (provider, query, now) = (app.sign_in.provider(&id)?, FormData::of_query(&head.uri)?, clock::now());
    login::require_opened_by_hand(&head.headers)?;
    let (named, others): (Vec<_>, Vec<_>) =
        attempts(&head.headers).partition(|attempt| attempt.state(&id) == query.get("state"));
    let attempt = named.first().ok_or_else(|| {
        Error::unauthenticated(format!(
            "this sign-in was not started in this browser, or is over; allow cookies, and start again at {}",
            app.config.sign_in_url()
        ))
    })?;
    let callback =
        Callback { code: query.filled("code"), issuer: query.filled("iss"), error: query.filled("error") };
    let signed_in =
        async { session::open(&app, &head, &provider.finish(attempt, &callback, now).await?, now).await };
    let mut response = (AppendHeaders([(SET_COOKIE, cookie_of(others))]), signed_in.await).into_response();
    // If the sign-in page is shown again, it leads to the same page as before.
    response.extensions_mut().insert(attempt.return_path());
    Ok(response)
}

fn attempts(headers: &HeaderMap) -> impl Iterator<Item = Attempt> {
    ATTEMPTS.read(headers).unwrap_or_default().split('.').take(MAX_ATTEMPTS).filter_map(Attempt::decode)
}

fn cookie_of(attempts: impl IntoIterator<Item = Attempt>) -> String {
    let encoded = Vec::from_iter(attempts.into_iter().take(MAX_ATTEMPTS).map(|attempt| attempt.encode()));
    ATTEMPTS.set(&encoded.join("."), if encoded.is_empty() { 0 } else { Attempt::LIFETIME.num_seconds() })
}
