//! What a node holds for API keys, and the check of a presented one.

use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::secret::{PresentedKey, wrong_key};
use super::stored::{ReadKeys, StoredKey};
use super::uses::Uses;
use crate::config::{Config, KeySettings};
use crate::db::{ChangeLog, Db, FactCache};
use crate::identity::caller::Caller;
use crate::identity::teams::Teams;
use crate::identity::trust::Trust;
use crate::support::error::{Error, Result};

/// Clones share the cache.
#[derive(Clone)]
pub struct Keys {
    pub(super) db: Db,
    pub(super) trust: Trust,
    pub(super) teams: Teams,
    pub(super) settings: KeySettings,
    pub(super) uses: Arc<Uses>,
    /// The page that mail about keys points to. It is `None` if no mail is sent.
    pub(super) mailed_url: Option<Arc<str>>,
    log: ChangeLog,
    cache: FactCache<ReadKeys>,
}

impl Keys {
    pub fn start(config: &Config, db: &Db, log: &ChangeLog, teams: Teams) -> Self {
        Self {
            db: db.clone(),
            trust: teams.trust.clone(),
            teams,
            settings: config.keys.clone(),
            uses: Arc::default(),
            mailed_url: config.mail.is_some().then(|| format!("{}/keys", config.console_url()).into()),
            log: log.clone(),
            cache: FactCache::start(db, log, ReadKeys),
        }
    }

    pub fn are_enabled(&self) -> bool {
        self.settings.enabled
    }

    /// The caller that a key proves. Like a certificate's, it must still be admitted by `Trust`, which is what learns of a
    /// deletion on another node.
    pub async fn identify(&self, presented: Result<PresentedKey>, now: DateTime<Utc>) -> Result<Arc<Caller>> {
        if !self.are_enabled() {
            return Err(Error::unauthenticated("this server takes no API keys; call with a certificate"));
        }
        let presented = presented?;
        let mut key = self.find(&presented).await?;
        if now > key.caller.valid_until() {
            // A renewal or a sign-in on another node may just have moved the end.
            self.log.sync().await?;
            key = self.find(&presented).await?;
        }
        self.trust.check(&key.caller, now)?;
        self.uses.note(presented.id, &key.last_use, now);
        Ok(key.caller.clone())
    }

    async fn find(&self, presented: &PresentedKey) -> Result<Arc<StoredKey>> {
        let found = self.cache.get(&presented.id, &mut self.log.track_dependencies()).await?.transpose()?;
        found.filter(|key| presented.has_hash(&key.secret_hash)).ok_or_else(wrong_key)
    }

    /// Fails unless the caller may make, list and delete keys. A limited credential must neither escape its limits by a
    /// new key, nor see or end those of its holder.
    pub fn check_manager(&self, caller: &Caller) -> Result<()> {
        if !self.are_enabled() {
            return Err(Error::not_found(
                "this server takes no API keys; its operator must set keys.enabled",
            ));
        }
        caller.refuse_key("make, list or delete keys")?;
        if caller.is_restricted() {
            return Err(Error::forbidden(
                "an untrusted or can-access certificate cannot make, list or delete keys; use your unrestricted one",
            ));
        }
        Ok(())
    }
}
