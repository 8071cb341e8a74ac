//! `dx-auth backup` and `dx-auth restore`.

use std::path::PathBuf;

use clap::Args;

use super::config_file::ConfigFile;
use super::stdout::{print, warn};
use crate::backup::{self, Archive};
use crate::support::error::Result;
use crate::support::progress::Progress;

#[derive(Args)]
pub struct BackupArguments {
    #[command(flatten)]
    settings: ConfigFile,
    /// The backup
    file: PathBuf,
}

pub async fn back_up(BackupArguments { settings, file }: BackupArguments) -> Result<()> {
    let config = settings.load()?;
    let written = backup::back_up(&config, &file, &Progress::start("opening the database")).await?;
    let keys =
        config.key_files().into_iter().map(|(setting, key)| format!("  {} ({setting})\n", key.display()));
    print(&format!(
        "{} holds one snapshot of {} tables, in {} KiB.\n\
         It holds no settings, certificate files or keys. Keep a copy of those apart, above all of:\n{}",
        file.display(),
        written.tables,
        written.bytes.div_ceil(1024),
        String::from_iter(keys)
    ))
}

pub async fn restore(BackupArguments { settings, file }: BackupArguments) -> Result<()> {
    let (config, progress) = (settings.load()?, Progress::start("checking the file"));
    let restored = backup::restore(&config, &Archive::open(&file, &progress)?, &progress).await?;
    drop(progress);
    let mut report = format!(
        "{} is restored. Every token is revoked, and every console session is over.\n",
        file.display()
    );
    if restored.had_no_history {
        warn(
            "The database was empty, or not the one that was backed up: revocations, suspensions and certificate records \
             from after the backup are lost. Repeat each later `ca revoke` and `admin suspend` before nodes serve.",
        );
    } else {
        report += "The database's revocations, suspensions and certificate records are kept.\n";
    }
    if !restored.undone.is_empty() {
        report += "Changes since the backup are undone for these people. Tell them before nodes serve:\n";
    }
    for (person, kinds) in restored.undone {
        report += &format!("  {person}: {}\n", Vec::from_iter(kinds).join(", "));
    }
    for subject in restored.suspended_again {
        report += &format!("{subject} is suspended as in the backup; `dx-auth admin resume` lifts that.\n");
    }
    print(&report)
}
