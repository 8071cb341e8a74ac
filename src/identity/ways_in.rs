//! Whether anyone can call this exchange without a certificate.

use crate::config::Config;
use crate::db::Db;
use crate::support::error::Result;

const ANY_HOLDER: &str = "SELECT EXISTS (SELECT 1 FROM api_keys) OR EXISTS (SELECT 1 FROM invitations)
    OR EXISTS (SELECT 1 FROM openid_accounts)";

pub struct WaysIn {
    /// Whether this node's settings admit API keys, or a sign-in that needs no invitation.
    is_any_set: bool,
    db: Db,
}

impl WaysIn {
    pub fn new(Config { keys, login, .. }: &Config, db: Db) -> Self {
        Self { is_any_set: keys.enabled || !login.mail_domains.is_empty() || !login.providers.is_empty(), db }
    }

    /// The database is asked too, since an invitation is in no setting, and another node may have other settings.
    pub async fn admit_without_certificate(&self) -> Result<bool> {
        Ok(self.is_any_set || sqlx::query_scalar(ANY_HOLDER).fetch_one(&mut *self.db.read().await?).await?)
    }
}
