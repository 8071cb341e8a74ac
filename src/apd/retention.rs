//! Deletes old audit events, access requests and access policies.

use chrono::{DateTime, Utc};

use super::state::Apd;
use crate::db::delete_batch;
use crate::support::error::Result;

impl Apd {
    /// Deletes some of the audit events, closed requests and ended policies from before `cutoff`, and says how many.
    pub async fn delete_ended(&self, cutoff: DateTime<Utc>) -> Result<u64> {
        let db = &self.db;
        Ok(delete_batch(db, "audit_events", "happened_at < $1", cutoff).await?
            + delete_batch(db, "access_requests", "status <> 'PENDING' AND updated_at < $1", cutoff).await?
            + delete_batch(db, "access_policies", "least(expires_at, deleted_at) < $1", cutoff).await?)
    }
}
