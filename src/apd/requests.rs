//! Access requests: a consumer asks, and the provider grants or rejects.

use chrono::{DateTime, NaiveDateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::actor::Actor;
use super::answer::{Answer, RequestStatus, close_request, not_pending};
use super::audited::{Done, Endpoint};
use super::grant_call::GrantCall;
use super::grant_edit::{GrantEdit, already_held};
use super::grant_rows::GrantReader;
use super::input::{Body, ById, Expiry, Object, object_text};
use super::item::{Access, ItemId, ItemType};
use super::notes::ProviderNotes;
use super::paging::{ListFilter, Listed, Listing, Page, matches_filter, page_of};
use super::party::{Handle, Parties};
use super::role::Role;
use super::state::Apd;
use super::terms::NamedTerms;
use crate::db::{self, Locked, Transaction, named};
use crate::support::cursor::TimeAndId;
use crate::support::error::{Error, Result, excerpt};
use crate::support::warnings::Warning;

const PATH: &str = "/policies/requests";
const ASK: Endpoint = Endpoint { method: "POST", path: PATH, detail: "Request inserted successfully!" };
const ANSWER: Endpoint = Endpoint { method: "PUT", path: PATH, detail: "Request updated successfully" };
const WITHDRAW: Endpoint = Endpoint { method: "DELETE", path: PATH, detail: "Request deleted successfully" };

const MAX_INFO_KEYS: usize = 10;

/// The most pending requests that one consumer may have.
const MAX_PENDING: i64 = 1000;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewRequest {
    /// A resource id with no `*`, or a catalogue's UUID.
    #[schema(value_type = String)]
    pub item_id: ItemId,
    pub item_type: ItemType,
    /// 1 to 10 keys, none of them null. `purpose` goes into the provider's mail.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub additional_info: Option<Object>,
    /// Asks for more time or quota on an access policy that you hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub renewal: Option<bool>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = Decision)]
pub struct RequestDecision {
    pub request_id: Uuid,
    pub status: DecisionStatus,
    /// For a grant; 12 days from now by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expiry_at: Option<Expiry>,
    /// For a grant; passed on to the resource server, never checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub constraints: Option<Object>,
    /// For a grant; such as `1000 calls per day, 5 GB per month`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quota: Option<String>,
    /// For your own side's records; up to 4,000 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_comment: Option<String>,
    /// Shown to the consumer; up to 4,000 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub feedback_to_consumer: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = Verdict)]
pub enum DecisionStatus {
    Granted,
    Rejected,
}

/// Times are UTC, written with no zone.
#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct AccessRequest {
    #[serde(rename = "requestId")]
    pub id: Uuid,
    pub item_id: String,
    pub item_type: ItemType,
    #[serde(rename = "resourceServerUrl")]
    pub server: String,
    pub status: RequestStatus,
    /// True if it asks for more time or quota on an access policy.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub renewal: bool,
    /// Filled by a grant, as `constraints` is.
    #[schema(value_type = Option<String>, required)]
    pub expiry_at: Option<NaiveDateTime>,
    #[sqlx(json(nullable))]
    #[schema(value_type = Option<Object>, required)]
    pub constraints: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub quota: Option<String>,
    #[sqlx(json)]
    #[schema(value_type = Object)]
    pub additional_info: Box<RawValue>,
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
}

impl Listed for AccessRequest {
    fn sort_key(&self) -> TimeAndId {
        TimeAndId(self.updated_at.and_utc(), self.id)
    }

    fn object_bytes(&self) -> usize {
        self.additional_info.get().len()
            + self.constraints.as_ref().map_or(0, |json| json.get().len())
            + self.notes.bytes()
    }
}

/// The SQL for a page of the access requests that meet a condition.
macro_rules! page_of_requests {
    ($condition:expr) => {
        page_of!(
            "access_requests",
            "object_bytes",
            "status, renewal, constraints, quota, additional_info",
            $condition
        )
    };
}

/// The parts of a stored request that never change.
#[derive(sqlx::FromRow)]
struct StoredRequest {
    provider: Handle,
    #[sqlx(flatten)]
    access: Access,
    item_type: ItemType,
    renewal: bool,
}

impl Apd {
    pub async fn request_access(
        &self,
        actor: &Actor,
        body: Body<NewRequest>,
        now: DateTime<Utc>,
    ) -> Result<Done> {
        actor.require(Role::Consumer)?;
        let NewRequest { item_id, item_type, additional_info, renewal } = &body.input;
        let info = checked_info(additional_info.as_ref())?;
        let location = self.locate(item_id, *item_type).await?;
        let location = location.filter(|location| actor.reaches(location.server.as_str()));
        let location = location.ok_or_else(|| {
            let place =
                actor.server.as_ref().map_or("in the catalogue".into(), |server| format!("on {server}"));
            Error::not_found(format!("there is no item {item_id} {place}; check the itemId"))
        })?;
        location.require_governed_here()?;
        if let (Some(deployment), Some(owner)) = (&self.deployment, location.owner.aaa_id()) {
            // Records the owner, so that it can be mailed.
            self.email_of(deployment, owner, Role::Provider, &location.server, now).await?;
        }
        let access = Access {
            consumer: actor.email.to_string(),
            item_id: item_id.to_string(),
            server: location.server.to_string(),
        };

        let mut audited = self.begin_audited(actor, Role::Consumer, now).await?;
        let (transaction, owner) = (&mut audited.transaction, &location.owner);
        lock_and_check_pending_limit(transaction, &access.consumer).await?;
        self.require_room_for_mail(transaction, &access.consumer).await?;
        let lock = &mut Locked::acquire(transaction, owner).await?;
        let held = GrantReader { owner, now }.on(lock, &[access.key()]).await?.pop();
        match &held {
            Some(held) if *renewal != Some(true) => return Err(already_held(held)),
            Some(held) if held.terms.item_type != *item_type => {
                let own = held.terms.item_type.as_str();
                return Err(Error::conflict(format!(
                    "you hold this item as a {own}; renew it with that itemType"
                )));
            }
            _ => {}
        }
        // A renewal of what has just run out is an ordinary request.
        let request =
            StoredRequest { provider: owner.clone(), access, item_type: *item_type, renewal: held.is_some() };
        let id = insert(lock, actor, &request, &info, now).await?;
        self.notify_provider(lock, now).await?;
        let is_known = sqlx::query("SELECT FROM users WHERE handle = $1").bind(owner);
        let is_known = is_known.fetch_optional(&mut **transaction).await?.is_some();
        audited.warnings = Some((!is_known).then(unknown_provider).into_iter().collect());
        audited.finish(&ASK, &body.sent, &[id]).await
    }

    pub async fn requests(&self, actor: &Actor, listing: &Listing) -> Result<Page<AccessRequest>> {
        self.page_for(actor, page_of_requests!("true"), listing, None, None).await
    }

    pub async fn find_requests(
        &self,
        actor: &Actor,
        listing: &Listing,
        filter: ListFilter<'_>,
    ) -> Result<Page<AccessRequest>> {
        let sql = page_of_requests!(matches_filter!("status = 'PENDING'"));
        self.page_for(actor, sql, listing, Some(filter), None).await
    }

    pub async fn call_to_answer(
        &self,
        actor: &Actor,
        body: Body<RequestDecision>,
        now: DateTime<Utc>,
    ) -> Result<GrantCall> {
        actor.require(Role::Provider)?;
        let RequestDecision {
            request_id: id,
            status: decided,
            expiry_at,
            constraints,
            quota,
            provider_comment,
            feedback_to_consumer,
        } = &body.input;
        let notes = ProviderNotes::new(provider_comment.as_deref(), feedback_to_consumer.as_deref())?;
        let found = find(&mut *self.db.read().await?, *id).await?;
        let StoredRequest { provider, access, item_type, renewal } =
            found.ok_or_else(|| no_such_request(*id))?;
        actor.require_owner(&provider, &access.server)?;

        let read = || {
            NamedTerms::new(("expiryAt", *expiry_at), constraints.as_ref(), quota.as_deref().map(Some), now)
        };
        let terms = (*decided == DecisionStatus::Granted).then(read).transpose()?;
        let answer = Answer { request: *id, access, item_type, granted: None, notes };
        Ok(GrantCall::new(GrantEdit::Answer { answer, is_renewal: renewal, terms }, &ANSWER, body.sent))
    }

    pub async fn withdraw(&self, actor: &Actor, body: Body<ById>, now: DateTime<Utc>) -> Result<Done> {
        actor.require(Role::Consumer)?;
        let id = body.input.id;
        let mut audited = self.begin_audited(actor, Role::Consumer, now).await?;
        let is_own = |StoredRequest { access, .. }: &StoredRequest| {
            access.consumer == actor.email.as_str() && actor.reaches(&access.server)
        };
        find(&mut audited.transaction, id).await?.filter(is_own).ok_or_else(|| no_such_request(id))?;
        if !close_request(&mut audited.transaction, id, None, actor.acted_by(), now).await? {
            return Err(not_pending());
        }
        audited.finish(&WITHDRAW, &body.sent, &[]).await
    }
}

fn checked_info(info: Option<&Object>) -> Result<String> {
    if info.is_some_and(|info| !(1..=MAX_INFO_KEYS).contains(&info.len())) {
        return Err(Error::bad_input("additionalInfo must have 1 to 10 keys, or be left out"));
    }
    if let Some((key, _)) = info.into_iter().flatten().find(|(_, value)| value.is_null()) {
        let key = excerpt(key);
        return Err(Error::bad_input(format!(
            "additionalInfo.{key} is null; give it a value, or leave it out"
        )));
    }
    object_text("additionalInfo", info)
}

/// Fails if the consumer has too many pending requests. The lock makes its new requests go one at a time, on every
/// node, so the count stays right.
async fn lock_and_check_pending_limit(transaction: &mut Transaction, consumer: &str) -> Result<()> {
    db::lock(transaction, "requests", consumer.as_bytes()).await?;
    let pending = sqlx::query_scalar(
        "SELECT count(*) FROM (SELECT FROM access_requests WHERE consumer = $1 AND status IS NOT DISTINCT FROM 'PENDING'
                               ORDER BY item_id, provider LIMIT $2) pending",
    );
    if MAX_PENDING <= pending.bind(consumer).bind(MAX_PENDING).fetch_one(&mut **transaction).await? {
        return Err(Error::bad_input(
            "a consumer may have 1,000 pending requests at most; withdraw some, or ask for a RESOURCE_GROUP",
        ));
    }
    Ok(())
}

fn unknown_provider() -> Warning {
    let message = "this server has never seen the provider of this id, so nobody is told until it first calls; \
                   check the id's domain and SHA-1";
    Warning { code: "unknown-provider", message: message.into() }
}

fn no_such_request(id: Uuid) -> Error {
    Error::not_found(format!("you have no request {id}; take a requestId from the list of requests"))
}

async fn find(connection: &mut PgConnection, id: Uuid) -> Result<Option<StoredRequest>> {
    let query = sqlx::query_as(
        "SELECT provider, consumer, item_id, item_type, server, renewal FROM access_requests WHERE id = $1",
    );
    Ok(query.bind(id).fetch_optional(connection).await?)
}

async fn insert(
    lock: &mut Locked<'_, Handle>,
    actor: &Actor,
    StoredRequest { access, item_type, renewal, .. }: &StoredRequest,
    info: &str,
    now: DateTime<Utc>,
) -> Result<Uuid> {
    let insert = named!(
        sqlx::query_scalar,
        "INSERT INTO access_requests (id, provider, consumer, item_id, item_type, server, status,
                                      additional_info, created_at, updated_at, acted_by, renewal)
         VALUES (gen_random_uuid(), $provider, $consumer, $item_id, $item_type, $server, 'PENDING',
                 $info::json, $now, $now, $acted_by, $renewal)
         ON CONFLICT DO NOTHING RETURNING id",
        provider = lock.owner(),
        consumer = &access.consumer,
        item_id = &access.item_id,
        item_type = item_type.as_str(),
        renewal = renewal,
        server = &access.server,
        info = info,
        now = now,
        acted_by = &actor.acted_by,
    );
    let inserted = insert.fetch_optional(&mut **lock).await?;
    inserted.ok_or_else(|| {
        Error::conflict("a request for this item is already pending; wait for the decision, or withdraw it")
    })
}
