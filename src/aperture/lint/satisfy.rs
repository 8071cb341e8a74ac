//! Proves that conditions cannot hold together, by computing the set of values that they leave to each variable.
//!
//! Each set is an over-approximation, so the answer "impossible" is always right, but some impossible conditions go
//! unnoticed. The time taken is about linear in the number of tests.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};

use super::ranges::{Cut, Point, Ranges};
use crate::aperture::decimal::Decimal;
use crate::aperture::facts::Callers;
use crate::aperture::syntax::{Condition, Operator, Predicate, Test};
use crate::aperture::value::{self, Date, SECONDS_A_DAY, Type, Value};
use crate::aperture::variable::Variable;

/// Tells whether a proof may rest on the tests of a variable. With every variable, it proves that the conditions never
/// have the wanted values, though they may be unknown. With only those that are never unknown, it proves more: that
/// some condition has the opposite value.
pub type Usable = fn(&Variable) -> bool;

/// Returns the variables that are never unknown for these callers.
pub fn always_known(callers: Callers) -> Usable {
    match callers.may_lack_certificate() {
        true => |variable| is_always_known(variable) && !variable.is_of_certificate(),
        false => is_always_known,
    }
}

/// Whether every token request with a certificate gives the variable a value, and never one in which `*` is a wildcard.
/// This includes `tokens_per_day`, although a test of it can be only partly true for a wildcard id.
fn is_always_known(variable: &Variable) -> bool {
    matches!(variable, Variable::Time | Variable::Ip | Variable::Class | Variable::TokensPerDay)
        || has_several_values(variable)
}

fn has_several_values(variable: &Variable) -> bool {
    matches!(variable, Variable::Subject(_) | Variable::Issuer(_) | Variable::Groups)
}

/// Whether it is proved that the conditions cannot all have the truth values that they are paired with.
pub fn is_impossible(wanted: &[(&Condition, bool)], usable: Usable) -> bool {
    all(wanted.iter().map(|&(condition, truth)| domains_of(condition, truth, usable))).is_none()
}

/// What a set of values belongs to: a variable read as one type, or a test that is treated as a boolean variable.
#[derive(PartialEq, Eq, Hash)]
enum Axis<'a> {
    Values(&'a Variable, Type, Discriminant<Point<'a>>),
    /// A test that is not analysed. All that is known is that tests with the same text have the same result.
    Opaque(String),
}

/// The values that remain possible on each axis; an absent axis is unconstrained. `None` if some axis has no value
/// left.
type Domains<'a> = Option<HashMap<Axis<'a>, Ranges<'a>>>;

fn domains_of(condition: &Condition, truth: bool, usable: Usable) -> Domains<'_> {
    let domains = |parts| <[Condition]>::iter(parts).map(|part| domains_of(part, truth, usable));
    match (condition, truth) {
        (Condition::All(parts), true) | (Condition::Any(parts), false) => all(domains(parts)),
        (Condition::All(parts), false) | (Condition::Any(parts), true) => any(domains(parts)),
        (Condition::Not(inner), _) => domains_of(inner, !truth, usable),
        (Condition::Test(test), _) if !usable(&test.variable) => Some(HashMap::new()),
        (Condition::Test(test), _) => {
            let (axis, holding) = as_ranges(test).unwrap_or_else(|| opaque(test));
            let left = Ranges::intersection([
                if truth { holding } else { holding.complement() },
                full_range(test, &axis),
            ]);
            (!left.is_empty()).then(|| HashMap::from([(axis, left)]))
        }
    }
}

fn by_axis<'a>(
    domains: Vec<HashMap<Axis<'a>, Ranges<'a>>>,
) -> impl Iterator<Item = (Axis<'a>, Vec<Ranges<'a>>)> {
    let mut sets: HashMap<_, Vec<_>> = HashMap::new();
    for (axis, ranges) in domains.into_iter().flatten() {
        sets.entry(axis).or_default().push(ranges);
    }
    sets.into_iter()
}

fn all<'a>(domains: impl Iterator<Item = Domains<'a>>) -> Domains<'a> {
    let mut domains: Vec<_> = domains.collect::<Option<_>>()?;
    if domains.len() == 1 {
        return domains.pop();
    }
    let narrowed = by_axis(domains).map(|(axis, sets)| (axis, Ranges::intersection(sets)));
    narrowed.map(|(axis, left)| (!left.is_empty()).then_some((axis, left))).collect()
}

fn any<'a>(domains: impl Iterator<Item = Domains<'a>>) -> Domains<'a> {
    let possible: Vec<_> = domains.flatten().collect();
    let count = possible.len();
    let narrowed_by_each = by_axis(possible).filter(|(_, sets)| sets.len() == count);
    (count > 0).then(|| narrowed_by_each.map(|(axis, sets)| (axis, Ranges::union(sets))).collect())
}

/// Returns every value that is possible on the axis before any test narrows it.
fn full_range<'a>(test: &Test, axis: &Axis) -> Ranges<'a> {
    let integers =
        |first, last| Ranges::between(Cut::before(Point::Integer(first)), Cut::after(Point::Integer(last)));
    match (axis, &test.variable, test.kind, Decimal::parse("0")) {
        (Axis::Opaque(_), ..) | (_, _, Type::Boolean, _) => integers(0, 1),
        (_, Variable::Time, Type::Time, _) => integers(0, SECONDS_A_DAY - 1),
        (_, _, Type::Day, _) => integers(1, 7),
        (_, Variable::Class | Variable::TokensPerDay, _, Some(zero)) => {
            Ranges::between(Cut::before(Point::Number(zero)), Cut::Last)
        }
        _ => Ranges::between(Cut::First, Cut::Last),
    }
}

/// Returns the test's axis and the values for which it holds. Returns `None` unless the variable has a single value,
/// and the test compares it with values of one ordered kind.
fn as_ranges(test: &Test) -> Option<(Axis<'_>, Ranges<'_>)> {
    let operator = match &test.predicate {
        _ if has_several_values(&test.variable) => return None,
        Predicate::Compare(operator, _) => *operator,
        Predicate::In(_) => Operator::Equal,
        _ => return None,
    };
    let ends: Vec<_> = test.predicate.values().iter().map(ends).collect::<Option<_>>()?;
    let variant = discriminant(&ends.first()?.0);
    let holding = ends.iter().map(|&(first, last)| {
        let (before, after) = (Cut::before(first), Cut::after(last));
        match operator {
            Operator::Equal => Ranges::between(before, after),
            Operator::NotEqual => Ranges::between(before, after).complement(),
            Operator::Less => Ranges::between(Cut::First, before),
            Operator::AtMost => Ranges::between(Cut::First, after),
            Operator::Greater => Ranges::between(after, Cut::Last),
            Operator::AtLeast => Ranges::between(before, Cut::Last),
        }
    });
    let is_one_variant = ends.iter().all(|(point, _)| discriminant(point) == variant);
    is_one_variant.then(|| (Axis::Values(&test.variable, test.kind, variant), Ranges::union(holding)))
}

/// Returns the first and the last point that equal the value. They differ only for a network.
fn ends(value: &Value) -> Option<(Point<'_>, Point<'_>)> {
    let point = match value {
        Value::Network(net) => return Some((Point::Address(net.network()), Point::Address(net.broadcast()))),
        Value::Text(text) => Point::Text(text),
        Value::EncodedStar(_) => return None,
        Value::Number(text) | Value::Untyped { text, is_number: true } => {
            Point::Number(Decimal::parse(text)?)
        }
        // These compare in one way with a string and in another with a number or a boolean.
        Value::Untyped { text, .. } if Decimal::parse(text).is_some() || value::boolean(text).is_some() => {
            return None;
        }
        Value::Untyped { text, .. } => Point::Text(text),
        Value::Time(integer) | Value::Day(integer) => Point::Integer(*integer),
        Value::Boolean(flag) => Point::Integer((*flag).into()),
        Value::Date(Date::Midnight(date)) => Point::Local((*date).into()),
        Value::Date(Date::Local(local)) => Point::Local(*local),
        Value::Date(Date::Instant(instant)) => Point::Instant(*instant),
    };
    Some((point, point))
}

fn opaque<'a>(test: &Test) -> (Axis<'a>, Ranges<'a>) {
    let (text, holds_at) = match &test.predicate {
        Predicate::Compare(operator, value) if !operator.needs_order() => {
            (format!("{}::{} = {value}", test.variable, test.kind.name()), *operator == Operator::Equal)
        }
        _ => (test.to_string(), true),
    };
    let point = Point::Integer(holds_at.into());
    (Axis::Opaque(text), Ranges::between(Cut::before(point), Cut::after(point)))
}
