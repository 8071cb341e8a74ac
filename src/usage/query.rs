//! The parameters of a usage report: whose use, which days, how it is grouped and filtered.

use std::str::FromStr;

use chrono::{Days, NaiveDate};
use serde::Deserialize;
use utoipa::ToSchema;

use crate::aperture::covers;
use crate::db::like_pattern;
use crate::names::{Email, ProviderId, ResourceId, Side};
use crate::support::error::{Error, Result};

const USUAL_DAYS: u64 = 30;

/// What rows are grouped by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = UsageField)]
pub enum Field {
    Day,
    Month,
    Consumer,
    Id,
}

impl Field {
    pub fn name(self) -> &'static str {
        match self {
            Self::Day => "day",
            Self::Month => "month",
            Self::Consumer => "consumer",
            Self::Id => "id",
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Tokens,
    Calls,
    Bytes,
}

impl Measure {
    pub const ALL: [Self; 3] = [Self::Tokens, Self::Calls, Self::Bytes];

    pub fn name(self) -> &'static str {
        match self {
            Self::Tokens => "tokens",
            Self::Calls => "calls",
            Self::Bytes => "bytes",
        }
    }
}

#[derive(Clone)]
enum Owner {
    Consumer(Email),
    Provider(ProviderId),
}

#[derive(Clone)]
pub struct UsageQuery {
    owner: Owner,
    /// The first and the last day of the report. Both are included.
    pub from: NaiveDate,
    pub to: NaiveDate,
    pub by: Vec<Field>,
    pub consumer: Option<Email>,
    pub id: Option<IdFilter>,
}

impl UsageQuery {
    /// Makes a query for the 30 days up to `to`, grouped by consumer and id, with no filter.
    pub fn until(side: Side<'_>, to: NaiveDate) -> Self {
        let owner = match side {
            Side::Consumer(consumer) => Owner::Consumer(consumer.clone()),
            Side::Provider(provider) => Owner::Provider(provider.clone()),
        };
        let from = to.checked_sub_days(Days::new(USUAL_DAYS - 1)).unwrap_or(to);
        Self { owner, from, to, by: vec![Field::Consumer, Field::Id], consumer: None, id: None }
    }

    /// Gives the same query, grouped by `fields`. A field that is named twice counts once.
    pub fn by(&self, fields: &[Field]) -> Self {
        let mut by = Vec::new();
        for field in fields {
            by.extend(Some(*field).filter(|field| !by.contains(field)));
        }
        Self { by, ..self.clone() }
    }

    pub fn side(&self) -> Side<'_> {
        match &self.owner {
            Owner::Consumer(consumer) => Side::Consumer(consumer),
            Owner::Provider(provider) => Side::Provider(provider),
        }
    }

    pub(super) fn has(&self, field: Field) -> bool {
        self.by.contains(&field)
    }
}

/// An id or just its `HOST/NAME`, in which `*` stands for any text.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct IdFilter(String);

impl IdFilter {
    /// Gives the filter as a pattern for SQL's `LIKE`.
    pub(super) fn like(&self) -> String {
        like_pattern(&self.0)
    }

    pub fn admits(&self, id: &ResourceId) -> bool {
        [id.as_str(), id.resource()].iter().any(|text| covers(&self.0, text))
    }
}

impl FromStr for IdFilter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = &*ResourceId::expand(text);
        match ResourceId::parse(text) {
            Ok(id) => Ok(Self(id.to_string())),
            Err(_) if text.contains(['/', '*']) && ResourceId::could_be_part_of_id(text) => {
                Ok(Self(text.into()))
            }
            Err(_) => {
                Err(Error::bad_input("write an id, or HOST/NAME; * stands for any text").with_input(text))
            }
        }
    }
}

impl TryFrom<String> for IdFilter {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}
