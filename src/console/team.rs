//! The Team page: a provider's members and their roles.

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};

use super::acting::with_parameter;
use super::context::PageContext;
use super::form::{Choices, out_of_date};
use crate::change::Leftovers;
use crate::identity::{Member, Permission, Standing};
use crate::names::Email;
use crate::support::error::Result;

const ROLES: Choices =
    &[("viewer", "Viewer"), ("approver", "Approver"), ("editor", "Editor"), ("owner", "Owner")];

#[derive(Template)]
#[template(path = "console/team.html")]
struct TeamPage<'a> {
    cx: &'a PageContext,
    standing: &'a Standing,
    /// `None` for an approver, who may not read them.
    members: Option<Vec<Member>>,
    may_change: bool,
    /// The member who was just removed, if access that it gave itself or members whom it added stay.
    removed: Option<(Email, Leftovers)>,
    /// The Keys page with this provider filled in, if the user can make a key for it.
    keys_url: Option<String>,
}

pub async fn show(cx: PageContext) -> Result<Response> {
    page(&cx, None).await
}

async fn page(cx: &PageContext, removed: Option<(Email, Leftovers)>) -> Result<Response> {
    let standing = cx.acting.standing()?;
    let members =
        if standing.may(Permission::Read) { Some(cx.app.teams.members(standing).await?) } else { None };
    let keys_url = (members.is_some() && cx.app.keys.check_manager(standing.caller()).is_ok())
        .then(|| with_parameter("/console/keys", "provider", standing.provider().as_str()));
    let may_change = standing.may(Permission::ChangeTeam);
    cx.render(&TeamPage { cx, standing, members, may_change, removed, keys_url })
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    match change(&cx).await {
        Ok(reply) => return Ok(reply),
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}

async fn change(cx: &PageContext) -> Result<Response> {
    // Without the session's chain, `ca revoke --stolen` could not find the members that it adds.
    cx.caller()?;
    let (standing, changes, form) = (cx.acting.standing()?, &cx.app.changes, &cx.posted);
    let member: Email = if cx.action() == "add-member" { form.read("email")? } else { form.hidden("id")? };
    match cx.action() {
        "add-member" | "set-role" => {
            changes.add_to_team(standing, &member, form.hidden("role")?, cx.now).await?;
            Ok(cx.done_as("role"))
        }
        "remove-member" => {
            let kept = changes.remove_from_team(standing, &member, cx.now).await?;
            if member == *standing.person() {
                let key = if kept.reviewer.is_some() { "left-as-reviewer" } else { "left" };
                Ok(Redirect::to(&format!("/console/requests?done={key}")).into_response())
            } else if !kept.has_lists() {
                Ok(if kept.reviewer.is_some() { cx.done_as("still-reviewer") } else { cx.done() })
            } else {
                // The list cannot go in a redirect's URL.
                page(cx, Some((member, kept))).await
            }
        }
        _ => Err(out_of_date()),
    }
}
