//! The server's side of reviewing: with the policy in force, and with what the database knows.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde_json::Value;

use super::case::{Case, CaseScope};
use super::case_facts;
use super::check::{self, CheckReport, Note};
use super::explain::{Explanation, LoadedCases, TestReport};
use super::impact::{Impact, Pages, Replay};
use crate::acl::{self, Draft, Groups};
use crate::aperture::Policy;
use crate::config::Config;
use crate::db::{ChangeLog, Db};
use crate::decision::MAX_STEPS;
use crate::names::ProviderId;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::KeyedMutex;
use crate::token::FactLoader;
use crate::usage::ResourceSets;
use crate::usage::UsageReports;
use crate::work::Costly;

const MAX_CASES: usize = 10_000;
const STEPS_FOR_ALL_CASES: usize = 25 * MAX_STEPS;

/// A provider with this many groups is not told of empty ones.
pub(super) const MAX_GROUPS: u32 = 50_000;

/// Wherever a method takes a `draft`, `None` is the policy in force.
pub struct Review {
    pub(super) db: Db,
    pub(super) log: ChangeLog,
    pub(super) facts: FactLoader,
    pub(super) groups: Groups,
    pub(super) timezone: Tz,
    pub(super) resource_sets: ResourceSets,
    pub(super) console_url: String,
    /// So that a provider's changes on one node do not keep overtaking each other.
    pub(super) changing: KeyedMutex<ProviderId>,
    has_geoip: bool,
    /// One replay at a time for each provider, so that none takes all the cores.
    replays: KeyedMutex<ProviderId>,
}

impl Review {
    pub fn new(
        config: &Config,
        db: Db,
        log: ChangeLog,
        facts: FactLoader,
        groups: Groups,
        has_geoip: bool,
    ) -> Self {
        Self {
            db,
            log,
            resource_sets: facts.meter.resource_sets().clone(),
            facts,
            groups,
            timezone: config.timezone,
            console_url: config.console_url(),
            has_geoip,
            replays: KeyedMutex::default(),
            changing: KeyedMutex::default(),
        }
    }

    pub async fn check(
        &self,
        provider: &ProviderId,
        source: String,
        now: DateTime<Utc>,
    ) -> Result<CheckReport> {
        let (options, source) = (self.facts.policies.options(), Arc::<str>::from(source));
        let text = source.clone();
        Ok(CheckReport::from(match Costly::General.run(move || Policy::parse(&text, options)).await? {
            Ok(policy) => Ok(self.warnings(provider, Draft { source, policy: policy.into() }, now).await?),
            Err(error) => Err(error),
        }))
    }

    async fn warnings(
        &self,
        provider: &ProviderId,
        Draft { source, policy }: Draft,
        now: DateTime<Utc>,
    ) -> Result<Vec<Note>> {
        let (has_geoip, mut groups) = (self.has_geoip, None);
        if policy.needs().groups {
            let sizes = Costly::query(self.groups.sizes(provider, MAX_GROUPS, now)).await?;
            groups =
                (sizes.len() < MAX_GROUPS as usize).then(|| Vec::from_iter(sizes.into_iter().map(|it| it.0)));
        }
        let is_heavy = source.len() > check::SMALL_POLICY_BYTES || groups.is_some();
        Costly::General
            .run_if(is_heavy, move || Note::warnings(&policy, &source, has_geoip, groups.as_deref()))
            .await
    }

    pub async fn explain(
        &self,
        provider: &ProviderId,
        draft: Option<String>,
        case: Value,
        now: DateTime<Utc>,
    ) -> Result<Explanation> {
        let case = Case::parse(case, self.scope(provider, now))?;
        let (consumer, day) = (case.consumer.clone(), case.context.now.date_naive());
        let loaded = self.load(provider, self.policy(provider, draft).await?, vec![case], now).await?;
        let explanation =
            Costly::General.run_cancellable(move |has_hung_up| loaded.explain_first(has_hung_up)).await??;
        let usage = UsageReports { db: self.db.clone() };
        let quotas = usage.left(consumer.as_str(), provider, &explanation.carried, day).await?;
        Ok(Explanation { quotas, ..explanation })
    }

    pub async fn test(
        &self,
        provider: &ProviderId,
        draft: Option<String>,
        cases: Vec<Value>,
        now: DateTime<Utc>,
    ) -> Result<TestReport> {
        let cases = self.cases(provider, cases, now).await?;
        self.run_cases(provider, self.policy(provider, draft).await?, cases, now).await
    }

    /// Its warnings, unless it fails one of the cases.
    pub(super) async fn check_draft(
        &self,
        provider: &ProviderId,
        draft: &Draft,
        cases: &[Case],
        now: DateTime<Utc>,
    ) -> Result<Vec<Note>> {
        let mut of_cases = Vec::new();
        if !cases.is_empty() {
            let report = self.run_cases(provider, Some(draft.policy.clone()), cases.to_vec(), now).await?;
            report.demand_success()?;
            of_cases = report.warnings;
        }
        let mut warnings = self.warnings(provider, draft.clone(), now).await?;
        warnings.extend(of_cases.into_iter().map(Note::from));
        Ok(warnings)
    }

    pub async fn impact(
        &self,
        provider: &ProviderId,
        draft: String,
        hours: u32,
        now: DateTime<Utc>,
    ) -> Result<Impact> {
        let replay = async {
            let draft = self.compile(draft).await?;
            let (in_force, has_access_policies) = self.in_force(provider).await?;
            let needs = draft.needs() | in_force.as_ref().map(|policy| policy.needs()).unwrap_or_default();
            let since = now - TimeDelta::hours(hours.into());
            // The tokens of that day's earlier hours count toward `tokens_per_day`.
            let from = if needs.tokens_per_day {
                clock::start_of_day(since.with_timezone(&self.timezone))
            } else {
                since
            };

            let mut pages = Pages::new(&self.db, provider, from..now, needs.groups, has_access_policies);
            let mut replay =
                Replay::new(provider.clone(), in_force, draft, since, self.timezone, needs.tokens_per_day);
            while let Some(mut page) = Costly::query(pages.next()).await? {
                // In slices, so that other tenants' work gets in between.
                while !page.entries.is_empty() {
                    let slice = move |has_hung_up: &dyn Fn() -> bool| {
                        replay.add_some(&mut page, has_hung_up).map(|()| (replay, page))
                    };
                    (replay, page) = Costly::General.run_cancellable(slice).await??;
                }
            }
            Ok(replay.into_impact())
        };
        self.replays.with_lock(provider, replay).await
    }

    fn scope(&self, provider: &ProviderId, now: DateTime<Utc>) -> CaseScope {
        CaseScope { provider: Some(provider.clone()), now: now.with_timezone(&self.timezone) }
    }

    pub(super) async fn cases(
        &self,
        provider: &ProviderId,
        cases: Vec<Value>,
        now: DateTime<Utc>,
    ) -> Result<Vec<Case>> {
        if cases.len() > MAX_CASES {
            return Err(Error::bad_input(
                "cases: send 10,000 at most, or run them with `dx-auth policy test`",
            ));
        }
        let scope = self.scope(provider, now);
        Costly::General.run_if(!cases.is_empty(), move || Case::parse_all(cases, &scope)).await?
    }

    async fn run_cases(
        &self,
        provider: &ProviderId,
        policy: Option<Arc<Policy>>,
        cases: Vec<Case>,
        now: DateTime<Utc>,
    ) -> Result<TestReport> {
        let loaded = self.load(provider, policy, cases, now).await?;
        Costly::General
            .run_cancellable(move |has_hung_up| loaded.test(STEPS_FOR_ALL_CASES, has_hung_up))
            .await?
    }

    async fn load(
        &self,
        provider: &ProviderId,
        policy: Option<Arc<Policy>>,
        cases: Vec<Case>,
        now: DateTime<Utc>,
    ) -> Result<LoadedCases> {
        let now = now.with_timezone(&self.timezone);
        case_facts::load(&self.facts, &mut self.log.track_dependencies(), provider, policy, cases, now).await
    }

    pub(super) async fn compile(&self, draft: String) -> Result<Arc<Policy>> {
        acl::compile(draft.into(), self.facts.policies.options()).await.map(Arc::new)
    }

    /// The rules, and whether the provider has any access policy or request. Both are as of the
    /// request's authentication, or later.
    async fn in_force(&self, provider: &ProviderId) -> Result<(Option<Arc<Policy>>, bool)> {
        let unused = &mut self.log.track_dependencies();
        Ok((
            self.facts.policies.in_force(provider, unused).await?,
            self.facts.access.knows(provider, unused).await?,
        ))
    }

    /// `None` for a provider that has access policies or requests, but no rules.
    async fn policy(&self, provider: &ProviderId, draft: Option<String>) -> Result<Option<Arc<Policy>>> {
        if let Some(draft) = draft {
            return self.compile(draft).await.map(Some);
        }
        match self.in_force(provider).await? {
            (None, false) => {
                Err(Error::bad_input("you have set no policy; send a draft as \"policy\", or use acl/set"))
            }
            (policy, _) => Ok(policy),
        }
    }
}
