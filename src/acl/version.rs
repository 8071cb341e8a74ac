//! Adding a version of a policy.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use super::proposals;
use crate::aperture::Policy;
use crate::names::ProviderId;
use crate::support::error::Result;

pub struct NewVersion<'a> {
    pub provider: &'a ProviderId,
    pub version: i32,
    pub source: &'a str,
    pub compiled: Vec<u8>,
    pub action: &'a str,
    pub previous_version: Option<i32>,
    pub comment: Option<&'a str>,
    pub changed_at: DateTime<Utc>,
    pub certificate_serial: Option<&'a str>,
    pub origin: Option<&'a str>,
    pub approved_by: &'a [String],
}

impl NewVersion<'_> {
    /// Gives its etag, or `None` if another change has taken its number. The caller holds `lock_policy`.
    pub async fn put_in_force(self, connection: &mut PgConnection) -> Result<Option<Uuid>> {
        proposals::mark_stale(connection, self.provider, self.changed_at).await?;
        Ok(sqlx::query_scalar(
            "WITH added AS (
                 INSERT INTO policy_versions (provider, version, source, action, previous_version, comment,
                                              changed_at, certificate_serial, origin, approved_by)
                 VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $12)
                 ON CONFLICT DO NOTHING
                 RETURNING provider, version
             )
             INSERT INTO policies (provider, version, compiled, compiled_format)
             SELECT provider, version, $10, $11 FROM added
             ON CONFLICT (provider) DO UPDATE
             SET version = excluded.version, etag = excluded.etag,
                 compiled = excluded.compiled, compiled_format = excluded.compiled_format
             RETURNING etag",
        )
        .bind(self.provider.as_str())
        .bind(self.version)
        .bind(self.source)
        .bind(self.action)
        .bind(self.previous_version)
        .bind(self.comment)
        .bind(self.changed_at)
        .bind(self.certificate_serial)
        .bind(self.origin)
        .bind(self.compiled)
        .bind(Policy::FORMAT)
        .bind(self.approved_by)
        .fetch_optional(connection)
        .await?)
    }
}
