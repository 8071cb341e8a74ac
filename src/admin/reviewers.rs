//! Clearing the reviewers of a provider who has lost them.

use chrono::{DateTime, Utc};
use serde_json::json;

use super::Admin;
use crate::acl::{Reviewers, lock_policy};
use crate::names::{Email, ProviderId};
use crate::review::tell_cleared;
use crate::support::error::Result;

impl Admin {
    /// Gives those that it had, who are told.
    pub async fn clear_reviewers(&self, email: &Email, now: DateTime<Utc>) -> Result<Reviewers> {
        let (provider, mut transaction) = (ProviderId::of(email), self.db.begin().await?);
        lock_policy(&mut transaction, &provider).await?;
        let cleared = Reviewers::read(&mut transaction, &provider).await?;
        if !cleared.are_none() {
            Reviewers::default().store(&mut transaction, &provider, now).await?;
            tell_cleared(&mut transaction, email, &cleared, now).await?;
            let body = json!({"provider": email, "reviewers": cleared.reviewers});
            self.operator.record(&mut transaction, "admin clear-reviewers", body, now).await?;
        }
        transaction.commit().await.map(|()| cleared)
    }
}
