//! Mail to a key's holder: when it is made, and before it ends.

use chrono::{DateTime, TimeDelta, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use super::list::KeySummary;
use super::state::Keys;
use super::stored::key_end;
use crate::names::Email;
use crate::outbox::TextMail;
use crate::support::clock::Timestamp;
use crate::support::error::Result;

const NOTICE: TimeDelta = TimeDelta::days(14);
const AT_ONCE: i64 = 100;

impl Keys {
    /// Tells the holder of a new key, so that one which someone else has made in their name does not go unseen.
    pub(super) async fn announce(
        &self,
        connection: &mut PgConnection,
        holder: &Email,
        key: &KeySummary,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let Some(url) = &self.mailed_url else { return Ok(()) };
        let text = format!(
            "An API key was made for {holder} at {}.\n\n{}\n\
             If you did not make it, delete it at {url} and tell the exchange's administrator.\n",
            time(key.created),
            describe(key)
        );
        let mail =
            TextMail { subject: "An API key was made in your name".into(), text, sender: holder.to_string() };
        mail.queue_unless_suspended(connection, holder.clone(), now).await
    }

    /// Queues a reminder for each key that ends within 14 days. It goes out once for each end, however many nodes look.
    pub(super) async fn remind(&self, url: &str, now: DateTime<Utc>) -> Result<()> {
        loop {
            let mut transaction = self.db.begin().await?;
            let query = sqlx::query_as(concat!(
                "UPDATE api_keys SET reminded_of = due.ends FROM (SELECT id, ends FROM api_keys, ",
                key_end!(),
                " AS ends WHERE ends BETWEEN $1 AND $2 AND reminded_of IS DISTINCT FROM ends
                          LIMIT $3 FOR UPDATE OF api_keys SKIP LOCKED) due
                 WHERE api_keys.id = due.id RETURNING due.id, email"
            ));
            let due: Vec<(Uuid, String)> =
                query.bind(now).bind(now + NOTICE).bind(AT_ONCE).fetch_all(&mut *transaction).await?;
            if due.is_empty() {
                return Ok(());
            }
            for (id, holder) in due {
                let holder = Email::parse(&holder)?;
                let keys = KeySummary::of_holder(&mut transaction, &holder, now).await?;
                if let Some(key) = keys.iter().find(|key| key.id == id && key.is_in_force(&self.trust)) {
                    reminder(&holder, key, url).queue_unless_suspended(&mut transaction, holder, now).await?;
                }
            }
            transaction.commit().await?;
        }
    }
}

fn reminder(holder: &Email, key: &KeySummary, url: &str) -> TextMail {
    TextMail {
        subject: format!("Your API key ends on {}", key.ends.0.date_naive()),
        text: format!(
            "An API key of {holder} is about to end, and its tokens with it.\n\n{}\n\
             You can make a new one at {url}\n",
            describe(key)
        ),
        sender: holder.to_string(),
    }
}

fn describe(key: &KeySummary) -> String {
    let purpose = key.purpose();
    let unless = key.prolonged_by().map(|cause| format!(", unless {cause}")).unwrap_or_default();
    format!("Name: {}\nId: {}\n\nIt {purpose}. It ends at {}{unless}.\n", key.name, key.id, time(key.ends))
}

fn time(Timestamp(at): Timestamp) -> String {
    at.format("%F %T UTC").to_string()
}
