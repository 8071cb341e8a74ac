//! Signing in by a certificate's one-time link, starting the browser's session, and signing out.

use std::sync::Arc;

use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::authenticate;
use super::context::PageContext;
use super::cookies::SESSION;
use super::form::FormData;
use super::session_store::{self, ConsoleUser, SecretKind, SessionSecret};
use crate::api::{Authenticated, Json};
use crate::app::App;
use crate::identity::Caller;
use crate::names::Email;
use crate::server;
use crate::support::clock::{self, Timestamp};
use crate::support::error::{Error, Result};

#[derive(Serialize, ToSchema)]
pub struct SignInLink {
    /// Whoever opens it first is signed in as you.
    pub url: String,
    expiry: Timestamp,
}

/// Makes a link that signs the caller in. `host` is where the browser will find this server, unless `public_url` is
/// set.
pub async fn sign_in_link(
    app: &App,
    caller: &Arc<Caller>,
    host: &str,
    now: DateTime<Utc>,
) -> Result<SignInLink> {
    let created = session_store::create_link(&app.db, &authenticate::user(caller)?, caller, now).await?;
    let url = format!("{}/console/enter?key={}", app.config.base_url(host), created.secret);
    Ok(SignInLink { url, expiry: Timestamp(created.expires_at) })
}

/// Get a link that signs a browser in to the console (class 2+)
///
/// It works once, within five minutes. The session lasts an hour at most, and no longer than the certificate.
#[utoipa::path(post, path = "/auth/v1/console/link", tag = "Console",
    responses((status = 200, description = "The link", body = SignInLink)))]
pub async fn link(app: App, Authenticated(caller): Authenticated, head: Parts) -> Result<Json<SignInLink>> {
    caller.refuse_key("make a link to the console")?;
    let host = server::host(&head).unwrap_or(&app.config.name);
    sign_in_link(&app, &caller, host, clock::now()).await.map(Json)
}

pub async fn home(cx: PageContext) -> Redirect {
    Redirect::to(first_page(&cx.user))
}

fn first_page(user: &ConsoleUser) -> &'static str {
    if user.is_provider { "/console/policy" } else { "/console/requests" }
}

pub async fn login(app: App, head: Parts) -> Result<Response> {
    if head.method == Method::HEAD {
        return Ok(StatusCode::OK.into_response());
    }
    require_opened_by_hand(&head.headers)?;
    let now = clock::now();
    let spent =
        || Error::unauthenticated("this link has been used, or is over five minutes old; get a new one");
    let query = FormData::of_query(&head.uri)?;
    let session = authenticate::valid_session(&app, query.get("key"), SecretKind::Link, now)
        .await?
        .ok_or_else(spent)?;
    refuse_other_holder(&head, &app, &session.user.holder.email).await?;
    refuse_replacing_a_sign_in(&head, &app, &session.user.holder.email, now).await?;
    let created = session_store::redeem_link(&app.db, query.get("key"), now).await?.ok_or_else(spent)?;
    enter(&app, &head.headers, &created, first_page(&session.user), now).await
}

/// Gives the browser a new session, in place of any that it had, and sends it to `page`.
pub async fn enter(
    app: &App,
    headers: &HeaderMap,
    session: &SessionSecret,
    page: &str,
    now: DateTime<Utc>,
) -> Result<Response> {
    delete_session(app, headers).await?;
    let cookie = SESSION.set(&session.secret, (session.expires_at - now).num_seconds());
    Ok(([(SET_COOKIE, cookie)], Redirect::to(page)).into_response())
}

pub async fn refuse_other_holder(head: &Parts, app: &App, user: &Email) -> Result<()> {
    authenticate::other_holder(head, app, user).await.map_or(Ok(()), |other| {
        Err(Error::forbidden(format!(
            "this would sign you in as {user}, but your browser shows the certificate of {other}. \
             If you are {user}, use a private window, and choose no certificate"
        )))
    })
}

/// Someone who has signed in shows no certificate. Anyone could otherwise send them a link, and they would unknowingly
/// go on in the sender's name.
async fn refuse_replacing_a_sign_in(head: &Parts, app: &App, user: &Email, now: DateTime<Utc>) -> Result<()> {
    let Some(secret) = SESSION.read(&head.headers) else { return Ok(()) };
    let current =
        authenticate::valid_session(app, secret, SecretKind::Session, now).await?.map(|it| it.user.holder);
    match current.filter(|holder| holder.provenance.login().is_some() && holder.email != *user) {
        Some(other) => Err(Error::forbidden(format!(
            "this would sign you in as {user}, but you are signed in as {}. If you are {user}, sign out, and open the link again",
            other.email
        ))),
        None => Ok(()),
    }
}

/// Fails unless the user opened the URL as a page. A browser's prefetch does not count, nor does an image or frame in
/// another site's page.
pub fn require_opened_by_hand(headers: &HeaderMap) -> Result<()> {
    if headers.contains_key("sec-purpose")
        || headers.get("sec-fetch-dest").is_some_and(|kind| kind != "document")
    {
        return Err(Error::forbidden("a sign-in link works only when it is opened as a page of its own"));
    }
    Ok(())
}

/// Ends the session, and has the browser forget its draft, as the computer may be a shared one.
pub async fn logout(app: App, headers: HeaderMap) -> Result<Response> {
    delete_session(&app, &headers).await?;
    let forget = [("set-cookie", SESSION.set("", 0)), ("clear-site-data", "\"storage\"".into())];
    Ok((forget, Redirect::to("/console")).into_response())
}

async fn delete_session(app: &App, headers: &HeaderMap) -> Result<()> {
    match SESSION.read(headers) {
        Some(secret) => session_store::delete(&app.db, secret).await,
        None => Ok(()),
    }
}
