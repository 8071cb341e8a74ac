//! Request + facts → decision: where rules, groups, access policies and delegates meet. No I/O.
//!
//! [`decide`] takes one entry; issuing, explain, test and impact all call it. [`authorize`] takes a
//! whole token request, and is the only maker of a [`Grant`].

#[cfg(feature = "server")]
mod authorize;
mod body;
#[cfg(feature = "server")]
mod budget;
mod decide;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod entry;
#[cfg(feature = "server")]
mod facts;
#[cfg(test)]
mod fuzz;
mod max_steps;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod provider_facts;
mod quota_status;
#[cfg(feature = "server")]
mod request;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod rules;

#[cfg(feature = "server")]
pub use authorize::{Authorization, CountLimit, Grant, Refusal, authorize};
#[cfg(feature = "server")]
pub use budget::{LIGHT_STEPS, SharedBudget, within_budget};
pub use decide::decide;
pub use entry::{ENTRY_FIELDS, Entry};
#[cfg(feature = "server")]
pub use entry::{MAX_TOKEN_BYTES, REPLY_FIELDS, check_combinations, parsed_size};
#[cfg(feature = "server")]
pub use facts::Facts;
pub use max_steps::MAX_STEPS;
#[cfg(feature = "server")]
pub use provider_facts::DailyCounts;
pub use provider_facts::ProviderFacts;
pub use quota_status::QuotaStatus;
#[cfg(feature = "server")]
pub use request::{DecisionRequest, Requester};
#[cfg(feature = "server")]
pub use rules::EntryQuota;
pub use rules::{Basis, EntryDecision, EntryFacts, Outcome, Person};
