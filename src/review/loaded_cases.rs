//! Decides cases, with the facts that a token request would be decided by.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::case::Case;
use super::explain::{Explanation, FailedCase, TestReport, TraceStep};
use crate::aperture::{Allowance, Budget, Context, Policy, Trace};
use crate::decision::{
    Basis, EntryDecision, EntryFacts, MAX_STEPS, Outcome, ProviderFacts, QuotaStatus, decide,
};
use crate::names::Email;
use crate::support::error::{Error, Result, excerpt};
use crate::support::warnings::Warnings;

/// Once a report holds this many trace steps and quotas, each further trace keeps only its last step.
const STEPS_IN_A_REPORT: usize = 20_000;
const QUOTAS_IN_A_LONG_REPORT: usize = 16;
/// A trace evaluates each condition a few times, so it gets a larger budget than a decision.
const STEPS_FOR_A_TRACE: usize = 5 * MAX_STEPS;

/// Cases, with all that is needed to decide them.
pub struct LoadedCases {
    pub(super) cases: Vec<Case>,
    /// The facts about each consumer that a case names.
    pub(super) facts: BTreeMap<Email, ProviderFacts>,
    /// The moment of the facts. A case's own time moves the clock that rules test, but not the memberships.
    pub(super) now: DateTime<Utc>,
}

impl LoadedCases {
    /// Prepares the cases to be decided by the rules alone, with no database.
    pub fn offline(policy: Policy, cases: Vec<Case>) -> Self {
        let policy = Some(Arc::new(policy));
        let rules_only = || ProviderFacts { policy: policy.clone(), ..Default::default() };
        let facts = cases.iter().map(|case| (case.consumer.clone(), rules_only()));
        Self { facts: facts.collect(), cases, now: DateTime::UNIX_EPOCH }
    }

    pub fn explain_first(&self, has_hung_up: &dyn Fn() -> bool) -> Result<Explanation> {
        let case = self.cases.first().ok_or_else(|| Error::internal("no case to explain"))?;
        let (context, facts) = self.facts_of(case)?;
        let decision = decide(&case.entry, &context, &facts, &Budget::new(MAX_STEPS, has_hung_up))?;
        let explanation = self.explain(case, decision, &Budget::new(STEPS_FOR_A_TRACE, has_hung_up))?;
        Ok(Explanation { warnings: case.warnings.clone(), ..explanation })
    }

    /// Decides every case, and reports those that fail. Each has the budget of a token request, and all together have
    /// `max_steps`.
    pub fn test(&self, max_steps: usize, has_hung_up: &dyn Fn() -> bool) -> Result<TestReport> {
        let (mut failures, mut steps, all) = (Vec::new(), 0, Budget::new(max_steps, has_hung_up));
        let too_much = |_| {
            Error::bad_input(format!(
                "the cases take over {max_steps} steps to decide; send fewer, or run them with `dx-auth policy test`"
            ))
        };
        for case in &self.cases {
            let ((context, facts), budget) = (self.facts_of(case)?, Budget::new(MAX_STEPS, has_hung_up));
            let decision = decide(&case.entry, &context, &facts, &budget)
                .map_err(|it| Error::from(it).context(excerpt(&case.name)))?;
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
            let listed = |it: &BTreeSet<_>| if it.is_empty() { "none".into() } else { Allowance::list(it) };
            let quota = case.expects_quotas.as_ref().map(listed);
            failures.push(FailedCase { name: case.name.clone(), expect, quota, explanation });
        }
        let mut warnings = Warnings::default();
        self.cases.iter().for_each(|case| warnings.append(case.warnings.clone()));
        let failed = failures.len();
        Ok(TestReport { passed: self.cases.len() - failed, failed, failures, warnings })
    }

    /// The inputs for deciding a case. A variable that the case sets overrides what is known of its consumer.
    fn facts_of<'a>(&'a self, case: &'a Case) -> Result<(Context<'a>, EntryFacts<'a>)> {
        let known = self.facts.get(&case.consumer).ok_or_else(|| Error::internal("a case was not loaded"))?;
        let mut facts = known.for_entry(&case.entry, (&case.consumer, None), self.now);
        let context = case.context.variables(facts.consumer);
        (facts.consumer.groups, facts.consumer.tokens_per_day) = (context.groups, context.tokens_per_day);
        if case.context.groups.is_some() {
            facts.consumer.group_ends = &[];
        }
        Ok((context, facts))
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
            Outcome::Suspended(party) => (format!("the {} is suspended, which refuses", party.name()), None),
        };
        let (consumer, resource) = (case.consumer.as_str(), case.entry.id.resource());
        let (context, facts) = self.facts_of(case)?;
        let trace = |policy: &Policy| policy.trace_within(consumer, resource, &action, &context, budget);
        let deciding = facts.policy.filter(|_| !matches!(outcome, Outcome::Suspended(_)));
        let Trace { steps, omitted } = deciding.map(trace).transpose()?.unwrap_or_default();
        let [api, method, scope, environment] =
            [action.api, action.method, action.scope, action.environment].map(excerpt);
        let caller = if context.certificate.is_absent() { ", for a caller with no certificate" } else { "" };
        let expires_in = outcome.lifetime(case.context.now.to_utc());
        let trace =
            steps.into_iter().map(|it| TraceStep { rule: it.rule, matched: it.matched, reason: it.reason });
        Ok(Explanation {
            allowed: expires_in.is_some(),
            rule: outcome.rule(),
            expires_in,
            quotas: quotas.iter().map(QuotaStatus::from).collect(),
            carried: quotas.into_iter().map(|it| it.quota).collect(),
            reason: format!(
                "{what} {resource} with api {api}, method {method}, scope {scope} and environment {environment}{caller}"
            ),
            access_policy,
            trace: trace.collect(),
            trace_omitted: omitted,
            warnings: Warnings::default(),
        })
    }
}
