//! The `--config` flag, and what commands open with it.

use std::path::PathBuf;

use clap::Args;

use crate::ca::{self, Authority};
use crate::config::Config;
use crate::db::{Database, Db};
use crate::names::Email;
use crate::support::error::Result;

#[derive(Args)]
pub struct ConfigFile {
    /// The settings file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

impl ConfigFile {
    pub fn load(&self) -> Result<Config> {
        Config::load(&self.config)
    }

    pub async fn with_database<T>(&self, work: impl AsyncFnOnce(&Config, &Db) -> Result<T>) -> Result<T> {
        let config = self.load()?;
        let database = Database::open_for_command(&config).await?;
        let outcome = work(&config, database.db()).await;
        database.close().await;
        outcome
    }

    pub async fn with_authority<T>(
        &self,
        work: impl AsyncFnOnce(Authority, &Config, &Db) -> Result<T>,
    ) -> Result<T> {
        // The CA's settings are checked first, so that no embedded database is created for a command that must fail.
        ca::settings(&self.load()?)?;
        self.with_database(async |config, db| work(Authority::new(config, db.clone())?, config, db).await)
            .await
    }
}

/// Parses the value of `--email`.
pub fn email(text: &str) -> Result<Email> {
    Email::parse(text.trim()).map_err(|error| error.context("--email"))
}
