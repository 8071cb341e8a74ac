//! Sets of ordered values, held as lists of ranges.

use std::net::IpAddr;

use chrono::{DateTime, NaiveDateTime, Utc};

use crate::aperture::decimal::Decimal;

/// A value that can be ordered. All the points in one set are of the same variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Point<'a> {
    Integer(u32),
    Number(Decimal<'a>),
    Text(&'a str),
    Local(NaiveDateTime),
    Instant(DateTime<Utc>),
    Address(IpAddr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum CutSide {
    Before,
    After,
}

/// A boundary of a range. It lies between values, so no range needs to say whether it includes its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cut<'a> {
    First,
    At(Point<'a>, CutSide),
    Last,
}

impl<'a> Cut<'a> {
    pub fn before(point: Point<'a>) -> Self {
        Self::At(point, CutSide::Before)
    }

    pub fn after(point: Point<'a>) -> Self {
        match point {
            // Nothing lies between consecutive integers, so the cut after one is the cut before the next.
            Point::Integer(integer) => Self::before(Point::Integer(integer + 1)),
            _ => Self::At(point, CutSide::After),
        }
    }
}

/// A set of values. Its ranges are sorted, none is empty, and no two overlap or touch.
#[derive(Clone, Debug)]
pub struct Ranges<'a>(Vec<(Cut<'a>, Cut<'a>)>);

impl<'a> Ranges<'a> {
    pub fn between(from: Cut<'a>, to: Cut<'a>) -> Self {
        Self(if from < to { vec![(from, to)] } else { Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn complement(self) -> Self {
        let starts = [Cut::First].into_iter().chain(self.0.iter().map(|range| range.1));
        let ends = self.0.iter().map(|range| range.0).chain([Cut::Last]);
        Self(starts.zip(ends).filter(|(from, to)| from < to).collect())
    }

    pub fn union(sets: impl IntoIterator<Item = Self>) -> Self {
        let mut ranges: Vec<_> = sets.into_iter().flat_map(|set| set.0).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1;
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        Self(ranges)
    }

    pub fn intersection(sets: impl IntoIterator<Item = Self>) -> Self {
        Self::union(sets.into_iter().map(Self::complement)).complement()
    }
}
