//! API keys: an id and a secret with which a program calls as the person who made them.
//!
//! A key's `Caller` has its maker's provenance and the key's id. So `Trust` ends it, and its tokens, when either of the
//! two ends.

mod create;
mod ends;
mod list;
mod mail;
mod secret;
mod state;
mod stored;
mod upkeep;
mod uses;

pub use create::{CreatedKey, KeyRequest};
pub use ends::{certificates_of_address, end_all, end_for_suspension, follow_renewals, prolong_for_sign_in};
pub use list::KeySummary;
pub use secret::{PresentedKey, SECRET_PREFIX};
pub use state::Keys;
