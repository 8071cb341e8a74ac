//! What is to be added to `daily_usage`.

use std::ops::AddAssign;
use std::sync::Arc;

use chrono::NaiveDate;
use foldhash::HashMap;
use sqlx::Postgres;
use sqlx::postgres::PgArguments;
use sqlx::query::Query;

use crate::aperture::{Allowance, Unit};
use crate::db::column;
use crate::names::{ProviderId, ResourceId};

/// An amount of use. Both numbers stop rising at 2^53.
#[derive(Clone, Copy, Debug, Default, PartialEq, sqlx::FromRow)]
pub struct Amount {
    #[sqlx(try_from = "i64")]
    pub calls: u64,
    #[sqlx(try_from = "i64")]
    pub bytes: u64,
}

impl Amount {
    pub const ONE_CALL: Self = Self { calls: 1, bytes: 0 };
    pub const MAX: Self = Self { calls: Allowance::MAX, bytes: Allowance::MAX };

    pub fn of(self, unit: Unit) -> u64 {
        if unit == Unit::Calls { self.calls } else { self.bytes }
    }

    pub fn of_mut(&mut self, unit: Unit) -> &mut u64 {
        if unit == Unit::Calls { &mut self.calls } else { &mut self.bytes }
    }
}

impl AddAssign for Amount {
    fn add_assign(&mut self, more: Self) {
        self.calls = self.calls.saturating_add(more.calls).min(Allowance::MAX);
        self.bytes = self.bytes.saturating_add(more.bytes).min(Allowance::MAX);
    }
}

/// The key of a row of `daily_usage`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RowKey {
    pub day: NaiveDate,
    pub person: Arc<str>,
    /// True for the copy of a delegate's row under its delegator. Quotas count such a row, and reports do not.
    pub by_delegate: bool,
    pub id: ResourceId,
    /// The id of the token's entry, if that is a pattern and a gateway named an id within it.
    pub pattern: Option<ResourceId>,
}

/// Names an account: one person's counters at one provider, for the day and the month that contain `day`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccountKey {
    pub person: Arc<str>,
    pub provider: ProviderId,
    pub day: NaiveDate,
}

impl RowKey {
    /// Gives this row, which is a consumer's own, and then a copy of it for each delegator.
    pub fn with_delegators(
        self,
        delegators: impl IntoIterator<Item = Arc<str>>,
    ) -> impl Iterator<Item = Self> {
        let others = delegators.into_iter().filter(|person| *person != self.person);
        let copies = Vec::from_iter(others.map(|person| Self { person, by_delegate: true, ..self.clone() }));
        [self].into_iter().chain(copies)
    }

    pub fn account(&self) -> AccountKey {
        AccountKey { person: self.person.clone(), provider: self.id.provider().clone(), day: self.day }
    }
}

pub type Use = (RowKey, Amount);

#[derive(Default)]
pub struct Uses(pub HashMap<RowKey, Amount>);

impl Uses {
    pub fn add(&mut self, row: RowKey, amount: Amount) {
        *self.0.entry(row).or_default() += amount;
    }

    pub fn into_vec(self) -> Vec<Use> {
        self.0.into_iter().collect()
    }
}

/// What one batch adds to `daily_usage`.
pub struct BatchUses {
    pub counted: Arc<[Use]>,
    /// The reported use that no quota counts. Each of these rows must be in `counted` too.
    pub without_token: Vec<Use>,
}

pub type Statement<'a> = Query<'a, Postgres, PgArguments>;

/// Binds the eight arrays of `add_usage`.
pub fn bind_uses<'a>(statement: Statement<'a>, uses: &[Use]) -> Statement<'a> {
    statement
        .bind(column(uses, |(row, _)| row.day))
        .bind(column(uses, |(row, _)| &*row.person))
        .bind(column(uses, |(row, _)| row.by_delegate))
        .bind(column(uses, |(row, _)| row.id.provider().as_str()))
        .bind(column(uses, |(row, _)| row.id.resource()))
        .bind(column(uses, |(row, _)| row.pattern.as_ref().map(ResourceId::resource)))
        .bind(column(uses, |(_, amount)| amount.calls.cast_signed()))
        .bind(column(uses, |(_, amount)| amount.bytes.cast_signed()))
}
