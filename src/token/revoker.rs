//! Revokes whole tokens, or one provider's entries in them.
//!
//! Each node checks expiry by its own clock, so a revocation also marks the tokens that expired after
//! `db::earliest_clock`. Its answer counts only those that are live by this node's clock or by the database's.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::live::{is_rolled_back, live_entries};
use super::secret::{PossibleHashes, TokenHash};
use crate::db::{Db, Transaction, column, earliest_clock};
use crate::identity::{Permission, Standing};
use crate::names::{Email, Fingerprint, Mailboxes, ProviderId, Serial, Side};
use crate::support::clock;
use crate::support::error::{Error, Result};

const AT_ONCE: usize = 10_000;

/// A consumer revokes whole tokens, and a provider only its own entries.
#[derive(Clone, Copy)]
pub enum Revoker<'a> {
    Consumer(&'a Email),
    Provider(&'a Standing),
}

impl<'a> Revoker<'a> {
    pub fn side(self) -> Side<'a> {
        match self {
            Self::Consumer(consumer) => Side::Consumer(consumer),
            Self::Provider(standing) => Side::Provider(standing.id()),
        }
    }

    async fn begin(self, db: &Db) -> Result<Transaction> {
        if let Self::Provider(standing) = self {
            standing.require(Permission::Edit)?;
        }
        db.begin().await
    }

    async fn commit(self, mut transaction: Transaction) -> Result<()> {
        if let Self::Provider(standing) = self {
            standing.confirm(&mut transaction).await?;
        }
        transaction.commit().await
    }
}

pub struct TokenRevoker {
    pub db: Db,
}

impl TokenRevoker {
    /// Revokes all of `tokens`, or none if one is not a live token of that side's. A consumer may name one that
    /// it has revoked before, or that a rollback of the database has revoked. Such a token is not counted.
    pub async fn revoke(
        &self,
        revoker: Revoker<'_>,
        tokens: &[PossibleHashes],
        now: DateTime<Utc>,
    ) -> Result<usize> {
        if tokens.len() > AT_ONCE {
            return Err(Error::bad_input("name 10,000 tokens at most to revoke"));
        }
        let hashes = Vec::from_iter(tokens.iter().flat_map(|token| token.iter()));
        let mut transaction = revoker.begin(&self.db).await?;
        let mut revoked = revoke_live(&mut transaction, revoker.side(), &hashes, now).await?;
        let count = revoked.len();
        if let Revoker::Consumer(consumer) = revoker
            && count < tokens.len()
        {
            revoked.extend(revoked_by_consumer(&mut transaction, consumer, &hashes, now).await?);
        }
        let is_revoked = |token: &PossibleHashes| token.iter().any(|hash| revoked.contains(&hash));
        if let Some((number, token)) = (1..).zip(tokens).find(|(_, token)| !is_revoked(token)) {
            let message =
                format!("entry {number} is not a live token of yours, so nothing was revoked; leave it out");
            return Err(Error::bad_input(message).with_input(token.plain.to_string()));
        }
        revoker.commit(transaction).await?;
        Ok(count)
    }

    /// Revokes those of `hashes` that are live tokens of that side's, passes over the rest, and says how many it revoked.
    pub async fn revoke_any(
        &self,
        revoker: Revoker<'_>,
        hashes: &[TokenHash],
        now: DateTime<Utc>,
    ) -> Result<usize> {
        let mut revoked = 0;
        for some in hashes.chunks(AT_ONCE) {
            let mut transaction = revoker.begin(&self.db).await?;
            revoked += revoke_live(&mut transaction, revoker.side(), some, now).await?.len();
            revoker.commit(transaction).await?;
        }
        Ok(revoked)
    }

    /// Revokes the live tokens that were got with one certificate: whole if the caller is their consumer, and otherwise
    /// only the provider's entries.
    pub async fn revoke_all(
        &self,
        standing: &Standing,
        serial: &Serial,
        fingerprint: &Fingerprint,
        now: DateTime<Utc>,
    ) -> Result<usize> {
        let certificates: Vec<(Vec<u8>, String)> = sqlx::query_as(
            "SELECT id, consumer FROM consumer_certificates WHERE fingerprint = $1 AND serial = $2",
        )
        .bind(fingerprint.as_str())
        .bind(serial.to_string())
        .fetch_all(&mut *self.db.read().await?)
        .await?;
        let mut revoked = 0;
        for (certificate, consumer) in certificates {
            let own = standing.as_consumer().filter(|own| own.as_str() == consumer);
            let revoker = own.map_or(Revoker::Provider(standing), Revoker::Consumer);
            let mut after = (DateTime::UNIX_EPOCH, [0; 32]);
            loop {
                let mut transaction = revoker.begin(&self.db).await?;
                let earliest = earliest_clock(&mut transaction, now).await?;
                let page: Vec<(TokenHash, DateTime<Utc>)> = sqlx::query_as(
                    "SELECT token_hash, granted_at FROM token_entries
                     WHERE consumer = $1 AND granted_at >= $4 AND (granted_at, token_hash) > ($4, $5)
                       AND certificate = $2 AND position = request_start AND expires_at > $3
                     ORDER BY granted_at, token_hash LIMIT $6",
                )
                .bind(&consumer)
                .bind(&certificate)
                .bind(earliest)
                .bind(after.0)
                .bind(after.1)
                .bind(AT_ONCE as i64)
                .fetch_all(&mut *transaction)
                .await?;
                let hashes = column(&page, |(hash, _)| *hash);
                revoked += revoke_live(&mut transaction, revoker.side(), &hashes, now).await?.len();
                revoker.commit(transaction).await?;
                match page.last() {
                    Some((hash, granted_at)) if page.len() == AT_ONCE => after = (*granted_at, hash.bytes()),
                    _ => break,
                }
            }
        }
        Ok(revoked)
    }
}

/// Revokes the provider's entries in those of `hashes` that are live, and says how many tokens those were.
pub async fn revoke_provider_entries(
    connection: &mut PgConnection,
    provider: &ProviderId,
    hashes: &[TokenHash],
    now: DateTime<Utc>,
) -> Result<usize> {
    let mut revoked = 0;
    for some in hashes.chunks(AT_ONCE) {
        revoked += revoke_live(connection, Side::Provider(provider), some, now).await?.len();
    }
    Ok(revoked)
}

/// Revokes those of `hashes` that belong to that side and may be live on some node, and gives those that count as live. A
/// token whose certificate is revoked still does, since a CRL may only have put the certificate on hold.
async fn revoke_live(
    transaction: &mut PgConnection,
    side: Side<'_>,
    hashes: &[TokenHash],
    now: DateTime<Utc>,
) -> Result<BTreeSet<TokenHash>> {
    let (consumer, provider) = match side {
        Side::Consumer(consumer) => (Some(consumer.as_str()), None),
        Side::Provider(provider) => (None, Some(provider.as_str())),
    };
    // A token's first row serves as its lock. The rows are locked in sorted order, so that two revocations cannot deadlock.
    let own: Vec<TokenHash> = sqlx::query_scalar(
        "SELECT token_hash FROM token_entries e
         WHERE token_hash = ANY ($1) AND position = 0 AND (consumer = $2 OR (
             SELECT bool_or(provider = $3) FROM token_entries WHERE token_hash = e.token_hash))
         ORDER BY token_hash FOR UPDATE",
    )
    .bind(column(hashes, |hash| hash.bytes()))
    .bind(consumer)
    .bind(provider)
    .fetch_all(&mut *transaction)
    .await?;
    let found: Vec<(TokenHash, bool)> = sqlx::query_as(concat!(
        "SELECT DISTINCT token_hash, expires_at > earlier_of_clocks($4) FROM ",
        live_entries!("$2", "token_hash = ANY ($1) AND (provider <> $3) IS NOT TRUE")
    ))
    .bind(column(&own, |hash| hash.bytes()))
    .bind(earliest_clock(transaction, now).await?)
    .bind(provider)
    .bind(now)
    .fetch_all(&mut *transaction)
    .await?;
    // A consumer sets `revoked`, and a provider sets `part_revoked`, on the first entry of each provider concerned.
    sqlx::query(
        "UPDATE token_entries SET revoked = revoked OR $2::text IS NOT NULL, part_revoked = part_revoked OR $3::text IS NOT NULL
         WHERE (token_hash, position) IN (
             SELECT token_hash, min(position) FROM token_entries
             WHERE token_hash = ANY ($1) AND (consumer = $2 OR provider = $3) IS TRUE GROUP BY token_hash, provider)",
    )
    .bind(column(&found, |(hash, _)| hash.bytes()))
    .bind(consumer)
    .bind(provider)
    .execute(transaction)
    .await?;
    Ok(found.into_iter().filter_map(|(hash, is_live)| is_live.then_some(hash)).collect())
}

/// Gives those of `hashes` that are the consumer's and have not expired, but are revoked as a whole or by a rollback.
async fn revoked_by_consumer(
    connection: &mut PgConnection,
    consumer: &Email,
    hashes: &[TokenHash],
    now: DateTime<Utc>,
) -> Result<Vec<TokenHash>> {
    let query = sqlx::query_scalar(concat!(
        "SELECT hash FROM (SELECT DISTINCT unnest($1::bytea[])) named (hash) WHERE (
             SELECT bool_and(consumer = $2) AND min(expires_at) > earlier_of_clocks($3) AND (bool_or(revoked) OR ",
        is_rolled_back!("min"),
        ")
             FROM token_entries WHERE token_hash = hash)"
    ));
    let query = query.bind(column(hashes, |hash| hash.bytes())).bind(consumer.as_str()).bind(now);
    Ok(query.fetch_all(connection).await?)
}

/// Revokes the tokens of these people and those got in their name. In all tokens, it also revokes the entries of the
/// `suspended_providers`, each of which is a provider's id or `DOMAIN/`. Says how many unexpired tokens it changed.
pub async fn revoke_for_suspension(
    connection: &mut PgConnection,
    people: &Mailboxes,
    suspended_providers: &[String],
    now: DateTime<Utc>,
) -> Result<i64> {
    // `opens_part` picks each provider's first entry in a token, and `part_revoked` there ends all of that provider's
    // entries.
    let query = sqlx::query_scalar(
        "WITH changed AS (
             UPDATE token_entries e SET revoked = revoked OR is_theirs, part_revoked = part_revoked OR is_suspended FROM (
                 SELECT token_hash, position,
                        position = request_start AND (covers_address($1, consumer) OR covers_address($1, on_behalf_of)) IS TRUE,
                        opens_part AND (provider = ANY ($2) OR split_part(provider, '/', 1) || '/' = ANY ($2))
                 FROM token_entries WHERE expires_at > $4 AND NOT revoked
             ) found (token_hash, position, is_theirs, is_suspended)
             WHERE (e.token_hash, e.position) = (found.token_hash, found.position) AND (is_theirs OR is_suspended AND NOT part_revoked)
             RETURNING e.token_hash, expires_at
         ) SELECT count(DISTINCT token_hash) FROM changed WHERE expires_at > earlier_of_clocks($3)",
    );
    let query = query
        .bind(people.as_str())
        .bind(suspended_providers)
        .bind(now)
        .bind(earliest_clock(connection, now).await?);
    Ok(query.fetch_one(connection).await?)
}

/// Revokes every token, as a restore must. Triggers are off then, so it records the time itself, also for the tokens that
/// the journal's replay has revoked.
pub async fn revoke_all_unexpired(connection: &mut PgConnection) -> Result<()> {
    let revoke = sqlx::query(
        "UPDATE token_entries SET revoked = true, revoked_at = now()
         WHERE position = 0 AND expires_at > now() - $1::interval AND (NOT revoked OR revoked_at IS NULL)",
    );
    Ok(revoke.bind(clock::MAX_SKEW).execute(connection).await.map(drop)?)
}
