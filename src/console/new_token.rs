//! Getting a token by hand, with a command that uses it.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use serde_json::{Value, json};

use super::context::PageContext;
use super::form::out_of_date;
use super::words;
use crate::api;
use crate::decision::{DecisionRequest, Entry};
use crate::names::ResourceId;
use crate::support::clock;
use crate::support::error::Result;
use crate::support::shell::quoted;
use crate::token::{TokenFormat, TokenRequest};

#[derive(Template)]
#[template(path = "console/new_token.html")]
struct NewTokenPage<'a> {
    cx: &'a PageContext,
    granted: Option<Granted>,
}

struct Granted {
    id: ResourceId,
    token: String,
    seconds: u32,
    command: String,
    /// The command with which a program would get the same token.
    program_command: String,
}

pub async fn show(cx: PageContext) -> Result<Response> {
    cx.render(&NewTokenPage { cx: &cx, granted: None })
}

/// Answers with the page itself: a redirect would have to carry the token in its URL.
pub async fn act(mut cx: PageContext) -> Result<Response> {
    let granted = issue(&cx).await.map(Some).or_else(|error| cx.report(error).map(|()| None))?;
    cx.render(&NewTokenPage { cx: &cx, granted })
}

async fn issue(cx: &PageContext) -> Result<Granted> {
    let (app, form) = (&cx.app, &cx.posted);
    if cx.action() != "get" {
        return Err(out_of_date());
    }
    let id = ResourceId::parse(form.get("resource")).map_err(|error| error.context("resource"))?;
    let mut entry = json!({ "id": id });
    if let (Some(fields), Some(api)) = (entry.as_object_mut(), form.filled("api")) {
        fields.extend([("api".into(), api.into()), ("method".into(), Value::from("GET"))]);
    }
    let (requester, now) = (
        api::requester(cx.caller()?.clone(), &cx.head, app)?,
        clock::without_lead(cx.now).with_timezone(&app.config.timezone),
    );
    let request = Arc::new(DecisionRequest::new(requester, Entry::parse_all(entry.clone())?, None, now)?);
    let issued =
        api::issue_token(app, Ok(TokenRequest { request, format: TokenFormat::Opaque { existing: None } }))
            .await?;

    let name = id.resource().split_once('/').map_or("", |(_, name)| name);
    let data_url = format!("https://{}{}/{name}", id.host(), form.get("api").trim_end_matches(['/', '*']));
    let own_url = format!("{}/auth/v1/token", app.config.issuer());
    let token = issued.token.expose().to_owned();
    let cacert = app.trust.cacert_option();
    // The certificate of a resource server on another host is not known here.
    let data_cacert = if id.host().eq_ignore_ascii_case(&app.config.name) { cacert } else { "" };
    let credential = match cx.caller()?.certificate().is_none() && app.keys.are_enabled() {
        true => "--user KEY_ID:KEY_SECRET",
        false => "--cert YOUR.pem --key YOUR.key",
    };
    Ok(Granted {
        command: format!("curl -H {} {}{data_cacert}", quoted(&format!("token: {token}")), quoted(&data_url)),
        program_command: format!(
            "curl {credential}{cacert} {} -d {}",
            quoted(&own_url),
            quoted(&json!({ "request": entry }).to_string())
        ),
        seconds: issued.expires_in.try_into().unwrap_or(0),
        token,
        id,
    })
}
