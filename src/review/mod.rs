//! Reviewing and making a change, with the `decide` that issues tokens: check, explain, test, impact, reach, comparison
//! and approval.

mod approval;
mod case;
mod case_context;
mod case_facts;
mod case_keys;
mod change;
mod check;
mod comparison;
mod difference;
mod explain;
mod grants;
mod impact;
mod notifications;
mod reach;
mod service;

pub use approval::ProposalOutcome;
pub use case::{Case, CaseScope, own_id};
pub use case_keys::{Place, unknown_keys};
pub use change::{ChangeOptions, Changed};
pub use check::{CheckReport, Note};
pub use comparison::{case_in_words, compare, in_words};
pub use difference::PolicyDiff;
pub use explain::{Explanation, LoadedCases, TestReport, TraceStep};
pub use impact::{Impact, ImpactRow};
pub use notifications::tell_cleared;
pub use reach::{Reach, ReachOf};
pub use service::Review;
