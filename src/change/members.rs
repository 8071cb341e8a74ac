//! Adding consumers to a provider's groups, and removing them.

use chrono::{DateTime, Utc};

use super::Changes;
use super::commit::{Effect, Plan};
use crate::acl::{Groups, Leavers};
use crate::names::{Email, GroupName, ProviderId};
use crate::support::error::Result;
use crate::work::admission;

impl Changes {
    /// Adding a member again renews it.
    pub async fn add_member(
        &self,
        provider: &ProviderId,
        (consumer, group): (&Email, &GroupName),
        valid_till: DateTime<Utc>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        self.groups.add(provider, consumer, group, valid_till, now).await
    }

    /// Gives how many of the leavers were members and, with `revoke_tokens`, how many tokens were revoked.
    pub async fn remove_members(
        &self,
        provider: &ProviderId,
        leavers: &Leavers,
        revoke_tokens: bool,
        now: DateTime<Utc>,
    ) -> Result<(i64, Option<usize>)> {
        // Without revoke-tokens nothing is planned, so the change need not wait for the provider's lock.
        if !revoke_tokens {
            let mut transaction = self.db.begin().await?;
            let removed = Groups::remove(&mut transaction, provider, leavers, now).await?;
            return transaction.commit().await.map(|()| (removed, None));
        }
        loop {
            let (_planning, basis) = self.begin_plan(provider, 0, |basis| vec![basis.version]).await?;
            let access = admission::under_lock(self.review.access_without(provider, leavers)).await?;
            let forbidden = self.find_forbidden(provider, Some(access)).await?;
            let plan = Plan { forbidden, ..Plan::new(provider, &basis, Effect::RemoveMembers(leavers)) };
            if let Some(committed) = plan.commit(&self.db, now).await? {
                return Ok((committed.removed_members, committed.revoked_tokens));
            }
        }
    }
}
