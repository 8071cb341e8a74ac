//! Whether a rule can be the first to match, among the requests of one consumer or for one resource.

use super::atoms::Claim;
use super::solver::{Question, Solution, Solver};
use super::{Setting, Side};
use crate::aperture::budget::Budget;
use crate::aperture::policy::Policy;
use crate::aperture::syntax::{Effect, Rule};

/// Keeps all but those that are proved never to decide a request that the one rule of `among` matches.
pub fn retain_reachable<T>(
    rules: &mut Vec<T>,
    place_of: fn(&T) -> usize,
    [policy, among]: [&Policy; 2],
    setting: &Setting,
) {
    let budget = Budget::new(setting.max_steps, setting.is_abandoned);
    let mut solver = Solver::new([policy, among], setting, &budget);
    rules.retain(|listed| {
        let place = place_of(listed);
        policy.rules.get(place).is_none_or(|rule| {
            let wanted = [((Side::From, place), deciding(rule)), ((Side::To, 0), Claim::Sure)];
            let question =
                Question { wanted: &wanted, ends: [place, 0], barred: &|_, earlier| deciding(earlier) };
            !matches!(solver.solve(&question), Ok(Solution::Impossible))
        })
    });
}

/// The claim under which a rule matches.
fn deciding(rule: &Rule) -> Claim {
    if rule.effect == Effect::Deny { Claim::Possible } else { Claim::Sure }
}
