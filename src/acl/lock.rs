//! The lock under which a provider's rules, reviewers, proposals and directory are written.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::db::{LockOwner, Locked};
use crate::names::ProviderId;
use crate::support::error::Result;

pub type PolicyLock<'a> = Locked<'a, ProviderId>;

impl LockOwner for ProviderId {
    const TOPIC: &str = "policy";

    fn lock_name(&self) -> &str {
        self.as_str()
    }
}

/// Marks the provider's pending proposals as stale. A proposal is made against one version and one set of reviewers, so
/// every function that stores either calls this.
pub(super) async fn make_proposals_stale(lock: &mut PolicyLock<'_>, now: DateTime<Utc>) -> Result<()> {
    let update =
        "UPDATE proposals SET state = 'stale', closed_at = $2 WHERE provider = $1 AND state = 'pending'";
    sqlx::query(update).bind(lock.owner().as_str()).bind(now).execute(&mut **lock).await?;
    Ok(())
}

/// Marks as stale the provider's pending proposals that touch one of these rows, which are as `Delta::touched` gives them, and
/// these `others`.
pub async fn make_touched_proposals_stale(
    lock: &mut PolicyLock<'_>,
    (touched, others): (&[i64], &[Uuid]),
    now: DateTime<Utc>,
) -> Result<()> {
    let update =
        "UPDATE proposals SET state = 'stale', closed_at = $2 WHERE provider = $1 AND state = 'pending' AND (id = ANY ($4) OR (
                      SELECT EXISTS (SELECT unnest(touched) INTERSECT SELECT unnest($3::bigint[]))
                      FROM proposal_details WHERE proposal = id))";
    sqlx::query(update)
        .bind(lock.owner().as_str())
        .bind(now)
        .bind(touched)
        .bind(others)
        .execute(&mut **lock)
        .await?;
    Ok(())
}
