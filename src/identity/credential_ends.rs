//! The keys, invitations, OpenID accounts and memberships of teams that have ended, or will on a set day. The list is in
//! Postgres, and every node keeps a copy in memory, as it does of revoked certificates.
//!
//! So a token learns that its key was deleted without a read, and a node can store again what a rollback has lost.

use std::hash::Hash;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use smallvec::SmallVec;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::{BucketRow, Db, Mirrored, column, delete_batch};
use crate::support::clock;
use crate::support::error::Result;

/// When each of these ids ended, or will. One that has no end is left out.
pub async fn end_times(connection: &mut PgConnection, ids: &[Uuid]) -> Result<HashMap<Uuid, DateTime<Utc>>> {
    let query = sqlx::query_as(
        "SELECT id::uuid, coalesce(valid_until, recorded_at) FROM credential_ends WHERE id = ANY ($1::uuid[]::text[])",
    );
    Ok(query.bind(ids).fetch_all(connection).await?.into_iter().collect())
}

/// Whether `delete_needless_ends` has anything to do.
pub async fn has_needless_ends(db: &Db, cutoff: DateTime<Utc>) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM credential_ends WHERE keep_until < $1)");
    Ok(query.bind(cutoff).fetch_one(&mut *db.read().await?).await?)
}

/// Deletes the rows whose `keep_until` is before `cutoff`.
pub async fn delete_needless_ends(db: &Db, cutoff: DateTime<Utc>) -> Result<()> {
    while delete_batch(db, "credential_ends", "keep_until < $1", cutoff).await? > 0 {}
    Ok(())
}

/// A row of `credential_ends`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct CredentialEnd {
    id: Uuid,
    /// `None` if it has ended, whatever a node's clock says.
    valid_until: Option<DateTime<Utc>>,
    keep_until: Option<DateTime<Utc>>,
}

/// Each id's `valid_until`. An id has two for a moment, since a mirror adds a changed row before it removes the old one.
#[derive(Default)]
pub(super) struct CredentialEnds(HashMap<Uuid, SmallVec<[Option<DateTime<Utc>>; 1]>>);

impl CredentialEnds {
    pub fn has_ended(&self, id: Uuid) -> bool {
        self.0.get(&id).into_iter().flatten().any(|end| end.is_none_or(|end| end <= clock::now()))
    }

    /// When a credential that has not ended will, if a day is set for that.
    pub fn valid_until(&self, id: Uuid) -> Option<DateTime<Utc>> {
        self.0.get(&id)?.iter().flatten().min().copied()
    }
}

impl Mirrored for CredentialEnds {
    type Row = CredentialEnd;

    const NAME: &str = "credential ends";

    async fn read(
        connection: &mut PgConnection,
        known_stamps: &[Option<Uuid>],
        at_most: i32,
    ) -> Result<Vec<BucketRow<Self::Row>>> {
        let query = sqlx::query_as(
            "SELECT bucket, stamp, id::uuid, valid_until, keep_until FROM changed_buckets('credential_ends', $1, $2)
             LEFT JOIN credential_ends ON bucket_of(id) = bucket WHERE require_primary(3)",
        );
        let rows = query.bind(known_stamps).bind(at_most).fetch_all(connection).await?;
        let row = |(bucket, stamp, id, valid_until, keep_until): (_, _, Option<Uuid>, _, _)| {
            (bucket, stamp, id.map(|id| CredentialEnd { id, valid_until, keep_until }))
        };
        Ok(rows.into_iter().map(row).collect())
    }

    /// Where the database has another end for an id, the earlier one holds.
    async fn store(connection: &mut PgConnection, rows: &[Self::Row]) -> Result<()> {
        let statement = sqlx::query(
            "INSERT INTO credential_ends AS old (id, valid_until, keep_until)
             SELECT id::text, valid_until, keep_until
             FROM unnest($1::uuid[], $2::timestamptz[], $3::timestamptz[]) AS lost (id, valid_until, keep_until)
             WHERE commit_durably(3) ON CONFLICT (id) DO UPDATE
             SET valid_until = excluded.valid_until, keep_until = excluded.keep_until, recorded_at = excluded.recorded_at
             WHERE old.valid_until > coalesce(excluded.valid_until, '-infinity')",
        );
        let statement = statement.bind(column(rows, |row| row.id)).bind(column(rows, |row| row.valid_until));
        Ok(statement.bind(column(rows, |row| row.keep_until)).execute(connection).await.map(drop)?)
    }

    fn content(row: &Self::Row) -> impl Eq + Hash {
        (row.id, row.valid_until)
    }

    fn add(&mut self, row: &Self::Row) {
        self.0.entry(row.id).or_default().push(row.valid_until);
    }

    fn remove(&mut self, row: &Self::Row) {
        let Some(ends) = self.0.get_mut(&row.id) else { return };
        if let Some(index) = ends.iter().position(|end| *end == row.valid_until) {
            ends.swap_remove(index);
            ends.shrink_to_fit();
        }
        if ends.is_empty() {
            self.0.remove(&row.id);
        }
    }
}
