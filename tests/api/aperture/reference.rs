//! The language's meaning, written for clarity alone: no index, and wildcards tried by example.

use dx_auth::aperture::Decision;

use super::model::{Condition, Effect, Request, Rule};

/// `None` is unknown.
type Truth = Option<bool>;

pub fn decide(rules: &[Rule], request: &Request) -> Decision {
    let (mut price, mut most) = (None, u32::MAX);
    for (rule, written) in (1..).zip(rules) {
        match (written.effect, truth(written, request), price) {
            (Effect::Deny, Some(true) | None, _) => return Decision::Deny { rule },
            (Effect::Charge, Some(true), _) => return Decision::Priced { rule },
            (Effect::Allow(_), Some(true), Some(rule)) => return Decision::Priced { rule },
            (Effect::Allow(seconds), Some(true), None) => {
                return Decision::Allow { rule, seconds: seconds.min(most) };
            }
            (Effect::Charge, None, None) if binds(written, request) => price = Some(rule),
            (Effect::Allow(seconds), None, _) if binds(written, request) => most = most.min(seconds),
            _ => {}
        }
    }
    price.map_or(Decision::NoMatch, |rule| Decision::Deny { rule })
}

/// Whether an unknown rule is unknown only because the caller has no certificate. It leaves out the requests with a
/// wildcard, which a rule may bind for that reason too.
fn binds(rule: &Rule, request: &Request) -> bool {
    !request.has_wildcard() && rule.condition.as_ref().is_some_and(|it| could_be(true, it, request))
}

/// Whether the condition would have this value if each test of a certificate came out as that needs.
fn could_be(wanted: bool, condition: &Condition, request: &Request) -> bool {
    let could = |part| could_be(wanted, part, request);
    match (condition, wanted) {
        (Condition::And(parts), true) | (Condition::Or(parts), false) => parts.iter().all(could),
        (Condition::And(parts), false) | (Condition::Or(parts), true) => parts.iter().any(could),
        (Condition::Not(inner), _) => could_be(!wanted, inner, request),
        (Condition::Class(..) | Condition::Unit(..), _) if !request.has_certificate => true,
        _ => holds(condition, request) == Some(wanted),
    }
}

pub fn truth(rule: &Rule, request: &Request) -> Truth {
    let consumer = request.consumer.as_bytes();
    if !rule.consumers.iter().any(|name| matches(name.as_bytes(), consumer, usize::MAX)) {
        return Some(false);
    }
    let named = any(rule.resources.iter().map(|name| {
        for_all(&request.resource, |resource| matches(name.as_bytes(), resource.as_bytes(), "rs".len()))
    }));
    all([named, rule.condition.as_ref().map_or(Some(true), |condition| holds(condition, request))])
}

/// The first `caseless` bytes of `text` ignore case.
fn matches(pattern: &[u8], text: &[u8], caseless: usize) -> bool {
    let on_with = |pattern, text| matches(pattern, text, caseless.saturating_sub(1));
    match (pattern, text) {
        ([], _) => text.is_empty(),
        ([b'*', rest @ ..], _) => {
            matches(rest, text, caseless) || (!text.is_empty() && on_with(pattern, &text[1..]))
        }
        ([a, rest @ ..], [b, more @ ..]) => {
            (a == b || (caseless > 0 && a.eq_ignore_ascii_case(b))) && on_with(rest, more)
        }
        _ => false,
    }
}

/// Enough of what a text with at most one `*` stands for to tell every generated name and value apart.
pub fn examples(text: &str) -> Vec<String> {
    if !text.contains('*') {
        return vec![text.into()];
    }
    const LETTERS: [&str; 6] = ["", "a", "b", "A", "S", "/"];
    let three =
        LETTERS.iter().flat_map(|a| LETTERS.iter().flat_map(move |b| LETTERS.map(|c| format!("{a}{b}{c}"))));
    let mut fillings: Vec<_> = three.chain(["!", "z", ",b"].map(String::from)).collect();
    fillings.sort();
    fillings.dedup();
    fillings.iter().map(|filling| text.replace('*', filling)).collect()
}

fn for_all(text: &str, test: impl Fn(&str) -> bool) -> Truth {
    let mut answers = examples(text).into_iter().map(|example| test(&example));
    let first = answers.next()?;
    answers.all(|answer| answer == first).then_some(first)
}

fn any(parts: impl IntoIterator<Item = Truth>) -> Truth {
    let parts = Vec::from_iter(parts);
    [Some(true), None].into_iter().find(|truth| parts.contains(truth)).unwrap_or(Some(false))
}

fn all(parts: impl IntoIterator<Item = Truth>) -> Truth {
    any(parts.into_iter().map(|part| part.map(|holds| !holds))).map(|holds| !holds)
}

fn compare<T: Ord>(left: T, operator: &str, right: T) -> bool {
    match operator {
        "=" => left == right,
        "!=" => left != right,
        "<" => left < right,
        ">" => left > right,
        "<=" => left <= right,
        _ => left >= right,
    }
}

fn holds(condition: &Condition, request: &Request) -> Truth {
    match condition {
        Condition::And(parts) => all(parts.iter().map(|part| holds(part, request))),
        Condition::Or(parts) => any(parts.iter().map(|part| holds(part, request))),
        Condition::Not(inner) => holds(inner, request).map(|holds| !holds),
        Condition::Api(operator, value) => for_all(&request.api, |api| compare(api, operator, value)),
        Condition::ApiIn(values) => any(values.iter().map(|value| for_all(&request.api, |api| api == value))),
        Condition::Method(operator, value) => {
            for_all(&request.method, |method| compare(method.to_lowercase(), operator, value.to_lowercase()))
        }
        Condition::Hour(operator, hour) => Some(compare(request.hour, operator, *hour)),
        Condition::Class(..) | Condition::Unit(..) if !request.has_certificate => None,
        Condition::Class(operator, class) => Some(compare(request.class, operator, *class)),
        Condition::Country(operator, value) => {
            Some(compare(request.country?.to_lowercase(), operator, value.to_lowercase()))
        }
        Condition::Unit(operator, unit) => Some(request.units.contains(unit) == (*operator == "=")),
        Condition::Amount(operator, amount) => Some(compare(request.amount?, operator, *amount)),
        Condition::InGroup(group) => Some(request.groups.iter().any(|held| held.eq_ignore_ascii_case(group))),
        Condition::Other(text) => panic!("the reference does not know {text}"),
    }
}
