//! Reviews on the server, which use the policy in force and the facts in the database.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde_json::Value;

use super::case::{Case, CaseScope};
use super::check::{self, CheckReport, Note};
use super::comparison;
use super::explain::{Explanation, TestReport};
use super::impact::{ForbiddenTokens, Impact, NewAccess, Replay};
use super::loaded_cases::LoadedCases;
use super::overlay::Overlay;
use crate::acl::{Draft, Groups};
use crate::aperture::{Callers, Comparison, Policy, Verdict};
use crate::config::Config;
use crate::decision::MAX_STEPS;
use crate::identity::{Credential, WaysIn};
use crate::names::ProviderId;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::keyed_lock::KeyedMutex;
use crate::support::warnings::Warnings;
use crate::token::{FactLoader, History, Pages};
use crate::usage::UsageReports;
use crate::work::{Costly, admission};

const MAX_CASES: usize = 10_000;
const STEPS_FOR_ALL_CASES: usize = 25 * MAX_STEPS;

/// The most groups that are listed at once. A provider with this many gets no warnings about empty groups.
pub(super) const MAX_GROUPS: u32 = 50_000;

/// Where a method takes an optional `draft`, `None` stands for the policy in force. Each method waits for the
/// request's admission before it loads or compiles a policy.
pub struct Review {
    pub(super) facts: FactLoader,
    pub(super) groups: Groups,
    pub(super) timezone: Tz,
    has_geoip: bool,
    ways_in: WaysIn,
    /// One replay at a time for each provider, so that none takes all the cores.
    replays: KeyedMutex<ProviderId>,
}

impl Review {
    pub fn new(config: &Config, facts: FactLoader, groups: Groups, has_geoip: bool) -> Self {
        let (ways_in, replays) = (WaysIn::new(config, facts.db.clone()), KeyedMutex::default());
        Self { facts, groups, timezone: config.timezone, has_geoip, ways_in, replays }
    }

    /// Who can call, as far as it matters to these policies.
    pub(super) async fn callers(&self, policies: &[&Policy]) -> Result<Callers> {
        let matters = policies.iter().any(|policy| policy.tests_certificate());
        Ok(match matters && self.ways_in.admit_without_certificate().await? {
            true => Callers::WithOrWithoutCertificate,
            false => Callers::WithCertificate,
        })
    }

    /// Reports a source's first error, or else its warnings. If it has no error, this gives the compiled draft too.
    pub async fn check(
        &self,
        provider: &ProviderId,
        source: String,
        now: DateTime<Utc>,
    ) -> Result<(CheckReport, Option<Draft>)> {
        admission::admit(self.facts.policies.size_of_source(&source)).await?;
        let options = self.facts.policies.options();
        Ok(match Costly::General.run(move || Draft::parse(source.into(), options)).await? {
            Ok(draft) => (
                Ok(self.warnings(provider, draft.clone(), &Overlay::default(), now).await?).into(),
                Some(draft),
            ),
            Err(error) => (Err(error).into(), None),
        })
    }

    async fn warnings(
        &self,
        provider: &ProviderId,
        Draft { source, policy }: Draft,
        overlay: &Overlay,
        now: DateTime<Utc>,
    ) -> Result<Warnings<Note>> {
        let (has_geoip, mut groups) = (self.has_geoip, None);
        if policy.needs().groups {
            let sizes = Costly::query(self.groups.sizes(provider, MAX_GROUPS, now)).await?;
            groups = (sizes.len() < MAX_GROUPS as usize).then(|| overlay.groups_with_members(sizes));
        }
        let callers = self.callers(&[&policy]).await?;
        let is_heavy = source.len() > check::SMALL_POLICY_BYTES || groups.is_some();
        Costly::General
            .run_if(is_heavy, move || Note::warnings(&policy, &source, has_geoip, callers, groups.as_deref()))
            .await
    }

    pub async fn explain(
        &self,
        provider: &ProviderId,
        draft: Option<String>,
        case: Value,
        now: DateTime<Utc>,
    ) -> Result<Explanation> {
        let case = Case::parse(case, self.scope(provider, now).await?)?;
        let (consumer, day) = (case.consumer.clone(), case.context.now.date_naive());
        let (policy, now) = (self.policy(provider, draft).await?, now.with_timezone(&self.timezone));
        let loaded =
            LoadedCases::load(&self.facts, now, provider, policy, (vec![case], &Overlay::default())).await?;
        let explanation =
            Costly::General.run_cancellable(move |has_hung_up| loaded.explain_first(has_hung_up)).await??;
        let usage = UsageReports { db: self.facts.db.clone() };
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
        self.run_cases(provider, self.policy(provider, draft).await?, (cases, &Overlay::default()), now).await
    }

    /// Gives the warnings about a draft and its cases, or an error if the draft fails a case. Both take the members and
    /// grants as `overlay` makes them.
    pub async fn check_draft(
        &self,
        provider: &ProviderId,
        draft: &Draft,
        (cases, overlay): (&[Case], &Overlay),
        now: DateTime<Utc>,
    ) -> Result<Warnings<Note>> {
        let mut case_warnings = Warnings::default();
        if !cases.is_empty() {
            let report =
                self.run_cases(provider, Some(draft.policy.clone()), (cases.to_vec(), overlay), now).await?;
            report.require_success()?;
            case_warnings = report.warnings;
        }
        let mut warnings = self.warnings(provider, draft.clone(), overlay, now).await?;
        warnings.append(case_warnings);
        Ok(warnings)
    }

    pub async fn impact(
        &self,
        provider: &ProviderId,
        draft: &Draft,
        hours: u32,
        now: DateTime<Utc>,
    ) -> Result<Impact> {
        let replay = async {
            let draft = draft.policy.clone();
            let (in_force, with_access_policies) = self.in_force(provider).await?;
            let needs = draft.needs() | in_force.as_ref().map(|policy| policy.needs()).unwrap_or_default();
            let since = now - TimeDelta::hours(hours.into());
            // The tokens of that day's earlier hours count toward `tokens_per_day`.
            let day_start = clock::start_of_day(since.with_timezone(&self.timezone));
            let from = if needs.tokens_per_day { day_start } else { since };

            let (history, after) = (History { db: &self.facts.db, provider }, Pages::start(from));
            let (end, with_groups) = (now, needs.groups);
            let mut pages = Pages { history, after, end, window: None, with_groups, with_access_policies };
            let mut replay =
                Replay::new(provider.clone(), in_force, draft, since, self.timezone, needs.tokens_per_day);
            while let Some(mut page) = Costly::query(pages.next()).await? {
                // A page is replayed in slices, so that other tenants' work gets in between.
                while !page.entries.is_empty() {
                    let slice = move |has_hung_up: &dyn Fn() -> bool| {
                        replay.replay_slice(&mut page, has_hung_up).map(|()| (replay, page))
                    };
                    (replay, page) = Costly::General.run_cancellable(slice).await??;
                }
            }
            Ok(replay.into_impact())
        };
        self.facts.policies.admit_in_force(provider).await?;
        self.replays.with_lock(provider, replay).await
    }

    /// Compares a new policy with one version of the provider's, or for `None` with the version in force.
    pub async fn compare(
        &self,
        provider: &ProviderId,
        version: Option<i32>,
        new: Arc<Policy>,
        now: DateTime<Utc>,
    ) -> Result<Comparison> {
        admission::admit(self.facts.policies.size_of_version(provider, version).await?).await?;
        let old = match self.facts.policies.draft(provider, version).await {
            Err(error) if error.kind == ErrorKind::BadInput => {
                let reason = Some(format!("the policy in force no longer compiles: {error}"));
                let (gains, losses) = (Vec::new(), Vec::new());
                return Ok(Comparison { verdict: Verdict::Unknown, gains, losses, reason });
            }
            old => old?.map(|old| old.policy),
        };
        let now = now.with_timezone(&self.timezone);
        let callers = self.callers(&[&new, old.as_ref().unwrap_or(&new)]).await?;
        let compare = move |has_hung_up: &dyn Fn() -> bool| {
            comparison::compare(old.as_deref(), &new, callers, now, has_hung_up)
        };
        Costly::General.run_cancellable(compare).await
    }

    /// Finds the tokens to revoke, among all that may be live on some node.
    pub async fn forbidden_tokens<'a>(
        &'a self,
        provider: &'a ProviderId,
        access: NewAccess,
    ) -> Result<ForbiddenTokens<'a>> {
        ForbiddenTokens::find(&self.facts, self.timezone, provider, access, clock::MAX_SKEW).await
    }

    pub async fn count_forbidden(&self, provider: &ProviderId, access: NewAccess) -> Result<usize> {
        let forbidden =
            ForbiddenTokens::find(&self.facts, self.timezone, provider, access, TimeDelta::zero());
        forbidden.await?.finish().await.map(|(forbidden, ended)| forbidden.len() + ended)
    }

    /// Where someone can call without a certificate, a case that tells of none describes such a caller.
    async fn scope(&self, provider: &ProviderId, now: DateTime<Utc>) -> Result<CaseScope> {
        let admits_keys = self.ways_in.admit_without_certificate().await?;
        Ok(CaseScope {
            provider: Some(provider.clone()),
            now: clock::without_lead(now).with_timezone(&self.timezone),
            usual_credential: if admits_keys { Credential::Key } else { Credential::Certificate },
        })
    }

    pub async fn cases(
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
        if cases.is_empty() {
            return Ok(Vec::new());
        }
        let scope = self.scope(provider, now).await?;
        Costly::General.run(move || Case::parse_all(cases, &scope)).await?
    }

    async fn run_cases(
        &self,
        provider: &ProviderId,
        policy: Option<Arc<Policy>>,
        cases: (Vec<Case>, &Overlay),
        now: DateTime<Utc>,
    ) -> Result<TestReport> {
        let now = now.with_timezone(&self.timezone);
        let loaded = LoadedCases::load(&self.facts, now, provider, policy, cases).await?;
        let test = move |has_hung_up: &dyn Fn() -> bool| loaded.test(STEPS_FOR_ALL_CASES, has_hung_up);
        Costly::General.run_cancellable(test).await?
    }

    pub async fn compile(&self, draft: String) -> Result<Draft> {
        admission::admit(self.facts.policies.size_of_source(&draft)).await?;
        Draft::compile(draft.into(), self.facts.policies.options()).await
    }

    /// The rules in force, and whether the provider has any access policy or request. Both reflect at least the changes
    /// that were committed before the request was authenticated.
    async fn in_force(&self, provider: &ProviderId) -> Result<(Option<Arc<Policy>>, bool)> {
        let unused = &mut self.facts.log.track_dependencies();
        let policy = self.facts.policies.in_force(provider, unused).await?;
        Ok((policy, self.facts.access.has_policies_or_requests(provider, unused).await?))
    }

    /// The compiled draft, or else the policy in force. Gives `None` for a provider that has access policies or
    /// requests, but no rules.
    async fn policy(&self, provider: &ProviderId, draft: Option<String>) -> Result<Option<Arc<Policy>>> {
        if let Some(draft) = draft {
            return self.compile(draft).await.map(|draft| Some(draft.policy));
        }
        self.facts.policies.admit_in_force(provider).await?;
        match self.in_force(provider).await? {
            (None, false) => {
                Err(Error::bad_input("you have set no policy; send a draft as \"policy\", or use acl/set"))
            }
            (policy, _) => Ok(policy),
        }
    }
}
