//! The calls of the access-policy routes: granting, changing and ending access policies, and answering requests.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::Changes;
use super::value::{AccessChange, Source};
use crate::apd::{Actor, Body, ById, Done, GrantCall, NewPolicies, PolicyChange, RequestDecision, Warning};
use crate::review::Note;
use crate::support::error::Result;
use crate::support::warnings::Warnings;

pub enum GrantOutcome {
    Done(Done),
    Proposed(Uuid, Warnings<Note>),
}

impl Changes {
    pub async fn grant(
        &self,
        actor: &Actor,
        body: Body<NewPolicies>,
        now: DateTime<Utc>,
    ) -> Result<GrantOutcome> {
        self.change_grants(actor, self.apd.call_to_create(actor, body, now).await?, now).await
    }

    pub async fn change_grant(
        &self,
        actor: &Actor,
        body: Body<PolicyChange>,
        now: DateTime<Utc>,
    ) -> Result<GrantOutcome> {
        self.change_grants(actor, self.apd.call_to_change(actor, body, now).await?, now).await
    }

    /// Grants or rejects an access request. A grant gives the id of the access policy that the consumer then holds.
    pub async fn answer_request(
        &self,
        actor: &Actor,
        body: Body<RequestDecision>,
        now: DateTime<Utc>,
    ) -> Result<GrantOutcome> {
        self.change_grants(actor, self.apd.call_to_answer(actor, body, now).await?, now).await
    }

    /// Deletes an access policy, and so ends every token entry that was granted by it.
    pub async fn end_grant(
        &self,
        actor: &Actor,
        body: Body<ById>,
        now: DateTime<Utc>,
    ) -> Result<GrantOutcome> {
        self.change_grants(actor, self.apd.call_to_delete(actor, body).await?, now).await
    }

    async fn change_grants(
        &self,
        actor: &Actor,
        GrantCall { edit, call }: GrantCall,
        now: DateTime<Utc>,
    ) -> Result<GrantOutcome> {
        let reply = call.reply;
        let change = AccessChange {
            grants: Some(edit),
            source: Source::AccessPolicies(call),
            ..AccessChange::default()
        };
        let outcome = self.change(actor, change, now).await?;
        Ok(match outcome.proposal() {
            Some(id) => GrantOutcome::Proposed(id, outcome.warnings),
            None => {
                GrantOutcome::Done(reply.done(&outcome.delta.grants, outcome.warnings.map(Warning::from)))
            }
        })
    }
}
