//! Setting, appending to and reverting a policy. Each makes a new version.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::compile::{ALREADY_ACCEPTED, SMALL_POLICY_BYTES, compile};
use super::policies::Policies;
use super::version::NewVersion;
use crate::aperture::{self, Policy};
use crate::names::ProviderId;
use crate::support::blocking;
use crate::support::error::{Error, Result};

const MAX_COMMENT_CHARS: usize = 2000;

#[derive(Clone, Copy)]
pub struct Author<'a> {
    pub provider: &'a ProviderId,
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

#[derive(Default, sqlx::FromRow)]
struct Head {
    version: i32,
    previous_version: Option<i32>,
}

impl Policies {
    /// The policy in force with the very source that it was compiled from.
    pub async fn latest_compiled(&self, provider: &ProviderId) -> Result<Option<Draft>> {
        let Some(latest) = self.latest(provider).await? else { return Ok(None) };
        let source = Arc::<str>::from(latest.source.0);
        Ok(Some(Draft { policy: compile(source.clone(), ALREADY_ACCEPTED).await?.into(), source }))
    }

    /// Puts a change in force if `check` accepts its draft. Gives the new version, and what `check` said.
    ///
    /// Nothing is locked while the draft is compiled and checked. If another node saves first, the
    /// change is made again on top of that one.
    pub async fn change<T, Checking: Future<Output = Result<T>>>(
        &self,
        author: Author<'_>,
        change: &Change,
        now: DateTime<Utc>,
        check: impl Fn(Draft) -> Checking,
    ) -> Result<(i32, T)> {
        if change.comment.as_ref().is_some_and(|comment| comment.chars().count() > MAX_COMMENT_CHARS) {
            return Err(Error::bad_input("comment: it may have 2,000 characters at most"));
        }
        let until_saved = async {
            loop {
                let head = self.head(author.provider).await?;
                if let Some(expected) = change.if_version.filter(|expected| *expected != head.version) {
                    return Err(Error::conflict(format!(
                        "version {} of the policy is in force, not {expected}; read it, and make the change again",
                        head.version
                    )));
                }
                let draft = self.draft(author.provider, &change.edit, &head).await?;
                let checked = check(draft.clone()).await?;
                if self.save(author, change, &head, draft, now).await? {
                    return Ok((head.version + 1, checked));
                }
            }
        };
        self.changing.with_lock(author.provider, until_saved).await
    }

    async fn head(&self, provider: &ProviderId) -> Result<Head> {
        let head = sqlx::query_as(
            "SELECT version, previous_version FROM policy_versions
             WHERE provider = $1 ORDER BY version DESC LIMIT 1",
        );
        let mut connection = self.db.read().await?;
        Ok(head.bind(provider.as_str()).fetch_optional(&mut *connection).await?.unwrap_or_default())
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

    /// False if `head` is no longer the latest version.
    async fn save(
        &self,
        author: Author<'_>,
        change: &Change,
        head: &Head,
        draft: Draft,
        now: DateTime<Utc>,
    ) -> Result<bool> {
        let replaced = Some(head.version).filter(|version| *version > 0);
        let (action, previous_version) = match change.edit {
            Edit::Set(_) => ("set", replaced),
            Edit::Append(_) => ("append", replaced),
            Edit::Revert(Some(_)) => ("revert", replaced),
            Edit::Revert(None) => ("revert", None),
        };
        let policy = draft.policy.clone();
        let compiled =
            blocking::run_if(draft.source.len() > SMALL_POLICY_BYTES, move || policy.to_bytes()).await?;
        let new = NewVersion {
            provider: author.provider,
            version: head.version + 1,
            source: &draft.source,
            compiled,
            action,
            previous_version,
            comment: change.comment.as_deref(),
            changed_at: now,
            certificate_serial: Some(author.certificate_serial),
            origin: author.origin,
        };
        let mut transaction = self.db.begin().await?;
        let etag = new.put_in_force(&mut transaction).await?;
        transaction.commit().await?;
        if let Some(etag) = etag {
            self.compiled.insert(author.provider.clone(), (etag, draft.policy));
        }
        Ok(etag.is_some())
    }
}
