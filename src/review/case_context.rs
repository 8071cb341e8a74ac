//! A case's `context`: variables, set by name, and the caller's credential.

use std::collections::HashSet;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;

use chrono::{DateTime, NaiveTime};
use chrono_tz::Tz;
use serde_json::{Map, Value};

use crate::aperture::{CONSUMER_CLASSES, CertificateFacts, Context, Date, Location, Variable, closest_match};
use crate::decision::Person;
use crate::names::{Credential, GroupName};
use crate::support::error::{Error, Result, excerpt};
use crate::support::time_text;

/// The one key of a context that is no variable, since rules cannot test it.
pub const CREDENTIAL: &str = "credential";

#[derive(Clone, Debug)]
pub struct CaseContext {
    pub now: DateTime<Tz>,
    ip: Option<IpAddr>,
    location: Location,
    certificate: CertificateFacts,
    pub groups: Option<Arc<[String]>>,
    pub tokens_per_day: Option<u64>,
}

impl CaseContext {
    /// Variables that belong to the request, such as `api` and `body.KEY`, are added to `request`.
    pub fn parse(
        context: Option<Value>,
        request: &mut Map<String, Value>,
        now: DateTime<Tz>,
        usual_credential: Credential,
    ) -> Result<Self> {
        let mut named = Vec::new();
        match context {
            Some(Value::Object(fields)) => flatten("", fields, &mut named),
            Some(other) => return Err(Error::bad_input("write an object of variables").with_input(other)),
            None => {}
        }
        let (location, certificate) = Default::default();
        let mut context = Self { now, ip: None, location, certificate, groups: None, tokens_per_day: None };
        let (mut seen, mut credentials) = (HashSet::new(), Vec::new());
        for (name, value) in named {
            if name.trim().eq_ignore_ascii_case(CREDENTIAL) {
                credentials.push(value);
                continue;
            }
            let set = variable(&name).and_then(|variable| match seen.insert(variable.clone()) {
                true => context.set(variable, value, request),
                false => Err(given_twice()),
            });
            set.map_err(|error| error.context(excerpt(&name)))?;
        }
        context.set_credential(credentials, usual_credential).map_err(|error| error.context(CREDENTIAL))?;
        Ok(context)
    }

    /// Takes the certificate away if the case's credential is another. The variables must have been set.
    fn set_credential(&mut self, mut written: Vec<Value>, usual: Credential) -> Result<()> {
        let Some(value) = written.pop() else {
            if usual != Credential::Certificate && self.certificate == CertificateFacts::default() {
                self.certificate = CertificateFacts::absent();
            }
            return Ok(());
        };
        let word = value.as_str().unwrap_or_default().trim().to_ascii_lowercase();
        match serde_json::from_value(word.into()) {
            _ if !written.is_empty() => return Err(given_twice()),
            Ok(Credential::Certificate) => {}
            Ok(_) if self.certificate == CertificateFacts::default() => {
                self.certificate = CertificateFacts::absent();
            }
            Ok(_) => {
                let message = "such a caller has no certificate; leave out every cert.* variable";
                return Err(Error::bad_input(message).with_input(value));
            }
            Err(_) => {
                return Err(Error::bad_input("write \"certificate\", \"login\" or \"key\"").with_input(value));
            }
        }
        Ok(())
    }

    fn set(&mut self, variable: Variable, value: Value, request: &mut Map<String, Value>) -> Result<()> {
        let location = &mut self.location;
        match variable {
            Variable::Api | Variable::Method | Variable::Scope | Variable::Environment => {
                let plural = if value.is_array() { "s" } else { "" };
                add(request, format!("{variable}{plural}"), value)?;
            }
            Variable::Body(key) => match request.entry("body").or_insert_with(|| Map::new().into()) {
                Value::Object(body) => add(body, key.into(), value)?,
                _ => return Err(Error::bad_input("the request's body is no object; leave it out")),
            },
            Variable::Time => self.now = parse_time(text(value)?.trim(), self.now)?,
            Variable::Ip => self.ip = Some(parsed(value, "an address, such as 192.0.2.7")?),
            Variable::TokensPerDay => self.tokens_per_day = Some(parsed(value, "a whole number")?),
            Variable::Country => location.country = Some(text(value)?),
            Variable::Region => location.region = Some(text(value)?),
            Variable::City => location.city = Some(text(value)?),
            Variable::Timezone => location.timezone = Some(text(value)?),
            Variable::Latitude => location.latitude = Some(parsed(value, "degrees, such as 12.97")?),
            Variable::Longitude => location.longitude = Some(parsed(value, "degrees, such as 77.59")?),
            Variable::Class => self.certificate.class = Some(class(value)?),
            Variable::Subject(attribute) => attribute.set(&mut self.certificate.subject, texts(value)?),
            Variable::Issuer(attribute) => attribute.set(&mut self.certificate.issuer, texts(value)?),
            Variable::Groups => {
                let lists = texts(value)?;
                let names =
                    lists.iter().flat_map(|list| list.split(',')).filter(|name| !name.trim().is_empty());
                self.groups =
                    Some(names.map(|name| Ok(GroupName::parse(name)?.to_string())).collect::<Result<_>>()?);
            }
        }
        Ok(())
    }

    /// The variables that rules see. Groups and a token count that the case does not set are taken from `known`. If
    /// that has none either, the consumer is in no group and has had no token today.
    pub fn variables<'a>(&'a self, known: Person<'a>) -> Context<'a> {
        Context {
            now: self.now,
            ip: self.ip,
            location: &self.location,
            certificate: &self.certificate,
            groups: Some(self.groups.as_deref().or(known.groups).unwrap_or_default()),
            tokens_per_day: Some(self.tokens_per_day.or(known.tokens_per_day).unwrap_or(0)),
        }
    }
}

/// Turns nested objects into dotted names, since TOML reads `cert.class = 3` as a table within a table.
fn flatten(prefix: &str, fields: Map<String, Value>, named: &mut Vec<(String, Value)>) {
    for (key, value) in fields {
        let name = format!("{prefix}{key}");
        match value {
            Value::Object(inner)
                if ["cert", "cert.issuer", "body"].iter().any(|it| it.eq_ignore_ascii_case(&name)) =>
            {
                flatten(&format!("{name}."), inner, named);
            }
            Value::Null => {}
            value => named.push((name, value)),
        }
    }
}

fn variable(name: &str) -> Result<Variable> {
    Variable::named(name.trim()).ok_or_else(|| {
        Error::bad_input(match Variable::closest_match(name).or_else(|| closest_match(name, [CREDENTIAL])) {
            Some(near) => format!("no such variable; did you mean \"{near}\"?"),
            None => {
                "no such variable; name one that a rule can test, such as \"time\" or \"cert.class\"".into()
            }
        })
    })
}

fn given_twice() -> Error {
    Error::bad_input("it is given twice; keep one")
}

fn add(object: &mut Map<String, Value>, key: String, value: Value) -> Result<()> {
    object.insert(key, value).map_or(Ok(()), |_| Err(given_twice()))
}

pub(super) fn text(value: Value) -> Result<String> {
    match value {
        Value::String(text) => Ok(text),
        Value::Number(number) => Ok(number.to_string()),
        other => Err(Error::bad_input("write a string").with_input(other)),
    }
}

fn texts(value: Value) -> Result<Vec<String>> {
    match value {
        Value::Array(items) => items.into_iter().map(text).collect(),
        one => Ok(vec![text(one)?]),
    }
}

fn parsed<T: FromStr>(value: Value, what: &str) -> Result<T> {
    let read = text(value.clone()).ok().and_then(|text| text.trim().parse().ok());
    read.ok_or_else(|| Error::bad_input(format!("write {what}")).with_input(value))
}

fn class(value: Value) -> Result<u8> {
    match parsed(value.clone(), "a class from 2 to 5")? {
        class if CONSUMER_CLASSES.contains(&class) => Ok(class),
        _ => {
            Err(Error::bad_input("write a class from 2 to 5, since no other can get a token")
                .with_input(value))
        }
    }
}

/// A time with no offset is in the zone of `now`, and one with no date is on its day.
fn parse_time(text: &str, now: DateTime<Tz>) -> Result<DateTime<Tz>> {
    let zone = now.timezone();
    let local = || {
        let (date, time) = match text.split_once(['T', ' ']) {
            Some((date, time)) => match Date::parse(date)? {
                Date::Midnight(date) => (date, time),
                _ => return None,
            },
            None => (now.date_naive(), text),
        };
        date.and_time(time.parse::<NaiveTime>().ok()?).and_local_timezone(zone).earliest()
    };
    let instant = time_text::with_offset(text).or_else(|| Date::parse(text)?.instant(zone));
    instant
        .map(|at| at.with_timezone(&zone))
        .or_else(local)
        .ok_or_else(|| Error::bad_input("write a time, such as 2027-01-04T19:00:00Z").with_input(text))
}
