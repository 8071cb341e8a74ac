//! The groups that a consumer is in.

use chrono::{DateTime, Utc};

/// One consumer's groups with one provider, and the expiry of each membership. Both lists start with the latest expiry.
#[cfg_attr(feature = "server", derive(sqlx::FromRow))]
pub struct Memberships {
    pub groups: Vec<String>,
    pub valid_till: Vec<DateTime<Utc>>,
}

impl Memberships {
    pub fn groups_at(&self, now: DateTime<Utc>) -> &[String] {
        self.groups.get(..self.valid_till.partition_point(|end| *end > now)).unwrap_or_default()
    }

    /// When the membership of each of `groups_at(now)` ends.
    pub fn ends_at(&self, now: DateTime<Utc>) -> &[DateTime<Utc>] {
        self.valid_till.get(..self.groups_at(now).len()).unwrap_or_default()
    }
}
