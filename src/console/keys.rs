//! The Keys page: a person's API keys, and lines that use a new one.

use askama::Template;
use axum::response::Response;
use serde_json::json;

use super::context::PageContext;
use super::form::{Choices, out_of_date};
use crate::apd::{ActivePolicies, ItemType};
use crate::aperture::covers;
use crate::identity::keys::{CreatedKey, KeyRequest, KeySummary};
use crate::names::{ResourceId, Side};
use crate::server;
use crate::support::error::{Error, Result};
use crate::support::shell::quoted;
use crate::usage::{Field, Measure, UsageQuery};

const ROLES: Choices = &[
    ("", "Get tokens for me"),
    ("viewer", "Read and test a provider's rules"),
    ("editor", "Change its rules, groups, access and tokens too"),
];

/// How many of the ids that a person has used or been granted are searched for one that a new key may access.
const IDS_TRIED: u32 = 50;

/// Stands in the lines where no id is known.
const SOME_ID: &str = "RESOURCE_ID";

#[derive(Template)]
#[template(path = "console/keys.html")]
struct KeysPage<'a> {
    cx: &'a PageContext,
    keys: Vec<KeySummary>,
    made: Option<Made>,
    /// The provider that the link to this page names, until the form is sent.
    linked_provider: Option<&'a str>,
}

impl KeysPage<'_> {
    fn first_role(&self) -> &'static str {
        if self.linked_provider.is_some() { "viewer" } else { "" }
    }
}

struct Made {
    created: CreatedKey,
    curl: String,
    python: String,
    /// Whether the lines have `SOME_ID` in place of an id.
    lacks_id: bool,
    /// Whether `/ca/v1/certificate` gives the root that the lines need. An intermediate CA's certificate would not do.
    serves_root: bool,
}

pub async fn show(cx: PageContext) -> Result<Response> {
    render(&cx, None).await
}

async fn render(cx: &PageContext, made: Option<Made>) -> Result<Response> {
    let keys = cx.app.keys.list((cx.caller()?, cx.email()), cx.now).await?;
    let linked_provider = cx.query.filled("provider").filter(|_| cx.action().is_empty());
    cx.render(&KeysPage { cx, keys, made, linked_provider })
}

/// A new key is answered with the page itself: a redirect would have to carry the secret in its URL.
pub async fn act(mut cx: PageContext) -> Result<Response> {
    match change(&cx).await {
        Ok(None) => return Ok(cx.done()),
        Ok(made) => return render(&cx, made).await,
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}

async fn change(cx: &PageContext) -> Result<Option<Made>> {
    match cx.action() {
        "make-key" => make(cx).await.map(Some),
        "delete-key" => {
            cx.app.keys.delete((cx.caller()?, cx.email()), cx.posted.hidden("id")?).await.map(|()| None)
        }
        _ => Err(out_of_date()),
    }
}

async fn make(cx: &PageContext) -> Result<Made> {
    let (form, keys, maker) = (&cx.posted, &cx.app.keys, cx.caller()?);
    keys.check_manager(maker)?;
    let role = form.filled("role").map(|_| form.hidden("role")).transpose()?;
    let days = form.filled("days").map(str::parse).transpose();
    let provider = form.filled("provider").map(|_| form.read("provider")).transpose()?;
    let asked = KeyRequest {
        name: form.get("name").into(),
        days: days.map_err(|_| Error::bad_input("days: write a whole number"))?,
        can_access: form.filled("can-access").map(|pattern| ResourceId::expand(pattern).into()),
        provider: provider.or_else(|| role.map(|_| cx.email().clone())),
        role,
    };
    let id = match form.filled("resource") {
        _ if role.is_some() => None,
        Some(typed) => Some(ResourceId::parse(typed).map_err(|error| error.context("resource"))?),
        None => known_id(cx, asked.can_access.as_deref().unwrap_or("*")).await?,
    };
    Ok(Made::new(cx, keys.create((maker, cx.email()), asked, cx.now).await?, id))
}

/// An id within `pattern` for which the person is likely to get a token: one that they got tokens for lately or were
/// granted, or else the pattern itself.
async fn known_id(cx: &PageContext, pattern: &str) -> Result<Option<ResourceId>> {
    let lately = UsageQuery::until(Side::Consumer(cx.email()), cx.today()).by(&[Field::Id]);
    let used = cx.app.usage.largest(&lately, Measure::Tokens, IDS_TRIED as usize).await?;
    let granted = ActivePolicies { consumer: Some(cx.email()), ..Default::default() };
    let granted =
        granted.list(&cx.app.db, Some(IDS_TRIED), cx.now).await?.into_iter().map(|it| match it.item_type {
            ItemType::Resource => it.item_id,
            ItemType::ResourceGroup => format!("{}/*", it.item_id),
        });
    let known = used.into_iter().filter_map(|row| row.id).chain(granted).filter(|id| covers(pattern, id));
    Ok(known.chain([pattern.to_owned()]).find_map(|id| ResourceId::parse(&id).ok()))
}

impl Made {
    fn new(cx: &PageContext, created: CreatedKey, id: Option<ResourceId>) -> Self {
        let (config, cacert) = (&cx.app.config, cx.app.trust.cacert_option());
        let is_providers = created.key.provider.is_some();
        let (route, body) = match is_providers {
            true => ("acl/history", json!({})),
            false => ("token", json!({"request": id.as_ref().map_or(SOME_ID, ResourceId::as_str)})),
        };
        let url =
            format!("{}/auth/v1/{route}", config.base_url(server::host(&cx.head).unwrap_or(&config.name)));
        let pair = format!("{}:{}", created.key.id, created.secret);
        let cafile = if cacert.is_empty() { "" } else { "cafile=\"ca.pem\"" };
        // A JSON text, or an object of texts, is Python too.
        let python = format!(
            "import base64, json, ssl, urllib.request\n\
             key = base64.b64encode(b\"{pair}\").decode()\n\
             body = json.dumps({body}).encode()\n\
             request = urllib.request.Request({}, body, {{\"Authorization\": \"Basic \" + key}})\n\
             print(json.load(urllib.request.urlopen(request, context=ssl.create_default_context({cafile}))))",
            json!(url)
        );
        let curl = format!("curl --user {pair}{cacert} {} -d {}", quoted(&url), quoted(&body.to_string()));
        let serves_root =
            cx.app.ca.as_ref().is_some_and(|ca| cx.app.trust.is_servers_root(ca.certificate_der()));
        Self { created, curl, python, lacks_id: !is_providers && id.is_none(), serves_root }
    }
}
