//! Types for names that are validated and normalized once, where they enter the program.

#[macro_use]
mod checked_text;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod credential;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod email;
#[cfg(feature = "server")]
mod fingerprint;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod group;
#[cfg(feature = "server")]
mod mailboxes;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod resource;
#[cfg(feature = "server")]
mod serial;
#[cfg(feature = "server")]
mod side;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod spelling;

pub use credential::Credential;
pub use email::Email;
#[cfg(feature = "server")]
pub use fingerprint::Fingerprint;
pub use group::GroupName;
#[cfg(feature = "server")]
pub use mailboxes::{Mailboxes, is_same_mailbox};
#[cfg(feature = "server")]
pub use resource::Host;
pub use resource::{ProviderId, ResourceId};
#[cfg(feature = "server")]
pub use serial::Serial;
#[cfg(feature = "server")]
pub use side::Side;
pub use spelling::{Api, Text, Word};
