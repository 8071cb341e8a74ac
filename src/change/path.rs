//! The path that every change of access takes: plan it, and then refuse, propose or commit it.

use chrono::{DateTime, Utc};

use super::attempt::Attempt;
use super::caps::FullHistory;
use super::rules::Edit;
use super::snapshot::{Resolved, SOURCE_BYTES_FOR_A_ROW};
use super::store::Expected;
use super::value::{AccessChange, Maker, Outcome, Status};
use super::{Changes, check_comment};
use crate::acl::PolicyState;
use crate::apd::GrantEdit;
use crate::review::Case;
use crate::support::error::{Error, Result};
use crate::work::admission;

impl Changes {
    /// If another change commits first, this one is planned again on top of it.
    pub async fn change<'a>(
        &self,
        maker: impl Into<Maker<'a>>,
        mut change: AccessChange,
        now: DateTime<Utc>,
    ) -> Result<Outcome> {
        let maker = &maker.into();
        maker.standing().map_or(Ok(()), |standing| change.authorize(standing))?;
        let provider = &maker.provider;
        let cases = self.review.cases(provider, std::mem::take(&mut change.cases), now).await?;
        check_comment(change.comment.as_deref())?;
        let (mut bytes, mut full_history) = (0, None);
        if let Some(source) = change.rules.as_ref().map(Edit::source) {
            bytes = self.policies.size_of_source(source);
            full_history = self.full_history(provider, source.len().max(1)).await?;
        }
        let row_bytes = match change.size() {
            Some(rows) => rows * SOURCE_BYTES_FOR_A_ROW,
            None => self.size_of_rows(provider, now).await?,
        };
        bytes = bytes.max(row_bytes);
        loop {
            let attempt = Box::pin(self.attempt(maker, &change, &cases, full_history, now));
            let outcome = if self.takes_long_to_plan(&change) {
                let loads = |basis: &PolicyState| versions_loaded(&change, basis, full_history.is_some());
                let _planning = self.begin_plan(provider, bytes, loads).await?;
                admission::under_lock(attempt).await?
            } else {
                admission::admit(bytes).await?;
                attempt.await?
            };
            if let Some(outcome) = outcome {
                return Ok(outcome);
            }
        }
    }

    /// Other changes do not wait for the provider's mutex, so that they can commit together.
    fn takes_long_to_plan(&self, change: &AccessChange) -> bool {
        change.rules.is_some()
            || change.is_apply()
            || change.members.is_some() && change.revoke_tokens.unwrap_or(self.tokens_follow)
            || change.grants.as_ref().is_some_and(GrantEdit::may_change_in_place)
    }

    /// Gives `None` if the change must be planned again.
    async fn attempt(
        &self,
        maker: &Maker<'_>,
        change: &AccessChange,
        cases: &[Case],
        full_history: Option<FullHistory>,
        now: DateTime<Utc>,
    ) -> Result<Option<Outcome>> {
        let Resolved { basis, read_at, delta, applied } = self.resolve(maker, change, now).await?;
        if let Some(expected) = change.if_version.filter(|expected| *expected != basis.version) {
            return Err(Error::conflict(format!(
                "version {} of the policy is in force, not {expected}; read it, and make the change again",
                basis.version
            )));
        }
        let rules = match &change.rules {
            Some(edit) => self.new_rules(&maker.provider, edit, &basis).await?,
            None => None,
        };
        self.check_room(maker, &delta, now).await?;
        let attempt =
            Attempt { changes: self, maker, change, basis, read_at, delta: delta.into(), rules, now };
        let warnings = attempt.check(cases).await?;
        let comparison = attempt.compare_rules(full_history).await?;
        let gains = attempt.gains(comparison.as_ref()).await?;
        let needs_review = attempt.is_reviewed()
            && (gains.by_rules.is_some() || gains.by_rows.is_some() && attempt.are_rows_reviewed());
        let expected = applied
            .as_ref()
            .map(|(digest, _)| Expected { digest: digest.clone(), is_whole: change.if_state.is_some() });
        let mut outcome = Outcome {
            status: Status::DryRun { needs_review },
            version: attempt.basis.version,
            warnings,
            revoked_tokens: None,
            delta: attempt.delta.clone(),
            changes_rules: attempt.rules.is_some(),
            comparison,
            applied: applied.map(|(digest, unmanaged)| (digest.whole, unmanaged)),
        };
        if let Some(gain) = gains.by_rules.or(gains.by_rows).filter(|_| change.no_new_access) {
            return Ok(Some(Outcome { status: Status::Refused(gain), ..outcome }));
        }
        if attempt.would_mislead_older_nodes(needs_review) {
            self.db.finish_upgrade().await?;
        }
        if change.is_dry_run {
            outcome.revoked_tokens = self.count_tokens(&attempt.to_store(None), change.revoke_tokens).await?;
            return Ok(Some(outcome));
        }
        if needs_review { attempt.propose(outcome).await } else { attempt.commit(outcome, expected).await }
    }
}

/// The stored versions that a plan compiles. A plain replacement has none, so that closing access never waits because the old
/// policy is large.
fn versions_loaded(change: &AccessChange, basis: &PolicyState, is_history_full: bool) -> Vec<i32> {
    let is_compared =
        change.no_new_access || change.shows_plan() || is_history_full || !basis.reviewers.is_empty();
    let replaces = matches!(change.rules, Some(Edit::Set(_) | Edit::Revert(_)));
    let restored = match change.rules {
        Some(Edit::Revert(version)) => version.or(basis.previous_version),
        _ => None,
    };
    (is_compared || !replaces).then_some(basis.version).into_iter().chain(restored).collect()
}
