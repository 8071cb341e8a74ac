//! A provider's policy, its versions, and its groups.

mod change;
mod compile;
mod groups;
mod history;
mod memberships;
mod naming;
mod policies;
mod proposals;
mod reviewers;
mod version;

pub use change::{Author, Change, Draft, Edit, PreparedChange, check_comment};
pub use compile::compile;
pub use groups::{Groups, MemberSearch, Membership};
pub use history::{HistoryPage, Rules, Version};
pub use memberships::{MembershipCache, Memberships};
pub use naming::{HeldMembership, NamingProvider, memberships_of, providers_naming};
pub use policies::Policies;
pub use proposals::{NewProposal, Proposal, ProposalPage, ProposalState, Proposed, ReviewerDecision};
pub use reviewers::{Reviewers, lock_policy};
pub use version::NewVersion;
