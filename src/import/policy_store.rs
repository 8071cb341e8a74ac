//! Stores policies from another server, never over what was changed here.

use chrono::{DateTime, Utc};

use crate::acl::{NewVersion, Reviewers, lock_policy};
use crate::aperture::Policy;
use crate::db::Transaction;
use crate::names::ProviderId;
use crate::support::error::{Error, Result};

const ACTION: &str = "import";

pub struct ImportedSource {
    pub text: String,
    pub policy: Policy,
}

pub struct ImportedPolicy {
    pub provider: ProviderId,
    pub current: ImportedSource,
    pub previous: Option<ImportedSource>,
    pub comment: &'static str,
    pub changed_at: DateTime<Utc>,
    pub origin: Option<String>,
}

/// What this server has for a provider.
pub enum PolicyHere {
    Nothing,
    Imported { version: i32, text: String },
    SetByProvider,
    HasReviewers,
}

impl PolicyHere {
    pub async fn read(transaction: &mut Transaction, provider: &ProviderId) -> Result<Self> {
        lock_policy(transaction, provider).await?;
        if !Reviewers::read(transaction, provider).await?.are_none() {
            return Ok(Self::HasReviewers);
        }
        let latest: Option<(i32, String, String)> = sqlx::query_as(
            "SELECT version, action, source FROM policy_versions WHERE provider = $1 ORDER BY version DESC LIMIT 1",
        )
        .bind(provider.as_str())
        .fetch_optional(&mut **transaction)
        .await?;
        Ok(match latest {
            None => Self::Nothing,
            Some((version, action, text)) if action == ACTION => Self::Imported { version, text },
            Some(_) => Self::SetByProvider,
        })
    }
}

impl ImportedPolicy {
    /// Puts it in force, and says whether that changed anything.
    pub async fn store(&self, transaction: &mut Transaction, here: &PolicyHere) -> Result<bool> {
        let (mut latest, text_here) = match here {
            PolicyHere::Nothing => (0, None),
            PolicyHere::Imported { version, text } if *text != self.current.text => (*version, Some(text)),
            _ => return Ok(false),
        };
        if let Some(previous) = self.previous.as_ref().filter(|previous| Some(&previous.text) != text_here) {
            latest += 1;
            self.add(transaction, previous, latest, None).await?;
        }
        self.add(transaction, &self.current, latest + 1, self.previous.as_ref().map(|_| latest)).await?;
        Ok(true)
    }

    async fn add(
        &self,
        transaction: &mut Transaction,
        source: &ImportedSource,
        version: i32,
        previous_version: Option<i32>,
    ) -> Result<()> {
        let new = NewVersion {
            provider: &self.provider,
            version,
            source: &source.text,
            compiled: source.policy.to_bytes(),
            action: ACTION,
            previous_version,
            comment: Some(self.comment),
            changed_at: self.changed_at,
            certificate_serial: None,
            origin: self.origin.as_deref(),
            approved_by: &[],
        };
        let raced = || {
            Error::conflict(format!("{} changed its policy just now; run the import again", self.provider))
        };
        new.put_in_force(transaction).await?.map(drop).ok_or_else(raced)
    }
}
