//! The body of `access/apply`. An error in a row starts with the row's place, such as `grants[3].until`.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::input::{MAX_VALUES, parse_json};
use crate::acl::{DeclaredGroup, Listing, ListingEdit, MAX_DECLARED_MEMBERS, MemberEdit};
use crate::apd::{
    Access, DeclaredGrant, GrantEdit, GrantTerms, ItemType, MAX_GRANTS, checked_quota, object_text,
};
use crate::change::{AccessChange, Edit, Source};
use crate::names::{Email, GroupName, ProviderId, ResourceId};
use crate::support::error::{Error, ErrorKind, Result, excerpt};
use crate::support::json::{self, present};
use crate::support::time_text::parse_until;
use crate::support::warnings::{Warning, Warnings};

/// The body may be this many times `limits.body_bytes`, and hold this many values, since the most rows that it takes need that.
/// Its free-form JSON is kept as text until each piece has passed the usual limit.
pub(super) const BODY_FACTOR: usize = 8;
pub(super) const MAX_BODY_VALUES: usize = 4 * MAX_VALUES;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct MemberGiven {
    consumer: Email,
    /// A time, or a day, which means through the end of that day in the server's time zone. At most ten years ahead.
    #[schema(example = "2027-04-30")]
    until: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct GrantGiven {
    consumer: Email,
    /// HOST/NAME, or a whole id of yours. It holds no *.
    id: String,
    /// As for a member.
    #[schema(example = "2028-12-31")]
    until: String,
    /// Such as `1000 calls per day, 5 GB per month`.
    quota: Option<String>,
    /// Passed on to the resource server, never checked.
    #[schema(value_type = Option<Object>)]
    constraints: Option<Box<RawValue>>,
    /// Whether it covers everything beneath the id too, as a RESOURCE_GROUP does.
    beneath: Option<bool>,
}

/// A part that is left out stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) struct ApplyBody {
    /// Rules in the Aperture language; null for none.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    policy: Option<Option<String>>,
    /// Each group's name, with all its members: up to 100,000 in all.
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false)]
    groups: Option<BTreeMap<String, Vec<MemberGiven>>>,
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false, max_items = 20_000)]
    grants: Option<Vec<GrantGiven>>,
    /// Your entries in the directory.
    #[serde(default, deserialize_with = "present")]
    #[schema(nullable = false, max_items = 10_000)]
    resources: Option<Vec<Listing>>,
    /// As for acl/test. They are decided by the new rules, members and grants, and all must pass.
    #[schema(value_type = Option<Vec<Object>>)]
    cases: Option<Box<RawValue>>,
    /// Kept with a new version of the rules, and shown to reviewers.
    comment: Option<String>,
    /// Give the reply, and change nothing. A viewer may.
    dry_run: Option<bool>,
    /// The state of an earlier reply. If anything has changed since, the answer is 409.
    if_state: Option<String>,
    /// Refuse the change unless it is proved that nobody gains by its rules, members or grants.
    #[serde(alias = "no_new_access")]
    no_new_access: Option<bool>,
    /// Also revoke your part of each live token that would now be refused, shortened or limited. Left out, that is done for
    /// grants whose terms get tighter, and for the rest as the setting `policy.tokens_follow` says.
    #[serde(alias = "revoke_tokens")]
    revoke_tokens: Option<bool>,
}

pub(super) struct BodyReader {
    pub provider: ProviderId,
    pub zone: Tz,
    pub now: DateTime<Utc>,
    /// The setting `limits.body_bytes`, which still bounds the rules.
    pub max_policy_bytes: usize,
    /// Of the rows that are skipped.
    pub warnings: Warnings<Warning>,
}

impl BodyReader {
    pub fn read(&mut self, body: ApplyBody) -> Result<AccessChange> {
        let ApplyBody { policy, groups, grants, resources, .. } = &body;
        if policy.is_none()
            && groups.is_none()
            && grants.is_none()
            && resources.is_none()
            && body.cases.is_none()
        {
            return Err(Error::bad_input(
                "there is nothing to apply; send policy, groups, grants or resources",
            ));
        }
        let limit = self.max_policy_bytes;
        if limit > 0 && policy.iter().flatten().any(|source| source.len() > limit) {
            return Err(Error::new(
                ErrorKind::TooLarge,
                format!("policy: it is over {limit} bytes; shorten it"),
            ));
        }
        let resources = body.resources.map(|listings| Listing::check_all(listings, &self.provider));
        Ok(AccessChange {
            rules: body.policy.map(|source| Edit::Declare(source.map(Into::into))),
            members: body.groups.map(|groups| self.groups(groups)).transpose()?.map(MemberEdit::Declare),
            grants: body.grants.map(|grants| self.grants(grants)).transpose()?.map(GrantEdit::Declare),
            resources: resources.transpose()?.map(ListingEdit::Declare),
            comment: body.comment,
            if_version: None,
            if_state: body.if_state,
            cases: body.cases.as_deref().map(cases).transpose()?.unwrap_or_default(),
            no_new_access: body.no_new_access.unwrap_or(false),
            revoke_tokens: body.revoke_tokens,
            is_dry_run: body.dry_run.unwrap_or(false),
            source: Source::Apply,
        })
    }

    fn groups(&mut self, groups: BTreeMap<String, Vec<MemberGiven>>) -> Result<Vec<DeclaredGroup>> {
        if groups.len().max(groups.values().map(Vec::len).sum()) > MAX_DECLARED_MEMBERS {
            return Err(Error::bad_input(
                "groups: one apply takes 100,000 members at most; add others with group/add",
            ));
        }
        let (mut declared, mut names) = (Vec::new(), HashMap::new());
        for (written, given) in groups {
            let name = GroupName::parse(&written)
                .map_err(|error| error.context(format_args!("groups.{}", excerpt(&written))))?;
            if let Some(other) = names.insert(name.to_string(), written.clone()) {
                let message = format!("groups.{written}: {other:?} names the same group; keep one");
                return Err(Error::bad_input(message));
            }
            let (mut members, mut seen) = (Vec::new(), HashMap::new());
            for (index, MemberGiven { consumer, until }) in given.into_iter().enumerate() {
                let place = |index| format!("groups.{written}[{index}]");
                if let Some(until) = self.until(&until, &consumer, || place(index))? {
                    require_once(&mut seen, consumer.clone(), index, place, &consumer)?;
                    members.push((index, consumer, until));
                }
            }
            declared.push(DeclaredGroup { name, written, members });
        }
        Ok(declared)
    }

    fn grants(&mut self, grants: Vec<GrantGiven>) -> Result<Vec<DeclaredGrant>> {
        if grants.len() > MAX_GRANTS {
            return Err(Error::bad_input(
                "grants: one apply takes 20,000 at most; grant more at once with \"beneath\"",
            ));
        }
        let (mut declared, mut seen, place) =
            (Vec::new(), HashMap::new(), |index| format!("grants[{index}]"));
        for (index, GrantGiven { consumer, id, until, quota, constraints, beneath }) in
            grants.into_iter().enumerate()
        {
            let in_row =
                |error: Error| Error { message: format!("{}.{}", place(index), error.message), ..error };
            let id = self.granted_id(&id).map_err(|error| in_row(error.context("id")))?;
            let quota = quota.as_deref().map(checked_quota).transpose().map_err(in_row)?;
            let constraints = constraints_text(constraints.as_deref()).map_err(in_row)?;
            let Some(expires_at) = self.until(&until, &consumer, || place(index))? else { continue };
            let what = format_args!("the grant to {consumer} on {}", id.resource());
            require_once(&mut seen, (consumer.clone(), id.clone()), index, place, what)?;
            let item_type = if beneath == Some(true) { ItemType::ResourceGroup } else { ItemType::Resource };
            let access =
                Access { consumer: consumer.to_string(), item_id: id.to_string(), server: id.host().into() };
            declared.push(DeclaredGrant {
                index,
                access,
                terms: GrantTerms { item_type, expires_at, constraints, quota },
            });
        }
        Ok(declared)
    }

    fn granted_id(&self, text: &str) -> Result<ResourceId> {
        match ResourceId::parse_own(&self.provider, text)? {
            id if id.has_wildcard() => {
                Err(Error::bad_input("a grant's id holds no *; for all beneath an id, set beneath to true")
                    .with_input(text))
            }
            id => Ok(id),
        }
    }

    /// Gives `None`, with a warning, for a time that has passed, so that an old file still applies.
    fn until(
        &mut self,
        text: &str,
        consumer: &Email,
        place: impl Fn() -> String,
    ) -> Result<Option<DateTime<Utc>>> {
        let until =
            parse_until(text, self.zone).map_err(|error| error.context(format_args!("{}.until", place())))?;
        if until <= self.now {
            let message =
                format!("{}: the row of {consumer} is skipped, since it ended on {}", place(), text.trim());
            self.warnings.extend([Warning { code: "expired", message }]);
        }
        Ok(Some(until).filter(|until| *until > self.now))
    }
}

fn require_once<Key: Eq + Hash>(
    seen: &mut HashMap<Key, usize>,
    key: Key,
    index: usize,
    place: impl Fn(usize) -> String,
    what: impl std::fmt::Display,
) -> Result<()> {
    match seen.insert(key, index) {
        Some(first) => {
            Err(Error::bad_input(format!("{}: {what} is at {} too; keep one", place(index), place(first))))
        }
        None => Ok(()),
    }
}

fn constraints_text(json: Option<&RawValue>) -> Result<String> {
    let wrong = |_| Error::bad_input("constraints: it must be a JSON object of up to 256 KiB");
    let object = json.map(|json| parse_json(json.get().as_bytes()).map_err(wrong)).transpose()?;
    object_text("constraints", object.as_ref()).map_err(wrong)
}

fn cases(json: &RawValue) -> Result<Vec<serde_json::Value>> {
    json::check(json.get().as_bytes(), MAX_VALUES)
        .map_err(|error| Error::bad_input(format!("cases: {error}")))?;
    serde_json::from_str(json.get()).map_err(|_| Error::bad_input("cases: it must be an array"))
}
