//! Check, explain, test and impact, with the `decide` that issues tokens; and who can reach what.

mod case;
mod case_context;
mod case_facts;
mod case_keys;
mod check;
mod explain;
mod grants;
mod impact;
mod reach;
mod service;

pub use case::{Case, CaseScope};
pub use case_keys::{Place, unknown_keys};
pub use check::{CheckReport, Note};
pub use explain::{Explanation, LoadedCases, TestReport, TraceStep};
pub use impact::{Impact, ImpactRow};
pub use reach::{Reach, ReachOf};
pub use service::{Review, Saved};
