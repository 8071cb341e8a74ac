//! A restore sets teams back to the backup's, but gives nobody back a role that was taken away since.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::named;
use crate::identity::TeamRole;
use crate::names::Email;
use crate::support::error::Result;

/// The members of the database that is replaced, by provider and member.
pub struct ReplacedMembers(HashMap<(String, String), Row>);

#[derive(sqlx::FromRow)]
struct Row {
    id: Uuid,
    provider: String,
    member: String,
    role: TeamRole,
    added_by: Option<String>,
    added_at: DateTime<Utc>,
    sponsors: Vec<String>,
    lineages: Vec<Vec<u8>>,
    certified_addresses: Vec<Vec<u8>>,
}

impl ReplacedMembers {
    /// Call this before the backup's rows replace the database's.
    pub async fn read(connection: &mut PgConnection) -> Result<Self> {
        let query = "SELECT id, provider, member, role, added_by, added_at, sponsors, lineages, certified_addresses FROM team_members";
        let rows: Vec<Row> = sqlx::query_as(query).fetch_all(connection).await?;
        Ok(Self(rows.into_iter().map(|row| ((row.provider.clone(), row.member.clone()), row)).collect()))
    }

    /// Leaves out the members whose later removal only the journal has, each given as provider, member and time.
    pub fn without(mut self, removals: &[(Email, Email, DateTime<Utc>)]) -> Self {
        for (provider, member, removed_at) in removals {
            let key = (provider.to_string(), member.to_string());
            if self.0.get(&key).is_some_and(|row| row.added_at <= *removed_at) {
                self.0.remove(&key);
            }
        }
        self
    }

    /// Takes out the backup's memberships that have ended since, and describes each. A member who was demoted, or removed
    /// and added again, gets the lesser of its two roles if one includes the other. The tables' triggers must be off.
    pub async fn keep_removals(&self, connection: &mut PgConnection) -> Result<Vec<String>> {
        let ended: Vec<(String, String, TeamRole)> = sqlx::query_as(
            "WITH ended AS (
                 DELETE FROM team_members WHERE id::text IN (SELECT id FROM credential_ends) RETURNING provider, member, role
             ) SELECT provider, member, role FROM ended ORDER BY provider, member",
        )
        .fetch_all(&mut *connection)
        .await?;
        let mut described = Vec::new();
        for (provider, member, earlier) in ended {
            let mut kept = None;
            if let Some(row) = self.0.get(&(provider.clone(), member.clone()))
                && let Some(lesser) =
                    [earlier, row.role].into_iter().find(|it| earlier.includes(*it) && row.role.includes(*it))
            {
                kept = row.store_as(lesser, connection).await?.then_some(lesser);
            }
            match kept {
                None => described.push(format!("{member} is no longer {earlier} of {provider}")),
                Some(role) if role != earlier => {
                    described.push(format!("{member} is {role} of {provider}, and no longer {earlier}"));
                }
                Some(_) => {}
            }
        }
        Ok(described)
    }
}

impl Row {
    /// Gives false if the backup or the journal shows that this membership has ended too.
    async fn store_as(&self, role: TeamRole, connection: &mut PgConnection) -> Result<bool> {
        let statement = named!(
            sqlx::query,
            "INSERT INTO team_members (id, provider, member, role, added_by, added_at, sponsors, lineages, certified_addresses)
             SELECT $id::uuid, $provider, $member, $role, $added_by, $added_at, $sponsors, $lineages, $certified_addresses
             WHERE NOT EXISTS (SELECT FROM credential_ends WHERE id = $id::uuid::text)",
            id = self.id,
            provider = &self.provider,
            member = &self.member,
            role = role,
            added_by = &self.added_by,
            added_at = self.added_at,
            sponsors = &self.sponsors,
            lineages = &self.lineages,
            certified_addresses = &self.certified_addresses,
        );
        Ok(statement.execute(connection).await?.rows_affected() > 0)
    }
}
