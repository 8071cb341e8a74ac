//! Finds a request for which some rules hold and no earlier rule decides first, or proves that there is none.
//!
//! The SAT solver finds a model, which says which atoms hold. `domains` then finds values that agree with the model, or
//! names atoms that conflict. An earlier rule is added to the problem only once it has blocked a request that was
//! found, so most rules cost nothing.

use std::collections::HashSet;

use super::atoms::{Claim, Dimension, Formulas, Literal};
use super::domains::{Answer, Search};
use super::problem::{Model, Problem};
use super::terms::{AnalysisOptions, Cause, Certificate, RuleId, Side, Undecided};
use super::witness::{Assigned, RESOURCE, Witness};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::policy::Policy;
use crate::aperture::syntax::Rule;
use crate::aperture::variable::Variable;

/// Once this many blocking rules have been added one by one, all the rules that could block are added at once.
const MAX_ADDED_SINGLY: usize = 16;

/// How many undecided models a question may have before the search for an example ends.
const MAX_UNDECIDED: usize = 8;

/// Asks whether there is a request that meets all of these constraints.
pub struct Question<'q> {
    /// Each of these claims must hold of its rule.
    pub required: &'q [(RuleId, Claim)],
    /// An index in each policy, `From` and then `To`. No rule before that index may block the request.
    pub ends: [usize; 2],
    /// Gives the claim that must not hold of such an earlier rule. If it holds, the rule *blocks* the request.
    pub excluded: &'q dyn Fn(RuleId, &Rule) -> Claim,
}

pub enum Solution {
    Found(Box<Witness>),
    Impossible,
    Undecided(Undecided),
}

pub struct Solver<'a> {
    policies: [&'a Policy; 2],
    setting: &'a AnalysisOptions<'a>,
    pub budget: &'a Budget<'a>,
    pub certificate: Certificate,
    formulas: Formulas<'a>,
}

impl<'a> Solver<'a> {
    pub fn new(
        policies: [&'a Policy; 2],
        setting: &'a AnalysisOptions<'a>,
        certificate: Certificate,
        budget: &'a Budget<'a>,
    ) -> Self {
        Self { policies, setting, budget, certificate, formulas: Formulas::new(certificate) }
    }

    pub fn policy(&self, side: Side) -> &'a Policy {
        let [from, to] = self.policies;
        if side == Side::From { from } else { to }
    }

    pub fn rule(&self, (side, index): RuleId) -> Option<&'a Rule> {
        self.policy(side).rules.get(index)
    }

    /// Answers the question. If possible, the request that is found is concrete: it has no wildcard, and needs no fact
    /// to be unknown.
    pub fn solve(&mut self, question: &Question) -> Result<Solution, OverBudget> {
        let mut is_concrete = true;
        let solution = self.solve_among(question, false, &mut is_concrete)?;
        if matches!(solution, Solution::Found(_))
            && !is_concrete
            && let concrete @ Solution::Found(_) = self.solve_among(question, true, &mut is_concrete)?
        {
            return Ok(concrete);
        }
        Ok(solution)
    }

    fn solve_among(
        &mut self,
        question: &Question,
        only_concrete: bool,
        is_concrete: &mut bool,
    ) -> Result<Solution, OverBudget> {
        let mut problem = Problem::new(self.budget)?;
        for &(id, claim) in question.required {
            self.require(&mut problem, id, claim, true)?;
        }
        let (mut added, mut all_added, mut undecided) = (HashSet::new(), false, Vec::new());
        while undecided.len() < MAX_UNDECIDED
            && let Some(model) = problem.next_model(&self.formulas)?
        {
            let checked = self.check_model(&mut problem, model, only_concrete)?;
            let to_add = match checked {
                ModelCheck::Refuted => continue,
                ModelCheck::Found(mut witness, concrete) => {
                    witness.complete_certificate(self.certificate, self.policies, self.budget)?;
                    let blockers = self.blockers(question, &witness)?;
                    if blockers.is_empty() {
                        *is_concrete = concrete;
                        return Ok(Solution::Found(witness));
                    }
                    blockers
                }
                ModelCheck::Undecided(literals) if all_added => {
                    undecided.extend(cause_of(&literals));
                    problem.forbid(&literals)?;
                    continue;
                }
                // An earlier rule may yet rule this model out. An empty list makes the code below add all of them.
                ModelCheck::Undecided(_) => Vec::new(),
            };
            if let Some(&rule) = to_add.iter().find(|id| added.contains(*id)) {
                // A rule blocks the request although its formula was required not to. The formula and the evaluator
                // disagree, so nothing is proved.
                return Ok(Solution::Undecided(Undecided { cause: Cause::Comparison, rule }));
            }
            let add_all = !all_added && (to_add.is_empty() || added.len() >= MAX_ADDED_SINGLY);
            let others = if add_all { self.possible_blockers(question)? } else { Vec::new() };
            all_added |= add_all;
            for id in to_add.into_iter().chain(others).filter(|id| added.insert(*id)) {
                let Some(rule) = self.rule(id) else { continue };
                self.require(&mut problem, id, (question.excluded)(id, rule), false)?;
            }
        }
        Ok(undecided.first().map_or(Solution::Impossible, |first| Solution::Undecided(*first)))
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

    /// Looks for a value of each dimension that satisfies the model's literals. If a dimension has none, the literals
    /// that conflict are forbidden in `problem`.
    fn check_model(
        &self,
        problem: &mut Problem<'a>,
        model: Model<'a>,
        only_concrete: bool,
    ) -> Result<ModelCheck<'a>, OverBudget> {
        let (mut witness, mut is_concrete) = (Witness::new(self.setting.now), true);
        let (mut is_refuted, mut undecided) = (false, None);
        for (dimension, literals) in &model.by_dimension {
            let wildcard =
                model.wildcard.as_ref().filter(|_| *dimension == Dimension::Variable(Variable::TokensPerDay));
            let mut base = Witness::new(self.setting.now);
            if wildcard.is_some_and(|literal| literal.wanted) {
                base.set(&Dimension::Resource, Assigned::Text(format!("{RESOURCE}*")));
            }
            // A known certificate has no value but concrete ones.
            let only_concrete = only_concrete
                || self.certificate == Certificate::Known
                    && matches!(dimension, Dimension::Variable(variable) if variable.is_of_certificate());
            let search =
                Search { dimension, base, only_concrete, setting: self.setting, budget: self.budget };
            let (answer, mut core) = search.satisfy(literals)?;
            core.extend(wildcard.cloned());
            match answer {
                Answer::Found(value) => {
                    is_concrete &= search.is_concrete(&value);
                    witness.set(dimension, value);
                }
                Answer::Impossible => {
                    is_refuted = true;
                    problem.forbid(&core)?;
                }
                Answer::Undecided => undecided = undecided.or(Some(core)),
            }
        }
        Ok(match undecided {
            _ if is_refuted => ModelCheck::Refuted,
            Some(literals) => ModelCheck::Undecided(literals),
            None => ModelCheck::Found(witness.into(), is_concrete),
        })
    }

    /// Returns the first rule of each policy that blocks the witness, if there is one.
    fn blockers(&self, question: &Question, witness: &Witness) -> Result<Vec<RuleId>, OverBudget> {
        let mut found = Vec::new();
        for (side, end) in [Side::From, Side::To].into_iter().zip(question.ends) {
            let candidates = witness.candidates(self.policy(side), self.budget)?;
            let holds = |index, rule: &Rule, truth| (question.excluded)((side, index), rule).holds(truth);
            let first =
                candidates.first_before(end, &witness.action(), &witness.context(), self.budget, holds)?;
            found.extend(first.map(|index| (side, index)));
        }
        Ok(found)
    }

    /// Returns every earlier rule whose names allow it to block a request that the question asks for.
    fn possible_blockers(&self, question: &Question) -> Result<Vec<RuleId>, OverBudget> {
        let mut found = Vec::new();
        for (side, end) in [Side::From, Side::To].into_iter().zip(question.ends) {
            'rules: for (index, rule) in self.policy(side).rules.iter().enumerate().take(end) {
                for &(id, claim) in question.required {
                    let Some(other) = self.rule(id) else { continue };
                    // A wildcard can overlap two rules that do not overlap each other. So disjoint resources exclude
                    // this rule only if the required rule must cover the whole wildcard.
                    if !rule.consumers.may_overlap(&other.consumers, self.budget)?
                        || claim == Claim::Sure
                            && !rule.resources.may_overlap(&other.resources, self.budget)?
                    {
                        continue 'rules;
                    }
                }
                found.push((side, index));
            }
        }
        Ok(found)
    }
}

/// Names the cause of an undecided model: a regular expression if there is one, or else the first literal.
fn cause_of(literals: &[Literal]) -> Option<Undecided> {
    let regex = literals.iter().find(|literal| literal.is_regex());
    let cause = if regex.is_some() { Cause::Regex } else { Cause::Comparison };
    regex.or(literals.first()).map(|literal| Undecided { cause, rule: literal.rule })
}

/// The result of looking for a request that agrees with a model.
enum ModelCheck<'a> {
    /// A request that agrees with the model, and whether it is concrete.
    Found(Box<Witness>, bool),
    Refuted,
    Undecided(Vec<Literal<'a>>),
}
