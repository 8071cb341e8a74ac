//! Candidates for a key of the body, which may hold any JSON value and be tested as any type.

use std::mem::discriminant;

use chrono::SecondsFormat;
use serde_json::Value as Json;

use super::{Answer, Answered, Literals, Search, scalars};
use crate::aperture::analysis::atoms::Literal;
use crate::aperture::analysis::witness::Assigned;
use crate::aperture::budget::OverBudget;
use crate::aperture::syntax::Predicate;
use crate::aperture::value::{DAYS, Value};

/// A word, and the two kinds of wildcard: one that may be a number, and one that cannot.
const OF_NO_TYPE: [&str; 3] = ["a", "*", "a*"];

/// Lists, which only `match` reads as more than a word.
const LISTS: [&str; 2] = ["a,a", "a,*"];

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

/// The type as which a string is read for this value, unless that is as text. All numbers are one.
fn type_of(value: &Value) -> Option<std::mem::Discriminant<Value>> {
    match value {
        Value::Untyped { is_number: true, .. } => Some(discriminant(&Value::Number("".into()))),
        Value::Text(_) | Value::EncodedStar(_) | Value::Untyped { .. } | Value::Boolean(_) => None,
        _ => Some(discriminant(value)),
    }
}

impl Search<'_> {
    /// Any other JSON value is as unknown as an absent one.
    pub(super) fn body(&self, literals: &[Literal]) -> Answered {
        self.scalar(literals, &Assigned::Json, false)?.or(|| self.array(literals))
    }

    fn array(&self, literals: &[Literal]) -> Answered {
        let (of_elements, rest): (Vec<_>, Vec<_>) = literals.iter().cloned().partition(is_contains);
        let empty =
            |literals| self.first([Assigned::Json(Json::Array(Vec::new()))], &Literals::exact(literals));
        // The rest are unknown of every array.
        if matches!(empty(&rest)?, Answer::Nothing) {
            return Ok(Answer::Nothing);
        }
        let one = |literals: &[Literal]| {
            self.scalar(literals, &|element| Assigned::Json(Json::Array(vec![element])), true)
        };
        empty(literals)?.or(|| self.several(&of_elements, one))
    }

    fn scalar(&self, literals: &[Literal], wrap: Wrap, is_element: bool) -> Answered {
        let number = || match scalars::decimals(literals, self.budget)? {
            Some(all) => {
                let numbers = all.iter().filter_map(|text| text.parse().ok()).map(Json::Number);
                self.first(numbers.map(wrap), &Literals::exact(literals))
            }
            None => Ok(Answer::Undecided),
        };
        let flag = || self.first([true, false].map(|flag| wrap(flag.into())), &Literals::exact(literals));
        let string = || self.string(literals, wrap, is_element);
        let is_numeric = |value| matches!(value, &Value::Number(_) | &Value::Untyped { is_number: true, .. });
        if literals.iter().filter_map(Literal::value).any(is_numeric) {
            number()?.or(string)?.or(flag)
        } else {
            string()?.or(flag)?.or(number)
        }
    }

    /// Each type is reasoned about by itself, so one that finds nothing settles it.
    fn string(&self, literals: &[Literal], wrap: Wrap, is_element: bool) -> Answered {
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
            let but_for_lists =
                Literals::parted(literals, |it| is_own(it) && (is_constant(it) || !is_match(it)));
            let can_be_a_list =
                !matches!(self.first(LISTS.map(|text| wrap(text.into())), &but_for_lists)?, Answer::Nothing);

            let items = literals.iter().filter(|it| it.wanted && is_match(it)).filter_map(Literal::value);
            let list = items.map(|item| format!("{item},")).collect::<String>();
            candidates.extend(
                OF_NO_TYPE.into_iter().chain(LISTS).map(String::from).chain([format!("{list}*"), list]),
            );
            let parted = if can_be_a_list { but_for_lists } else { Literals::parted(literals, is_own) };
            match self.first(candidates.into_iter().map(wrap), &parted)? {
                Answer::Undecided => {}
                settled => return Ok(settled),
            }
        }
        self.text(literals, &wrap)
    }

    /// Strings of the type of `value`.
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
