//! When a token is live, in SQL.
//!
//! `StoredToken::is_live` and `GrantedEntry::is_live` say the same in Rust, and `tests/api/auth/liveness.rs` checks that
//! the two agree. The Rust side also asks `Trust`, which knows what only a node's memory can: CRLs, the trusted roots, and
//! whom a suspension covers.

use chrono::{DateTime, Utc};
use sqlx::postgres::PgArguments;
use sqlx::query::QueryScalar;
use sqlx::{FromRow, Postgres};

use super::secret::TokenHash;
use crate::db::{Db, earliest_clock, sql_overlaps};
use crate::names::{Email, ProviderId};
use crate::support::error::Result;

/// The condition that the access policy and the delegation which the entry `e` rests on still exist. An entry that a rule
/// gave rests on neither.
macro_rules! has_basis {
    () => {
        "(e.access_policy IS NULL OR (SELECT deleted_at IS NULL FROM access_policies WHERE id = e.access_policy) IS TRUE)
         AND (e.access_policy IS NULL OR e.delegation IS NULL OR (SELECT true FROM delegations WHERE id = e.delegation) IS TRUE)"
    };
}

/// The condition that a token was stored before the database went back in time, and so counts as revoked. It goes by the
/// database's clock, since a node's may be wrong. With `"min"` it is about a group of rows, and with `""` about one.
macro_rules! is_rolled_back {
    ($aggregate:literal) => {
        concat!(
            "(",
            $aggregate,
            "(coalesce(stored_at, issued_at)) <= (SELECT max(revokes_until) FROM rollbacks)) IS TRUE"
        )
    };
}

/// The one definition in SQL: a subquery of the entries `e` that meet `$filter` and are live at the time `$now`. Its
/// columns are `token_hash`, `position`, and the whole token's `expires_at`.
///
/// Any row of a token can end it, so each token's rows are summed up once. A token that lacks its first row has been
/// partly deleted by retention, perhaps with the row that ended it. The column `part_revoked` is set by a provider, and
/// on any one row it ends all of that provider's entries in the token.
///
/// A filter that does not name tokens should also leave out expired entries. One that names them must not, or Postgres may
/// prefer the index on the expiry, which covers much of the table, to the primary key.
macro_rules! live_entries {
    ($now:literal, $filter:expr) => {
        concat!(
            "(SELECT token_hash, entry.position, token.expires_at
              FROM (SELECT token_hash, array_agg(position) AS positions, array_agg(provider) AS providers FROM token_entries e
                    WHERE ", $filter, " AND ", super::live::has_basis!(), " GROUP BY token_hash) picked,
                   LATERAL (SELECT min(expires_at) AS expires_at, array_agg(provider) FILTER (WHERE part_revoked) AS revoking
                            FROM token_entries WHERE token_hash = picked.token_hash
                            HAVING min(expires_at) > ", $now, " AND min(position) = 0 AND NOT bool_or(revoked)
                               AND NOT ", super::live::is_rolled_back!("min"), ") token,
                   unnest(positions, providers) AS entry (position, provider)
              WHERE (entry.provider = ANY (token.revoking)) IS NOT TRUE) live"
        )
    };
}
pub(super) use {has_basis, is_rolled_back, live_entries};

/// The condition that an entry has not expired, and meets the fields of a `LiveTokens`.
macro_rules! asked_for {
    () => {
        concat!(
            "expires_at > $1 AND ($2::text IS NULL OR provider = $2)
         AND ($3::text IS NULL OR covers_address($3, consumer) OR covers_address($3, on_behalf_of))
         AND ($4::text IS NULL OR ",
            sql_overlaps!("resource", "$4"),
            ")"
        )
    };
}

/// The tokens that have a live entry which meets every condition that is given.
#[derive(Clone, Copy, Default)]
pub struct LiveTokens<'a> {
    pub provider: Option<&'a ProviderId>,
    /// The consumer or the delegator. Its `+tag` addresses count too.
    pub person: Option<&'a Email>,
    /// `HOST/NAME`, which may hold `*`. An entry meets it if the two overlap.
    pub resource: Option<&'a str>,
}

impl<'a> LiveTokens<'a> {
    /// Counts the tokens, without those whose certificate this server's own CA has revoked, or whose key or sign-in has
    /// ended. A token still counts if its certificate is revoked only by a CRL, or only because a CA above it is.
    pub async fn count(self, db: &Db, now: DateTime<Utc>) -> Result<i64> {
        let query = concat!("SELECT count(DISTINCT token_hash) FROM ", live_entries!("$1", concat!(asked_for!(),
            " AND certificate NOT IN (SELECT id FROM consumer_certificates JOIN revoked_certificates USING (serial)
                                      WHERE (position(issuer IN lineage) > 0) IS NOT FALSE)
              AND certificate NOT IN (
                  SELECT id FROM consumer_certificates WHERE serial = '' AND (
                      EXISTS (SELECT FROM credential_ends WHERE id = ANY (provenance_ids(lineage)) AND (valid_until > $1) IS NOT TRUE)
                      OR EXISTS (SELECT FROM api_keys JOIN revoked_certificates USING (issuer, serial)
                                 WHERE id = (provenance_ids(consumer_certificates.lineage))[1]::uuid)))")));
        Ok(self.bind(query, now).fetch_one(&mut *db.read().await?).await?)
    }

    /// The tokens to revoke. It errs toward more: it names each token with an entry that meets the conditions and may be
    /// unexpired on some node, even if that entry has ended for another cause.
    pub async fn hashes(self, db: &Db, now: DateTime<Utc>) -> Result<Vec<TokenHash>> {
        let query = concat!("SELECT DISTINCT token_hash FROM token_entries WHERE ", asked_for!());
        let mut connection = db.read().await?;
        let earliest = earliest_clock(&mut connection, now).await?;
        Ok(self.bind(query, earliest).fetch_all(&mut *connection).await?)
    }

    fn bind<T>(self, query: &'static str, now: DateTime<Utc>) -> QueryScalar<'a, Postgres, T, PgArguments>
    where
        (T,): for<'r> FromRow<'r, sqlx::postgres::PgRow>,
    {
        let query = sqlx::query_scalar(query).bind(now).bind(self.provider.map(ProviderId::as_str));
        query.bind(self.person.map(Email::as_str)).bind(self.resource)
    }
}
