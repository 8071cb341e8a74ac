//! Reads a message, grants or refuses its request, and queues the one reply.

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
use crate::db::{self, Db, Transaction, delete_batch};
use crate::names::Serial;
use crate::outbox::{Mail, queue_mail};
use crate::support::error::{Error, ErrorKind, Result};
use crate::work::Costly;

/// The most answers that one sender gets in an hour. Certificates and refusals are counted apart, so that junk under a
/// forged address does not keep its owner from a certificate.
const ANSWERS_AN_HOUR: i64 = 20;

/// Answers requests, whether they come through a pipe or from the mailbox.
#[derive(Clone)]
pub struct MailHandler {
    authority: Authority,
    rules: Arc<MailRules>,
}

/// A message that deserves an answer.
struct Incoming {
    headers: MessageHeaders,
    /// A digest that is the same for every delivery of one message.
    digest: Vec<u8>,
    received_at: DateTime<Utc>,
}

/// A message, with the request that it makes or the reason to refuse it.
type Parsed = (Incoming, Result<IssueRequest>);

impl MailHandler {
    pub fn new(config: &Config, authority: Authority) -> Result<Self> {
        Ok(Self { rules: Arc::new(MailRules::new(config, &authority.issuer)?), authority })
    }

    /// Handles one message. Once this succeeds, the message needs nothing more. After an error it is safe to pass it in
    /// again.
    pub async fn receive(&self, message: Vec<u8>, now: DateTime<Utc>) -> Result<()> {
        let rules = self.rules.clone();
        match Costly::General.run(move || read(&message, &rules, now)).await? {
            Ok((incoming, request)) => self.answer(&incoming, request).await,
            Err(Ignored(reason)) => {
                tracing::info!(reason, "left a message unanswered");
                Ok(())
            }
        }
    }

    async fn answer(&self, incoming: &Incoming, request: Result<IssueRequest>) -> Result<()> {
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
            // The certificate is recorded but not sent: another node is working on it, or was stopped before it could
            // answer.
            Some((false, Some(serial))) => {
                let recorded = self.authority.resume(&mut transaction, Serial::parse(&serial)?).await?;
                transaction.commit().await?;
                recorded
            }
            Some(_) => {
                tracing::info!(sender, "this message has had its answer");
                return Ok(());
            }
            None => match self.check_request(&mut transaction, incoming, request).await {
                Ok(checked) => {
                    self.insert(&mut transaction, incoming, Some(&checked.planned().serial)).await?;
                    self.authority.record(transaction, checked, incoming.received_at).await?
                }
                Err(error) if matches!(error.kind, ErrorKind::Unavailable | ErrorKind::Internal) => {
                    return Err(error);
                }
                Err(refusal) => return self.refuse(transaction, incoming, &refusal).await,
            },
        };
        self.grant(incoming, recorded).await
    }

    async fn check_request(
        &self,
        connection: &mut PgConnection,
        incoming: &Incoming,
        request: Result<IssueRequest>,
    ) -> Result<CheckedRequest> {
        let (mut request, issuer) = (request?, &self.authority.issuer);
        let mut checked = request.clone().check(issuer, incoming.received_at)?;
        // Otherwise a mail would get round the end that the administrator has set.
        let (sender, role) = (&incoming.headers.sender, &checked.planned().role);
        if let until @ Some(_) = self.authority.renewal_limit_by_mail(connection, sender, role).await? {
            request.until = until;
            checked = request.clone().check(issuer, incoming.received_at)?;
        }
        let checked =
            self.authority.start_after_revocation(connection, checked, request, incoming.received_at).await?;
        self.authority.check_allowed(connection, checked.planned()).await?;
        if self.recent_answers(connection, incoming, true).await? >= ANSWERS_AN_HOUR {
            return Err(Error::forbidden(format!(
                "your e-mail address was sent {ANSWERS_AN_HOUR} certificates within an hour; write again later"
            )));
        }
        Ok(checked)
    }

    async fn grant(&self, incoming: &Incoming, recorded: Recorded) -> Result<()> {
        let certificate = self.authority.sign(&recorded).await?;
        let mut transaction = self.authority.db.begin().await?;
        if self.claim(&mut transaction, incoming).await? {
            let issued = self.authority.complete(&mut transaction, recorded, certificate).await?;
            send(transaction, &replies::granted(&incoming.headers, issued), incoming.received_at).await?;
        }
        Ok(())
    }

    async fn refuse(&self, mut transaction: Transaction, incoming: &Incoming, refusal: &Error) -> Result<()> {
        let sender = incoming.headers.sender.as_str();
        // This also ends a loop with a robot that does not say that it is one.
        if self.recent_answers(&mut transaction, incoming, false).await? >= ANSWERS_AN_HOUR {
            tracing::warn!(sender, "left a message unanswered: its sender had too many refusals this hour");
            return Ok(());
        }
        tracing::info!(sender, reason = refusal.message, "refused a certificate request");
        self.insert(&mut transaction, incoming, None).await?;
        send(transaction, &replies::refused(&incoming.headers, refusal), incoming.received_at).await
    }

    /// Records the message. A refusal (no `serial`) counts as answered at once, and a grant only once its certificate
    /// is signed.
    async fn insert(
        &self,
        connection: &mut PgConnection,
        incoming: &Incoming,
        serial: Option<&Serial>,
    ) -> Result<()> {
        sqlx::query(
            "INSERT INTO ca_messages (issuer, digest, sender, serial, received_at, answered)
             VALUES ($1, $2, $3, $4, $5, $4 IS NULL)",
        )
        .bind(self.issuer_id())
        .bind(&incoming.digest)
        .bind(incoming.headers.sender.as_str())
        .bind(serial.map(Serial::to_string))
        .bind(incoming.received_at)
        .execute(connection)
        .await?;
        Ok(())
    }

    /// Marks the message as answered. Returns true for only one transaction, which must then send the answer.
    async fn claim(&self, connection: &mut PgConnection, incoming: &Incoming) -> Result<bool> {
        let query =
            "UPDATE ca_messages SET answered = true WHERE issuer = $1 AND digest = $2 AND NOT answered";
        let done = sqlx::query(query).bind(self.issuer_id()).bind(&incoming.digest).execute(connection);
        Ok(done.await?.rows_affected() == 1)
    }

    async fn recent_answers(
        &self,
        connection: &mut PgConnection,
        incoming: &Incoming,
        granted: bool,
    ) -> Result<i64> {
        let query = "SELECT count(*) FROM ca_messages
                     WHERE issuer = $1 AND sender = $2 AND received_at > $3 AND (serial IS NOT NULL) = $4";
        let query = sqlx::query_scalar(query).bind(self.issuer_id()).bind(incoming.headers.sender.as_str());
        let since = incoming.received_at - TimeDelta::hours(1);
        Ok(query.bind(since).bind(granted).fetch_one(connection).await?)
    }

    fn issuer_id(&self) -> &[u8] {
        self.authority.issuer.id.as_bytes()
    }
}

/// Deletes one batch of the answered messages from before `cutoff`, and returns how many it deleted.
pub async fn delete_answered_messages(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
    delete_batch(db, "ca_messages", "answered AND received_at < $1", cutoff).await
}

async fn send(mut transaction: Transaction, mail: &Mail, now: DateTime<Utc>) -> Result<()> {
    queue_mail(&mut transaction, mail.to.as_str(), mail, now).await?;
    transaction.commit().await
}

fn read(message: &[u8], rules: &MailRules, now: DateTime<Utc>) -> Result<Parsed, Ignored> {
    let message = &*message::as_sent(message);
    let headers = MessageHeaders::read(message)?;
    rules.admit(&headers.sender)?;
    let request = rules.request(&headers, parts::find_key(message));
    // Anyone can write any Message-ID. With the sender and the outcome in the digest, a forgery can be taken for a real
    // message only if it earns that sender the very same answer.
    let outcome = match &request {
        Ok(request) => request.key.info().der_bytes(),
        Err(refusal) => refusal.message.as_bytes(),
    };
    let identifier = headers.id.as_ref().unwrap_or(&headers.date);
    let parts =
        [headers.sender.as_str().as_bytes(), identifier.as_bytes(), headers.subject.as_bytes(), outcome];
    let digest = parts.iter().fold(Sha256::new(), |all, part| all.chain_update(Sha256::digest(part)));
    Ok((Incoming { headers, digest: digest.finalize().to_vec(), received_at: now }, request))
}
