//! The one way in which a provider's rules or groups take access away or give it: check, compare, then apply or propose.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde_json::Value;
use uuid::Uuid;

use super::check::Note;
use super::comparison;
use super::impact::{ForbiddenTokens, NewTerms};
use super::notifications::Notification;
use super::service::Review;
use crate::acl::{
    Author, Change, Draft, Groups, NewProposal, Policies, PreparedChange, Proposed, Reviewers, lock_policy,
};
use crate::aperture::{Comparison, Policy, Verdict};
use crate::db::Transaction;
use crate::names::{Email, GroupName, ProviderId};
use crate::support::error::{ErrorKind, Result};
use crate::work::{Costly, Tenant};

#[derive(Default)]
pub struct ChangeOptions {
    /// The whole new policy must pass them.
    pub cases: Vec<Value>,
    pub no_new_access: bool,
    pub revoke_tokens: bool,
}

pub enum Changed {
    Saved {
        version: i32,
        revoked_tokens: Option<usize>,
        warnings: Vec<Note>,
    },
    Proposed {
        id: Uuid,
        warnings: Vec<Note>,
    },
    /// By `no_new_access`.
    Refused(Comparison),
}

/// A change with what its reviewers are told of it.
struct Reviewed {
    reviewers: Reviewers,
    comparison: Comparison,
    notification: Notification,
}

impl Review {
    /// Against the policy in force.
    pub async fn compare(
        &self,
        provider: &ProviderId,
        draft: String,
        now: DateTime<Utc>,
    ) -> Result<Comparison> {
        let new = self.compile(draft).await?;
        let old = self.facts.policies.latest(provider).await?.map(|latest| latest.source.0);
        self.compare_with(old.as_deref(), new, now).await
    }

    async fn compare_with(
        &self,
        old: Option<&str>,
        new: Arc<Policy>,
        now: DateTime<Utc>,
    ) -> Result<Comparison> {
        let old = match old {
            None => None,
            Some(source) => match Draft::of_accepted(source.into()).await {
                Err(error) if error.kind == ErrorKind::BadInput => {
                    let reason = Some(format!("the policy in force no longer compiles: {error}"));
                    return Ok(Comparison {
                        verdict: Verdict::Unknown,
                        gains: Vec::new(),
                        losses: Vec::new(),
                        reason,
                    });
                }
                compiled => Some(compiled?.policy),
            },
        };
        let now = now.with_timezone(&self.timezone);
        Costly::General
            .run_cancellable(move |has_hung_up| comparison::compare(old.as_deref(), &new, now, has_hung_up))
            .await
    }

    /// If another node saves first, the change is made again on top of that one.
    pub async fn change(
        &self,
        author: Author<'_>,
        change: &Change,
        mut options: ChangeOptions,
        now: DateTime<Utc>,
    ) -> Result<Changed> {
        let cases = self.cases(author.provider, std::mem::take(&mut options.cases), now).await?;
        let until_done = async {
            loop {
                let prepared = self.facts.policies.prepare(author.provider, change).await?;
                let warnings = self.check_draft(author.provider, &prepared.draft, &cases, now).await?;
                let signed = (author, change.comment.as_deref());
                if let Some(changed) = self.attempt(signed, prepared, warnings, &options, now).await? {
                    return Ok(changed);
                }
            }
        };
        self.changing.with_lock(author.provider, until_done).await
    }

    /// Refuses, proposes or saves a change that has passed its checks. `None` if it must be prepared again.
    async fn attempt(
        &self,
        signed @ (author, comment): (Author<'_>, Option<&str>),
        prepared: PreparedChange,
        warnings: Vec<Note>,
        &ChangeOptions { no_new_access, revoke_tokens, .. }: &ChangeOptions,
        now: DateTime<Utc>,
    ) -> Result<Option<Changed>> {
        let (reviewers, mut reviewed) = (self.reviewers(author.provider).await?, None);
        if no_new_access || !reviewers.are_none() {
            let old = self.facts.policies.source(author.provider, prepared.base_version).await?;
            let comparison = self.compare_with(old.as_deref(), prepared.draft.policy.clone(), now).await?;
            if no_new_access && !comparison.verdict.proves_no_gain() {
                return Ok(Some(Changed::Refused(comparison)));
            }
            if !reviewers.are_none() {
                let notification =
                    Notification::of_rules(author.email, comment, old, &prepared.draft, &comparison).await?;
                reviewed = Some(Reviewed { reviewers, comparison, notification });
            }
        }
        if let Some(reviewed) = reviewed.as_ref().filter(|it| !it.comparison.verdict.proves_no_gain()) {
            let id = self.propose_rules(signed, &prepared, reviewed, revoke_tokens, now).await?;
            return Ok(id.map(|id| Changed::Proposed { id, warnings }));
        }
        let saved = self.save(signed, prepared, reviewed.as_ref(), revoke_tokens, now).await?;
        Ok(saved.map(|(version, revoked_tokens)| Changed::Saved { version, revoked_tokens, warnings }))
    }

    /// With the provider's lock held. `None` if its version, its reviewers or its groups are no longer these.
    async fn begin_on(
        &self,
        provider: &ProviderId,
        version: i32,
        reviewers: &Reviewers,
        forbidden: Option<&ForbiddenTokens<'_>>,
    ) -> Result<Option<Transaction>> {
        let mut transaction = self.db.begin().await?;
        lock_policy(&mut transaction, provider).await?;
        let is_unchanged = Policies::version_in_force(&mut transaction, provider).await? == version
            && Reviewers::read(&mut transaction, provider).await? == *reviewers
            && ForbiddenTokens::are_current(forbidden, &mut transaction).await?;
        Ok(is_unchanged.then_some(transaction))
    }

    async fn propose_rules(
        &self,
        (author, comment): (Author<'_>, Option<&str>),
        change: &PreparedChange,
        Reviewed { reviewers, comparison, notification }: &Reviewed,
        revoke_tokens: bool,
        now: DateTime<Utc>,
    ) -> Result<Option<Uuid>> {
        let base_version = change.base_version;
        let Some(transaction) = self.begin_on(author.provider, base_version, reviewers, None).await? else {
            return Ok(None);
        };
        let proposed = Proposed::Rules { change, comparison, revoke_tokens };
        let proposal = NewProposal { author, proposed, comment, base_version, asked: reviewers };
        self.propose(transaction, &proposal, notification, now).await.map(Some)
    }

    /// Gives the new version, and how many tokens it revoked.
    async fn save(
        &self,
        signed: (Author<'_>, Option<&str>),
        change: PreparedChange,
        reviewed: Option<&Reviewed>,
        revoke_tokens: bool,
        now: DateTime<Utc>,
    ) -> Result<Option<(i32, Option<usize>)>> {
        let (Author { provider, email, .. }, none) = (signed.0, Reviewers::default());
        let forbidden = self.forbidden_if(revoke_tokens, provider, NewTerms::of(&change.draft)).await?;
        let reviewers = reviewed.map_or(&none, |reviewed| &reviewed.reviewers);
        let Some(mut transaction) =
            self.begin_on(provider, change.base_version, reviewers, forbidden.as_ref()).await?
        else {
            return Ok(None);
        };
        let version = self.facts.policies.store(&mut transaction, signed, change, &[], now).await?;
        if let Some(Reviewed { notification, .. }) = reviewed {
            notification.tell_applied(&mut transaction, email, reviewers, now).await?;
        }
        Ok(Some((version, ForbiddenTokens::commit(forbidden, transaction).await?)))
    }

    /// Removes one member, or all. Gives how many were members, and how many tokens it revoked.
    pub async fn remove_members(
        &self,
        provider: &ProviderId,
        (consumer, group): (Option<&Email>, &GroupName),
        revoke_tokens: bool,
        now: DateTime<Utc>,
    ) -> Result<(i64, Option<usize>)> {
        let remove = async {
            loop {
                let version = Policies::version_in_force(&mut *self.db.read().await?, provider).await?;
                let terms = self.terms_without(provider, version, (consumer, group)).await?;
                let forbidden = self.forbidden_if(true, provider, terms).await?;
                let reviewers = self.reviewers(provider).await?;
                let Some(mut transaction) =
                    self.begin_on(provider, version, &reviewers, forbidden.as_ref()).await?
                else {
                    continue;
                };
                let removed = Groups::remove(&mut transaction, provider, consumer, group, now).await?;
                Groups::count_removal(&mut transaction, provider).await?;
                return Ok((removed, ForbiddenTokens::commit(forbidden, transaction).await?));
            }
        };
        if revoke_tokens {
            return self.changing.with_lock(provider, remove).await;
        }
        let mut transaction = self.db.begin().await?;
        let removed = Groups::remove(&mut transaction, provider, consumer, group, now).await?;
        transaction.commit().await.map(|()| (removed, None))
    }

    async fn terms_without(
        &self,
        provider: &ProviderId,
        version: i32,
        (consumer, group): (Option<&Email>, &GroupName),
    ) -> Result<NewTerms> {
        let policy = match self.facts.policies.source(provider, version).await? {
            Some(source) => Some(Draft::of_accepted(source.into()).await?.policy),
            None => None,
        };
        Ok(NewTerms { policy, leaving: Some((consumer.cloned(), group.clone())) })
    }

    /// How many live tokens a draft forbids.
    pub async fn count_forbidden(&self, provider: &ProviderId, draft: String) -> Result<usize> {
        let terms = NewTerms { policy: Some(self.compile(draft).await?), leaving: None };
        ForbiddenTokens::find(self, provider, terms).await?.count().await
    }

    /// Likewise, for removing one member or all.
    pub async fn count_forbidden_without(
        &self,
        provider: &ProviderId,
        members: (Option<&Email>, &GroupName),
    ) -> Result<usize> {
        let version = Policies::version_in_force(&mut *self.db.read().await?, provider).await?;
        let terms = self.terms_without(provider, version, members).await?;
        ForbiddenTokens::find(self, provider, terms).await?.count().await
    }

    pub(super) async fn forbidden_if<'a>(
        &'a self,
        is_wanted: bool,
        provider: &'a ProviderId,
        terms: NewTerms,
    ) -> Result<Option<ForbiddenTokens<'a>>> {
        if !is_wanted {
            return Ok(None);
        }
        // Not paced like the tenant's other work: on a busy node it would never catch up with the issuing.
        Tenant::scope(None, Box::pin(ForbiddenTokens::find(self, provider, terms))).await.map(Some)
    }
}
