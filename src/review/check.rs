//! A policy's errors and warnings.

use std::ops::Range;

use serde::Serialize;
use utoipa::ToSchema;

use crate::aperture::{Options, Policy, Remark};

/// Below this, the search for warnings takes less time than changing threads is worth.
pub(super) const SMALL_POLICY_BYTES: usize = 1 << 10;

/// An error or a warning. `rule`, `line` and `column` count from 1.
#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = PolicyNote)]
pub struct Note {
    pub code: &'static str,
    pub message: String,
    pub rule: usize,
    pub line: usize,
    pub column: usize,
    /// Bytes of the source.
    #[serde(skip)]
    pub span: Range<usize>,
}

impl From<Remark> for Note {
    fn from(Remark { code, message, rule, line, column, span }: Remark) -> Self {
        Self { code, message, rule, line, column, span }
    }
}

impl Note {
    pub(super) fn warnings(policy: &Policy, source: &str, has_geoip: bool) -> Vec<Self> {
        policy.warnings(source, has_geoip).into_iter().map(Self::from).collect()
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct CheckReport {
    pub valid: bool,
    /// The first error, if there is one.
    pub errors: Vec<Note>,
    pub warnings: Vec<Note>,
}

impl CheckReport {
    pub fn of(source: &str, options: Options, has_geoip: bool) -> Self {
        match Policy::parse(source, options) {
            Ok(policy) => {
                Self { valid: true, errors: Vec::new(), warnings: Note::warnings(&policy, source, has_geoip) }
            }
            Err(error) => Self { valid: false, errors: vec![error.into()], warnings: Vec::new() },
        }
    }
}
