//! Replays real token requests under a draft: to show what it would change, and to find the live tokens that it forbids.

mod counts;
mod forbidden;
mod new_access;
mod replay;
mod report;

pub use forbidden::ForbiddenTokens;
pub use new_access::NewAccess;
pub(super) use replay::Replay;
pub use report::{Impact, ImpactRow};
