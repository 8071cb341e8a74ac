//! The `--config` flag, and what commands open with it.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use chrono::{Datelike, NaiveDate};
use clap::Args;

use super::stdout::{print, warn};
use crate::admin::Admin;
use crate::ca::{self, Authority};
use crate::config::Config;
use crate::db::{self, Database, Db, IfMissing};
use crate::names::Email;
use crate::support::error::Result;
use crate::support::progress::Progress;

#[derive(Args)]
pub struct ConfigFile {
    /// The settings file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    #[arg(skip)]
    loaded: OnceLock<Box<Result<Config>>>,
}

impl ConfigFile {
    pub fn path(&self) -> &Path {
        &self.config
    }

    /// Reads the settings once, so that all steps of a command see the same.
    pub fn load(&self) -> Result<Config> {
        *self.loaded.get_or_init(|| Box::new(Config::load(&self.config))).clone()
    }

    pub async fn with_database<T>(
        &self,
        if_missing: IfMissing,
        work: impl AsyncFnOnce(&Config, &Db) -> Result<T>,
    ) -> Result<T> {
        let config = self.load()?;
        if let Some(doubt) = db::doubt_about_embedded(&config, if_missing)? {
            warn(&doubt);
        }
        let database = Database::open_for_command(&config, if_missing).await?;
        let outcome = work(&config, database.db()).await;
        database.close().await;
        outcome
    }

    pub async fn with_authority<T>(
        &self,
        if_missing: IfMissing,
        work: impl AsyncFnOnce(Authority, &Config, &Db) -> Result<T>,
    ) -> Result<T> {
        // The CA's settings are checked first, so that no embedded database is created for a command that must fail.
        ca::settings(&self.load()?)?;
        self.with_database(if_missing, async |config, db| {
            work(Authority::new(config, db.clone())?, config, db).await
        })
        .await
    }

    pub async fn with_admin<T>(&self, work: impl AsyncFnOnce(Admin) -> Result<T>) -> Result<T> {
        let _progress = Progress::start(
            "working in the database; many live tokens, or the end of an upgrade, take a while",
        );
        self.with_database(IfMissing::Refuse, async |config, db| {
            work(Admin::new(config, db.clone(), warn)).await
        })
        .await
    }

    /// The sentence that names the database in which a command has worked.
    pub fn database_sentence(&self) -> Result<String> {
        Ok(format!("This concerns {}.", db::describe(&self.load()?)))
    }

    /// Prints the report of a change, and names the database that it was made in.
    pub fn print_change(&self, report: &str) -> Result<()> {
        print(&format!("{report}{}\n", self.database_sentence()?))
    }
}

/// Parses the value of `--email`.
pub fn email(text: &str) -> Result<Email> {
    Email::parse(text.trim()).map_err(|error| error.context("--email"))
}

/// Parses the value of `--until`.
pub fn day(text: &str) -> Result<NaiveDate, &'static str> {
    let day = NaiveDate::parse_from_str(text, "%F").ok().filter(|day| (1000..9999).contains(&day.year()));
    day.ok_or("write a day like 2030-08-17")
}
