//! Signing in by a link, and signing out.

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
use super::form::FormData;
use super::session_store::{self, ConsoleUser, SecretKind};
use crate::api::{Authenticated, Json};
use crate::app::App;
use crate::identity::Caller;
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
    first_page(&cx.user)
}

fn first_page(user: &ConsoleUser) -> Redirect {
    Redirect::to(if user.is_provider { "/console/policy" } else { "/console/requests" })
}

pub async fn login(app: App, head: Parts) -> Result<Response> {
    if head.method == Method::HEAD {
        return Ok(StatusCode::OK.into_response());
    }
    if !is_opened_by_hand(&head.headers) {
        return Err(Error::forbidden("a sign-in link works only when it is opened as a page of its own"));
    }
    let now = clock::now();
    let spent =
        || Error::unauthenticated("this link has been used, or is over five minutes old; get a new one");
    let query = FormData::of_query(&head.uri)?;
    let session = authenticate::valid_session(&app, query.get("key"), SecretKind::Link, now)
        .await?
        .ok_or_else(spent)?;
    if let Some(other) = authenticate::other_holder(&head, &app, &session).await {
        return Err(Error::forbidden(format!(
            "this link is for {}, but your browser shows the certificate of {other}. \
             If the link is yours, open it in a private window, and choose no certificate",
            session.user.holder.email
        )));
    }
    let created = session_store::redeem_link(&app.db, query.get("key"), now).await?.ok_or_else(spent)?;
    delete_session(&app, &head.headers).await?;
    let cookie = authenticate::cookie(&created.secret, (created.expires_at - now).num_seconds());
    Ok(([(SET_COOKIE, cookie)], first_page(&session.user)).into_response())
}

/// Whether the user opened the link as a page. A browser's prefetch does not count, nor does an image or frame in
/// another site's page.
fn is_opened_by_hand(headers: &HeaderMap) -> bool {
    !headers.contains_key("sec-purpose")
        && headers.get("sec-fetch-dest").is_none_or(|kind| kind == "document")
}

/// Ends the session, and has the browser forget its draft, as the computer may be a shared one.
pub async fn logout(app: App, headers: HeaderMap) -> Result<Response> {
    delete_session(&app, &headers).await?;
    let forget = [("set-cookie", authenticate::cookie("", 0)), ("clear-site-data", "\"storage\"".into())];
    Ok((forget, Redirect::to("/console")).into_response())
}

async fn delete_session(app: &App, headers: &HeaderMap) -> Result<()> {
    match authenticate::session_secret(headers) {
        Some(secret) => session_store::delete(&app.db, secret).await,
        None => Ok(()),
    }
}
