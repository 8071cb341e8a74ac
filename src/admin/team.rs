//! The operator's changes of a team. What they take away is journaled, so that it stays away if the database is lost.

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::Admin;
use super::journal::{Change, Entry};
use crate::apd::record_address;
use crate::change::Leftovers;
use crate::db::Transaction;
use crate::identity::{
    EndedMembership, ListedMember, Member, RevokedSponsors, Suspension, TeamLock, TeamRole,
    remove_sponsored_by,
};
use crate::names::{Email, Mailboxes, ProviderId};
use crate::pki::Roots;
use crate::support::error::{Error, Result};

/// A member who was removed, and what it keeps.
pub struct Removed {
    pub membership: EndedMembership,
    pub kept: Leftovers,
}

impl Admin {
    /// The members of one team, or of all.
    pub async fn team_members(
        &self,
        provider: Option<&Email>,
        roots: Option<&Roots>,
    ) -> Result<Vec<ListedMember>> {
        ListedMember::list(&mut *self.db.read().await?, provider, roots).await
    }

    /// The members who stay after a revocation: those whom the certificates or their holder have added, and its own.
    pub async fn members_outliving(
        &self,
        holder: Option<&Mailboxes>,
        revoked: RevokedSponsors<'_>,
    ) -> Result<Vec<Member>> {
        let find = async { Member::outliving(&mut *self.db.read().await?, holder, Some(revoked)).await };
        find.await.map_err(|error| {
            error.context("the revocation is in force, but the members who stay could not be listed; see `admin team list`")
        })
    }

    /// Adds a member or changes its role, and records the provider's address as a first call of its own would.
    pub async fn add_to_team(
        &self,
        provider: &Email,
        member: &Email,
        role: TeamRole,
        now: DateTime<Utc>,
    ) -> Result<()> {
        self.db.finish_upgrade().await?;
        let mut transaction = self.db.begin().await?;
        let is_known = is_known_provider(&mut transaction, provider).await?;
        record_address(&mut transaction, provider, now).await?;
        let ended =
            TeamLock::acquire(&mut transaction, provider).await?.set_role(member, role, None, now).await?;
        let mut obstacles = Suspension::covering(&mut transaction, &provider.into()).await?;
        obstacles.retain(|suspension| suspension.with_resources);
        obstacles.extend(Suspension::covering(&mut transaction, &member.into()).await?);
        let body = json!({"provider": provider, "member": member, "role": role});
        self.commit_team(transaction, "admin team add", body, ended.as_slice(), now).await?;
        if !is_known {
            (self.warn)(&format!(
                "This exchange has never seen {provider}, so it is a new provider. If that is a typing error, run \
                 `dx-auth admin team remove {provider} {member}`."
            ));
        }
        for Suspension { subject, .. } in obstacles {
            (self.warn)(&format!(
                "{member} cannot act until `dx-auth admin resume {subject}` lifts that suspension."
            ));
        }
        Ok(())
    }

    pub async fn remove_from_team(
        &self,
        provider: &Email,
        member: &Email,
        now: DateTime<Utc>,
    ) -> Result<Leftovers> {
        let mut transaction = self.db.begin().await?;
        let ended = TeamLock::acquire(&mut transaction, provider).await?.remove(member, None).await?;
        let body = json!({"provider": provider, "member": member});
        self.commit_team(transaction, "admin team remove", body, ended.as_slice(), now).await?;
        Leftovers::find(&self.db, provider, member, now).await
    }

    /// Removes the members whom these revoked certificates have added or promoted, directly or through others.
    pub async fn remove_members_of_thief(
        &self,
        stolen: RevokedSponsors<'_>,
        now: DateTime<Utc>,
    ) -> Result<Vec<Removed>> {
        let remove = async {
            let mut transaction = self.db.begin().await?;
            let ended = remove_sponsored_by(&mut transaction, stolen).await?;
            if !ended.is_empty() {
                let removed = ended.iter().map(|it| json!({"provider": it.provider, "member": it.member}));
                let body = json!({"removed": Vec::from_iter(removed)});
                self.commit_team(transaction, "ca revoke --stolen", body, &ended, now).await?;
            }
            Ok(ended)
        };
        let ended = remove.await.map_err(|error: Error| {
            error.context(
                "the certificate is revoked, but the members that it added may stay until you repeat this",
            )
        })?;
        let mut removed = Vec::new();
        for membership in ended {
            let (provider, member) = (membership.provider.parse()?, membership.member.parse()?);
            removed.push(Removed {
                membership,
                kept: Leftovers::find(&self.db, &provider, &member, now).await?,
            });
        }
        Ok(removed)
    }

    async fn commit_team(
        &self,
        mut transaction: Transaction,
        command: &str,
        body: Value,
        ended: &[EndedMembership],
        now: DateTime<Utc>,
    ) -> Result<()> {
        self.operator.record(&mut transaction, command, body, now).await?;
        let mut entries = Vec::new();
        for EndedMembership { id, provider, member, .. } in ended {
            let change = Change::EndMembership {
                membership: *id,
                provider: provider.parse()?,
                member: member.parse()?,
            };
            entries.push(Entry::record(&mut transaction, change, now).await?);
        }
        transaction.commit().await?;
        entries.into_iter().for_each(|entry| self.append_to_journal(Ok(entry)));
        Ok(())
    }
}

/// Whether the address has called, or has a policy, a certificate on record or a team.
async fn is_known_provider(transaction: &mut Transaction, provider: &Email) -> Result<bool> {
    let query = sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM users WHERE email = $1) OR EXISTS (SELECT FROM policies WHERE provider = $2)
             OR EXISTS (SELECT FROM ca_certificates WHERE email = $1) OR EXISTS (SELECT FROM team_members WHERE provider = $1)",
    );
    let id = ProviderId::of(provider);
    Ok(query.bind(provider.as_str()).bind(id.as_str()).fetch_one(&mut **transaction).await?)
}
