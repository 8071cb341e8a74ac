//! Granting access policies, directly or as the answer to an access request, and ending them.

use chrono::{DateTime, Utc};

use super::Changes;
use crate::apd::{Actor, Body, ById, Done, NewPolicies, PlannedGrants, RequestDecision};
use crate::support::error::Result;

impl Changes {
    pub async fn grant(&self, actor: &Actor, body: Body<NewPolicies>, now: DateTime<Utc>) -> Result<Done> {
        self.commit_grants(self.apd.plan_policies(actor, body, now).await?, now).await
    }

    /// Grants or rejects an access request. A grant gives the id of the access policy that it makes.
    pub async fn answer_request(
        &self,
        actor: &Actor,
        body: Body<RequestDecision>,
        now: DateTime<Utc>,
    ) -> Result<Done> {
        self.commit_grants(self.apd.plan_answer(actor, body, now).await?, now).await
    }

    /// Deletes an access policy, and so ends every token entry that was granted by it.
    pub async fn end_grant(&self, actor: &Actor, body: Body<ById>, now: DateTime<Utc>) -> Result<Done> {
        self.apd.delete_policy(actor, body, now).await
    }

    async fn commit_grants(&self, planned: PlannedGrants<'_>, now: DateTime<Utc>) -> Result<Done> {
        self.take_room_for_grants(&planned, now).await?;
        let overridden = self.review.overridden(planned.ids(), now).await?;
        self.apd.store_grants(planned, overridden, now).await
    }
}
