//! Describes a gain or a loss in a sentence that a provider can read.

use super::gain::Gain;
use super::terms::Kind;
use crate::aperture::error::excerpt;
use crate::aperture::name::{Name, Names};
use crate::aperture::policy::Policy;
use crate::aperture::print::Lifetime;
use crate::aperture::syntax::{Condition, Effect, Operator, Predicate, Rule, Test};
use crate::aperture::value::Value;
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

const NAMES_SHOWN: usize = 3;
const MAX_TESTS_SHOWN: usize = 8;

/// Describes a gain. If `is_loss` is true, the gain is from the new policy to the old, and is worded as a loss.
pub fn gain(gain: &Gain, [from, to]: [&Policy; 2], is_loss: bool) -> String {
    let rules = [(to, gain.to), (from, gain.from.or(gain.binding))];
    let rules =
        Vec::from_iter(rules.into_iter().filter_map(|(policy, number)| policy.rules.get(number? - 1)));
    let who = narrowest(&rules, |rule| &rule.consumers, consumer);
    let what = narrowest(&rules, |rule| &rule.resources, resource);
    // A condition on a certificate does not describe a caller who has none.
    let lacks_certificate = gain.witness.lacks_certificate();
    let describing = rules.iter().filter(|rule| !lacks_certificate || !rule.tests_certificate());
    let mut conditions = Vec::from_iter(describing.filter_map(|rule| rule.condition.as_deref()).map(when));
    conditions.dedup();
    conditions.extend(lacks_certificate.then(|| "without a certificate".into()));
    let unknown = Vec::from_iter(gain.witness.unknown.iter().take(NAMES_SHOWN).map(excerpt));
    conditions.extend((!unknown.is_empty()).then(|| format!("(with {} unknown)", listed(&unknown, "and"))));
    conditions.extend(
        still_refusing(gain, [from, to])
            .filter(|_| !is_loss)
            .map(|rule| format!("except where rule {rule} still refuses")),
    );
    let (what, now) = ([what].into_iter().chain(conditions).collect::<Vec<_>>().join(" "), "could now read");
    match (gain.kind, gain.seconds, is_loss) {
        (Kind::Allowed, _, false) => format!("{who} {now} {what}"),
        (Kind::Allowed, _, true) => format!("{who} could now be refused {what}"),
        (Kind::Longer, [Some(short), Some(long)], _) if short < long => {
            let (new, old) = if is_loss { (short, long) } else { (long, short) };
            format!("{who} {now} {what} for {}, not {}", Lifetime(new), Lifetime(old))
        }
        (Kind::Longer, _, false) => format!("{who} {now} {what} under a looser quota, or none"),
        (Kind::Longer, _, true) => format!("{who} {now} {what} only under a stricter quota"),
        (Kind::Unblocked, [None, _], false) if gain.binding.is_none() => {
            format!("an access policy could now let {who} read {what}")
        }
        (Kind::Unblocked, [None, _], true) if gain.binding.is_none() => {
            format!("an access policy could no longer let {who} read {what}")
        }
        (Kind::Unblocked, _, false) => {
            format!("an access policy could now let {who} read {what} on better terms")
        }
        (Kind::Unblocked, _, true) => {
            format!("a rule would now limit how long or how much {who} may read {what}")
        }
    }
}

/// If the gain comes from a `can not` that was loosened, returns the number of the `can not` with the same names that
/// remains in `to`.
fn still_refusing(gain: &Gain, [from, to]: [&Policy; 2]) -> Option<usize> {
    let old = from.rules.get(gain.from? - 1).filter(|old| old.effect == Effect::Deny)?;
    let is_left = |rule: &Rule| {
        rule.effect == Effect::Deny
            && (rule.consumers.all(), rule.resources.all()) == (old.consumers.all(), old.resources.all())
    };
    Some(1 + to.rules.iter().take(gain.to.unwrap_or(usize::MAX)).position(is_left)?)
}

/// Lists the consumers or the resources of whichever rule has the narrower ones. `say` describes one name.
fn narrowest(rules: &[&Rule], names: fn(&Rule) -> &Names, say: fn(&Name) -> String) -> String {
    let covers = |one: &Names, other: &Names| other.all().iter().take(64).all(|name| one.covers(name));
    let narrower = |one, other| if covers(one, other) { other } else { one };
    let all = rules.iter().map(|rule| names(rule)).reduce(narrower).map_or(&[][..], Names::all);
    let mut said = Vec::from_iter(all.iter().take(NAMES_SHOWN).map(|name| excerpt(say(name))));
    said.extend((all.len() > NAMES_SHOWN).then(|| format!("{} more", all.len() - NAMES_SHOWN)));
    listed(&said, "and")
}

fn listed(items: &[String], word: &str) -> String {
    match items {
        [first @ .., last] if !first.is_empty() => format!("{} {word} {last}", first.join(", ")),
        _ => items.concat(),
    }
}

fn consumer(name: &Name) -> String {
    match (name, name.as_pattern().strip_prefix("*@")) {
        (Name::Exact(_), _) => name.to_string(),
        (Name::Pattern(text), _) if **text == *"*" => "anyone".into(),
        (_, Some(domain)) if !has_star(domain) => format!("anyone at {domain}"),
        _ => format!("anyone who matches {name}"),
    }
}

fn resource(name: &Name) -> String {
    if name.text() == Some("*") { "any resource".into() } else { name.to_string() }
}

fn when(condition: &Condition) -> String {
    let mut values = 0;
    condition.for_each_test(&mut |test| values += test.predicate.values().len().max(1));
    let parts = if let Condition::All(parts) = condition { parts } else { std::slice::from_ref(condition) };
    let phrases = parts.iter().map(|part| if let Condition::Test(test) = part { phrase(test) } else { None });
    match phrases.collect::<Option<Vec<_>>>() {
        _ if values > MAX_TESTS_SHOWN => "under the rule's conditions".into(),
        Some(phrases) => listed(&phrases, "and"),
        None => format!("if {}", condition.to_string().chars().take(300).collect::<String>()),
    }
}

/// Words a test as a phrase such as "after 18:00". Returns `None` if there is no natural phrase for it.
fn phrase(test: &Test) -> Option<String> {
    let value = |value: &Value| match value {
        Value::Time(time) if time % 60 == 0 => format!("{}:{:02}", time / 3600, time / 60 % 60),
        _ => excerpt(value.text().map_or_else(|| value.to_string(), String::from)),
    };
    let values = Vec::from_iter(test.predicate.values().iter().map(value));
    let is_day = matches!(test.predicate.values(), [Value::Day(_), ..]);
    let word = match (&test.variable, test.predicate.operator()) {
        _ if matches!(test.predicate, Predicate::Like(_)) => return None,
        (Variable::Time, Operator::Greater) => "after",
        (Variable::Time, Operator::AtLeast) | (Variable::Ip, Operator::Equal) => "from",
        (Variable::Time, Operator::Less) => "before",
        (Variable::Time, Operator::AtMost) => "until",
        (Variable::Time, Operator::Equal) if is_day => "on",
        (Variable::Ip, Operator::NotEqual) => "from outside",
        (Variable::Groups, Operator::Equal) => "as a member of",
        (Variable::Api, Operator::Equal) if test.is_membership() => "through",
        _ => return None,
    };
    Some(format!("{word} {}", listed(&values, "or")))
}
