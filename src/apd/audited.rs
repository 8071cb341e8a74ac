//! The transaction of a call that changes something, with the call's reply and its audit event.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::actor::{Actor, no_delegation};
use super::input::ById;
use super::party::Handle;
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
    api: &'a str,
    body: &'a RawValue,
    #[serde(rename = "response_size")]
    response_size: usize,
}

impl Endpoint {
    pub(super) fn done(&self, created: &[Uuid], warnings: Option<Warnings<Warning>>) -> Done {
        let results = created.iter().map(|&id| ById { id }).collect();
        Done { r#type: SUCCESS_TYPE, title: SUCCESS_TITLE, detail: self.detail, results, warnings }
    }
}

/// What an audit event says of a call, beside who made it.
pub struct CallRecord<'a> {
    pub method: &'static str,
    pub api: String,
    pub body: &'a RawValue,
    pub response_size: usize,
}

impl<'a> CallRecord<'a> {
    pub(super) fn of(endpoint: &Endpoint, body: &'a RawValue, done: &Done) -> Result<Self> {
        let response_size = serde_json::to_vec(done).map_err(Error::internal)?.len();
        Ok(Self {
            method: endpoint.method,
            api: format!("/dx/apd/acl/v1{}", endpoint.path),
            body,
            response_size,
        })
    }
}

/// The transaction of a request or a delegation. Access policies are changed by `change` alone.
pub(super) struct AuditedTransaction<'a> {
    pub(super) transaction: Transaction,
    pub(super) warnings: Option<Warnings<Warning>>,
    apd: &'a Apd,
    actor: &'a Actor,
    /// That of a member, whose membership is confirmed at the commit.
    standing: Option<&'a Standing>,
    now: DateTime<Utc>,
}

/// Says whether a delegation exists, and locks its row, so that no change can commit after the delegation is deleted.
pub async fn hold_delegation(connection: &mut PgConnection, id: Uuid) -> Result<bool> {
    let held = sqlx::query("SELECT FROM delegations WHERE id = $1 FOR KEY SHARE").bind(id);
    Ok(held.fetch_optional(connection).await?.is_some())
}

impl Apd {
    pub(super) async fn begin_audited<'a>(
        &'a self,
        actor: &'a Actor,
        role: Role,
        now: DateTime<Utc>,
    ) -> Result<AuditedTransaction<'a>> {
        let mut transaction = self.db.begin().await?;
        if let Some(delegation) = actor.delegation(role)
            && !hold_delegation(&mut transaction, delegation).await?
        {
            return Err(no_delegation(&actor.email));
        }
        let standing =
            actor.standing.as_ref().filter(|it| role == Role::Provider && it.delegation().is_none());
        Ok(AuditedTransaction { transaction, warnings: None, apd: self, actor, standing, now })
    }

    /// Stores the audit event of a call that `user` made, or that `acted_by` made for it.
    pub async fn record_call(
        &self,
        connection: &mut PgConnection,
        (user, acted_by): (&Handle, Option<&str>),
        &CallRecord { method, ref api, body, response_size }: &CallRecord<'_>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let (origin, userid) = ("acl-apd-server", user.user_id());
        let event = Event { origin, userid, acted_by, http_method: method, api, body, response_size };
        record_event(connection, event, self.publishes_events, now).await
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
        let done = endpoint.done(created, self.warnings);
        let (who, record) =
            ((&self.actor.handle, self.actor.acted_by()), CallRecord::of(endpoint, body, &done)?);
        self.apd.record_call(&mut self.transaction, who, &record, self.now).await?;
        if let Some(standing) = self.standing {
            standing.confirm(&mut self.transaction).await?;
        }
        self.transaction.commit().await?;
        Ok(done)
    }
}
