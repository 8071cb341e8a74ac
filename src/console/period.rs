//! The days that a page is about.

use std::ops::Range;

use chrono::{DateTime, Days, NaiveDate, Utc};

use super::context::PageContext;
use crate::support::error::{Error, Result};

pub const USUAL_DAYS: u64 = 30;
const MOST_DAYS: i64 = 366;

/// A range of days that includes both ends.
pub struct Period {
    pub from: NaiveDate,
    pub to: NaiveDate,
}

impl Period {
    fn until(to: NaiveDate) -> Self {
        Self { from: to - Days::new(USUAL_DAYS - 1), to }
    }

    /// The period that the URL asks for. If that is invalid, the page shows the error and the last `USUAL_DAYS` days.
    pub fn of(cx: &mut PageContext) -> Result<Self> {
        Self::asked(cx).or_else(|error| cx.report(error).map(|()| Self::until(cx.today())))
    }

    pub fn days(&self) -> impl Iterator<Item = NaiveDate> {
        self.from.iter_days().take_while(|day| *day <= self.to)
    }

    pub fn times(&self, cx: &PageContext) -> Range<DateTime<Utc>> {
        cx.start_of(self.from)..cx.start_of(self.to + Days::new(1))
    }

    pub fn asked(cx: &PageContext) -> Result<Self> {
        let usual = Self::until(cx.query.day("to")?.unwrap_or(cx.today()));
        let from = cx.query.day("from")?.unwrap_or(usual.from);
        match (usual.to - from).num_days() {
            ..0 => Err(Error::bad_input("from: choose a day that is not after the last")),
            MOST_DAYS.. => Err(Error::bad_input("from: look at one year at a time")),
            _ => Ok(Self { from, ..usual }),
        }
    }
}
