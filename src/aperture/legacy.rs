//! Finds the rules that mean something different in dx-auth than they did in the older IUDX auth server for Node.js.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;

use super::name::{Name, Names};
use super::policy::Policy;
use super::syntax::{Condition, Effect, Operator, Predicate, Rule, Test};
use super::value::{SECONDS_A_DAY, Value};
use super::variable::Variable;

/// A way in which the two servers read a rule differently. `import::policies` has the explanation of each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    Pattern,
    Capitals,
    MissingBody,
    ConditionalRefusal,
    WildcardId,
    WildcardAction,
    UnknownLocation,
    EndOfDay,
    SingleQuotes,
    Fraction,
    Price,
    /// `Clock` and `DailyCount` matter only if the two servers' time zones differ.
    Clock,
    DailyCount,
}

impl Policy {
    /// Returns, for each difference, the numbers of the rules that it affects, in ascending order. `source` is the text
    /// from which the policy was parsed.
    pub(crate) fn differences_from_node_server(&self, source: &str) -> BTreeMap<Difference, Vec<usize>> {
        let mut found: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let last_grant = self.rules.iter().rposition(|rule| rule.effect != Effect::Deny);
        for (index, rule) in self.rules.iter().enumerate() {
            let mut note = |difference, applies: bool| {
                if applies && found.get(&difference).and_then(|rules| rules.last()) != Some(&(index + 1)) {
                    found.entry(difference).or_default().push(index + 1);
                }
            };
            check_rule(rule, source, last_grant.is_some_and(|last| index < last), &mut note);
        }
        found
    }
}

fn check_rule(rule: &Rule, source: &str, grant_follows: bool, note: &mut impl FnMut(Difference, bool)) {
    let refuses = rule.effect == Effect::Deny;
    // A `can not` with no `can` after it makes no difference: the request would be refused anyway.
    if refuses && !grant_follows {
        return;
    }
    let text = source.get(rule.span.range()).unwrap_or_default();
    note(Difference::Pattern, has_pattern(&rule.consumers) || has_pattern(&rule.resources));
    note(Difference::SingleQuotes, is_found(&SINGLE_QUOTED, text));
    note(Difference::Capitals, names_have_capitals(text));
    let has_fallback = grant_follows || rule.condition.as_deref().is_some_and(|it| allows_unknown(it, true));
    rule.for_each_test(|test| {
        let text = source.get(test.span.range()).unwrap_or_default();
        let values = text.split_once(['(', '=']).map_or("", |(_, values)| values);
        note(Difference::Capitals, test.variable == Variable::Groups && has_capital(values));
        note(Difference::MissingBody, matches!(test.variable, Variable::Body(_)) && has_fallback);
    });
    if refuses {
        note(Difference::ConditionalRefusal, rule.condition.is_some());
        note(Difference::WildcardId, !rule.resources.all().iter().any(is_everything));
        return;
    }
    note(Difference::Fraction, is_found(&FRACTION, text));
    note(Difference::Price, !rule.is_free_grant());
    if let Some(condition) = &rule.condition {
        check_condition(condition, true, note);
    }
}

/// `must_hold` is false under an odd number of `not`s, where a test helps the rule by failing.
fn check_condition(condition: &Condition, must_hold: bool, note: &mut impl FnMut(Difference, bool)) {
    match condition {
        Condition::Any(parts) | Condition::All(parts) => {
            parts.iter().for_each(|part| check_condition(part, must_hold, note));
        }
        Condition::Not(inner) => check_condition(inner, !must_hold, note),
        Condition::Test(test) => {
            let is_open = passes_unlisted_values(test, must_hold);
            note(
                Difference::WildcardAction,
                is_open && matches!(test.variable, Variable::Api | Variable::Method | Variable::Environment),
            );
            let lists_empty_text = test
                .predicate
                .values()
                .iter()
                .any(|value| matches!(value, Value::Text(text) if text.is_empty()));
            note(Difference::UnknownLocation, (is_open || lists_empty_text) && test.variable.is_location());
            note(Difference::EndOfDay, test.predicate.values().contains(&Value::Time(SECONDS_A_DAY)));
            note(Difference::Clock, test.variable == Variable::Time);
            note(Difference::DailyCount, test.variable == Variable::TokensPerDay);
        }
    }
}

/// Whether a value that the test does not list can give the result `must_hold`. That matters because the Node server
/// tested a request's `*`, and the `""` or 0 of an unknown location, as ordinary values.
fn passes_unlisted_values(test: &Test, must_hold: bool) -> bool {
    match test.predicate {
        Predicate::Compare(Operator::Equal, _) | Predicate::In(_) | Predicate::Match(_) => !must_hold,
        Predicate::Compare(Operator::NotEqual, _) => must_hold,
        _ => true,
    }
}

/// Whether the condition can have the value `must_hold` while one of its tests is unknown.
fn allows_unknown(condition: &Condition, must_hold: bool) -> bool {
    match condition {
        Condition::Any(parts) | Condition::All(parts) => {
            matches!(condition, Condition::Any(_)) == must_hold
                || parts.iter().any(|part| allows_unknown(part, must_hold))
        }
        Condition::Not(inner) => allows_unknown(inner, !must_hold),
        Condition::Test(_) => false,
    }
}

/// Whether the rule's text has a capital in an e-mail address or a host. The Node server lowered those in a request,
/// but not in a rule.
fn names_have_capitals(rule: &str) -> bool {
    let is_among = |word: &str, keywords: &[&str]| keywords.iter().any(|key| word.eq_ignore_ascii_case(key));
    let words = rule.split(|c: char| c.is_whitespace() || c == ',');
    let mut words = words.take_while(|word| !is_among(word, &["if", "when", "where"]));
    let mut consumers = words.by_ref().take_while(|word| !is_among(word, &["can", "cannot"]));
    consumers.any(|word| word.contains('@') && has_capital(word))
        || words.any(|word| word.split_once('/').is_some_and(|(host, _)| has_capital(host)))
}

fn has_capital(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_uppercase())
}

fn is_everything(name: &Name) -> bool {
    matches!(name, Name::Pattern(text) if &**text == "*")
}

fn has_pattern(names: &Names) -> bool {
    let is_pattern = |name: &Name| matches!(name, Name::Pattern(_) | Name::MixedCase(_));
    names.all().iter().any(is_pattern) && !names.all().iter().any(is_everything)
}

// A compiled rule keeps neither the kind of its quotes nor the fraction in its lifetime, so these patterns look for
// them in the rule's text, outside double quotes.
static SINGLE_QUOTED: LazyLock<Option<Regex>> = LazyLock::new(|| outside_quotes(r"(?:^|[\s=<>(,])['‘“]"));
static FRACTION: LazyLock<Option<Regex>> = LazyLock::new(|| outside_quotes(r"(?i:\sfor\s+\d*\.\d*[1-9])"));

fn outside_quotes(sought: &str) -> Option<Regex> {
    Regex::new(&format!(r#"(?s)^(?:[^"]|"(?:[^"\\]|\\.)*")*?{sought}"#)).ok()
}

fn is_found(sought: &Option<Regex>, text: &str) -> bool {
    sought.as_ref().is_some_and(|sought| sought.is_match(text))
}

#[cfg(test)]
mod tests {
    use super::Difference::{self, *};
    use crate::aperture::{Options, Policy};

    fn differences(source: &str) -> Vec<(Difference, Vec<usize>)> {
        let policy = Policy::parse(source, Options::default()).unwrap();
        policy.differences_from_node_server(source).into_iter().collect()
    }

    #[test]
    fn each_difference_is_found_at_its_rule() {
        for (rule, difference) in [
            ("*@uni.example can access *", Pattern),
            ("all can access rs/ward-*", Pattern),
            ("Arun@uni.example can access *", Capitals),
            ("all can access rs/a, RS.example/b", Capitals),
            ("all can access * if consumer-in-group(crew, Police)", Capitals),
            ("all can access * for 1 minute if body.ward = 7", MissingBody),
            ("all can not access * if ip = 10.0.0.1", ConditionalRefusal),
            ("all can not access rs/secret", WildcardId),
            ("all can access * if api != \"/admin\"", WildcardAction),
            ("all can access * if not (method = \"PUT\" or method = \"POST\")", WildcardAction),
            ("all can access * if environment != cloud", WildcardAction),
            ("all can access * if not environment in (cloud, edge)", WildcardAction),
            ("all can access * if country != \"US\"", UnknownLocation),
            ("all can access * if latitude < 20", UnknownLocation),
            ("all can access * if api = '/latest'", SingleQuotes),
            ("all can access * for 1.5 hours", Fraction),
            ("all can access * @ 5 INR", Price),
            ("all can access * if time::day = Monday", Clock),
            ("all can access * if tokens_per_day < 5", DailyCount),
        ] {
            let source = format!("a@b.example can access rs/a; {rule}; all can access *");
            assert_eq!(differences(&source), [(difference, vec![2])], "{rule}");
        }
        assert_eq!(
            differences("all can access * if time < 24:00:00"),
            [(EndOfDay, vec![1]), (Clock, vec![1])]
        );
        for condition in ["body.ward = 7 or cert.class = 3", "not (body.ward = 7 and cert.class = 2)"] {
            assert_eq!(differences(&format!("all can access * if {condition}")), [(MissingBody, vec![1])]);
        }
    }

    #[test]
    fn rules_that_mean_the_same_are_not_named() {
        for source in [
            "o'neil@b.example can access rs/a for 2.0 hours if api = \"/latest\" and country in (IN, LK)",
            "all can access * if cert.o = \"paid for 1.5 'years'\" and not api != \"/latest\"",
            "ALL CAN ACCESS rs/Ward@7 IF CONSUMER-IN-GROUP(crew) AND cert.o = A/B AND body.ward = 7",
            "eve@b.example can not access *; all can access *",
            "all can access rs/a; all can not access rs/* if country = \"US\"",
        ] {
            assert_eq!(differences(source), [], "{source}");
        }
    }
}
