//! Candidates for a key of the body, which may hold any JSON value and be tested as any type.

use std::mem::discriminant;

use chrono::SecondsFormat;
use serde_json::Value as Json;

use super::{Answer, Literals, Outcome, Search, scalars};
use crate::aperture::analysis::atoms::Literal;
use crate::aperture::analysis::witness::Assigned;
use crate::aperture::budget::OverBudget;
use crate::aperture::syntax::Predicate;
use crate::aperture::value::{DAYS, Value};

/// Strings that parse as no other type: a word, a wildcard that may stand for a number, and one that cannot.
const UNTYPED: [&str; 3] = ["a", "*", "a*"];

/// Comma-separated lists. `match` splits them, and every other test reads them as one string.
const LISTS: [&str; 2] = ["a,a", "a,*"];

/// Makes the key's value from a scalar: either the scalar itself, or an array that holds it.
type Wrap<'w> = &'w dyn Fn(Json) -> Assigned;

fn is(literal: &Literal, kind: fn(&Predicate) -> bool) -> bool {
    literal.test().is_some_and(|test| kind(&test.predicate))
}

fn is_contains(literal: &Literal) -> bool {
    is(literal, |predicate| matches!(predicate, Predicate::Contains(_)))
}

fn is_match(literal: &Literal) -> bool {
    is(literal, |predicate| matches!(predicate, Predicate::Match(_)))
}

/// Returns the type that a string is parsed as when it is compared with `value`, or `None` if it is not parsed. Typed
/// and untyped numbers count as one type.
fn type_of(value: &Value) -> Option<std::mem::Discriminant<Value>> {
    match value {
        Value::Untyped { is_number: true, .. } => Some(discriminant(&Value::Number("".into()))),
        Value::Text(_) | Value::EncodedStar(_) | Value::Untyped { .. } | Value::Boolean(_) => None,
        _ => Some(discriminant(value)),
    }
}

impl Search<'_> {
    /// Searches scalars and then arrays. `null` and objects need no search: like an absent key, they make tests
    /// unknown.
    pub(super) fn body(&self, literals: &[Literal]) -> Outcome {
        self.scalar(literals, &Assigned::Json, false)?.or(|| self.array(literals))
    }

    fn array(&self, literals: &[Literal]) -> Outcome {
        let (of_elements, rest): (Vec<_>, Vec<_>) = literals.iter().cloned().partition(is_contains);
        let empty =
            |literals| self.pick([Assigned::Json(Json::Array(Vec::new()))], &Literals::exact(literals));
        // Every test but `contains` is unknown for any array, so the empty array settles those tests for all arrays.
        if matches!(empty(&rest)?, Answer::Impossible) {
            return Ok(Answer::Impossible);
        }
        let one = |literals: &[Literal]| {
            self.scalar(literals, &|element| Assigned::Json(Json::Array(vec![element])), true)
        };
        empty(literals)?.or(|| self.list(&of_elements, one))
    }

    fn scalar(&self, literals: &[Literal], wrap: Wrap, is_element: bool) -> Outcome {
        let number = || match scalars::decimals(literals, self.budget)? {
            Some(all) => {
                let numbers = all.iter().filter_map(|text| text.parse().ok()).map(Json::Number);
                self.pick(numbers.map(wrap), &Literals::exact(literals))
            }
            None => Ok(Answer::Undecided),
        };
        let flag = || self.pick([true, false].map(|flag| wrap(flag.into())), &Literals::exact(literals));
        let string = || self.string(literals, wrap, is_element);
        let is_numeric = |value| matches!(value, &Value::Number(_) | &Value::Untyped { is_number: true, .. });
        if literals.iter().filter_map(Literal::value).any(is_numeric) {
            number()?.or(string)?.or(flag)
        } else {
            string()?.or(flag)?.or(number)
        }
    }

    /// Searches strings. For each type that the literals parse the string as, it tries candidates that are complete for
    /// the literals of that type, so one type with no solution proves that there is none. If no type settles the
    /// question, the string is searched as text.
    fn string(&self, literals: &[Literal], wrap: Wrap, is_element: bool) -> Outcome {
        let wrap = |text: String| wrap(text.into());
        let mut typed = Vec::from_iter(
            literals.iter().filter_map(Literal::value).filter(|value| type_of(value).is_some()),
        );
        typed.dedup_by_key(|value| type_of(value));
        for value in typed {
            let Some(mut candidates) = self.of_type(value, literals)? else { continue };
            let is_constant = |it: &Literal| {
                matches!(it.value(), Some(Value::Boolean(_))) || is_contains(it) && !is_element
            };
            let is_own = |it: &Literal| is_constant(it) || it.value().and_then(type_of) == type_of(value);
            let except_match =
                Literals::split(literals, |it| is_own(it) && (is_constant(it) || !is_match(it)));
            let can_be_a_list =
                !matches!(self.pick(LISTS.map(|text| wrap(text.into())), &except_match)?, Answer::Impossible);

            let items = literals.iter().filter(|it| it.wanted && is_match(it)).filter_map(Literal::value);
            let list = items.map(|item| format!("{item},")).collect::<String>();
            candidates
                .extend(UNTYPED.into_iter().chain(LISTS).map(String::from).chain([format!("{list}*"), list]));
            let split = if can_be_a_list { except_match } else { Literals::split(literals, is_own) };
            match self.pick(candidates.into_iter().map(wrap), &split)? {
                Answer::Undecided => {}
                settled => return Ok(settled),
            }
        }
        self.text(literals, &wrap)
    }

    /// Returns candidate strings that parse as the type of `value`, or `None` if they cannot be written.
    fn of_type(&self, value: &Value, literals: &[Literal]) -> Result<Option<Vec<String>>, OverBudget> {
        Ok(Some(match value {
            Value::Time(_) => {
                scalars::times_of_day(literals).map(|time| Value::Time(time).to_string()).collect()
            }
            Value::Day(_) => DAYS.map(String::from).into(),
            Value::Date(_) => scalars::dates(literals, self.setting.now)
                .map(|it| it.to_utc().to_rfc3339_opts(SecondsFormat::AutoSi, true))
                .collect(),
            Value::Network(_) => scalars::addresses(literals).map(|ip| ip.to_string()).collect(),
            _ => return scalars::decimals(literals, self.budget),
        }))
    }
}
