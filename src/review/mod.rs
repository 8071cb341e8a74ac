//! What rules would do: check, explain, test, impact, compare, who and reach. All of them use the `decide` that issues
//! tokens. Nothing here changes access, a token or a proposal; `change` does that.

mod case;
mod case_context;
#[cfg(feature = "server")]
mod case_facts;
mod case_keys;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod check;
mod comparison;
#[cfg(feature = "server")]
mod difference;
#[cfg(feature = "server")]
mod directory;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod explain;
#[cfg(feature = "server")]
mod gains;
#[cfg(feature = "server")]
mod grants;
#[cfg(feature = "server")]
mod impact;
mod loaded_cases;
#[cfg(feature = "server")]
mod overlay;
#[cfg(feature = "server")]
mod reach;
#[cfg(feature = "server")]
mod service;

pub use case::{Case, CaseScope};
#[cfg(feature = "server")]
pub use case_keys::ignored_key;
pub use case_keys::{Place, unknown_keys};
pub use check::{CheckReport, Note};
#[cfg(feature = "server")]
pub use comparison::case_in_words;
pub use comparison::{compare, in_words};
#[cfg(feature = "server")]
pub use difference::PolicyDiff;
#[cfg(feature = "server")]
pub use directory::{Directory, DirectoryPage};
#[cfg(feature = "server")]
pub use explain::TraceStep;
pub use explain::{Explanation, TestReport};
#[cfg(feature = "server")]
pub use impact::{ForbiddenTokens, Impact, ImpactRow, NewAccess};
pub use loaded_cases::LoadedCases;
#[cfg(feature = "server")]
pub use overlay::Overlay;
#[cfg(feature = "server")]
pub use reach::{Reach, ReachOf};
#[cfg(feature = "server")]
pub use service::Review;
