//! What an access policy allows: until when, how much, and under which constraints.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde::{Deserialize, Serialize};

use super::input::{Expiry, Object, object_text};
use super::item::ItemType;
use crate::aperture::Allowance;
use crate::support::error::{Error, Result};

const DEFAULT_LIFETIME: TimeDelta = TimeDelta::days(12);
const MAX_QUOTA_BYTES: usize = 500;

pub const NO_CONSTRAINTS: &str = "{}";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, sqlx::FromRow)]
pub struct GrantTerms {
    pub item_type: ItemType,
    pub expires_at: DateTime<Utc>,
    /// A JSON object, as text with sorted keys.
    pub constraints: String,
    /// The quota, written as after a rule's `up to`.
    pub quota: Option<String>,
}

impl GrantTerms {
    pub fn is_group(&self) -> bool {
        self.item_type == ItemType::ResourceGroup
    }

    /// Whether a request gets no more by these terms than by `other`, for as long as both last. Only the resource server
    /// knows what constraints mean, so they must be equal.
    pub fn is_as_strict_as(&self, other: &Self) -> bool {
        let own = self.allowances();
        let is_kept = |theirs: &Allowance| {
            own.iter().any(|it| (it.unit, it.per) == (theirs.unit, theirs.per) && it.limit <= theirs.limit)
        };
        self.constraints == other.constraints && other.allowances().iter().all(is_kept)
    }

    /// Whether these terms allow anything that `other`, on the same item, does not.
    pub fn exceed(&self, other: &Self) -> bool {
        self.expires_at > other.expires_at
            || self.is_group() && !other.is_group()
            || !self.is_as_strict_as(other)
    }

    /// A stored quota that cannot be parsed allows nothing.
    fn allowances(&self) -> Vec<Allowance> {
        let parse = |text: &str| Allowance::parse_list(text).unwrap_or(vec![Allowance::NOTHING]);
        self.quota.as_deref().map(parse).unwrap_or_default()
    }
}

/// The terms that a call names. Each is checked, and one that it leaves out is `None`.
#[derive(Clone, Default, PartialEq)]
pub struct NamedTerms {
    expires_at: Option<DateTime<Utc>>,
    constraints: Option<String>,
    /// The inner `None` takes the quota away.
    quota: Option<Option<String>>,
}

impl NamedTerms {
    /// `expiry_field` is the name of the expiry in this call's body, for the error message.
    pub fn new(
        (expiry_field, expiry): (&str, Option<Expiry>),
        constraints: Option<&Object>,
        quota: Option<Option<&str>>,
        now: DateTime<Utc>,
    ) -> Result<Self> {
        let expires_at = expiry.map(|expiry| expiry.0);
        if let Some(past) = expires_at.filter(|end| *end <= now) {
            return Err(Error::bad_input(format!(
                "{expiry_field} is in the past ({past}); give a later time"
            )));
        }
        Ok(Self {
            expires_at,
            constraints: constraints.map(|it| object_text("constraints", Some(it))).transpose()?,
            quota: quota.map(|text| text.map(checked_quota).transpose()).transpose()?,
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The terms of a new access policy, with the defaults filled in.
    pub(super) fn of_new(&self, item_type: ItemType, now: DateTime<Utc>) -> GrantTerms {
        let (expires_at, constraints) = ((now + DEFAULT_LIFETIME).trunc_subsecs(0), NO_CONSTRAINTS.into());
        self.over(&GrantTerms { item_type, expires_at, constraints, quota: None })
    }

    /// The terms of an access policy that is changed in place.
    pub(super) fn over(&self, old: &GrantTerms) -> GrantTerms {
        GrantTerms {
            item_type: old.item_type,
            expires_at: self.expires_at.unwrap_or(old.expires_at),
            constraints: self.constraints.as_ref().unwrap_or(&old.constraints).clone(),
            quota: self.quota.as_ref().unwrap_or(&old.quota).clone(),
        }
    }

    /// As `over`, for a renewal. The default lifetime is added if no term is named, or if the old terms have run out and no
    /// new end is.
    pub(super) fn renewing(&self, old: &GrantTerms, has_ended: bool) -> GrantTerms {
        let (new, needs_an_end) = (self.over(old), self.is_empty() || has_ended && self.expires_at.is_none());
        if needs_an_end { GrantTerms { expires_at: old.expires_at + DEFAULT_LIFETIME, ..new } } else { new }
    }
}

pub fn checked_quota(text: &str) -> Result<String> {
    let checked = match text.len() {
        ..=MAX_QUOTA_BYTES => Allowance::parse_list(text),
        _ => Err("it has 500 bytes at most; write it like 1000 calls per day".into()),
    };
    checked
        .map(|_| text.trim().into())
        .map_err(|message| Error::bad_input(message).with_input(text).context("quota"))
}
