//! Stores new access policies, and the answer to the access request that led to them.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::actor::Actor;
use super::audited::{Done, Endpoint};
use super::input::PolicyTerms;
use super::item::{Access, ItemType};
use super::notes::ProviderNotes;
use super::party::Handle;
use super::role::Role;
use super::state::Apd;
use crate::aperture::Allowance;
use crate::db::{Db, LockOwner, Locked, column, named};
use crate::names::{Email, ResourceId};
use crate::support::error::{Error, Result};
use crate::support::warnings::Warning;
use crate::support::warnings::Warnings;
use crate::work::Costly;

/// Storing more access policies than this at once is costly work.
const LIGHT_BATCH: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "UPPERCASE")]
#[sqlx(type_name = "text", rename_all = "UPPERCASE")]
pub enum RequestStatus {
    Pending,
    Granted,
    Rejected,
    Withdrawn,
}

/// Access policies that their provider may grant. Nothing of them is stored yet.
pub struct PlannedGrants<'a> {
    pub(super) actor: &'a Actor,
    pub(super) endpoint: &'static Endpoint,
    /// The body of the call, for its audit event.
    pub(super) sent: Box<RawValue>,
    pub(super) accesses: Vec<Access>,
    /// The terms of each access. Empty if `request` is rejected.
    pub(super) terms: Vec<PolicyTerms>,
    /// What the provider wrote with each access.
    pub(super) notes: Vec<ProviderNotes>,
    /// The access request that this answers, which asked for the one access.
    pub(super) request: Option<Uuid>,
}

impl PlannedGrants<'_> {
    /// Each consumer with the ids that it could then ask for. A catalogue's item has no id that a rule could be about.
    pub fn ids(&self) -> Vec<(Email, ResourceId)> {
        let granted = self.accesses.iter().take(self.terms.len());
        let ids = granted.flat_map(|Access { consumer, item_id, item_type, .. }| {
            let beneath = (*item_type == ItemType::ResourceGroup).then(|| format!("{item_id}/*"));
            let ids = [item_id.clone()].into_iter().chain(beneath);
            ids.filter_map(|id| consumer.parse().ok().zip(id.parse().ok()))
        });
        ids.collect()
    }

    pub fn provider(&self) -> &str {
        self.actor.handle.lock_name()
    }

    /// How many access policies it creates.
    pub fn count(&self) -> usize {
        self.terms.len()
    }

    /// Counts the active access policies that the provider has already.
    pub async fn count_active(&self, db: &Db, now: DateTime<Utc>) -> Result<i64> {
        // With `deleted_at IS NULL`, stale statistics could send this to the index of all providers' policies in force.
        let query = sqlx::query_scalar(
            "SELECT count(*) FILTER (WHERE deleted_at IS NULL AND expires_at > $2) FROM access_policies WHERE provider = $1",
        );
        Ok(query.bind(&self.actor.handle).bind(now).fetch_one(&mut *db.read().await?).await?)
    }

    async fn insert(&self, lock: &mut Locked<'_, Handle>, now: DateTime<Utc>) -> Result<Vec<Uuid>> {
        let (Self { actor, accesses, terms, notes, .. }, mut seen) = (self, HashSet::new());
        let duplicate = accesses.iter().find(|it| !seen.insert((&it.consumer, &it.item_id)));
        if let Some(Access { consumer, item_id, .. }) = duplicate {
            return Err(Error::conflict(format!("{consumer} is given {item_id} twice; keep one entry")));
        }
        require_none_active(lock, accesses, now).await?;
        let ids = column(accesses, |_| Uuid::new_v4());
        let insert = named!(
            sqlx::query,
            "INSERT INTO access_policies (provider, created_at, updated_at, acted_by, id, consumer, item_id, item_type, server,
                                          expires_at, constraints, quota, additional_info, provider_comment, feedback_to_consumer)
             SELECT $provider, $now, $now, $acted_by, unnest($id::uuid[]), unnest($consumer::text[]), unnest($item_id::text[]),
                    unnest($item_type::text[]), unnest($server::text[]), unnest($expires_at::timestamptz[]),
                    unnest($constraints::text[]::json[]), unnest($quota::text[]), unnest($additional_info::text[]),
                    unnest($comment::text[]), unnest($feedback::text[])",
            provider = lock.owner(),
            now = now,
            acted_by = &actor.acted_by,
            id = &ids,
            consumer = column(accesses, |access| access.consumer.as_str()),
            item_id = column(accesses, |access| access.item_id.as_str()),
            item_type = column(accesses, |access| access.item_type.as_str()),
            server = column(accesses, |access| access.server.as_str()),
            expires_at = column(terms, |terms| terms.expires_at),
            constraints = column(terms, |terms| terms.constraints.as_str()),
            quota = column(terms, |terms| terms.quota.as_deref()),
            additional_info = column(terms, |terms| terms.additional_info.as_deref()),
            comment = column(notes, |notes| notes.provider_comment.as_deref()),
            feedback = column(notes, |notes| notes.feedback_to_consumer.as_deref()),
        );
        insert.execute(&mut **lock).await?;
        Ok(ids)
    }
}

impl Apd {
    /// Stores the plan in one audited transaction. The reply to a grant carries `warnings`, and those about a quota that
    /// cannot be enforced or seems misread.
    pub async fn store_grants(
        &self,
        planned: PlannedGrants<'_>,
        mut warnings: Warnings<Warning>,
        now: DateTime<Utc>,
    ) -> Result<Done> {
        let PlannedGrants { actor, endpoint, sent, accesses, terms, notes, request } = &planned;
        warnings.extend(unenforced_quota(accesses, terms));
        let misread = terms.iter().filter_map(|terms| Allowance::misread_number_in(terms.quota.as_ref()?));
        warnings.extend(misread.map(|message| Warning { code: "thousands", message }));
        let store = async {
            let (mut audited, is_granted) =
                (self.begin_audited(actor, Role::Provider, now).await?, !terms.is_empty());
            audited.warnings = is_granted.then_some(warnings);
            let lock = &mut Locked::acquire(&mut audited.transaction, &actor.handle).await?;
            if let (Some(id), [access], [notes]) = (*request, &accesses[..], &notes[..]) {
                let status = if is_granted { RequestStatus::Granted } else { RequestStatus::Rejected };
                close_request(lock, actor, id, status, terms.first(), notes, now).await?;
                self.notify_consumer(lock, access, terms.first(), notes.feedback_to_consumer.as_deref(), now)
                    .await?;
            }
            let ids = if is_granted { planned.insert(lock, now).await? } else { Vec::new() };
            audited.finish(endpoint, sent, &ids).await
        };
        if accesses.len() > LIGHT_BATCH { Costly::query(store).await } else { store.await }
    }
}

/// Fails if a consumer holds an active policy on its item.
pub(super) async fn require_none_active(
    lock: &mut Locked<'_, Handle>,
    accesses: &[Access],
    now: DateTime<Utc>,
) -> Result<()> {
    let held: Option<(Uuid, String, String)> = sqlx::query_as(
        "SELECT held.id, asked.consumer, asked.item_id
         FROM unnest($2::text[], $3::text[]) AS asked (consumer, item_id), LATERAL (
             SELECT id FROM access_policies
             WHERE consumer || ' ' || item_id = asked.consumer || ' ' || asked.item_id
                 AND provider IS NOT DISTINCT FROM $1 AND deleted_at IS NULL AND expires_at > $4
             ORDER BY expires_at DESC LIMIT 1
         ) held
         LIMIT 1",
    )
    .bind(lock.owner())
    .bind(column(accesses, |access| access.consumer.as_str()))
    .bind(column(accesses, |access| access.item_id.as_str()))
    .bind(now)
    .fetch_optional(&mut **lock)
    .await?;
    held.map_or(Ok(()), |(id, consumer, item)| {
        Err(Error::conflict(format!(
            "{consumer} already holds the active policy {id} on {item}; it must expire or be deleted first"
        )))
    })
}

/// Gives a pending request its final status. Of two concurrent calls, the second finds that it is not pending, and
/// fails.
pub(super) async fn close_request(
    connection: &mut PgConnection,
    actor: &Actor,
    id: Uuid,
    status: RequestStatus,
    terms: Option<&PolicyTerms>,
    notes: &ProviderNotes,
    now: DateTime<Utc>,
) -> Result<()> {
    let close = named!(
        sqlx::query,
        "UPDATE access_requests
         SET status = $status, expires_at = $expires_at, constraints = $constraints::json, quota = $quota,
             provider_comment = $comment, feedback_to_consumer = $feedback, updated_at = $now, acted_by = $acted_by
         WHERE id = $id AND status = 'PENDING'",
        status = status,
        expires_at = terms.map(|terms| terms.expires_at),
        constraints = terms.map(|terms| &terms.constraints),
        quota = terms.and_then(|terms| terms.quota.as_deref()),
        comment = &notes.provider_comment,
        feedback = &notes.feedback_to_consumer,
        now = now,
        acted_by = &actor.acted_by,
        id = id,
    );
    let closed = close.execute(connection).await?;
    if closed.rows_affected() == 0 {
        return Err(Error::bad_input(
            "the request is not pending: it was already granted, rejected or withdrawn; the consumer may ask again",
        ));
    }
    Ok(())
}

/// Warns of a quota on a catalogue's item. The AAA server issues the tokens for such an item, so this server never sees
/// the calls that it would count.
fn unenforced_quota(accesses: &[Access], terms: &[PolicyTerms]) -> Option<Warning> {
    let is_unenforced = |(access, terms): &(&Access, &PolicyTerms)| {
        terms.quota.is_some() && ResourceId::parse(&access.item_id).is_err()
    };
    let (Access { item_id, .. }, _) = accesses.iter().zip(terms).find(is_unenforced)?;
    let message = format!(
        "the quota on {item_id} limits nothing, since the AAA server issues the tokens for a catalogue's item; \
         put the limit in constraints, for the resource server to keep"
    );
    Some(Warning { code: "unenforced-quota", message })
}
