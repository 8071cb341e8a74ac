//! The list of warnings in a reply, which is bounded and counts what it leaves out.

use std::ops::Deref;

use serde::Serialize;
use utoipa::ToSchema;

const MOST: usize = 100;

/// A warning in the reply to a call that succeeded, but may not do what the caller meant.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}

/// A reply flattens this into its own fields.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Warnings<T> {
    /// The first 100.
    #[schema(required = false)]
    warnings: Vec<T>,
    /// How many more warnings there are, if any.
    #[serde(rename = "warnings-omitted", skip_serializing_if = "is_zero")]
    #[schema(required = false)]
    omitted: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

impl<T> Warnings<T> {
    pub fn omitted(&self) -> usize {
        self.omitted
    }

    pub fn total(&self) -> usize {
        self.warnings.len() + self.omitted
    }

    pub fn is_empty(&self) -> bool {
        self.total() == 0
    }

    /// Adds another list's warnings, and its count of those that it left out.
    pub fn append(&mut self, other: Warnings<impl Into<T>>) {
        self.omitted += other.omitted;
        self.extend(other.warnings.into_iter().map(Into::into));
    }

    /// Keeps only what a reply has room for after `earlier` other warnings.
    pub fn keep_after(&mut self, earlier: usize) {
        self.omitted = self.total();
        self.warnings.truncate(MOST.saturating_sub(earlier));
        self.warnings.shrink_to_fit();
        self.omitted -= self.warnings.len();
    }

    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Warnings<U> {
        Warnings { warnings: self.warnings.into_iter().map(convert).collect(), omitted: self.omitted }
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.warnings.iter_mut()
    }
}

impl<T> Default for Warnings<T> {
    fn default() -> Self {
        Self { warnings: Vec::new(), omitted: 0 }
    }
}

impl<T> Deref for Warnings<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.warnings
    }
}

impl<T> Extend<T> for Warnings<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, more: I) {
        for warning in more {
            if self.warnings.len() < MOST { self.warnings.push(warning) } else { self.omitted += 1 }
        }
    }
}

impl<T> FromIterator<T> for Warnings<T> {
    fn from_iter<I: IntoIterator<Item = T>>(all: I) -> Self {
        let mut warnings = Self::default();
        warnings.extend(all);
        warnings
    }
}
