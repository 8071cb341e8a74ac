//! What the bodies of all calls share.

use std::str::FromStr;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aperture::Allowance;
use crate::support::error::{Error, Result};
use crate::support::time_text;

const DEFAULT_LIFETIME: TimeDelta = TimeDelta::days(12);

/// The size limit of `constraints` and of `additionalInfo`. Both appear in every list, and constraints in every
/// introspection too.
const MAX_OBJECT_BYTES: usize = 256 << 10;

const MAX_QUOTA_BYTES: usize = 500;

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

/// What a provider allows, with the defaults filled in.
pub(super) struct PolicyTerms {
    pub(super) expires_at: DateTime<Utc>,
    /// A JSON object, as text.
    pub(super) constraints: String,
    /// The quota, written as after a rule's `up to`.
    pub(super) quota: Option<String>,
    /// A JSON object, as text.
    pub(super) additional_info: Option<String>,
}

impl PolicyTerms {
    /// `expiry_field` is the name of the expiry in this call's body, for the error message.
    pub(super) fn new(
        expiry_field: &str,
        expiry: Option<Expiry>,
        constraints: Option<&Object>,
        quota: Option<&str>,
        now: DateTime<Utc>,
    ) -> Result<Self> {
        let expires_at = expiry.map_or_else(|| (now + DEFAULT_LIFETIME).trunc_subsecs(0), |expiry| expiry.0);
        if expires_at <= now {
            return Err(Error::bad_input(format!(
                "{expiry_field} is in the past ({expires_at}); give a later time, or leave it out for 12 days"
            )));
        }
        let quota = quota.map(checked_quota).transpose().map_err(|error| error.context("quota"))?;
        Ok(Self {
            expires_at,
            constraints: object_text("constraints", constraints)?,
            quota,
            additional_info: None,
        })
    }
}

fn checked_quota(text: &str) -> Result<String> {
    let checked = match text.len() {
        ..=MAX_QUOTA_BYTES => Allowance::parse_list(text),
        _ => Err("it has 500 bytes at most; write it like 1000 calls per day".into()),
    };
    checked.map(|_| text.trim().into()).map_err(|message| Error::bad_input(message).with_input(text))
}

/// An object as it is stored: `{}` if none came.
pub(super) fn object_text(field: &str, object: Option<&Object>) -> Result<String> {
    let text = object.map_or(Ok("{}".into()), serde_json::to_string).map_err(Error::internal)?;
    if text.len() > MAX_OBJECT_BYTES {
        return Err(Error::bad_input(format!("{field} is larger than 256 KiB; shorten it")));
    }
    Ok(text)
}
