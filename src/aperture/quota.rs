//! Quotas: how much of some resources a consumer may use in a day or a month.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use chrono::{Datelike, Months, NaiveDate};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::budget::{Budget, OverBudget};
use super::decimal::Decimal;
use super::name::{Name, Names};
use super::truth::Truth;
use super::wildcard::has_star;

/// Each with its power of ten.
pub const BYTE_UNITS: [(&str, u32); 5] = [("B", 0), ("kB", 3), ("MB", 6), ("GB", 9), ("TB", 12)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    Calls,
    Bytes,
}

/// Of the calendar.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    Day,
    Month,
}

impl Period {
    /// The first and the last day of the period that holds `day`.
    pub(crate) fn around(self, day: NaiveDate) -> (NaiveDate, NaiveDate) {
        let month = || {
            let first = day.with_day(1)?;
            Some((first, first.checked_add_months(Months::new(1))?.pred_opt()?))
        };
        match self {
            Self::Day => (day, day),
            Self::Month => month().unwrap_or((day, day)),
        }
    }
}

/// A quota as it is written, and as it prints: `5 GB per month`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Allowance {
    pub limit: u64,
    pub unit: Unit,
    pub per: Period,
}

impl Allowance {
    /// The highest limit, and where counts stop: JSON's readers hold no larger whole number exactly.
    pub(crate) const MAX: u64 = 1 << 53;

    pub(crate) const NOTHING: Self = Self { limit: 0, unit: Unit::Calls, per: Period::Day };

    /// Reads a decimal number exactly, if it is whole and from 0 to `MAX`.
    pub(crate) fn whole_number(text: &str) -> Option<u64> {
        let exact = Decimal::parse(text)?;
        let floor = exact.saturating_floor();
        (floor <= Self::MAX && Decimal::parse(&floor.to_string())? == exact).then_some(floor)
    }

    /// As they stand after `up to`.
    pub(crate) fn list<'a>(allowances: impl IntoIterator<Item = &'a Self>) -> String {
        Vec::from_iter(allowances.into_iter().map(Self::to_string)).join(", ")
    }
}

impl Display for Allowance {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self { limit, unit, per } = *self;
        match (unit, BYTE_UNITS.iter().rfind(|(_, power)| limit >= 10_u64.pow(*power))) {
            (Unit::Calls, _) => write!(f, "{limit} call{}", if limit == 1 { "" } else { "s" })?,
            (Unit::Bytes, None) => f.write_str("0 B")?,
            (Unit::Bytes, Some(&(name, power))) => {
                let (size, digits) = (10_u64.pow(power), power as usize);
                let number = format!("{}.{:0digits$}", limit / size, limit % size);
                write!(f, "{} {name}", number.trim_end_matches('0').trim_end_matches('.'))?;
            }
        }
        f.write_str(if per == Period::Day { " per day" } else { " per month" })
    }
}

/// An allowance for the use of some resources, summed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quota {
    pub allowance: Allowance,
    pub resources: ResourceSet,
}

impl Quota {
    pub(crate) fn each_of(allowances: &[Allowance], resources: &ResourceSet) -> Vec<Self> {
        allowances.iter().map(|&allowance| Self { allowance, resources: resources.clone() }).collect()
    }

    /// Whether it has the same unit and period as `other`, no higher limit, and resources that surely cover its.
    pub fn is_as_strict_as(&self, other: &Self) -> bool {
        let (own, theirs) = (self.allowance, other.allowance);
        (own.unit, own.per) == (theirs.unit, theirs.per)
            && own.limit <= theirs.limit
            && other.resources.0.names.all().iter().all(|name| self.resources.0.names.include(name))
    }
}

/// The resources of a rule or an access policy. It prints as a rule lists them, and is cheap to clone and compare.
#[derive(Clone, Debug)]
pub struct ResourceSet(Arc<Digested>);

#[derive(Debug)]
struct Digested {
    names: Names,
    digest: [u8; 32],
}

impl ResourceSet {
    pub(super) fn new(names: Names) -> Self {
        Self(Arc::new(Digested { digest: Sha256::digest(names.to_string()).into(), names }))
    }

    /// `resource` is `host/name`. A group also holds all that lies beneath it.
    pub(crate) fn of_item(resource: &str, is_group: bool) -> Self {
        let texts = [resource.to_owned()].into_iter().chain(is_group.then(|| format!("{resource}/*")));
        Self::new(Names::new(texts.map(Name::resource).collect()))
    }

    /// The SHA-256 of its printed form.
    pub(crate) fn digest(&self) -> [u8; 32] {
        self.0.digest
    }

    /// Whether a use of `resource`, which may hold `*`, counts toward a quota on these.
    pub(crate) fn overlaps(&self, resource: &str, budget: &Budget) -> Result<bool, OverBudget> {
        Ok(self.0.names.admit(resource, has_star(resource), budget)? != Truth::FALSE)
    }

    /// About its bytes in memory.
    pub(crate) fn weight(&self) -> usize {
        size_of::<Digested>() + self.0.names.weight()
    }
}

impl PartialEq for ResourceSet {
    fn eq(&self, other: &Self) -> bool {
        self.digest() == other.digest()
    }
}

impl Eq for ResourceSet {}

impl Display for ResourceSet {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.0.names.fmt(f)
    }
}
