//! How large a policy is, for a request that must be admitted before it loads or compiles that policy.

use super::compile::may_hold_regex;
use super::policies::Policies;
use crate::names::ProviderId;
use crate::support::error::Result;
use crate::work::admission::{self, SMALL_BYTES};

impl Policies {
    /// The size to be admitted for, in order to compile a new source.
    pub fn size_of_source(&self, source: &str) -> usize {
        let may_grow = source.len() <= SMALL_BYTES && self.options().allow_regex && may_hold_regex(source);
        // A few bytes of regular expression can compile to megabytes, so they never count as small.
        if may_grow { SMALL_BYTES + 1 } else { source.len() }
    }

    /// As `size_of_source`, for a stored version, or with `None` for the one in force. It is 0 if there is no such
    /// version.
    pub async fn size_of_version(&self, provider: &ProviderId, version: Option<i32>) -> Result<usize> {
        let query = sqlx::query_as(
            "SELECT octet_length(source), CASE WHEN $3 AND octet_length(source) <= $4 THEN source ELSE '' END
             FROM policy_versions
             WHERE provider = $1 AND version = coalesce($2, (SELECT version FROM policies WHERE provider = $1))",
        );
        let query = query.bind(provider.as_str()).bind(version);
        let query = query.bind(self.options().allow_regex).bind(SMALL_BYTES as i32);
        let found: Option<(i32, String)> = query.fetch_optional(&mut *self.db.read().await?).await?;
        let (bytes, small_source) = found.unwrap_or_default();
        Ok(self.size_of_source(&small_source).max(bytes.unsigned_abs() as usize))
    }

    /// Gives how many versions the provider has, and the bytes of their sources and comments.
    pub async fn stored(&self, provider: &ProviderId) -> Result<(i64, i64)> {
        let query = sqlx::query_as(
            "SELECT count(*), coalesce(sum(octet_length(source) + coalesce(octet_length(comment), 0)), 0)
             FROM policy_versions WHERE provider = $1",
        );
        Ok(query.bind(provider.as_str()).fetch_one(&mut *self.db.read().await?).await?)
    }

    /// Waits until the request may load the policy in force.
    pub async fn admit_in_force(&self, provider: &ProviderId) -> Result<()> {
        admission::admit(self.size_of_version(provider, None).await?).await
    }

    /// As `source`, once the request is admitted to hold that text.
    pub async fn source_to_show(&self, provider: &ProviderId, version: i32) -> Result<Option<String>> {
        admission::admit_text(self.size_of_version(provider, Some(version)).await?).await?;
        self.source(provider, version).await
    }
}
