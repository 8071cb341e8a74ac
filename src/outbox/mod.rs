//! Mail and audit events that outlive an outage or a crash.
//!
//! Each is a row, written in the transaction of its cause. Any node may deliver it, and it arrives
//! at least once: a crash between sending and deleting sends it again, under the same id.

mod amqp_socket;
mod broker;
mod event;
mod mail;
mod queue;
mod smtp;
mod worker;

use std::sync::Arc;
use std::time::Duration;

use chrono::{TimeDelta, Utc};
use futures_util::FutureExt;
use futures_util::future::OptionFuture;

use crate::config::Config;
use crate::db::Db;
use crate::support::error::Result;
use crate::work::Tasks;
use broker::Broker;
pub use event::{Operator, record_event};
pub use mail::{Attachment, Mail, Mailer, TextMail, queue_mail};
pub use queue::{Channel, Job, count_from, discard_from, queue};
pub use worker::{DeliveryError, Transport, Worker};

/// How long mail waits for `[mail]` to be set.
const KEPT_WITHOUT_MAILER: TimeDelta = TimeDelta::days(1);

const SWEEP_INTERVAL: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub struct Outbox {
    db: Db,
    mail: Option<Arc<Worker<Mailer>>>,
    events: Option<Arc<Worker<Broker>>>,
}

/// Checks the settings of `[mail]`, and logs in to its server. Sends nothing.
pub async fn try_mail(config: &Config) -> Result<()> {
    let Some(settings) = &config.mail else { return Ok(()) };
    Mailer::new(settings, &config.name)?.try_login().await
}

pub fn check_broker_settings(config: &Config) -> Result<()> {
    config.audit.amqp.as_ref().map(Broker::new).transpose().map(drop)
}

impl Outbox {
    pub fn new(config: &Config, db: Db) -> Result<Self> {
        let mailer = config.mail.as_ref().map(|mail| Mailer::new(mail, &config.name)).transpose()?;
        let broker = config.audit.amqp.as_ref().map(Broker::new).transpose()?;
        Ok(Self {
            mail: mailer.map(|mailer| Worker::new(db.clone(), mailer)),
            events: broker.map(|broker| Worker::new(db.clone(), broker)),
            db,
        })
    }

    pub fn start_tasks(&self, tasks: &mut Tasks) {
        match &self.mail {
            Some(worker) => worker.start_task(tasks),
            None => {
                let db = self.db.clone();
                tasks.repeat("unsent_mail", |_| SWEEP_INTERVAL, db, |db| discard_unsent_mail(db).boxed());
            }
        }
        self.events.iter().for_each(|worker| worker.start_task(tasks));
    }

    /// Makes one attempt at each mail that is due. Mail that fails is left to the background tasks. So are audit
    /// events, since a broker may block without end.
    pub async fn deliver_due(&self) {
        OptionFuture::from(self.mail.as_ref().map(Worker::deliver_due)).await;
    }

    /// How many rows wait in each channel.
    pub async fn depth(&self) -> Result<Vec<(&'static str, i64)>> {
        queue::depth(&self.db).await
    }
}

async fn discard_unsent_mail(db: &Db) -> Result<()> {
    let due_before = Utc::now() - KEPT_WITHOUT_MAILER;
    let count = queue::discard(db, Channel::Mail, due_before).await?
        + queue::discard(db, Channel::SignInLink, due_before).await?;
    if count > 0 {
        tracing::warn!(count, "mail was dropped unsent; set [mail] to have it sent");
    }
    Ok(())
}
