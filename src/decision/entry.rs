//! One entry of a token request: a resource, and what is to be done with it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::body;
use crate::aperture::Action;
use crate::names::{Api, ProviderId, ResourceId, Text, Word};
use crate::support::error::{Error, Result};

/// The fields that an entry may have.
pub const ENTRY_FIELDS: [&str; 10] =
    ["id", "api", "apis", "method", "methods", "scope", "scopes", "environment", "environments", "body"];

/// The terms that replies add to an entry. They are not read, so that an entry from a reply can be sent again.
pub const REPLY_FIELDS: [&str; 2] = ["constraints", "quotas"];

const MAX_ENTRIES: usize = 1000;
const MAX_COMBINATIONS: usize = 10_000;

/// The most [`parsed_size`] that the entries of one token may take.
pub const MAX_TOKEN_BYTES: usize = 2 << 20;

/// Estimates the memory that stored details take once parsed, which depends mostly on how many values they have.
pub fn parsed_size(stored_details: &str) -> usize {
    stored_details.len()
        + 32 * stored_details.bytes().filter(|byte| matches!(byte, b',' | b'[' | b'{')).count()
}

type List<T> = Cow<'static, [T]>;

const DEFAULT: Details = Details {
    apis: Cow::Borrowed(&[Api::plain("/*")]),
    methods: Cow::Borrowed(&[Word::plain("*")]),
    scopes: Cow::Borrowed(&[Word::plain("read")]),
    environments: Cow::Borrowed(&[Word::plain("*")]),
    body: None,
};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, ToSchema)]
pub struct Entry {
    pub id: ResourceId,
    #[serde(flatten)]
    #[schema(inline)]
    pub details: Details,
}

/// What an entry asks to do with its resource. None of its lists is empty.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Details {
    #[schema(value_type = Vec<String>)]
    pub apis: List<Api>,
    #[schema(value_type = Vec<String>)]
    pub methods: List<Word>,
    #[schema(value_type = Vec<String>)]
    pub scopes: List<Word>,
    #[schema(value_type = Vec<String>)]
    pub environments: List<Word>,
    #[schema(value_type = Option<Object>)]
    pub body: Option<Map<String, Value>>,
}

impl Default for Details {
    fn default() -> Self {
        DEFAULT
    }
}

impl Entry {
    /// Parses one entry, or an array of them.
    pub fn parse_all(request: Value) -> Result<Vec<Self>> {
        let entries = match request {
            Value::Array(items) if items.is_empty() || items.len() > MAX_ENTRIES => {
                let found = items.len();
                return Err(Error::bad_input(format!("send 1 to 1,000 entries in one request, not {found}")));
            }
            Value::Array(items) => items.into_iter().map(Self::parse).collect::<Result<_>>()?,
            single => vec![Self::parse(single)?],
        };
        check_combinations(
            entries.iter().map(|entry| entry.details.combinations()).fold(0, usize::saturating_add),
        )?;
        Ok(entries)
    }

    pub fn parse(entry: Value) -> Result<Self> {
        let (id, details) = Self::split(entry)?;
        Ok(Self { id: ResourceId::parse(&id)?, details })
    }

    /// Gives an entry's id as it was written, unchecked, and its checked details.
    pub fn split(entry: Value) -> Result<(String, Details)> {
        match entry {
            Value::String(id) => Ok((id, DEFAULT)),
            Value::Object(mut fields) => match fields.remove("id") {
                Some(Value::String(id)) => Ok((id, Details::parse(fields)?)),
                _ => Err(Error::bad_input("an entry needs an \"id\" that is a string").with_input(fields)),
            },
            other => {
                Err(Error::bad_input("an entry is an id, or an object with an \"id\"").with_input(other))
            }
        }
    }

    /// Groups the entries' resources by provider. The providers are sorted, and each one's resources are sorted, without
    /// duplicates, and separated by spaces.
    pub fn resources_by_provider<'a>(
        entries: impl IntoIterator<Item = &'a Self>,
    ) -> Vec<(ProviderId, String)> {
        let mut named: Vec<_> =
            entries.into_iter().map(|entry| (entry.id.provider(), entry.id.resource())).collect();
        named.sort_unstable();
        named.dedup();
        let mut joined: Vec<(ProviderId, String)> = Vec::with_capacity(1);
        for (provider, resource) in named {
            match joined.last_mut().filter(|(last, _)| last == provider) {
                Some((_, resources)) => resources.extend([" ", resource]),
                None => joined.push((provider.clone(), resource.to_owned())),
            }
        }
        joined
    }

    /// Parses an entry from the columns `provider`, `resource` and `details`.
    pub fn from_stored(provider: &str, resource: &str, details: &str) -> Option<Self> {
        let id = ResourceId::parse(&[provider, resource].join("/")).ok()?;
        Some(Self { id, details: serde_json::from_str(details).ok()? })
    }
}

impl Details {
    fn parse(mut fields: Map<String, Value>) -> Result<Self> {
        let fields = &mut fields;
        // DataSetu's clients send one string for a list of one.
        for plural in ["scopes", "environments"] {
            if let Some(one) = fields.get_mut(plural).filter(|value| value.is_string()) {
                *one = Value::Array(vec![one.take()]);
            }
        }
        let details = Self {
            apis: take_list(fields, "apis", "api", Api::parse)?.unwrap_or(DEFAULT.apis),
            methods: take_list(fields, "methods", "method", Word::parse)?.unwrap_or(DEFAULT.methods),
            scopes: take_list(fields, "scopes", "scope", Word::parse)?.unwrap_or(DEFAULT.scopes),
            environments: take_list(fields, "environments", "environment", Word::parse_phrase)?
                .unwrap_or(DEFAULT.environments),
            body: body::parse(fields.remove("body").unwrap_or_default())?,
        };
        check_combinations(details.combinations())?;
        Ok(details)
    }

    pub fn combinations(&self) -> usize {
        [self.apis.len(), self.methods.len(), self.scopes.len(), self.environments.len()]
            .into_iter()
            .fold(1, usize::saturating_mul)
    }

    pub fn actions(&self) -> impl Iterator<Item = Action<'_>> {
        let body = self.body.as_ref();
        self.apis.iter().flat_map(move |api| {
            self.methods.iter().flat_map(move |method| {
                self.scopes.iter().flat_map(move |scope| {
                    self.environments.iter().map(move |environment| Action {
                        api: api.as_sent(),
                        method: method.as_sent(),
                        scope: scope.as_sent(),
                        environment: environment.as_sent(),
                        body,
                    })
                })
            })
        })
    }

    /// Gives the JSON that is stored. It leaves out the fields that have their default, as they do in most entries.
    pub fn to_stored(&self) -> String {
        #[derive(Serialize)]
        struct Sparse<'a> {
            #[serde(skip_serializing_if = "Option::is_none")]
            apis: Option<&'a List<Api>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            methods: Option<&'a List<Word>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            scopes: Option<&'a List<Word>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            environments: Option<&'a List<Word>>,
            #[serde(skip_serializing_if = "Option::is_none")]
            body: Option<&'a Map<String, Value>>,
        }
        let sparse = Sparse {
            apis: (self.apis != DEFAULT.apis).then_some(&self.apis),
            methods: (self.methods != DEFAULT.methods).then_some(&self.methods),
            scopes: (self.scopes != DEFAULT.scopes).then_some(&self.scopes),
            environments: (self.environments != DEFAULT.environments).then_some(&self.environments),
            body: self.body.as_ref(),
        };
        // If serializing failed, the empty text would not parse when it is read, so the entry would grant nothing.
        serde_json::to_string(&sparse).unwrap_or_default()
    }
}

/// Takes a list out of `fields`, where it may stand as an array under `plural` or as one string under `singular`.
fn take_list<const IS_API: bool>(
    fields: &mut Map<String, Value>,
    plural: &str,
    singular: &str,
    parse: fn(String) -> Result<Text<IS_API>>,
) -> Result<Option<List<Text<IS_API>>>> {
    let text = |key: &str, value| match value {
        Value::String(text) => parse(text).map_err(|error| error.context(key)),
        other => Err(Error::bad_input(format!("{key}: each value is a string")).with_input(other)),
    };
    let mut take = |key| fields.remove(key).filter(|value| !value.is_null());
    match (take(plural), take(singular)) {
        (None, None) => Ok(None),
        (None, Some(one)) => Ok(Some(vec![text(singular, one)?].into())),
        (Some(Value::Array(many)), None) if !many.is_empty() => {
            many.into_iter().map(|one| text(plural, one)).collect::<Result<_>>().map(Some)
        }
        (Some(other), None) => {
            Err(Error::bad_input(format!("{plural}: send an array of one or more strings, or leave it out"))
                .with_input(other))
        }
        (Some(_), Some(_)) => Err(Error::bad_input(format!("send \"{plural}\" or \"{singular}\", not both"))),
    }
}

pub fn check_combinations(count: usize) -> Result<()> {
    if count > MAX_COMBINATIONS {
        return Err(Error::bad_input(format!(
            "the request has {count} combinations of id, api, method, scope and environment; 10,000 is the most"
        )));
    }
    Ok(())
}
