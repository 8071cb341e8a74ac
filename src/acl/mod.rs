//! A provider's rules and their versions, its groups, its reviewers, its proposals and its part of the directory.
//!
//! This module only reads and stores them. `change` checks whether a change may be made, and sends its mail.

mod compile;
#[allow(dead_code)]
pub mod directory;
mod groups;
mod history;
mod lapses;
#[allow(dead_code)]
mod listing;
mod lock;
mod memberships;
mod naming;
mod new_proposal;
mod past_groups;
mod policies;
mod proposals;
mod reviewers;
#[allow(dead_code)]
mod search_words;
mod self_granted;
mod sizes;
mod state;
mod version;

pub use compile::Draft;
pub use groups::{Groups, Leavers, MemberChange, MemberSearch, Membership};
pub use history::{HistoryPage, Rules, Version};
pub use lapses::{
    apply_all_lapses, apply_lapses, lapse_for_revocation, lapse_for_suspension, lineages_of_signer,
    require_trusted_signers,
};
#[allow(unused_imports)]
pub use listing::Listing;
pub use lock::PolicyLock;
pub use memberships::MembershipCache;
pub use naming::{HeldMembership, NamingProvider, memberships_of, providers_naming};
pub use new_proposal::{NewProposal, Proposed};
pub use past_groups::PastGroups;
pub use policies::Policies;
pub use proposals::{Proposal, ProposalPage, ProposalState, ReviewerDecision};
pub use reviewers::Reviewers;
pub use self_granted::{mark_if_self_granted, self_granted_memberships, self_granted_rules};
pub use state::PolicyState;
pub use version::{Author, NewRules, VersionNotes};
