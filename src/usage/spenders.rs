//! Whose quotas a reported record spends. A resource server's word is not enough for that, so it goes by the tokens that
//! the record's consumer held at its time.

use std::ops::Range;
use std::sync::Arc;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use crate::names::Email;

/// How long an expired token, or an ended delegation or access policy, can still bear on a record, which may be a week old.
pub const EVIDENCE_KEPT: TimeDelta = TimeDelta::days(8);

/// A record's time may have been cut to whole seconds, so the use may have taken place up to this much later.
const TOLERANCE: TimeDelta = TimeDelta::seconds(1);

/// The delegator of a token.
pub struct HeldFor {
    pub delegator: Arc<str>,
    /// When the delegation ended for the token.
    pub until: DateTime<Utc>,
    /// Whether the token goes on naming the delegator after that, as a signed one does.
    pub stays_named: bool,
}

/// What is known so far of one record's tokens.
#[derive(Clone)]
pub struct Spenders {
    /// When the use took place.
    time: Range<DateTime<Utc>>,
    /// The delegator that the record names.
    named: Option<Email>,
    is_named_confirmed: bool,
    has_token: bool,
    delegators: Vec<Arc<str>>,
}

impl Spenders {
    /// A record without a time may be of any moment of the last day.
    pub fn new(at: Option<DateTime<Utc>>, named: Option<Email>, now: DateTime<Utc>) -> Self {
        let (first, last) = at.map_or((now - TimeDelta::days(1), now), |at| (at, at));
        // Postgres keeps microseconds, and must compare these times as this process does.
        let time = first.trunc_subsecs(6)..last.trunc_subsecs(6) + TOLERANCE;
        Self { time, named, is_named_confirmed: false, has_token: false, delegators: Vec::new() }
    }

    pub fn time(&self) -> &Range<DateTime<Utc>> {
        &self.time
    }

    /// Whether a token was found that was live at the record's time, so that no token without a delegator can change
    /// the result.
    pub fn is_settled(&self) -> bool {
        self.has_token
    }

    /// Takes in a token that covers the record's id, and whose life began before the end of `time`. The calls for one
    /// delegator must follow each other.
    pub fn add_token(&mut self, ended_at: DateTime<Utc>, held_for: Option<&HeldFor>) {
        if ended_at <= self.time.start {
            return;
        }
        self.has_token = true;
        let Some(HeldFor { delegator, until, stays_named }) = held_for else { return };
        let was_delegated = self.time.start < *until;
        if was_delegated || *stays_named {
            self.is_named_confirmed |=
                self.named.as_ref().is_some_and(|named| named.as_str() == &**delegator);
        }
        if was_delegated && self.delegators.last() != Some(delegator) {
            self.delegators.push(delegator.clone());
        }
    }

    /// Gives `None` if the record spends no quota. Otherwise it spends its consumer's, and those of these delegators. A
    /// name that no token confirms is passed over.
    pub(super) fn into_delegators(self) -> Option<Vec<Arc<str>>> {
        let confirmed = self.named.filter(|_| self.is_named_confirmed);
        self.has_token.then(|| confirmed.map_or(self.delegators, |named| vec![named.as_str().into()]))
    }
}
