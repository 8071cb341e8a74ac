//! Sends the links. The outbox holds only a link's id, and its secret exists only in the mail.

use std::time::Duration;

use uuid::Uuid;

use super::links::{self, LINK_PATH};
use crate::db::Db;
use crate::outbox::{Channel, DeliveryError, Job, Mail, Mailer, Transport};
use crate::support::clock;
use crate::support::error::Result;

pub(super) struct LinkMailer {
    pub db: Db,
    pub mailer: Mailer,
    pub server_name: String,
    pub base_url: String,
}

impl LinkMailer {
    async fn write(&self, link: Uuid) -> Result<Option<Mail>> {
        let mut transaction = self.db.begin().await?;
        let made = links::make_secret(&mut transaction, link, clock::now()).await?;
        transaction.commit().await?;
        let Self { server_name, base_url, .. } = self;
        Ok(made.map(|(to, secret)| Mail {
            subject: format!("Sign in to {server_name}"),
            text: format!(
                "Open this link to sign in to {server_name} as {to}:\n\n{base_url}{LINK_PATH}?key={secret}\n\n\
                 It works once, for 15 minutes. Whoever has it can sign in as you, so pass it on to nobody.\n\n\
                 If you did not ask for it, you need do nothing.\n"
            ),
            to,
            attachments: Vec::new(),
            in_reply_to: None,
        }))
    }
}

impl Transport for LinkMailer {
    const CHANNEL: Channel = Channel::SignInLink;
    const CONCURRENCY: usize = 4;

    /// Together with those of other mail, these connections stay below the 50 that Postfix allows one client.
    const CONCURRENCY_WITH_SLOW: usize = 8;
    const TIMEOUT: Duration = Mailer::TIMEOUT;

    async fn deliver(&self, job: &Job) -> Result<(), DeliveryError> {
        let mail =
            self.write(job.decode()?).await.map_err(|error| DeliveryError::Unavailable(error.to_string()))?;
        let Some(mail) = mail else { return Ok(()) };
        // Each attempt has a Message-ID of its own, or a mailbox might drop the live link as a copy of a replaced one.
        self.mailer.send(mail, Uuid::new_v4(), clock::now()).await
    }
}
