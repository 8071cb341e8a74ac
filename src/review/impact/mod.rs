//! Replays real token requests under a draft: to show what it would change, and to find the live tokens that it forbids.

mod counts;
mod forbidden;
mod groups;
mod past;
mod replay;
mod report;

pub(super) use forbidden::{ForbiddenTokens, NewTerms};
pub(super) use past::Pages;
pub(super) use replay::Replay;
pub use report::{Impact, ImpactRow};
