//! Request + facts → decision: where rules, groups, access policies and delegates meet. No I/O.
//!
//! [`decide`] takes one entry; issuing, explain, test and impact all call it. [`authorize`] takes a
//! whole token request, and is the only maker of a [`Grant`].

mod authorize;
mod body;
mod budget;
mod decide;
mod entry;
mod facts;
#[cfg(test)]
mod fuzz;
mod request;
mod rules;
mod spelling;

pub use authorize::{Authorization, CountLimit, Grant, Refusal, authorize};
pub use budget::{LIGHT_STEPS, MAX_STEPS, within_budget};
pub use decide::decide;
pub use entry::{ENTRY_FIELDS, Entry, MAX_TOKEN_BYTES, REPLY_FIELDS, check_combinations, parsed_size};
pub use facts::{DailyCounts, Facts, ProviderFacts};
pub use request::{DecisionRequest, Requester};
pub use rules::{Basis, EntryDecision, EntryFacts, EntryQuota, Outcome, Person};
pub use spelling::{Api, Word};
