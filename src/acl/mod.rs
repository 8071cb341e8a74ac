//! A provider's rules and their versions, its groups, its reviewers, its proposals and its part of the directory.
//!
//! This module only reads and stores them. `change` checks whether a change may be made, and sends its mail.

mod compile;
mod delta;
mod digest;
pub mod directory;
mod directory_search;
mod groups;
mod history;
mod lapses;
mod listing;
mod listing_edit;
mod lock;
mod member_edit;
mod member_rows;
mod memberships;
mod naming;
mod new_proposal;
mod past_groups;
mod plan;
mod policies;
mod proposals;
mod reviewers;
mod search_words;
mod self_granted;
mod sizes;
mod state;
mod version;

pub use compile::Draft;
pub use delta::Delta;
pub use digest::AccessDigest;
pub use directory_search::{DirectoryPlace, DirectorySearch};
pub use groups::{Groups, MemberSearch, Membership};
pub use history::{HistoryPage, Rules, Version};
pub use lapses::{
    apply_all_lapses, apply_lapses, lapse_for_revocation, lapse_for_suspension, lineages_of_signer,
    require_trusted_signers,
};
pub use listing::Listing;
pub use listing_edit::ListingEdit;
pub use lock::{PolicyLock, make_touched_proposals_stale};
pub use member_edit::{DeclaredGroup, Leavers, MAX_DECLARED_MEMBERS, MemberEdit, normalized_group};
pub use member_rows::{MemberDelta, MemberReader, MembersLock};
pub use memberships::MembershipCache;
pub use naming::{HeldMembership, NamingProvider, memberships_of, providers_naming};
pub use new_proposal::{NewProposal, Proposed};
pub use past_groups::PastGroups;
pub use plan::{GrantRow, RowsPlan};
pub use policies::Policies;
pub use proposals::{Proposal, ProposalPage, ProposalState, ReviewerDecision};
pub use reviewers::{Covers, Reviewers, providers_reviewing_everything};
pub use self_granted::{mark_self_granted, self_granted_memberships, self_granted_rules};
pub use state::PolicyState;
pub use version::{Author, NewRules, VersionNotes};
