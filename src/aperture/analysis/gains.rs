//! Every way in which a request can fare better under one policy than under another.
//!
//! It fares better when the second policy allows it by some rule, or leaves it to access policies, while the first
//! matches nothing or reaches a rule that restricts it more. So each question names a rule of each side, or none.
//! Two rules that the policies share in the same order need no question: the earlier would hold on both sides.

use std::collections::{HashMap, HashSet};

use super::alignment::align;
use super::atoms::Claim;
use super::solver::{Question, Solution, Solver};
use super::witness::Witness;
use super::{Cause, Doubt, Kind, MAX_EXAMPLES, RuleId, Setting, Side};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::decide::{Decision, Evaluation};
use crate::aperture::policy::Policy;
use crate::aperture::quota::Quota;
use crate::aperture::syntax::{DEFAULT_SECONDS, Effect, Rule};

pub struct Gain {
    pub kind: Kind,
    /// The rules that decide it, from 1.
    pub from: Option<usize>,
    pub to: Option<usize>,
    /// On each side that allows it.
    pub seconds: [Option<u32>; 2],
    pub witness: Witness,
}

/// The definition of a gain.
pub fn kind_of(from: &Evaluation, to: &Evaluation) -> Option<Kind> {
    let is_loosened = |quota: &&Quota| !to.quotas.iter().any(|kept| kept.is_as_strict_as(quota));
    match (from.decision, to.decision) {
        (Decision::Allow { seconds: before, .. }, Decision::Allow { seconds, .. }) => {
            (seconds > before || from.quotas.iter().any(is_loosened)).then_some(Kind::Longer)
        }
        (_, Decision::Allow { .. }) => Some(Kind::Allowed),
        // An access policy gives an hour, with no quota.
        (Decision::Allow { seconds, .. }, Decision::NoMatch) => {
            (seconds < DEFAULT_SECONDS || !from.quotas.is_empty()).then_some(Kind::Unblocked)
        }
        (Decision::Deny { .. } | Decision::Priced { .. }, Decision::NoMatch) => Some(Kind::Unblocked),
        _ => None,
    }
}

/// One gain for each pair of rules, and the first question that had no answer.
pub fn find<'a>(
    policies: [&'a Policy; 2],
    setting: &'a Setting<'a>,
    budget: &'a Budget<'a>,
) -> (Vec<Gain>, Option<Doubt>) {
    let [from, to] = policies;
    let mut finder = Finder {
        solver: Solver::new(policies, setting, budget),
        policies,
        setting,
        gains: Vec::new(),
        pairs: HashSet::new(),
        doubt: None,
        at: (Side::To, 0),
    };
    let [in_to, in_from] = align(&from.rules, &to.rules);
    if finder.by_rules(&in_to, &in_from).and_then(|()| finder.by_no_rule(&in_to)).is_err() {
        finder.doubt = Some(Doubt { cause: Cause::Budget, rule: finder.at });
    }
    (finder.gains, finder.doubt)
}

/// What a rule of the first policy imposes, and the second must not.
#[derive(Clone, Copy)]
enum Restriction<'a> {
    Refusal,
    Seconds(u32),
    Quota(&'a Quota),
}

impl<'a> Restriction<'a> {
    fn each_of(policy: &'a Policy, place: usize, rule: &Rule) -> impl Iterator<Item = Self> + use<'a> {
        let first = seconds_of(rule).map_or(Self::Refusal, Self::Seconds);
        let quotas = policy.quotas_of(place + 1).iter().filter(move |_| !matches!(first, Self::Refusal));
        [first].into_iter().chain(quotas.map(Self::Quota))
    }

    /// By a rule that allows.
    fn is_kept_by(self, policy: &Policy, place: usize, seconds: u32) -> bool {
        match self {
            Self::Refusal => false,
            Self::Seconds(most) => seconds <= most,
            Self::Quota(quota) => policy.quotas_of(place + 1).iter().any(|own| own.is_as_strict_as(quota)),
        }
    }
}

fn seconds_of(rule: &Rule) -> Option<u32> {
    if let Effect::Allow { seconds } = rule.effect { Some(seconds) } else { None }
}

/// A rule that refuses does so when it matches; a price, a lifetime and a quota also bind a wildcard's part.
fn binding(rule: &Rule) -> Claim {
    if rule.effect == Effect::Deny { Claim::Possible } else { Claim::TrueInPart }
}

struct Finder<'a> {
    solver: Solver<'a>,
    policies: [&'a Policy; 2],
    setting: &'a Setting<'a>,
    gains: Vec<Gain>,
    pairs: HashSet<(Option<usize>, Option<usize>)>,
    doubt: Option<Doubt>,
    /// The changed rule that is being worked on.
    at: RuleId,
}

impl<'a> Finder<'a> {
    /// Requests that a rule of the second policy allows. Each list gives a rule's place in the other policy.
    fn by_rules(&mut self, in_to: &[Option<usize>], in_from: &[Option<usize>]) -> Result<(), OverBudget> {
        let ([from, to], budget) = (self.policies, self.solver.budget);
        // Sorted, so that the rules that restrict nothing more than a given one are never looked at.
        let strictness = |rule: &Rule| seconds_of(rule).filter(|_| rule.allowances.is_empty()).unwrap_or(0);
        let mut all = Vec::from_iter(from.rules.iter().enumerate().zip(in_to));
        all.sort_by_key(|((_, rule), _)| strictness(rule));
        let changed = Vec::from_iter(all.iter().copied().filter(|(_, shared)| shared.is_none()));

        let mut can_bind = HashMap::new();
        for ((allowing, granted), shared) in to.rules.iter().enumerate().zip(in_from) {
            let Some(seconds) = seconds_of(granted) else { continue };
            if shared.is_none() {
                self.at = (Side::To, allowing);
                self.ask(
                    &[((Side::To, allowing), Claim::Sure)],
                    [from.rules.len(), allowing],
                    Restriction::Refusal,
                )?;
            }
            let others = if shared.is_none() { &all } else { &changed };
            for &((place, rule), in_to) in
                others.iter().take_while(|((_, rule), _)| strictness(rule) < seconds)
            {
                budget.spend(2)?;
                if shared.is_some() {
                    self.at = (Side::From, place);
                }
                let comes_first_on_both_sides =
                    in_to.is_some_and(|at| at < allowing) || shared.is_some_and(|at| at < place);
                if comes_first_on_both_sides || !self.may_meet(rule, granted)? {
                    continue;
                }
                if shared.is_some() {
                    let known = can_bind.get(&place).copied();
                    if !*can_bind
                        .entry(place)
                        .or_insert(known.map_or_else(|| self.can_bind(place, rule, allowing), Ok)?)
                    {
                        continue;
                    }
                }
                for restriction in Restriction::each_of(from, place, rule) {
                    budget.spend(self.cost_of_quotas(rule, granted))?;
                    if !restriction.is_kept_by(to, allowing, seconds) {
                        let wanted =
                            [((Side::From, place), binding(rule)), ((Side::To, allowing), Claim::Sure)];
                        self.ask(&wanted, [place, allowing], restriction)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Requests that no rule of the second policy decides, so only a changed rule can in the first.
    fn by_no_rule(&mut self, in_to: &[Option<usize>]) -> Result<(), OverBudget> {
        let [from, to] = self.policies;
        let is_stricter_than_an_access_policy = |rule: &Rule| {
            seconds_of(rule).is_none_or(|seconds| seconds < DEFAULT_SECONDS || !rule.allowances.is_empty())
        };
        let stricter = from
            .rules
            .iter()
            .enumerate()
            .filter(|(_, rule)| rule.is_free_grant() && is_stricter_than_an_access_policy(rule));
        let stricter = Vec::from_iter(stricter);

        for ((place, rule), _) in
            from.rules.iter().enumerate().zip(in_to).filter(|(_, shared)| shared.is_none())
        {
            self.at = (Side::From, place);
            let claim = if rule.is_free_grant() { Claim::Sure } else { binding(rule) };
            if is_stricter_than_an_access_policy(rule) {
                self.ask(&[(self.at, claim)], [place, to.rules.len()], Restriction::Refusal)?;
                continue;
            }
            // It may allow a wildcard on the terms of an earlier rule.
            for &(earlier, binds) in stricter.iter().take_while(|(earlier, _)| *earlier < place) {
                if !self.pairs.contains(&(Some(place + 1), None)) && self.may_meet(binds, rule)? {
                    let wanted = [((Side::From, earlier), Claim::TrueInPart), (self.at, claim)];
                    self.ask(&wanted, [earlier, to.rules.len()], Restriction::Refusal)?;
                }
            }
        }
        Ok(())
    }

    /// Whether a rule of the first policy can bind a request that gets as far as `allowing` in the second. If not,
    /// it needs no question for each of the many rules from there on.
    fn can_bind(&mut self, place: usize, rule: &Rule, allowing: usize) -> Result<bool, OverBudget> {
        let barred = |_, rule: &Rule| if seconds_of(rule).is_some() { Claim::Sure } else { binding(rule) };
        let question = Question {
            wanted: &[((Side::From, place), binding(rule))],
            ends: [place, allowing],
            barred: &barred,
        };
        Ok(!matches!(self.solver.solve(&question)?, Solution::Impossible))
    }

    fn may_meet(&self, one: &Rule, other: &Rule) -> Result<bool, OverBudget> {
        let budget = self.solver.budget;
        Ok(one.consumers.may_overlap(&other.consumers, budget)?
            && one.resources.may_overlap(&other.resources, budget)?)
    }

    fn cost_of_quotas(&self, one: &Rule, other: &Rule) -> usize {
        let names = |rule: &Rule| rule.resources.all().len();
        other.allowances.len().saturating_mul(names(one)).saturating_mul(1 + other.resources.split().1.len())
    }

    fn ask(
        &mut self,
        wanted: &[(RuleId, Claim)],
        ends: [usize; 2],
        restriction: Restriction,
    ) -> Result<(), OverBudget> {
        if self.gains.len() == MAX_EXAMPLES {
            return Ok(());
        }
        let ([from, to], budget) = (self.policies, self.solver.budget);
        let barred = |(side, place), rule: &Rule| match (side, seconds_of(rule)) {
            (Side::From, Some(_)) => Claim::Sure,
            (Side::To, Some(seconds)) if !restriction.is_kept_by(to, place, seconds) => Claim::Sure,
            _ => binding(rule),
        };
        let mut witness = match self.solver.solve(&Question { wanted, ends, barred: &barred })? {
            Solution::Found(witness) => *witness,
            Solution::Impossible => return Ok(()),
            Solution::Undecided(doubt) => {
                self.doubt.get_or_insert(doubt);
                return Ok(());
            }
        };
        if (from.needs() | to.needs()).tokens_per_day {
            witness.tokens_per_day.get_or_insert(0);
        }
        let (before, after) = (witness.evaluate(from, budget)?, witness.evaluate(to, budget)?);
        let Some(kind) =
            kind_of(&before, &after).filter(|_| (self.setting.is_well_formed)(&witness.to_case()))
        else {
            self.doubt.get_or_insert(Doubt { cause: Cause::Comparison, rule: self.at });
            return Ok(());
        };
        let seconds = |it: &Evaluation| {
            if let Decision::Allow { seconds, .. } = it.decision { Some(seconds) } else { None }
        };
        let (from, to) = (before.decision.rule(), after.decision.rule());
        if self.pairs.insert((from, to)) {
            self.gains.push(Gain { kind, from, to, seconds: [seconds(&before), seconds(&after)], witness });
        }
        Ok(())
    }
}
