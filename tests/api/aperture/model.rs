//! Random policies and requests, over so few letters that they often meet.

use std::fmt::{self, Display};

use chrono::TimeZone;
use chrono_tz::Tz;
use dx_auth::aperture::{Action, CertificateFacts, Context, Decision, Location, Policy};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2027), failure_persistence: None, ..Config::default() }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Allow(u32),
    Charge,
    Deny,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub consumers: Vec<&'static str>,
    pub resources: Vec<String>,
    pub effect: Effect,
    pub condition: Option<Condition>,
}

#[derive(Clone, Debug)]
pub enum Condition {
    And(Vec<Condition>),
    Or(Vec<Condition>),
    Not(Box<Condition>),
    Api(&'static str, String),
    ApiIn(Vec<String>),
    Method(&'static str, &'static str),
    Hour(&'static str, u32),
    Class(&'static str, u8),
    Country(&'static str, &'static str),
    Unit(&'static str, &'static str),
    Amount(&'static str, i32),
    InGroup(&'static str),
    /// Source text that the reference evaluator does not know.
    Other(&'static str),
}

fn list(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

pub fn source(rules: &[Rule]) -> String {
    list(rules, ";\n")
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (consumers, resources) = (list(&self.consumers, ", "), list(&self.resources, " and "));
        match self.effect {
            Effect::Allow(seconds) => write!(f, "{consumers} can access {resources} for {seconds} seconds"),
            Effect::Charge => write!(f, "{consumers} can access {resources} @ 5 INR"),
            Effect::Deny => write!(f, "{consumers} can not access {resources}"),
        }?;
        self.condition.iter().try_for_each(|condition| write!(f, " if {condition}"))
    }
}

impl Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::And(parts) => write!(f, "({})", list(parts, " and ")),
            Self::Or(parts) => write!(f, "({})", list(parts, " or ")),
            Self::Not(inner) => write!(f, "not {inner}"),
            Self::Api(operator, api) => write!(f, "api {operator} '{api}'"),
            Self::ApiIn(apis) => write!(f, "api in ({})", list(apis, ", ")),
            Self::Method(operator, method) => write!(f, "method{operator}{method}"),
            Self::Hour(operator, hour) => write!(f, "time {operator} {hour}:00"),
            Self::Class(operator, class) => write!(f, "cert.class {operator} {class}"),
            Self::Country(operator, country) => write!(f, "country {operator} {country}"),
            Self::Unit(operator, unit) => write!(f, "cert.ou {operator} {unit}"),
            Self::Amount(operator, amount) => write!(f, "body.n {operator} {amount}"),
            Self::InGroup(group) => write!(f, "consumer-in-group({group})"),
            Self::Other(text) => f.write_str(text),
        }
    }
}

fn text(
    start: &'static str,
    letters: &'static [char],
    longest: usize,
) -> impl Strategy<Value = String> + Clone {
    vec(select(letters), 1..=longest)
        .prop_map(move |letters| format!("{start}{}", String::from_iter(letters)))
}

/// The tests that the reference evaluator knows.
pub fn plain_test() -> BoxedStrategy<Condition> {
    let order = || select(&["=", "!=", "<", ">", "<=", ">="][..]);
    let equality = || select(&["=", "!="][..]);
    let api = || text("/", &['a', 'b'], 2);
    prop_oneof![
        (order(), api()).prop_map(|(operator, api)| Condition::Api(operator, api)),
        vec(api(), 1..4).prop_map(Condition::ApiIn),
        (equality(), select(&["a", "AB", "B"][..])).prop_map(|(operator, m)| Condition::Method(operator, m)),
        (order(), select(&[0, 6, 18, 24][..])).prop_map(|(operator, hour)| Condition::Hour(operator, hour)),
        (order(), 2..5u8).prop_map(|(operator, class)| Condition::Class(operator, class)),
        (equality(), select(&["IN", "us"][..])).prop_map(|(operator, c)| Condition::Country(operator, c)),
        (equality(), select(&["x", "y"][..])).prop_map(|(operator, unit)| Condition::Unit(operator, unit)),
        (order(), -1..2).prop_map(|(operator, amount)| Condition::Amount(operator, amount)),
        select(&["g", "H"][..]).prop_map(Condition::InGroup),
    ]
    .boxed()
}

pub fn any_test() -> BoxedStrategy<Condition> {
    const OTHERS: &[&str] = &[
        r"api like /^\/a/",
        "api like /b$/",
        "api like /* ?a[^/]b/i",
        "method like /^A/",
        "api match (/a, b)",
        "time::day in (Mon, 6)",
        "time::date >= 2027-01-04",
        "time::date < 2027-01-04T11:30:00.5+05:30",
        "ip != ::ffff:10.0.0.0/104",
        "latitude > -1.5e1",
        "body.n::number in (1, 2.0)",
        "body.n = \"1\"",
        "body.n::boolean != true",
        "body.n contains 'a \"b\"\\n'",
        "groups != g",
    ];
    prop_oneof![2 => plain_test(), 1 => select(OTHERS).prop_map(Condition::Other)].boxed()
}

pub fn policy(test: BoxedStrategy<Condition>) -> impl Strategy<Value = Vec<Rule>> {
    let condition = test.prop_recursive(3, 8, 3, |inner| {
        prop_oneof![
            vec(inner.clone(), 2..4).prop_map(Condition::And),
            vec(inner.clone(), 2..4).prop_map(Condition::Or),
            inner.prop_map(|inner| Condition::Not(inner.into())),
        ]
    });
    let consumer =
        select(&["*", "*", "a@x.example", "B@X.example", "*@x.example", "a@*", "*@y.*", "c*e"][..]);
    let resource = prop_oneof![
        4 => text("rs/", &['a', 'b', '*'], 3),
        1 => text("*", &['a', 'A', 'S', '/', '*'], 3),
        2 => select(&["*", "RS/*", "other/*"][..]).prop_map(String::from),
    ];
    let effect = prop_oneof![4 => (60..99u32).prop_map(Effect::Allow), 1 => Just(Effect::Charge), 2 => Just(Effect::Deny)];
    let names = prop_oneof![9 => 1..3usize, 1 => Just(16)]
        .prop_flat_map(move |count| (vec(consumer.clone(), count), vec(resource.clone(), count)));
    let rule = (names, effect, option::weighted(0.7, condition)).prop_map(
        |((consumers, resources), effect, condition)| Rule { consumers, resources, effect, condition },
    );
    vec(rule, 1..7)
}

#[derive(Clone, Debug)]
pub struct Request {
    pub consumer: &'static str,
    pub resource: String,
    pub api: String,
    pub method: String,
    pub hour: u32,
    /// If it is false, `class` and `units` are not used.
    pub has_certificate: bool,
    pub class: u8,
    pub country: Option<&'static str>,
    pub units: Vec<&'static str>,
    pub amount: Option<i32>,
    pub groups: Vec<&'static str>,
}

pub fn request() -> impl Strategy<Value = Request> {
    let asked = |start| {
        text(start, &['a', 'b', 'A', '*'], 2)
            .prop_filter("one wildcard", |text| text.matches('*').count() < 2)
    };
    let names =
        (select(&["a@x.example", "b@x.example", "c@y.example"][..]), asked("rs/"), asked("/"), asked(""));
    let facts = (
        select(&[0, 5, 6, 12, 18, 23][..]),
        2..5u8,
        option::of(select(&["in", "US"][..])),
        vec(select(&["x", "y"][..]), 0..3),
        option::of(-2..3),
        vec(select(&["g", "h"][..]), 0..3),
    );
    (names, prop::bool::weighted(0.7), facts).prop_map(
        |(
            (consumer, resource, api, method),
            has_certificate,
            (hour, class, country, units, amount, groups),
        )| Request {
            consumer,
            resource,
            api,
            method,
            hour,
            has_certificate,
            class,
            country,
            units,
            amount,
            groups,
        },
    )
}

impl Request {
    pub fn has_wildcard(&self) -> bool {
        [&self.resource, &self.api, &self.method].iter().any(|text| text.contains('*'))
    }

    pub fn decided_by(&self, policy: &Policy) -> Decision {
        self.with_facts(|action, context| {
            policy.candidates(self.consumer, &self.resource).decide(action, context)
        })
    }

    pub fn with_facts<T>(&self, work: impl FnOnce(&Action, &Context) -> T) -> T {
        let owned = |texts: &[&str]| texts.iter().map(|&text| text.to_owned()).collect::<Vec<_>>();
        let body = self.amount.map(|amount| json!({ "n": amount })).unwrap_or_default();
        let mut certificate = CertificateFacts { class: Some(self.class), ..Default::default() };
        certificate.subject.ou = Some(owned(&self.units));
        if !self.has_certificate {
            certificate = CertificateFacts::absent();
        }
        let action = Action {
            api: &self.api,
            method: &self.method,
            scope: "read",
            environment: "*",
            body: body.as_object(),
        };
        let context = Context {
            now: Tz::UTC.with_ymd_and_hms(2027, 1, 4, self.hour, 0, 0).unwrap(),
            ip: Some([10, 0, 0, 1].into()),
            location: &Location { country: self.country.map(Into::into), ..Default::default() },
            certificate: &certificate,
            groups: Some(&owned(&self.groups)),
            tokens_per_day: Some(0),
        };
        work(&action, &context)
    }
}
