//! The background task.

use std::time::Duration;

use chrono::{DateTime, Days, Utc};
use chrono_tz::Tz;
use futures_util::FutureExt;
use sqlx::PgConnection;

use super::ends::{self, Ends};
use super::{message, people};
use crate::config::Config;
use crate::db::{self, Db, Transaction, earliest_clock};
use crate::names::Email;
use crate::support::clock;
use crate::support::error::Result;
use crate::work::Tasks;

/// A round reads all memberships, since no index has their ends.
const BETWEEN_ROUNDS: Duration = Duration::from_secs(3600);

/// The ends of a whole day are found together, as the day begins that is 14 days before theirs.
const HORIZON: Days = Days::new(14 + 1);

const PEOPLE_IN_A_TRANSACTION: usize = 100;

pub struct Reminders {
    db: Db,
    timezone: Tz,
    console_url: String,
}

impl Reminders {
    /// Without `[mail]` no task starts.
    pub fn start_task(config: &Config, db: &Db, tasks: &mut Tasks) {
        if config.mail.is_some() {
            let state = Self { db: db.clone(), timezone: config.timezone, console_url: config.console_url() };
            tasks.repeat("access_reminders", |_| BETWEEN_ROUNDS, state, |it| it.round(clock::now()).boxed());
        }
    }

    async fn round(&self, now: DateTime<Utc>) -> Result<()> {
        let today = now.with_timezone(&self.timezone).date_naive();
        let Some(mut transaction) = self.begin_alone().await? else { return Ok(()) };
        let past = earliest_clock(&mut transaction, now).await?;
        ends::forget_outdated(&mut transaction, past).await?;
        people::forget_before(&mut transaction, past.with_timezone(&self.timezone).date_naive() - HORIZON)
            .await?;
        ends::search(&mut transaction, now, clock::start_of(today + HORIZON, self.timezone)).await?;
        transaction.commit().await?;

        let mut after = String::new();
        loop {
            let waiting = people::waiting(&mut *self.db.read().await?, today, &after).await?;
            let Some(last) = waiting.last() else { return Ok(()) };
            after.clone_from(last);
            for some in waiting.chunks(PEOPLE_IN_A_TRANSACTION) {
                let Some(mut transaction) = self.begin_alone().await? else { return Ok(()) };
                // An address that an import has stored may be one that no mail can go to.
                for person in some.iter().filter_map(|it| Email::parse(it).ok()) {
                    self.remind(&mut transaction, person, now).await?;
                }
                transaction.commit().await?;
            }
        }
    }

    /// Gives `None` while another node is at this work. That node finishes it.
    async fn begin_alone(&self) -> Result<Option<Transaction>> {
        let mut transaction = self.db.begin().await?;
        Ok(db::try_lock(&mut transaction, "reminders", &[]).await?.then_some(transaction))
    }

    async fn remind(&self, connection: &mut PgConnection, person: Email, now: DateTime<Utc>) -> Result<()> {
        let today = now.with_timezone(&self.timezone).date_naive();
        let Some(heard) = people::last_search_if_due(connection, &person, today).await? else {
            return Ok(());
        };
        let held = Ends::of_consumer(connection, &person, heard, now).await?;
        let providers = people::providers_edited_by(connection, &person).await?;
        let given = Ends::of_providers(connection, &providers, heard, now).await?;
        let Some(last_search) = held.last_search().max(given.last_search()) else { return Ok(()) };
        people::record(connection, &person, today, last_search).await?;
        let mail = message::reminder(&held, &given, self.timezone, &self.console_url);
        mail.queue_unless_suspended(connection, person, now).await
    }
}
