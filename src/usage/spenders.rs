//! Whose quotas a reported record spends. A resource server's word is not enough for that, so it goes by the tokens that
//! the record's consumer held at its time.

use std::ops::Range;
use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};

use crate::names::Email;

/// How long an expired token or an ended delegation can still bear on a record, which may be a week old.
pub const EVIDENCE_KEPT: TimeDelta = TimeDelta::days(8);

/// How far a record's time may lie outside a token's life, since it comes from another machine's clock.
pub const TOLERANCE: TimeDelta = TimeDelta::minutes(5);

/// How well a token's life fits the time of a record.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    WithinTolerance,
    Exact,
}

/// What is known so far of one record's tokens.
#[derive(Clone)]
pub struct Spenders {
    /// When the use took place, with both ends included.
    time: Range<DateTime<Utc>>,
    /// The delegator that the record names.
    named: Option<Email>,
    is_named_confirmed: bool,
    /// The best fit of any token. `None` if the consumer held none.
    best: Option<Fit>,
    /// The delegators of the tokens that have the best fit.
    delegators: Vec<Arc<str>>,
}

impl Spenders {
    /// A record without a time may be of any moment of the last day.
    pub fn new(at: Option<DateTime<Utc>>, named: Option<Email>, now: DateTime<Utc>) -> Self {
        let time = at.map_or(now - TimeDelta::days(1)..now, |at| at..at);
        Self { time, named, is_named_confirmed: false, best: None, delegators: Vec::new() }
    }

    pub fn time(&self) -> &Range<DateTime<Utc>> {
        &self.time
    }

    /// Whether a token was found that was live at the record's time, so that no token without a delegator can change
    /// the result.
    pub fn is_settled(&self) -> bool {
        self.best == Some(Fit::Exact)
    }

    fn fit(&self, life: &Range<DateTime<Utc>>) -> Option<Fit> {
        let is_within = |gap| life.start <= self.time.end + gap && self.time.start - gap < life.end;
        match is_within(TimeDelta::zero()) {
            true => Some(Fit::Exact),
            false => is_within(TOLERANCE).then_some(Fit::WithinTolerance),
        }
    }

    /// Takes in a token that covers the record's id. `delegation` has its delegator, and the time from which on it was
    /// the consumer's alone. The calls for one delegator must follow each other.
    pub fn add_token(&mut self, life: &Range<DateTime<Utc>>, delegation: Option<(&Arc<str>, DateTime<Utc>)>) {
        let Some(fit) = self.fit(life) else { return };
        if Some(fit) > self.best {
            (self.best, self.delegators) = (Some(fit), Vec::new());
        }
        let Some((delegator, ended_at)) = delegation else { return };
        // A signed token goes on naming its delegator after the delegation, so a record that names it counts then too.
        self.is_named_confirmed |= self.named.as_ref().is_some_and(|named| named.as_str() == &**delegator);
        if Some(fit) == self.best
            && life.start.max(self.time.start) < ended_at
            && self.delegators.last() != Some(delegator)
        {
            self.delegators.push(delegator.clone());
        }
    }

    /// Gives `None` if the record spends no quota. Otherwise it spends its consumer's, and those of these delegators. A
    /// name that no token confirms is passed over.
    pub(super) fn into_delegators(self) -> Option<Vec<Arc<str>>> {
        let confirmed = self.named.filter(|_| self.is_named_confirmed);
        self.best.map(|_| confirmed.map_or(self.delegators, |named| vec![named.as_str().into()]))
    }
}
