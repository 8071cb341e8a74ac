//! What tells one exchange's database from another, whatever its URL. A replica and a restored copy keep it.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::support::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, sqlx::Type)]
#[sqlx(transparent)]
pub struct DatabaseId(pub Uuid);

impl DatabaseId {
    /// The identity of a migrated database.
    pub async fn of(connection: &mut PgConnection) -> Result<Self> {
        let id = sqlx::query_scalar("SELECT id FROM database_identity").fetch_optional(connection).await?;
        id.ok_or_else(|| {
            Error::database_unavailable("its identity is missing, as in the middle of a restore")
        })
    }

    /// Gives `None` for a database that is empty, or that no node or command of this release has migrated.
    pub async fn find(connection: &mut PgConnection) -> Result<Option<Self>> {
        let exists = sqlx::query_scalar("SELECT to_regclass('database_identity') IS NOT NULL");
        if exists.fetch_one(&mut *connection).await? {
            Self::of(connection).await.map(Some)
        } else {
            Ok(None)
        }
    }

    /// The identity that migration 28 gives to an older database, whose first migration ran at `created_at`.
    pub fn of_older_database(created_at: DateTime<Utc>) -> Self {
        let digest = Sha256::digest(created_at.timestamp_micros().to_be_bytes());
        Self(Uuid::from_bytes(digest.first_chunk().copied().unwrap_or_default()))
    }
}
