//! Three-valued logic, extended to wildcards, where one request stands for many concrete requests.

use std::ops::Not;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    False,
    Unknown,
    True,
}

/// The value of a condition, as a lower and an upper bound over all the concrete requests that a request stands for.
/// The bounds differ only if the request has a wildcard, or its caller has no certificate and so stands for all.
///
/// Both [`Truth::UNKNOWN`] and [`Truth::PARTLY`] are the language's *unknown*. They are kept apart because a priced
/// rule is skipped when a fact is missing, but must not be skipped when it decides a part of a wildcard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Truth {
    lower: Level,
    upper: Level,
}

impl Truth {
    pub const FALSE: Self = Self { lower: Level::False, upper: Level::False };
    pub const TRUE: Self = Self { lower: Level::True, upper: Level::True };
    /// The condition depends on a fact that is missing.
    pub const UNKNOWN: Self = Self { lower: Level::Unknown, upper: Level::Unknown };
    /// The condition may hold for some of what a wildcard stands for, or with some certificates, and not for the rest.
    pub const PARTLY: Self = Self { lower: Level::False, upper: Level::True };

    pub fn and(self, other: Self) -> Self {
        Self { lower: self.lower.min(other.lower), upper: self.upper.min(other.upper) }
    }

    pub fn or(self, other: Self) -> Self {
        Self { lower: self.lower.max(other.lower), upper: self.upper.max(other.upper) }
    }

    pub fn any<E>(parts: impl IntoIterator<Item = Result<Self, E>>) -> Result<Self, E> {
        let mut result = Self::FALSE;
        for part in parts {
            result = result.or(part?);
            if result == Self::TRUE {
                break;
            }
        }
        Ok(result)
    }

    pub fn all<E>(parts: impl IntoIterator<Item = Result<Self, E>>) -> Result<Self, E> {
        Self::any(parts.into_iter().map(|part| part.map(Not::not))).map(Not::not)
    }

    /// Whether the condition may be true for at least one of the concrete requests.
    pub fn may_hold_in_part(self) -> bool {
        self.upper == Level::True
    }
}

impl Not for Truth {
    type Output = Self;

    fn not(self) -> Self {
        let opposite = |level| match level {
            Level::False => Level::True,
            Level::Unknown => Level::Unknown,
            Level::True => Level::False,
        };
        Self { lower: opposite(self.upper), upper: opposite(self.lower) }
    }
}

impl From<bool> for Truth {
    fn from(holds: bool) -> Self {
        if holds { Self::TRUE } else { Self::FALSE }
    }
}

impl From<Option<bool>> for Truth {
    fn from(holds: Option<bool>) -> Self {
        holds.map_or(Self::UNKNOWN, Self::from)
    }
}
