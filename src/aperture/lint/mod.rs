//! Warnings about a valid policy. A lint that is not sure says nothing.

mod groups;
mod names;
mod ranges;
mod satisfy;
mod shadow;

use chrono_tz::Tz;

use self::groups::EmptyGroups;
use self::satisfy::Trusting;
use self::shadow::{Shadow, Shadows};
use super::budget::Budget;
use super::compare::{Comparer, Fact};
use super::error::{Locator, Remark, excerpt};
use super::name::{Name, Names};
use super::policy::Policy;
use super::spelling::LITERAL_STAR;
use super::syntax::{Condition, Effect, Rule, Span, Test};
use super::truth::Truth;
use super::value::Value;
use super::variable::Variable;
use crate::aperture::hidden_character;

/// The classes that can ask for a token.
const CONSUMER_CLASSES: std::ops::RangeInclusive<u64> = 2..=5;
const SHA1_DIGITS: usize = 40;

struct Finding {
    code: &'static str,
    span: Span,
    message: String,
}

impl Policy {
    /// At most one of each kind for a rule, in the order of `source`, from which the policy was parsed.
    pub fn warnings(&self, source: &str, has_geoip: bool) -> Vec<Remark> {
        self.warnings_with(source, has_geoip, None)
    }

    /// `groups` are all those that have a member, if they are known.
    pub(crate) fn warnings_with(
        &self,
        source: &str,
        has_geoip: bool,
        groups: Option<&[String]>,
    ) -> Vec<Remark> {
        let mut empty_groups = groups.map(EmptyGroups::new);
        let mut shadows = Shadows::new(self);
        let mut locator = Locator::new(source);
        let mut warnings = Vec::new();
        for (place, rule) in self.rules.iter().enumerate() {
            // A rule that never decides lets nobody in, so only the first of these is said.
            let reach = never_true(rule)
                .or_else(|| shadows.of(place).map(|shadow| shadowed(rule, shadow)))
                .or_else(|| too_open(rule));
            let location = if has_geoip { None } else { no_geoip(rule) };
            let name = names::never_matching(rule).map(|message| about(rule, "never-matches", message));
            let group = empty_groups.as_mut().and_then(|groups| groups.first_in(rule));
            let group = group.map(|(span, message)| Finding { code: "empty-group", span, message });
            let mut findings: Vec<_> =
                [reach, name, full_id(rule), literal_star(rule), pasted_value(rule), location, group]
                    .into_iter()
                    .flatten()
                    .collect();
            findings.sort_by_key(|finding| finding.span.start);
            for Finding { code, span, message } in findings {
                warnings.push(locator.remark(code, message, place + 1, span.range()));
            }
        }
        warnings
    }
}

fn about(rule: &Rule, code: &'static str, message: String) -> Finding {
    Finding { code, span: rule.span, message }
}

fn first_test(rule: &Rule, is_it: impl Fn(&Test) -> bool) -> Option<&Test> {
    let mut first = None;
    rule.for_each_test(|test| first = first.or_else(|| is_it(test).then_some(test)));
    first
}

fn shadowed(rule: &Rule, shadow: Shadow) -> Finding {
    let (code, earlier, loss) = match shadow {
        Shadow::AllButDoubts(place) => {
            ("too-late", place + 1, "this `can not` stops only wildcards and requests with unknown facts")
        }
        Shadow::Whole(place) if rule.effect == Effect::Deny => {
            ("shadowed", place + 1, "this `can not` does not protect it")
        }
        Shadow::Whole(place) if !rule.allowances.is_empty() => {
            ("shadowed", place + 1, "this rule decides nothing, and its quota does not hold for them")
        }
        Shadow::Whole(place) => ("shadowed", place + 1, "this rule decides nothing"),
    };
    // A `can not` may still keep an access policy from being asked.
    let other_cure = if rule.effect == Effect::Deny { "" } else { ", or remove it" };
    let message = format!(
        "rule {earlier} decides first for all that this rule names, so {loss}; \
         move it above rule {earlier}{other_cure}"
    );
    about(rule, code, message)
}

pub(super) fn is_never_true(rule: &Rule) -> bool {
    // A rule that refuses or charges takes effect on a doubt too.
    let trusting = if rule.is_free_grant() { Trusting::EveryTest } else { Trusting::SureTests };
    rule.condition.as_deref().is_some_and(|condition| satisfy::is_impossible(&[(condition, true)], trusting))
}

fn never_true(rule: &Rule) -> Option<Finding> {
    let condition = rule.condition.as_deref()?;
    is_never_true(rule).then(|| {
        let overnight = first_test(rule, |test| matches!(test.predicate.values(), [Value::Time(_)]));
        let cure = match overnight {
            Some(_) => "hours across midnight are written with `or`: `time > 22:00 or time < 06:00`",
            None => "check its values, and whether an `and` should be an `or`",
        };
        about(rule, "never-true", format!("`{}` can never hold; {cure}", excerpt(condition)))
    })
}

fn too_open(rule: &Rule) -> Option<Finding> {
    let holds = |names: &Names, every: &str| names.include(&Name::Pattern(every.into()));
    if !rule.is_free_grant() || !holds(&rule.consumers, "*@*") {
        return None;
    }
    match rule.condition.as_deref() {
        None => holds(&rule.resources, "*/*").then(|| {
            let message = "anyone with a certificate may access everything that no earlier rule decides; \
                           name the consumers or the resources, or add a condition";
            about(rule, "open-to-all", message.into())
        }),
        Some(condition) => {
            let test = first_test(rule, |test| test.variable == Variable::Class)?;
            CONSUMER_CLASSES.into_iter().any(|class| holds_by_class(condition, class)).then(|| {
                let message = "`cert.class` alone lets anyone in, and any sub-CA can grant a class; \
                               name the consumers, or test `cert.issuer.cn` too";
                Finding { code: "class-only", span: test.span, message: message.into() }
            })
        }
    }
}

fn holds_by_class(condition: &Condition, class: u64) -> bool {
    let (comparer, budget) = (Comparer { caseless: false, zone: Tz::UTC }, &Budget::unlimited());
    let of_test = |test: &Test| match test.variable {
        Variable::Class => test.holds_for(Fact::Count(class), comparer, budget),
        _ => Ok(Truth::UNKNOWN),
    };
    condition.truth_by(budget, &of_test).is_ok_and(|truth| truth == Truth::TRUE)
}

fn full_id(rule: &Rule) -> Option<Finding> {
    let short = rule.resources.all().iter().filter_map(Name::text).find_map(|text| {
        let (hash, short) = text.split_once('/')?.1.split_once('/')?;
        let is_hash = hash.len() == SHA1_DIGITS && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
        (is_hash && (short.contains('/') || short.ends_with('*'))).then_some(short)
    })?;
    let message =
        format!("a policy names a resource without the id's domain and hash; write `{}`", excerpt(short));
    Some(about(rule, "full-id", message))
}

fn literal_star(rule: &Rule) -> Option<Finding> {
    let has_star = |value: &Value| matches!(value, Value::Text(text) | Value::Untyped { text, .. } if text.contains('*'));
    if let Some(test) = first_test(rule, |test| test.predicate.values().iter().any(has_star)) {
        let message = "a `*` in a compared value is no wildcard: only this very text equals it; \
                       list the values with `in (…)`";
        return Some(Finding { code: "literal-star", span: test.span, message: message.into() });
    }
    let mut names = rule.consumers.all().iter().chain(rule.resources.all());
    names.any(|name| name.widest().contains(LITERAL_STAR)).then(|| {
        let message = "a `*` in a quoted name, or after a backslash, is no wildcard; write it bare";
        about(rule, "literal-star", message.into())
    })
}

fn pasted_value(rule: &Rule) -> Option<Finding> {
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
