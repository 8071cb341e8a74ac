//! Types for names that are validated and normalized once, where they enter the program.

#[macro_use]
mod checked_text;
mod email;
mod fingerprint;
mod group;
mod mailboxes;
mod resource;
mod serial;
mod side;

pub use email::Email;
pub use fingerprint::Fingerprint;
pub use group::GroupName;
pub use mailboxes::{Mailboxes, is_same_mailbox};
pub use resource::{Host, ProviderId, ResourceId};
pub use serial::Serial;
pub use side::Side;
