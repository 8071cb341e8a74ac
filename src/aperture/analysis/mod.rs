//! Compares two policies on every request that could be made.
//!
//! # How it works
//!
//! A *gain* is a request that fares better under one policy than under the other, as `gain::kind_of` defines. A loss
//! is a gain in the opposite direction, so the same search runs twice.
//!
//! - `alignment` pairs up the rules that the policies share. `search` then splits "is there a gain?" into questions
//!   about a pair of rules each, such as "does a request reach this `can not` in the first policy, and that `can` in
//!   the second?"
//! - `atoms` turns a rule into a formula over *atoms*, each of which is one name or one test against one value.
//!   `problem` encodes the formulas for a SAT solver.
//! - `solver` answers one question, in the manner of a lazy SMT solver. The SAT solver finds a *model*, which says
//!   which atoms must hold and which must fail. For each *dimension* (the consumer, the resource or a variable),
//!   `domains` then finds a value that agrees with the model, or else a set of atoms that conflict, which is forbidden
//!   from then on. The values together make a `Witness`: a whole request.
//! - `describe` puts each gain into words.
//!
//! Where callers may have no certificate, the questions are asked once more for those, with each test of a certificate
//! as a constant.
//!
//! # Why it is sound
//!
//! An example is always real, because its witness is run through the ordinary evaluator under both policies, and is
//! reported only if that shows a gain.
//!
//! The claim that there is no gain rests on three things. The questions cover every way of gaining. A rule's formula
//! has the same truth as the evaluator gives the rule. And `domains` reports a conflict only when it has tried a
//! complete set of candidates: one value from each class of values that the atoms cannot tell apart. The SAT solver
//! therefore never loses a model that a real request has, and if it runs out of models, no such request exists.
//!
//! Where the candidates are not complete, as for a regular expression, or where the budget runs out, the question is
//! recorded as `Undecided`, and never counts as a proof. `tests/brute_force.rs` checks both claims against the
//! evaluator on random policies.

mod alignment;
mod atoms;
mod describe;
mod domains;
mod gain;
mod problem;
#[cfg(feature = "server")]
mod reachable;
mod search;
mod solver;
mod terms;
#[cfg(test)]
mod tests;
mod witness;

#[cfg(feature = "server")]
pub(super) use reachable::retain_reachable;
pub use terms::{AnalysisOptions, Comparison, Example, MAX_STEPS, Verdict};
use terms::{Cause, MAX_EXAMPLES, Side, Undecided};

use super::budget::Budget;
use super::policy::Policy;
use crate::support::characters::printable;

/// Compares two policies. If `old` is `None`, it counts as a policy in which no rule matches.
pub fn compare(old: Option<&Policy>, new: &Policy, setting: AnalysisOptions) -> Comparison {
    let empty = Policy::empty();
    let old = old.unwrap_or(&empty);
    let search = |from, to, is_loss| {
        let budget = Budget::new(setting.max_steps, setting.is_abandoned);
        let (found, undecided) = search::find([from, to], &setting, &budget);
        let example = |gain: gain::Gain| {
            let (rule_before, rule_after) = if is_loss { (gain.to, gain.from) } else { (gain.from, gain.to) };
            let text = printable(&describe::gain(&gain, [from, to], is_loss)).into_owned();
            let case = gain.witness.to_case();
            Example { kind: gain.kind, rule_before, rule_after, text, case }
        };
        let mut examples = Vec::from_iter(found.into_iter().map(example));
        examples.sort_by_key(|example| (example.rule_after, example.rule_before));
        // A list that has reached its limit does not claim to be complete, so it needs no reason.
        let reason = undecided.filter(|_| examples.len() < MAX_EXAMPLES).map(|it| reason(it, is_loss));
        (examples, reason)
    };
    let ((gains, gains_reason), (losses, losses_reason)) = (search(old, new, false), search(new, old, true));
    // One example shows that there are gains (or losses), even if other questions are undecided. An undecided question
    // about losses does not weaken a proof that no request gains.
    let verdict = match ((gains.is_empty(), &gains_reason), (losses.is_empty(), &losses_reason)) {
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
    let reason = gains_reason.map(|it| noted("gains", it)).or(losses_reason.map(|it| noted("losses", it)));
    Comparison { verdict, gains, losses, reason }
}

fn reason(Undecided { cause, rule: (side, index) }: Undecided, is_loss: bool) -> String {
    let policy = if (side == Side::To) != is_loss { "new" } else { "old" };
    let rule = format!("rule {} of the {policy} policy", index + 1);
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
