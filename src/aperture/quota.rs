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

/// The name of each unit of bytes, and its size as a power of ten.
pub const BYTE_UNITS: [(&str, u32); 5] = [("B", 0), ("kB", 3), ("MB", 6), ("GB", 9), ("TB", 12)];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    Calls,
    Bytes,
}

/// The calendar day or month over which a quota counts use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    Day,
    Month,
}

impl Period {
    /// The first and the last day of the period that holds `day`.
    pub(crate) fn first_and_last_day(self, day: NaiveDate) -> (NaiveDate, NaiveDate) {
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

/// The amount of a quota, without its resources. It prints as a rule writes it: `5 GB per month`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Allowance {
    pub limit: u64,
    pub unit: Unit,
    pub per: Period,
}

impl Allowance {
    /// The highest limit, and the value at which counts saturate. Many JSON parsers cannot hold a larger integer
    /// exactly.
    pub(crate) const MAX: u64 = 1 << 53;

    /// An allowance that permits no call at all.
    pub(crate) const NOTHING: Self = Self { limit: 0, unit: Unit::Calls, per: Period::Day };

    /// Parses a decimal number exactly. Returns `None` unless it is a whole number from 0 to `MAX`.
    pub(crate) fn whole_number(text: &str) -> Option<u64> {
        let exact = Decimal::parse(text)?;
        let floor = exact.saturating_floor();
        (floor <= Self::MAX && Decimal::parse(&floor.to_string())? == exact).then_some(floor)
    }

    /// Prints the allowances as a rule lists them after `up to`.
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

/// An allowance that limits a consumer's total use of a set of resources.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quota {
    pub allowance: Allowance,
    pub resources: ResourceSet,
}

impl Quota {
    /// Makes one quota on `resources` for each allowance.
    pub(crate) fn for_allowances(allowances: &[Allowance], resources: &ResourceSet) -> Vec<Self> {
        allowances.iter().map(|&allowance| Self { allowance, resources: resources.clone() }).collect()
    }

    /// Whether this quota has the same unit and period as `other`, no higher a limit, and resources that are certain to
    /// cover those of `other`.
    pub fn is_as_strict_as(&self, other: &Self) -> bool {
        let (own, theirs) = (self.allowance, other.allowance);
        (own.unit, own.per) == (theirs.unit, theirs.per)
            && own.limit <= theirs.limit
            && other.resources.0.names.all().iter().all(|name| self.resources.0.names.covers(name))
    }
}

/// The resources of a rule or an access policy. It prints as a rule lists them, and is cheap to clone and compare.
#[derive(Clone, Debug)]
pub struct ResourceSet(Arc<HashedNames>);

#[derive(Debug)]
struct HashedNames {
    names: Names,
    digest: [u8; 32],
}

impl ResourceSet {
    pub(super) fn new(names: Names) -> Self {
        Self(Arc::new(HashedNames { digest: Sha256::digest(names.to_string()).into(), names }))
    }

    /// Returns the resources of an access policy's item. `resource` is `host/name`, and a group of resources also
    /// includes everything beneath that name.
    pub(crate) fn of_item(resource: &str, is_group: bool) -> Self {
        let texts = [resource.to_owned()].into_iter().chain(is_group.then(|| format!("{resource}/*")));
        Self::new(Names::new(texts.map(Name::resource).collect()))
    }

    /// The SHA-256 of the set's printed form.
    pub(crate) fn digest(&self) -> [u8; 32] {
        self.0.digest
    }

    /// Whether a use of `resource`, which may contain `*`, counts toward a quota on this set.
    pub(crate) fn overlaps(&self, resource: &str, budget: &Budget) -> Result<bool, OverBudget> {
        Ok(self.0.names.matches(resource, has_star(resource), budget)? != Truth::FALSE)
    }

    /// The approximate size of the set in memory, in bytes.
    pub(crate) fn weight(&self) -> usize {
        size_of::<HashedNames>() + self.0.names.weight()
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
