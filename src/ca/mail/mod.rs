//! Certificates by e-mail.

mod dmarc;
mod handler;
mod imap;
mod message;
mod parts;
mod replies;
mod rules;
mod smime;
mod subject;

pub use handler::{MailHandler, delete_answered_messages};
pub use imap::{Mailbox, check_mailbox_settings};
pub use message::MAX_MESSAGE_BYTES;
