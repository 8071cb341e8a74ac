//! Whether someone can gain access by joining or leaving a group.
//!
//! The answer is a proof only when it is no. It holds whatever other groups the person is in, so the answers for several
//! changes hold together. It looks at which way each rule's condition can move:
//!
//! - A `can` that may begin to hold is a gain, and so is a `can not` or a price that may cease to.
//! - A `can` that may cease to hold leaves its requests to a later rule or to an access policy. That is a gain if one of
//!   those may give a longer life or a looser quota.

use chrono_tz::Tz;

use super::budget::{Budget, OverBudget};
use super::compare::{Comparer, Fact};
use super::policy::Policy;
use super::quota::Quota;
use super::syntax::{Condition, DEFAULT_SECONDS, Operator, Predicate, Rule, Test};
use super::truth::Truth;
use super::variable::Variable;

const COMPARER: Comparer = Comparer { caseless: true, zone: Tz::UTC };

/// Which ways a condition's truth may move.
#[derive(Clone, Copy, Default)]
struct Movement {
    rises: bool,
    falls: bool,
}

impl Movement {
    fn reversed(self) -> Self {
        Self { rises: self.falls, falls: self.rises }
    }
}

/// What joining or leaving one group does to a policy's rules.
pub(crate) struct MembershipEffect<'a> {
    /// Whether any rule depends on the group.
    pub is_tested: bool,
    /// The rules whose change is itself a gain for those whom they name.
    opening: Vec<&'a Rule>,
    /// The `can` rules that may cease to hold, each with the later rules that may then give more.
    closing: Vec<(&'a Rule, Vec<&'a Rule>)>,
}

impl Policy {
    pub(crate) fn effect_of_membership(
        &self,
        group: &str,
        is_joining: bool,
        budget: &Budget,
    ) -> Result<MembershipEffect<'_>, OverBudget> {
        let mut effect = MembershipEffect { is_tested: false, opening: Vec::new(), closing: Vec::new() };
        for (number, rule) in (1..).zip(&self.rules) {
            let Some(condition) = &rule.condition else { continue };
            let on_joining = movement_on_joining(condition, group, budget)?;
            let Movement { rises, falls } = if is_joining { on_joining } else { on_joining.reversed() };
            effect.is_tested |= rises || falls;
            if if rule.is_free_grant() { rises } else { falls } {
                effect.opening.push(rule);
            } else if rule.is_free_grant() && falls {
                let left = (!is_joining).then_some(group);
                effect.closing.push((rule, self.looser_after((number, rule), left, budget)?));
            }
        }
        Ok(effect)
    }

    /// The later `can` rules that may give more than this one, on some of its resources, to someone who is not in `left`.
    fn looser_after(
        &self,
        (number, rule): (usize, &Rule),
        left: Option<&str>,
        budget: &Budget,
    ) -> Result<Vec<&Rule>, OverBudget> {
        let mut looser = Vec::new();
        for (later_number, later) in (1..).zip(&self.rules).skip(number) {
            budget.spend(1 + 8 * rule.allowances.len() * later.allowances.len())?;
            let is_kept = |own: &Quota| self.quotas_of(later_number).iter().any(|it| it.is_as_strict_as(own));
            let gives_more =
                later.free_seconds() > rule.free_seconds() || !self.quotas_of(number).iter().all(is_kept);
            if later.is_free_grant()
                && gives_more
                && later.resources.may_overlap(&rule.resources, budget)?
                && may_hold_outside(later, left, budget)?
            {
                looser.push(later);
            }
        }
        Ok(looser)
    }
}

impl MembershipEffect<'_> {
    /// `granted` has a `HOST/NAME`, perhaps with a `*`, for all that the consumer's access policies cover.
    pub fn may_gain(&self, consumer: &str, granted: &[String], budget: &Budget) -> Result<bool, OverBudget> {
        let names = |rule: &Rule| Ok(rule.consumers.matches(consumer, false, budget)? != Truth::FALSE);
        for rule in &self.opening {
            if names(rule)? {
                return Ok(true);
            }
        }
        for (rule, looser) in &self.closing {
            if !names(rule)? {
                continue;
            }
            for later in looser {
                if names(later)? {
                    return Ok(true);
                }
            }
            let limits_a_grant = !rule.allowances.is_empty() || rule.free_seconds() < Some(DEFAULT_SECONDS);
            for resource in granted.iter().filter(|_| limits_a_grant) {
                if rule.resources.matches(resource, resource.contains('*'), budget)? != Truth::FALSE {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

fn movement_on_joining(condition: &Condition, group: &str, budget: &Budget) -> Result<Movement, OverBudget> {
    budget.spend(1)?;
    match condition {
        Condition::Any(parts) | Condition::All(parts) => {
            parts.iter().try_fold(Movement::default(), |all, part| {
                let own = movement_on_joining(part, group, budget)?;
                Ok(Movement { rises: all.rises || own.rises, falls: all.falls || own.falls })
            })
        }
        Condition::Not(inner) => movement_on_joining(inner, group, budget).map(Movement::reversed),
        Condition::Test(test) if test.variable == Variable::Groups => movement_of_test(test, group, budget),
        Condition::Test(_) => Ok(Movement::default()),
    }
}

/// Someone in no group is tested as if in one with an empty name, which a first group replaces.
fn movement_of_test(test: &Test, group: &str, budget: &Budget) -> Result<Movement, OverBudget> {
    let in_group = test.holds_for(Fact::Text(group), COMPARER, budget)?;
    let in_none = match test.predicate {
        Predicate::Match(_) => Truth::FALSE,
        _ => test.holds_for(Fact::Text(""), COMPARER, budget)?,
    };
    // `!=` must hold for all of a consumer's groups, and every other test for just one.
    Ok(match test.predicate {
        Predicate::Compare(Operator::NotEqual, _) => Movement {
            rises: in_none != Truth::TRUE && in_group != Truth::FALSE,
            falls: in_group != Truth::TRUE,
        },
        _ => Movement {
            rises: in_group != Truth::FALSE,
            falls: in_none != Truth::FALSE && in_group != Truth::TRUE,
        },
    })
}

/// Whether the rule's condition may hold for someone who is not in the group `left`.
fn may_hold_outside(rule: &Rule, left: Option<&str>, budget: &Budget) -> Result<bool, OverBudget> {
    let (Some(condition), Some(group)) = (&rule.condition, left) else { return Ok(true) };
    let of_test = |test: &Test| {
        let values = test.predicate.values();
        budget.spend(values.len())?;
        let is_group = |value| COMPARER.holds(Fact::Text(group), Operator::Equal, value) == Truth::TRUE;
        let needs_the_group = test.variable == Variable::Groups
            && (test.is_membership() || matches!(test.predicate, Predicate::Match(_)))
            && values.iter().all(is_group);
        Ok(if needs_the_group { Truth::FALSE } else { Truth::PARTLY })
    };
    Ok(condition.truth_with(budget, &of_test)? != Truth::FALSE)
}

#[cfg(test)]
mod tests {
    use crate::aperture::{Budget, Options, Policy};

    /// Whether a@x.org may gain by joining the group `g`, and by leaving it.
    fn gains(source: &str, granted: &[&str]) -> [bool; 2] {
        let (policy, budget) = (Policy::parse(source, Options::default()).unwrap(), Budget::unlimited());
        let granted = Vec::from_iter(granted.iter().map(|it| it.to_string()));
        [true, false].map(|is_joining| {
            let effect = policy.effect_of_membership("g", is_joining, &budget).unwrap();
            effect.may_gain("a@x.org", &granted, &budget).unwrap()
        })
    }

    #[test]
    fn a_gain_follows_the_way_in_which_each_rule_can_move() {
        const LIMITED: &str = "all can access h/a up to 5 calls per day if consumer-in-group(g)";
        for (source, expected) in [
            ("all can access h/a if consumer-in-group(g)", [true, false]),
            ("all can access h/a if consumer-in-group(other)", [false, false]),
            ("all can not access h/a if consumer-in-group(g); all can access *", [false, true]),
            ("all can not access h/a if not consumer-in-group(g); all can access *", [true, false]),
            ("all can access h/a if groups != \"g\"", [false, true]),
            ("all can access h/a if groups = \"\"", [false, true]),
            ("b@x.org can not access h/a if consumer-in-group(g)", [false, false]),
            ("all can access h/a @ 5 INR if consumer-in-group(g); all can access *", [false, true]),
            ("all can access h/a for 1 minute if consumer-in-group(g); all can access h/*", [true, true]),
            ("all can access h/a for 1 day if consumer-in-group(g); all can access h/*", [true, false]),
            (LIMITED, [true, false]),
            (&format!("{LIMITED}; all can access h/*"), [true, true]),
            (&format!("{LIMITED}; all can access h/b"), [true, false]),
            (&format!("{LIMITED}; b@x.org can access h/a"), [true, false]),
            (&format!("{LIMITED}; all can access h/* up to 2 calls per day"), [true, false]),
            (&format!("{LIMITED}; all can access h/* if consumer-in-group(g)"), [true, false]),
            (&format!("{LIMITED}; all can access h/* if consumer-in-group(g, other)"), [true, true]),
        ] {
            assert_eq!(gains(source, &[]), expected, "{source}");
        }
        assert_eq!([["h/*"], ["h/a"], ["h/b"]].map(|it| gains(LIMITED, &it)[1]), [true, true, false]);
    }
}
