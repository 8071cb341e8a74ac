//! Signing in by a mailed link.

use askama::Template;
use axum::body::Body;
use axum::http::request::Parts;
use axum::response::{Html, Response};

use super::session;
use crate::api;
use crate::app::App;
use crate::console::form::FormData;
use crate::console::login;
use crate::identity::login::{LINK_PATH, ReturnPath};
use crate::names::Email;
use crate::server::ConnectionInfo;
use crate::support::clock;
use crate::support::error::{Error, Result};

/// Anyone may send these forms, so nothing large is parsed.
const MAX_FORM_BYTES: usize = 16 << 10;

/// It is the same for every address, to the byte.
#[derive(Template)]
#[template(path = "console/link_sent.html")]
struct LinkSentPage;

#[derive(Template)]
#[template(path = "console/link_opened.html")]
struct LinkOpenedPage<'a> {
    email: &'a Email,
    action: &'static str,
    key: &'a str,
}

pub async fn ask(app: App, head: Parts, body: Body) -> Result<Html<String>> {
    let form = read_form(body).await?;
    let (email, return_path) = (Email::parse(form.get("email"))?, ReturnPath::or_home(form.get("next")));
    let ip = app.limits.counted_as(ConnectionInfo::of(&head)?.ip);
    app.sign_in.ask_for_link(&email, &return_path, ip, clock::now()).await?;
    LinkSentPage.render().map(Html).map_err(Error::internal)
}

/// Spends nothing, since mail scanners open links. It says whose the link is, so that nobody who was sent another
/// person's link works in that person's name unawares.
pub async fn show(app: App, head: Parts) -> Result<Html<String>> {
    let query = FormData::of_query(&head.uri)?;
    let proof = app.sign_in.open_link(query.get("key"), clock::now()).await?;
    login::refuse_other_holder(&head, &app, proof.email()).await?;
    let page = LinkOpenedPage { email: proof.email(), action: LINK_PATH, key: query.get("key") };
    page.render().map(Html).map_err(Error::internal)
}

/// The guard lets only this server's own page send the form.
pub async fn spend(app: App, head: Parts, body: Body) -> Result<Response> {
    let (form, now) = (read_form(body).await?, clock::now());
    session::open(&app, &head, &app.sign_in.open_link(form.get("key"), now).await?, now).await
}

async fn read_form(body: Body) -> Result<FormData> {
    match api::whole_body(body).await? {
        body if body.len() > MAX_FORM_BYTES => {
            Err(Error::bad_input("the form is too large; go back, and type less"))
        }
        body => FormData::parse(&body),
    }
}
