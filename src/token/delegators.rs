//! Whose quotas a reported record counts toward, if it names no delegator.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;

use super::cache::TokenCache;
use super::reader::has_basis;
use super::secret::TokenHash;
use super::server_view::ServerView;
use crate::aperture::covers;
use crate::db::{ChangeLog, Db};
use crate::identity::Trust;
use crate::support::error::Result;
use crate::support::tenant;
use crate::usage::RecordBatch;

/// One token for each id, delegator and certificate. A delegate may hold very many that are alike.
const CANDIDATES: &str = concat!(
    "SELECT DISTINCT ON (consumer, provider, resource, on_behalf_of, certificate)
            consumer, provider || '/' || resource, on_behalf_of, token_hash
     FROM token_entries e
     WHERE consumer = ANY ($1) AND expires_at > $2 AND on_behalf_of IS NOT NULL
       AND (resource = ANY ($3) OR (starts_with(resource, $4 || '/') AND strpos(resource, '*') > 0)) AND ",
    has_basis!(),
    "  AND NOT EXISTS (SELECT FROM token_entries WHERE token_hash = e.token_hash
                         AND (revoked OR (part_revoked AND provider = e.provider)))
     ORDER BY consumer, provider, resource, on_behalf_of, certificate, issued_at DESC"
);

pub struct Delegators {
    pub db: Db,
    pub log: ChangeLog,
    pub trust: Trust,
    pub tokens: TokenCache,
}

impl Delegators {
    /// Gives each such record the delegators for whom its consumer holds a live token for its id.
    pub async fn fill_in(&self, batch: &mut RecordBatch, now: DateTime<Utc>) -> Result<()> {
        tenant::one_at_a_time(self.search(batch, now)).await
    }

    async fn search(&self, batch: &mut RecordBatch, now: DateTime<Utc>) -> Result<()> {
        let (host, mut records) = (batch.host().clone(), HashMap::<&str, Vec<_>>::new());
        for (consumer, id, delegators) in batch.without_delegators() {
            records.entry(consumer.as_str()).or_default().push((id, delegators));
        }
        let resources = Vec::from_iter(records.values().flatten().map(|(id, _)| id.resource()));
        let query = sqlx::query_as(CANDIDATES).bind(Vec::from_iter(records.keys().copied())).bind(now);
        let mut connection = self.db.read().await?;
        let mut candidates = query.bind(resources).bind(host.as_str()).fetch(&mut *connection);
        while let Some::<(String, String, String, TokenHash)>((consumer, held, delegator, hash)) =
            candidates.try_next().await?
        {
            let (delegator, theirs) =
                (Arc::<str>::from(delegator), records.get_mut(&*consumer).into_iter().flatten());
            let lacking = Vec::from_iter(
                theirs.filter(|(id, known)| covers(&held, id.as_str()) && !known.contains(&delegator)),
            );
            if lacking.is_empty() {
                continue;
            }
            let token = self.tokens.get(&hash, &mut self.log.track_dependencies()).await?;
            let view = token.and_then(|token| ServerView::of(token, &host, &self.trust, now));
            let mut entries = view.iter().flat_map(ServerView::entries);
            if entries.any(|it| it.entry.id.as_str() == held && it.delegator() == Some(&delegator)) {
                lacking.into_iter().for_each(|(_, known)| known.push(delegator.clone()));
            }
        }
        Ok(())
    }
}
