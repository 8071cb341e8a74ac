//! What one change does to a provider's members, grants and directory: each row that it touches, before and after.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::listing_edit::ListingsDelta;
use super::member_rows::MembersDelta;
use crate::apd::GrantsDelta;
use crate::db::lock_key;
use crate::support::error::{Error, Result};

/// Enough for the largest apply to replace every row of another.
const MAX_PROPOSED_ROWS: usize = 300_000;

/// A proposal stores this as JSON, so a later release must still read today's form.
#[derive(Default, Serialize, Deserialize)]
pub struct Delta {
    pub members: MembersDelta,
    pub grants: GrantsDelta,
    pub resources: ListingsDelta,
}

/// A delta in the form in which a proposal stores it.
pub struct ProposedRows {
    pub(super) json: String,
    pub(super) touched: Vec<i64>,
    /// The access request that it grants.
    pub(super) request: Option<Uuid>,
}

impl Delta {
    /// How many rows it adds, changes or removes.
    pub fn size(&self) -> usize {
        self.members.rows.len() + self.grants.rows.len() + self.resources.rows.len()
    }

    pub fn changes_access(&self) -> bool {
        !self.members.rows.is_empty() || !self.grants.rows.is_empty()
    }

    pub fn writes_members(&self) -> bool {
        !self.members.rows.is_empty() || self.members.changes_what_is_managed()
    }

    pub fn writes_grants(&self) -> bool {
        !self.grants.rows.is_empty() || !self.grants.newly_managed.is_empty() || self.grants.answer.is_some()
    }

    /// Whether storing it writes nothing at all.
    pub fn is_empty(&self) -> bool {
        !self.writes_members() && !self.writes_grants() && self.resources.is_empty()
    }

    /// The hashes by which a committed change finds the proposals that it makes stale: one for each of its rows, and one for
    /// each group that gets a new member.
    pub fn touched(&self) -> Vec<i64> {
        let joined = BTreeSet::from_iter(
            self.members.rows.iter().filter(|it| it.before.is_none()).map(|it| &it.group),
        );
        self.hashes(joined.into_iter())
    }

    fn hashes<'a>(&self, groups: impl Iterator<Item = &'a String>) -> Vec<i64> {
        let hash = |kind, one: &str, other: &str| lock_key(kind, format!("{one} {other}").as_bytes());
        let members = self.members.rows.iter().map(|it| hash("member", &it.consumer, &it.group));
        let grants = self.grants.rows.iter().map(|it| hash("grant", &it.access.consumer, &it.access.item_id));
        let resources = self.resources.rows.iter().map(|it| hash("resource", &it.id, ""));
        members.chain(grants).chain(resources).chain(groups.map(|name| hash("group", name, ""))).collect()
    }

    /// Gives `None` if there is nothing to store with a proposal.
    pub fn to_proposed(&self) -> Result<Option<ProposedRows>> {
        if self.size() > MAX_PROPOSED_ROWS {
            return Err(Error::bad_input(
                "this needs a review, and a proposal holds 300,000 rows at most; make the change in steps",
            ));
        }
        let json = (!self.is_empty() || !self.members.whole_groups.is_empty())
            .then(|| serde_json::to_string(self))
            .transpose()
            .map_err(Error::internal)?;
        let request = self.grants.answer.as_ref().map(|answer| answer.request);
        Ok(json.map(|json| ProposedRows {
            json,
            touched: self.hashes(self.members.whole_groups.iter()),
            request,
        }))
    }

    /// Brings a delta that has waited for reviewers up to `now`.
    pub fn advanced_to(mut self, now: DateTime<Utc>) -> Self {
        self.members.advance_to(now);
        self.grants.advance_to(now);
        self
    }
}
