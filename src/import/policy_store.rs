//! Stores policies from another server, never over what was changed here.

use chrono::{DateTime, Utc};

use crate::acl::{Draft, NewRules, PolicyLock, PolicyState, VersionNotes};
use crate::support::error::Result;

const ACTION: &str = "import";

pub struct ImportedPolicy<'a> {
    pub current: Draft,
    pub previous: Option<Draft>,
    pub comment: &'static str,
    pub changed_at: DateTime<Utc>,
    pub origin: Option<&'a str>,
}

/// What this server has for a provider.
pub enum LocalPolicy {
    Nothing,
    Imported { version: i32, text: String },
    SetByProvider,
    HasReviewers,
}

impl LocalPolicy {
    pub async fn read(lock: &mut PolicyLock<'_>) -> Result<Self> {
        let provider = lock.owner();
        if !PolicyState::read(lock, provider).await?.reviewers.is_empty() {
            return Ok(Self::HasReviewers);
        }
        let latest: Option<(i32, String, String)> = sqlx::query_as(
            "SELECT version, action, source FROM policy_versions WHERE provider = $1 ORDER BY version DESC LIMIT 1",
        )
        .bind(provider.as_str())
        .fetch_optional(&mut **lock)
        .await?;
        Ok(match latest {
            None => Self::Nothing,
            Some((version, action, text)) if action == ACTION => Self::Imported { version, text },
            Some(_) => Self::SetByProvider,
        })
    }
}

impl ImportedPolicy<'_> {
    /// Puts the imported policy in force, and says whether that changed anything.
    pub async fn store(&self, lock: &mut PolicyLock<'_>, here: &LocalPolicy) -> Result<bool> {
        let (mut latest, text_here) = match here {
            LocalPolicy::Nothing => (0, None),
            LocalPolicy::Imported { version, text } if **text != *self.current.source => {
                (*version, Some(text.as_str()))
            }
            _ => return Ok(false),
        };
        if let Some(previous) = self.previous.as_ref().filter(|previous| Some(&*previous.source) != text_here)
        {
            latest += 1;
            self.add(lock, previous, latest, None).await?;
        }
        self.add(lock, &self.current, latest + 1, self.previous.as_ref().map(|_| latest)).await?;
        Ok(true)
    }

    async fn add(
        &self,
        lock: &mut PolicyLock<'_>,
        source: &Draft,
        version: i32,
        previous_version: Option<i32>,
    ) -> Result<()> {
        let (comment, origin) = (Some(self.comment), self.origin);
        let notes = VersionNotes { by: None, comment, certificate_serial: None, origin, approved_by: &[] };
        let rules = NewRules::new(source.clone(), ACTION, previous_version).await?;
        rules.put_in_force(lock, version, &notes, self.changed_at).await.map(drop)
    }
}
