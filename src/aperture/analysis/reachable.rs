//! Whether a rule can be the first to match, among the requests of one consumer or for one resource.

use super::atoms::Claim;
use super::solver::{Question, Solution, Solver};
use super::terms::{AnalysisOptions, Certificate, Side};
use crate::aperture::budget::Budget;
use crate::aperture::policy::Policy;
use crate::aperture::syntax::{Effect, Rule};

/// Removes from `rules` those that are proved never to decide a request that `filter` matches, nor to impose their terms
/// on one with no certificate. `filter` is a policy of one rule, and `index_of` gives the index in `policy` of each item
/// of `rules`.
pub fn retain_reachable<T>(
    rules: &mut Vec<T>,
    index_of: fn(&T) -> usize,
    policies @ [policy, _]: [&Policy; 2],
    setting: &AnalysisOptions,
) {
    let budget = Budget::new(setting.max_steps, setting.is_abandoned);
    let solver = |certificate: &Certificate| Solver::new(policies, setting, *certificate, &budget);
    let mut solvers = Vec::from_iter(Certificate::all_of(setting.callers, policies).iter().map(solver));
    rules.retain(|listed| {
        let index = index_of(listed);
        let Some(rule) = policy.rules.get(index) else { return true };
        solvers.iter_mut().any(|solver| {
            let binds =
                solver.certificate == Certificate::Absent && policy.may_bind_without_certificate(rule);
            let claim = if binds { Claim::TrueInPart } else { deciding(rule) };
            let required = [((Side::From, index), claim), ((Side::To, 0), Claim::Sure)];
            let question =
                Question { required: &required, ends: [index, 0], excluded: &|_, earlier| deciding(earlier) };
            !matches!(solver.solve(&question), Ok(Solution::Impossible))
        })
    });
}

/// The claim under which a rule matches.
fn deciding(rule: &Rule) -> Claim {
    if rule.effect == Effect::Deny { Claim::Possible } else { Claim::Sure }
}
