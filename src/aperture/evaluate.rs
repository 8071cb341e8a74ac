//! Evaluates a condition for one request.

use std::borrow::Cow;

use chrono_tz::Tz;
use serde_json::{Map, Value as Json};

use super::budget::{Budget, OverBudget, cost_of_reading};
use super::compare::{Comparer, Fact};
use super::decimal::Decimal;
use super::facts::{Action, Context};
use super::spelling::{LITERAL_STAR, decode_api};
use super::syntax::{Condition, Operator, Predicate, Test};
use super::truth::Truth;
use super::value::Value;
use super::variable::Variable;
use super::wildcard::has_star;

/// The value that a variable has in a request.
pub enum Reading<'a> {
    One(Fact<'a>),
    /// The values of a certificate attribute, which may occur any number of times, or the consumer's groups.
    Several(&'a [String]),
    Degrees(f64),
    Json(&'a Json),
}

/// One action in its context, and the budget for deciding it.
pub struct Request<'a> {
    action: &'a Action<'a>,
    context: &'a Context<'a>,
    /// The api, percent-decoded. If the api has a real `*` too, a decoded `%2A` acts as one more wildcard, which can
    /// only widen what the api stands for.
    api: Cow<'a, str>,
    /// Whether the id is a wildcard. If so, `tokens_per_day` is only an upper bound on the count of each id within it.
    is_wildcard: bool,
    pub budget: &'a Budget<'a>,
}

impl<'a> Request<'a> {
    pub fn new(
        action: &'a Action,
        context: &'a Context,
        is_wildcard: bool,
        budget: &'a Budget,
    ) -> Result<Self, OverBudget> {
        let is_encoded = action.api.contains('%');
        budget.spend(2 + if is_encoded { 4 * action.api.len() } else { cost_of_reading(action.api) })?;
        let api = decode_api(action.api);
        let api = if is_encoded { api.replace(LITERAL_STAR, "*").into() } else { api };
        Ok(Self { action, context, api, is_wildcard, budget })
    }

    /// Whether the variable is unknown because the caller has no certificate.
    pub fn lacks_certificate_for(&self, variable: &Variable) -> bool {
        variable.is_of_certificate() && self.context.certificate.is_absent()
    }
}

impl Condition {
    pub fn truth(&self, request: &Request) -> Result<Truth, OverBudget> {
        self.truth_with(request.budget, &|test| test.truth(request))
    }

    /// Evaluates the condition, and takes the truth of each test from `of_test`.
    pub fn truth_with(
        &self,
        budget: &Budget,
        of_test: &impl Fn(&Test) -> Result<Truth, OverBudget>,
    ) -> Result<Truth, OverBudget> {
        budget.spend(1)?;
        let of_part = |part: &Self| part.truth_with(budget, of_test);
        match self {
            Self::Any(parts) => Truth::any(parts.iter().map(of_part)),
            Self::All(parts) => Truth::all(parts.iter().map(of_part)),
            Self::Not(inner) => of_part(inner).map(|truth| !truth),
            Self::Test(test) => of_test(test),
        }
    }
}

impl Variable {
    /// Returns the variable's value in the request, or `None` if it is unknown.
    pub fn read<'a>(&self, request: &'a Request) -> Result<Option<Reading<'a>>, OverBudget> {
        let Request { action, context, api, budget, .. } = request;
        let requested = |text| Some(Reading::One(Fact::requested(text)));
        let located = |text: &'a Option<String>| text.as_deref().map(Fact::Text).map(Reading::One);
        let (location, certificate) = (context.location, context.certificate);
        Ok(match self {
            Self::Api if has_star(action.api) => Some(Reading::One(Fact::Wildcard(api))),
            Self::Api => Some(Reading::One(Fact::Text(api))),
            Self::Method => requested(action.method),
            Self::Scope => requested(action.scope),
            Self::Environment => requested(action.environment),
            Self::Body(key) => {
                let mut found = Vec::new();
                action.body.map_or(Ok(()), |body| look_up(body, key, budget, &mut found))?;
                // A key that can be read in two ways is unknown.
                found.pop().filter(|_| found.is_empty()).map(Reading::Json)
            }
            Self::Time => Some(Reading::One(Fact::Now(&context.now))),
            Self::Ip => context.ip.map(Fact::Address).map(Reading::One),
            Self::TokensPerDay => context.tokens_per_day.map(Fact::Count).map(Reading::One),
            Self::Country => located(&location.country),
            Self::Region => located(&location.region),
            Self::City => located(&location.city),
            Self::Timezone => located(&location.timezone),
            Self::Latitude => location.latitude.map(Reading::Degrees),
            Self::Longitude => location.longitude.map(Reading::Degrees),
            Self::Class | Self::Subject(_) | Self::Issuer(_) if certificate.is_absent() => None,
            Self::Class => certificate.class.map(|class| Reading::One(Fact::Count(class.into()))),
            Self::Subject(attribute) => attribute.of(&certificate.subject).map(Reading::Several),
            Self::Issuer(attribute) => attribute.of(&certificate.issuer).map(Reading::Several),
            Self::Groups => context.groups.map(Reading::Several),
        })
    }
}

/// Adds to `found` every value that `key` can name. `a.b` can be the key `a.b`, or the key `b` inside the object `a`.
fn look_up<'a>(
    object: &'a Map<String, Json>,
    key: &str,
    budget: &Budget,
    found: &mut Vec<&'a Json>,
) -> Result<(), OverBudget> {
    let get = |key: &str| budget.spend(4 + key.len() / 8).map(|()| object.get(key));
    found.extend(get(key)?);
    for (dot, _) in key.match_indices('.') {
        if let Some(Json::Object(inner)) = get(key.get(..dot).unwrap_or_default())? {
            look_up(inner, key.get(dot + 1..).unwrap_or_default(), budget, found)?;
        }
    }
    Ok(())
}

fn scalar(json: &Json) -> Option<Fact<'_>> {
    match json {
        Json::String(text) => Some(Fact::requested(text)),
        Json::Number(number) => Some(Fact::Number(number.as_str())),
        Json::Bool(flag) => Some(Fact::Boolean(*flag)),
        _ => None,
    }
}

impl Test {
    pub fn truth(&self, request: &Request) -> Result<Truth, OverBudget> {
        let comparer =
            Comparer { caseless: self.variable.ignores_case(), zone: request.context.now.timezone() };
        let holds_for = |fact: Fact| self.holds_for(fact, comparer, request.budget);
        match (self.variable.read(request)?, &self.predicate) {
            // A caller with no certificate stands for the same person with every certificate, as a wildcard stands for
            // its parts. Otherwise it could escape a rule's terms by leaving its certificate out.
            (None, _) if request.lacks_certificate_for(&self.variable) => Ok(Truth::PARTLY),
            (None, _) => Ok(Truth::UNKNOWN),
            (Some(Reading::One(Fact::Count(most))), _)
                if request.is_wildcard && self.variable == Variable::TokensPerDay =>
            {
                request.budget.spend(16 * self.predicate.values().len())?;
                match self.next_threshold(0) {
                    Some(threshold) if threshold <= most => Ok(Truth::PARTLY),
                    _ => holds_for(Fact::Count(most)),
                }
            }
            // Decoding removes percent codes, so a regular expression that looks for them, such as `%3[Aa]`, is also
            // tried on the api as it was sent.
            (Some(Reading::One(fact)), Predicate::Like(expression)) if expression.has_percent_codes() => {
                Ok(holds_for(fact)?.or(holds_for(Fact::requested(request.action.api))?))
            }
            (Some(Reading::One(fact)), _) => holds_for(fact),
            (Some(Reading::Degrees(degrees)), _) => holds_for(Fact::Number(&degrees.to_string())),
            (Some(Reading::Several([])), Predicate::Match(_)) if self.variable == Variable::Groups => {
                Ok(Truth::FALSE)
            }
            (Some(Reading::Several([])), _) => holds_for(Fact::Text("")),
            (Some(Reading::Several(texts)), predicate) => {
                let each = texts.iter().map(|text| holds_for(Fact::Text(text)));
                match predicate {
                    Predicate::Compare(Operator::NotEqual, _) => Truth::all(each),
                    _ => Truth::any(each),
                }
            }
            (Some(Reading::Json(Json::Array(elements))), Predicate::Contains(value)) => {
                Truth::any(elements.iter().map(|element| {
                    let fact = scalar(element);
                    request.budget.spend(fact.map_or(1, |fact| Comparer::cost(fact.cost(), value)))?;
                    // An element of another type counts as unequal, rather than as unknown.
                    let truth = fact.map(|fact| comparer.holds(fact, Operator::Equal, value));
                    Ok(truth.filter(|&truth| truth != Truth::UNKNOWN).unwrap_or(Truth::FALSE))
                }))
            }
            (Some(Reading::Json(json)), _) => scalar(json).map_or(Ok(Truth::UNKNOWN), holds_for),
        }
    }

    /// Returns the lowest count above `count` at which this test of `tokens_per_day` may change its result. Returns
    /// `None` if there is no such count, or if the test is of another variable.
    pub fn next_threshold(&self, count: u64) -> Option<u64> {
        let next = count.saturating_add(1);
        let of_value = |value: &Value| {
            let Value::Number(text) = value else { return Some(next) };
            let Some(floor) = Decimal::parse(text).map(Decimal::saturating_floor) else { return Some(next) };
            let (operator, comparer) =
                (self.predicate.operator(), Comparer { caseless: false, zone: Tz::UTC });
            let truth = |count| comparer.holds(Fact::Count(count), operator, value);
            // A comparison's result can change only at the number's floor, or at the next count.
            [floor, floor.saturating_add(1)].into_iter().find(|at| *at > count && truth(*at) != truth(count))
        };
        let values = self.predicate.values().iter().filter(|_| self.variable == Variable::TokensPerDay);
        values.filter_map(of_value).min()
    }

    pub fn holds_for(&self, fact: Fact, comparer: Comparer, budget: &Budget) -> Result<Truth, OverBudget> {
        let any_holds = |fact: Fact| {
            let (operator, cost) = (self.predicate.operator(), fact.cost());
            Truth::any(self.predicate.values().iter().map(|value| {
                budget.spend(Comparer::cost(cost, value)).map(|()| comparer.holds(fact, operator, value))
            }))
        };
        budget.spend(fact.cost() - 1)?;
        match (&self.predicate, fact) {
            (Predicate::Match(_), Fact::Text(list)) => {
                Truth::any(list.split(',').map(|item| any_holds(Fact::Text(item.trim()))))
            }
            // A `*` may stand for commas too, and so for any further item. The test is therefore never false.
            (Predicate::Match(_), Fact::Wildcard(list)) => {
                Truth::any(list.split(',').map(|item| any_holds(Fact::requested(item.trim()))))
                    .map(|truth| truth.or(Truth::PARTLY))
            }
            (Predicate::Compare(..) | Predicate::In(_) | Predicate::Match(_), _) => any_holds(fact),
            (Predicate::Like(expression), Fact::Text(text)) => expression.search(text, budget),
            (Predicate::Like(expression), Fact::Wildcard(pattern)) => {
                expression.search_wildcard(pattern, budget)
            }
            (Predicate::Like(_) | Predicate::Contains(_), _) => Ok(Truth::UNKNOWN),
        }
    }
}

/// Tests of the variable `groups`.
pub struct GroupTests<'a>(pub(super) Vec<&'a Test>);

impl GroupTests<'_> {
    /// Whether leaving this group can change a test's result, for someone who stays in another group.
    pub fn depend_on(&self, group: &str, budget: &Budget) -> Result<bool, OverBudget> {
        let comparer = Comparer { caseless: Variable::Groups.ignores_case(), zone: Tz::UTC };
        for test in &self.0 {
            // `!=` must hold for all of a consumer's groups, and every other test for just one.
            let is_for_all = matches!(test.predicate, Predicate::Compare(Operator::NotEqual, _));
            let neutral = if is_for_all { Truth::TRUE } else { Truth::FALSE };
            if test.holds_for(Fact::Text(group), comparer, budget)? != neutral {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
