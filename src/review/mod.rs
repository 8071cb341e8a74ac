//! What rules would do: check, explain, test, impact, compare, who and reach. All of them use the `decide` that issues
//! tokens. Nothing here changes access, a token or a proposal; `change` does that.

mod case;
mod case_context;
mod case_keys;
mod check;
mod comparison;
mod difference;
mod explain;
mod grants;
mod impact;
mod loaded_cases;
mod reach;
mod service;

pub use case::{Case, CaseScope, own_id};
pub use case_keys::{Place, ignored_key, unknown_keys};
pub use check::{CheckReport, Note};
pub use comparison::{case_in_words, compare, in_words};
pub use difference::PolicyDiff;
pub use explain::{Explanation, TestReport, TraceStep};
pub use impact::{ForbiddenTokens, Impact, ImpactRow, NewAccess};
pub use loaded_cases::LoadedCases;
pub use reach::{Reach, ReachOf};
pub use service::Review;
