//! Adding a version of a provider's rules.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::compile::{Draft, SMALL_POLICY_BYTES};
use super::lock::{PolicyLock, make_proposals_stale};
use crate::aperture::Policy;
use crate::db::named;
use crate::identity::Standing;
use crate::support::error::Result;
use crate::work::Costly;

/// Who makes a change, for which provider, and from which site.
#[derive(Clone, Copy)]
pub struct Author<'a> {
    pub standing: &'a Standing,
    pub origin: Option<&'a str>,
}

/// What the history keeps about a version, beside its rules.
pub struct VersionNotes<'a> {
    pub comment: Option<&'a str>,
    /// The person who made it. An imported version has none.
    pub by: Option<&'a str>,
    /// The serial number of that person's certificate. It is empty for a sign-in or a key.
    pub certificate_serial: Option<&'a str>,
    pub origin: Option<&'a str>,
    pub approved_by: &'a [String],
}

/// Rules that are ready to be stored, as a version or as a proposal.
pub struct NewRules {
    pub draft: Draft,
    /// `set`, `append`, `revert` or `import`.
    pub(super) action: String,
    /// The version that a plain revert would go back to from these rules.
    pub(super) previous_version: Option<i32>,
    compiled: Vec<u8>,
}

impl NewRules {
    pub async fn new(draft: Draft, action: &str, previous_version: Option<i32>) -> Result<Self> {
        let (policy, is_heavy) = (draft.policy.clone(), draft.source.len() > SMALL_POLICY_BYTES);
        let compiled = Costly::General.run_if(is_heavy, move || policy.to_bytes()).await?;
        Ok(Self { draft, action: action.into(), previous_version, compiled })
    }

    /// Stores the rules as `version`, which must follow the latest, and gives their etag.
    pub async fn put_in_force(
        &self,
        lock: &mut PolicyLock<'_>,
        version: i32,
        notes: &VersionNotes<'_>,
        changed_at: DateTime<Utc>,
    ) -> Result<Uuid> {
        make_proposals_stale(lock, changed_at).await?;
        let statement = named!(
            sqlx::query_scalar,
            "WITH added AS (
                 INSERT INTO policy_versions (provider, version, source, action, previous_version, comment,
                                              changed_at, certificate_serial, origin, approved_by, changed_by)
                 VALUES ($provider, $version, $source, $action, $previous_version, $comment,
                         $changed_at, $certificate_serial, $origin, $approved_by, $changed_by)
             )
             INSERT INTO policies (provider, version, compiled, compiled_format) VALUES ($provider, $version, $compiled, $format)
             ON CONFLICT (provider) DO UPDATE
             SET version = excluded.version, etag = excluded.etag,
                 compiled = excluded.compiled, compiled_format = excluded.compiled_format
             RETURNING etag",
            provider = lock.owner().as_str(),
            version = version,
            source = &*self.draft.source,
            action = &self.action,
            previous_version = self.previous_version,
            comment = notes.comment,
            changed_at = changed_at,
            certificate_serial = notes.certificate_serial,
            origin = notes.origin,
            approved_by = notes.approved_by,
            changed_by = notes.by,
            compiled = &self.compiled,
            format = Policy::FORMAT,
        );
        Ok(statement.fetch_one(&mut **lock).await?)
    }
}
