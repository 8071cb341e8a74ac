//! The Requests page: access requests and access policies, from either side.

mod actions;
mod card;

use std::collections::BTreeSet;

use askama::Template;
use axum::response::Response;

use self::card::Card;
use super::context::{PAGE_ROWS, PageContext, Pager};
use super::form::Choices;
use crate::apd::{ListFilter, Listing, Role};
use crate::support::error::Result;

const REACHES: Choices = &[("resource", "This resource only"), ("group", "This and everything beneath it")];

/// Each list's name in the URL, and its label.
const VIEWS: Choices =
    &[("", "Waiting"), ("active", "Active access"), ("requests", "All requests"), ("access", "All access")];

#[derive(Template)]
#[template(path = "console/requests.html")]
struct RequestsPage<'a> {
    cx: &'a PageContext,
    as_provider: bool,
    has_both_sides: bool,
    /// The e-mail addresses of the people whom the user may act for.
    delegators: BTreeSet<String>,
    view: &'a str,
    cards: Vec<Card>,
    pager: Pager,
}

async fn delegators(cx: &PageContext) -> Result<BTreeSet<String>> {
    let delegations = cx.app.apd.delegations(&cx.actor(None).await?, &Listing::default()).await?.results;
    let delegators = delegations.into_iter().filter(|it| !it.revoked).map(|it| it.delegator);
    Ok(delegators.filter(|it| it != cx.email().as_str()).collect())
}

pub async fn show(cx: PageContext) -> Result<Response> {
    let actor = cx.actor(actions::delegator(&cx)?).await?;
    let has_both_sides = actor.has_role(Role::Provider) && actor.has_role(Role::Consumer);
    let as_provider =
        actor.has_role(Role::Provider) && !(has_both_sides && cx.query.get("side") == "consumer");
    let listing = Listing {
        role: Some(if as_provider { Role::Provider } else { Role::Consumer }),
        limit: Some(PAGE_ROWS.into()),
        cursor: cx.cursor().map(Into::into),
    };
    let view =
        VIEWS.iter().map(|(view, _)| *view).find(|view| *view == cx.query.get("view")).unwrap_or_default();
    let search = ListFilter { text: cx.query.get("q"), open_only: matches!(view, "" | "active") };
    let (cards, next_cursor) = if matches!(view, "active" | "access") {
        let page = cx.app.apd.find_policies(&actor, &listing, search, cx.now).await?;
        (page.results.into_iter().map(|it| Card::of_policy(it, as_provider)).collect(), page.next_cursor)
    } else {
        let page = cx.app.apd.find_requests(&actor, &listing, search).await?;
        (page.results.into_iter().map(|it| Card::of_request(it, as_provider)).collect(), page.next_cursor)
    };
    let (delegators, pager) = (delegators(&cx).await?, cx.pager(next_cursor));
    cx.render(&RequestsPage { cx: &cx, as_provider, has_both_sides, delegators, view, cards, pager })
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    match actions::perform(&cx).await {
        Ok(done) => {
            let warning = done.warnings.as_ref().and_then(|all| all.first());
            return Ok(cx.done_as(warning.map_or(cx.action(), |it| it.code)));
        }
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}
