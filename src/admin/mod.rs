//! What the exchange's administrator does about a person: see all that they have, suspend, resume and revoke.

mod ended_credentials;
mod invite;
pub mod journal;
mod person;
mod retention;
mod revoke;
mod suspend;
mod team;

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
pub use ended_credentials::start_sweep_of_ends;
pub use invite::Uninvited;
use journal::{Entry, Journal};
pub use person::PersonReport;
pub use retention::start_retention;
pub use team::Removed;

pub struct Admin {
    db: Db,
    operator: Operator,
    timezone: Tz,
    /// The exchange's own CA, if it has one. If it cannot be loaded, only the commands that list certificates fail,
    /// since nothing may stand in the way of a suspension.
    ca: Option<Result<Authority>>,
    journal: Journal,
    /// Tells the operator of something that does not make the command fail.
    warn: fn(&str),
}

impl Admin {
    pub fn new(config: &Config, db: Db, warn: fn(&str)) -> Self {
        let ca = config.ca.as_ref().map(|_| Authority::new(config, db.clone()));
        Self {
            db,
            operator: Operator::current(config),
            timezone: config.timezone,
            ca,
            journal: Journal::of(config),
            warn,
        }
    }

    /// A failure only draws a warning, since the change itself is committed.
    fn append_to_journal(&self, entry: Result<Entry>) {
        if let Err(error) = entry.and_then(|entry| self.journal.append(&entry)) {
            (self.warn)(&format!(
                "The change is in force, but is not in the journal, so repeat it if the database is ever lost: {error}"
            ));
        }
    }

    pub async fn clear_reviewers(&self, provider: &Email, now: DateTime<Utc>) -> Result<Reviewers> {
        change::clear_reviewers(&self.db, &self.operator, provider, now).await
    }
}
