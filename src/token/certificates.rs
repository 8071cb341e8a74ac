//! The certificates that tokens were asked for with, stored once each.

use quick_cache::sync::Cache;

use crate::db::{ChangeLog, Db, Epoch};
use crate::decision::Requester;
use crate::support::error::{Error, Result};

const CACHED: usize = 50_000;

/// The primary key of a row of `consumer_certificates`.
pub type CertificateId = [u8; 16];

pub(super) struct CertificateStore {
    db: Db,
    log: ChangeLog,
    /// The certificates that this node has stored, each with the epoch at which it did. A database that has gone back in
    /// time since then may have lost the row.
    stored: Cache<CertificateId, Epoch>,
}

impl CertificateStore {
    pub fn new(db: Db, log: ChangeLog) -> Self {
        Self { db, log, stored: Cache::new(CACHED) }
    }

    pub async fn store(&self, requester: &Requester) -> Result<()> {
        if self.stored.get(requester.caller.digest()).is_some_and(|since| self.log.is_unchanged(since, [])) {
            return Ok(());
        }
        Box::pin(self.insert(requester)).await
    }

    async fn insert(&self, Requester { caller, consumer, .. }: &Requester) -> Result<()> {
        let since = self.log.epoch();
        let statement = sqlx::query(
            "INSERT INTO consumer_certificates (id, sha256, consumer, class, serial, fingerprint, facts, lineage)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING",
        )
        .bind(caller.digest())
        .bind(caller.sha256())
        .bind(consumer.as_str())
        .bind(i16::from(caller.class()))
        .bind(caller.serial())
        .bind(caller.fingerprint())
        .bind(serde_json::to_string(caller.facts()).map_err(Error::internal)?)
        .bind(caller.lineage().to_bytes());
        self.db.execute(statement).await?;
        self.stored.insert(*caller.digest(), since);
        Ok(())
    }
}
