//! What a comparison takes and gives, and the terms that its parts share.

use std::fmt;

use chrono::DateTime;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::aperture::facts::Callers;
use crate::aperture::policy::Policy;

/// The budget for each of the two searches: the one for gains and the one for losses.
pub const MAX_STEPS: usize = 100_000_000;
pub(super) const MAX_EXAMPLES: usize = 100;

/// What a comparison needs from outside the language.
#[derive(Clone, Copy)]
pub struct AnalysisOptions<'a> {
    /// The current time. Examples use this time, or one soon after it, where they can.
    pub now: DateTime<Tz>,
    pub callers: Callers,
    /// Tells whether a test case, in JSON, is a request that the server would accept as well-formed.
    pub is_well_formed: &'a dyn Fn(&Json) -> bool,
    /// Tells whether the caller has stopped waiting, so that the work can end early.
    pub is_abandoned: &'a dyn Fn() -> bool,
    pub max_steps: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Same,
    Narrower,
    Wider,
    Both,
    Unknown,
}

impl Verdict {
    pub fn proves_no_gain(self) -> bool {
        matches!(self, Self::Same | Self::Narrower)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Same => "same: it is proved that no request gains or loses anything",
            Self::Narrower => "narrower: it is proved that no request gains anything",
            Self::Wider => "wider: some requests gain, and none loses",
            Self::Both => "both: some requests gain, and some lose",
            Self::Unknown => "unknown: it could not be proved what changes",
        })
    }
}

/// How a request gains. For a loss, read each variant with the policies swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Only the new policy allows the request.
    Allowed,
    /// Both policies allow the request, but the new one for longer or under a looser quota.
    Longer,
    /// A rule of the old policy restricted the request, and no rule of the new one decides it, so an access policy
    /// could give more. For a caller with no certificate, the old rule may have imposed its terms without deciding.
    Unblocked,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Example {
    pub kind: Kind,
    /// The numbers of the rules that decide the request under the old and the new policy. `None` if no rule does.
    pub rule_before: Option<usize>,
    pub rule_after: Option<usize>,
    /// What those two rules change, in words.
    pub text: String,
    /// The request and its context, in the form of a policy test case.
    pub case: Json,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub verdict: Verdict,
    pub gains: Vec<Example>,
    pub losses: Vec<Example>,
    /// Why the verdict is `unknown`, or a list may lack examples.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// What the callers in one search have for a certificate. Having none makes every `cert.*` unknown at once, so it cannot
/// be one more value of each, and needs a search of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Certificate {
    /// Each fact may be unknown, as in a test case that leaves it out.
    PartlyKnown,
    /// All facts are known, as in every real request with a certificate.
    Known,
    Absent,
}

impl Certificate {
    /// Returns the searches that together cover these callers.
    pub fn all_of(callers: Callers, policies: [&Policy; 2]) -> &'static [Self] {
        match callers {
            _ if !policies.iter().any(|policy| policy.tests_certificate()) => &[Self::PartlyKnown],
            Callers::WithCertificate => &[Self::PartlyKnown],
            Callers::WithOrWithoutCertificate => &[Self::Known, Self::Absent],
            Callers::Unknown => &[Self::PartlyKnown, Self::Absent],
        }
    }
}

/// Why a question could not be answered, and the rule to name as the cause.
#[derive(Clone, Copy, Debug)]
pub(super) struct Undecided {
    pub cause: Cause,
    pub rule: RuleId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    Regex,
    Comparison,
    Budget,
}

/// A gain is sought from the first policy to the second; for a loss, the two are swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Side {
    From,
    To,
}

/// A rule, identified by its policy and its index there.
pub(super) type RuleId = (Side, usize);
