//! A provider's groups.

use std::collections::HashSet;

use axum::response::Response;
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::acl::{Leavers, MemberEdit, Membership};
use crate::api::change_reply::{self, ProposalMade};
use crate::api::input::LenientJson;
use crate::api::numbers::{Whole, whole};
use crate::api::provider::{Provider, ProviderHeader, ToEdit, ToRead};
use crate::api::reply::json_array;
use crate::app::App;
use crate::change::AccessChange;
use crate::names::{Email, GroupName};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::time_text::{parse_until, require_within_ten_years};

const MAX_CONSUMERS: usize = 10_000;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(add)).routes(routes!(list)).routes(routes!(delete))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct GroupAddBody {
    consumer: Option<Email>,
    /// Up to 10,000, in place of consumer.
    consumers: Option<Vec<Email>>,
    group: GroupName,
    #[schema(schema_with = whole::<1, 8760>)]
    valid_till: Option<Whole<1, 8760>>,
    /// In place of valid-till: a time, or a day, which means through the end of that day in the server's time zone. At most
    /// ten years ahead.
    #[schema(example = "2027-04-30")]
    until: Option<String>,
    /// Also revoke your part of each live token that your rules would now refuse, shorten or limit.
    /// The default is the setting `policy.tokens_follow`.
    #[serde(alias = "revoke_tokens")]
    revoke_tokens: Option<bool>,
    /// Change nothing, and add changed, needs-review and plan to the reply, as access/apply gives them.
    dry_run: Option<bool>,
}

impl GroupAddBody {
    fn edit(self, zone: Tz, now: DateTime<Utc>) -> Result<MemberEdit> {
        let consumers = match (self.consumer, self.consumers) {
            (Some(one), None) => vec![one],
            (None, Some(many)) if (1..=MAX_CONSUMERS).contains(&many.len()) => many,
            (None, Some(_)) => return Err(Error::bad_input("consumers: name 1 to 10,000")),
            (None, None) => {
                return Err(Error::bad_input("the field \"consumer\" is missing; add it, or \"consumers\""));
            }
            (Some(_), Some(_)) => return Err(Error::bad_input("send consumer or consumers, and not both")),
        };
        let read = |text: &str| match parse_until(text, zone)? {
            past if past <= now => Err(Error::bad_input("it has passed; give a later day").with_input(text)),
            until => require_within_ten_years(until, now).map(|()| until),
        };
        let until = match (self.valid_till, self.until) {
            (Some(Whole(hours)), None) => now + TimeDelta::hours(hours.into()),
            (None, Some(text)) => read(&text).map_err(|error| error.context("until"))?,
            (None, None) => {
                return Err(Error::bad_input("the field \"valid-till\" is missing; add it, or \"until\""));
            }
            (Some(_), Some(_)) => return Err(Error::bad_input("send valid-till or until, and not both")),
        };
        Ok(MemberEdit::Add { group: self.group, consumers, until })
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct MemberAdded {
    success: bool,
    /// With revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    num_tokens_revoked: Option<usize>,
}

/// Put consumers in a group (class 3+, or editor)
///
/// valid-till is in hours from now. Adding a member again gives it the new end, even an earlier one. A group's name has up to 255 bytes and no comma.
#[utoipa::path(post, path = "/auth/v1/group/add", tag = "Groups", request_body = GroupAddBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node", body = MemberAdded),
              (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade)))]
async fn add(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<GroupAddBody>,
) -> Result<Response> {
    let (zone, now) = (app.config.timezone, clock::now());
    let (revoke_tokens, is_dry_run) = (body.revoke_tokens, body.dry_run.unwrap_or(false));
    let change = AccessChange { revoke_tokens, is_dry_run, ..body.edit(zone, now)?.into() };
    let outcome = app.changes.change(provider.author(), change, now).await?;
    change_reply::reply(outcome, zone, |outcome| MemberAdded {
        success: true,
        num_tokens_revoked: outcome.revoked_tokens,
    })
    .await
}

#[derive(Deserialize, ToSchema)]
struct GroupListBody {
    /// Left out, all your groups.
    group: Option<GroupName>,
    /// Only this e-mail address's memberships; * stands for any text. A text with no @ means everyone's, since the
    /// Python SDK must always send something.
    consumer: Option<String>,
}

/// List the members of your groups (class 3+, or viewer)
///
/// A long list is streamed, and so is not a snapshot of one moment.
#[utoipa::path(post, path = "/auth/v1/group/list", tag = "Groups", request_body = Option<GroupListBody>,
    params(ProviderHeader),
    responses((status = 200, description = "The memberships in force", body = Vec<Membership>)))]
async fn list(
    app: App,
    provider: Provider<ToRead>,
    LenientJson(body): LenientJson<GroupListBody>,
) -> Result<Response> {
    let consumer =
        body.consumer.filter(|text| text.contains('@')).map(|text| text.trim().to_ascii_lowercase());
    json_array(app.groups.list(provider.id().clone(), body.group, consumer, clock::now())).await
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct GroupDeleteBody {
    /// An e-mail address, or * for everyone.
    consumer: String,
    group: GroupName,
    /// Also revoke your part of each live token that your rules would now refuse, shorten or limit.
    /// The default is the setting `policy.tokens_follow`.
    #[serde(alias = "revoke_tokens")]
    revoke_tokens: Option<bool>,
    /// Change nothing, and add changed, needs-review and plan to the reply, as access/apply gives them.
    dry_run: Option<bool>,
    /// Not read, so that a row of group/list or the body of group/add can be sent.
    #[serde(rename = "valid-till")]
    #[schema(value_type = Option<Value>)]
    _valid_till: Option<IgnoredAny>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct MembersDeleted {
    success: bool,
    num_consumers_deleted: usize,
    /// With revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    num_tokens_revoked: Option<usize>,
}

/// Take a consumer, or everyone, out of a group (class 3+, or editor)
///
/// It is 400 if a named consumer is not a member.
#[utoipa::path(post, path = "/auth/v1/group/delete", tag = "Groups", request_body = GroupDeleteBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node", body = MembersDeleted),
              (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade)))]
async fn delete(
    app: App,
    provider: Provider<ToEdit>,
    LenientJson(body): LenientJson<GroupDeleteBody>,
) -> Result<Response> {
    let consumer = (body.consumer != "*").then(|| Email::parse(&body.consumer)).transpose();
    let consumer = consumer.map_err(|error| error.context("consumer"))?;
    let (revoke_tokens, is_dry_run) = (body.revoke_tokens, body.dry_run.unwrap_or(false));
    let edit = MemberEdit::Remove(Leavers { consumer, group: body.group });
    let change = AccessChange { revoke_tokens, is_dry_run, ..edit.into() };
    let outcome = app.changes.change(provider.author(), change, clock::now()).await?;
    change_reply::reply(outcome, app.config.timezone, |outcome| {
        let leavers = HashSet::<_>::from_iter(outcome.delta.members.rows.iter().map(|row| &row.consumer));
        MembersDeleted {
            success: true,
            num_consumers_deleted: leavers.len(),
            num_tokens_revoked: outcome.revoked_tokens,
        }
    })
    .await
}
