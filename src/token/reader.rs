//! Reads tokens back from their rows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use futures_util::TryStreamExt;
use sqlx::{FromRow, PgConnection, Row as _};

use super::assemble::{EntryRow, MAX_SMALL_DETAILS, empty_token, join_parts};
use super::compact::FoundToken;
use super::live::{has_basis, is_rolled_back};
use super::secret::TokenHash;
use super::shared_parts::SharedParts;
use super::stored::{EntryState, GrantedEntry, SMALL_TOKEN_BYTES, StoredToken, Terms, WEIGHT_OF_AN_ENTRY};
use crate::support::error::Result;
use crate::work::Tenant;

/// Gives up to `$2` rows of each token, without details and quotas of over `$3` bytes.
const READ: &str = concat!(
    "SELECT e.token_hash, e.position, e.consumer, e.issued_at, e.granted_at, e.expires_at, e.part_revoked,
            e.revoked OR ", is_rolled_back!("e.issued_at"), " AS revoked,
            CASE WHEN e.delegation IS NOT NULL
                 THEN (SELECT delegator FROM delegations WHERE id = e.delegation) END AS delegator,
            e.provider, e.resource, CASE WHEN octet_length(e.quotas) <= $3 THEN e.quotas END AS quotas,
            CASE WHEN greatest(octet_length(e.details), octet_length(e.quotas)) <= $3 THEN e.details END AS details,
            e.server_token, e.access_policy, e.delegation, e.certificate,
            c.class, c.sha256, c.serial, c.fingerprint, c.lineage,
            CASE WHEN e.access_policy IS NOT NULL
                 THEN (SELECT constraints_bytes FROM access_policies WHERE id = e.access_policy) END AS constraints_bytes,
            CASE WHEN e.delegation IS NOT NULL
                 THEN (SELECT lineage FROM delegations WHERE id = e.delegation) END AS appointing_lineage, ",
    has_basis!(),
    " AS has_basis, e.opens_part AND (SELECT true FROM introspected_tokens
                                      WHERE token_hash = e.token_hash AND position = e.position) IS TRUE AS introspected
     FROM unnest($1::bytea[]) AS asked (hash)
     CROSS JOIN LATERAL (SELECT token_hash, position, consumer, issued_at, granted_at, expires_at, revoked, part_revoked, opens_part,
                                provider, resource, details, quotas, server_token, access_policy, delegation, certificate
                         FROM token_entries WHERE token_hash = hash ORDER BY position LIMIT $2) e
     LEFT JOIN consumer_certificates c ON c.id = e.certificate
     WHERE require_primary(3) ORDER BY e.token_hash, e.position"
);

#[derive(Clone, Default)]
pub struct TokenReader {
    pub(super) shared: Arc<SharedParts>,
}

impl TokenReader {
    /// Those that exist. It takes bounded time and memory for each.
    pub(super) async fn read_small(
        &self,
        connection: &mut PgConnection,
        hashes: &[TokenHash],
    ) -> Result<HashMap<TokenHash, FoundToken>> {
        let tokens = self.read(connection, hashes, true).await?.into_iter();
        Ok(tokens
            .map(|(hash, token)| (hash, token.map_or_else(FoundToken::Large, FoundToken::small)))
            .collect())
    }

    pub(super) async fn read_large(
        &self,
        connection: &mut PgConnection,
        hash: TokenHash,
    ) -> Result<Option<Arc<StoredToken>>> {
        Ok(self.read(connection, &[hash], false).await?.pop().and_then(|(_, token)| token.ok()).map(Arc::new))
    }

    /// With `only_small`, a large token gives just its consumer.
    async fn read(
        &self,
        connection: &mut PgConnection,
        hashes: &[TokenHash],
        only_small: bool,
    ) -> Result<Vec<(TokenHash, Result<StoredToken, Tenant>)>> {
        let mut tokens: Vec<(TokenHash, Result<StoredToken, Tenant>)> = Vec::with_capacity(hashes.len());
        let mut rows = sqlx::query(READ)
            .bind(Vec::from_iter(BTreeSet::from_iter(hashes).into_iter().map(|hash| hash.bytes())))
            // That many rows alone make a token large.
            .bind(only_small.then_some((SMALL_TOKEN_BYTES / WEIGHT_OF_AN_ENTRY + 1) as i64))
            .bind(if only_small { MAX_SMALL_DETAILS } else { i32::MAX })
            .fetch(&mut *connection);
        while let Some(row) = rows.try_next().await? {
            let (hash, row) = (row.try_get(0)?, EntryRow::from_row(&row)?);
            if tokens.last().is_none_or(|(last, _)| *last != hash) {
                tokens.push((hash, Ok(empty_token(&row))));
            }
            if let Some((_, token)) = tokens.last_mut() {
                token.iter_mut().for_each(|token| {
                    self.shared.add_row(token, &row, self.shared.certificates.get(&row.certificate))
                });
                let is_large =
                    |token: &StoredToken| row.details.is_none() || token.weight() > SMALL_TOKEN_BYTES;
                if only_small && token.as_ref().is_ok_and(is_large) {
                    *token = Err(Tenant::of(row.consumer));
                }
            }
        }
        drop(rows);
        let mut whole = Vec::from_iter(tokens.iter_mut().filter_map(|(_, token)| token.as_mut().ok()));
        whole.iter_mut().for_each(|token| join_parts(token));
        self.add_constraints(connection, whole).await?;
        Ok(tokens)
    }

    async fn add_constraints(
        &self,
        connection: &mut PgConnection,
        tokens: Vec<&mut StoredToken>,
    ) -> Result<()> {
        let policies =
            tokens.iter().flat_map(|token| &token.entries).filter_map(|it| it.terms.as_ref()?.access_policy);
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
