//! The live tokens of a person, a provider or a resource, for counting and revoking them together.

use chrono::{DateTime, Utc};
use sqlx::postgres::PgArguments;
use sqlx::query::QueryScalar;
use sqlx::{PgConnection, Postgres};

use super::reader::has_basis;
use super::secret::TokenHash;
use crate::db::{Db, like_pattern};
use crate::names::{Email, Mailboxes, ProviderId};
use crate::support::error::Result;

/// The SQL for the entries `e` that `LiveTokens` picks, and that have not expired.
macro_rules! picked {
    () => {
        "FROM token_entries e
         WHERE expires_at > $1 AND ($2::text IS NULL OR provider = $2) AND ($3::text IS NULL OR covers_address($3, consumer) OR covers_address($3, on_behalf_of))
           AND ($4::text IS NULL OR resource LIKE $5 OR $4 LIKE replace(replace(resource, '_', '\\_'), '*', '%'))"
    };
}

/// Those with an entry that meets all that is given.
#[derive(Clone, Copy, Default)]
pub struct LiveTokens<'a> {
    pub provider: Option<&'a ProviderId>,
    /// Their consumer, or whom that acted for; with its `LOCAL+anything@DOMAIN`.
    pub person: Option<&'a Email>,
    /// `HOST/NAME`, which may hold `*`.
    pub resource: Option<&'a str>,
}

impl<'a> LiveTokens<'a> {
    /// A token whose certificate is revoked only by a CRL, or with a CA above it, still counts.
    pub async fn count(self, db: &Db, now: DateTime<Utc>) -> Result<i64> {
        let query = concat!(
            "SELECT count(DISTINCT token_hash) ", picked!(), " AND ", has_basis!(),
            " AND (issued_at <= (SELECT max(revokes_until) FROM rollbacks)) IS NOT TRUE
              AND NOT EXISTS (SELECT FROM token_entries WHERE token_hash = e.token_hash
                                  AND (revoked OR expires_at <= $1 OR part_revoked AND provider = e.provider))
              AND certificate NOT IN (SELECT id FROM consumer_certificates JOIN revoked_certificates USING (serial)
                                      WHERE (position(issuer IN lineage) > 0) IS NOT FALSE)"
        );
        Ok(self.bind(query, now).fetch_one(&mut *db.read().await?).await?)
    }

    /// It may name some that are not live.
    pub async fn hashes(self, db: &Db, now: DateTime<Utc>) -> Result<Vec<TokenHash>> {
        let query = concat!("SELECT DISTINCT token_hash ", picked!());
        Ok(self.bind(query, now).fetch_all(&mut *db.read().await?).await?)
    }

    fn bind<T>(self, query: &'static str, now: DateTime<Utc>) -> QueryScalar<'a, Postgres, T, PgArguments>
    where
        (T,): for<'r> sqlx::FromRow<'r, sqlx::postgres::PgRow>,
    {
        let query = sqlx::query_scalar(query).bind(now).bind(self.provider.map(ProviderId::as_str));
        query.bind(self.person.map(Email::as_str)).bind(self.resource).bind(self.resource.map(like_pattern))
    }
}

/// Revokes the tokens of these people and those got in their name, and the parts of all tokens that are for the
/// `closed` providers, each an id or `DOMAIN/`. Says how many tokens it marked.
pub async fn revoke_for_suspension(
    connection: &mut PgConnection,
    people: &Mailboxes,
    closed: &[String],
    now: DateTime<Utc>,
) -> Result<i64> {
    // Those that expired within the hour are included, for a node whose clock is behind.
    let query = sqlx::query_scalar(
        "WITH marked AS (
             UPDATE token_entries e SET revoked = revoked OR is_theirs, part_revoked = part_revoked OR is_closed FROM (
                 SELECT token_hash, position,
                        position = request_start AND (covers_address($1, consumer) OR covers_address($1, on_behalf_of)) IS TRUE,
                        opens_part AND (provider = ANY ($2) OR split_part(provider, '/', 1) || '/' = ANY ($2))
                 FROM token_entries WHERE expires_at > $3 - interval '1 hour' AND NOT revoked
             ) found (token_hash, position, is_theirs, is_closed)
             WHERE (e.token_hash, e.position) = (found.token_hash, found.position) AND (is_theirs OR is_closed AND NOT part_revoked)
             RETURNING e.token_hash, expires_at
         ) SELECT count(DISTINCT token_hash) FROM marked WHERE expires_at > $3",
    );
    Ok(query.bind(people.as_str()).bind(closed).bind(now).fetch_one(connection).await?)
}
