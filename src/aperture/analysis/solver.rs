//! Finds a request for which some rules hold and no earlier rule gets in the way, or proves that there is none.
//!
//! The SAT solver proposes which atoms hold, and `domains` finds values or says which atoms cannot go together.
//! An earlier rule joins the problem only once a request has run into it, so most rules cost nothing.

use std::collections::HashSet;

use super::atoms::{Claim, Dimension, Formulas, Literal};
use super::domains::{Answer, Search};
use super::problem::{Needed, Problem};
use super::witness::{Assigned, RESOURCE, Witness};
use super::{Cause, Doubt, RuleId, Setting, Side};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::policy::Policy;
use crate::aperture::syntax::Rule;
use crate::aperture::variable::Variable;

/// After this many earlier rules have joined one by one, all join.
const JOINING_SINGLY: usize = 16;

/// How many undecided proposals a question may have before the search for an example ends.
const MAX_DOUBTS: usize = 8;

pub struct Question<'q> {
    /// These must hold.
    pub wanted: &'q [(RuleId, Claim)],
    /// For each side, the rules before this place must fail.
    pub ends: [usize; 2],
    /// The claim by which such a rule must fail.
    pub barred: &'q dyn Fn(RuleId, &Rule) -> Claim,
}

pub enum Solution {
    Found(Box<Witness>),
    Impossible,
    Undecided(Doubt),
}

pub struct Solver<'a> {
    policies: [&'a Policy; 2],
    setting: &'a Setting<'a>,
    pub budget: &'a Budget<'a>,
    formulas: Formulas<'a>,
}

impl<'a> Solver<'a> {
    pub fn new(policies: [&'a Policy; 2], setting: &'a Setting<'a>, budget: &'a Budget<'a>) -> Self {
        Self { policies, setting, budget, formulas: Formulas::new() }
    }

    pub fn policy(&self, side: Side) -> &'a Policy {
        let [from, to] = self.policies;
        if side == Side::From { from } else { to }
    }

    pub fn rule(&self, (side, place): RuleId) -> Option<&'a Rule> {
        self.policy(side).rules.get(place)
    }

    /// Where it can, the request has no wildcard, and needs no fact to be unknown.
    pub fn solve(&mut self, question: &Question) -> Result<Solution, OverBudget> {
        let mut is_plain = true;
        let solution = self.solve_among(question, false, &mut is_plain)?;
        if matches!(solution, Solution::Found(_))
            && !is_plain
            && let plain @ Solution::Found(_) = self.solve_among(question, true, &mut is_plain)?
        {
            return Ok(plain);
        }
        Ok(solution)
    }

    fn solve_among(
        &mut self,
        question: &Question,
        only_plain: bool,
        is_plain: &mut bool,
    ) -> Result<Solution, OverBudget> {
        let mut problem = Problem::new(self.budget)?;
        for &(id, claim) in question.wanted {
            self.require(&mut problem, id, claim, true)?;
        }
        let (mut joined, mut have_all_joined, mut doubts) = (HashSet::new(), false, Vec::new());
        while doubts.len() < MAX_DOUBTS
            && let Some(needed) = problem.propose(&self.formulas)?
        {
            let proposal = self.realize(&mut problem, needed, only_plain)?;
            let joining = match proposal {
                Proposal::Refuted => continue,
                Proposal::Real(witness, plain) => {
                    let in_the_way = self.in_the_way(question, &witness)?;
                    if in_the_way.is_empty() {
                        *is_plain = plain;
                        return Ok(Solution::Found(witness));
                    }
                    in_the_way
                }
                Proposal::Undecided(literals) if have_all_joined => {
                    doubts.extend(doubt_about(&literals));
                    problem.forbid(&literals)?;
                    continue;
                }
                // An earlier rule may yet rule it out.
                Proposal::Undecided(_) => Vec::new(),
            };
            if let Some(&rule) = joining.iter().find(|id| joined.contains(*id)) {
                // Its formula and the evaluator disagree, so nothing is proved.
                return Ok(Solution::Undecided(Doubt { cause: Cause::Comparison, rule }));
            }
            let all_join = !have_all_joined && (joining.is_empty() || joined.len() >= JOINING_SINGLY);
            let others = if all_join { self.all_that_may_be_in_the_way(question)? } else { Vec::new() };
            have_all_joined |= all_join;
            for id in joining.into_iter().chain(others).filter(|id| joined.insert(*id)) {
                let Some(rule) = self.rule(id) else { continue };
                self.require(&mut problem, id, (question.barred)(id, rule), false)?;
            }
        }
        Ok(doubts.first().map_or(Solution::Impossible, |doubt| Solution::Undecided(*doubt)))
    }

    fn require(
        &mut self,
        problem: &mut Problem<'a>,
        id: RuleId,
        claim: Claim,
        wanted: bool,
    ) -> Result<(), OverBudget> {
        let Some(rule) = self.rule(id) else { return Ok(()) };
        problem.require(&*self.formulas.of(id, rule, self.budget)?, claim, wanted, id)
    }

    /// Gives each dimension a value for which its literals are as wanted.
    fn realize(
        &self,
        problem: &mut Problem<'a>,
        needed: Needed<'a>,
        only_plain: bool,
    ) -> Result<Proposal<'a>, OverBudget> {
        let (mut witness, mut is_plain) = (Witness::new(self.setting.now), true);
        let (mut is_refuted, mut undecided) = (false, None);
        for (dimension, literals) in &needed.by_dimension {
            let wildcard = needed
                .wildcard
                .as_ref()
                .filter(|_| *dimension == Dimension::Variable(Variable::TokensPerDay));
            let mut base = Witness::new(self.setting.now);
            if wildcard.is_some_and(|literal| literal.wanted) {
                base.set(&Dimension::Resource, Assigned::Text(format!("{RESOURCE}*")));
            }
            let search = Search { dimension, base, only_plain, setting: self.setting, budget: self.budget };
            let (answer, mut bearing) = search.satisfy(literals)?;
            bearing.extend(wildcard.cloned());
            match answer {
                Answer::Found(value) => {
                    is_plain &= search.is_plain(&value);
                    witness.set(dimension, value);
                }
                Answer::Nothing => {
                    is_refuted = true;
                    problem.forbid(&bearing)?;
                }
                Answer::Undecided => undecided = undecided.or(Some(bearing)),
            }
        }
        Ok(match undecided {
            _ if is_refuted => Proposal::Refuted,
            Some(literals) => Proposal::Undecided(literals),
            None => Proposal::Real(witness.into(), is_plain),
        })
    }

    /// On each side, the first rule that should have failed.
    fn in_the_way(&self, question: &Question, witness: &Witness) -> Result<Vec<RuleId>, OverBudget> {
        let mut found = Vec::new();
        for (side, end) in [Side::From, Side::To].into_iter().zip(question.ends) {
            let candidates = witness.candidates(self.policy(side), self.budget)?;
            let holds = |place, rule: &Rule, truth| (question.barred)((side, place), rule).holds(truth);
            let first =
                candidates.first_before(end, &witness.action(), &witness.context(), self.budget, holds)?;
            found.extend(first.map(|place| (side, place)));
        }
        Ok(found)
    }

    fn all_that_may_be_in_the_way(&self, question: &Question) -> Result<Vec<RuleId>, OverBudget> {
        let mut found = Vec::new();
        for (side, end) in [Side::From, Side::To].into_iter().zip(question.ends) {
            'rules: for (place, rule) in self.policy(side).rules.iter().enumerate().take(end) {
                for &(id, claim) in question.wanted {
                    let Some(wanted) = self.rule(id) else { continue };
                    // A wildcard can overlap two rules that do not overlap each other, unless one covers it.
                    if !rule.consumers.may_overlap(&wanted.consumers, self.budget)?
                        || claim == Claim::Sure
                            && !rule.resources.may_overlap(&wanted.resources, self.budget)?
                    {
                        continue 'rules;
                    }
                }
                found.push((side, place));
            }
        }
        Ok(found)
    }
}

fn doubt_about(literals: &[Literal]) -> Option<Doubt> {
    let regex = literals.iter().find(|literal| literal.is_regex());
    let cause = if regex.is_some() { Cause::Regex } else { Cause::Comparison };
    regex.or(literals.first()).map(|literal| Doubt { cause, rule: literal.rule })
}

enum Proposal<'a> {
    /// And whether it is plain.
    Real(Box<Witness>, bool),
    Refuted,
    Undecided(Vec<Literal<'a>>),
}
