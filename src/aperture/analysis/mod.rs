//! Compares two policies on every request that could be made.
//!
//! `gains` splits "is there a gain?" into questions about a pair of rules each. `solver` answers one with a SAT
//! solver, whose variables stand for single tests, and `domains` finds a value for which a set of tests comes out
//! as wanted, or proves that there is none. Whatever is found is run through the evaluator, so an example is
//! always real; and what cannot be decided is a `Doubt`, never a proof.

mod alignment;
mod atoms;
mod domains;
mod gains;
mod problem;
mod reachable;
mod solver;
#[cfg(test)]
mod tests;
mod witness;
mod words;

use std::fmt;

use chrono::DateTime;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::budget::Budget;
use super::policy::Policy;
pub(super) use reachable::retain_reachable;

/// For each of the gains and the losses.
pub const MAX_STEPS: usize = 100_000_000;
const MAX_EXAMPLES: usize = 100;

/// What a comparison needs from outside the language.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// Examples are at this time, or soon after it, where they can be.
    pub now: DateTime<Tz>,
    /// Whether a case is a well-formed request.
    pub is_well_formed: &'a dyn Fn(&Json) -> bool,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Allowed,
    /// Or under a looser quota.
    Longer,
    /// No rule decides any more, so an access policy could give more.
    Unblocked,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Example {
    pub kind: Kind,
    /// The rules that decide it, from 1.
    pub rule_before: Option<usize>,
    pub rule_after: Option<usize>,
    /// What those two rules change, in words.
    pub text: String,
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

/// Why a question has no answer.
#[derive(Clone, Copy, Debug)]
struct Doubt {
    cause: Cause,
    rule: RuleId,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cause {
    Regex,
    Comparison,
    Budget,
}

/// A gain is sought from the first policy to the second; for a loss, the two are swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Side {
    From,
    To,
}

/// By its place, from 0.
type RuleId = (Side, usize);

/// With no `old` policy, no rule matched before.
pub fn compare(old: Option<&Policy>, new: &Policy, setting: Setting) -> Comparison {
    let empty = Policy::empty();
    let old = old.unwrap_or(&empty);
    let search = |from, to, is_loss| {
        let budget = Budget::new(setting.max_steps, setting.is_abandoned);
        let (found, doubt) = gains::find([from, to], &setting, &budget);
        let example = |gain: gains::Gain| {
            let (rule_before, rule_after) = if is_loss { (gain.to, gain.from) } else { (gain.from, gain.to) };
            let (text, case) = (words::of(&gain, [from, to], is_loss), gain.witness.to_case());
            Example { kind: gain.kind, rule_before, rule_after, text, case }
        };
        let mut examples = Vec::from_iter(found.into_iter().map(example));
        examples.sort_by_key(|example| (example.rule_after, example.rule_before));
        // A full list promises no more.
        let reason = doubt.filter(|_| examples.len() < MAX_EXAMPLES).map(|doubt| reason(doubt, is_loss));
        (examples, reason)
    };
    let ((gains, of_gains), (losses, of_losses)) = (search(old, new, false), search(new, old, true));
    // One example settles whether there is any. A doubt about the losses takes nothing from a proof that none gains.
    let verdict = match ((gains.is_empty(), &of_gains), (losses.is_empty(), &of_losses)) {
        ((true, None), (true, None)) => Verdict::Same,
        ((true, None), _) => Verdict::Narrower,
        ((false, _), (true, None)) => Verdict::Wider,
        ((false, _), (false, _)) => Verdict::Both,
        _ => Verdict::Unknown,
    };
    let noted = |list, reason| match verdict {
        Verdict::Unknown => reason,
        _ => format!("there may be {list} that are not listed: {reason}"),
    };
    let reason = of_gains.map(|it| noted("gains", it)).or(of_losses.map(|it| noted("losses", it)));
    Comparison { verdict, gains, losses, reason }
}

fn reason(Doubt { cause, rule: (side, place) }: Doubt, is_loss: bool) -> String {
    let policy = if (side == Side::To) != is_loss { "new" } else { "old" };
    let rule = format!("rule {} of the {policy} policy", place + 1);
    match cause {
        Cause::Regex => {
            format!("{rule} has a regular expression that bears on the change; write it with * or `in`")
        }
        Cause::Comparison => format!(
            "{rule} has a comparison that cannot be reasoned about; test each variable as one type, \
             with values that a request can hold"
        ),
        Cause::Budget => {
            format!("the work passed its budget at {rule}; change fewer rules at once, or simplify that one")
        }
    }
}
