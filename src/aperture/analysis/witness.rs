//! A witness: one whole request with its context, which the solver builds up one dimension at a time.

use std::net::IpAddr;

use chrono::{DateTime, SecondsFormat, SubsecRound};
use chrono_tz::Tz;
use serde_json::{Map, Value as Json, json};

use super::atoms::{Dimension, Literal, Subject};
use super::terms::Certificate;
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::decide::{Candidates, Evaluation};
use crate::aperture::evaluate::Request;
use crate::aperture::facts::{Action, CONSUMER_CLASSES, CertificateFacts, Context, Location};
use crate::aperture::policy::Policy;
use crate::aperture::variable::{NAMED, Variable};
use crate::aperture::wildcard::has_star;

/// The consumer and the resource of a witness for which they do not matter.
pub const CONSUMER: &str = "a@example.org";
pub const RESOURCE: &str = "rs.example.org/a";

/// The value of one dimension.
#[derive(Clone, Debug)]
pub enum Assigned {
    Unknown,
    Text(String),
    Texts(Vec<String>),
    Json(Json),
    Instant(DateTime<Tz>),
    Address(IpAddr),
    Count(u64),
    Degrees(f64),
}

#[derive(Clone, Debug)]
pub struct Witness {
    consumer: String,
    resource: String,
    api: String,
    method: String,
    scope: String,
    environment: String,
    /// A key with a dot is stored flat, not nested, so that the values of two keys never affect each other.
    body: Map<String, Json>,
    now: DateTime<Tz>,
    ip: Option<IpAddr>,
    location: Location,
    certificate: CertificateFacts,
    groups: Vec<String>,
    /// `None` if the count does not matter. It is then evaluated as 0, and left out of the test case.
    pub tokens_per_day: Option<u64>,
    /// The variables that must be unknown for the example to work. Other unset variables are unknown only by default.
    pub unknown: Vec<Variable>,
}

impl Witness {
    /// Makes a witness with the defaults of a test case, except that the api and the method are not wildcards.
    pub fn new(now: DateTime<Tz>) -> Self {
        Self {
            consumer: CONSUMER.into(),
            resource: RESOURCE.into(),
            api: "/a".into(),
            method: "GET".into(),
            scope: "read".into(),
            environment: "*".into(),
            body: Map::new(),
            now: now.trunc_subsecs(0),
            ip: None,
            location: Location::default(),
            certificate: CertificateFacts::default(),
            groups: Vec::new(),
            tokens_per_day: None,
            unknown: Vec::new(),
        }
    }

    pub fn set(&mut self, dimension: &Dimension, value: Assigned) {
        use Assigned::{Address, Count, Degrees, Instant, Text, Texts};
        let variable = match (dimension, &value) {
            (Dimension::Variable(variable), _) => variable,
            (Dimension::Consumer, Text(text)) => return self.consumer.clone_from(text),
            (Dimension::Resource, Text(text)) => return self.resource.clone_from(text),
            _ => return,
        };
        let (location, certificate) = (&mut self.location, &mut self.certificate);
        match (variable, value) {
            (Variable::Api, Text(text)) => self.api = text,
            (Variable::Method, Text(text)) => self.method = text,
            (Variable::Scope, Text(text)) => self.scope = text,
            (Variable::Environment, Text(text)) => self.environment = text,
            (Variable::Body(key), Assigned::Json(json)) => drop(self.body.insert(key.to_string(), json)),
            (Variable::Time, Instant(now)) => self.now = now,
            (Variable::Ip, Address(ip)) => self.ip = Some(ip),
            (Variable::TokensPerDay, Count(count)) => self.tokens_per_day = Some(count),
            (Variable::Country, Text(text)) => location.country = Some(text),
            (Variable::Region, Text(text)) => location.region = Some(text),
            (Variable::City, Text(text)) => location.city = Some(text),
            (Variable::Timezone, Text(text)) => location.timezone = Some(text),
            (Variable::Latitude, Degrees(degrees)) => location.latitude = Some(degrees),
            (Variable::Longitude, Degrees(degrees)) => location.longitude = Some(degrees),
            (Variable::Class, Count(class)) => certificate.class = class.try_into().ok(),
            (Variable::Subject(attribute), Texts(texts)) => attribute.set(&mut certificate.subject, texts),
            (Variable::Issuer(attribute), Texts(texts)) => attribute.set(&mut certificate.issuer, texts),
            (Variable::Groups, Texts(texts)) => self.groups = texts,
            _ => self.unknown.push(variable.clone()),
        }
    }

    /// Makes the certificate one of this kind. A known one gets a value for each fact that is still unset, and that a
    /// rule may test.
    pub fn complete_certificate(
        &mut self,
        kind: Certificate,
        policies: [&Policy; 2],
        budget: &Budget,
    ) -> Result<(), OverBudget> {
        if kind == Certificate::Absent {
            self.certificate = CertificateFacts::absent();
        }
        for policy in policies.into_iter().filter(|_| kind == Certificate::Known) {
            let candidates = self.candidates(policy, budget)?;
            let CertificateFacts { class, subject, issuer } = &mut self.certificate;
            policy.for_each_test(candidates.indices(), budget, |test| match test.variable {
                Variable::Class if class.is_none() => *class = Some(*CONSUMER_CLASSES.start()),
                Variable::Subject(it) if it.of(subject).is_none() => it.set(subject, Vec::new()),
                Variable::Issuer(it) if it.of(issuer).is_none() => it.set(issuer, Vec::new()),
                _ => {}
            })?;
        }
        Ok(())
    }

    pub fn lacks_certificate(&self) -> bool {
        self.certificate.is_absent()
    }

    pub fn action(&self) -> Action<'_> {
        let Self { api, method, scope, environment, body, .. } = self;
        Action { api, method, scope, environment, body: Some(body) }
    }

    pub fn context(&self) -> Context<'_> {
        let Self { now, ip, location, certificate, groups, tokens_per_day, .. } = self;
        Context {
            now: *now,
            ip: *ip,
            location,
            certificate,
            groups: Some(groups),
            tokens_per_day: tokens_per_day.or(Some(0)),
        }
    }

    pub fn candidates<'p>(&self, policy: &'p Policy, budget: &Budget) -> Result<Candidates<'p>, OverBudget> {
        policy.candidates_within(&self.consumer, &self.resource, budget)
    }

    pub fn evaluate<'p>(&self, policy: &'p Policy, budget: &Budget) -> Result<Evaluation<'p>, OverBudget> {
        self.candidates(policy, budget)?.evaluate(&self.action(), &self.context(), budget)
    }

    /// Returns the first of `literals` that this request does not satisfy, according to the evaluator.
    pub fn first_failing<'l, 'a>(
        &self,
        literals: impl IntoIterator<Item = &'l Literal<'a>>,
        budget: &Budget,
    ) -> Result<Option<&'l Literal<'a>>, OverBudget> {
        let (action, context, is_wildcard) = (self.action(), self.context(), has_star(&self.resource));
        let request = Request::new(&action, &context, is_wildcard, budget)?;
        for literal in literals {
            budget.spend(4)?;
            let truth = match (&literal.atom.subject, &literal.atom.dimension) {
                (Subject::Name(name), Dimension::Consumer) => name.matches(&self.consumer, false, budget)?,
                (Subject::Name(name), _) => name.matches(&self.resource, is_wildcard, budget)?,
                (Subject::Test(test), _) => test.truth(&request)?,
                (Subject::Wildcard, _) => is_wildcard.into(),
            };
            if literal.claim.holds(truth) != literal.wanted {
                return Ok(Some(literal));
            }
        }
        Ok(None)
    }

    /// Writes the request as the JSON of a policy test case.
    pub fn to_case(&self) -> Json {
        let Self { location, certificate, .. } = self;
        let request = json!({
            "id": self.resource,
            "api": self.api,
            "method": self.method,
            "scope": (self.scope != "read").then_some(&self.scope),
            "environment": (self.environment != "*").then_some(&self.environment),
            "body": (!self.body.is_empty()).then_some(&self.body),
        });
        let texts = |texts: Option<&[String]>| match texts {
            Some([one]) => json!(one),
            _ => json!(texts),
        };
        let of_variable = |variable: &Variable| match variable {
            Variable::Time => json!(self.now.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
            Variable::Ip => json!(self.ip),
            Variable::TokensPerDay => json!(self.tokens_per_day),
            Variable::Country => json!(location.country),
            Variable::Region => json!(location.region),
            Variable::City => json!(location.city),
            Variable::Timezone => json!(location.timezone),
            Variable::Latitude => json!(location.latitude),
            Variable::Longitude => json!(location.longitude),
            Variable::Class if !certificate.is_absent() => json!(certificate.class),
            Variable::Subject(attribute) => texts(attribute.of(&certificate.subject)),
            Variable::Issuer(attribute) => texts(attribute.of(&certificate.issuer)),
            Variable::Groups => json!(self.groups),
            _ => Json::Null,
        };
        let context = NAMED.iter().map(|(name, variable)| (name, of_variable(variable)));
        let context =
            context.filter(|(_, value)| !value.is_null()).map(|(name, value)| (name.to_string(), value));
        let context = context.chain(certificate.is_absent().then(|| ("credential".into(), "key".into())));
        let mut request = if let Json::Object(fields) = request { fields } else { Map::new() };
        request.retain(|_, value| !value.is_null());
        json!({"consumer": self.consumer, "request": request, "context": Map::from_iter(context)})
    }
}
