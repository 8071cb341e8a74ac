//! Finds dates, numbers and words that people read in one way, and the language in another.

use chrono::{Datelike, NaiveDate};

use super::finding::{Finding, at_rule, first_test};
use crate::aperture::error::excerpt;
use crate::aperture::parser::{amounts_in, amounts_of_rule};
use crate::aperture::quota::Allowance;
use crate::aperture::syntax::{Operator, Rule, Test};
use crate::aperture::value::{Date, Value};
use crate::aperture::variable::Variable;

const DAYS_REWRITTEN: usize = 4;
/// No later year can be written. Its last day stands for "for ever".
const LAST_YEAR: i32 = 9999;

/// Warns of a date with no time, where it matters that it is the day's first instant and not the whole day.
pub(super) fn bare_date(rule: &Rule) -> Option<Finding> {
    let day_and_next = |value: &Value| match value {
        Value::Date(Date::Midnight(day)) => Some((*day, day.succ_opt().filter(|it| it.year() <= LAST_YEAR)?)),
        _ => None,
    };
    let test = first_test(rule, |test| {
        test.variable == Variable::Time
            && !matches!(test.predicate.operator(), Operator::Less | Operator::AtLeast)
            && test.predicate.values().iter().any(|value| day_and_next(value).is_some())
    })?;
    let values = test.predicate.values();
    let whole_day = |(day, next): (NaiveDate, NaiveDate)| match test.predicate.operator() {
        Operator::AtMost => format!("time::date < {next}"),
        Operator::Greater => format!("time::date >= {next}"),
        Operator::NotEqual => format!("(time::date < {day} or time::date >= {next})"),
        _ => format!("(time::date >= {day} and time::date < {next})"),
    };
    let first = values.iter().find_map(day_and_next)?;
    let rewritten = |value| day_and_next(value).map_or_else(|| format!("time::date = {value}"), whole_day);
    let advice = match values.len() {
        1 => format!("for the whole day, write `{}`", whole_day(first)),
        ..=DAYS_REWRITTEN => {
            format!("for whole days, write `({})`", Vec::from_iter(values.iter().map(rewritten)).join(" or "))
        }
        _ => format!("write each day like `{}`, and join them with `or`", whole_day(first)),
    };
    let message = format!("`{}` is only the instant at which that day starts; {advice}", first.0);
    Some(Finding { code: "bare-date", span: test.span, message })
}

/// Warns of a full stop that separates thousands in a quota, a lifetime or a count of tokens.
pub(super) fn thousands(rule: &Rule, source: &str) -> Option<Finding> {
    let in_terms = amounts_of_rule(source.get(rule.span.range())?).into_iter().find_map(misread_number);
    if let Some(message) = in_terms {
        return Some(at_rule(rule, "thousands", message));
    }
    let in_count = |test: &Test| {
        test.predicate.values().iter().find_map(|value| match value {
            Value::Number(text) if test.variable == Variable::TokensPerDay => misread_number(text),
            _ => None,
        })
    };
    let test = first_test(rule, |test| in_count(test).is_some())?;
    Some(Finding { code: "thousands", span: test.span, message: in_count(test)? })
}

impl Allowance {
    /// Returns a message if a number in a list of quotas has a full stop that seems to separate thousands.
    pub(crate) fn misread_number_in(list: &str) -> Option<String> {
        amounts_in(list).into_iter().find_map(misread_number)
    }
}

/// Three digits after the full stop are not enough, as `1.125 GB` shows. But a fraction has no need of a final 0.
fn misread_number(written: &str) -> Option<String> {
    let (whole, fraction) = written.split_once('.')?;
    let is_grouped = matches!(whole.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.len() < 3)
        && matches!(fraction.as_bytes(), [b'0'..=b'9', b'0'..=b'9', b'0']);
    is_grouped.then(|| {
        let read = written.trim_end_matches('0').trim_end_matches('.');
        format!("`{written}` is {read}, since the full stop is a decimal point; write `{whole}{fraction}`, or `{read}`")
    })
}

/// Warns of a full stop that ends a sentence, but is read as a part of a resource or of the rule's last word. After a
/// consumer, it gets `never-matches`.
pub(super) fn full_stop(rule: &Rule, source: &str) -> Option<Finding> {
    use Variable::{Api, Country, Environment, Groups, Method, Scope};
    let last_word = || {
        let ends_the_rule = |test: &Test| test.span.end == rule.span.end;
        let is_word =
            |test: &Test| matches!(test.variable, Api | Method | Scope | Environment | Country | Groups);
        let test = first_test(rule, |test| ends_the_rule(test) && is_word(test))?;
        let written = source.get(test.span.range()).filter(|written| written.ends_with('.'))?;
        Some((written, test.span))
    };
    let resource =
        rule.resources.all().iter().filter_map(|name| name.text()).find(|text| text.ends_with('.'));
    let (written, span) = resource.map(|text| (text, rule.span)).or_else(last_word)?;
    let message = format!(
        "the full stop that ends `{}` must be in the request too; write `{}`",
        excerpt(written),
        excerpt(written.trim_end_matches('.'))
    );
    Some(Finding { code: "full-stop", span, message })
}
