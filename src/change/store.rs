//! Writes a change of access in the transaction that commits it: its version, its rows, and its audit event.
//!
//! A plan is made with no lock, so each row is written only if it is still as the plan found it.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::Changes;
use super::locks::Locks;
use super::snapshot::LIGHT_ROWS;
use super::value::Maker;
use crate::acl::{
    AccessDigest, Delta, NewRules, PolicyState, RowsPlan, VersionNotes, make_touched_proposals_stale,
    mark_self_granted,
};
use crate::apd::CallRecord;
use crate::db::{Transaction, plan_for_many_keys};
use crate::support::error::{Error, Result};

pub(super) struct NewVersion<'a> {
    pub rules: &'a NewRules,
    pub notes: VersionNotes<'a>,
}

/// What an apply was planned against.
pub(super) struct Expected {
    pub digest: AccessDigest,
    /// Without `if-state`, a change by hand of what no apply has named does not bear on the plan.
    pub is_whole: bool,
}

pub(super) struct Store<'a> {
    pub changes: &'a Changes,
    pub maker: &'a Maker<'a>,
    pub basis: &'a PolicyState,
    pub version: Option<NewVersion<'a>>,
    pub delta: &'a Arc<Delta>,
    pub read_at: DateTime<Utc>,
    pub expected: Option<Expected>,
    /// Whether the call was about members, even if it changes none.
    pub is_of_members: bool,
    /// The audit event is of `call`. Without one, a change of grants gets an event that names this route, and lists them.
    pub call: Option<CallRecord<'a>>,
    pub route: Option<&'static str>,
    /// The proposals that it makes stale, beside those that touch one of its rows.
    pub undermined: Vec<Uuid>,
}

pub(super) enum Stored {
    /// For an apply, this has the state that is then in force.
    Done(Option<String>),
    /// Another change has touched what the plan read. The transaction must be given up.
    RowsHaveChanged,
}

impl Store<'_> {
    pub fn is_heavy(&self) -> bool {
        self.expected.is_some() || self.delta.size() + self.delta.grants.newly_managed.len() > LIGHT_ROWS
    }

    pub fn changes_access(&self) -> bool {
        self.version.is_some() || self.delta.changes_access()
    }

    pub async fn write(
        &self,
        transaction: &mut Transaction,
        locks: &Locks<'_>,
        now: DateTime<Utc>,
    ) -> Result<Stored> {
        let Self { changes, maker, delta, read_at, .. } = *self;
        let (provider, acted_by, times) = (&maker.provider, maker.acted_by.as_deref(), (read_at, now));
        if self.is_heavy() {
            plan_for_many_keys(transaction).await?;
        }
        let mut state = None;
        if let Some(Expected { digest, is_whole }) = &self.expected {
            let found = AccessDigest::read(transaction, provider, read_at).await?;
            if found.managed != digest.managed || *is_whole && found != *digest {
                return Ok(Stored::RowsHaveChanged);
            }
            state = Some(found.whole);
        }
        if let Some(NewVersion { rules, notes }) = &self.version {
            let etag = rules
                .put_in_force(&mut locks.policy(transaction)?, self.basis.version + 1, notes, now)
                .await?;
            changes.policies.remember(provider, etag, rules.draft.policy.clone());
        }
        // With no rows, the statement still makes the commit wait for an equal change that is not yet in force on every node.
        if let Some(lock) = &locks.members {
            if !delta.members.store((lock, transaction), times).await? {
                return Ok(Stored::RowsHaveChanged);
            }
            mark_self_granted(transaction, provider, acted_by, &delta.members.rows).await?;
        }
        if delta.writes_grants()
            && !changes
                .apd
                .store_grants(&mut locks.grants(transaction)?, &delta.grants, acted_by, times)
                .await?
        {
            return Ok(Stored::RowsHaveChanged);
        }
        if !delta.resources.is_empty()
            && !delta.resources.store(&mut locks.policy(transaction)?, &maker.email).await?
        {
            return Ok(Stored::RowsHaveChanged);
        }
        if !self.basis.reviewers.is_empty() && self.version.is_none() && !delta.is_empty() {
            make_touched_proposals_stale(
                &mut locks.policy(transaction)?,
                (&delta.touched(), &self.undermined),
                now,
            )
            .await?;
        }
        self.record(transaction, now).await?;
        if state.is_some() && (self.version.is_some() || !delta.is_empty()) {
            state = Some(AccessDigest::read(transaction, provider, read_at).await?.whole);
        }
        Ok(Stored::Done(state))
    }

    async fn record(&self, transaction: &mut Transaction, now: DateTime<Utc>) -> Result<()> {
        let (apd, who) = (&self.changes.apd, (&self.maker.handle, self.maker.acted_by.as_deref()));
        match (&self.call, self.route.filter(|_| !self.delta.grants.rows.is_empty())) {
            (Some(call), _) => apd.record_call(transaction, who, call, now).await,
            (None, Some(route)) => {
                let grants = RowsPlan::of_grants(self.delta, self.changes.timezone);
                let body = &serde_json::value::to_raw_value(&grants).map_err(Error::internal)?;
                let call = CallRecord { method: "POST", api: route.into(), body, response_size: 0 };
                apd.record_call(transaction, who, &call, now).await
            }
            (None, None) => Ok(()),
        }
    }

    /// Takes what the change has stored off the provider's room.
    pub fn note_committed(&self) {
        if let Some(NewVersion { rules, notes }) = &self.version {
            self.changes.note_version(&self.maker.provider, &rules.draft, notes.comment);
        }
        self.changes.note_rows(self.maker, self.delta);
    }
}
