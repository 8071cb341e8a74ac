//! Changing a provider's team, and finding what a member who leaves it has given itself.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::Changes;
use super::notifications::Notification;
use crate::acl::{Membership, self_granted_memberships, self_granted_rules};
use crate::apd::{AccessPolicySummary, ActivePolicies};
use crate::db::{Db, Transaction};
use crate::identity::{Credential, Permission, Standing, TeamLock, TeamRole, members_who_may};
use crate::names::{Email, ProviderId};
use crate::outbox::record_event;
use crate::support::error::{Error, Result};

const ROWS_LISTED: u32 = 1000;

/// The access that a member has given its own mailbox, and that is still in force. Each list ends at 1,000 rows.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct SelfGranted {
    pub access_policies: Vec<AccessPolicySummary>,
    pub groups: Vec<Membership>,
    /// The rules that name the member, and that it wrote.
    pub rules: Vec<String>,
}

impl SelfGranted {
    /// Call it after the removal has committed, when the member can add nothing more.
    pub async fn find(db: &Db, provider: &Email, member: &Email, now: DateTime<Utc>) -> Result<Self> {
        let provider = &ProviderId::of(provider);
        let find = async {
            Ok(Self {
                access_policies: ActivePolicies::self_granted(db, provider, member, ROWS_LISTED, now).await?,
                groups: self_granted_memberships(db, provider, member, ROWS_LISTED, now).await?,
                rules: self_granted_rules(db, provider, member, ROWS_LISTED as usize).await?,
            })
        };
        find.await.map_err(|error: Error| {
            error.context(format_args!(
                "{member} is removed, but what it gave itself could not be listed; see acl/reach"
            ))
        })
    }

    /// One line in words for each thing.
    pub fn lines(&self) -> Vec<String> {
        let policies = self.access_policies.iter().map(|it| {
            format!(
                "access policy {}: {} for {}, until {}",
                it.id,
                it.item_id,
                it.consumer,
                it.expires_at.0.date_naive()
            )
        });
        let groups = self.groups.iter().map(|it| {
            format!("group {:?}: {}, until {}", it.group, it.consumer, it.valid_till.0.date_naive())
        });
        policies.chain(groups).chain(self.rules.iter().map(|rule| format!("rule {rule:?}"))).collect()
    }
}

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
        self.db.finish_upgrade().await?;
        let mut transaction = self.db.begin().await?;
        let mut team = TeamLock::acquire(&mut transaction, standing.provider()).await?;
        team.set_role(member, role, Some(standing), now).await?;
        self.commit_team(transaction, standing, "team/add", json!({"email": member, "role": role}), now).await
    }

    /// Removes a member or a delegate. Anyone may remove itself, though not with a key.
    pub async fn remove_from_team(
        &self,
        standing: &Standing,
        member: &Email,
        now: DateTime<Utc>,
    ) -> Result<SelfGranted> {
        let (provider, leaves) = (standing.provider(), member == standing.person());
        if !leaves || standing.caller().credential() == Credential::Key {
            standing.require(Permission::ChangeTeam)?;
        }
        let mut transaction = self.db.begin().await?;
        TeamLock::acquire(&mut transaction, provider).await?.remove(member, Some(standing)).await?;
        self.commit_team(transaction, standing, "team/remove", json!({ "email": member }), now).await?;

        let kept = SelfGranted::find(&self.db, provider, member, now).await?;
        // The owners do not see the reply to a member who leaves.
        if leaves && !kept.lines().is_empty() {
            let mut transaction = self.db.begin().await?;
            let owners = members_who_may(&mut transaction, provider, Permission::ChangeTeam).await?;
            Notification::of_leaving(provider, member, &kept.lines(), owners)
                .queue(&mut transaction, now)
                .await?;
            transaction.commit().await?;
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
