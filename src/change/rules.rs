//! Setting, appending to and reverting a provider's rules.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde_json::Value;
use uuid::Uuid;

use super::caps::FullHistory;
use super::commit::{Effect, Plan};
use super::notifications::Summary;
use super::{Changes, check_comment};
use crate::acl::{Author, Draft, NewProposal, NewRules, PolicyState, Proposed, VersionNotes};
use crate::apd::Warning;
use crate::aperture::{self, Comparison};
use crate::identity::Permission;
use crate::names::ProviderId;
use crate::review::{Case, NewAccess, Note};
use crate::support::error::{Error, Result};
use crate::support::warnings::Warnings;
use crate::work::admission;

pub enum Edit {
    Set(Arc<str>),
    Append(Arc<str>),
    /// Goes back to the given version, or with `None` to the previous policy.
    Revert(Option<i32>),
}

pub struct RulesChange {
    pub edit: Edit,
    pub comment: Option<String>,
    /// The version that must be in force; 0 for none.
    pub if_version: Option<i32>,
    /// Test cases that the whole new policy must pass.
    pub cases: Vec<Value>,
    pub no_new_access: bool,
    /// `None` leaves it to the setting `policy.tokens_follow`.
    pub revoke_tokens: Option<bool>,
}

impl RulesChange {
    /// The stored versions that its plan compiles. A plain replacement has none, so that closing access never waits
    /// because the old policy is large.
    fn versions_loaded(&self, basis: &PolicyState, is_history_full: bool) -> Vec<i32> {
        let is_compared = self.no_new_access || is_history_full || !basis.reviewers.is_empty();
        let in_force = (is_compared || matches!(self.edit, Edit::Append(_))).then_some(basis.version);
        let restored = match self.edit {
            Edit::Revert(version) => version.or(basis.previous_version),
            Edit::Set(_) | Edit::Append(_) => None,
        };
        in_force.into_iter().chain(restored).collect()
    }
}

/// An edit with no comment, no condition, and no safeguard but those of the settings.
impl From<Edit> for RulesChange {
    fn from(edit: Edit) -> Self {
        let (comment, if_version, cases) = (None, None, Vec::new());
        Self { edit, comment, if_version, cases, no_new_access: false, revoke_tokens: None }
    }
}

pub enum Changed {
    Saved {
        version: i32,
        revoked_tokens: Option<usize>,
        warnings: Warnings<Note>,
    },
    Proposed {
        id: Uuid,
        warnings: Warnings<Note>,
    },
    /// The change has `no_new_access`, and the comparison does not prove that nobody gains.
    Refused(Comparison),
}

impl Changes {
    /// If another change commits first, this one is made again on top of it.
    pub async fn change_rules(
        &self,
        author: Author<'_>,
        mut change: RulesChange,
        now: DateTime<Utc>,
    ) -> Result<Changed> {
        author.standing.require(Permission::Edit)?;
        let provider = author.standing.id();
        let cases = self.review.cases(provider, std::mem::take(&mut change.cases), now).await?;
        check_comment(change.comment.as_deref())?;
        let source = match &change.edit {
            Edit::Set(source) | Edit::Append(source) => &**source,
            Edit::Revert(_) => "",
        };
        let new_bytes = self.policies.size_of_source(source);
        let full_history = self.full_history(provider, source.len().max(1)).await?;
        loop {
            let (_planning, basis) = self
                .begin_plan(provider, new_bytes, |basis| {
                    change.versions_loaded(basis, full_history.is_some())
                })
                .await?;
            let attempt = self.try_rules(author, &change, &cases, &basis, full_history, now);
            if let Some(changed) = admission::under_lock(attempt).await? {
                return Ok(changed);
            }
        }
    }

    /// Refuses, proposes or saves the change. Gives `None` if it must be planned again.
    async fn try_rules(
        &self,
        author @ Author { standing, origin }: Author<'_>,
        change @ &RulesChange { no_new_access, revoke_tokens, .. }: &RulesChange,
        cases: &[Case],
        basis: &PolicyState,
        full_history: Option<FullHistory>,
        now: DateTime<Utc>,
    ) -> Result<Option<Changed>> {
        let provider = standing.id();
        let (comment, revoke_tokens) =
            (change.comment.as_deref(), revoke_tokens.or(self.tokens_follow.then_some(true)));
        let rules = &self.new_rules(provider, change, basis).await?;
        let (base_version, reviewers, mut notification) = (basis.version, &basis.reviewers, None);
        let mut warnings = Warnings::default();
        if let Edit::Revert(_) = change.edit {
            let other =
                self.policies.last_other_than(provider, rules.draft.source.clone(), base_version).await?;
            if other != Some(base_version) {
                warnings.extend([nothing_reverted(other).into()]);
            }
        }
        warnings.append(self.review.check_draft(provider, &rules.draft, cases, now).await?);
        if no_new_access || full_history.is_some() || !reviewers.is_empty() {
            let comparison =
                self.review.compare(provider, Some(base_version), rules.draft.policy.clone(), now).await?;
            full_history.map_or(Ok(()), |full| full.admit(&rules.draft, &comparison))?;
            let may_gain = !comparison.verdict.proves_no_gain();
            if no_new_access && may_gain {
                return Ok(Some(Changed::Refused(comparison)));
            }
            if !reviewers.is_empty() {
                let old = self.policies.source(provider, base_version).await?;
                let summary =
                    Summary::of_rules(standing.person(), comment, old, &rules.draft, &comparison).await?;
                if may_gain {
                    let id = Uuid::new_v4();
                    let proposed = Proposed::Rules { rules, comparison: &comparison, revoke_tokens };
                    let proposal =
                        NewProposal { id, author, proposed, comment, base_version, asked: reviewers };
                    return Ok(self.propose(&proposal, basis, &summary, now).await?.map(|mut all| {
                        all.append(warnings);
                        Changed::Proposed { id, warnings: all }
                    }));
                }
                notification = Some(summary.for_information(standing, reviewers));
            }
        }
        let (by, certificate_serial) = (Some(standing.person().as_str()), Some(standing.caller().serial()));
        let notes = VersionNotes { by, comment, certificate_serial, origin, approved_by: &[] };
        let effect = Effect::SetRules(&self.policies, rules, notes);
        let access = (revoke_tokens == Some(true)).then(|| NewAccess::by(&rules.draft));
        let forbidden = self.find_forbidden(provider, access).await?;
        let plan = Plan { notification, forbidden, ..Plan::by(standing, basis, effect) };
        let Some(done) = plan.commit(&self.db, now).await? else { return Ok(None) };
        self.note_version(provider, &rules.draft, comment);
        Ok(Some(Changed::Saved { version: done.version, revoked_tokens: done.revoked_tokens, warnings }))
    }

    /// The whole policy that the change would put in force.
    async fn new_rules(
        &self,
        provider: &ProviderId,
        change: &RulesChange,
        basis: &PolicyState,
    ) -> Result<NewRules> {
        if let Some(expected) = change.if_version.filter(|expected| *expected != basis.version) {
            return Err(Error::conflict(format!(
                "version {} of the policy is in force, not {expected}; read it, and make the change again",
                basis.version
            )));
        }
        let (action, source) = match &change.edit {
            Edit::Set(source) => ("set", source.clone()),
            Edit::Append(source) => ("append", source.clone()),
            Edit::Revert(version) => {
                let none = "there is no previous policy; name a version from acl/history, or use acl/set";
                let version = version.or(basis.previous_version).ok_or_else(|| Error::bad_input(none))?;
                let missing =
                    || Error::bad_input("there is no such version; see acl/history").with_input(version);
                ("revert", self.policies.source(provider, version).await?.ok_or_else(missing)?.into())
            }
        };
        // Appended rules are compiled alone first, so that an error's position is one in the text that was sent.
        let mut draft = Draft::compile(source, self.policies.options()).await?;
        if let Edit::Append(_) = change.edit
            && let Some(old) = self.policies.source(provider, basis.version).await?
        {
            let joined = Draft::compile_stored(aperture::append(&old, &draft.source).into()).await;
            draft = joined.map_err(|error| error.context("together with the policy in force"))?;
        }
        // A plain revert leaves nothing to revert to, as on the older servers.
        let has_previous = basis.version > 0 && !matches!(change.edit, Edit::Revert(None));
        NewRules::new(draft, action, has_previous.then_some(basis.version)).await
    }
}

/// `other` is the last version with other rules than those in force.
fn nothing_reverted(other: Option<i32>) -> Warning {
    let cure = match other {
        Some(version) => format!("the last one with other rules is version {version}, so revert to that"),
        None => "name another version from acl/history, or set new rules".into(),
    };
    let message = format!("nothing changed, since that version has the rules that were in force; {cure}");
    Warning { code: "unchanged", message }
}
