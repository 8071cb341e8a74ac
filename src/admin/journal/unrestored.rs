//! Finds the journal's revocations and suspensions that a database lacks, because it took the place of a lost one
//! without a restore.

use super::entry::Change;
use super::file::Journal;
use super::replay::databases_behind;
use crate::config::Config;
use crate::db::{DatabaseId, EmbeddedPostgres};
use crate::support::error::{Error, Result};

impl Journal {
    /// Says what the database lacks, if anything, and names the cures. `None` stands for a database with no identity yet.
    pub fn describe_unrestored(&self, database: Option<DatabaseId>) -> Result<Option<String>> {
        let entries = self.read()?.unwrap_or_default().entries;
        let known = databases_behind(&entries, database);
        let is_lacking = entries.iter().any(|entry| {
            !known.contains(&entry.database)
                && matches!(
                    entry.change,
                    Change::Suspend { .. } | Change::Revoke { .. } | Change::RevokeAddress { .. }
                )
        });
        Ok(is_lacking.then(|| {
            format!(
                "the journal {} holds revocations or suspensions of another database, and a node on this one admits \
                 those people again; bring a lost database back with `dx-auth restore`, or move the journal away to \
                 start afresh",
                self.path.display()
            )
        }))
    }

    /// Logs what the database that a node has begun to serve lacks.
    pub fn log_unrestored(config: &Config, database: DatabaseId) {
        match Self::of(config).describe_unrestored(Some(database)) {
            Ok(Some(lack)) => tracing::error!("{lack}"),
            Ok(None) => {}
            Err(error) => tracing::warn!("{error}"),
        }
    }

    /// Fails if a node would create an empty embedded database in place of the one that the journal is about. A journal
    /// that cannot be read stops no node.
    pub fn refuse_new_embedded_database(config: &Config) -> Result<()> {
        if config.database.url.is_none()
            && !EmbeddedPostgres::exists_in(&config.data_dir)
            && let Ok(Some(lack)) = Self::of(config).describe_unrestored(None)
        {
            return Err(Error::conflict(format!(
                "database.url is not set, and no new embedded database is made in {}: {lack}",
                config.data_dir.display()
            )));
        }
        Ok(())
    }
}
