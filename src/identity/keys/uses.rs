//! When each key was last used. A node notes that in memory and writes it later, so that a use costs no round trip.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use parking_lot::Mutex;
use uuid::Uuid;

use crate::db::Db;
use crate::support::error::Result;

/// The second in which a cached key's use was last noted. It spares a busy key the lock of `Uses`.
#[derive(Default)]
pub(super) struct LastUse(AtomicI64);

/// The uses that this node has not written yet. Only a right secret adds one, so the number of keys bounds them.
#[derive(Default)]
pub(super) struct Uses(Mutex<BTreeMap<Uuid, DateTime<Utc>>>);

impl Uses {
    pub fn note(&self, id: Uuid, LastUse(second): &LastUse, now: DateTime<Utc>) {
        if second.load(Relaxed) != now.timestamp() {
            second.store(now.timestamp(), Relaxed);
            self.0.lock().insert(id, now);
        }
    }

    pub fn unwritten(&self) -> BTreeMap<Uuid, DateTime<Utc>> {
        self.0.lock().clone()
    }

    pub async fn write(&self, db: &Db) -> Result<()> {
        let uses = self.unwritten();
        if uses.is_empty() {
            return Ok(());
        }
        // The rows are locked in order, so that two nodes cannot deadlock.
        let update = sqlx::query(
            "UPDATE api_key_history SET last_used_at = greatest(last_used_at, used.at)
             FROM (SELECT id, at FROM unnest($1::uuid[], $2::timestamptz[]) AS noted (id, at) JOIN api_key_history USING (id)
                   ORDER BY id FOR UPDATE OF api_key_history) used
             WHERE api_key_history.id = used.id",
        );
        db.execute(update.bind(Vec::from_iter(uses.keys())).bind(Vec::from_iter(uses.values()))).await?;
        self.0.lock().retain(|id, at| uses.get(id) != Some(at));
        Ok(())
    }
}
