//! Setting, appending to and reverting a policy. Each makes a new version.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::compile::{ALREADY_ACCEPTED, SMALL_POLICY_BYTES, compile};
use super::policies::Policies;
use super::proposals::Proposal;
use super::version::NewVersion;
use crate::aperture::{self, Policy};
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const MAX_COMMENT_CHARS: usize = 2000;

#[derive(Clone, Copy)]
pub struct Author<'a> {
    pub provider: &'a ProviderId,
    pub email: &'a Email,
    pub certificate_serial: &'a str,
    pub origin: Option<&'a str>,
}

pub enum Edit {
    Set(Arc<str>),
    Append(Arc<str>),
    /// To the given version, else to the previous policy.
    Revert(Option<i32>),
}

pub struct Change {
    pub edit: Edit,
    pub comment: Option<String>,
    /// The version that must be in force; 0 for none.
    pub if_version: Option<i32>,
}

/// The whole policy that a change would put in force.
#[derive(Clone)]
pub struct Draft {
    pub source: Arc<str>,
    pub policy: Arc<Policy>,
}

/// A change that is compiled, and ready to follow `base_version`.
pub struct PreparedChange {
    pub base_version: i32,
    pub draft: Draft,
    compiled: Vec<u8>,
    pub(super) action: String,
    pub(super) previous_version: Option<i32>,
}

impl PreparedChange {
    async fn new(
        base_version: i32,
        draft: Draft,
        action: &str,
        previous_version: Option<i32>,
    ) -> Result<Self> {
        let policy = draft.policy.clone();
        let compiled = Costly::General
            .run_if(draft.source.len() > SMALL_POLICY_BYTES, move || policy.to_bytes())
            .await?;
        Ok(Self { base_version, draft, compiled, action: action.into(), previous_version })
    }

    /// `None` if it changes no rules.
    pub async fn of(proposal: &Proposal) -> Result<Option<Self>> {
        let Some((source, action)) = proposal.policy.as_ref().zip(proposal.action.as_ref()) else {
            return Ok(None);
        };
        let draft = Draft::of_accepted(source.0.as_str().into()).await?;
        Self::new(proposal.base_version, draft, action, proposal.previous_version).await.map(Some)
    }
}

impl Draft {
    pub async fn of_accepted(source: Arc<str>) -> Result<Self> {
        Ok(Self { policy: compile(source.clone(), ALREADY_ACCEPTED).await?.into(), source })
    }
}

pub fn check_comment(comment: Option<&str>) -> Result<()> {
    if comment.is_some_and(|comment| comment.chars().count() > MAX_COMMENT_CHARS) {
        return Err(Error::bad_input("comment: it may have 2,000 characters at most"));
    }
    Ok(())
}

#[derive(Default, sqlx::FromRow)]
struct Head {
    version: i32,
    previous_version: Option<i32>,
}

impl Policies {
    /// The policy in force with the very source that it was compiled from.
    pub async fn latest_compiled(&self, provider: &ProviderId) -> Result<Option<Draft>> {
        let Some(latest) = self.latest(provider).await? else { return Ok(None) };
        Draft::of_accepted(latest.source.0.into()).await.map(Some)
    }

    /// Nothing is locked meanwhile, so `store` may find that another change came first.
    pub async fn prepare(&self, provider: &ProviderId, change: &Change) -> Result<PreparedChange> {
        check_comment(change.comment.as_deref())?;
        let head = head(&mut *self.db.read().await?, provider).await?;
        if let Some(expected) = change.if_version.filter(|expected| *expected != head.version) {
            return Err(Error::conflict(format!(
                "version {} of the policy is in force, not {expected}; read it, and make the change again",
                head.version
            )));
        }
        let replaced = Some(head.version).filter(|version| *version > 0);
        let (action, previous_version) = match change.edit {
            Edit::Set(_) => ("set", replaced),
            Edit::Append(_) => ("append", replaced),
            Edit::Revert(Some(_)) => ("revert", replaced),
            Edit::Revert(None) => ("revert", None),
        };
        let draft = self.draft(provider, &change.edit, &head).await?;
        PreparedChange::new(head.version, draft, action, previous_version).await
    }

    async fn draft(&self, provider: &ProviderId, edit: &Edit, head: &Head) -> Result<Draft> {
        let source: Arc<str> = match edit {
            Edit::Set(source) | Edit::Append(source) => source.clone(),
            Edit::Revert(version) => {
                let version = version.or(head.previous_version).ok_or_else(|| {
                    Error::bad_input(
                        "there is no previous policy; name a version from acl/history, or use acl/set",
                    )
                })?;
                let missing =
                    || Error::bad_input("there is no such version; see acl/history").with_input(version);
                self.source(provider, version).await?.ok_or_else(missing)?.into()
            }
        };
        // Alone first, so that an error's position is one in the text that was sent.
        let alone = compile(source.clone(), self.options()).await?;
        if let Edit::Append(_) = edit
            && let Some(old) = self.source(provider, head.version).await?
        {
            let source: Arc<str> = aperture::append(&old, &source).into();
            let joined = compile(source.clone(), ALREADY_ACCEPTED).await;
            let policy = joined.map_err(|error| error.context("together with the policy in force"))?;
            return Ok(Draft { source, policy: Arc::new(policy) });
        }
        Ok(Draft { source, policy: Arc::new(alone) })
    }

    /// Gives the new version. The caller holds `lock_policy`, and has seen that the base version is in force.
    pub async fn store(
        &self,
        connection: &mut PgConnection,
        (author, comment): (Author<'_>, Option<&str>),
        change: PreparedChange,
        approved_by: &[String],
        now: DateTime<Utc>,
    ) -> Result<i32> {
        let version = change.base_version + 1;
        let new = NewVersion {
            provider: author.provider,
            version,
            source: &change.draft.source,
            compiled: change.compiled,
            action: &change.action,
            previous_version: change.previous_version,
            comment,
            changed_at: now,
            certificate_serial: Some(author.certificate_serial),
            origin: author.origin,
            approved_by,
        };
        let overtaken = || Error::conflict("the policy has just changed; read it, and make the change again");
        let etag = new.put_in_force(connection).await?.ok_or_else(overtaken)?;
        // If the transaction is rolled back, no one asks for this etag.
        self.compiled.insert(author.provider.clone(), (etag, change.draft.policy));
        Ok(version)
    }

    /// 0 for none.
    pub async fn version_in_force(connection: &mut PgConnection, provider: &ProviderId) -> Result<i32> {
        Ok(head(connection, provider).await?.version)
    }
}

async fn head(connection: &mut PgConnection, provider: &ProviderId) -> Result<Head> {
    let head = sqlx::query_as(
        "SELECT version, previous_version FROM policy_versions WHERE provider = $1 ORDER BY version DESC LIMIT 1",
    );
    Ok(head.bind(provider.as_str()).fetch_optional(connection).await?.unwrap_or_default())
}
