//! What each method of each route reads, according to the OpenAPI document, and the check of a request against that.

use std::convert::Infallible;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequestParts, Request};
use axum::http::Method;
use axum::http::request::Parts;
use foldhash::HashMap;
use serde_json::Value;
use smallvec::SmallVec;

use super::body::Findings;
use super::fields::{Fields, Verdicts};
use super::routes::{Strictness, gets_others_headers, strictness};
use super::words::{HEADERS, Sent};
use crate::apd::Warning;
use crate::api::callers::{ON_BEHALF_OF, refuse_on_behalf_of};
use crate::api::input::{HEAVY_BYTES, json_text, whole_body};
use crate::review::ignored_key;
use crate::support::error::{Error, Result};
use crate::support::warnings::Warnings;
use crate::work::Costly;

const FORM: &str = "application/x-www-form-urlencoded";

pub struct Operations(HashMap<String, Vec<(Method, Arc<Operation>)>>);

impl Operations {
    pub fn of(document: &Value) -> Self {
        let paths = document.get("paths").and_then(Value::as_object).into_iter().flatten();
        let by_path = paths.filter_map(|(path, methods)| {
            let methods = methods.as_object()?.iter().filter_map(|(method, described)| {
                let method = method.to_ascii_uppercase().parse().ok()?;
                let operation = Operation::new(path, strictness(&method, path)?, described, document);
                Some((method, Arc::new(operation)))
            });
            Some((path.clone(), methods.collect()))
        });
        Self(by_path.collect())
    }

    /// `path` is the route's path in the document.
    pub fn find(&self, path: &str, method: &Method) -> Option<Arc<Operation>> {
        let method = if method == Method::HEAD { &Method::GET } else { method };
        self.0.get(path)?.iter().find(|(own, _)| own == method).map(|(_, operation)| operation.clone())
    }
}

pub struct Operation {
    strictness: Strictness,
    checks_headers: bool,
    headers: Fields,
    query: Fields,
    body: Fields,
    body_is_a_form: bool,
}

impl Operation {
    fn new(path: &str, strictness: Strictness, described: &Value, document: &Value) -> Self {
        let parameters = |place: &str| {
            let all = described.get("parameters").and_then(Value::as_array).into_iter().flatten();
            let there = all.filter(|parameter| parameter.get("in").is_some_and(|it| it == place));
            Fields::named(there.filter_map(|parameter| parameter.get("name")?.as_str()))
        };
        let content = described.pointer("/requestBody/content").and_then(Value::as_object);
        let schema = content.and_then(|content| content.values().next()?.get("schema"));
        Self {
            strictness,
            checks_headers: !gets_others_headers(path),
            headers: parameters("header"),
            query: parameters("query"),
            body: schema.map(|schema| Fields::of_schema(schema, document)).unwrap_or_default(),
            body_is_a_form: content.is_some_and(|content| content.contains_key(FORM)),
        }
    }

    /// Fails if the request holds something that the route would ignore and must not. Otherwise it gives the request
    /// back, with the names that will be ignored as [`IgnoredFields`].
    pub async fn check(self: Arc<Self>, request: Request) -> Result<Request> {
        let (mut head, body) = request.into_parts();
        if self.checks_headers {
            self.check_headers(&head)?;
        }
        let mut findings = Findings::default();
        self.check_pairs(head.uri.query().unwrap_or_default().as_bytes(), &self.query, &mut findings)?;
        let bytes = whole_body(body).await?;
        let findings = match bytes.len() {
            ..=HEAVY_BYTES => self.check_body(&bytes, findings)?,
            _ => {
                let bytes = bytes.clone();
                Box::pin(Costly::Coding.run(move || self.check_body(&bytes, findings))).await??
            }
        };
        if !findings.ignored.is_empty() {
            head.extensions.insert(IgnoredFields(findings.ignored));
        }
        Ok(Request::from_parts(head, Body::from(bytes)))
    }

    fn verdicts(&self) -> Verdicts<'_> {
        Verdicts { strictness: self.strictness, query: &self.query, body: &self.body }
    }

    fn check_headers(&self, head: &Parts) -> Result<()> {
        for (name, value) in &head.headers {
            let name = name.as_str();
            // Every request pays for this, so it uses that a header's name is ASCII in lower case.
            let bare = name.strip_prefix("x-").unwrap_or(name).bytes().filter(u8::is_ascii_alphanumeric);
            let bare = SmallVec::<[u8; 32]>::from_iter(bare);
            if !HEADERS.iter().any(|word| word.as_bytes() == &*bare) || self.headers.get(name).is_some() {
                continue;
            }
            if name == ON_BEHALF_OF {
                refuse_on_behalf_of(head)?;
            } else if asks_for_something(
                name,
                Sent::of_text(value.to_str().unwrap_or_default()),
                &head.method,
            ) {
                let own = self.headers.get(ON_BEHALF_OF).filter(|_| name.contains("behalf"));
                let cure = own.map_or("leave it out", |_| "write on-behalf-of");
                return Err(Error::bad_input(format!(
                    "this route does not obey the header {name}, so nothing was done; {cure}"
                )));
            }
        }
        Ok(())
    }

    fn check_body(&self, bytes: &[u8], mut findings: Findings) -> Result<Findings> {
        if self.body_is_a_form {
            self.check_pairs(bytes, &self.body, &mut findings)?;
        } else if let Ok(json) = json_text(bytes) {
            findings.add_json(&json, self.verdicts())?;
        }
        Ok(findings)
    }

    /// Checks a query or a form.
    fn check_pairs(&self, pairs: &[u8], fields: &Fields, findings: &mut Findings) -> Result<()> {
        for pair in pairs.split(|byte| *byte == b'&') {
            // The name is looked up first, so that the long value of a known field is not decoded.
            let name = pair.split(|byte| *byte == b'=').next().unwrap_or_default();
            if str::from_utf8(name).is_ok_and(|name| fields.get(name).is_some()) {
                continue;
            }
            for (name, value) in
                url::form_urlencoded::parse(pair).filter(|(name, _)| fields.get(name).is_none())
            {
                // RFC 6749 takes an empty field of a form for an absent one.
                let is_absent = value.is_empty() && self.body_is_a_form;
                self.verdicts().on(
                    &name,
                    if is_absent { Sent::Null } else { Sent::of_text(&value) },
                    fields,
                )?;
                findings.ignore(&name);
            }
        }
        Ok(())
    }
}

/// Whether one of the `HEADERS` is a condition that the caller relies on. Two of them have harmless uses too.
fn asks_for_something(header: &str, sent: Sent, method: &Method) -> bool {
    match header {
        "prefer" => sent == Sent::Safeguard,
        "if-none-match" => !method.is_safe(),
        _ => sent != Sent::False || header.contains("if-"),
    }
}

/// The names in a request's body and query that its route ignores, for a reply that has warnings.
#[derive(Clone, Default)]
pub struct IgnoredFields(Warnings<String>);

impl IgnoredFields {
    pub fn names(&self) -> &[String] {
        &self.0
    }

    pub fn warnings(self) -> Warnings<Warning> {
        self.0.map(|name| ignored_key(&name))
    }
}

impl<S: Sync> FromRequestParts<S> for IgnoredFields {
    type Rejection = Infallible;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(head.extensions.remove().unwrap_or_default())
    }
}
