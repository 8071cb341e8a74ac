//! A digest of the access that each person gives, by which a restore tells whose changes it undid.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use crate::support::error::Result;

pub struct AccessDigests {
    /// A digest for each owner and kind of access. The owner is an e-mail address for delegations and teams, and a provider's id
    /// for every other kind.
    digests: BTreeMap<(String, String), String>,
    emails: BTreeMap<String, String>,
}

impl AccessDigests {
    /// Computes the digests of the access that is in force at `now`.
    pub async fn read(connection: &mut PgConnection, now: DateTime<Utc>) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT owner, kind, sum(hashtextextended(item, 0))::text, (SELECT email FROM users WHERE handle = owner) FROM (
                 SELECT provider, 'rules', source FROM policies JOIN policy_versions USING (provider, version)
                 UNION ALL
                 SELECT provider, 'groups', (consumer, group_name, valid_till)::text FROM memberships WHERE valid_till > $1
                 UNION ALL
                 SELECT provider, 'access policies', (id, item_type, expires_at, quota, constraints_hash)::text FROM access_policies
                 WHERE deleted_at IS NULL AND expires_at > $1
                 UNION ALL
                 SELECT provider, 'reviewers', (reviewers, required, covers)::text FROM policy_reviewers
                 UNION ALL
                 SELECT delegator, 'delegations', id::text FROM delegations
                 UNION ALL
                 SELECT provider, 'team', (member, role)::text FROM team_members
             ) given (owner, kind, item) GROUP BY owner, kind",
        );
        let rows: Vec<(String, String, String, Option<String>)> =
            query.bind(now).fetch_all(connection).await?;
        let emails =
            rows.iter().filter_map(|(owner, .., email)| Some((owner.clone(), email.clone()?))).collect();
        let digests = rows.into_iter().map(|(owner, kind, digest, _)| ((owner, kind), digest)).collect();
        Ok(Self { digests, emails })
    }

    /// Each person whose digests differ between the two, with the kinds of access that differ.
    pub fn differences(&self, other: &Self) -> BTreeMap<String, BTreeSet<String>> {
        let mut differences = BTreeMap::<_, BTreeSet<_>>::new();
        let keys = self.digests.keys().chain(other.digests.keys());
        for (owner, kind) in keys.filter(|key| self.digests.get(key) != other.digests.get(key)) {
            let email = self.emails.get(owner).or(other.emails.get(owner));
            let name = email.map_or(owner.clone(), |email| format!("{email} ({owner})"));
            differences.entry(name).or_default().insert(kind.clone());
        }
        differences
    }
}
