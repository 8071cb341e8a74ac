//! Reading a policy's versions.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

use super::policies::Policies;
use crate::aperture;
use crate::names::ProviderId;
use crate::support::clock::Timestamp;
use crate::support::cursor;
use crate::support::error::Result;
use crate::work::{Costly, admission};

const MAX_LAYOUTS: usize = 10;

/// A page is cut short, with a cursor, once its policies hold this much text.
pub(super) const PAGE_BYTES: i64 = 8 << 20;

#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
#[schema(as = PolicyVersion)]
pub struct Version {
    pub version: i32,
    /// The rules, as written.
    #[serde(rename = "policy")]
    #[schema(value_type = Vec<String>)]
    pub source: Rules,
    pub changed_at: Timestamp,
    /// `set`, `append`, `revert` or `import`.
    pub action: String,
    /// The e-mail address of the person who made it, or whose key did. Null for an import.
    pub by: Option<String>,
    pub comment: Option<String>,
    #[serde(rename = "certificate-serial-number")]
    pub certificate_serial: Option<String>,
    #[serde(rename = "api-called-from")]
    pub origin: Option<String>,
    /// The reviewers who approved it.
    pub approved_by: Vec<String>,
    #[serde(skip)]
    pub previous_version: Option<i32>,
}

/// A policy's whole source. It is serialized as an array of its rules.
#[derive(Debug, sqlx::Type)]
#[sqlx(transparent)]
pub struct Rules(pub String);

impl Rules {
    /// Serializes the rules for someone who must judge them, so that none of them can hide in a comment.
    pub(super) fn serialize_legibly<S: Serializer>(
        rules: &Option<Self>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let texts = rules.as_ref().map(|rules| aperture::rule_texts(&rules.0));
        let legible =
            texts.as_ref().map(|texts| Vec::from_iter(texts.iter().map(|it| aperture::legible_rule(it))));
        legible.serialize(serializer)
    }
}

impl Serialize for Rules {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        aperture::rule_texts(&self.0).serialize(serializer)
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct HistoryPage {
    /// Newest first.
    pub versions: Vec<Version>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

impl Policies {
    /// The version in force.
    pub async fn latest(&self, provider: &ProviderId) -> Result<Option<Version>> {
        Ok(self.history(provider, 1, None).await?.versions.pop())
    }

    /// The last version up to `newest` whose rules are not those of `source`. It gives up after a few versions that
    /// differ only in their layout.
    pub async fn last_other_than(
        &self,
        provider: &ProviderId,
        source: Arc<str>,
        mut newest: i32,
    ) -> Result<Option<i32>> {
        for _ in 0..MAX_LAYOUTS {
            let query = sqlx::query_as(
                "SELECT version, source FROM policy_versions WHERE provider = $1 AND version <= $2 AND source <> $3
                 ORDER BY version DESC LIMIT 1",
            );
            let query = query.bind(provider.as_str()).bind(newest).bind(&*source);
            let found: Option<(i32, String)> = query.fetch_optional(&mut *self.db.read().await?).await?;
            let (Some((version, other)), source) = (found, source.clone()) else { break };
            let is_large = source.len() + other.len() > 16 << 10;
            if !Costly::Coding.run_if(is_large, move || have_same_rules(&source, &other)).await? {
                return Ok(Some(version));
            }
            newest = version - 1;
        }
        Ok(None)
    }

    pub async fn history(
        &self,
        provider: &ProviderId,
        limit: u32,
        cursor: Option<&str>,
    ) -> Result<HistoryPage> {
        // The cursor of format 2 is a decimal version number, which no Base64 cursor of a version looks like. It is still
        // written for as long as a node of that format may get it.
        let old_cursor = |cursor: &str| cursor.parse().ok().filter(|version| *version > 0);
        let newest: i32 =
            cursor.map_or(Ok(i32::MAX), |it| old_cursor(it).map_or_else(|| cursor::read(it), Ok))?;
        let bytes = sqlx::query_scalar(
            "SELECT coalesce(sum(bytes), 0) FROM (SELECT octet_length(source) AS bytes FROM policy_versions
                                                  WHERE provider = $1 AND version <= $2 ORDER BY version DESC LIMIT $3) page",
        );
        let bytes = bytes.bind(provider.as_str()).bind(newest).bind(i64::from(limit));
        let bytes: i64 = bytes.fetch_one(&mut *self.db.read().await?).await?;
        admission::admit_text(bytes.unsigned_abs() as usize).await?;
        // A release that did not record the person had no teams, so it was the provider.
        let versions: Vec<Version> = sqlx::query_as(
            "SELECT version, source, changed_at, action, comment, certificate_serial, origin, previous_version, approved_by,
                    coalesce(changed_by, (SELECT email FROM users WHERE handle = $1 AND action <> 'import')) AS by
             FROM (SELECT version, source, changed_at, action, comment, certificate_serial, origin, previous_version, approved_by,
                          changed_by,
                          sum(octet_length(source)) OVER (ORDER BY version DESC) - octet_length(source) AS bytes_before
                   FROM policy_versions WHERE provider = $1 AND version <= $2
                   ORDER BY version DESC LIMIT $3) page
             WHERE bytes_before < $4 ORDER BY version DESC",
        )
        .bind(provider.as_str())
        .bind(newest)
        .bind(i64::from(limit))
        .bind(PAGE_BYTES)
        .fetch_all(&mut *self.db.read().await?)
        .await?;
        // The operator may have deleted old versions.
        let older = sqlx::query_scalar(
            "SELECT max(version) FROM policy_versions WHERE provider = $1 AND version < $2",
        );
        let older = older.bind(provider.as_str()).bind(versions.last().map(|oldest| oldest.version));
        let next: Option<i32> = older.fetch_one(&mut *self.db.read().await?).await?;
        let write = |next| if self.db.is_upgraded() { cursor::write(&next) } else { format!("{next}") };
        Ok(HistoryPage { versions, next_cursor: next.map(write) })
    }
}

/// White space between words does not count. Inside quotes it does, so rules with quotes must be written alike.
fn have_same_rules(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(aperture::rule_texts);
    let is_same = |(one, other): (&String, &String)| {
        one == other || (!one.contains(['"', '\'']) && one.split_whitespace().eq(other.split_whitespace()))
    };
    one.len() == other.len() && one.iter().zip(&other).all(is_same)
}
