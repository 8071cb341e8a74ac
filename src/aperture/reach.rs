//! Which rules can decide for one consumer, or for one resource.

use std::ops::Range;

use super::analysis::{AnalysisOptions, retain_reachable};
use super::budget::{Budget, OverBudget};
use super::facts::Callers;
use super::name::{Name, Names};
use super::parser::Options;
use super::policy::Policy;
use super::spelling::fold;
use super::syntax::{Effect, Rule};
use super::truth::Truth;
use super::value::Value;
use super::variable::Variable;
use super::wildcard::has_star;

/// At most this many earlier rules are checked for shadowing a later one, which bounds the work.
const MAX_SHADOWING_RULES: usize = 64;

/// The consumer or resource whose rules are to be listed.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// An e-mail address in lower case.
    Consumer(&'a str),
    /// `host/name`, which may hold `*`.
    Resource(&'a str),
}

/// A rule that may decide some request of a [`Target`].
pub struct DecidingRule<'a> {
    /// The rule's number, counted from 1.
    pub number: usize,
    rule: &'a Rule,
}

impl DecidingRule<'_> {
    /// The rule's range of bytes in the source.
    pub fn span(&self) -> Range<usize> {
        self.rule.span.range()
    }

    pub fn refuses(&self) -> bool {
        self.rule.effect == Effect::Deny
    }

    /// Returns the groups that the rule tests by name, each in the form of [`group_key`]. Returns `None` if a test may
    /// concern any group, as one by order or with a regular expression does.
    pub fn groups(&self) -> Option<Vec<&str>> {
        let mut groups = Some(Vec::new());
        self.rule.for_each_test(|test| {
            if test.variable == Variable::Groups {
                let names = test.predicate.values().iter().map(|value| match value {
                    Value::Text(name) if !has_star(name) && !test.predicate.operator().needs_order() => {
                        Some(&**name)
                    }
                    _ => None,
                });
                let names = names.collect::<Option<Vec<_>>>().filter(|names| !names.is_empty());
                groups = groups.take().zip(names).map(|(earlier, names)| [earlier, names].concat());
            }
        });
        groups
    }
}

/// Normalizes a group's name to the form in which rules compare it.
pub fn group_key(name: &str) -> String {
    fold(name).collect()
}

/// Returns the source of a rule that refuses everything to a consumer and to its `+tag` variants.
pub fn deny_rule_for(consumer: &str) -> String {
    format!(
        "{}, {} can not access *",
        Name::caseless(consumer),
        Name::caseless(&consumer.replacen('@', "+*@", 1))
    )
}

impl Policy {
    /// Returns the rules that may decide a request of `target`, in the policy's order. A rule is left out only if it is
    /// proved never to decide one, nor to impose its terms on a caller with no certificate.
    pub(crate) fn deciding_rules_for(
        &self,
        target: Target<'_>,
        setting: &AnalysisOptions,
    ) -> Result<Vec<DecidingRule<'_>>, OverBudget> {
        let budget = Budget::new(setting.max_steps, setting.is_abandoned);
        let mut found = self.rules_unshadowed_by_name(target, setting.callers, &budget)?;
        let filter = match target {
            Target::Consumer(consumer) => format!("{} can access *", Name::caseless(consumer)),
            Target::Resource(name) => format!("all can access {}", Name::resource(name.into())),
        };
        if let Ok(filter) = Self::parse(&filter, Options::default()) {
            retain_reachable(&mut found, |rule| rule.number - 1, [self, &filter], setting);
        }
        Ok(found)
    }

    /// The first pass of `deciding_rules_for`: keeps the rules that name `target`, unless their condition is never true or
    /// earlier unconditional rules cover their names. It is fast enough for the largest policy, on which the solver
    /// would run out of budget.
    fn rules_unshadowed_by_name(
        &self,
        target: Target<'_>,
        callers: Callers,
        budget: &Budget,
    ) -> Result<Vec<DecidingRule<'_>>, OverBudget> {
        let (mut found, mut shadowing) = (Vec::new(), Vec::<&Names>::new());
        for (number, rule) in (1..).zip(&self.rules) {
            let (matched, others) = match target {
                Target::Consumer(consumer) => {
                    (rule.consumers.matches(consumer, false, budget)?, &rule.resources)
                }
                Target::Resource(name) => {
                    (rule.resources.matches(name, has_star(name), budget)?, &rule.consumers)
                }
            };
            if matched == Truth::FALSE || self.has_no_effect(rule, callers) {
                continue;
            }
            budget.spend(
                others.all().len() * shadowing.iter().map(|names| 1 + names.split().1.len()).sum::<usize>(),
            )?;
            if others.all().iter().all(|name| shadowing.iter().any(|earlier| earlier.covers(name))) {
                continue;
            }
            if matched == Truth::TRUE && rule.condition.is_none() && shadowing.len() < MAX_SHADOWING_RULES {
                shadowing.push(others);
            }
            found.push(DecidingRule { number, rule });
        }
        Ok(found)
    }

    /// Returns the numbers of the rules that have an exact consumer name, not a pattern, for which `is_meant` is true.
    pub(crate) fn rules_naming(&self, is_meant: impl Fn(&str) -> bool) -> Vec<usize> {
        let names_it = |rule: &Rule| rule.consumers.split().0.iter().filter_map(Name::text).any(&is_meant);
        (1..).zip(&self.rules).filter(|(_, rule)| names_it(rule)).map(|(number, _)| number).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setting() -> AnalysisOptions<'static> {
        let now = chrono::DateTime::UNIX_EPOCH.with_timezone(&chrono_tz::UTC);
        AnalysisOptions {
            now,
            callers: Callers::WithCertificate,
            is_well_formed: &|_| true,
            is_abandoned: &|| false,
            max_steps: 1_000_000,
        }
    }

    #[test]
    fn a_rule_is_left_out_when_earlier_conditions_cover_it() {
        let source = "all can access rs/a if time < 12:00; all can access rs/* if time >= 12:00; all can access rs/a;
            a@x.org can access rs/b if country = IN; a@x.org can access rs/b if country != IN; a@x.org can access rs/b;
            *@x.org can access rs/b if country = IN and cert.class > 2";
        let policy = Policy::parse(source, Options::default()).unwrap();
        let numbers = |target| {
            Vec::from_iter(
                policy.deciding_rules_for(target, &setting()).ok().unwrap().iter().map(|rule| rule.number),
            )
        };
        assert_eq!(numbers(Target::Resource("rs/a")), [1, 2]);
        // Rule 6 decides where the country is unknown.
        assert_eq!(numbers(Target::Resource("rs/b")), [2, 4, 5, 6, 7]);
        assert_eq!(numbers(Target::Consumer("a@x.org")), [1, 2, 4, 5, 6]);
    }

    #[test]
    fn a_rule_that_cannot_decide_is_left_out() {
        let source = "a@x.org can not access rs/cctv/*; a@x.org can access rs/cctv/1; b@x.org can access rs/air;
            all can access rs/cctv/* if consumer-in-group(Police); all can access rs/* if time > 18:00:00 and time < 06:00:00;
            *@x.org can access rs/*; b@x.org can access rs/cctv/1";
        let policy = Policy::parse(source, Options::default()).unwrap();
        let rules = |target| policy.deciding_rules_for(target, &setting()).ok().unwrap();
        let numbers = |target| Vec::from_iter(rules(target).iter().map(|rule| rule.number));
        assert_eq!(numbers(Target::Resource("rs/cctv/1")), [1, 4, 6]);
        assert_eq!(numbers(Target::Resource("rs/a*")), [3, 6]);
        assert_eq!(numbers(Target::Consumer("a@x.org")), [1, 6]);
        assert_eq!(rules(Target::Consumer("c@y.org"))[0].groups(), Some(vec!["police"]));
    }

    #[test]
    fn a_rule_that_binds_only_callers_with_no_certificate_is_listed_where_there_are_some() {
        let source = "all can access rs/a @ 5 INR if cert.class < 2; all can access rs/a if cert.class = 1;
            all can access rs/a if cert.class >= 2; all can access rs/a for 1 minute if cert.class = 3;
            all can access rs/a for 1 minute if cert.class = 3 and time > 18:00 and time < 6:00;
            all can not access rs/a if cert.o = A and cert.o != A";
        let policy = Policy::parse(source, Options::default()).unwrap();
        let numbers = |callers| {
            let found = policy
                .deciding_rules_for(Target::Resource("rs/a"), &AnalysisOptions { callers, ..setting() });
            Vec::from_iter(found.ok().unwrap().iter().map(|rule| rule.number))
        };
        assert_eq!(numbers(Callers::WithCertificate), [3]);
        assert_eq!(numbers(Callers::WithOrWithoutCertificate), [1, 3, 4, 6]);
    }

    #[test]
    fn any_address_can_be_refused() {
        for address in ["o'neil+x@a.org", "#a{b}|c@a.org", "'a@a.org"] {
            let policy = Policy::parse(&deny_rule_for(address), Options::default()).unwrap();
            assert_eq!(policy.rules_naming(|name| name == address), [1]);
        }
    }
}
