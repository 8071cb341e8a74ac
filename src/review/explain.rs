//! The replies of explain and test: how each case was decided, and why.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aperture::Quota;
use crate::decision::QuotaStatus;
use crate::support::error::{Error, Result, excerpt};
use crate::support::warnings::{Warning, Warnings};

const NAMED_FAILURES: usize = 5;

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct Explanation {
    pub allowed: bool,
    /// The rule that decided, from 1.
    pub rule: Option<usize>,
    /// The lifetime of the token, in seconds.
    pub expires_in: Option<u32>,
    /// The quotas that the token would carry: the deciding rule's, and those of the earlier rules that overlap a wildcard,
    /// or that bind a caller with no certificate.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub quotas: Vec<QuotaStatus>,
    /// The same quotas, each with the resources that it covers, for looking up what is left of them.
    #[serde(skip)]
    pub(super) carried: Vec<Quota>,
    /// The decision in one sentence.
    pub reason: String,
    /// The access policy that allowed what no rule matched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access_policy: Option<Uuid>,
    /// The rules tried, for the combination of api, method, scope and environment that decided.
    pub trace: Vec<TraceStep>,
    /// How many of the rules tried a long trace leaves out.
    pub trace_omitted: usize,
    /// Warnings about the case's unknown keys.
    #[serde(flatten, skip_serializing_if = "Warnings::is_empty")]
    #[schema(inline)]
    pub warnings: Warnings<Warning>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct TraceStep {
    pub rule: usize,
    pub matched: bool,
    pub reason: String,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct TestReport {
    pub passed: usize,
    pub failed: usize,
    pub failures: Vec<FailedCase>,
    /// Warnings about unknown keys.
    #[serde(flatten, skip_serializing_if = "Warnings::is_empty")]
    #[schema(inline)]
    pub warnings: Warnings<Warning>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct FailedCase {
    pub name: String,
    /// `allow` or `deny`.
    pub expect: &'static str,
    /// The quotas that the case expects, if it names any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub quota: Option<String>,
    #[serde(flatten)]
    #[schema(inline)]
    pub explanation: Explanation,
}

impl FailedCase {
    /// What the case expects, in words, such as `allow with the quota none`.
    pub fn expectation(&self) -> String {
        let with_quota = |quota| format!("{} with the quota {quota}", self.expect);
        self.quota.as_ref().map_or(self.expect.into(), with_quota)
    }
}

impl TestReport {
    pub(super) fn require_success(&self) -> Result<()> {
        let Some(first) = self.failures.first() else { return Ok(()) };
        let describe = |it: &FailedCase| {
            let (name, reason) = (excerpt(&it.name), &it.explanation.reason);
            let quotas = excerpt(&QuotaStatus::up_to(&it.explanation.quotas));
            format!("{name:?} expects {}, but {reason}{quotas}", it.expectation())
        };
        let named: Vec<_> = self.failures.iter().take(NAMED_FAILURES).map(describe).collect();
        let (failed, all, named) = (self.failed, self.failed + self.passed, named.join("; "));
        let message =
            format!("nothing was changed, since {failed} of {all} cases failed (see acl/test): {named}");
        Err(Error::bad_input(message).with_input(first.name.as_str()))
    }
}
