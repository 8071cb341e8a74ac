//! What the exchange's administrator does about a person: see all that they have, suspend and resume.

mod person;
mod retention;
mod suspend;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;

use crate::acl::Reviewers;
use crate::ca::Authority;
use crate::change;
use crate::config::Config;
use crate::db::Db;
use crate::names::Email;
use crate::outbox::Operator;
use crate::support::error::Result;
pub use person::PersonReport;
pub use retention::start_retention;

pub struct Admin {
    db: Db,
    operator: Operator,
    timezone: Tz,
    /// The exchange's own CA, if it has one. If it cannot be loaded, only the commands that list certificates fail,
    /// since nothing may stand in the way of a suspension.
    ca: Option<Result<Authority>>,
}

impl Admin {
    pub fn new(config: &Config, db: Db) -> Self {
        let ca = config.ca.as_ref().map(|_| Authority::new(config, db.clone()));
        Self { db, operator: Operator::current(config), timezone: config.timezone, ca }
    }

    pub async fn clear_reviewers(&self, provider: &Email, now: DateTime<Utc>) -> Result<Reviewers> {
        change::clear_reviewers(&self.db, &self.operator, provider, now).await
    }
}
