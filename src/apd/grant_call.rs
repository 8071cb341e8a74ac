//! What `change` needs of this module: a call of the access-policy routes as an edit, its reply, and the storing of its delta.

use chrono::{DateTime, Utc};
use serde_json::value::RawValue;

use super::answer::close_request;
use super::audited::{CallRecord, Done, Endpoint};
use super::grant_edit::{GrantEdit, GrantsDelta};
use super::grant_rows::{GrantDelta, manage_grants};
use super::party::Handle;
use super::state::Apd;
use crate::db::Locked;
use crate::support::error::Result;
use crate::support::warnings::Warning;
use crate::support::warnings::Warnings;

/// A call that its actor may make. Nothing of it is stored yet.
pub struct GrantCall {
    pub edit: GrantEdit,
    pub call: Call,
}

/// What a call's reply and its audit event are made of.
pub struct Call {
    pub reply: Reply,
    sent: Box<RawValue>,
}

#[derive(Clone, Copy)]
pub struct Reply {
    endpoint: &'static Endpoint,
    /// A deletion and a rejection reply with no list of warnings.
    sets_terms: bool,
}

impl GrantCall {
    pub(super) fn new(edit: GrantEdit, endpoint: &'static Endpoint, sent: Box<RawValue>) -> Self {
        let sets_terms =
            !matches!(edit, GrantEdit::Change { terms: None, .. } | GrantEdit::Answer { terms: None, .. });
        Self { edit, call: Call { reply: Reply { endpoint, sets_terms }, sent } }
    }
}

impl Reply {
    pub fn done(self, delta: &GrantsDelta, warnings: Warnings<Warning>) -> Done {
        let ids = match &delta.answer {
            Some(answer) => Vec::from_iter(answer.granted.as_ref().map(|(id, _)| *id)),
            None => delta.rows.iter().filter(|it| it.before.is_none()).map(|it| it.id).collect(),
        };
        self.endpoint.done(&ids, self.sets_terms.then_some(warnings))
    }
}

impl Call {
    pub fn record(&self, done: &Done) -> Result<CallRecord<'_>> {
        CallRecord::of(self.reply.endpoint, &self.sent, done)
    }
}

impl Apd {
    /// Stores the delta, and mails the consumer of an answer. Gives false if the request is no longer pending, or an access
    /// policy is not as the delta found it at `read_at`. The transaction must then be given up.
    pub async fn store_grants(
        &self,
        lock: &mut Locked<'_, Handle>,
        delta: &GrantsDelta,
        acted_by: Option<&str>,
        (read_at, now): (DateTime<Utc>, DateTime<Utc>),
    ) -> Result<bool> {
        if let Some(answer) = &delta.answer {
            if !close_request(lock, answer.request, Some(answer), acted_by, now).await? {
                return Ok(false);
            }
            self.notify_consumer(lock, answer, now).await?;
        }
        if !GrantDelta::store_all(lock, &delta.rows, &delta.newly_managed, acted_by, (read_at, now)).await? {
            return Ok(false);
        }
        if !delta.newly_managed.is_empty() {
            manage_grants(lock, &delta.newly_managed).await?;
        }
        Ok(true)
    }
}
