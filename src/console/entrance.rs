//! Signing in by a link, and signing out.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::SET_COOKIE;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::context::Context;
use super::form::Fields;
use super::visitor;
use crate::app::App;
use crate::clock::{self, Timestamp};
use crate::failure::{Failure, Result};
use crate::http::{self, Holder, Json};
use crate::identity::Caller;
use crate::visits::{Person, Stage};

#[derive(Serialize, ToSchema)]
pub struct SignInLink {
    /// Whoever opens it first is signed in as you.
    pub url: String,
    expiry: Timestamp,
}

/// `host` is where the browser will find this server.
pub async fn sign_in_link(
    app: &App,
    caller: &Arc<Caller>,
    host: &str,
    now: DateTime<Utc>,
) -> Result<SignInLink> {
    let pass = app.visits.invite(&visitor::person(caller)?, caller, now).await?;
    let url = format!("https://{host}/console/enter?key={}", pass.secret);
    Ok(SignInLink { url, expiry: Timestamp(pass.ends_at) })
}

/// Get a link that signs a browser in to the console (class 2+)
///
/// It works once, within five minutes. The visit lasts an hour at most, and ends with the certificate.
#[utoipa::path(post, path = "/auth/v1/console/link", tag = "Console",
    responses((status = 200, description = "The link", body = SignInLink)))]
pub async fn link(State(app): State<App>, Holder(caller): Holder, head: Parts) -> Result<Json<SignInLink>> {
    let host = http::host(&head).unwrap_or(&app.config.name);
    sign_in_link(&app, &caller, host, clock::now()).await.map(Json)
}

pub async fn home(cx: Context) -> Redirect {
    first_page(&cx.person)
}

fn first_page(person: &Person) -> Redirect {
    Redirect::to(if person.is_provider { "/console/policy" } else { "/console/requests" })
}

pub async fn enter(State(app): State<App>, mut head: Parts) -> Result<Response> {
    if head.method == Method::HEAD {
        return Ok(StatusCode::OK.into_response());
    }
    if !is_opened_by_hand(&head.headers) {
        return Err(Failure::refused("a sign-in link works only when it is opened as a page of its own"));
    }
    let now = clock::now();
    let spent =
        || Failure::no_identity("this link has been used, or is over five minutes old; get a new one");
    let query = Fields::of_query(&head.uri)?;
    let visit = visitor::standing_visit(&app, query.get("key"), Stage::Link, now).await?.ok_or_else(spent)?;
    if let Some(other) = visitor::other_holder(&mut head, &app, &visit).await {
        return Err(Failure::refused(format!(
            "this link is for {}, but your browser shows the certificate of {other}. \
             If the link is yours, open it in a private window, and choose no certificate",
            visit.person.holder.email
        )));
    }
    let pass = app.visits.open(query.get("key"), now).await?.ok_or_else(spent)?;
    end_visit(&app, &head.headers).await?;
    let cookie = visitor::cookie(&pass.secret, (pass.ends_at - now).num_seconds());
    Ok(([(SET_COOKIE, cookie)], first_page(&visit.person)).into_response())
}

/// Not so for a browser's guess at the next page, nor for an image or frame in another site's.
fn is_opened_by_hand(headers: &HeaderMap) -> bool {
    !headers.contains_key("sec-purpose")
        && headers.get("sec-fetch-dest").is_none_or(|kind| kind == "document")
}

/// Also has the browser forget its draft, as the computer may be a shared one.
pub async fn leave(State(app): State<App>, headers: HeaderMap) -> Result<Response> {
    end_visit(&app, &headers).await?;
    let forget = [("set-cookie", visitor::cookie("", 0)), ("clear-site-data", "\"storage\"".into())];
    Ok((forget, Redirect::to("/console")).into_response())
}

async fn end_visit(app: &App, headers: &HeaderMap) -> Result<()> {
    match visitor::visit_secret(headers) {
        Some(secret) => app.visits.end(secret).await,
        None => Ok(()),
    }
}
