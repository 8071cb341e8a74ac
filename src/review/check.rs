//! A policy's errors and warnings.

use std::ops::Range;

use serde::Serialize;
use utoipa::ToSchema;

use crate::aperture::{Callers, Options, Policy, Remark};
use crate::support::warnings::{Warning, Warnings};

/// For a policy below this size, finding the warnings is so quick that moving the work to another thread is not worth
/// it.
pub(super) const SMALL_POLICY_BYTES: usize = 1 << 10;

/// An error or a warning. `rule`, `line` and `column` count from 1, and are 0 if it is about a case.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = PolicyNote)]
pub struct Note {
    pub code: &'static str,
    pub message: String,
    pub rule: usize,
    pub line: usize,
    pub column: usize,
    /// The range of bytes in the source that the note is about.
    #[serde(skip)]
    pub span: Range<usize>,
}

impl From<Remark> for Note {
    fn from(Remark { code, message, rule, line, column, span }: Remark) -> Self {
        Self { code, message, rule, line, column, span }
    }
}

impl From<Warning> for Note {
    fn from(Warning { code, message }: Warning) -> Self {
        Self { code, message, rule: 0, line: 0, column: 0, span: 0..0 }
    }
}

impl From<Note> for Warning {
    fn from(Note { code, message, .. }: Note) -> Self {
        Self { code, message }
    }
}

impl Note {
    pub(super) fn warnings(
        policy: &Policy,
        source: &str,
        has_geoip: bool,
        callers: Callers,
        groups: Option<&[String]>,
    ) -> Warnings<Self> {
        policy.warnings_with(source, has_geoip, callers, groups).into_iter().map(Self::from).collect()
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct CheckReport {
    pub valid: bool,
    /// The first error, if there is one.
    pub errors: Vec<Note>,
    #[serde(flatten)]
    #[schema(inline)]
    pub warnings: Warnings<Note>,
}

impl CheckReport {
    /// Checks a source without a database, and so gives no warnings about empty groups.
    pub fn of(source: &str, options: Options, has_geoip: bool, callers: Callers) -> Self {
        Self::from(
            Policy::parse(source, options)
                .map(|policy| Note::warnings(&policy, source, has_geoip, callers, None)),
        )
    }
}

impl From<Result<Warnings<Note>, Remark>> for CheckReport {
    fn from(checked: Result<Warnings<Note>, Remark>) -> Self {
        match checked {
            Ok(warnings) => Self { valid: true, errors: Vec::new(), warnings },
            Err(error) => Self { valid: false, errors: vec![error.into()], warnings: Warnings::default() },
        }
    }
}
