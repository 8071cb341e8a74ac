//! Why a decision came out as it did.

use super::budget::{Budget, OverBudget};
use super::compare::Fact;
use super::decide::Decision;
use super::error::excerpt;
use super::evaluate::{Reading, Request};
use super::facts::{Action, Context};
use super::policy::Policy;
use super::quota::Allowance;
use super::syntax::{Condition, Effect, Rule, Test};
use super::truth::Truth;
use super::variable::Variable;
use super::wildcard::has_star;

/// The most rules that one trace lists.
const MAX_STEPS: usize = 200;
/// The most tests that one reason names.
const MAX_TESTS: usize = 3;
/// The budget steps that writing one reason costs.
const COST_OF_A_REASON: usize = 200;

/// One rule that was tried, and why it did or did not decide.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The rule's number, counted from 1.
    pub rule: usize,
    pub matched: bool,
    pub reason: String,
}

/// The rules that were tried, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    pub steps: Vec<Step>,
    /// How many rules a long trace leaves out. Rules that name other consumers or resources are dropped first, and then
    /// the earliest of the rest.
    pub omitted: usize,
}

impl Policy {
    /// Explains, rule by rule, the decision that [`Candidates::decide`](super::Candidates::decide) makes.
    pub fn trace(&self, consumer: &str, resource: &str, action: &Action, context: &Context) -> Trace {
        self.trace_within(consumer, resource, action, context, &Budget::unlimited()).unwrap_or_default()
    }

    pub(crate) fn trace_within(
        &self,
        consumer: &str,
        resource: &str,
        action: &Action,
        context: &Context,
        budget: &Budget,
    ) -> Result<Trace, OverBudget> {
        let candidates = self.candidates_within(consumer, resource, budget)?;
        let decision = candidates.evaluate(action, context, budget)?.decision;
        let tried = decision.rule().unwrap_or(self.rules.len());
        let mut indices: Vec<usize> = if tried <= MAX_STEPS {
            (0..tried).collect()
        } else {
            candidates.indices().take_while(|&index| index < tried).collect()
        };
        indices.drain(..indices.len().saturating_sub(MAX_STEPS));
        let traced = TracedRequest {
            consumer,
            resource,
            request: Request::new(action, context, has_star(resource), budget)?,
        };
        let step = |&index: &usize| Some(traced.step(index + 1, self.rules.get(index)?, decision));
        let steps = indices.iter().filter_map(step).collect::<Result<_, _>>()?;
        Ok(Trace { steps, omitted: tried - indices.len() })
    }
}

struct TracedRequest<'a> {
    consumer: &'a str,
    resource: &'a str,
    request: Request<'a>,
}

impl TracedRequest<'_> {
    fn step(&self, number: usize, rule: &Rule, decision: Decision) -> Result<Step, OverBudget> {
        self.request.budget.spend(COST_OF_A_REASON)?;
        let matched = decision.rule() == Some(number);
        let lifetime = if let Decision::Allow { seconds, .. } = decision { Some(seconds) } else { None };
        let (truth, findings) = self.findings(rule)?;
        let quotas =
            (!rule.allowances.is_empty()).then(|| format!(" up to {}", Allowance::list(&rule.allowances)));
        let is_bound = truth.may_hold_in_part() && self.needs_certificate(rule)?;
        let reason = match (&rule.effect, matched, findings) {
            (Effect::Allow { seconds }, false, Some(cause)) if is_bound => {
                let quotas = quotas.map(|quotas| format!(", and is good only{quotas}")).unwrap_or_default();
                format!(
                    "{cause}; a certificate might have made the rule match, so its terms still hold: \
                     a token lasts at most {seconds} s{quotas}"
                )
            }
            (Effect::Charge { rupees, .. }, _, Some(cause)) if is_bound => format!(
                "{cause}; a certificate might have made the rule match, so its price of {} INR still holds",
                excerpt(rupees)
            ),
            (Effect::Allow { seconds }, false, Some(cause))
                if truth.may_hold_in_part() && lifetime == Some(*seconds) =>
            {
                let quotas = quotas.map(|quotas| format!(", and is good{quotas}")).unwrap_or_default();
                format!("{cause}; it may grant a part, so the token lasts only {seconds} s{quotas}")
            }
            (Effect::Allow { .. }, false, Some(cause)) if truth.may_hold_in_part() && quotas.is_some() => {
                format!("{cause}; it may grant a part, so a token is good only{}", quotas.unwrap_or_default())
            }
            (_, false, findings) => findings.unwrap_or_default(),
            (Effect::Allow { .. }, true, _) => {
                self.explain_match(rule, &format!("allows it{}", quotas.unwrap_or_default()))
            }
            (Effect::Deny, true, None) => self.explain_match(rule, "refuses it"),
            (Effect::Deny, true, Some(cause)) => {
                format!("a `can not` rule refuses whatever it may match: {cause}")
            }
            (Effect::Charge { rupees, .. }, true, None) => {
                self.explain_match(rule, &format!("asks {} INR for it", excerpt(rupees)))
            }
            (Effect::Charge { .. }, true, Some(cause)) => {
                format!("a part of the request may have a price: {cause}")
            }
        };
        Ok(Step { rule: number, matched, reason })
    }

    /// Whether the caller has no certificate, and the rule's condition could not hold without one.
    fn needs_certificate(&self, rule: &Rule) -> Result<bool, OverBudget> {
        let request = &self.request;
        let condition = rule.condition.as_ref().filter(|_| request.lacks_certificate_for(&Variable::Class));
        let Some(condition) = condition else { return Ok(false) };
        let of_test = |test: &Test| match test.variable.is_of_certificate() {
            true => Ok(Truth::UNKNOWN),
            false => test.truth(request),
        };
        Ok(!condition.truth_with(request.budget, &of_test)?.may_hold_in_part())
    }

    /// Writes the reason for a rule whose names and condition both match fully.
    fn explain_match(&self, rule: &Rule, outcome: &str) -> String {
        match &rule.condition {
            Some(condition) => {
                format!("the names match and `{}` holds, so the rule {outcome}", excerpt(condition))
            }
            None => format!("the names match, so the rule {outcome}"),
        }
    }

    /// Returns the rule's truth and, unless that is true, a description of what keeps it from being true.
    fn findings(&self, rule: &Rule) -> Result<(Truth, Option<String>), OverBudget> {
        let (consumer, resource, budget) = (self.consumer, self.resource, self.request.budget);
        if rule.consumers.matches(consumer, false, budget)? != Truth::TRUE {
            let finding = format!("the consumer {consumer} is not among `{}`", excerpt(&rule.consumers));
            return Ok((Truth::FALSE, Some(finding)));
        }
        let resources = excerpt(&rule.resources);
        let mut truth = rule.resources.matches(resource, has_star(resource), budget)?;
        if truth == Truth::FALSE {
            return Ok((truth, Some(format!("the resource {resource} is not among `{resources}`"))));
        }
        let mut findings = Vec::new();
        if truth != Truth::TRUE {
            findings.push(format!("the resource {resource} lies only in part within `{resources}`"));
        }
        if let Some(condition) = &rule.condition {
            truth = truth.and(self.blame(condition, true, &mut findings)?);
        }
        if let Some(more) = findings.get_mut(MAX_TESTS) {
            *more = "…".into();
        }
        Ok((truth, (!findings.is_empty()).then(|| findings.join("; "))))
    }

    /// Adds to `findings` the tests that keep `condition` from having the value `wanted`, and returns its truth.
    fn blame(
        &self,
        condition: &Condition,
        wanted: bool,
        findings: &mut Vec<String>,
    ) -> Result<Truth, OverBudget> {
        let whole = condition.truth(&self.request)?;
        if findings.len() > MAX_TESTS || whole == wanted.into() {
            return Ok(whole);
        }
        match condition {
            Condition::Test(test) => findings.push(self.describe(test, whole)?),
            Condition::Not(inner) => drop(self.blame(inner, !wanted, findings)?),
            Condition::Any(parts) | Condition::All(parts) => {
                let is_sure = |truth| truth == Truth::TRUE || truth == Truth::FALSE;
                for part in parts {
                    if findings.len() <= MAX_TESTS && is_sure(part.truth(&self.request)?) == is_sure(whole) {
                        self.blame(part, wanted, findings)?;
                    }
                }
            }
        }
        Ok(whole)
    }

    fn describe(&self, test: &Test, truth: Truth) -> Result<String, OverBudget> {
        if self.request.lacks_certificate_for(&test.variable) {
            return Ok(format!("`{}` is unknown (the caller has no certificate)", excerpt(test)));
        }
        let result = match truth {
            Truth::TRUE => "is true, under a `not`",
            Truth::FALSE => "is false",
            Truth::UNKNOWN => "is unknown",
            _ => "may hold for only some of what `*` stands for",
        };
        let value = match test.variable.read(&self.request)? {
            None => "not known".into(),
            Some(Reading::One(Fact::Text(text) | Fact::Wildcard(text))) => format!("\"{}\"", excerpt(text)),
            Some(Reading::One(Fact::Number(number))) => excerpt(number),
            Some(Reading::One(Fact::Count(count))) => count.to_string(),
            Some(Reading::One(Fact::Boolean(flag))) => flag.to_string(),
            Some(Reading::One(Fact::Now(now))) => now.format("%A %F %T %Z").to_string(),
            Some(Reading::One(Fact::Address(address))) => address.to_string(),
            Some(Reading::Several([])) => "empty".into(),
            Some(Reading::Several(texts)) => {
                format!("\"{}\"", excerpt(texts.get(..40).unwrap_or(texts).join("\" and \"")))
            }
            Some(Reading::Degrees(degrees)) => degrees.to_string(),
            Some(Reading::Json(json)) => excerpt(json),
        };
        Ok(format!("`{}` {result} ({} is {value})", excerpt(test), excerpt(&test.variable)))
    }
}
