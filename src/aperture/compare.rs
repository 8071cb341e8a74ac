//! Compares one fact of a request with one value written in a rule. For comparing two policies, see `analysis`.

use std::cmp::Ordering;
use std::net::IpAddr;

use chrono::{DateTime, Datelike, Timelike};
use chrono_tz::Tz;

use super::budget::cost_of_reading;
use super::decimal;
use super::spelling::{fold, nfc};
use super::syntax::Operator;
use super::truth::Truth;
use super::value::{self, Date, Value};
use super::wildcard::{covers, has_star, prefix};

/// A single value from a request or its context.
#[derive(Clone, Copy, Debug)]
pub enum Fact<'a> {
    Text(&'a str),
    /// A text of the request that holds a `*`.
    Wildcard(&'a str),
    Count(u64),
    Number(&'a str),
    Boolean(bool),
    Now(&'a DateTime<Tz>),
    Address(IpAddr),
}

impl<'a> Fact<'a> {
    /// Wraps a text that the consumer chose, in which a `*` is a wildcard.
    pub fn requested(text: &'a str) -> Self {
        if has_star(text) { Self::Wildcard(text) } else { Self::Text(text) }
    }

    /// The budget steps that one comparison with this fact costs.
    pub fn cost(self) -> usize {
        match self {
            Self::Text(text) => 1 + cost_of_reading(text),
            Self::Wildcard(text) => 4 + text.len() + cost_of_reading(text),
            Self::Number(text) => 2 + text.len() / 4,
            Self::Count(_) | Self::Boolean(_) | Self::Now(_) | Self::Address(_) => 1,
        }
    }
}

/// How to compare: whether texts ignore case, and the time zone of dates that have no offset.
#[derive(Clone, Copy)]
pub struct Comparer {
    pub caseless: bool,
    pub zone: Tz,
}

impl Comparer {
    pub fn holds(self, fact: Fact, operator: Operator, value: &Value) -> Truth {
        match (fact, value) {
            (Fact::Wildcard(pattern), _) => self.holds_for_all(pattern, operator, value),
            (Fact::Text(text), Value::Untyped { text: number, is_number: true }) => {
                // A text that spells no number is unequal to the number, but is neither less nor greater than it.
                let unequal = (!operator.needs_order()).then_some(Ordering::Less);
                decimal::compare(text, number).or(unequal).map(|order| operator.accepts(order)).into()
            }
            (Fact::Boolean(_), _) if operator.needs_order() => Truth::UNKNOWN,
            _ => self.order(fact, value).map(|order| operator.accepts(order)).into(),
        }
    }

    /// The budget steps that comparing a fact with `value` costs. `fact` is the fact's own [`Fact::cost`].
    pub fn cost(fact: usize, value: &Value) -> usize {
        match value {
            Value::Text(text) | Value::EncodedStar(text) | Value::Untyped { text, is_number: false } => {
                fact + text.len() / 64
            }
            Value::Number(text) | Value::Untyped { text, .. } => 4 * fact + text.len() / 4,
            Value::Boolean(_) | Value::Time(_) | Value::Network(_) => 2 * fact,
            Value::Day(_) | Value::Date(_) => 16 * fact,
        }
    }

    /// Orders the fact against the value, or returns `None` if the fact does not fit the value's type. An IP address is
    /// equal to a network that contains it.
    fn order(self, fact: Fact, value: &Value) -> Option<Ordering> {
        Some(match (fact, value) {
            (
                Fact::Text(text),
                Value::Text(other) | Value::EncodedStar(other) | Value::Untyped { text: other, .. },
            ) => self.order_texts(text, other),
            (Fact::Count(count), Value::Number(number)) => match number.parse() {
                Ok(whole) => count.cmp(&whole),
                Err(_) => decimal::compare(&count.to_string(), number)?,
            },
            (Fact::Text(text) | Fact::Number(text), Value::Number(number))
            | (Fact::Number(text), Value::Untyped { text: number, .. }) => decimal::compare(text, number)?,
            (Fact::Boolean(flag), Value::Boolean(other)) => flag.cmp(other),
            (Fact::Boolean(flag), Value::Untyped { text, .. }) => flag.cmp(&value::boolean(text)?),
            (Fact::Now(now), Value::Time(time)) => now.num_seconds_from_midnight().cmp(time),
            (Fact::Now(now), Value::Day(day)) => now.weekday().number_from_monday().cmp(day),
            (Fact::Now(now), Value::Date(date)) => now.to_utc().cmp(&date.instant(self.zone)?),
            (Fact::Text(text), Value::Time(time)) => value::time(text)?.cmp(time),
            (Fact::Text(text) | Fact::Number(text), Value::Day(day)) => value::day(text)?.cmp(day),
            (Fact::Text(text), Value::Date(date)) => {
                Date::parse(text)?.instant(self.zone)?.cmp(&date.instant(self.zone)?)
            }
            (Fact::Address(address), Value::Network(network)) => {
                network.contains(&address.to_canonical()).cmp(&true)
            }
            (Fact::Text(text), Value::Network(_)) => self.order(Fact::Address(text.parse().ok()?), value)?,
            _ => return None,
        })
    }

    fn order_texts(self, text: &str, value: &str) -> Ordering {
        if !self.caseless {
            (*nfc(text)).cmp(value)
        } else if text.is_ascii() {
            text.bytes().map(|byte| byte.to_ascii_lowercase()).cmp(value.bytes())
        } else {
            fold(text).cmp(value.chars())
        }
    }

    /// Compares every text that the wildcard `pattern` stands for with `value`.
    fn holds_for_all(self, pattern: &str, operator: Operator, value: &Value) -> Truth {
        let may_be_number = || pattern.bytes().all(|b| b.is_ascii_digit() || b"*+-.eE".contains(&b));
        match value {
            Value::Text(text) | Value::Untyped { text, is_number: false } => {
                let pattern =
                    if self.caseless && pattern != "*" { fold(pattern).collect() } else { nfc(pattern) };
                if operator == Operator::Equal && *pattern == **text {
                    return Truth::TRUE;
                }
                compare_pattern(&pattern, operator, text)
            }
            Value::EncodedStar(text) => compare_pattern(&nfc(pattern), operator, text),
            Value::Untyped { .. } if !may_be_number() => self.holds(Fact::Text(pattern), operator, value),
            _ => Truth::PARTLY,
        }
    }
}

/// Compares all the texts that `pattern` stands for with `text`.
fn compare_pattern(pattern: &str, operator: Operator, text: &str) -> Truth {
    let start = prefix(pattern);
    if !text.starts_with(start) {
        return operator.accepts(start.cmp(text)).into();
    }
    let if_greater = operator.accepts(Ordering::Greater);
    let differs = |order| operator.accepts(order) != if_greater;
    if (differs(Ordering::Less) && text.len() > start.len())
        || (differs(Ordering::Equal) && covers(pattern, text))
    {
        Truth::PARTLY
    } else {
        if_greater.into()
    }
}
