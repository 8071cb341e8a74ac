//! Mail, by SMTP.

use std::io::Write;
use std::time::Duration;

use chrono::{DateTime, Utc};
use lettre::address::Envelope;
use lettre::message::header::{ContentTransferEncoding, ContentType, HeaderName, HeaderValue};
use lettre::message::{Body, Mailbox, MultiPart, SinglePart};
use lettre::{Address, Message};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;

use super::queue::{Channel, Job, queue};
use super::smtp::SmtpServer;
use super::worker::{DeliveryError, Transport};
use crate::config::MailSettings;
use crate::names::Email;
use crate::support::characters::printable;
use crate::support::error::{Error, Result};
use crate::support::stderr_queue::Stderr;

const MAX_HEADER_CHARS: usize = 700;

/// A mail to one recipient. It is always plain text, so that what users wrote cannot become markup.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mail {
    pub to: Email,
    pub subject: String,
    pub text: String,
    pub attachments: Vec<Attachment>,
    /// The Message-ID that this answers, with or without its angle brackets.
    pub in_reply_to: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attachment {
    pub name: String,
    pub content_type: String,
    pub content: Vec<u8>,
}

/// Call it inside the transaction that makes the change. `sender` is the person whose call caused it.
pub async fn queue_mail(
    connection: &mut PgConnection,
    sender: &str,
    mail: &Mail,
    now: DateTime<Utc>,
) -> Result<()> {
    queue(connection, Channel::Mail, Some(sender), mail, now).await
}

/// A mail without attachments, which may go to several recipients.
#[derive(Serialize, Deserialize)]
pub struct TextMail {
    pub subject: String,
    pub text: String,
    /// Whose share of the outbox the mail counts against, as in [`queue_mail`]. It is not the `From` address.
    #[serde(default)]
    pub sender: String,
}

impl TextMail {
    pub async fn queue_unless_suspended(
        &self,
        connection: &mut PgConnection,
        to: Email,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let is_suspended = sqlx::query_scalar("SELECT is_suspended($1)").bind(to.as_str());
        if is_suspended.fetch_one(&mut *connection).await? {
            return Ok(());
        }
        let (subject, text) = (self.subject.clone(), self.text.clone());
        let mail = Mail { to, subject, text, attachments: Vec::new(), in_reply_to: None };
        queue_mail(connection, &self.sender, &mail, now).await
    }
}

pub struct Mailer {
    /// It is `None` if mail is printed, and not sent.
    smtp: Option<SmtpServer>,
    from: Mailbox,
    server_name: String,
}

impl Mailer {
    pub fn new(settings: &MailSettings, server_name: &str) -> Result<Self> {
        let from = settings.from.parse().map_err(|_| {
            Error::bad_input("mail.from is not an e-mail address; write it like auth@example.org")
                .with_input(settings.from.as_str())
        })?;
        let smtp =
            (!settings.is_printed).then(|| SmtpServer::new(&settings.smtp, server_name)).transpose()?;
        Ok(Self { smtp, from, server_name: server_name.into() })
    }

    pub(super) async fn try_login(&self) -> Result<()> {
        let Some(smtp) = &self.smtp else { return Ok(()) };
        smtp.try_login().await.map_err(|reason| {
            Error::unavailable(format!("{reason}; check the host, port, user and password of mail.smtp"))
        })
    }

    /// Makes one attempt. `id` goes into the Message-ID.
    pub async fn send(&self, mail: Mail, id: Uuid, date: DateTime<Utc>) -> Result<(), DeliveryError> {
        let Some(smtp) = &self.smtp else {
            let printed = Stderr.write_all(for_terminal(&mail).as_bytes());
            return printed.map_err(|error| DeliveryError::Unavailable(error.to_string()));
        };
        let message =
            self.compose(mail, id, date).map_err(|error| DeliveryError::Refused(error.to_string()))?;
        smtp.send(&message).await
    }

    fn compose(
        &self,
        mail: Mail,
        id: Uuid,
        date: DateTime<Utc>,
    ) -> Result<Message, Box<dyn std::error::Error>> {
        // lettre's check is skipped, since it refuses long local parts that `Email` accepts. In all else `Email` is the
        // stricter.
        let to = Address::new_dangerous(mail.to.local_part(), mail.to.domain());
        let origin = if mail.in_reply_to.is_some() { "auto-replied" } else { "auto-generated" };
        let mut message = Message::builder()
            .envelope(Envelope::new(Some(self.from.email.clone()), vec![to.clone()])?)
            .from(self.from.clone())
            .to(to.into())
            .subject(one_line(&mail.subject))
            .date(date.into())
            .message_id(Some(format!("<{id}@{}>", self.server_name)))
            .raw_header(HeaderValue::new(HeaderName::new_from_ascii_str("Auto-Submitted"), origin.into()));
        if let Some(id) = mail.in_reply_to.as_deref().and_then(bracketed) {
            message = message.in_reply_to(id.clone()).references(id);
        }
        let text = SinglePart::plain(mail.text);
        if mail.attachments.is_empty() {
            return Ok(message.singlepart(text)?);
        }
        let mut parts = MultiPart::mixed().singlepart(text);
        for Attachment { name, content_type, content } in mail.attachments {
            let body = Body::new_with_encoding(content, ContentTransferEncoding::Base64)
                .map_err(|_| "an attachment cannot be encoded")?;
            let attachment = lettre::message::Attachment::new(one_line(&name));
            parts = parts.singlepart(attachment.body(body, ContentType::parse(&content_type)?));
        }
        Ok(message.multipart(parts)?)
    }
}

impl Transport for Mailer {
    const CHANNEL: Channel = Channel::Mail;
    const CONCURRENCY: usize = 4;

    /// This stays below the 50 connections that Postfix allows one client.
    const CONCURRENCY_WITH_SLOW: usize = 40;

    /// The reply to the message alone may take ten minutes (RFC 5321, section 4.5.3.2.6).
    const TIMEOUT: Duration = Duration::from_secs(12 * 60);

    async fn deliver(&self, job: &Job) -> Result<(), DeliveryError> {
        self.send(job.decode()?, job.id, job.queued_at).await
    }
}

/// Indents every line and escapes control characters, so that what users wrote cannot pass for the program's output.
fn for_terminal(Mail { to, subject, text, attachments, .. }: &Mail) -> String {
    let mut message = format!("To: {to}\nSubject: {}\n\n{}\n", one_line(subject), text.trim_end());
    for Attachment { name, content, .. } in attachments {
        message += &format!("\nAttached, as {name}:\n{}\n", String::from_utf8_lossy(content).trim_end());
    }
    let lines = String::from_iter(message.lines().map(|line| format!("  | {}\n", printable(line))));
    format!("\nThis mail is not sent, since [mail] is not set:\n{lines}\n")
}

fn one_line(text: &str) -> String {
    text.chars().take(MAX_HEADER_CHARS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// A Message-ID in the angle brackets that a header needs, or `None` if the text is no valid id.
fn bracketed(id: &str) -> Option<String> {
    let id = id.trim().trim_start_matches('<').trim_end_matches('>');
    let plain = id.bytes().all(|b| b.is_ascii_graphic() && !b"<>".contains(&b));
    (plain && (1..=MAX_HEADER_CHARS).contains(&id.len())).then(|| format!("<{id}>"))
}

#[cfg(test)]
mod tests {
    use mail_parser::{MessageParser, MimeHeaders};
    use serde_json::json;

    use super::*;

    fn mailer(smtp: &str) -> Result<Mailer> {
        let settings = json!({"smtp": smtp, "from": "Exchange <auth@example.org>"});
        Mailer::new(&serde_json::from_value(settings).unwrap(), "auth.example.org")
    }

    #[test]
    fn a_wrong_url_is_refused_without_its_password() {
        for url in ["http://u:hunter2@host", "smtp://u:hunter2@host?tsl=required", "u:hunter2@host", ""] {
            let error = mailer(url).err().expect(url).to_string();
            assert!(error.starts_with("mail.smtp") && !error.contains("hunter2"), "{error}");
        }
    }

    #[test]
    fn users_text_adds_no_header() {
        let mail = Mail {
            to: format!("{}+tag@example.org", "a".repeat(90)).parse().unwrap(),
            subject: "Zürich\r\nBcc: spy@example.net".into(),
            text: "one\r\n.\r\ntwo".into(),
            attachments: vec![Attachment {
                name: "a.pem".into(),
                content_type: "application/x-pem-file".into(),
                content: b"x\ny\n".into(),
            }],
            in_reply_to: Some("a@b>\r\nBcc: spy@example.net".into()),
        };
        let id = Uuid::nil();
        let bytes =
            mailer("smtp://127.0.0.1").unwrap().compose(mail.clone(), id, Utc::now()).unwrap().formatted();
        let message = MessageParser::new().parse(&bytes).unwrap();
        let words: Vec<_> = message.subject().unwrap().split(' ').filter(|word| !word.is_empty()).collect();
        assert_eq!(words, ["Zürich", "Bcc:", "spy@example.net"]);
        assert!(message.bcc().is_none() && message.in_reply_to().is_empty());
        assert_eq!(message.to().unwrap().first().unwrap().address(), Some(mail.to.as_str()));
        assert_eq!(message.message_id().unwrap(), format!("{id}@auth.example.org"));
        let attachment = message.attachment(0).unwrap();
        assert_eq!((attachment.attachment_name(), attachment.contents()), (Some("a.pem"), &b"x\ny\n"[..]));
    }
}
