//! Who may reach a resource today, and what one consumer may.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::comparison::analyse;
use super::service::{MAX_GROUPS, Review};
use crate::acl::Membership;
use crate::apd::{AccessPolicySummary, ActivePolicies};
use crate::aperture::{AnalysisOptions, DecidingRule, Policy, Target, group_key, legible_rule};
use crate::decision::MAX_STEPS;
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::error::{Error, Result};
use crate::token::LiveTokens;
use crate::work::Costly;

/// The most rows in each list of a reply.
const MAX_ROWS: u32 = 1000;

#[derive(Clone)]
pub enum ReachOf {
    Consumer(Email),
    /// A resource of the provider who asks.
    Resource(ResourceId),
}

impl ReachOf {
    fn parts(&self) -> (Option<&Email>, Option<&ResourceId>) {
        match self {
            Self::Consumer(email) => (Some(email), None),
            Self::Resource(id) => (None, Some(id)),
        }
    }

    pub fn live_tokens<'a>(&'a self, provider: &'a ProviderId) -> LiveTokens<'a> {
        let (person, id) = self.parts();
        LiveTokens { provider: Some(provider), person, resource: id.map(ResourceId::resource) }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct Reach {
    /// The rules in their order, without those that can never decide for this consumer or resource. A rule stays
    /// if its terms may bind a caller with no certificate.
    pub rules: Vec<ReachingRule>,
    /// The memberships that those rules test.
    pub groups: Vec<Membership>,
    pub access_policies: Vec<AccessPolicySummary>,
    pub live_tokens: i64,
    /// Whether a list was cut at 1,000 rows.
    pub truncated: bool,
}

#[derive(Serialize, ToSchema)]
pub struct ReachingRule {
    pub rule: usize,
    pub text: String,
    /// `can`, or `can not`.
    pub effect: &'static str,
}

/// The rules that can decide, and the keys of the groups that they test. The keys are `None` if any group may matter.
type RulesAndGroups = (Vec<ReachingRule>, Option<HashSet<String>>);

impl Review {
    pub async fn reach(&self, provider: &ProviderId, of: &ReachOf, now: DateTime<Utc>) -> Result<Reach> {
        let (consumer, id) = of.parts();
        self.facts.policies.admit_in_force(provider).await?;
        let (mut rules, tested) = match self.facts.policies.draft(provider, None).await? {
            Some(draft) => {
                let (of, now) = (of.clone(), now.with_timezone(&self.timezone));
                let callers = self.callers(&[&draft.policy]).await?;
                let find = move |has_hung_up: &dyn Fn() -> bool| {
                    analyse(callers, now, MAX_STEPS, has_hung_up, |options| {
                        deciding_rules(&draft.policy, &draft.source, &of, &options)
                    })
                };
                Costly::General.run_cancellable(find).await??
            }
            None => (Vec::new(), Some(HashSet::new())),
        };
        Costly::query(async {
            let all = self.groups.sizes(provider, MAX_GROUPS, now).await?.into_iter().map(|(name, _)| name);
            let names = Vec::from_iter(
                all.filter(|name| tested.as_ref().is_none_or(|keys| keys.contains(&group_key(name)))),
            );
            let mut groups =
                self.groups.memberships(provider, Some(&names), consumer, MAX_ROWS + 1, now).await?;
            let active = ActivePolicies { provider: Some(provider), consumer, id };
            let mut access_policies = active.list(&self.facts.db, Some(MAX_ROWS + 1), now).await?;
            let truncated = truncate(&mut rules) | truncate(&mut groups) | truncate(&mut access_policies);
            let live_tokens = of.live_tokens(provider).count(&self.facts.db, now).await?;
            Ok(Reach { rules, groups, access_policies, live_tokens, truncated })
        })
        .await
    }
}

fn deciding_rules(
    policy: &Policy,
    source: &str,
    of: &ReachOf,
    options: &AnalysisOptions,
) -> Result<RulesAndGroups> {
    let target = match of {
        ReachOf::Consumer(email) => Target::Consumer(email.as_str()),
        ReachOf::Resource(id) => Target::Resource(id.resource()),
    };
    let found = policy.deciding_rules_for(target, options).map_err(|_| {
        Error::bad_input("your policy is too large to go through for this; ask about one resource, without *")
    })?;
    let tested: Option<Vec<_>> = found.iter().map(DecidingRule::groups).collect();
    let rules = found.iter().map(|rule| ReachingRule {
        rule: rule.number,
        text: legible_rule(source.get(rule.span()).unwrap_or_default()).into_owned(),
        effect: if rule.refuses() { "can not" } else { "can" },
    });
    Ok((rules.collect(), tested.map(|names| names.into_iter().flatten().map(String::from).collect())))
}

fn truncate<T>(rows: &mut Vec<T>) -> bool {
    let is_long = rows.len() > MAX_ROWS as usize;
    rows.truncate(MAX_ROWS as usize);
    is_long
}
