//! The Requests page: access requests and access policies, from either side.

mod actions;
mod card;

use askama::Template;
use axum::response::Response;

use self::card::Card;
use super::context::{PAGE_ROWS, PageContext, Pager};
use super::form::Choices;
use super::reviews::proposed_key;
use crate::apd::{ListFilter, Listing, Role};
use crate::change::GrantOutcome;
use crate::names::Email;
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
    /// It is false for a viewer.
    may_act: bool,
    view: &'a str,
    cards: Vec<Card>,
    pager: Pager,
}

/// The people who have made the user their delegate, with a certificate or a sign-in that has not ended.
async fn delegators(cx: &PageContext) -> Result<Vec<Email>> {
    let own = cx.app.apd.as_holder(cx.user.holder.clone(), &cx.acting.person, None, cx.now).await?;
    let delegations = cx.app.apd.delegations(&own, &Listing::default()).await?.results;
    let received = delegations.into_iter().filter(|it| !it.revoked && it.delegator != cx.email().as_str());
    received.map(|it| it.delegator.parse()).collect()
}

pub async fn show(mut cx: PageContext) -> Result<Response> {
    let (actor, delegators) = (cx.actor().await?, delegators(&cx).await?);
    cx.acting.offer_delegators(delegators);
    let has_both_sides = actor.sees(Role::Provider) && actor.sees(Role::Consumer);
    let as_provider = actor.sees(Role::Provider) && !(has_both_sides && cx.query.get("side") == "consumer");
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
    let (may_act, pager) = (!as_provider || actor.has_role(Role::Provider), cx.pager(next_cursor));
    cx.render(&RequestsPage { cx: &cx, as_provider, has_both_sides, may_act, view, cards, pager })
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    match actions::perform(&cx).await {
        Ok(GrantOutcome::Proposed(_, warnings)) => return Ok(cx.done_as(proposed_key(&warnings))),
        Ok(GrantOutcome::Done(done)) => {
            let warning = done.warnings.as_ref().and_then(|all| all.first());
            return Ok(cx.done_as(warning.map_or(cx.action(), |it| it.code)));
        }
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}
