//! Encodes formulas as clauses for the SAT solver, and reads its models back as literals.

use std::collections::HashMap;

use batsat::clause::Kind as ClauseKind;
use batsat::{Callbacks, Lit, SolverInterface, SolverOpts, lbool};

use super::atoms::{Claim, Dimension, Formula, Formulas, Literal};
use super::terms::RuleId;
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::variable::Variable;

/// A formula in negation normal form. The clauses make `lit` imply the formula, but not the reverse.
struct Goal<'a> {
    lit: Lit,
    shape: Shape<'a>,
}

enum Shape<'a> {
    All(Vec<Goal<'a>>),
    Any(Vec<Goal<'a>>),
    Literal(Literal<'a>),
}

/// The part of a SAT model that matters: literals that are enough to satisfy every goal, grouped by dimension.
#[derive(Default)]
pub struct Model<'a> {
    pub by_dimension: Vec<(Dimension, Vec<Literal<'a>>)>,
    /// The literal that says whether the id is a wildcard. It is present if some literal tests `tokens_per_day`, whose
    /// tests depend on that, and it is then among the resource's literals too.
    pub wildcard: Option<Literal<'a>>,
}

/// Charges the SAT solver's work to the budget. The cost of one conflict grows with `size`, the size of the problem.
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

    /// Requires `claim` to hold of the formula if `wanted` is true, and to fail otherwise.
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

    /// Adds a clause so that no later model has all of these literals.
    pub fn forbid(&mut self, literals: &[Literal]) -> Result<(), OverBudget> {
        let clause =
            literals.iter().map(|literal| self.lit_of(literal).map(|lit| !lit)).collect::<Result<_, _>>()?;
        self.add_clause(clause)
    }

    /// Returns a model of the clauses so far, or `None` if they are unsatisfiable.
    pub fn next_model(&mut self, formulas: &Formulas<'a>) -> Result<Option<Model<'a>>, OverBudget> {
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
        let (mut model, mut indices) =
            (Model { wildcard: wildcard.clone(), ..Model::default() }, HashMap::new());
        for literal in literals.into_iter().chain(&wildcard) {
            let dimension = &literal.atom.dimension;
            let index = *indices.entry(dimension).or_insert_with(|| {
                model.by_dimension.push((dimension.clone(), Vec::new()));
                model.by_dimension.len() - 1
            });
            model.by_dimension.get_mut(index).into_iter().for_each(|(_, known)| known.push(literal.clone()));
        }
        Ok(Some(model))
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
            Formula::All(parts) => (&parts[..], wanted),
            Formula::Any(parts) => (&parts[..], !wanted),
            // All of no parts is true, and any of them is false.
            Formula::Constant(truth) => (&[][..], claim.holds(*truth) == wanted),
        };
        if let [only] = parts {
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

    /// Returns the SAT literal for `literal`. Each claim about an atom has a variable of its own, which is tied to the
    /// atom's other claims by the implications between them.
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
