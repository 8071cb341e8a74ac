//! The fields that a route reads, and the verdict on a name that is not among them.

use serde_json::Value;

use super::names::{is_near_miss, normalized};
use super::routes::{ALIASES, Strictness};
use super::words::{self, Sent};
use crate::support::error::{Error, Result, excerpt};

/// No request body nests its documented objects deeper than this.
const DEEPEST: usize = 4;

/// The fields of one object, or a route's query parameters. An array has the fields of its items.
#[derive(Default)]
pub(super) struct Fields {
    known: Vec<Field>,
    /// Whether the schema has `additionalProperties: true`, which says that the handler judges the other names itself.
    pub is_open: bool,
}

struct Field {
    name: String,
    normalized: String,
    is_required: bool,
    inner: Fields,
}

impl Fields {
    pub fn named<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let mut fields = Self::default();
        names.into_iter().for_each(|name| fields.push(name, false, Self::default()));
        fields
    }

    pub fn of_schema(schema: &Value, document: &Value) -> Self {
        Self::at_depth(0, schema, document)
    }

    fn at_depth(depth: usize, schema: &Value, document: &Value) -> Self {
        let mut fields = Self::default();
        if depth < DEEPEST {
            fields.add(depth, schema, document);
        }
        fields
    }

    fn add(&mut self, depth: usize, schema: &Value, document: &Value) {
        let target = schema.get("$ref").and_then(|it| document.pointer(it.as_str()?.strip_prefix('#')?));
        let schema = target.unwrap_or(schema);
        let list = |key| schema.get(key).and_then(Value::as_array).into_iter().flatten();
        for part in ["allOf", "anyOf", "oneOf"].into_iter().flat_map(list).chain(schema.get("items")) {
            self.add(depth, part, document);
        }
        self.is_open |= schema.get("additionalProperties") == Some(&Value::Bool(true));
        for (name, inner) in schema.get("properties").and_then(Value::as_object).into_iter().flatten() {
            if self.get(name).is_none() {
                let is_required = list("required").any(|required| required == name);
                self.push(name, is_required, Self::at_depth(depth + 1, inner, document));
            }
        }
    }

    fn push(&mut self, name: &str, is_required: bool, inner: Self) {
        self.known.push(Field { name: name.into(), normalized: normalized(name), is_required, inner });
    }

    /// The fields inside a known field, or `None` if the name is not known.
    pub fn get(&self, name: &str) -> Option<&Self> {
        let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, name)| name);
        self.known.iter().find(|field| field.name == name).map(|field| &field.inner)
    }

    /// Whether the names inside a value with these fields are checked here. Free-form JSON has no fields.
    pub fn is_checked(&self) -> bool {
        !self.known.is_empty() && !self.is_open
    }

    /// Finds an optional field of that name here or further in, and gives the path to it. A required field that is
    /// misplaced needs no search, since it is then missing.
    fn path_to(&self, normalized: &str) -> Option<String> {
        self.known.iter().find_map(|field| {
            if field.normalized == normalized && !field.is_required {
                return Some(field.name.clone());
            }
            let inner = field.inner.is_checked().then(|| field.inner.path_to(normalized))??;
            Some(format!("{}.{inner}", field.name))
        })
    }

    fn listed(&self) -> String {
        match Vec::from_iter(self.known.iter().map(|field| field.name.as_str())).as_slice() {
            [] => "leave it out".into(),
            names => format!("here it takes {}", names.join(", ")),
        }
    }
}

/// How one route treats the names that it does not read.
#[derive(Clone, Copy)]
pub(super) struct Verdicts<'a> {
    pub strictness: Strictness,
    pub query: &'a Fields,
    pub body: &'a Fields,
}

impl Verdicts<'_> {
    /// Fails unless `name`, which is not among the fields `beside` it, may be ignored.
    pub fn on(self, name: &str, sent: Sent, beside: &Fields) -> Result<()> {
        let (shown, name) = (excerpt(name), normalized(name));
        let refuse = |cause: String| Err(Error::bad_input(format!("{shown}: {cause}")));
        let vocabulary = match self.strictness {
            Strictness::Refuses(_) if sent == Sent::Null => return Ok(()),
            Strictness::Refuses(vocabulary) => Some(vocabulary),
            Strictness::RefusesAll => None,
        };
        if !beside.is_open {
            let same = beside.known.iter().find(|field| field.normalized == name);
            let near = || beside.known.iter().find(|field| is_near_miss(&name, &field.normalized));
            if let Some(meant) = same.or_else(near) {
                return refuse(format!("no such key; write {}", meant.name));
            }
            if let Some(path) = self.body.path_to(&name) {
                return refuse(format!("it is not read here; send it in the body, as {path}"));
            }
            if let Some(parameter) = self.query.path_to(&name) {
                return refuse(format!("it is not read here; send it in the query, as {parameter}"));
            }
        }
        match vocabulary {
            Some(vocabulary) if !words::is_refused(vocabulary, &shown, sent) => Ok(()),
            _ if name.contains("dry") && self.body.get("no-new-access").is_some() => refuse(
                "this route has no dry run, so nothing was done; try a policy with acl/check, acl/test or acl/compare".into(),
            ),
            _ => refuse(format!("this route does not obey it, so nothing was done; {}", beside.listed())),
        }
    }
}
