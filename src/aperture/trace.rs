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
use super::wildcard::has_star;

const MAX_STEPS: usize = 200;
/// How many tests one reason names.
const MAX_TESTS: usize = 3;
/// The budget's steps for writing one reason.
const COST_OF_WORDS: usize = 200;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// From 1.
    pub rule: usize,
    pub matched: bool,
    pub reason: String,
}

/// The rules that were tried, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    pub steps: Vec<Step>,
    /// How many rules a long trace leaves out: first those about other names, then the earliest.
    pub omitted: usize,
}

impl Policy {
    /// Puts the decision of [`Candidates::decide`](super::Candidates::decide) into words.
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
        let mut places: Vec<usize> = if tried <= MAX_STEPS {
            (0..tried).collect()
        } else {
            candidates.places().take_while(|&place| place < tried).collect()
        };
        places.drain(..places.len().saturating_sub(MAX_STEPS));
        let traced = TracedRequest {
            consumer,
            resource,
            request: Request::new(action, context, has_star(resource), budget)?,
        };
        let step = |&place: &usize| Some(traced.step(place + 1, self.rules.get(place)?, decision));
        let steps = places.iter().filter_map(step).collect::<Result<_, _>>()?;
        Ok(Trace { steps, omitted: tried - places.len() })
    }
}

struct TracedRequest<'a> {
    consumer: &'a str,
    resource: &'a str,
    request: Request<'a>,
}

impl TracedRequest<'_> {
    fn step(&self, number: usize, rule: &Rule, decision: Decision) -> Result<Step, OverBudget> {
        self.request.budget.spend(COST_OF_WORDS)?;
        let matched = decision.rule() == Some(number);
        let lifetime = if let Decision::Allow { seconds, .. } = decision { Some(seconds) } else { None };
        let (truth, findings) = self.findings(rule)?;
        let quotas =
            (!rule.allowances.is_empty()).then(|| format!(" up to {}", Allowance::list(&rule.allowances)));
        let reason = match (&rule.effect, matched, findings) {
            (Effect::Allow { seconds }, false, Some(doubt))
                if truth.may_hold_in_part() && lifetime == Some(*seconds) =>
            {
                let quotas = quotas.map(|quotas| format!(", and is good{quotas}")).unwrap_or_default();
                format!("{doubt}; it may grant a part, so the token lasts only {seconds} s{quotas}")
            }
            (Effect::Allow { .. }, false, Some(doubt)) if truth.may_hold_in_part() && quotas.is_some() => {
                format!("{doubt}; it may grant a part, so a token is good only{}", quotas.unwrap_or_default())
            }
            (_, false, findings) => findings.unwrap_or_default(),
            (Effect::Allow { .. }, true, _) => {
                self.in_full(rule, &format!("allows it{}", quotas.unwrap_or_default()))
            }
            (Effect::Deny, true, None) => self.in_full(rule, "refuses it"),
            (Effect::Deny, true, Some(doubt)) => {
                format!("a `can not` rule refuses whatever it may match: {doubt}")
            }
            (Effect::Charge { rupees, .. }, true, None) => {
                self.in_full(rule, &format!("asks {} INR for it", excerpt(rupees)))
            }
            (Effect::Charge { .. }, true, Some(doubt)) => {
                format!("a part of the request may have a price: {doubt}")
            }
        };
        Ok(Step { rule: number, matched, reason })
    }

    fn in_full(&self, rule: &Rule, outcome: &str) -> String {
        match &rule.condition {
            Some(condition) => {
                format!("the names match and `{}` holds, so the rule {outcome}", excerpt(condition))
            }
            None => format!("the names match, so the rule {outcome}"),
        }
    }

    /// How far the rule holds, and what keeps it from being surely true, if anything does.
    fn findings(&self, rule: &Rule) -> Result<(Truth, Option<String>), OverBudget> {
        let (consumer, resource, budget) = (self.consumer, self.resource, self.request.budget);
        if rule.consumers.admit(consumer, false, budget)? != Truth::TRUE {
            let finding = format!("the consumer {consumer} is not among `{}`", excerpt(&rule.consumers));
            return Ok((Truth::FALSE, Some(finding)));
        }
        let resources = excerpt(&rule.resources);
        let mut truth = rule.resources.admit(resource, has_star(resource), budget)?;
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

    /// Adds the tests that keep `condition` from surely being `wanted`, and gives its truth.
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
