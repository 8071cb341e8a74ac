//! Reads the forms that OAuth clients send, and the access that a token request asks for.

use std::collections::BTreeSet;

use axum::body::Body;
use bytes::Bytes;
use serde_json::{Value, json};

use crate::api::input::{MAX_VALUES, whole_body};
use crate::api::unknown_input::check_entries;
use crate::decision::{Entry, check_combinations};
use crate::identity::Caller;
use crate::names::{Email, ResourceId};
use crate::support::error::{Error, Result};
use crate::support::reason::Reason;
use crate::support::{form, json};
use crate::token::{DETAILS_TYPE, is_resource_id};

pub const GRANT_TYPE: &str = "client_credentials";

/// The longest `scope` that is parsed. It is far more than fits in a token.
const MAX_SCOPE_BYTES: usize = 64 << 10;

pub struct Form(Bytes);

/// The entries of a token request, all on one host.
pub struct RequestedAccess {
    pub entries: Vec<Entry>,
    /// If the request came as `scope`, those of its words that are not resource ids.
    pub scope_words: Option<Vec<String>>,
}

/// The OAuth error for a request that is malformed, refused or priced. It is named after the field that the request
/// came in.
pub fn refusal_reason(by_scope: bool) -> Reason {
    if by_scope { Reason::InvalidScope } else { Reason::InvalidAuthorizationDetails }
}

impl Form {
    pub async fn read(body: Body) -> Result<Self> {
        whole_body(body).await.map(Self)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = String> + 'a {
        form::values(&self.0, name, usize::MAX)
    }

    fn field(&self, name: &str) -> Result<Option<String>> {
        let mut values = self.values(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Error::bad_input(format!("the field {name} is given twice; keep one"))),
        }
    }

    /// Returns a field's value. An empty field counts as absent, as RFC 6749 demands.
    pub fn optional(&self, name: &str) -> Result<Option<String>> {
        Ok(self.field(name)?.filter(|value| !value.is_empty()))
    }

    pub fn token(&self) -> Result<String> {
        self.field("token")?
            .ok_or_else(|| Error::bad_input("the field token is missing; send a form such as token=TOKEN"))
    }

    /// Fails if the form names another client than the caller: its e-mail address, or the id of its key.
    pub fn check_client_id(&self, caller: &Caller) -> Result<()> {
        let Some(named) = self.optional("client_id")? else { return Ok(()) };
        let (key, email) = (caller.provenance().key(), caller.email());
        if Email::parse(&named).is_ok_and(|it| Some(&it) == email)
            || named.parse().is_ok_and(|it| Some(it) == key)
        {
            return Ok(());
        }
        Err(Error::unauthenticated(match key {
            Some(id) => format!("client_id is not the id of your API key; send {id}, or leave it out"),
            None => format!(
                "client_id is not the e-mail address of your certificate; send {}, or leave it out",
                email.map_or("that", Email::as_str)
            ),
        }))
    }

    pub fn requested_access(&self) -> Result<RequestedAccess> {
        let cure = "send a form with grant_type=client_credentials";
        match self.optional("grant_type")?.as_deref() {
            Some(GRANT_TYPE) => {}
            Some(_) => {
                return Err(Error::bad_input(format!("there is only one grant type; {cure}"))
                    .with_reason(Reason::UnsupportedGrantType));
            }
            None => return Err(Error::bad_input(format!("the field grant_type is missing; {cure}"))),
        }
        let asked = match (self.optional("scope")?, self.optional("authorization_details")?) {
            (Some(_), Some(_)) => {
                return Err(Error::bad_input("send scope or authorization_details, not both"));
            }
            (None, Some(details)) => of_details(&details)
                .map_err(|error| error.context("authorization_details").with_reason(refusal_reason(false)))?,
            (scope, None) => of_scope(&scope.unwrap_or_default())
                .map_err(|error| error.context("scope").with_reason(Reason::InvalidScope))?,
        };
        self.check_targets(one_host(&asked.entries)?)?;
        Ok(asked)
    }

    /// Fails if the client says that the token is for another server than `host`. RFC 8707 lets it name several.
    fn check_targets(&self, host: &str) -> Result<()> {
        for field in ["resource", "audience"] {
            let is_elsewhere = |target: &String| host_named(target).is_some_and(|named| named != host);
            if let Some(target) = self.values(field).find(is_elsewhere) {
                let message = format!("{field}: the ids are on {host}; send https://{host}, or leave it out");
                return Err(Error::bad_input(message).with_input(target).with_reason(Reason::InvalidTarget));
            }
        }
        Ok(())
    }
}

/// The host that a URL, a resource id or `HOST[:PORT]` names. A plain word such as `my-api`, or a URN, names none.
fn host_named(target: &str) -> Option<String> {
    if let Ok(id) = ResourceId::parse(target) {
        return Some(id.host().into());
    }
    let is_url = target.contains("://");
    let url = url::Url::parse(&if is_url { target.into() } else { format!("https://{target}") }).ok()?;
    url.host_str().filter(|host| is_url || host.contains('.')).map(str::to_ascii_lowercase)
}

fn one_host(entries: &[Entry]) -> Result<&str> {
    let mut hosts = entries.iter().map(|entry| entry.id.host());
    let one = hosts.next().unwrap_or_default();
    let Some(other) = hosts.find(|host| *host != one) else { return Ok(one) };
    let message =
        format!("a token is for one resource server; ask twice, once for {one} and once for {other}");
    Err(Error::bad_input(message).with_reason(Reason::InvalidScope))
}

fn of_scope(scope: &str) -> Result<RequestedAccess> {
    if scope.len() > MAX_SCOPE_BYTES {
        return Err(Error::bad_input("it cannot fit in a token of 8 KiB; ask for less"));
    }
    let mut seen = BTreeSet::new();
    let (ids, words): (Vec<_>, Vec<_>) = scope
        .split(' ')
        .filter(|word| !word.is_empty() && seen.insert(*word))
        .partition(|word| is_resource_id(word));
    if ids.is_empty() {
        return Err(Error::bad_input(
            "it names no resource; add an id, DOMAIN/SHA1/HOST/NAME, or send authorization_details",
        ));
    }
    check_combinations(ids.len() * words.len())?;
    let scopes = (!words.is_empty()).then_some(&words);
    let entries = Entry::parse_all(ids.iter().map(|id| json!({"id": id, "scopes": scopes})).collect())?;
    Ok(RequestedAccess { entries, scope_words: Some(words.into_iter().map(String::from).collect()) })
}

fn of_details(details: &str) -> Result<RequestedAccess> {
    let parsed = json::check(details.as_bytes(), MAX_VALUES).and_then(|()| serde_json::from_str(details));
    let parsed: Value = parsed.map_err(|error| {
        Error::bad_input(format!("it is not usable JSON: {}", json::describe(&error, details.as_bytes())))
    })?;
    let items = parsed.as_array().ok_or_else(|| Error::bad_input("it must be an array of entries"))?;
    for item in items {
        if item.get("type").and_then(Value::as_str) != Some(DETAILS_TYPE) {
            return Err(
                Error::bad_input("each entry is an object with \"type\": \"iudx\"").with_input(item.clone())
            );
        }
    }
    check_entries(details.as_bytes())?;
    Ok(RequestedAccess { entries: Entry::parse_all(parsed)?, scope_words: None })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::fuzz;

    #[test]
    fn fuzz_forms() {
        let id = "example.org/0123456789abcdef0123456789abcdef01234567/rs.example.org/a";
        let good = [
            format!("grant_type=client_credentials&scope={id}+{id}%2F*+write&client_id=a%40b.example"),
            format!(
                r#"grant_type=client_credentials&authorization_details=[{{"type":"iudx","id":"{id}","apis":["/a"],"body":{{}}}}]"#
            ),
        ];
        assert!(good.iter().all(|form| Form(form.clone().into()).requested_access().is_ok()));
        fuzz::run(
            &good,
            &["&", "=", "+", "%", "%00", "%FF", "scope=", "/", "[", "{\"a\":", "+a/b"],
            |bytes| {
                let form = Form(bytes.to_vec().into());
                let Ok(RequestedAccess { entries, scope_words }) = form.requested_access() else { return };
                assert!(entries.iter().all(|entry| entry.id.host() == entries[0].id.host()));
                assert!(!scope_words.unwrap_or_default().iter().any(|word| word.contains(['/', ' '])));
            },
        );
    }
}
