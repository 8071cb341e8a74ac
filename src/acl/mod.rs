//! A provider's policy, its versions, and its groups.

mod change;
mod groups;
mod history;
mod import;
mod policies;
mod version;

pub use change::{Author, Change, Draft, Edit};
pub use groups::{Groups, Membership};
pub use history::{HistoryPage, Rules, Version};
pub use import::{ImportedMembership, ImportedPolicy, ImportedSource, PolicyHere};
pub use policies::{InForce, Policies};
