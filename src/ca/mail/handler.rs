//! Reads a message, decides, and queues the one reply.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use rcgen::PublicKeyData;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;

use super::message::{self, Ignored, MessageHeaders};
use super::rules::MailRules;
use super::{parts, replies};
use crate::ca::authority::Authority;
use crate::ca::issue::Recorded;
use crate::ca::request::{CheckedRequest, IssueRequest};
use crate::config::Config;
use crate::db::{self, Db, Transaction, delete_some};
use crate::names::Serial;
use crate::outbox::{Mail, queue_mail};
use crate::support::error::{Error, ErrorKind, Result};
use crate::work::Costly;

/// For one sender. Certificates and refusals are counted apart, so that junk under a forged
/// address does not keep its owner from a certificate.
const ANSWERS_AN_HOUR: i64 = 20;

/// Answers requests, whether they come through a pipe or from the mailbox.
#[derive(Clone)]
pub struct MailHandler {
    authority: Authority,
    rules: Arc<MailRules>,
}

/// A message that deserves an answer.
struct IncomingMessage {
    headers: MessageHeaders,
    /// The same for every delivery of one message.
    digest: Vec<u8>,
}

impl MailHandler {
    pub fn new(config: &Config, authority: Authority) -> Result<Self> {
        Ok(Self { rules: Arc::new(MailRules::new(config, &authority.issuer)?), authority })
    }

    /// Once this succeeds, the message needs nothing more. After an error it may be given again.
    pub async fn receive(&self, message: Vec<u8>, now: DateTime<Utc>) -> Result<()> {
        let rules = self.rules.clone();
        match Costly::General.run(move || read(&message, &rules)).await? {
            Ok((incoming, request)) => self.answer(&incoming, request, now).await,
            Err(Ignored(reason)) => {
                tracing::info!(reason, "left a message unanswered");
                Ok(())
            }
        }
    }

    async fn answer(
        &self,
        incoming: &IncomingMessage,
        request: Result<IssueRequest>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let sender = incoming.headers.sender.as_str();
        let mut transaction = self.authority.db.begin().await?;
        db::lock(&mut transaction, "certificate mail", sender.as_bytes()).await?;
        let earlier: Option<(bool, Option<String>)> =
            sqlx::query_as("SELECT answered, serial FROM ca_messages WHERE issuer = $1 AND digest = $2")
                .bind(self.issuer_id())
                .bind(&incoming.digest)
                .fetch_optional(&mut *transaction)
                .await?;
        let recorded = match earlier {
            // Another node is at it, or was stopped between recording and answering.
            Some((false, Some(serial))) => {
                let recorded = self.authority.resume(&mut transaction, Serial::parse(&serial)?).await?;
                transaction.commit().await?;
                recorded
            }
            Some(_) => {
                tracing::info!(sender, "this message has had its answer");
                return Ok(());
            }
            None => match self.decide(&mut transaction, &incoming.headers, request, now).await {
                Ok(checked) => {
                    self.insert(&mut transaction, incoming, Some(&checked.planned().serial), now).await?;
                    self.authority.record(transaction, checked, now).await?
                }
                Err(error) if matches!(error.kind, ErrorKind::Unavailable | ErrorKind::Internal) => {
                    return Err(error);
                }
                Err(refusal) => return self.refuse(transaction, incoming, &refusal, now).await,
            },
        };
        self.grant(incoming, recorded, now).await
    }

    async fn decide(
        &self,
        connection: &mut PgConnection,
        headers: &MessageHeaders,
        request: Result<IssueRequest>,
        now: DateTime<Utc>,
    ) -> Result<CheckedRequest> {
        let checked = request?.check(&self.authority.issuer, now)?;
        self.authority.ensure_may_issue(connection, checked.planned()).await?;
        if self.recent_answers(connection, headers, true, now).await? >= ANSWERS_AN_HOUR {
            return Err(Error::forbidden(format!(
                "your e-mail address was sent {ANSWERS_AN_HOUR} certificates within an hour; write again later"
            )));
        }
        Ok(checked)
    }

    async fn grant(&self, incoming: &IncomingMessage, recorded: Recorded, now: DateTime<Utc>) -> Result<()> {
        let certificate = self.authority.sign(&recorded).await?;
        let mut transaction = self.authority.db.begin().await?;
        if self.claim(&mut transaction, incoming).await? {
            let issued = self.authority.complete(&mut transaction, recorded, certificate).await?;
            send(transaction, &replies::granted(&incoming.headers, issued), now).await?;
        }
        Ok(())
    }

    async fn refuse(
        &self,
        mut transaction: Transaction,
        incoming: &IncomingMessage,
        refusal: &Error,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let sender = incoming.headers.sender.as_str();
        // This also ends a loop with a robot that does not say that it is one.
        if self.recent_answers(&mut transaction, &incoming.headers, false, now).await? >= ANSWERS_AN_HOUR {
            tracing::warn!(sender, "left a message unanswered: its sender had too many refusals this hour");
            return Ok(());
        }
        tracing::info!(sender, reason = refusal.message, "refused a certificate request");
        self.insert(&mut transaction, incoming, None, now).await?;
        send(transaction, &replies::refused(&incoming.headers, refusal), now).await
    }

    /// A refusal is stored with its answer; a grant is answered once it is signed.
    async fn insert(
        &self,
        connection: &mut PgConnection,
        incoming: &IncomingMessage,
        serial: Option<&Serial>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        sqlx::query(
            "INSERT INTO ca_messages (issuer, digest, sender, serial, received_at, answered)
             VALUES ($1, $2, $3, $4, $5, $4 IS NULL)",
        )
        .bind(self.issuer_id())
        .bind(&incoming.digest)
        .bind(incoming.headers.sender.as_str())
        .bind(serial.map(Serial::to_string))
        .bind(now)
        .execute(connection)
        .await?;
        Ok(())
    }

    /// True for the one transaction that gets to answer.
    async fn claim(&self, connection: &mut PgConnection, incoming: &IncomingMessage) -> Result<bool> {
        let query =
            "UPDATE ca_messages SET answered = true WHERE issuer = $1 AND digest = $2 AND NOT answered";
        let done = sqlx::query(query).bind(self.issuer_id()).bind(&incoming.digest).execute(connection);
        Ok(done.await?.rows_affected() == 1)
    }

    async fn recent_answers(
        &self,
        connection: &mut PgConnection,
        headers: &MessageHeaders,
        granted: bool,
        now: DateTime<Utc>,
    ) -> Result<i64> {
        let query = "SELECT count(*) FROM ca_messages
                     WHERE issuer = $1 AND sender = $2 AND received_at > $3 AND (serial IS NOT NULL) = $4";
        let query = sqlx::query_scalar(query).bind(self.issuer_id()).bind(headers.sender.as_str());
        Ok(query.bind(now - TimeDelta::hours(1)).bind(granted).fetch_one(connection).await?)
    }

    fn issuer_id(&self) -> &[u8] {
        self.authority.issuer.id.as_bytes()
    }
}

/// Some of those from before `cutoff`; says how many.
pub async fn delete_answered_messages(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
    delete_some(db, "ca_messages", "answered AND received_at < $1", cutoff).await
}

async fn send(mut transaction: Transaction, mail: &Mail, now: DateTime<Utc>) -> Result<()> {
    queue_mail(&mut transaction, mail.to.as_str(), mail, now).await?;
    transaction.commit().await
}

fn read(message: &[u8], rules: &MailRules) -> Result<(IncomingMessage, Result<IssueRequest>), Ignored> {
    let message = &*message::as_sent(message);
    let headers = MessageHeaders::read(message)?;
    rules.admit(&headers.sender)?;
    let request = rules.request(&headers, parts::find_key(message));
    // Anyone can write any Message-ID. With the sender and the outcome in the digest, a forgery
    // can stand in for a real message only by earning its sender the very same answer.
    let outcome = match &request {
        Ok(request) => request.key.info().der_bytes(),
        Err(refusal) => refusal.message.as_bytes(),
    };
    let identifier = headers.id.as_ref().unwrap_or(&headers.date);
    let parts =
        [headers.sender.as_str().as_bytes(), identifier.as_bytes(), headers.subject.as_bytes(), outcome];
    let digest = parts.iter().fold(Sha256::new(), |all, part| all.chain_update(Sha256::digest(part)));
    Ok((IncomingMessage { headers, digest: digest.finalize().to_vec() }, request))
}
