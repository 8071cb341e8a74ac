//! A provider's policy, its versions, and its groups.

mod change;
mod compile;
mod groups;
mod history;
mod memberships;
mod naming;
mod policies;
mod version;

pub use change::{Author, Change, Draft, Edit};
pub use compile::compile;
pub use groups::{Groups, MemberSearch, Membership};
pub use history::{HistoryPage, Rules, Version};
pub use memberships::{MembershipCache, Memberships};
pub use naming::{HeldMembership, NamingProvider, memberships_of, providers_naming};
pub use policies::Policies;
pub use version::NewVersion;
