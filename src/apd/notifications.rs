//! The mail that requests and decisions cause.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use super::answer::Answer;
use super::deployment::Deployment;
use super::item::{Access, ItemType};
use super::party::Handle;
use super::state::Apd;
use crate::db::{Db, Locked};
use crate::identity::{Permission, members_who_may};
use crate::names::{Email, Host};
use crate::outbox::{self, Channel, DeliveryError, Job, TextMail, Transport};
use crate::support::error::{Error, ErrorKind, Result};

const MAX_PURPOSE_CHARS: usize = 2000;

/// The most mails about one consumer's requests that may be queued.
const MAX_QUEUED_MAIL: i64 = 2000;

/// How many requests one transaction mails a provider about. Anyone can pile up requests for a provider who has never
/// called, so they are taken in batches.
const NOTIFIED_AT_ONCE: u16 = 50;

#[derive(sqlx::FromRow)]
struct NewlyPending {
    #[sqlx(flatten)]
    access: Access,
    item_type: ItemType,
    renewal: bool,
    #[sqlx(json)]
    additional_info: Value,
    provider_email: String,
    delegates: Vec<String>,
    lineages: Vec<Option<Vec<u8>>>,
}

/// A notification for the delegates that an owner has at the AAA server.
#[derive(Serialize, Deserialize)]
struct ForDelegates {
    owner: Uuid,
    server: Host,
    already_told: Email,
    #[serde(rename = "notice")]
    notification: TextMail,
}

impl Apd {
    /// Fails if too many mails about the consumer's requests are queued. The mail about a provider's decision counts
    /// against the consumer too, but only a new request is ever refused. Without `[mail]`, the older mails are dropped
    /// instead.
    pub(super) async fn require_room_for_mail(
        &self,
        connection: &mut PgConnection,
        consumer: &str,
    ) -> Result<()> {
        if outbox::count_from(connection, consumer).await? < MAX_QUEUED_MAIL {
            return Ok(());
        }
        if !self.sends_mail {
            tracing::warn!(consumer, "mail was dropped unsent; set [mail] to have it sent");
            return outbox::discard_from(connection, consumer, MAX_QUEUED_MAIL / 2).await;
        }
        let message = "2,000 mails about your requests wait to be sent, which is the most; ask again later";
        Err(Error::new(ErrorKind::TooManyRequests { retry_seconds: 60 }, message))
    }

    /// Mails the provider, its delegates and the members who may answer, of pending requests that they have not heard of, if the
    /// provider's e-mail address is known. Tells whether more may be left.
    pub(super) async fn notify_provider(
        &self,
        lock: &mut Locked<'_, Handle>,
        now: DateTime<Utc>,
    ) -> Result<bool> {
        let (provider, connection) = (lock.owner(), &mut **lock);
        let requests: Vec<NewlyPending> = sqlx::query_as(
            "UPDATE access_requests SET announced = true FROM users
             WHERE handle = $1 AND status = 'PENDING' AND id = ANY (ARRAY(
                 SELECT id FROM access_requests WHERE provider = $1 AND status = 'PENDING' AND NOT announced
                 LIMIT $2))
             RETURNING consumer, item_id, item_type, server, renewal, additional_info, email AS provider_email,
                 ARRAY(SELECT delegate FROM delegations
                       WHERE delegator = email AND role = 'provider' AND NOT from_aaa ORDER BY id) AS delegates,
                 ARRAY(SELECT lineage FROM delegations
                       WHERE delegator = email AND role = 'provider' AND NOT from_aaa ORDER BY id) AS lineages",
        )
        .bind(provider)
        .bind(i32::from(NOTIFIED_AT_ONCE))
        .fetch_all(&mut *connection)
        .await?;
        let more = requests.len() == usize::from(NOTIFIED_AT_ONCE);
        let mut members = Vec::new();
        if let (Some(request), None) = (requests.first(), provider.aaa_id()) {
            members =
                members_who_may(connection, &request.provider_email.parse()?, Permission::Approve).await?;
        }
        for request in requests {
            // A suspended provider's delegates cannot act for it, so they are not told. Its members can.
            let is_suspended = self.trust.is_suspended(&request.provider_email);
            let delegates = request.delegates.iter().zip(&request.lineages);
            let delegates = delegates.filter(|(_, it)| !is_suspended && self.is_in_force(it.as_deref()));
            let encoded =
                String::from_iter(url::form_urlencoded::byte_serialize(request.provider_email.as_bytes()));
            let for_team =
                request_notification(&request, &format!("{}/requests?for={encoded}", self.console_url));
            for to in BTreeSet::from_iter(delegates.map(|(email, _)| email).chain(&members)) {
                for_team.queue_unless_suspended(connection, to.parse()?, now).await?;
            }
            if is_suspended {
                continue;
            }
            let notification = request_notification(&request, &self.console_url);
            notification.queue_unless_suspended(connection, request.provider_email.parse()?, now).await?;
            if let Some(owner) = provider.aaa_id() {
                let (server, already_told) =
                    (request.access.server.parse()?, request.provider_email.parse()?);
                let later = ForDelegates { owner, server, already_told, notification };
                outbox::queue(connection, Channel::DelegateMail, Some(&request.access.consumer), &later, now)
                    .await?;
            }
        }
        Ok(more)
    }

    pub(super) async fn notify_consumer(
        &self,
        connection: &mut PgConnection,
        Answer { access, item_type, granted, notes, .. }: &Answer,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let (status, details) = match granted {
            Some((_, terms)) => {
                let quota =
                    terms.quota.as_ref().map(|quota| format!(" Its quota: {quota}.")).unwrap_or_default();
                ("granted", format!("You have access until {}.{quota}", terms.expires_at.format("%F %T UTC")))
            }
            None => ("rejected", "You may ask again.".into()),
        };
        let feedback =
            notes.feedback_to_consumer.as_deref().map(quoted).filter(|feedback| !feedback.is_empty());
        let feedback =
            feedback.map(|text| format!("\n\nThe provider's own words:\n\n{text}")).unwrap_or_default();
        let (item, console) = (item_lines(access, *item_type), &self.console_url);
        let notification = TextMail {
            sender: access.consumer.clone(),
            subject: format!("Your access request was {status}"),
            text: format!(
                "The provider has {status} your request for\n\n{item}\n\n{details}{feedback}\n\nYour requests: {console}\n"
            ),
        };
        notification.queue_unless_suspended(connection, access.consumer.parse()?, now).await
    }
}

fn request_notification(request: &NewlyPending, console: &str) -> TextMail {
    let (consumer, item) = (&request.access.consumer, item_lines(&request.access, request.item_type));
    let wish = if request.renewal { "more time or quota on" } else { "access to" };
    let purpose = request.additional_info.get("purpose").map_or("They gave no purpose.".into(), |purpose| {
        let purpose = purpose.as_str().map_or_else(|| purpose.to_string(), str::to_owned);
        format!("Their purpose, in their own words:\n\n{}", quoted(&purpose))
    });
    let provider = &request.provider_email;
    TextMail {
        sender: consumer.clone(),
        subject: format!("Access request from {consumer}"),
        text: format!(
            "{consumer} asks {provider} for {wish}\n\n{item}\n\n{purpose}\n\nGrant or reject it: {console}\n"
        ),
    }
}

fn item_lines(access: &Access, item_type: ItemType) -> String {
    match item_type {
        ItemType::Resource => format!("    {}", access.item_id),
        ItemType::ResourceGroup => format!("    {}\n    and everything beneath it", access.item_id),
    }
}

/// Marks every line, so that none can pass for this server's own words.
fn quoted(text: &str) -> String {
    let mut chars = text.chars();
    let mut start: String = chars.by_ref().take(MAX_PURPOSE_CHARS).collect();
    start.extend(chars.next().map(|_| '…'));
    let breaks = |c: char| (c.is_control() && c != '\t') || matches!(c, '\u{2028}' | '\u{2029}');
    let lines: Vec<_> =
        start.split(breaks).filter(|line| !line.is_empty()).map(|line| format!("> {line}")).collect();
    lines.join("\n")
}

/// Asks the AAA server for an owner's delegates, and queues a mail for each.
pub(super) struct DelegateMailer {
    pub(super) db: Db,
    pub(super) deployment: Arc<Deployment>,
}

impl DelegateMailer {
    async fn fan_out(&self, payload: ForDelegates, queued_at: DateTime<Utc>) -> Result<()> {
        let mut delegates = self.deployment.find_delegates(payload.owner, &payload.server).await?;
        delegates.remove(&payload.already_told);
        let mut transaction = self.db.begin().await?;
        for delegate in delegates {
            payload.notification.queue_unless_suspended(&mut transaction, delegate, queued_at).await?;
        }
        transaction.commit().await
    }
}

impl Transport for DelegateMailer {
    const CHANNEL: Channel = Channel::DelegateMail;
    const CONCURRENCY: usize = 2;

    async fn deliver(&self, job: &Job) -> Result<(), DeliveryError> {
        let unavailable = |error: Error| DeliveryError::Unavailable(error.to_string());
        self.fan_out(job.decode()?, job.queued_at).await.map_err(unavailable)
    }
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn every_line_of_a_purpose_is_marked() {
        assert_eq!(quoted("a\r\nb\rc\u{2028}d\0e"), "> a\n> b\n> c\n> d\n> e");
        assert_eq!(quoted(&"é".repeat(3000)), format!("> {}…", "é".repeat(2000)));
    }
}
