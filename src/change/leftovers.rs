//! What a member keeps when it leaves a team.

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::acl::{Membership, PolicyState, self_granted_memberships, self_granted_rules};
use crate::apd::{AccessPolicySummary, ActivePolicies};
use crate::db::Db;
use crate::identity::Member;
use crate::names::{Email, ProviderId, is_same_mailbox};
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

/// What a member keeps after its removal.
pub struct Leftovers {
    pub self_granted: SelfGranted,
    /// The address under which its mailbox is among the provider's reviewers. Only a reviewed change takes it out.
    pub reviewer: Option<String>,
    /// The remaining members whom it added or promoted, directly or through others.
    pub added_members: Vec<Member>,
}

impl Leftovers {
    /// Call it after the removal has committed, when the member can add nothing more.
    pub async fn find(db: &Db, provider: &Email, member: &Email, now: DateTime<Utc>) -> Result<Self> {
        let find = async {
            let added_members = Member::sponsored_by(&mut *db.read().await?, provider, member).await?;
            let provider = &ProviderId::of(provider);
            let self_granted = SelfGranted {
                access_policies: ActivePolicies::self_granted(db, provider, member, ROWS_LISTED, now).await?,
                groups: self_granted_memberships(db, provider, member, ROWS_LISTED, now).await?,
                rules: self_granted_rules(db, provider, member, ROWS_LISTED as usize).await?,
            };
            let reviewers = PolicyState::read(&mut *db.read().await?, provider).await?.reviewers.reviewers;
            let reviewer = reviewers.into_iter().find(|it| is_same_mailbox(it, member.as_str()));
            Ok(Self { self_granted, reviewer, added_members })
        };
        find.await.map_err(|error: Error| {
            error.context(format_args!(
                "{member} is removed, but what it keeps could not be listed; see acl/reach, acl/reviewers and team"
            ))
        })
    }

    /// Whether there is access or a member to list.
    pub fn has_lists(&self) -> bool {
        !self.added_members.is_empty() || !self.self_granted.lines().is_empty()
    }
}

impl SelfGranted {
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
