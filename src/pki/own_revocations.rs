//! What this exchange's own CA has revoked. The list is in Postgres, and every node keeps a copy in memory.

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use futures_util::TryStreamExt;
use parking_lot::RwLock;
use sqlx::PgConnection;
use tokio::sync::Mutex;

use super::lineage::{IssuerAndSerial, IssuerId};
use crate::db::{ChangeLog, Db, Epoch, Key};
use crate::names::Serial;
use crate::support::clock;
use crate::support::error::{Error, Result};

/// A number below the `number` of every row, for reading them all.
const NONE_READ: i64 = -1;

/// Stores a revocation, which holds on every node once it is committed. Revoking again changes nothing.
pub async fn record_revocation(
    connection: &mut PgConnection,
    issuer: &IssuerId,
    serial: &Serial,
    now: DateTime<Utc>,
) -> Result<()> {
    let query = "INSERT INTO revoked_certificates (issuer, serial, revoked_at) VALUES ($1, $2, $3)
                 ON CONFLICT DO NOTHING";
    let query = sqlx::query(query).bind(issuer.as_bytes()).bind(serial.to_string()).bind(now);
    query.execute(connection).await?;
    Ok(())
}

pub struct OwnRevocations {
    db: Db,
    log: ChangeLog,
    key: Key,
    /// The change log's key for an update or deletion of a row, which only an operator makes.
    rewritten_key: Key,
    copy: RwLock<Snapshot>,
    loading: Mutex<()>,
}

struct Snapshot {
    since: Epoch,
    rollbacks: u64,
    last_number: i64,
    issuers: HashMap<Serial, Vec<IssuerId>>,
}

impl Snapshot {
    /// The revocations that this snapshot has and that a rollback has removed from `later`. Without a rollback in
    /// between there are none: what is missing then was deleted by an operator.
    fn lost_in(&self, later: &Self) -> Vec<(IssuerId, Serial)> {
        if self.rollbacks == later.rollbacks {
            return Vec::new();
        }
        let mut lost = Vec::new();
        for (serial, issuers) in &self.issuers {
            let kept = later.issuers.get(serial).map_or(&[][..], Vec::as_slice);
            lost.extend(issuers.iter().filter(|id| !kept.contains(id)).map(|id| (*id, serial.clone())));
        }
        lost
    }
}

impl OwnRevocations {
    pub async fn load(db: Db, log: ChangeLog) -> Result<Self> {
        let copy = read_after(&db, &log, NONE_READ).await?.into();
        let [key, rewritten_key] =
            ["revocations", "rewritten revocations"].map(|name| Key::of_words(&[name]));
        Ok(Self { db, log, key, rewritten_key, copy, loading: Mutex::new(()) })
    }

    /// Brings the copy up to date with the changes that this node has applied. Returns the revocations' key in the
    /// change log.
    pub async fn refresh(&self) -> Result<Key> {
        if !self.is_unchanged(self.key) {
            Box::pin(self.read_changes()).await?;
        }
        Ok(self.key)
    }

    fn is_unchanged(&self, key: Key) -> bool {
        self.log.is_unchanged(self.copy.read().since, [key])
    }

    async fn read_changes(&self) -> Result<()> {
        let _loading = self.loading.lock().await;
        if self.is_unchanged(self.key) {
            return Ok(());
        }
        let last_number = self.copy.read().last_number;
        let later = read_after(&self.db, &self.log, last_number).await?;
        // This is checked after the read, so that no rewrite can go unnoticed between the two steps.
        if !self.is_unchanged(self.rewritten_key) {
            let mut all = read_after(&self.db, &self.log, NONE_READ).await?;
            while self.record_lost(&all).await? {
                all = read_after(&self.db, &self.log, NONE_READ).await?;
            }
            *self.copy.write() = all;
            return Ok(());
        }
        let mut copy = self.copy.write();
        (copy.since, copy.last_number) = (later.since, later.last_number);
        for (serial, issuers) in later.issuers {
            copy.issuers.entry(serial).or_default().extend(issuers);
        }
        Ok(())
    }

    /// Revokes again what a database that went back in time has lost. Returns false if nothing was lost.
    async fn record_lost(&self, stored: &Snapshot) -> Result<bool> {
        let lost = self.copy.read().lost_in(stored);
        if lost.is_empty() {
            return Ok(false);
        }
        let mut transaction = self.db.begin().await?;
        for (issuer, serial) in &lost {
            record_revocation(&mut transaction, issuer, serial, clock::now()).await?;
        }
        transaction.commit().await?;
        let count = lost.len();
        tracing::warn!(count, "revoked again the certificates whose revocation the database had lost");
        Ok(true)
    }

    pub fn revokes(&self, IssuerAndSerial { issuer, serial, .. }: &IssuerAndSerial) -> bool {
        self.copy.read().issuers.get(serial).is_some_and(|issuers| issuers.contains(issuer))
    }

    pub fn has_serial(&self, serial: &Serial) -> bool {
        self.copy.read().issuers.contains_key(serial)
    }
}

async fn read_after(db: &Db, log: &ChangeLog, last_number: i64) -> Result<Snapshot> {
    let mut copy =
        Snapshot { since: log.epoch(), rollbacks: log.rollbacks(), last_number, issuers: HashMap::default() };
    let mut connection = db.read_by_index().await?;
    let query = sqlx::query_as("SELECT issuer, serial, number FROM revoked_certificates WHERE number > $1");
    let mut rows = query.bind(last_number).fetch(&mut *connection);
    while let Some::<(Vec<u8>, String, i64)>((issuer, serial, number)) = rows.try_next().await? {
        let (issuer, serial) = IssuerId::from_bytes(&issuer)
            .zip(Serial::parse(&serial).ok())
            .ok_or_else(|| Error::internal("a row of revoked_certificates is damaged"))?;
        copy.issuers.entry(serial).or_default().push(issuer);
        copy.last_number = copy.last_number.max(number);
    }
    Ok(copy)
}
