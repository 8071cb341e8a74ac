//! Aperture, the policy language. This module does no I/O, reads no clock and has no async code.
//!
//! [`Policy::parse`] checks and compiles a policy's source text. [`Policy::candidates`] finds the rules that name one
//! consumer and one resource, and [`Candidates::decide`] decides an action by those rules. [`Candidates::quotas`]
//! returns the quotas that apply when the action is allowed.
//!
//! A rule's *number* counts from 1, as in messages and in [`Decision`]. Its *index* counts from 0. A *wildcard* is a
//! requested id or value with a `*` in it, which asks for everything that it matches. A caller with no certificate
//! ([`CertificateFacts::absent`]) is treated alike: it stands for the same person with every certificate, and what is
//! said of a part of a wildcard holds for each of those.

mod analysis;
mod budget;
mod compare;
mod decide;
mod decimal;
mod error;
mod evaluate;
mod expression;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod facts;
#[cfg(test)]
#[cfg(feature = "server")]
mod fuzz;
mod index;
#[cfg(feature = "server")]
mod layout;
#[cfg(feature = "server")]
mod legacy;
mod lint;
#[cfg(feature = "server")]
mod membership;
mod name;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod parser;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod policy;
mod print;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod quota;
#[cfg(feature = "server")]
mod reach;
mod spelling;
mod syntax;
mod trace;
mod truth;
mod value;
mod variable;
mod wildcard;

pub(crate) use analysis::{
    AnalysisOptions, Comparison, Example, MAX_STEPS as MAX_COMPARISON_STEPS, Verdict, compare,
};
pub(crate) use budget::{Budget, OverBudget};
pub(crate) use decide::Evaluation;
pub use decide::{Candidates, Decision};
#[cfg(feature = "server")]
pub(crate) use decimal::Decimal;
pub(crate) use error::closest_match;
#[cfg(feature = "server")]
pub(crate) use error::excerpt;
pub use error::{Error, Remark};
pub use facts::{Action, CertificateFacts, Context, Location, NameFields};
pub(crate) use facts::{CONSUMER_CLASSES, Callers};
#[cfg(feature = "server")]
pub(crate) use layout::{legible_rule, lines};
#[cfg(feature = "server")]
pub(crate) use legacy::Difference;
#[cfg(feature = "server")]
pub(crate) use membership::MembershipEffect;
pub use parser::Options;
#[cfg(feature = "server")]
pub(crate) use parser::rule_spans;
#[doc(hidden)]
pub use parser::{append, rule_texts};
#[doc(hidden)]
pub use policy::Needs;
pub use policy::Policy;
pub use quota::{Allowance, Period, Quota, ResourceSet, Unit};
#[cfg(feature = "server")]
pub(crate) use reach::{DecidingRule, Target, deny_rule_for, group_key};
pub(crate) use spelling::{decode_api, nfc};
pub use trace::{Step, Trace};
pub(crate) use value::Date;
#[cfg(feature = "server")]
pub(crate) use value::canonical_network;
pub(crate) use variable::Variable;
pub(crate) use wildcard::covers;
#[cfg(feature = "server")]
pub(crate) use wildcard::overlaps;
