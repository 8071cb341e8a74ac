//! Where a policy means something else here than it did to the IUDX Node server.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex::Regex;

use super::name::{Name, Names};
use super::policy::Policy;
use super::syntax::{Check, Condition, Effect, Operator, Rule, Test};
use super::value::{SECONDS_A_DAY, Value};
use super::variable::Variable;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    Pattern,
    ConditionalRefusal,
    WildcardId,
    WildcardAction,
    UnknownLocation,
    EndOfDay,
    SingleQuotes,
    Fraction,
    Price,
    /// This one and the next hold only if the two servers' time zones differ.
    Clock,
    DailyCount,
}

impl Policy {
    /// The numbers of the rules that each difference touches. The policy was parsed from `source`.
    pub(crate) fn differences_from_node_server(&self, source: &str) -> BTreeMap<Difference, Vec<usize>> {
        let mut found: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let last_grant = self.rules.iter().rposition(|rule| rule.effect != Effect::Deny);
        for (place, rule) in self.rules.iter().enumerate() {
            let mut note = |difference, applies: bool| {
                if applies && found.get(&difference).and_then(|rules| rules.last()) != Some(&(place + 1)) {
                    found.entry(difference).or_default().push(place + 1);
                }
            };
            of_rule(rule, source, last_grant.is_some_and(|last| place < last), &mut note);
        }
        found
    }
}

fn of_rule(rule: &Rule, source: &str, grant_follows: bool, note: &mut impl FnMut(Difference, bool)) {
    let refuses = rule.effect == Effect::Deny;
    // With no grant after it, a `can not` only says what would be so anyway.
    if refuses && !grant_follows {
        return;
    }
    let text = source.get(rule.span.range()).unwrap_or_default();
    note(Difference::Pattern, has_pattern(&rule.consumers) || has_pattern(&rule.resources));
    note(Difference::SingleQuotes, is_found(&SINGLE_QUOTED, text));
    if refuses {
        note(Difference::ConditionalRefusal, rule.condition.is_some());
        note(Difference::WildcardId, !rule.resources.all().iter().any(is_everything));
        return;
    }
    note(Difference::Fraction, is_found(&FRACTION, text));
    note(Difference::Price, !rule.is_free_grant());
    if let Some(condition) = &rule.condition {
        of_condition(condition, true, note);
    }
}

fn of_condition(condition: &Condition, must_hold: bool, note: &mut impl FnMut(Difference, bool)) {
    match condition {
        Condition::Any(parts) | Condition::All(parts) => {
            parts.iter().for_each(|part| of_condition(part, must_hold, note));
        }
        Condition::Not(inner) => of_condition(inner, !must_hold, note),
        Condition::Test(test) => {
            let is_open = passes_unlisted_values(test, must_hold);
            note(
                Difference::WildcardAction,
                is_open && matches!(test.variable, Variable::Api | Variable::Method),
            );
            let lists_nothing =
                test.check.values().iter().any(|value| matches!(value, Value::Text(text) if text.is_empty()));
            note(Difference::UnknownLocation, (is_open || lists_nothing) && test.variable.is_location());
            note(Difference::EndOfDay, test.check.values().contains(&Value::Time(SECONDS_A_DAY)));
            note(Difference::Clock, test.variable == Variable::Time);
            note(Difference::DailyCount, test.variable == Variable::TokensPerDay);
        }
    }
}

/// That server tested a request's `*`, and the `""` or 0 of an unknown place, as ordinary values.
fn passes_unlisted_values(test: &Test, must_hold: bool) -> bool {
    match test.check {
        Check::Compare(Operator::Equal, _) | Check::In(_) | Check::Match(_) => !must_hold,
        Check::Compare(Operator::NotEqual, _) => must_hold,
        _ => true,
    }
}

fn is_everything(name: &Name) -> bool {
    matches!(name, Name::Pattern(text) if &**text == "*")
}

fn has_pattern(names: &Names) -> bool {
    let is_pattern = |name: &Name| matches!(name, Name::Pattern(_) | Name::MixedCase(_));
    names.all().iter().any(is_pattern) && !names.all().iter().any(is_everything)
}

// The compiled rule keeps neither of these, so they are looked for in its text, outside double quotes.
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
            ("all can not access * if ip = 10.0.0.1", ConditionalRefusal),
            ("all can not access rs/secret", WildcardId),
            ("all can access * if api != \"/admin\"", WildcardAction),
            ("all can access * if not (method = \"PUT\" or method = \"POST\")", WildcardAction),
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
    }

    #[test]
    fn rules_that_mean_the_same_are_not_named() {
        for source in [
            "o'neil@b.example can access rs/a for 2.0 hours if api = \"/latest\" and country in (IN, LK)",
            "all can access * if cert.o = \"paid for 1.5 'years'\" and not api != \"/latest\"",
            "eve@b.example can not access *; all can access *",
            "all can access rs/a; all can not access rs/* if country = \"US\"",
        ] {
            assert_eq!(differences(source), [], "{source}");
        }
    }
}
