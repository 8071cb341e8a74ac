//! Records the holders of certificates in `users`, many in a statement.

use sqlx::PgConnection;

use super::party::{Handle, PersonName};
use crate::db::{BatchJob, FactSource, Key, LockOwner, column, lock_key};
use crate::names::Email;
use crate::support::clock;
use crate::support::error::Result;

pub(super) struct RecordHolders;

impl BatchJob for RecordHolders {
    /// An address, and the name if it is to be recorded.
    type Call = (Email, Option<PersonName>);
    /// Whether nothing is left to do. Otherwise the holder's lock was not free, or requests wait to be mailed to it.
    type Answer = bool;

    /// A new holder takes one of Postgres' locks, of which there are few.
    const CAPACITY: usize = 256;

    async fn run(&self, connection: &mut PgConnection, users: &[Self::Call]) -> Result<Vec<bool>> {
        let handles = column(users, |(email, _)| Handle::of_holder(email));
        let names = column(&handles, Handle::lock_name);
        // A new request reads `users` under the same lock. So it either finds the address, or is found by the next query.
        let locked_out: Vec<String> = sqlx::query_scalar(
            "WITH changed AS MATERIALIZED (
                 SELECT handle, email, first_name, last_name, pg_try_advisory_xact_lock(lock) AS is_locked
                 FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::bigint[])
                      AS asked (handle, email, first_name, last_name, lock)
                 WHERE (SELECT asked.first_name IS NULL
                               OR (known.first_name, known.last_name) = (asked.first_name, asked.last_name)
                        FROM users known WHERE known.handle = asked.handle) IS NOT TRUE
             ), stored AS (
                 INSERT INTO users (handle, from_aaa, email, first_name, last_name, learnt_at)
                 SELECT DISTINCT ON (handle) handle, false, email, coalesce(first_name, ''), coalesce(last_name, ''), $6
                 FROM changed WHERE is_locked ORDER BY handle, first_name IS NULL
                 ON CONFLICT (handle) DO UPDATE
                 SET first_name = excluded.first_name, last_name = excluded.last_name, learnt_at = $6
                 WHERE excluded.handle IN (SELECT handle FROM changed WHERE first_name IS NOT NULL)
             ) SELECT ARRAY(SELECT handle FROM changed WHERE NOT is_locked) WHERE commit_durably(3)",
        )
        .bind(&names)
        .bind(column(users, |(email, _)| email.as_str()))
        .bind(column(users, |(_, name)| name.as_ref().map(|name| name.first_name.as_str())))
        .bind(column(users, |(_, name)| name.as_ref().map(|name| name.last_name.as_str())))
        .bind(column(&names, |name| lock_key(Handle::TOPIC, name.as_bytes())))
        .bind(clock::now())
        .fetch_one(&mut *connection)
        .await?;
        let is_done = sqlx::query_scalar(
            "SELECT handle <> ALL ($2) AND (SELECT true FROM access_requests
                                            WHERE provider = handle AND status = 'PENDING' AND NOT announced LIMIT 1) IS NULL
             FROM unnest($1::text[]) WITH ORDINALITY AS asked (handle, number) WHERE require_primary(3) ORDER BY number",
        );
        Ok(is_done.bind(&names).bind(locked_out).fetch_all(connection).await?)
    }
}

impl FactSource for RecordHolders {
    const CACHE_BYTES: usize = 4 << 20;

    /// A recorded holder stays so, unless the database goes back in time.
    fn keys(_: &Self::Call, _: &bool) -> impl IntoIterator<Item = Key> {
        []
    }

    fn heap_size((email, name): &Self::Call, is_done: &bool) -> Option<usize> {
        let names = name.as_ref().map_or(0, |name| name.first_name.len() + name.last_name.len());
        is_done.then_some(48 + email.as_str().len() + names)
    }
}
