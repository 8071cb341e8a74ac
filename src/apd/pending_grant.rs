//! A change of an access policy that is not stored yet, in the form that decisions read.

use std::collections::HashMap;

use uuid::Uuid;

use super::grant_rows::GrantDelta;
use crate::db::{Db, column};
use crate::held::{ActiveAccessPolicy, Held, HeldAccessPolicies};
use crate::support::error::Result;

pub struct PendingGrant {
    pub delta: GrantDelta,
    /// What the column of this name would hold.
    constraints_hash: i64,
}

impl PendingGrant {
    pub async fn of(db: &Db, deltas: &[GrantDelta]) -> Result<Vec<Self>> {
        let hashes = sqlx::query_scalar(
            "SELECT hashtextextended(given, 0) FROM unnest($1::text[]) WITH ORDINALITY AS asked (given, number) ORDER BY number",
        );
        let hashes =
            hashes.bind(column(deltas, |it| it.after.as_ref().map_or("", |terms| &terms.constraints)));
        let hashes: Vec<i64> = hashes.fetch_all(&mut *db.read().await?).await?;
        Ok(deltas
            .iter()
            .cloned()
            .zip(hashes)
            .map(|(delta, constraints_hash)| Self { delta, constraints_hash })
            .collect())
    }

    fn held(&self) -> Option<Held> {
        let (id, terms, constraints_hash) =
            (self.delta.id, self.delta.after.as_ref()?, self.constraints_hash);
        let (expires_at, constraints_bytes) = (terms.expires_at, terms.constraints.len() as i32);
        Some(Held {
            number: 0,
            item_id: self.delta.access.item_id.clone(),
            is_group: terms.is_group(),
            since: None,
            until: expires_at,
            quota: terms.quota.clone(),
            policy: ActiveAccessPolicy { id, expires_at, constraints_bytes, constraints_hash },
        })
    }

    /// What a consumer holds after its `changes`, which are keyed by access policy. A replay of the past does not take the new
    /// ones, which did not exist then.
    pub fn apply(
        changes: &HashMap<Uuid, Self>,
        held: &HeldAccessPolicies,
        with_new: bool,
    ) -> HeldAccessPolicies {
        let kept = held.all().iter().filter_map(|held| match changes.get(&held.policy.id) {
            Some(change) => Some(Held { since: held.since, ..change.held()? }),
            None => Some(held.clone()),
        });
        let new = changes.values().filter(|it| with_new && it.delta.before.is_none());
        HeldAccessPolicies::new(kept.chain(new.filter_map(Self::held)).collect())
    }
}
