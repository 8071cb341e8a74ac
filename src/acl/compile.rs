//! Compiles a source, off the threads that answer requests if that may take long.

use std::sync::Arc;

use crate::aperture::{Options, Policy};
use crate::support::error::{Error, Result};
use crate::work::Costly;

/// Below this, compiling takes less time than changing threads is worth.
pub(super) const SMALL_POLICY_BYTES: usize = 16 << 10;

/// `policy.allow_regex` is about what may be set; it does not undo what was.
pub(super) const ALREADY_ACCEPTED: Options = Options { allow_regex: true };

pub async fn compile(source: Arc<str>, options: Options) -> Result<Policy> {
    // A few bytes of regular expression can take long to build.
    let is_heavy = source.len() > SMALL_POLICY_BYTES || (options.allow_regex && may_hold_regex(&source));
    let parsed = Costly::General.run_if(is_heavy, move || Policy::parse(&source, options)).await?;
    parsed.map_err(|error| Error::bad_input(error.to_string()))
}

fn may_hold_regex(source: &str) -> bool {
    let lowered = source.to_ascii_lowercase();
    lowered.contains("like") || lowered.contains("regex")
}
