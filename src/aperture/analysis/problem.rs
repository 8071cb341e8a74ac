//! Formulas as clauses for the SAT solver.

use std::collections::HashMap;

use batsat::clause::Kind as ClauseKind;
use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, lbool};

use super::RuleId;
use super::atoms::{Claim, Dimension, Formula, Formulas, Literal};
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::variable::Variable;

/// A formula with its negations moved to the atoms. If its `lit` is true, it holds.
struct Goal<'a> {
    lit: Lit,
    shape: Shape<'a>,
}

enum Shape<'a> {
    All(Vec<Goal<'a>>),
    Any(Vec<Goal<'a>>),
    Literal(Literal<'a>),
}

/// Literals that are enough to meet every goal.
#[derive(Default)]
pub struct Needed<'a> {
    pub by_dimension: Vec<(Dimension, Vec<Literal<'a>>)>,
    /// Whether the id is a wildcard, if a count is among them. The id's own literals have it too.
    pub wildcard: Option<Literal<'a>>,
}

/// Charges the solver's work. What one conflict costs grows with the problem.
struct Meter<'a> {
    budget: &'a Budget<'a>,
    size: usize,
}

impl Callbacks for Meter<'_> {
    fn on_new_clause(&mut self, clause: &[Lit], kind: ClauseKind) {
        if kind == ClauseKind::Learnt {
            self.size += clause.len() / 64;
            let _ = self.budget.spend(100 + 8 * clause.len() + self.size / 4);
        }
    }

    fn stop(&self) -> bool {
        self.budget.spend(4).is_err()
    }
}

pub struct Problem<'a> {
    solver: batsat::Solver<Meter<'a>>,
    budget: &'a Budget<'a>,
    variables: HashMap<(usize, Claim), Lit>,
    goals: Vec<Goal<'a>>,
}

impl<'a> Problem<'a> {
    pub fn new(budget: &'a Budget<'a>) -> Result<Self, OverBudget> {
        budget.spend(400)?;
        let solver = batsat::Solver::new(SolverOpts::default(), Meter { budget, size: 0 });
        Ok(Self { solver, budget, variables: HashMap::new(), goals: Vec::new() })
    }

    pub fn require(
        &mut self,
        formula: &Formula<'a>,
        claim: Claim,
        wanted: bool,
        rule: RuleId,
    ) -> Result<(), OverBudget> {
        let goal = self.encode(formula, claim, wanted, rule)?;
        self.add_clause(vec![goal.lit])?;
        self.goals.push(goal);
        Ok(())
    }

    /// No later proposal has all of these.
    pub fn forbid(&mut self, literals: &[Literal]) -> Result<(), OverBudget> {
        let clause =
            literals.iter().map(|literal| self.lit_of(literal).map(|lit| !lit)).collect::<Result<_, _>>()?;
        self.add_clause(clause)
    }

    /// `None` once no proposal is left.
    pub fn propose(&mut self, formulas: &Formulas<'a>) -> Result<Option<Needed<'a>>, OverBudget> {
        let result = self.solver.solve_limited(&[]);
        self.budget.spend(50 + 2 * self.solver.cb().size)?;
        if result != lbool::TRUE {
            return if result == lbool::FALSE { Ok(None) } else { Err(OverBudget) };
        }
        let mut literals = Vec::new();
        self.goals.iter().for_each(|goal| self.collect(goal, &mut literals));
        self.budget.spend(8 * literals.len())?;

        let count = Dimension::Variable(Variable::TokensPerDay);
        let wildcard = literals.iter().find(|literal| literal.atom.dimension == count).map(|literal| {
            let known = self.variables.get(&(formulas.wildcard.id, Claim::Sure));
            let wanted = known.is_some_and(|lit| self.solver.value_lit(*lit) == lbool::TRUE);
            Literal { atom: formulas.wildcard.clone(), claim: Claim::Sure, wanted, rule: literal.rule }
        });
        let (mut needed, mut places) =
            (Needed { wildcard: wildcard.clone(), ..Needed::default() }, HashMap::new());
        for literal in literals.into_iter().chain(&wildcard) {
            let dimension = &literal.atom.dimension;
            let place = *places.entry(dimension).or_insert_with(|| {
                needed.by_dimension.push((dimension.clone(), Vec::new()));
                needed.by_dimension.len() - 1
            });
            needed.by_dimension.get_mut(place).into_iter().for_each(|(_, known)| known.push(literal.clone()));
        }
        Ok(Some(needed))
    }

    fn collect<'g>(&self, goal: &'g Goal<'a>, literals: &mut Vec<&'g Literal<'a>>) {
        match &goal.shape {
            Shape::All(parts) => parts.iter().for_each(|part| self.collect(part, literals)),
            Shape::Any(parts) => {
                let met = parts.iter().find(|part| self.solver.value_lit(part.lit) == lbool::TRUE);
                met.into_iter().for_each(|part| self.collect(part, literals));
            }
            Shape::Literal(literal) => literals.push(literal),
        }
    }

    fn encode(
        &mut self,
        formula: &Formula<'a>,
        claim: Claim,
        wanted: bool,
        rule: RuleId,
    ) -> Result<Goal<'a>, OverBudget> {
        let (parts, needs_all) = match formula {
            Formula::Atom(atom) => {
                let literal =
                    Literal { atom: atom.clone(), claim: claim.canonical(&atom.dimension), wanted, rule };
                return Ok(Goal { lit: self.lit_of(&literal)?, shape: Shape::Literal(literal) });
            }
            Formula::Not(inner) => return self.encode(inner, claim.dual(), !wanted, rule),
            Formula::All(parts) => (parts, wanted),
            Formula::Any(parts) => (parts, !wanted),
        };
        if let [only] = &parts[..] {
            return self.encode(only, claim, wanted, rule);
        }
        let parts =
            parts.iter().map(|part| self.encode(part, claim, wanted, rule)).collect::<Result<Vec<_>, _>>()?;
        let lit = self.new_variable()?;
        if needs_all {
            parts.iter().try_for_each(|part| self.add_clause(vec![!lit, part.lit]))?;
            return Ok(Goal { lit, shape: Shape::All(parts) });
        }
        self.add_clause(parts.iter().map(|part| part.lit).chain([!lit]).collect())?;
        Ok(Goal { lit, shape: Shape::Any(parts) })
    }

    fn lit_of(&mut self, &Literal { ref atom, claim, wanted, .. }: &Literal) -> Result<Lit, OverBudget> {
        self.budget.spend(40)?;
        let lit = match self.variables.get(&(atom.id, claim)) {
            Some(lit) => *lit,
            None => {
                let lit = self.new_variable()?;
                for other in Claim::ALL {
                    match self.variables.get(&(atom.id, other)) {
                        Some(&known) if claim.implies(other) => self.add_clause(vec![!lit, known])?,
                        Some(&known) if other.implies(claim) => self.add_clause(vec![!known, lit])?,
                        _ => {}
                    }
                }
                self.variables.insert((atom.id, claim), lit);
                lit
            }
        };
        Ok(if wanted { lit } else { !lit })
    }

    fn new_variable(&mut self) -> Result<Lit, OverBudget> {
        self.budget.spend(100)?;
        self.solver.cb_mut().size += 1;
        Ok(Lit::new(self.solver.new_var_default(), true))
    }

    fn add_clause(&mut self, mut clause: Vec<Lit>) -> Result<(), OverBudget> {
        self.budget.spend(20 + 4 * clause.len())?;
        self.solver.cb_mut().size += clause.len() / 2;
        self.solver.add_clause_reuse(&mut clause);
        Ok(())
    }
}
