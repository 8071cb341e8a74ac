//! The Access page: who can reach a resource, and all that one person has from the provider.

use askama::Template;
use axum::response::Response;

use super::context::PageContext;
use super::form::out_of_date;
use super::words;
use crate::acl::{Leavers, MemberEdit, Membership};
use crate::apd::{ActivePolicies, ById, Delegation, ItemType};
use crate::aperture;
use crate::change::{AccessChange, Edit, GrantOutcome, Leftovers};
use crate::identity::{Member, Permission, Standing};
use crate::names::{Email, GroupName, ProviderId, ResourceId, Side};
use crate::review::{Reach, ReachOf};
use crate::support::error::{Error, ErrorKind, Result};
use crate::token::Revoker;
use crate::usage::{Measure, UsageQuery, UsageRow};

const MEMBERSHIPS_SHOWN: u32 = 1000;

#[derive(Template)]
#[template(path = "console/access.html")]
struct AccessPage<'a> {
    cx: &'a PageContext,
    answer: Option<Answer>,
}

struct Answer {
    /// The e-mail address, or `HOST/NAME`.
    subject: String,
    reach: Reach,
    person: Option<PersonDetails>,
}

/// What the page shows of a person beyond their `Reach`.
struct PersonDetails {
    /// The person's memberships, including those of groups that no rule tests.
    memberships: Vec<Membership>,
    delegations: Vec<Delegation>,
    member: Option<Member>,
    /// The person's total use of the provider's resources in the last 30 days.
    usage: UsageRow,
}

fn asked(cx: &PageContext, provider: &ProviderId) -> Result<Option<ReachOf>> {
    if cx.query.filled("person").is_some() {
        return cx.query.read("person").map(ReachOf::Consumer).map(Some);
    }
    let Some(typed) = cx.query.filled("resource") else { return Ok(None) };
    ResourceId::parse_own(provider, typed).map(|id| Some(ReachOf::Resource(id))).map_err(|error| {
        // A well-formed id is refused only for being another provider's.
        let kind = if ResourceId::parse(typed).is_ok() { ErrorKind::Forbidden } else { error.kind };
        Error { kind, ..error.context("resource") }
    })
}

pub async fn show(mut cx: PageContext) -> Result<Response> {
    let provider = cx.provider()?;
    let answer = match asked(&cx, &provider).or_else(|error| cx.report(error).map(|()| None))? {
        Some(of) => Some(answer(&cx, &provider, &of).await?),
        None => None,
    };
    cx.render(&AccessPage { cx: &cx, answer })
}

async fn answer(cx: &PageContext, provider: &ProviderId, of: &ReachOf) -> Result<Answer> {
    let reach = cx.app.review.reach(provider, of, cx.now).await?;
    let email = match of {
        ReachOf::Resource(id) => return Ok(Answer { subject: id.resource().into(), reach, person: None }),
        ReachOf::Consumer(email) => email,
    };
    let mut used = UsageQuery::until(Side::Provider(provider), cx.today()).by(&[]);
    used.consumer = Some(email.clone());
    let memberships =
        cx.app.groups.memberships(provider, None, Some(email), MEMBERSHIPS_SHOWN, cx.now).await?;
    let person = PersonDetails {
        memberships,
        delegations: delegations_to(cx, email).await?,
        member: membership(cx, email)
            .await?
            .filter(|member| !(member.delegate && cx.acting.is_own_provider())),
        usage: cx.app.usage.page(&used, 1, None).await?.rows.pop().unwrap_or_default(),
    };
    Ok(Answer { subject: email.to_string(), reach, person: Some(person) })
}

async fn membership(cx: &PageContext, person: &Email) -> Result<Option<Member>> {
    Ok(cx
        .app
        .teams
        .members(cx.acting.standing()?)
        .await?
        .into_iter()
        .find(|member| member.email == person.as_str()))
}

/// Only the provider itself sees its delegations.
async fn delegations_to(cx: &PageContext, person: &Email) -> Result<Vec<Delegation>> {
    if !cx.acting.is_own_provider() {
        return Ok(Vec::new());
    }
    let mut all = Delegation::all_of(&cx.app.db, cx.email()).await?;
    all.retain(|it| it.delegator == cx.email().as_str() && it.delegate == person.as_str());
    Ok(all)
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    match change(&cx).await {
        Ok(None) => return Ok(cx.done()),
        Ok(Some(warning)) => return Ok(cx.done_as(warning)),
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}

/// Performs the posted action, and returns the key of the warning to show, if there is one.
async fn change(cx: &PageContext) -> Result<Option<&'static str>> {
    let (provider, standing) = (cx.provider()?, cx.acting.standing()?);
    standing.require(Permission::Edit)?;
    let of = asked(cx, &provider)?.ok_or_else(out_of_date)?;
    let (kept, is_part_proposed) = match (cx.action(), &of) {
        ("shut-out", ReachOf::Consumer(person)) => remove_all_access(cx, standing, person).await?,
        ("revoke-many", _) => (None, false),
        _ => return Err(out_of_date()),
    };
    let hashes = of.live_tokens(&provider).hashes(&cx.app.db, cx.now).await?;
    cx.app.revoker.revoke_any(Revoker::Provider(standing), &hashes, cx.now).await?;
    let of_team = kept.and_then(|kept| match (kept.added_members.is_empty(), kept.reviewer) {
        (true, reviewer) => reviewer.map(|_| "still-reviewer"),
        (false, None) => Some("members-stay"),
        (false, Some(_)) => Some("members-and-reviewer-stay"),
    });
    Ok(of_team.or(is_part_proposed.then_some("part-proposed")))
}

/// Puts a rule that refuses the person at the top of the policy, and then removes them from the team, and their
/// delegations, access policies and memberships. The rule comes first, so that the person gets no token even if a later step fails. Every step can
/// safely be repeated. Gives what the person kept at its removal from the team, if it was a member, and
/// whether a step waits for reviewers.
async fn remove_all_access(
    cx: &PageContext,
    standing: &Standing,
    person: &Email,
) -> Result<(Option<Leftovers>, bool)> {
    if person == standing.person() && !standing.is_own() {
        return Err(Error::bad_input(
            "that is your own address; leave the team on the Team page, or ask another owner",
        ));
    }
    // The provider's own delegates go with its other delegations.
    let is_member =
        membership(cx, person).await?.is_some_and(|member| !(member.delegate && standing.is_own()));
    if is_member && !standing.may(Permission::ChangeTeam) {
        return Err(Error::forbidden(
            "nothing is removed: they are in the team, and could give themselves access again; ask an owner to do this",
        ));
    }
    if is_member {
        cx.caller()?;
    }
    let provider = standing.id();
    let (app, now, refusal) = (&cx.app, cx.now, aperture::deny_rule_for(person.as_str()));
    let (version, source) =
        app.policies.latest(provider).await?.map(|it| (it.version, it.source.0)).unwrap_or_default();
    if !source.starts_with(&format!("{refusal};\n")) {
        let edit = Edit::Set(aperture::append(&refusal, &source).into());
        let comment = Some(format!("Removed all access of {person}"));
        let change = AccessChange { comment, if_version: Some(version), ..edit.into() };
        if app.changes.change(cx.author()?, change, now).await?.proposal().is_some() {
            return Err(Error::conflict(
                "nothing is removed yet: it could not be proved that the new rule gives nobody anything, so it went \
                 to your reviewers; once they approve it, do this again",
            ));
        }
    }
    let actor = cx.actor().await?;
    let kept =
        if is_member { Some(app.changes.remove_from_team(standing, person, now).await?) } else { None };
    for Delegation { id, .. } in delegations_to(cx, person).await? {
        app.apd.delete_delegation(&actor, ById { id }.into(), now).await?;
    }
    let held = ActivePolicies { provider: Some(provider), consumer: Some(person), id: None };
    let mut is_part_proposed = false;
    // Wider grants sort first, and so are gone before ending a narrower one could leave its requests to them.
    for policy in held.list(&app.db, None, now).await? {
        let outcome = app.changes.end_grant(&actor, ById { id: policy.id }.into(), now).await?;
        is_part_proposed |= matches!(outcome, GrantOutcome::Proposed(..));
    }
    for membership in app.groups.memberships(provider, None, Some(person), u32::MAX, now).await? {
        let leavers = Leavers { consumer: Some(person.clone()), group: GroupName::parse(&membership.group)? };
        let change = AccessChange { revoke_tokens: Some(false), ..MemberEdit::Remove(leavers).into() };
        is_part_proposed |= app.changes.change(cx.author()?, change, now).await?.proposal().is_some();
    }
    Ok((kept, is_part_proposed))
}
