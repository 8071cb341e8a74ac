//! `dx-auth backup` and `dx-auth restore`.

use std::path::PathBuf;

use clap::Args;

use super::config_file::ConfigFile;
use super::stdout::warn;
use crate::admin::journal::{Journal, JournalContents, Replayed};
use crate::backup::{self, Archive};
use crate::db::{self, DatabaseNote, IfMissing};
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
    if let Some(doubt) = db::doubt_about_embedded(&config, IfMissing::Refuse)? {
        warn(&doubt);
    }
    let written = backup::back_up(&config, &file, &Progress::start("opening the database")).await?;
    let keys =
        config.key_files().into_iter().map(|(setting, key)| format!("  {} ({setting})\n", key.display()));
    settings.print_change(&format!(
        "{} holds one snapshot of {} tables, in {} KiB.\n\
         It holds no settings, certificate files or keys. Keep a copy of those apart, above all of:\n{}\
         Keep {} too, from which a restore repeats later revocations and suspensions.\n",
        file.display(),
        written.tables,
        written.bytes.div_ceil(1024),
        String::from_iter(keys),
        Journal::of(&config).path.display()
    ))
}

pub async fn restore(BackupArguments { settings, file }: BackupArguments) -> Result<()> {
    let (config, progress) = (settings.load()?, Progress::start("checking the file"));
    let (archive, journal) = (Archive::open(&file, &progress)?, Journal::of(&config));
    let contents = journal.read()?;
    let (has_journal, contents) = (contents.is_some(), contents.unwrap_or_default());
    let restored = backup::restore(&config, &archive, &contents, &progress).await?;
    drop(progress);
    if let Ok(Some(note)) = DatabaseNote::read(&config)
        && note.description != db::describe(&config)
    {
        warn(&format!(
            "The nodes here last served {}. They get the restored data only if they have these settings too.",
            note.description
        ));
    }
    let appended = restored.replayed.new_entries.iter().try_for_each(|entry| journal.append(entry));
    for error in
        [DatabaseNote::renew(&config, restored.identity), appended].into_iter().filter_map(Result::err)
    {
        warn(&error.to_string());
    }
    warn_of_skipped_entries(&journal, &contents, &restored.replayed);
    let mut report = format!(
        "{} is restored. Every token is revoked, and every console session is over.\n\
         Any API keys have ended, and their holders must make new ones.\n",
        file.display()
    );
    if restored.had_no_history {
        let journal = journal.path.display();
        let (exception, which) = match has_journal {
            true => (format!("except for what {journal} holds"), " that was run on another machine"),
            false => (format!("and there is no {journal} to bring them back"), ""),
        };
        warn(&format!(
            "The database was empty, or not the one that was backed up: revocations, suspensions and certificate records \
             from after the backup are lost, {exception}. Before nodes serve, repeat each later `ca revoke`, \
             `admin uninvite` and `admin suspend`{which}."
        ));
        if restored.has_teams {
            warn(
                "Members whom a team's owners removed after the backup may be back. Ask each team that `dx-auth admin team \
                 list` shows to check its members.",
            );
        }
    } else {
        report += "The database's revocations, suspensions and certificate records are kept.\n";
    }
    if !restored.replayed.repeated.is_empty() {
        report +=
            &format!("These changes are repeated from the journal:\n{}", lines(&restored.replayed.repeated));
    }
    for serial in &restored.replayed.late_renewals {
        report += &format!("{serial} is revoked, since it was renewed from a revoked certificate.\n");
    }
    if !restored.undone.is_empty() {
        report += "Changes since the backup are undone for these people. Tell them before nodes serve:\n";
    }
    for (person, kinds) in restored.undone {
        report += &format!("  {person}: {}\n", Vec::from_iter(kinds).join(", "));
    }
    if !restored.lost_roles.is_empty() {
        report += &format!(
            "These roles were taken away after the backup, and stay so:\n{}",
            lines(&restored.lost_roles)
        );
    }
    for subject in restored.replayed.suspended_again {
        report += &format!("{subject} is suspended as in the backup; `dx-auth admin resume` lifts that.\n");
    }
    settings.print_change(&report)
}

fn warn_of_skipped_entries(journal: &Journal, contents: &JournalContents, replayed: &Replayed) {
    let journal = journal.path.display();
    for number in &contents.unreadable_lines {
        warn(&format!(
            "Line {number} of the journal {journal} is cut short, damaged or from a newer release, and is skipped. \
             Read it, and repeat its command before nodes serve."
        ));
    }
    if !replayed.foreign.is_empty() {
        warn(&format!(
            "These changes in the journal {journal} were made in another database, and are skipped. Repeat those \
             that concern this exchange:\n{}",
            lines(&replayed.foreign).trim_end()
        ));
    }
}

fn lines(changes: &[String]) -> String {
    changes.iter().map(|change| format!("  {change}\n")).collect()
}
