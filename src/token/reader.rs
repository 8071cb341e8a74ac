//! Reads tokens back from their rows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use futures_util::TryStreamExt;
use sqlx::{FromRow, PgConnection, Row as _};

use super::assemble::{EntryRow, MAX_SMALL_DETAILS, empty_token, spread_provider_flags};
use super::compact::FoundToken;
use super::live::{has_basis, is_rolled_back};
use super::secret::TokenHash;
use super::shared_values::SharedValues;
use super::stored::{EntryState, GrantedEntry, SMALL_TOKEN_BYTES, StoredToken, Terms, WEIGHT_OF_AN_ENTRY};
use crate::support::error::Result;
use crate::work::Tenant;

/// Gives up to `$2` rows of each token, without details and quotas of over `$3` bytes.
///
/// `opens_part` is true on each provider's first entry in a token, and only that entry can be in `introspected_tokens`.
const READ: &str = concat!(
    "SELECT e.token_hash, e.position, e.consumer, e.issued_at, e.granted_at, e.expires_at, e.part_revoked AS revoked_by_provider,
            e.revoked OR ", is_rolled_back!(""), " AS revoked,
            CASE WHEN e.delegation IS NOT NULL
                 THEN (SELECT delegator FROM delegations WHERE id = e.delegation) END AS delegator,
            e.provider, e.resource, CASE WHEN octet_length(e.quotas) <= $3 THEN e.quotas END AS quotas,
            CASE WHEN greatest(octet_length(e.details), octet_length(e.quotas)) <= $3 THEN e.details END AS details,
            e.server_token, e.access_policy, e.delegation, e.certificate,
            c.class, c.sha256, c.serial, c.fingerprint, c.lineage,
            CASE WHEN e.access_policy IS NOT NULL
                 THEN (SELECT constraints_bytes FROM access_policies WHERE id = e.access_policy) END AS constraints_bytes,
            CASE WHEN e.access_policy IS NOT NULL
                 THEN (SELECT constraints_hash FROM access_policies WHERE id = e.access_policy) END AS constraints_hash,
            CASE WHEN e.delegation IS NOT NULL
                 THEN (SELECT lineage FROM delegations WHERE id = e.delegation) END AS appointing_lineage, ",
    has_basis!(),
    " AS has_basis, e.opens_part AND (SELECT true FROM introspected_tokens
                                      WHERE token_hash = e.token_hash AND position = e.position) IS TRUE AS introspected
     FROM unnest($1::bytea[]) AS asked (hash)
     CROSS JOIN LATERAL (SELECT token_hash, position, consumer, issued_at, granted_at, expires_at, revoked, part_revoked, opens_part,
                                provider, resource, details, quotas, server_token, access_policy, delegation, certificate,
                                stored_at
                         FROM token_entries WHERE token_hash = hash ORDER BY position LIMIT $2) e
     LEFT JOIN consumer_certificates c ON c.id = e.certificate
     WHERE require_primary(3) ORDER BY e.token_hash, e.position"
);

/// A token's hash, with the token or else the consumer of one that was too large to read.
type ReadToken = (TokenHash, Result<StoredToken, Tenant>);

#[derive(Clone, Default)]
pub struct TokenReader {
    pub(super) shared: Arc<SharedValues>,
}

impl TokenReader {
    /// Reads those of the tokens that exist. Of a large one it gives only the consumer, so each token takes bounded time
    /// and memory.
    pub(super) async fn read_small(
        &self,
        connection: &mut PgConnection,
        hashes: &[TokenHash],
    ) -> Result<HashMap<TokenHash, FoundToken>> {
        let found =
            |(hash, token): ReadToken| (hash, token.map_or_else(FoundToken::Large, FoundToken::small));
        Ok(self.read(connection, hashes, true).await?.into_iter().map(found).collect())
    }

    pub(super) async fn read_large(
        &self,
        connection: &mut PgConnection,
        hash: TokenHash,
    ) -> Result<Option<Arc<StoredToken>>> {
        Ok(self.read(connection, &[hash], false).await?.pop().and_then(|(_, token)| token.ok()).map(Arc::new))
    }

    /// With `only_small`, it stops building a token once that turns out to be large.
    async fn read(
        &self,
        connection: &mut PgConnection,
        hashes: &[TokenHash],
        only_small: bool,
    ) -> Result<Vec<ReadToken>> {
        let mut tokens: Vec<ReadToken> = Vec::with_capacity(hashes.len());
        let mut rows = sqlx::query(READ)
            .bind(Vec::from_iter(BTreeSet::from_iter(hashes).into_iter().map(|hash| hash.bytes())))
            // This many rows make a token large whatever they hold, so no more need to be read.
            .bind(only_small.then_some((SMALL_TOKEN_BYTES / WEIGHT_OF_AN_ENTRY + 1) as i64))
            .bind(if only_small { MAX_SMALL_DETAILS } else { i32::MAX })
            .fetch(&mut *connection);
        while let Some(row) = rows.try_next().await? {
            let (hash, row) = (row.try_get(0)?, EntryRow::from_row(&row)?);
            if tokens.last().is_none_or(|(last, _)| *last != hash) {
                tokens.push((hash, Ok(empty_token(&row))));
            }
            if let Some((_, found)) = tokens.last_mut()
                && let Ok(token) = found
            {
                self.shared.add_row(token, &row, self.shared.certificates.get(&row.certificate));
                if only_small && (row.details.is_none() || token.weight() > SMALL_TOKEN_BYTES) {
                    *found = Err(Tenant::of(row.consumer));
                }
            }
        }
        drop(rows);
        let mut whole = Vec::from_iter(tokens.iter_mut().filter_map(|(_, token)| token.as_mut().ok()));
        whole.iter_mut().for_each(|token| spread_provider_flags(token));
        self.add_constraints(connection, whole).await?;
        Ok(tokens)
    }

    /// Gives each entry the constraints of its access policy. An entry whose access policy is gone is ended.
    async fn add_constraints(
        &self,
        connection: &mut PgConnection,
        tokens: Vec<&mut StoredToken>,
    ) -> Result<()> {
        let policies = tokens.iter().flat_map(|token| &token.entries).filter_map(|it| it.terms.as_ref());
        let policies = policies.filter_map(|terms| Some((terms.access_policy?, terms.constraints_hash)));
        let (mut known, missing) = self.shared.cached_constraints(policies);
        if !missing.is_empty() {
            known.extend(self.shared.read_constraints(connection, &missing).await?);
        }
        for token in tokens {
            let mut counted = BTreeSet::new();
            for GrantedEntry { terms, state, .. } in &mut token.entries {
                let Some(Terms { access_policy: Some(id), constraints, .. }) = terms.as_deref_mut() else {
                    continue;
                };
                *constraints = known.get(id).cloned();
                match constraints {
                    Some(json) if counted.insert(*id) => {
                        token.heap_size = token.heap_size.saturating_add(json.get().len() as u32);
                    }
                    None if *state == EntryState::Live => *state = EntryState::BasisDeleted,
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
