//! One request for data, and whether an entry of a token covers it. `token/check` and the gateway routes share this.

use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::aperture::{Decimal, covers};
use crate::decision::Entry;
use crate::names::{Api, ResourceId, Word};

/// A longer number equals only its own spelling, so that comparing it with many entries stays cheap.
const MAX_NUMBER_BYTES: usize = 400;

#[derive(Clone)]
pub struct DataRequest {
    pub id: ResourceId,
    pub api: Api,
    pub method: Word,
    /// With `None`, the resource server is told the entry's scopes, and enforces them itself.
    pub scope: Option<Word>,
    /// Likewise.
    pub environment: Option<Word>,
    /// With `None`, no entry that has a body covers the request.
    pub body: Option<DataBody>,
    /// The SHA-256 of the certificate that the request for data was made with.
    pub certificate: Option<[u8; 32]>,
    /// Whether an entry with constraints covers nothing, as for a site that has nothing to enforce them with.
    pub refuses_constraints: bool,
}

impl DataRequest {
    pub(super) fn is_covered_by(&self, Entry { id, details }: &Entry) -> bool {
        let has = |granted: &[Word], asked: &Option<Word>| {
            asked.as_ref().is_none_or(|asked| granted.iter().any(|granted| granted.covers(asked)))
        };
        let is_sent = |granted| self.body.as_ref().is_some_and(|sent| objects_equal(granted, &sent.0));
        covers(id.as_str(), self.id.as_str())
            && details.apis.iter().any(|granted| granted.covers(&self.api))
            && details.methods.iter().any(|granted| granted.covers_in_any_case(&self.method))
            && has(&details.scopes, &self.scope)
            && has(&details.environments, &self.environment)
            && details.body.as_ref().is_none_or(is_sent)
    }
}

/// The body of a request for data.
#[derive(Clone)]
pub struct DataBody(Map<String, Value>);

impl DataBody {
    /// Gives `None` for JSON that no entry's body can equal, such as an array.
    pub fn read(json: &RawValue) -> Option<Self> {
        let body: Value = serde_json::from_str(json.get()).ok()?;
        // serde_json reads an object with its reserved key as a number, where the resource server sees an object.
        let is_faithful = count_objects(&body) == count_opening_braces(json.get());
        match body {
            Value::Object(fields) if is_faithful => Some(Self(fields)),
            _ => None,
        }
    }
}

fn count_objects(value: &Value) -> usize {
    match value {
        Value::Object(fields) => 1 + fields.values().map(count_objects).sum::<usize>(),
        Value::Array(items) => items.iter().map(count_objects).sum(),
        _ => 0,
    }
}

/// Counts the `{` outside the strings of valid JSON.
fn count_opening_braces(json: &str) -> usize {
    let (mut bytes, mut in_string, mut count) = (json.bytes(), false, 0);
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_string = !in_string,
            b'{' if !in_string => count += 1,
            _ => {}
        }
    }
    count
}

fn objects_equal(granted: &Map<String, Value>, sent: &Map<String, Value>) -> bool {
    granted.len() == sent.len()
        && granted.iter().all(|(key, value)| sent.get(key).is_some_and(|other| values_equal(value, other)))
}

/// Numbers are compared by their exact value, as rules compare them, since a resource server may respell `5.0` as `5`.
fn values_equal(granted: &Value, sent: &Value) -> bool {
    match (granted, sent) {
        (Value::Object(granted), Value::Object(sent)) => objects_equal(granted, sent),
        (Value::Array(granted), Value::Array(sent)) => {
            granted.len() == sent.len() && granted.iter().zip(sent).all(|(a, b)| values_equal(a, b))
        }
        (Value::Number(granted), Value::Number(sent)) if sent.as_str().len() <= MAX_NUMBER_BYTES => {
            Decimal::parse(granted.as_str()).is_some_and(|exact| Some(exact) == Decimal::parse(sent.as_str()))
        }
        _ => granted == sent,
    }
}
