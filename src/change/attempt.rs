//! The steps of one attempt to make a change: checking it, finding who gains, and then proposing or committing it.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::Changes;
use super::caps::FullHistory;
use super::commit::{Commit, Effect, Plan};
use super::notifications::Summary;
use super::rules::Edit;
use super::snapshot::LIGHT_ROWS;
use super::store::{Expected, NewVersion, Store};
use super::value::{AccessChange, Maker, Outcome, Source, Status};
use crate::acl::{Covers, Delta, Draft, NewProposal, NewRules, PolicyState, Proposed, VersionNotes};
use crate::apd::Warning;
use crate::aperture::Comparison;
use crate::review::{Case, Note, Overlay};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::warnings::Warnings;
use crate::work::Costly;

/// One attempt to make a change, against the state that was read for it.
pub(super) struct Attempt<'a> {
    pub changes: &'a Changes,
    pub maker: &'a Maker<'a>,
    pub change: &'a AccessChange,
    pub basis: PolicyState,
    pub read_at: DateTime<Utc>,
    pub delta: Arc<Delta>,
    /// `None` if it makes no version.
    pub rules: Option<NewRules>,
    pub now: DateTime<Utc>,
}

/// Says how someone may gain by the rules, and by the members and grants. Each is `None` if nobody can, or if nothing depends on it.
pub(super) struct Gains {
    pub by_rules: Option<String>,
    pub by_rows: Option<String>,
}

impl Attempt<'_> {
    pub fn is_reviewed(&self) -> bool {
        self.maker.author.is_some() && !self.basis.reviewers.is_empty()
    }

    pub fn are_rows_reviewed(&self) -> bool {
        self.is_reviewed() && self.basis.reviewers.covers == Covers::Everything
    }

    fn new_draft(&self) -> Option<&Draft> {
        self.rules.as_ref().map(|rules| &rules.draft)
    }

    /// Runs the cases, and gives the warnings about the rules and the grants as they will be.
    pub async fn check(&self, cases: &[Case]) -> Result<Warnings<Note>> {
        let Self { changes, change, delta, now, .. } = self;
        let (provider, review, mut warnings) = (&self.maker.provider, &changes.review, Warnings::default());
        if let (Some(Edit::Revert(_)), Some(draft)) = (&change.rules, self.new_draft()) {
            warnings
                .extend(changes.nothing_reverted(provider, draft, self.basis.version).await?.map(Note::from));
        }
        if change.is_apply() && self.is_reviewed() {
            warnings.extend(changes.still_pending(provider, *now).await?.map(Note::from));
        }
        if !change.is_apply() {
            warnings.extend(delta.grants.managed_warning().map(Note::from));
        }
        let has_rules = change.rules.is_some() || !cases.is_empty();
        if !has_rules && delta.grants.rows.is_empty() {
            return Ok(warnings);
        }
        let overlay = if cases.is_empty() {
            Overlay::of_members(delta)
        } else {
            Overlay::of(&changes.db, delta).await?
        };
        let mut draft = self.new_draft().cloned();
        if has_rules {
            let whole = changes.rules_after(provider, self.new_draft(), self.basis.version).await?;
            warnings
                .append(review.check_draft(provider, draft.insert(whole), (cases, &overlay), *now).await?);
        }
        warnings.append(review.overridden(&delta.grants, draft.as_ref(), &overlay, *now).await?);
        warnings.extend(delta.grants.quota_warnings().map(Note::from));
        if change.revoke_tokens == Some(false) && delta.grants.rows.iter().any(|it| it.after.is_none()) {
            let message =
                "the tokens that a removed grant gave end with it, although revoke-tokens is false".into();
            warnings.extend([Warning { code: "tokens-end", message }.into()]);
        }
        Ok(warnings)
    }

    /// Compares the new rules with those in force, if anything depends on that.
    pub async fn compare_rules(&self, full_history: Option<FullHistory>) -> Result<Option<Comparison>> {
        let is_needed = self.change.no_new_access || self.change.shows_plan() || self.is_reviewed();
        let Some(draft) = self.new_draft().filter(|_| is_needed || full_history.is_some()) else {
            return Ok(None);
        };
        let (provider, version) = (&self.maker.provider, Some(self.basis.version));
        let comparison =
            self.changes.review.compare(provider, version, draft.policy.clone(), self.now).await?;
        full_history.map_or(Ok(()), |full| full.admit(draft, &comparison))?;
        Ok(Some(comparison))
    }

    pub async fn gains(&self, comparison: Option<&Comparison>) -> Result<Gains> {
        let by_rules = comparison.filter(|it| !it.verdict.proves_no_gain()).map(|comparison| {
            let first = comparison.gains.first().map(|gain| &gain.text);
            first.or(comparison.reason.as_ref()).cloned().unwrap_or_default()
        });
        let matters = self.change.no_new_access || self.are_rows_reviewed();
        if by_rules.is_some() || !matters || !self.delta.changes_access() {
            return Ok(Gains { by_rules, by_rows: None });
        }
        let (provider, mut policies) = (&self.maker.provider, Vec::new());
        if !self.delta.members.rows.is_empty() {
            match self.changes.rules_after(provider, None, self.basis.version).await {
                // Rules that no longer compile prove nothing.
                Err(error) if error.kind == ErrorKind::BadInput => {}
                in_force => policies.push(in_force?.policy),
            }
            policies.extend(self.new_draft().map(|draft| draft.policy.clone()));
        }
        let by_rows =
            self.changes.review.first_gain(provider, policies, self.delta.clone(), self.read_at).await?;
        Ok(Gains { by_rules, by_rows })
    }

    /// A node of format 2 cannot read a version with no rules, applies only the rules of a proposal, and never reads an access
    /// policy's constraints a second time.
    pub fn would_mislead_older_nodes(&self, needs_review: bool) -> bool {
        let mut constraints =
            self.delta.grants.rows.iter().filter_map(|it| it.before.as_ref().zip(it.after.as_ref()));
        !self.changes.db.is_upgraded()
            && (self.new_draft().is_some_and(|draft| draft.source.is_empty())
                || needs_review && (self.change.is_apply() || !self.delta.is_empty())
                || constraints.any(|(before, after)| before.constraints != after.constraints))
    }

    async fn summary(&self, comparison: Option<&Comparison>, with_rows: bool) -> Result<Summary> {
        let person = self.maker.acted_by.as_deref().unwrap_or(self.maker.email.as_str());
        let mut summary = Summary::new(person, self.change.comment.as_deref());
        if let Some((draft, comparison)) = self.new_draft().zip(comparison) {
            let old = self.changes.policies.source(&self.maker.provider, self.basis.version).await?;
            summary.add_rules(old, draft, comparison).await?;
        }
        if with_rows && self.delta.size() > 0 {
            summary.add_rows(self.delta.clone(), self.changes.timezone).await?;
        }
        Ok(summary)
    }

    pub async fn propose(&self, mut outcome: Outcome) -> Result<Option<Outcome>> {
        let author = self.maker.author.ok_or_else(|| Error::internal("a proposal has no author"))?;
        let (id, delta, comparison) = (Uuid::new_v4(), self.delta.clone(), outcome.comparison.as_ref());
        let rows = Costly::Coding.run_if(delta.size() > LIGHT_ROWS, move || delta.to_proposed()).await??;
        // The node that applies it may have another setting.
        let follows =
            self.changes.tokens_follow && (self.rules.is_some() || !self.delta.members.rows.is_empty());
        let revoke_tokens = self.change.revoke_tokens.or(follows.then_some(true));
        let proposed = Proposed::Access {
            rules: self.rules.as_ref().zip(comparison),
            rows: rows.as_ref(),
            revoke_tokens,
        };
        let (comment, base_version, asked) =
            (self.change.comment.as_deref(), self.basis.version, &self.basis.reviewers);
        let proposal = NewProposal { id, author, proposed, comment, base_version, asked };
        let summary = self.summary(comparison, true).await?;
        let Some(mut warnings) = self.changes.propose(&proposal, &self.basis, &summary, self.now).await?
        else {
            return Ok(None);
        };
        warnings.append(std::mem::take(&mut outcome.warnings));
        Ok(Some(Outcome { status: Status::Proposed(id), warnings, ..outcome }))
    }

    pub fn to_store(&self, expected: Option<Expected>) -> Store<'_> {
        let version = self.rules.as_ref().map(|rules| {
            let standing = self.maker.standing();
            let notes = VersionNotes {
                by: standing.map(|it| it.person().as_str()),
                comment: self.change.comment.as_deref(),
                certificate_serial: standing.map(|it| it.caller().serial()),
                origin: self.maker.author.and_then(|author| author.origin),
                approved_by: &[],
            };
            NewVersion { rules, notes }
        });
        Store {
            changes: self.changes,
            maker: self.maker,
            basis: &self.basis,
            version,
            delta: &self.delta,
            read_at: self.read_at,
            expected,
            is_of_members: self.change.members.is_some(),
            route: if self.change.is_apply() { Some("/auth/v1/access/apply") } else { None },
            call: None,
            undermined: Vec::new(),
        }
    }

    pub async fn commit(&self, mut outcome: Outcome, expected: Option<Expected>) -> Result<Option<Outcome>> {
        let mut store = self.to_store(expected);
        if self.are_rows_reviewed() && self.rules.is_none() && !self.delta.members.rows.is_empty() {
            store.undermined =
                self.changes.undermined_by(&self.maker.provider, &self.delta, self.read_at).await?;
        }
        if let Source::AccessPolicies(call) = &self.change.source {
            let done = call.reply.done(&self.delta.grants, outcome.warnings.clone().map(Warning::from));
            store.call = Some(call.record(&done)?);
        }
        let (mut notification, with_rows) = (None, self.are_rows_reviewed() && self.delta.changes_access());
        if let Some(standing) =
            self.maker.standing().filter(|_| self.is_reviewed() && self.rules.is_some() || with_rows)
        {
            let summary = self.summary(outcome.comparison.as_ref(), with_rows).await?;
            notification = Some(summary.for_information(standing, &self.basis.reviewers));
        }
        let tokens = self.changes.judge_tokens(&store, self.change.revoke_tokens).await?;
        let plan = Plan::new(&self.maker.provider, &self.basis, Effect::Store(Box::new(store)));
        let plan = Plan { standing: self.maker.standing(), notification, tokens, ..plan };
        let Commit::Done(done) = plan.commit(&self.changes.db, self.now).await? else { return Ok(None) };
        if let (Some((state, _)), Some(new)) = (&mut outcome.applied, done.state) {
            *state = new;
        }
        Ok(Some(Outcome {
            status: Status::InForce,
            version: done.version,
            revoked_tokens: done.revoked_tokens,
            ..outcome
        }))
    }
}
