//! Finds every way in which a request can fare better under one policy (`from`) than under another (`to`).
//!
//! A request gains when `to` allows it by some rule, or leaves it to access policies, while `from` matches nothing or
//! reaches a rule that restricts it more. So each question to the solver names a rule of each policy, or no rule for
//! one of them. Two rules that both policies have, in the same order, need no question, since the earlier of the two
//! would take effect in both policies.

use std::collections::{HashMap, HashSet};

use super::alignment::align;
use super::atoms::Claim;
use super::gain::{Gain, Restriction, kind_of, restricting};
use super::solver::{Question, Solution, Solver};
use super::terms::{AnalysisOptions, Cause, Certificate, MAX_EXAMPLES, RuleId, Side, Undecided};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::decide::{Decision, Evaluation};
use crate::aperture::policy::Policy;
use crate::aperture::syntax::{DEFAULT_SECONDS, Rule};

/// Returns at most one gain for each pair of deciding rules. Also returns why the list may be incomplete: the budget if
/// it ran out, or else the first question that was undecided.
pub fn find<'a>(
    policies: [&'a Policy; 2],
    setting: &'a AnalysisOptions<'a>,
    budget: &'a Budget<'a>,
) -> (Vec<Gain>, Option<Undecided>) {
    let [from, to] = policies;
    let mut finder = Finder {
        solver: Solver::new(policies, setting, Certificate::PartlyKnown, budget),
        policies,
        setting,
        gains: Vec::new(),
        pairs: HashSet::new(),
        undecided: None,
        current: (Side::To, 0),
    };
    let [in_to, in_from] = align(&from.rules, &to.rules);
    let searched = Certificate::all_of(setting.callers, policies).iter().try_for_each(|&certificate| {
        finder.solver = Solver::new(policies, setting, certificate, budget);
        finder.find_allowed(&in_to, &in_from)?;
        match certificate {
            Certificate::Absent => finder.find_unbound(&in_to),
            Certificate::PartlyKnown | Certificate::Known => finder.find_unblocked(&in_to),
        }
    });
    if searched.is_err() {
        finder.undecided = Some(Undecided { cause: Cause::Budget, rule: finder.current });
    }
    (finder.gains, finder.undecided)
}

struct Finder<'a> {
    solver: Solver<'a>,
    policies: [&'a Policy; 2],
    setting: &'a AnalysisOptions<'a>,
    gains: Vec<Gain>,
    /// The pairs of deciding rules for which `gains` already has an example.
    pairs: HashSet<(Option<usize>, Option<usize>)>,
    undecided: Option<Undecided>,
    /// The changed rule that is being examined, which is named if the work ends undecided.
    current: RuleId,
}

impl<'a> Finder<'a> {
    /// Finds the gains among requests that a rule of `to` allows. `in_to` gives the index in `to` of each rule of
    /// `from` that the policies share, and `in_from` the reverse.
    fn find_allowed(&mut self, in_to: &[Option<usize>], in_from: &[Option<usize>]) -> Result<(), OverBudget> {
        let ([from, to], budget) = (self.policies, self.solver.budget);
        // Sort the strictest rules first, so that the inner loop can stop at the first rule that restricts no more than
        // the granting one does.
        let leniency = |rule: &Rule| rule.free_seconds().filter(|_| rule.allowances.is_empty()).unwrap_or(0);
        let mut all = Vec::from_iter(from.rules.iter().enumerate().zip(in_to));
        all.sort_by_key(|((_, rule), _)| leniency(rule));
        let changed = Vec::from_iter(all.iter().copied().filter(|(_, shared)| shared.is_none()));

        let mut can_restrict = HashMap::new();
        for ((allowing, granted), shared) in to.rules.iter().enumerate().zip(in_from) {
            let Some(seconds) = granted.free_seconds() else { continue };
            if shared.is_none() {
                self.current = (Side::To, allowing);
                self.ask(
                    &[((Side::To, allowing), Claim::Sure)],
                    [from.rules.len(), allowing],
                    Restriction::Refusal,
                )?;
            }
            let others = if shared.is_none() { &all } else { &changed };
            for &((index, rule), in_to) in others.iter().take_while(|((_, rule), _)| leniency(rule) < seconds)
            {
                budget.spend(2)?;
                if shared.is_some() {
                    self.current = (Side::From, index);
                }
                let comes_first_on_both_sides =
                    in_to.is_some_and(|at| at < allowing) || shared.is_some_and(|at| at < index);
                if comes_first_on_both_sides || !self.names_overlap(rule, granted)? {
                    continue;
                }
                if shared.is_some() {
                    let known = can_restrict.get(&index).copied();
                    if !*can_restrict
                        .entry(index)
                        .or_insert(known.map_or_else(|| self.can_restrict(index, rule, allowing), Ok)?)
                    {
                        continue;
                    }
                }
                for restriction in Restriction::all_of(from, index, rule) {
                    budget.spend(self.cost_of_quotas(rule, granted))?;
                    if !restriction.is_kept_by(to, allowing, seconds) {
                        let required =
                            [((Side::From, index), restricting(rule)), ((Side::To, allowing), Claim::Sure)];
                        self.ask(&required, [index, allowing], restriction)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Finds the gains among requests that no rule of `to` decides. Only a changed rule can decide those in `from`,
    /// since a shared rule would match in `to` as well.
    fn find_unblocked(&mut self, in_to: &[Option<usize>]) -> Result<(), OverBudget> {
        let [from, to] = self.policies;
        let is_stricter_than_an_access_policy = |rule: &Rule| {
            rule.free_seconds().is_none_or(|seconds| seconds < DEFAULT_SECONDS || !rule.allowances.is_empty())
        };
        let stricter = from
            .rules
            .iter()
            .enumerate()
            .filter(|(_, rule)| rule.is_free_grant() && is_stricter_than_an_access_policy(rule));
        let stricter = Vec::from_iter(stricter);

        for ((index, rule), _) in
            from.rules.iter().enumerate().zip(in_to).filter(|(_, shared)| shared.is_none())
        {
            self.current = (Side::From, index);
            let claim = if rule.is_free_grant() { Claim::Sure } else { restricting(rule) };
            if is_stricter_than_an_access_policy(rule) {
                self.ask(&[(self.current, claim)], [index, to.rules.len()], Restriction::Refusal)?;
                continue;
            }
            // This rule is no stricter than an access policy, but a wildcard that it allows may take its lifetime or
            // quotas from an earlier rule that is.
            for &(earlier, strict) in stricter.iter().take_while(|(earlier, _)| *earlier < index) {
                if !self.pairs.contains(&(Some(index + 1), None)) && self.names_overlap(strict, rule)? {
                    let required = [((Side::From, earlier), Claim::TrueInPart), (self.current, claim)];
                    self.ask(&required, [earlier, to.rules.len()], Restriction::Refusal)?;
                }
            }
        }
        Ok(())
    }

    /// Like `find_unblocked`, for callers with no certificate. A rule that decides nothing may still limit what an access
    /// policy gives them, in either policy, so each restriction needs a question of its own.
    fn find_unbound(&mut self, in_to: &[Option<usize>]) -> Result<(), OverBudget> {
        let [from, to] = self.policies;
        for ((index, rule), _) in
            from.rules.iter().enumerate().zip(in_to).filter(|(_, shared)| shared.is_none())
        {
            self.current = (Side::From, index);
            for restriction in Restriction::all_of(from, index, rule) {
                if !matches!(restriction, Restriction::Seconds(DEFAULT_SECONDS..)) {
                    self.ask(&[(self.current, restricting(rule))], [index, to.rules.len()], restriction)?;
                }
            }
        }
        Ok(())
    }

    /// Whether a rule of `from` can restrict a request that gets as far as the rule at index `allowing` in `to`. If it
    /// cannot, it needs no question for any of the rules of `to` from there on, which may be many.
    fn can_restrict(&mut self, index: usize, rule: &Rule, allowing: usize) -> Result<bool, OverBudget> {
        let excluded =
            |_, rule: &Rule| if rule.free_seconds().is_some() { Claim::Sure } else { restricting(rule) };
        let question = Question {
            required: &[((Side::From, index), restricting(rule))],
            ends: [index, allowing],
            excluded: &excluded,
        };
        Ok(!matches!(self.solver.solve(&question)?, Solution::Impossible))
    }

    fn names_overlap(&self, one: &Rule, other: &Rule) -> Result<bool, OverBudget> {
        let budget = self.solver.budget;
        Ok(one.consumers.may_overlap(&other.consumers, budget)?
            && one.resources.may_overlap(&other.resources, budget)?)
    }

    fn cost_of_quotas(&self, one: &Rule, other: &Rule) -> usize {
        let names = |rule: &Rule| rule.resources.all().len();
        other.allowances.len().saturating_mul(names(one)).saturating_mul(1 + other.resources.split().1.len())
    }

    /// Looks for a request for which the `required` claims hold, which no rule before `ends` decides, and on which no
    /// such rule of `to` imposes `restriction`. Records it as a gain if the evaluator confirms it.
    fn ask(
        &mut self,
        required: &[(RuleId, Claim)],
        ends: [usize; 2],
        restriction: Restriction,
    ) -> Result<(), OverBudget> {
        if self.gains.len() == MAX_EXAMPLES {
            return Ok(());
        }
        let ([from, to], budget) = (self.policies, self.solver.budget);
        let excluded = |(side, index), rule: &Rule| match (side, rule.free_seconds()) {
            (Side::From, Some(_)) => Claim::Sure,
            (Side::To, Some(seconds)) if !restriction.is_kept_by(to, index, seconds) => Claim::Sure,
            _ => restricting(rule),
        };
        let mut witness = match self.solver.solve(&Question { required, ends, excluded: &excluded })? {
            Solution::Found(witness) => *witness,
            Solution::Impossible => return Ok(()),
            Solution::Undecided(undecided) => {
                self.undecided.get_or_insert(undecided);
                return Ok(());
            }
        };
        if (from.needs() | to.needs()).tokens_per_day {
            witness.tokens_per_day.get_or_insert(0);
        }
        let (before, after) = (witness.evaluate(from, budget)?, witness.evaluate(to, budget)?);
        let Some(kind) = kind_of(&before, &after, witness.lacks_certificate())
            .filter(|_| (self.setting.is_well_formed)(&witness.to_case()))
        else {
            self.undecided.get_or_insert(Undecided { cause: Cause::Comparison, rule: self.current });
            return Ok(());
        };
        let seconds = |it: &Evaluation| {
            if let Decision::Allow { seconds, .. } = it.decision { Some(seconds) } else { None }
        };
        let (from, to) = (before.decision.rule(), after.decision.rule());
        let binding = (from.is_none() && to.is_none()).then_some(self.current.1 + 1);
        if self.pairs.insert((from.or(binding), to)) {
            self.gains.push(Gain {
                kind,
                from,
                to,
                binding,
                seconds: [seconds(&before), seconds(&after)],
                witness,
            });
        }
        Ok(())
    }
}
