//! The headers of a message: who wrote it, what about, and whether a person did.

use std::borrow::Cow;

use mail_parser::{HeaderName, Message, MessageParser};

use super::subject;
use crate::names::Email;
use crate::support::text_file;

/// The size of the largest message that is accepted. Of a longer one, only this much and one more byte need be read to
/// refuse it.
pub const MAX_MESSAGE_BYTES: usize = 4 << 20;
const MAX_HEADER_BYTES: usize = 256 << 10;
const MAX_ID_BYTES: usize = 250;

const AUTOMATED_SENDERS: [&str; 5] = ["mailer-daemon", "noreply", "no-reply", "donotreply", "do-not-reply"];
const AUTOMATED_HEADERS: [&str; 4] = ["x-autoreply", "x-autorespond", "x-failed-recipients", "list-id"];

/// Why a message gets no answer.
pub struct Ignored(pub &'static str);

pub struct MessageHeaders {
    pub sender: Email,
    /// The subject, in lower case and with single spaces.
    pub subject: String,
    /// The Message-ID.
    pub id: Option<String>,
    pub date: String,
    /// The `Authentication-Results` headers, from the top.
    pub authentication_results: Vec<String>,
}

impl MessageHeaders {
    pub fn read(message: &[u8]) -> Result<Self, Ignored> {
        let message = without_preamble(message);
        let head = message.get(..MAX_HEADER_BYTES).unwrap_or(message);
        let head = MessageParser::new().parse_headers(head).ok_or(Ignored("it is not an e-mail message"))?;
        let sender = sender(&head)?;
        let words: Vec<&str> = head.subject().unwrap_or_default().split_whitespace().collect();
        let subject = words.join(" ").to_lowercase();
        if is_automatic(&head, &sender, &subject) {
            return Err(Ignored("it is a bounce or an automatic message"));
        }
        let id = head.message_id().filter(|id| id.len() <= MAX_ID_BYTES && !id.contains(char::is_control));
        Ok(Self {
            sender,
            subject,
            id: id.map(str::to_owned),
            date: values(&head, "date").collect(),
            authentication_results: values(&head, "authentication-results").collect(),
        })
    }
}

/// Decodes a message that was saved by an editor and piped in by hand, and so may be UTF-16 or have bare CRs. Any other
/// is returned as it is.
pub fn as_sent(message: &[u8]) -> Cow<'_, [u8]> {
    let was_edited = matches!(message, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) || !message.contains(&b'\n');
    let decoded = (was_edited && message.len() <= MAX_MESSAGE_BYTES).then(|| text_file::decode(message).ok());
    decoded.flatten().map_or(Cow::Borrowed(message), |text| Cow::Owned(text.into()))
}

/// Skips a byte-order mark, and the `From ` line that mail servers put before a piped message.
pub fn without_preamble(message: &[u8]) -> &[u8] {
    let message = message.strip_prefix("\u{feff}".as_bytes()).unwrap_or(message).trim_ascii_start();
    match message.strip_prefix(b"From ") {
        Some(rest) if !rest.trim_ascii_start().starts_with(b":") => {
            rest.splitn(2, |byte| *byte == b'\n').nth(1).unwrap_or_default()
        }
        _ => message,
    }
}

fn sender(head: &Message) -> Result<Email, Ignored> {
    let headers: Vec<_> = head.header_values(HeaderName::From).collect();
    let addresses: Vec<_> =
        headers.iter().filter_map(|from| from.as_address()).flat_map(|a| a.iter()).collect();
    // A name with a bare comma, as in `Rao, Asha <asha@example.org>`, reads as an entry with no address.
    let addresses: Vec<&str> = addresses.iter().filter_map(|entry| entry.address()).collect();
    let ([_], [address]) = (headers.as_slice(), addresses.as_slice()) else {
        return Err(Ignored("it has no From address, or several"));
    };
    // Mail servers may route `a%elsewhere@domain` and `elsewhere!a@domain` out of the domain.
    let sender = Email::parse(address).ok().filter(|sender| !sender.local_part().contains(['%', '!']));
    sender.ok_or(Ignored("its From address is not an ordinary one"))
}

fn is_automatic(head: &Message, sender: &Email, subject: &str) -> bool {
    let any = |name, test: fn(&str) -> bool| values(head, name).any(|value| test(&value.to_lowercase()));
    any("auto-submitted", |value| value.split([' ', ';', '(']).next() != Some("no"))
        || any("precedence", |value| ["bulk", "junk", "list", "auto_reply"].contains(&value))
        || any("return-path", |value| value.replace(' ', "") == "<>" || value.starts_with("<mailer-daemon"))
        || any("content-type", |value| value.starts_with("multipart/report"))
        || AUTOMATED_HEADERS.iter().any(|name| any(name, |_| true))
        || AUTOMATED_SENDERS.contains(&sender.local_part())
        || subject::is_automatic(subject)
}

/// Every header of that name, as written. None is skipped for being badly encoded: the order matters.
fn values(head: &Message, name: &str) -> impl Iterator<Item = String> {
    head.headers().iter().filter(move |header| header.name().eq_ignore_ascii_case(name)).map(|header| {
        let raw = head.raw_message.get(header.offset_start as usize..header.offset_end as usize);
        String::from_utf8_lossy(raw.unwrap_or_default()).trim().to_owned()
    })
}
