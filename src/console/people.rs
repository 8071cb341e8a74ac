//! The People page: groups and delegates.

use askama::Template;
use axum::response::Response;
use chrono::TimeDelta;

use super::context::{PAGE_ROWS, PageContext, Pager};
use super::form::{Choices, out_of_date};
use super::reviews::proposed_key;
use super::words;
use crate::acl::{Leavers, MemberEdit, MemberSearch, Membership};
use crate::apd::{ById, Delegation, Listing, NewDelegation, Role};
use crate::change::{AccessChange, Status};
use crate::names::{Email, GroupName};
use crate::support::cursor;
use crate::support::error::Result;

/// How long a membership may last. The values are hours.
const TERMS: Choices =
    &[("720", "30 days"), ("24", "1 day"), ("168", "1 week"), ("2160", "90 days"), ("8760", "1 year")];
const ROLES: Choices =
    &[("provider", "Answer requests for my data"), ("consumer", "Ask for and use data as me")];
const CONSUMERS_ROLES: Choices = ROLES.split_at(1).1;
const GROUPS_SHOWN: u32 = 24;

#[derive(Template)]
#[template(path = "console/groups.html")]
struct GroupsPage<'a> {
    cx: &'a PageContext,
    /// The name of each group, and its number of members.
    groups: Vec<(String, i64)>,
    chosen: &'a str,
    members: Vec<Membership>,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "console/delegates.html")]
struct DelegatesPage<'a> {
    cx: &'a PageContext,
    delegations: Vec<Delegation>,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "console/removal.html")]
struct RemovalPage<'a> {
    cx: &'a PageContext,
    consumer: Option<Email>,
    group: GroupName,
    forbidden_tokens: Option<usize>,
    needs_review: bool,
}

pub async fn show(cx: PageContext) -> Result<Response> {
    if cx.query.get("view") == "delegates" {
        require_delegator(&cx)?;
        let listing =
            Listing { role: None, limit: Some(PAGE_ROWS.into()), cursor: cx.cursor().map(Into::into) };
        let page = cx.app.apd.delegations(&cx.actor().await?, &listing).await?;
        let pager = cx.pager(page.next_cursor);
        return cx.render(&DelegatesPage { cx: &cx, delegations: page.results, pager });
    }
    let provider = cx.provider()?;
    let groups = cx.app.groups.sizes(&provider, GROUPS_SHOWN, cx.now).await?;
    let (chosen, text) = (cx.query.get("group"), &cx.query.get("q").to_lowercase());
    let group = cx.query.filled("group").map(GroupName::parse).transpose()?;
    let after = match cx.cursor().map(|cursor| (cursor, cursor.split_once(','))) {
        None => Default::default(),
        // The cursor of format 2 is `GROUP,CONSUMER`. It is still written for as long as a node of that format may get it.
        Some((_, Some((group, consumer)))) => [group.into(), consumer.into()],
        Some((cursor, None)) => cursor::read(cursor).map_err(|_| out_of_date())?,
    };
    let search = MemberSearch { group: group.as_ref(), consumer: None, text, after, limit: PAGE_ROWS + 1 };
    let mut members = cx.app.groups.search(&provider, search, cx.now).await?;
    let has_more = members.len() > PAGE_ROWS as usize;
    members.truncate(PAGE_ROWS as usize);
    let write = |key: [String; 2]| if cx.app.db.is_upgraded() { cursor::write(&key) } else { key.join(",") };
    let pager = cx.pager(members.last().filter(|_| has_more).map(|last| write(last.sort_key())));
    cx.render(&GroupsPage { cx: &cx, groups, chosen, members, pager })
}

/// A consumer has delegates too. One who has signed in has no other way to appoint them, since no key may.
fn require_delegator(cx: &PageContext) -> Result<()> {
    if cx.acting.named.is_none() && !cx.user.holder.restricted { Ok(()) } else { cx.provider().map(drop) }
}

fn leavers(cx: &PageContext) -> Result<Leavers> {
    match cx.action() {
        "remove" => {
            Ok(Leavers { consumer: Some(cx.posted.hidden("id")?), group: cx.posted.hidden("group")? })
        }
        _ => Ok(Leavers { consumer: None, group: cx.posted.hidden("id")? }),
    }
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    if cx.posted.filled("preview").is_some() {
        let leavers = leavers(&cx)?;
        let trial = AccessChange {
            revoke_tokens: Some(true),
            is_dry_run: true,
            ..MemberEdit::Remove(leavers.clone()).into()
        };
        let outcome = cx.app.changes.change(cx.author()?, trial, cx.now).await.ok();
        let needs_review =
            outcome.as_ref().is_some_and(|it| matches!(it.status, Status::DryRun { needs_review: true }));
        let (forbidden_tokens, Leavers { consumer, group }) =
            (outcome.and_then(|it| it.revoked_tokens), leavers);
        return cx.render(&RemovalPage { cx: &cx, consumer, group, forbidden_tokens, needs_review });
    }
    match change(&cx).await {
        Ok(None) => return Ok(cx.done()),
        Ok(Some(proposed)) => return Ok(cx.done_as(proposed)),
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}

/// Gives the key of the banner to show if the change waits for reviewers.
async fn change_members(cx: &PageContext, change: AccessChange) -> Result<Option<&'static str>> {
    let outcome = cx.app.changes.change(cx.author()?, change, cx.now).await?;
    Ok(outcome.proposal().map(|_| proposed_key(&outcome.warnings)))
}

async fn change(cx: &PageContext) -> Result<Option<&'static str>> {
    let (provider, form, now) = (cx.acting.standing(), &cx.posted, cx.now);
    if provider.is_err() {
        require_delegator(cx)?;
    }
    let apd = &cx.app.apd;
    match cx.action() {
        "add" => {
            let (consumer, group): (Email, GroupName) = (form.read("consumer")?, form.read("group")?);
            TERMS.iter().find(|(hours, _)| *hours == form.get("hours")).ok_or_else(out_of_date)?;
            let until = now + TimeDelta::hours(form.hidden("hours")?);
            change_members(cx, MemberEdit::Add { group, consumers: vec![consumer], until }.into()).await
        }
        "remove" | "empty" => {
            let revoke_tokens = Some(form.filled("revoke-tokens").is_some());
            change_members(cx, AccessChange { revoke_tokens, ..MemberEdit::Remove(leavers(cx)?).into() })
                .await
        }
        "delegate" => {
            let role = match form.get("role") {
                "provider" => Role::Provider,
                "consumer" => Role::Consumer,
                _ => return Err(out_of_date()),
            };
            let delegation = NewDelegation { email: form.read("email")?, role };
            apd.delegate(&cx.actor().await?, delegation.into(), now).await.map(|_| None)
        }
        "dismiss" => {
            let actor = cx.actor().await?;
            apd.delete_delegation(&actor, ById { id: form.hidden("id")? }.into(), now).await.map(|_| None)
        }
        _ => Err(out_of_date()),
    }
}
