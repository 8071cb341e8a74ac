//! Closes an access request: as granted or rejected by its provider, or as withdrawn.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::item::{Access, ItemType};
use super::notes::ProviderNotes;
use super::terms::GrantTerms;
use crate::db::named;
use crate::support::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "UPPERCASE")]
#[sqlx(type_name = "text", rename_all = "UPPERCASE")]
pub enum RequestStatus {
    Pending,
    Granted,
    Rejected,
    Withdrawn,
}

/// A provider's answer to an access request.
#[derive(Clone, Serialize, Deserialize)]
pub struct Answer {
    pub request: Uuid,
    pub access: Access,
    pub item_type: ItemType,
    /// The access policy that the consumer then holds. `None` for a rejection.
    pub granted: Option<(Uuid, GrantTerms)>,
    pub notes: ProviderNotes,
}

/// Gives a pending request its final status, which without an answer is withdrawn. Of two concurrent calls, the second
/// finds that it is not pending, and gives false.
pub(super) async fn close_request(
    connection: &mut PgConnection,
    id: Uuid,
    answer: Option<&Answer>,
    acted_by: Option<&str>,
    now: DateTime<Utc>,
) -> Result<bool> {
    let terms = answer.and_then(|answer| answer.granted.as_ref()).map(|(_, terms)| terms);
    let status = match (answer, terms) {
        (None, _) => RequestStatus::Withdrawn,
        (Some(_), None) => RequestStatus::Rejected,
        (Some(_), Some(_)) => RequestStatus::Granted,
    };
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
        comment = answer.and_then(|answer| answer.notes.provider_comment.as_deref()),
        feedback = answer.and_then(|answer| answer.notes.feedback_to_consumer.as_deref()),
        now = now,
        acted_by = acted_by,
        id = id,
    );
    Ok(close.execute(connection).await?.rows_affected() == 1)
}

pub(super) async fn require_pending(connection: &mut PgConnection, id: Uuid) -> Result<()> {
    let status = sqlx::query_scalar("SELECT status FROM access_requests WHERE id = $1").bind(id);
    match status.fetch_optional(connection).await? {
        Some(RequestStatus::Pending) => Ok(()),
        _ => Err(not_pending()),
    }
}

pub(super) fn not_pending() -> Error {
    Error::bad_input(
        "the request is not pending: it was already granted, rejected or withdrawn; the consumer may ask again",
    )
}
