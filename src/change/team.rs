//! Changing a provider's team.

use chrono::{DateTime, Utc};
use serde_json::json;

use super::Changes;
use super::leftovers::Leftovers;
use super::notifications::Notification;
use crate::db::Transaction;
use crate::identity::{Credential, Permission, Standing, TeamLock, TeamRole, members_who_may};
use crate::names::{Email, is_same_mailbox};
use crate::outbox::record_event;
use crate::support::error::{Error, Result};

impl Changes {
    /// Adds a member to the provider's team, or changes its role.
    pub async fn add_to_team(
        &self,
        standing: &Standing,
        member: &Email,
        role: TeamRole,
        now: DateTime<Utc>,
    ) -> Result<()> {
        standing.require(Permission::ChangeTeam)?;
        // The second address would keep its role when the first is removed.
        if !standing.is_own()
            && member != standing.person()
            && is_same_mailbox(member.as_str(), standing.person().as_str())
        {
            return Err(Error::bad_input(
                "email: that is another address of your own mailbox; name someone else, or ask another owner",
            ));
        }
        self.db.finish_upgrade().await?;
        let mut transaction = self.db.begin().await?;
        let mut team = TeamLock::acquire(&mut transaction, standing.provider()).await?;
        team.set_role(member, role, Some(standing), now).await?;
        self.commit_team(transaction, standing, "team/add", json!({"email": member, "role": role}), now).await
    }

    /// Removes a member or a delegate. Anyone may remove itself, though not with a key, and an external root's
    /// certificate ends no role that is beyond it.
    pub async fn remove_from_team(
        &self,
        standing: &Standing,
        member: &Email,
        now: DateTime<Utc>,
    ) -> Result<Leftovers> {
        let (provider, leaves) = (standing.provider(), member == standing.person());
        if !leaves || standing.caller().credential() == Credential::Key {
            standing.require(Permission::ChangeTeam)?;
        }
        if standing.caller().is_external() && standing.role().permits(Permission::Edit) {
            return Err(Error::forbidden(
                "a certificate under an external root cannot remove an editor or an owner; use one from the \
                 exchange's CA, or ask an owner",
            ));
        }
        let mut transaction = self.db.begin().await?;
        TeamLock::acquire(&mut transaction, provider).await?.remove(member, Some(standing)).await?;
        self.commit_team(transaction, standing, "team/remove", json!({ "email": member }), now).await?;

        let mut kept = Leftovers::find(&self.db, provider, member, now).await?;
        // The owners do not see the reply to a member who leaves.
        if leaves && (kept.reviewer.is_some() || kept.has_lists()) {
            let mut transaction = self.db.begin().await?;
            let owners = members_who_may(&mut transaction, provider, Permission::ChangeTeam).await?;
            Notification::of_leaving(provider, member, &kept, owners).queue(&mut transaction, now).await?;
            transaction.commit().await?;
        }
        if !standing.may(Permission::Read) {
            kept.added_members.clear();
        }
        Ok(kept)
    }

    async fn commit_team(
        &self,
        mut transaction: Transaction,
        standing: &Standing,
        route: &str,
        body: serde_json::Value,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let event = json!({
            "origin": "dx-auth", "api": format!("/auth/v1/{route}"), "provider": standing.provider(),
            "actedBy": standing.person(), "body": body,
        });
        record_event(&mut transaction, event, self.publishes_events, now).await?;
        transaction.commit().await
    }
}
