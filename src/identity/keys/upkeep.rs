//! The background tasks for keys.

use std::time::Duration;

use futures_util::FutureExt;

use super::state::Keys;
use crate::db::{delete_batch, earliest_clock};
use crate::support::clock;
use crate::support::error::Result;
use crate::work::Tasks;

const BETWEEN_WRITES: Duration = Duration::from_secs(5);
const BETWEEN_REMINDERS: Duration = Duration::from_secs(60);
const BETWEEN_SWEEPS: Duration = Duration::from_secs(600);

impl Keys {
    pub fn start_tasks(&self, tasks: &mut Tasks) {
        if !self.are_enabled() {
            return;
        }
        tasks.repeat("key_uses", |_| BETWEEN_WRITES, self.clone(), |keys| keys.write_uses().boxed());
        tasks.repeat("expired_keys", |_| BETWEEN_SWEEPS, self.clone(), |keys| keys.delete_expired().boxed());
        if let Some(url) = &self.mailed_url {
            let state = (self.clone(), url.clone());
            let pause = |_| BETWEEN_REMINDERS;
            tasks.repeat("key_reminders", pause, state, |(keys, url)| keys.remind(url, clock::now()).boxed());
        }
    }

    /// Writes when each key was last used on this node.
    pub async fn write_uses(&self) -> Result<()> {
        self.uses.write(&self.db).await
    }

    async fn delete_expired(&self) -> Result<()> {
        let db = &self.db;
        let cutoff = earliest_clock(&mut *db.read().await?, clock::now()).await?;
        while delete_batch(db, "api_keys", "least(expires_at, source_ends_at) < $1", cutoff).await?
            + delete_batch(db, "api_key_history", "keep_until < $1", cutoff).await?
            > 0
        {}
        Ok(())
    }
}
