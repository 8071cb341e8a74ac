//! Reading who is in a team.

use std::collections::HashSet;

use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;

use super::Teams;
use super::role::{Permission, TeamRole};
use super::sponsorship::{RevokedSponsors, sponsors_lineages};
use super::standing::Standing;
use crate::identity::provenance::Provenance;
use crate::names::{Email, Mailboxes};
use crate::pki::{Lineage, Roots};
use crate::support::clock::Timestamp;
use crate::support::error::Result;

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct Member {
    pub provider: String,
    pub email: String,
    pub role: TeamRole,
    /// Null if the exchange's administrator added the member.
    pub added_by: Option<String>,
    pub added: Timestamp,
    /// True for a provider's delegate, who ends with the certificate that appointed it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub delegate: bool,
    /// That of the certificate which appointed a delegate.
    #[serde(skip)]
    lineage: Option<Vec<u8>>,
}

/// A member as the operator's list shows it.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct ListedMember {
    #[serde(flatten)]
    pub member: Member,
    /// Whether it was added or promoted, directly or through others, with a certificate whose root is no longer trusted.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub untrusted_root: bool,
}

impl ListedMember {
    /// The members of one team, or of all. Without `roots`, none is marked.
    pub async fn list(
        connection: &mut PgConnection,
        provider: Option<&Email>,
        roots: Option<&Roots>,
    ) -> Result<Vec<Self>> {
        let members = match provider {
            Some(provider) => Member::of_provider(connection, provider).await?,
            None => Member::all(connection).await?,
        };
        let is_untrusted = |lineage: &Lineage| roots.is_some_and(|roots| !roots.include_root_of(lineage));
        let lineages = sponsors_lineages(connection, is_untrusted).await?;
        let marked =
            sqlx::query_as("SELECT provider, member FROM team_members WHERE lineages && $1::bytea[]");
        let marked =
            HashSet::<(String, String)>::from_iter(marked.bind(lineages).fetch_all(connection).await?);
        let mark = |member: Member| {
            let untrusted_root = match &member.lineage {
                Some(stored) => Provenance::from_bytes(stored)?.lineage().is_some_and(is_untrusted),
                None => !member.delegate && marked.contains(&(member.provider.clone(), member.email.clone())),
            };
            Ok(Self { member, untrusted_root })
        };
        members.into_iter().map(mark).collect()
    }
}

/// The SQL for the members and delegates that meet `$condition`. A delegation is left out if it adds nothing to a membership.
macro_rules! members {
    ($condition:literal) => {
        concat!(
            "SELECT provider, email, role, added_by, added, delegate, lineage FROM (
                 SELECT provider, member, role, added_by, added_at, false, NULL::bytea, sponsors, lineages FROM team_members
                 UNION ALL
                 SELECT delegator, delegate, 'approver', delegator, created_at, true, lineage, '{}', '{}' FROM delegations
                 WHERE role = 'provider' AND NOT EXISTS (
                     SELECT FROM team_members m WHERE (provider, member) = (delegator, delegate) AND m.role <> 'viewer')
             ) listed (provider, email, role, added_by, added, delegate, lineage, sponsors, lineages) WHERE ",
            $condition,
            " ORDER BY provider, email, delegate"
        )
    };
}

/// These list a delegate even if the certificate that appointed it is revoked, which only a node can tell.
impl Member {
    pub async fn all(connection: &mut PgConnection) -> Result<Vec<Self>> {
        Ok(sqlx::query_as(members!("true")).fetch_all(connection).await?)
    }

    pub async fn of_provider(connection: &mut PgConnection, provider: &Email) -> Result<Vec<Self>> {
        Ok(sqlx::query_as(members!("provider = $1")).bind(provider.as_str()).fetch_all(connection).await?)
    }

    /// The person's own memberships, and the members of its team. Delegates are left out.
    pub async fn concerning(connection: &mut PgConnection, person: &Email) -> Result<Vec<Self>> {
        let query = sqlx::query_as(members!("(provider = $1 OR email = $1) AND NOT delegate"));
        Ok(query.bind(person.as_str()).fetch_all(connection).await?)
    }

    /// The provider's members whom this person's mailbox has added or promoted, directly or through others.
    pub async fn sponsored_by(
        connection: &mut PgConnection,
        provider: &Email,
        person: &Email,
    ) -> Result<Vec<Self>> {
        let query = sqlx::query_as(members!(
            "provider = $1 AND EXISTS (SELECT FROM unnest(sponsors) AS sponsor WHERE is_same_mailbox(sponsor, $2))"
        ));
        Ok(query.bind(provider.as_str()).bind(person.as_str()).fetch_all(connection).await?)
    }

    /// The members who can still act although these people are suspended, or these certificates of theirs are revoked: those
    /// of their teams, and those whom they have brought into others.
    pub async fn outliving(
        connection: &mut PgConnection,
        people: Option<&Mailboxes>,
        revoked: Option<RevokedSponsors<'_>>,
    ) -> Result<Vec<Self>> {
        let lineages = match revoked {
            Some(revoked) => revoked.lineages(connection).await?,
            None => Vec::new(),
        };
        let query = sqlx::query_as(members!(
            "NOT delegate AND (lineages && $2::bytea[]
                               OR EXISTS (SELECT FROM unnest(provider || sponsors) AS person WHERE covers_address($1, person)))
             AND NOT is_suspended(email)
             AND NOT EXISTS (SELECT FROM suspensions WHERE with_resources AND subject = ANY (covering_subjects(provider)))"
        ));
        Ok(query.bind(people.map(Mailboxes::as_str)).bind(lineages).fetch_all(connection).await?)
    }
}

impl Teams {
    /// The provider's members, and those of its delegates who can act.
    pub async fn members(&self, standing: &Standing) -> Result<Vec<Member>> {
        standing.require(Permission::Read)?;
        let mut members = Member::of_provider(&mut *self.db.read().await?, standing.provider()).await?;
        let has_delegates = !self.trust.is_suspended(standing.provider().as_str());
        members
            .retain(|it| !it.delegate || has_delegates && self.is_delegation_in_force(it.lineage.as_deref()));
        Ok(members)
    }
}

/// The members whose role has this permission, for the provider's mail. Its delegates are not among them.
pub async fn members_who_may(
    connection: &mut PgConnection,
    provider: &Email,
    permission: Permission,
) -> Result<Vec<String>> {
    let roles = TeamRole::names_permitting(permission);
    let query = sqlx::query_scalar(
        "SELECT member FROM team_members WHERE provider = $1 AND role = ANY ($2)
           AND NOT EXISTS (SELECT FROM suspensions WHERE with_resources AND subject = ANY (covering_subjects($1)))
         ORDER BY member",
    );
    Ok(query.bind(provider.as_str()).bind(roles).fetch_all(connection).await?)
}
