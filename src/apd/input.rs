//! What the bodies of all calls share.

use std::str::FromStr;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::support::error::{Error, Result};
use crate::support::time_text;

/// The size limit of `constraints` and of `additionalInfo`. Both appear in every list, and constraints in every
/// introspection too.
const MAX_OBJECT_BYTES: usize = 256 << 10;

pub(super) type Object = Map<String, Value>;

/// A call's input, and the JSON that it came as, for the audit event.
pub struct Body<T> {
    pub input: T,
    pub sent: Box<RawValue>,
}

/// For callers that did not receive JSON, such as the console. The audit event gets the serialized input.
impl<T: Serialize> From<T> for Body<T> {
    fn from(input: T) -> Self {
        Self { sent: serde_json::value::to_raw_value(&input).unwrap_or_default(), input }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct ById {
    pub id: Uuid,
}

/// A time such as `2027-01-31T18:30:00`: UTC, unless it ends in an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, examples("2027-01-31T18:30:00"))]
pub struct Expiry(pub DateTime<Utc>);

impl FromStr for Expiry {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        time_text::parse(text).map(Self)
    }
}

impl TryFrom<String> for Expiry {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

/// An object as it is stored: `{}` if none came.
pub fn object_text(field: &str, object: Option<&Object>) -> Result<String> {
    let text = object.map_or(Ok("{}".into()), serde_json::to_string).map_err(Error::internal)?;
    if text.len() > MAX_OBJECT_BYTES {
        return Err(Error::bad_input(format!("{field} is larger than 256 KiB; shorten it")));
    }
    Ok(text)
}
