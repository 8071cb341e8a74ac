//! A provider's policy, its versions, and its groups.

mod change;
mod groups;
mod history;
mod policies;

pub use change::{Author, Change, Draft, Edit};
pub use groups::{Groups, Membership};
pub use history::{HistoryPage, Rules, Version};
pub use policies::{InForce, Policies};
