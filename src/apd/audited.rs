//! The transaction of a call that changes something, with the call's reply and its audit event.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::actor::{Actor, no_delegation};
use super::input::ById;
use super::role::Role;
use super::state::Apd;
use crate::db::Transaction;
use crate::identity::Standing;
use crate::outbox::record_event;
use crate::support::error::{Error, Result};
use crate::support::warnings::Warning;
use crate::support::warnings::Warnings;

pub(super) const SUCCESS_TYPE: &str = "urn:dx:acl:success";
pub(super) const SUCCESS_TITLE: &str = "Success";

/// A kind of change, as replies and audit events name it.
pub(super) struct Endpoint {
    pub(super) method: &'static str,
    pub(super) path: &'static str,
    pub(super) detail: &'static str,
}

/// The reply to a change. It is made here because the audit event holds its size.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Done {
    #[schema(examples("urn:dx:acl:success"))]
    r#type: &'static str,
    #[schema(examples("Success"))]
    title: &'static str,
    pub detail: &'static str,
    /// What the call created, in the order sent.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub results: Vec<ById>,
    /// Warnings about a new policy, a grant or a request: `overridden`, or `unknown-provider`.
    #[serde(flatten)]
    #[schema(inline, value_type = Warnings<Warning>)]
    pub warnings: Option<Warnings<Warning>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Event<'a> {
    origin: &'static str,
    userid: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    acted_by: Option<&'a str>,
    http_method: &'static str,
    api: String,
    body: &'a RawValue,
    #[serde(rename = "response_size")]
    response_size: usize,
}

pub(super) struct AuditedTransaction<'a> {
    pub(super) transaction: Transaction,
    pub(super) warnings: Option<Warnings<Warning>>,
    actor: &'a Actor,
    /// That of a member, whose membership is confirmed at the commit.
    standing: Option<&'a Standing>,
    now: DateTime<Utc>,
    publish: bool,
}

impl Apd {
    /// Begins the transaction. For a delegate it locks the delegation's row, so that no change can commit after the
    /// delegation is deleted.
    pub(super) async fn begin_audited<'a>(
        &self,
        actor: &'a Actor,
        role: Role,
        now: DateTime<Utc>,
    ) -> Result<AuditedTransaction<'a>> {
        let mut transaction = self.db.begin().await?;
        if let Some(delegation) = actor.delegation(role) {
            let held = sqlx::query("SELECT FROM delegations WHERE id = $1 FOR KEY SHARE").bind(delegation);
            held.fetch_optional(&mut *transaction).await?.ok_or_else(|| no_delegation(&actor.email))?;
        }
        let standing =
            actor.standing.as_ref().filter(|it| role == Role::Provider && it.delegation().is_none());
        Ok(AuditedTransaction {
            transaction,
            warnings: None,
            actor,
            standing,
            now,
            publish: self.publishes_events,
        })
    }
}

impl AuditedTransaction<'_> {
    /// Records the audit event and commits.
    pub(super) async fn finish(
        mut self,
        endpoint: &Endpoint,
        body: &RawValue,
        created: &[Uuid],
    ) -> Result<Done> {
        let results = created.iter().map(|&id| ById { id }).collect();
        let (detail, warnings) = (endpoint.detail, self.warnings);
        let done = Done { r#type: SUCCESS_TYPE, title: SUCCESS_TITLE, detail, results, warnings };
        let event = Event {
            origin: "acl-apd-server",
            userid: self.actor.handle.user_id(),
            acted_by: self.actor.acted_by.as_deref(),
            http_method: endpoint.method,
            api: format!("/dx/apd/acl/v1{}", endpoint.path),
            body,
            response_size: serde_json::to_vec(&done).map_err(Error::internal)?.len(),
        };
        record_event(&mut self.transaction, event, self.publish, self.now).await?;
        if let Some(standing) = self.standing {
            standing.confirm(&mut self.transaction).await?;
        }
        self.transaction.commit().await?;
        Ok(done)
    }
}
