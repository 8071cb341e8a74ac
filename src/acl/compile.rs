//! Compiles a source, off the threads that answer requests if that may take long.

use std::sync::Arc;

use crate::aperture::{Options, Policy, Remark};
use crate::support::error::{Error, Result};
use crate::work::Costly;

/// A policy below this size compiles so quickly that moving the work to another thread is not worth it.
pub(super) const SMALL_POLICY_BYTES: usize = 16 << 10;

/// A source, and the policy that it compiles to.
#[derive(Clone)]
pub struct Draft {
    pub source: Arc<str>,
    pub policy: Arc<Policy>,
}

impl Draft {
    /// The version that an apply makes of `"policy": null`. It alone has an empty source.
    pub fn empty() -> Self {
        Self { source: "".into(), policy: Policy::empty().into() }
    }

    /// Compiles on the calling thread, however long that takes.
    pub fn parse(source: Arc<str>, options: Options) -> Result<Self, Remark> {
        Policy::parse(&source, options).map(|policy| Self { source, policy: policy.into() })
    }

    pub async fn compile(source: Arc<str>, options: Options) -> Result<Self> {
        // A few bytes of regular expression can take long to build.
        let is_heavy = source.len() > SMALL_POLICY_BYTES || (options.allow_regex && may_hold_regex(&source));
        let parse = move || Self::parse(source, options);
        Costly::General.run_if(is_heavy, parse).await?.map_err(|error| Error::bad_input(error.to_string()))
    }

    /// Compiles a source that this server has accepted before. Regular expressions are always allowed, since
    /// `policy.allow_regex` limits only the rules that are newly set.
    pub async fn compile_stored(source: Arc<str>) -> Result<Self> {
        if source.is_empty() {
            return Ok(Self::empty());
        }
        Self::compile(source, Options { allow_regex: true }).await
    }
}

pub(super) fn may_hold_regex(source: &str) -> bool {
    let lowered = source.to_ascii_lowercase();
    lowered.contains("like") || lowered.contains("regex")
}
