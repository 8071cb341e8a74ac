//! Warnings about a valid policy. A lint may miss a mistake, but what it says is true.

mod escapes;
mod finding;
mod groups;
mod names;
mod ranges;
mod satisfy;
mod shadow;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod values;

use chrono_tz::Tz;

use self::escapes::Escapes;
use self::finding::{Finding, at_rule, first_test};
use self::groups::EmptyGroups;
use self::satisfy::{Usable, always_known, is_impossible};
use self::shadow::{Shadow, Shadows};
use super::budget::Budget;
use super::compare::{Comparer, Fact};
use super::error::{Locator, Remark, excerpt};
use super::facts::{CONSUMER_CLASSES, Callers};
use super::name::{Name, Names};
use super::policy::Policy;
use super::spelling::LITERAL_STAR;
use super::syntax::{Condition, Effect, Rule, Test};
use super::truth::Truth;
use super::value::Value;
use super::variable::Variable;
use crate::support::characters::{hidden_character, printable};

impl Policy {
    /// Returns the policy's warnings in source order, with at most one of each kind for a rule. `source` is the text
    /// from which the policy was parsed, and `has_geoip` says whether the server has a GeoIP database. They are for
    /// an exchange at which every caller has a certificate.
    pub fn warnings(&self, source: &str, has_geoip: bool) -> Vec<Remark> {
        self.warnings_with(source, has_geoip, Callers::WithCertificate, None)
    }

    /// Like `warnings`, for these callers. It also warns of empty groups if it is given `groups`: the names of all that
    /// have a member.
    pub(crate) fn warnings_with(
        &self,
        source: &str,
        has_geoip: bool,
        callers: Callers,
        groups: Option<&[String]>,
    ) -> Vec<Remark> {
        let mut empty_groups = groups.map(EmptyGroups::new);
        let (mut shadows, escapes) = (Shadows::new(self, callers), Escapes::new(self));
        let mut locator = Locator::new(source);
        let mut warnings = Vec::new();
        for (index, rule) in self.rules.iter().enumerate() {
            // A `can not` that refuses what would escape an earlier rule is meant to stop only unknown facts.
            let is_guard = |shadow: &Shadow| matches!(*shadow, Shadow::ExceptUnknowns(earlier) if escapes.guards(index, earlier));
            let idle = self.never_true(rule, callers).or_else(|| {
                shadows.find(index).filter(|it| !is_guard(it)).map(|it| self.shadowed(rule, it, callers))
            });
            let name = names::never_matching(rule).map(|message| at_rule(rule, "never-matches", message));
            // A rule that never decides lets nobody in, and nobody needs to get around it.
            let escape =
                || name.is_none().then(|| escapes.by_tag(index).or_else(|| escapes.by_body(index)))?;
            let mut findings = match idle {
                Some(idle) => vec![idle],
                None => Vec::from_iter(too_open(rule).into_iter().chain(escape())),
            };
            let group = empty_groups.as_mut().and_then(|groups| groups.first_in(rule));
            let others = [
                name.or_else(|| values::full_stop(rule, source)),
                names::full_id(rule).map(|message| at_rule(rule, "full-id", message)),
                literal_star(rule),
                hidden_in_value(rule),
                values::bare_date(rule),
                values::thousands(rule, source),
                if has_geoip { None } else { no_geoip(rule) },
                group.map(|(span, message)| Finding { code: "empty-group", span, message }),
            ];
            findings.extend(others.into_iter().flatten());
            findings.sort_by_key(|finding| finding.span.start);
            for Finding { code, span, message } in findings {
                warnings.push(locator.remark(
                    code,
                    printable(&message).into_owned(),
                    index + 1,
                    span.range(),
                ));
            }
        }
        warnings
    }

    fn shadowed(&self, rule: &Rule, shadow: Shadow, callers: Callers) -> Finding {
        let (Shadow::Full(index) | Shadow::ExceptUnknowns(index)) = shadow;
        // Only a `can` that tests a certificate lets a caller who has none get as far as the rule.
        let is_passed = |earlier: &Rule| earlier.is_free_grant() && earlier.tests_certificate();
        let still_binds = callers.may_lack_certificate()
            && self.may_bind_without_certificate(rule)
            && self.rules.get(index).is_some_and(is_passed);
        let (code, loss) = match shadow {
            Shadow::ExceptUnknowns(_) => {
                ("too-late", "this `can not` stops only wildcards and requests with unknown facts")
            }
            _ if rule.effect == Effect::Deny => ("shadowed", "this `can not` does not protect it"),
            _ if still_binds => ("shadowed", "this rule's terms bind only callers with no certificate"),
            _ if !rule.allowances.is_empty() => {
                ("shadowed", "this rule decides nothing, and its quota does not hold for them")
            }
            _ => ("shadowed", "this rule decides nothing"),
        };
        // Removing a `can not` is never advised, since it may still keep an access policy from allowing a request.
        let other_advice = if rule.effect == Effect::Deny || still_binds { "" } else { ", or remove it" };
        let earlier = index + 1;
        let message = format!(
            "rule {earlier} decides first for all that this rule names, so {loss}; \
             move it above rule {earlier}{other_advice}"
        );
        at_rule(rule, code, message)
    }

    /// Whether the rule's condition is proved never to hold, nor to bind one of these callers that has no certificate.
    pub(super) fn has_no_effect(&self, rule: &Rule, callers: Callers) -> bool {
        if rule.is_free_grant() && callers.may_lack_certificate() && self.may_bind_without_certificate(rule) {
            return is_never_true(rule, |variable| !variable.is_of_certificate());
        }
        // A rule that refuses or charges can take effect even when its condition is unknown, so the proof must not rest
        // on a test that can be unknown.
        is_never_true(rule, if rule.is_free_grant() { |_| true } else { always_known(callers) })
    }

    fn never_true(&self, rule: &Rule, callers: Callers) -> Option<Finding> {
        let condition = rule.condition.as_deref()?;
        let effect = match self.has_no_effect(rule, callers) {
            true => "",
            false if rule.is_free_grant() && rule.tests_certificate() && is_never_true(rule, |_| true) => {
                ", so this rule's terms bind only callers with no certificate"
            }
            false => return None,
        };
        let overnight = first_test(rule, |test| matches!(test.predicate.values(), [Value::Time(_)]));
        let advice = match overnight {
            Some(_) => "hours across midnight are written with `or`: `time > 22:00 or time < 06:00`",
            None => "check its values, and whether an `and` should be an `or`",
        };
        Some(at_rule(
            rule,
            "never-true",
            format!("`{}` can never hold{effect}; {advice}", excerpt(condition)),
        ))
    }
}

fn is_never_true(rule: &Rule, usable: Usable) -> bool {
    rule.condition.as_deref().is_some_and(|condition| is_impossible(&[(condition, true)], usable))
}

fn too_open(rule: &Rule) -> Option<Finding> {
    let holds = |names: &Names, every: &str| names.covers(&Name::Pattern(every.into()));
    if !rule.is_free_grant() || !holds(&rule.consumers, "*@*") {
        return None;
    }
    match rule.condition.as_deref() {
        None => holds(&rule.resources, "*/*").then(|| {
            let message = "any caller may access everything that no earlier rule decides; \
                           name the consumers or the resources, or add a condition";
            at_rule(rule, "open-to-all", message.into())
        }),
        Some(condition) => {
            let test = first_test(rule, |test| test.variable == Variable::Class)?;
            CONSUMER_CLASSES.into_iter().any(|class| holds_by_class(condition, class.into())).then(|| {
                let message = "`cert.class` alone lets anyone in, and any sub-CA can grant a class; \
                               name the consumers, or test `cert.issuer.cn` too";
                Finding { code: "class-only", span: test.span, message: message.into() }
            })
        }
    }
}

/// Whether a certificate of this class makes the condition true, whatever its other tests say.
fn holds_by_class(condition: &Condition, class: u64) -> bool {
    let (comparer, budget) = (Comparer { caseless: false, zone: Tz::UTC }, &Budget::unlimited());
    let of_test = |test: &Test| match test.variable {
        Variable::Class => test.holds_for(Fact::Count(class), comparer, budget),
        _ => Ok(Truth::UNKNOWN),
    };
    condition.truth_with(budget, &of_test).is_ok_and(|truth| truth == Truth::TRUE)
}

fn literal_star(rule: &Rule) -> Option<Finding> {
    let has_star = |value: &Value| matches!(value, Value::Text(text) | Value::Untyped { text, .. } if text.contains('*'));
    if let Some(test) = first_test(rule, |test| test.predicate.values().iter().any(has_star)) {
        let message = "a `*` in a compared value is no wildcard: only this very text equals it; \
                       list the values with `in (…)`";
        return Some(Finding { code: "literal-star", span: test.span, message: message.into() });
    }
    let mut names = rule.consumers.all().iter().chain(rule.resources.all());
    names.any(|name| name.as_pattern().contains(LITERAL_STAR)).then(|| {
        let message = "a `*` in a quoted name, or after a backslash, is no wildcard; write it bare";
        at_rule(rule, "literal-star", message.into())
    })
}

fn hidden_in_value(rule: &Rule) -> Option<Finding> {
    let cause = |test: &Test| {
        test.predicate.values().iter().find_map(|value| match value {
            Value::Text(text) | Value::Untyped { text, .. } => text.chars().find_map(hidden_character),
            _ => None,
        })
    };
    let test = first_test(rule, |test| cause(test).is_some())?;
    let message =
        format!("a value does not equal the text that it looks like, since it has {}", cause(test)?);
    Some(Finding { code: "hidden-character", span: test.span, message })
}

fn no_geoip(rule: &Rule) -> Option<Finding> {
    let test = first_test(rule, |test| test.variable.is_location())?;
    let message = format!(
        "this server has no GeoIP database, so `{}` is always unknown; test `ip`, or ask its operator to set \
         geoip.database",
        test.variable
    );
    Some(Finding { code: "no-geoip", span: test.span, message })
}

#[cfg(test)]
mod tests {
    use crate::aperture::{Callers, Options, Policy};

    #[test]
    fn a_warning_is_true_of_callers_with_no_certificate_too() {
        let only_binds = "terms bind only callers with no certificate";
        for (source, with_certificate, without) in [
            (
                "a@u can access h/a if cert.class < 3 or cert.class >= 3; a@u can access h/a",
                "decides nothing",
                None,
            ),
            (
                "a@u can access h/a if cert.o = A or cert.o != A; a@u can not access h/a",
                "does not protect",
                None,
            ),
            ("a@u can not access h/a if cert.o = A and cert.o != A", "never hold", None),
            ("a@u can access h/a @ 5 INR if cert.class = 2 and cert.class = 3", "never hold", None),
            (
                "a@u can access h/a if cert.class = 2 and cert.class = 3",
                "never hold",
                Some("never hold; check"),
            ),
            (
                "a@u can access h/a for 1 minute if cert.class = 2 and cert.class = 3",
                "never hold",
                Some(only_binds),
            ),
            (
                "a@u can access h/a if cert.class > 1; a@u can access h/a if cert.class > 2",
                "remove it",
                Some("remove it"),
            ),
            (
                "a@u can access h/a if cert.class > 1; a@u can access h/a up to 5 calls a day if cert.class > 2",
                "its quota does not hold",
                Some(only_binds),
            ),
            ("a@u can not access h/a if cert.class >= 0; a@u can access h/a", "remove it", Some("remove it")),
        ] {
            let policy = Policy::parse(source, Options::default()).unwrap();
            for (callers, part) in [
                (Callers::WithCertificate, Some(with_certificate)),
                (Callers::WithOrWithoutCertificate, without),
            ] {
                let found = policy.warnings_with(source, true, callers, None);
                assert_eq!(found.len(), part.iter().count(), "{source}: {found:?}");
                assert!(part.is_none_or(|part| found[0].message.contains(part)), "{source}: {found:?}");
            }
        }
    }
}
