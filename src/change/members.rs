//! Adding consumers to a provider's groups, and removing them.

use chrono::{DateTime, Utc};

use super::Changes;
use super::commit::{Effect, Plan};
use crate::acl::{MemberChange, mark_if_self_granted};
use crate::identity::{Permission, Standing};
use crate::support::error::Result;
use crate::work::admission;

impl Changes {
    /// Gives how many members were removed and, with revoke-tokens, how many tokens were revoked.
    ///
    /// Where `revoke_tokens` is left to the setting, only the tokens that the change can affect are judged, and others that
    /// the provider chose to spare earlier stay. If no rule tests the group, no token is read and issuing is not paused.
    /// Otherwise a change of one member reads that person's entries. If a rule tests `tokens_per_day`, it also reads those of
    /// the delegates and delegators in that person's unexpired tokens, or everyone's if those are over a hundred people.
    pub async fn change_members(
        &self,
        standing: &Standing,
        change: &MemberChange,
        revoke_tokens: Option<bool>,
        now: DateTime<Utc>,
    ) -> Result<(i64, Option<usize>)> {
        standing.require(Permission::Edit)?;
        let provider = standing.id();
        if let MemberChange::Add { consumer, group, .. } = change {
            self.take_room_for_member(provider, (consumer, group), now).await?;
        }
        // Without revoke-tokens nothing is planned, so the change need not wait for the provider's lock.
        if !revoke_tokens.unwrap_or(self.tokens_follow) {
            let mut transaction = self.db.begin().await?;
            let removed = change.store(&mut transaction, provider, now).await?;
            mark_if_self_granted(&mut transaction, standing, change).await?;
            standing.confirm(&mut transaction).await?;
            return transaction.commit().await.map(|()| (removed, None));
        }
        loop {
            let (_planning, basis) = self.begin_plan(provider, 0, |basis| vec![basis.version]).await?;
            let access = admission::under_lock(self.review.access_after(provider, change.clone())).await?;
            let access =
                if revoke_tokens.is_none() { access.of_those_affected().await? } else { Some(access) };
            // Even with nothing to judge, the change is committed as a plan. It so notices new rules that test the group, and
            // a change of rules that is under way notices it.
            let forbidden = self.find_forbidden(provider, access).await?;
            let plan = Plan { forbidden, ..Plan::by(standing, &basis, Effect::ChangeMembers(change)) };
            if let Some(committed) = plan.commit(&self.db, now).await? {
                return Ok((committed.removed_members, Some(committed.revoked_tokens.unwrap_or(0))));
            }
        }
    }
}
