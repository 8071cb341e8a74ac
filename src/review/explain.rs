//! What cases come to, and why.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::case::Case;
use crate::apd::{HeldAccessPolicies, Warning};
use crate::aperture::{Allowance, Budget, Policy, Quota, Trace};
use crate::decision::{Basis, EntryDecision, EntryFacts, MAX_STEPS, Outcome, Person, decide};
use crate::support::error::{Error, Result, excerpt};
use crate::usage::QuotaStatus;

/// Once a report holds this many steps, each further trace keeps only its last.
const STEPS_IN_A_REPORT: usize = 20_000;
const QUOTAS_IN_A_LONG_REPORT: usize = 16;
const NAMED_FAILURES: usize = 5;
const MAX_WARNINGS: usize = 100;
/// A trace runs each test a few times.
const STEPS_FOR_A_TRACE: usize = 5 * MAX_STEPS;

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct Explanation {
    pub allowed: bool,
    /// The rule that decided, from 1.
    pub rule: Option<usize>,
    /// The lifetime of the token, in seconds.
    pub expires_in: Option<u32>,
    /// Those that the token would carry: the deciding rule's, and for a wildcard those of the rules that it overlaps.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub quotas: Vec<QuotaStatus>,
    /// The same, with their resources.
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
    /// About the case's unknown keys.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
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
    /// About the first unknown keys.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct FailedCase {
    pub name: String,
    /// `allow` or `deny`.
    pub expect: &'static str,
    /// The case's, if it names any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub quota: Option<String>,
    #[serde(flatten)]
    #[schema(inline)]
    pub explanation: Explanation,
}

impl FailedCase {
    /// `allow with the quota none`.
    pub fn expectation(&self) -> String {
        self.quota
            .as_ref()
            .map_or(self.expect.into(), |quota| format!("{} with the quota {quota}", self.expect))
    }
}

impl TestReport {
    pub(super) fn demand_success(&self) -> Result<()> {
        let Some(first) = self.failures.first() else { return Ok(()) };
        let describe = |it: &FailedCase| {
            let (name, found) = (excerpt(&it.name), &it.explanation);
            format!(
                "{name:?} expects {}, but {}{}",
                it.expectation(),
                found.reason,
                excerpt(&QuotaStatus::up_to(&found.quotas))
            )
        };
        let named: Vec<_> = self.failures.iter().take(NAMED_FAILURES).map(describe).collect();
        let (failed, all, named) = (self.failed, self.failed + self.passed, named.join("; "));
        let message =
            format!("nothing was changed, since {failed} of {all} cases failed (see acl/test): {named}");
        Err(Error::bad_input(message).with_input(first.name.as_str()))
    }
}

/// Cases, with all that is needed to decide them.
pub struct LoadedCases {
    pub(super) policy: Option<Arc<Policy>>,
    /// Each with its consumer's access policies.
    pub(super) cases: Vec<(Case, Option<Arc<HeldAccessPolicies>>)>,
}

impl LoadedCases {
    /// By the rules alone, with no database.
    pub fn offline(policy: Policy, cases: Vec<Case>) -> Self {
        Self { policy: Some(Arc::new(policy)), cases: cases.into_iter().map(|case| (case, None)).collect() }
    }

    pub fn explain_first(&self, has_hung_up: &dyn Fn() -> bool) -> Result<Explanation> {
        let (case, held) = self.cases.first().ok_or_else(|| Error::internal("no case to explain"))?;
        let decision = self.decide(case, held.as_deref(), &Budget::new(MAX_STEPS, has_hung_up))?;
        let explanation = self.explain(case, decision, &Budget::new(STEPS_FOR_A_TRACE, has_hung_up))?;
        Ok(Explanation { warnings: case.warnings.clone(), ..explanation })
    }

    /// Each case has the budget of a token request, and all of them together `max_steps`.
    pub fn test(&self, max_steps: usize, has_hung_up: &dyn Fn() -> bool) -> Result<TestReport> {
        let (mut failures, mut steps, all) = (Vec::new(), 0, Budget::new(max_steps, has_hung_up));
        let too_much = |_| {
            Error::bad_input(format!(
                "the cases take over {max_steps} steps to decide; send fewer, or run them with `dx-auth policy test`"
            ))
        };
        for (case, held) in &self.cases {
            let budget = Budget::new(MAX_STEPS, has_hung_up);
            let decision =
                self.decide(case, held.as_deref(), &budget).map_err(|it| it.context(excerpt(&case.name)))?;
            all.spend(budget.spent()).map_err(too_much)?;
            let allowed = matches!(decision.outcome, Outcome::Allow { .. });
            let carried = || BTreeSet::from_iter(decision.quotas.iter().map(|it| it.quota.allowance));
            if case.expects_allow == Some(allowed)
                && case.expects_quotas.as_ref().is_none_or(|it| *it == carried())
            {
                continue;
            }
            let budget = Budget::new(STEPS_FOR_A_TRACE, has_hung_up);
            let mut explanation = self.explain(case, decision, &budget)?;
            all.spend(budget.spent()).map_err(too_much)?;
            steps += explanation.trace.len() + explanation.quotas.len();
            if steps > STEPS_IN_A_REPORT {
                let earlier = explanation.trace.len().saturating_sub(1);
                explanation.trace = explanation.trace.split_off(earlier);
                explanation.trace_omitted += earlier;
                explanation.quotas.truncate(QUOTAS_IN_A_LONG_REPORT);
            }
            explanation.carried = Vec::new();
            let expect = if case.expects_allow == Some(true) { "allow" } else { "deny" };
            let quota = case
                .expects_quotas
                .as_ref()
                .map(|it| if it.is_empty() { "none".into() } else { Allowance::list(it) });
            failures.push(FailedCase { name: case.name.clone(), expect, quota, explanation });
        }
        let warnings =
            self.cases.iter().flat_map(|(case, _)| &case.warnings).take(MAX_WARNINGS).cloned().collect();
        Ok(TestReport {
            passed: self.cases.len() - failures.len(),
            failed: failures.len(),
            failures,
            warnings,
        })
    }

    fn decide<'a>(
        &self,
        case: &'a Case,
        access_policies: Option<&HeldAccessPolicies>,
        budget: &Budget,
    ) -> Result<EntryDecision<'a>> {
        let context = case.context.variables();
        let consumer = Person {
            email: case.consumer.as_str(),
            groups: context.groups,
            tokens_per_day: context.tokens_per_day,
        };
        let facts = EntryFacts { access_policies, ..EntryFacts::of(self.policy.as_deref(), consumer) };
        Ok(decide(&case.entry, &context, &facts, budget)?)
    }

    fn explain(
        &self,
        case: &Case,
        EntryDecision { outcome, action, quotas, .. }: EntryDecision,
        budget: &Budget,
    ) -> Result<Explanation> {
        let (what, access_policy) = match outcome {
            Outcome::Allow { basis: Basis::Rule(rule), .. } => (format!("rule {rule} allows"), None),
            Outcome::Allow { basis: Basis::AccessPolicy(policy), .. } => {
                ("an access policy allows".into(), Some(policy.id))
            }
            Outcome::Priced { rule } => (format!("rule {rule} asks a price for"), None),
            Outcome::Deny { rule } => (format!("rule {rule} refuses"), None),
            Outcome::Conflict { access_policy } => {
                (format!("the access policy {access_policy} puts other constraints on a part of"), None)
            }
            Outcome::NoMatch => ("no rule allows".into(), None),
        };
        let (consumer, resource) = (case.consumer.as_str(), case.entry.id.resource());
        let trace = |policy: &Arc<Policy>| {
            policy.trace_within(consumer, resource, &action, &case.context.variables(), budget)
        };
        let Trace { steps, omitted } = self.policy.as_ref().map(trace).transpose()?.unwrap_or_default();
        let [api, method, scope, environment] =
            [action.api, action.method, action.scope, action.environment].map(excerpt);
        let expires_in = outcome.lifetime(case.context.now.to_utc());
        Ok(Explanation {
            allowed: expires_in.is_some(),
            rule: outcome.rule(),
            expires_in,
            quotas: quotas.iter().map(QuotaStatus::from).collect(),
            carried: quotas.into_iter().map(|it| it.quota).collect(),
            reason: format!(
                "{what} {resource} with api {api}, method {method}, scope {scope} and environment {environment}"
            ),
            access_policy,
            trace: steps
                .into_iter()
                .map(|it| TraceStep { rule: it.rule, matched: it.matched, reason: it.reason })
                .collect(),
            trace_omitted: omitted,
            warnings: Vec::new(),
        })
    }
}
