//! A request that someone might make, and the answer that it should get.

use std::collections::BTreeSet;

use chrono::DateTime;
use chrono_tz::Tz;
use serde_json::{Map, Value};

use super::case_context::{CaseContext, text};
use super::case_keys::{Place, unknown_keys};
use crate::aperture::Allowance;
use crate::decision::Entry;
use crate::names::{Credential, Email, ProviderId, ResourceId};
use crate::support::error::{Error, Result, excerpt};
use crate::support::warnings::{Warning, Warnings};

/// The provider that completes a `HOST/NAME` id when no real one is known. Rules never see this part of an id.
const ANY_PROVIDER: &str = "example.org/0000000000000000000000000000000000000000";

/// The provider and the time that cases are read for.
#[derive(Clone)]
pub struct CaseScope {
    /// The provider whose ids the cases must name, if it is known.
    pub provider: Option<ProviderId>,
    pub now: DateTime<Tz>,
    /// The credential of a case that names none, and no `cert.*` either.
    pub usual_credential: Credential,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub(super) name: String,
    pub(super) consumer: Email,
    pub(super) entry: Entry,
    pub(super) context: CaseContext,
    pub(super) expects_allow: Option<bool>,
    /// The exact set of quotas that the token should carry, if the case names any.
    pub(super) expects_quotas: Option<BTreeSet<Allowance>>,
    pub(super) warnings: Warnings<Warning>,
}

impl Case {
    /// Parses test cases, each of which must have an `expect`. An error names the case and the field.
    pub fn parse_all(cases: Vec<Value>, scope: &CaseScope) -> Result<Vec<Self>> {
        let mut earlier_warnings = 0;
        let parse = |(number, written): (usize, Value)| {
            let name =
                written.get("name").and_then(Value::as_str).map(|name| format!(" ({:?})", excerpt(name)));
            let place = format!("case {number}{}", name.unwrap_or_default());
            let mut case =
                Self::read(written, scope.clone(), Place::Case).map_err(|error| error.context(&place))?;
            if case.expects_allow.is_none() {
                let missing = Error::bad_input("expect: it is missing; write \"allow\" or \"deny\"");
                return Err(missing.context(place));
            }
            case.warnings.keep_after(earlier_warnings);
            earlier_warnings += case.warnings.len();
            case.warnings.iter_mut().for_each(|warning| warning.message.insert_str(0, &format!("{place}: ")));
            if case.name.is_empty() {
                case.name = place;
            }
            Ok(case)
        };
        (1..).zip(cases).map(parse).collect()
    }

    pub fn parse(case: Value, scope: CaseScope) -> Result<Self> {
        Self::read(case, scope, Place::ExplainedCase)
    }

    fn read(case: Value, scope: CaseScope, place: Place) -> Result<Self> {
        let Value::Object(mut fields) = case else {
            let message = "a case is an object with a consumer and a request";
            return Err(Error::bad_input(message).with_input(case));
        };
        let mut warnings =
            unknown_keys(fields.keys().filter(|key| !place.keys().contains(&key.as_str())), place)?;
        let name = field(&mut fields, "name", |name| name.map(text).transpose())?.unwrap_or_default();
        let consumer =
            field(&mut fields, "consumer", |address| Email::parse(text(required(address)?)?.trim()))?;
        let mut request = field(&mut fields, "request", |request| match required(request)? {
            Value::Object(request) => Ok(request),
            id @ Value::String(_) => Ok(Map::from_iter([("id".into(), id)])),
            other => Err(Error::bad_input("write an id, or an object with an \"id\"").with_input(other)),
        })?;
        let unknown = request.keys().filter(|key| !Place::Request.keys().contains(&key.as_str()));
        warnings.append(unknown_keys(unknown, Place::Request).map_err(|error| error.context("request"))?);
        let context = field(&mut fields, "context", |it| {
            CaseContext::parse(it, &mut request, scope.now, scope.usual_credential)
        })?;
        let entry = entry(request, scope.provider.as_ref()).map_err(|error| error.context("request"))?;
        let expects_allow = field(&mut fields, "expect", |word| word.map(expectation).transpose())?;
        let expects_quotas = field(&mut fields, "quota", |list| list.map(quotas).transpose())?;
        Ok(Self { name, consumer, entry, context, expects_allow, expects_quotas, warnings })
    }
}

fn field<T>(
    fields: &mut Map<String, Value>,
    name: &str,
    read: impl FnOnce(Option<Value>) -> Result<T>,
) -> Result<T> {
    read(fields.remove(name).filter(|value| !value.is_null())).map_err(|error| error.context(name))
}

fn required(value: Option<Value>) -> Result<Value> {
    value.ok_or_else(|| Error::bad_input("it is missing; every case needs one"))
}

fn expectation(word: Value) -> Result<bool> {
    match word.as_str().map(|word| word.trim().to_ascii_lowercase()).as_deref() {
        Some("allow") => Ok(true),
        Some("deny") => Ok(false),
        _ => Err(Error::bad_input("write \"allow\" or \"deny\"").with_input(word)),
    }
}

fn quotas(list: Value) -> Result<BTreeSet<Allowance>> {
    match text(list)?.trim() {
        none if none.eq_ignore_ascii_case("none") => Ok(BTreeSet::new()),
        list => Allowance::parse_list(list)
            .map(BTreeSet::from_iter)
            .map_err(|it| Error::bad_input(it).with_input(list)),
    }
}

fn entry(request: Map<String, Value>, provider: Option<&ProviderId>) -> Result<Entry> {
    let (written, details) = Entry::split(request.into())?;
    let id = match provider {
        Some(provider) => ResourceId::parse_own(provider, &written),
        None if ResourceId::names_a_provider(&written) => ResourceId::parse(&written),
        None => ResourceId::parse_own(&ProviderId::parse(ANY_PROVIDER)?, &written),
    };
    Ok(Entry { id: id?, details })
}
