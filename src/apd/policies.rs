//! Access policies: one consumer, one item, an expiry.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use chrono::{DateTime, NaiveDateTime, Utc};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::actor::Actor;
use super::audited::Endpoint;
use super::grant_call::GrantCall;
use super::grant_edit::{GrantEdit, MAX_GRANTS, NewGrant};
use super::input::{Body, ById, Expiry, Object, object_text};
use super::item::{Access, ItemId, ItemLocation, ItemType};
use super::notes::ProviderNotes;
use super::paging::{ListFilter, Listed, Listing, Page, matches_filter, page_of};
use super::party::{Handle, Parties};
use super::role::Role;
use super::state::Apd;
use super::terms::NamedTerms;
use crate::names::Email;
use crate::support::cursor::TimeAndId;
use crate::support::error::{Error, Result};
use crate::support::json::present;

const PATH: &str = "/policies";
const CREATE: Endpoint = Endpoint { method: "POST", path: PATH, detail: "Policy created successfully" };
const CHANGE: Endpoint = Endpoint { method: "PUT", path: PATH, detail: "Policy updated successfully" };
const DELETE: Endpoint = Endpoint { method: "DELETE", path: PATH, detail: "Policy deleted successfully" };

const LOOKUPS_AT_ONCE: usize = 8;
const LOOKUPS_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPolicies {
    /// All are created, or none.
    #[schema(min_items = 1, max_items = 20_000)]
    pub request: Vec<NewPolicy>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewPolicy {
    pub user_email: Email,
    /// A resource id with no `*`, or a catalogue's UUID.
    #[schema(value_type = String)]
    pub item_id: ItemId,
    pub item_type: ItemType,
    /// 12 days from now by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expiry_time: Option<Expiry>,
    /// Passed on to the resource server, never checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub constraints: Option<Object>,
    /// Such as `1000 calls per day, 5 GB per month`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quota: Option<String>,
    /// For your own side's records; up to 4,000 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_comment: Option<String>,
    /// Shown to the consumer; up to 4,000 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feedback_to_consumer: Option<String>,
    /// Stored, and listed for both sides.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub additional_info: Option<Object>,
}

/// A term that is left out stays as it is.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PolicyChange {
    /// The policyId.
    pub id: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expiry_time: Option<Expiry>,
    /// Such as `1000 calls per day`; null for none.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub quota: Option<Option<String>>,
    /// They replace the old ones; null or `{}` for none.
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub constraints: Option<Option<Object>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "UPPERCASE")]
#[sqlx(type_name = "text", rename_all = "UPPERCASE")]
pub enum PolicyStatus {
    Active,
    Deleted,
    Expired,
}

/// The SQL for an access policy's status at the time `$now`.
macro_rules! status {
    () => {
        "CASE WHEN deleted_at IS NOT NULL THEN 'DELETED' WHEN expires_at > $now THEN 'ACTIVE' ELSE 'EXPIRED' END"
    };
}

/// The SQL for a page of the access policies that meet a condition.
macro_rules! page_of_policies {
    ($condition:expr) => {
        page_of!(
            "access_policies",
            "constraints_bytes + coalesce(octet_length(additional_info), 0)",
            concat!(
                status!(),
                " AS status, constraints, quota, additional_info::json,
                 (acted_by IS NOT NULL AND deleted_at IS NULL AND is_same_mailbox(acted_by, consumer)) AS self_granted"
            ),
            $condition
        )
    };
}

/// Times are UTC, written with no zone.
#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct AccessPolicy {
    #[serde(rename = "policyId")]
    pub id: Uuid,
    pub item_id: String,
    pub item_type: ItemType,
    #[serde(rename = "resourceServerUrl")]
    pub server: String,
    pub status: PolicyStatus,
    #[schema(value_type = String)]
    pub expiry_at: NaiveDateTime,
    #[sqlx(json)]
    #[schema(value_type = Object)]
    pub constraints: Box<RawValue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub quota: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(json(nullable))]
    #[schema(value_type = Option<Object>, nullable = false)]
    pub additional_info: Option<Box<RawValue>>,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub notes: ProviderNotes,
    #[schema(value_type = String)]
    pub created_at: NaiveDateTime,
    #[schema(value_type = String)]
    pub updated_at: NaiveDateTime,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub parties: Parties,
    /// The member or the delegate, if one made the latest change.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub acted_by: Option<String>,
    /// True if that person gave it to its own mailbox, and it is not deleted.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub self_granted: bool,
}

impl Listed for AccessPolicy {
    fn sort_key(&self) -> TimeAndId {
        TimeAndId(self.updated_at.and_utc(), self.id)
    }

    fn object_bytes(&self) -> usize {
        let info = self.additional_info.as_ref().map_or(0, |json| json.get().len());
        self.constraints.get().len() + info + self.notes.bytes()
    }
}

impl Apd {
    pub async fn call_to_create(
        &self,
        actor: &Actor,
        body: Body<NewPolicies>,
        now: DateTime<Utc>,
    ) -> Result<GrantCall> {
        actor.require(Role::Provider)?;
        let entries = &body.input.request;
        if !(1..=MAX_GRANTS).contains(&entries.len()) {
            return Err(Error::bad_input(format!("request must hold 1 to {MAX_GRANTS} policies")));
        }
        let read = |entry: &NewPolicy| {
            let (constraints, quota) = (entry.constraints.as_ref(), Some(entry.quota.as_deref()));
            let info = entry.additional_info.as_ref().map(|info| object_text("additionalInfo", Some(info)));
            let terms = NamedTerms::new(("expiryTime", entry.expiry_time), constraints, quota, now)?;
            let notes =
                ProviderNotes::new(entry.provider_comment.as_deref(), entry.feedback_to_consumer.as_deref())?;
            Ok::<_, Error>((terms.of_new(entry.item_type, now), notes, info.transpose()?))
        };
        let each = entries.iter().enumerate();
        let each =
            each.map(|(at, entry)| read(entry).map_err(|error| error.context(format_args!("request[{at}]"))));
        let read: Vec<_> = each.collect::<Result<_>>()?;
        let grants = self.accesses_to_own_items(actor, entries).await?.into_iter().zip(read);
        let grants = grants.map(|(access, (terms, notes, additional_info))| NewGrant {
            access,
            terms,
            notes,
            additional_info,
        });
        Ok(GrantCall::new(GrantEdit::Add(grants.collect()), &CREATE, body.sent))
    }

    pub async fn call_to_change(
        &self,
        actor: &Actor,
        body: Body<PolicyChange>,
        now: DateTime<Utc>,
    ) -> Result<GrantCall> {
        actor.require(Role::Provider)?;
        let PolicyChange { id, expiry_time, quota, constraints } = body.input;
        let (constraints, quota) =
            (constraints.map(Option::unwrap_or_default), quota.as_ref().map(Option::as_deref));
        let terms = NamedTerms::new(("expiryTime", expiry_time), constraints.as_ref(), quota, now)?;
        let access = self.own_policy(actor, id).await?;
        if terms.is_empty() {
            return Err(Error::bad_input(
                "nothing is to change; send expiryTime, quota or constraints with the id",
            ));
        }
        Ok(GrantCall::new(GrantEdit::Change { id, access, terms: Some(terms) }, &CHANGE, body.sent))
    }

    pub async fn call_to_delete(&self, actor: &Actor, body: Body<ById>) -> Result<GrantCall> {
        actor.require(Role::Provider)?;
        let (id, access) = (body.input.id, self.own_policy(actor, body.input.id).await?);
        Ok(GrantCall::new(GrantEdit::Change { id, access, terms: None }, &DELETE, body.sent))
    }

    async fn own_policy(&self, actor: &Actor, id: Uuid) -> Result<Access> {
        let query =
            sqlx::query_as("SELECT provider, consumer, item_id, server FROM access_policies WHERE id = $1");
        let found: Option<(Handle, String, String, String)> =
            query.bind(id).fetch_optional(&mut *self.db.read().await?).await?;
        let (provider, consumer, item_id, server) = found.ok_or_else(|| {
            Error::not_found(format!("there is no policy {id}; take a policyId from the list of policies"))
        })?;
        actor.require_owner(&provider, &server).map(|()| Access { consumer, item_id, server })
    }

    pub async fn policies(
        &self,
        actor: &Actor,
        listing: &Listing,
        now: DateTime<Utc>,
    ) -> Result<Page<AccessPolicy>> {
        self.page_for(actor, page_of_policies!("true"), listing, None, Some(now)).await
    }

    pub async fn find_policies(
        &self,
        actor: &Actor,
        listing: &Listing,
        filter: ListFilter<'_>,
        now: DateTime<Utc>,
    ) -> Result<Page<AccessPolicy>> {
        let sql = page_of_policies!(matches_filter!(concat!(status!(), " = 'ACTIVE'")));
        self.page_for(actor, sql, listing, Some(filter), Some(now)).await
    }

    /// Makes an `Access` of each entry, and fails unless the actor owns every item. The catalogue is asked once for
    /// each item, a few at a time.
    async fn accesses_to_own_items(&self, actor: &Actor, entries: &[NewPolicy]) -> Result<Vec<Access>> {
        let mut seen = HashSet::new();
        let distinct = entries.iter().filter(|entry| seen.insert((&entry.item_id, entry.item_type)));
        let lookups: Vec<_> = distinct.map(|entry| self.locate_own(actor, entry)).collect();
        let locations = stream::iter(lookups).buffered(LOOKUPS_AT_ONCE).try_collect::<HashMap<_, _>>();
        let locations = tokio::time::timeout(LOOKUPS_TIMEOUT, locations).await.map_err(|_| {
            Error::unavailable("the catalogue is too slow for so many items; send fewer at a time")
        })??;
        let accesses = entries.iter().map(|entry| {
            Some(Access {
                consumer: entry.user_email.to_string(),
                item_id: entry.item_id.to_string(),
                server: locations.get(&entry.item_id)?.server.to_string(),
            })
        });
        accesses.collect::<Option<_>>().ok_or_else(|| Error::internal("an item was not looked up"))
    }

    async fn locate_own<'a>(
        &self,
        actor: &Actor,
        entry: &'a NewPolicy,
    ) -> Result<(&'a ItemId, ItemLocation)> {
        let id = &entry.item_id;
        let unknown = || Error::bad_input(format!("the catalogue has no item {id}; check the itemId"));
        let location = self.locate(id, entry.item_type).await?.ok_or_else(unknown)?;
        let owned = actor.require_owner(&location.owner, location.server.as_str());
        let allowed = owned.and(location.require_governed_here());
        allowed.map(|()| (id, location)).map_err(|error| error.context(id))
    }
}
