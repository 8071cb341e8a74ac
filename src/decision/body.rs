//! An entry's `body`: it must mean the same to a rule, to the store and to a resource server.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value};

use crate::support::error::{Error, Result, excerpt};

const MAX_BODY_DEPTH: usize = 100;
const MAX_KEY_PARTS: usize = 100_000;

pub(super) fn parse(body: Value) -> Result<Option<Map<String, Value>>> {
    if !reads_back(&body, MAX_BODY_DEPTH) {
        return Err(Error::bad_input(
            "body: it is nested over 100 deep, or has a key that starts with $serde_json",
        ));
    }
    match body {
        Value::Null => Ok(None),
        Value::Object(body) => DottedPaths::default().add(0, &body).map(|()| Some(body)),
        other => Err(Error::bad_input("body: send an object, or leave it out").with_input(other)),
    }
}

/// Whether `value` would be parsed back from storage as itself, and so stay what was decided on. serde_json limits the
/// depth, and gives some keys a special meaning.
fn reads_back(value: &Value, depth: usize) -> bool {
    let inner = |value| depth > 0 && reads_back(value, depth - 1);
    match value {
        Value::Array(items) => items.iter().all(inner),
        Value::Object(fields) => {
            fields.iter().all(|(key, value)| !key.starts_with("$serde_json") && inner(value))
        }
        _ => true,
    }
}

/// The paths to a body's values, split at dots and kept as a tree. It finds two keys that spell the same path, such as
/// `{"a.b": 1}` and `{"a": {"b": 2}}`. Nodes are numbered, and 0 is the root.
#[derive(Default)]
struct DottedPaths<'a> {
    children: HashMap<(usize, &'a str), usize>,
    with_value: HashSet<usize>,
}

impl<'a> DottedPaths<'a> {
    fn add(&mut self, parent: usize, object: &'a Map<String, Value>) -> Result<()> {
        for (key, value) in object {
            if self.children.len() + key.matches('.').count() > MAX_KEY_PARTS {
                return Err(Error::bad_input(
                    "body: it has over 100,000 keys and dots in keys; send a smaller one",
                ));
            }
            let node = key.split('.').fold(parent, |node, part| {
                let new = self.children.len() + 1;
                *self.children.entry((node, part)).or_insert(new)
            });
            if !self.with_value.insert(node) {
                return Err(Error::bad_input(format!(
                    "body: the key \"{}\" can be read in two ways, as one with a dot and as nested ones; keep one",
                    excerpt(key)
                )));
            }
            if let Value::Object(inner) = value {
                self.add(node, inner)?;
            }
        }
        Ok(())
    }
}
