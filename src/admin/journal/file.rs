//! The journal's file, which has one entry on each line, as JSON.

use std::fs::File;
use std::io::ErrorKind::{NotADirectory, NotFound};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::PathBuf;

use super::entry::Entry;
use crate::config::Config;
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, SECRET, cannot_write};

pub struct Journal {
    pub path: PathBuf,
}

#[derive(Default)]
pub struct JournalContents {
    pub(super) entries: Vec<Entry>,
    /// The numbers of the lines that a crash cut short, that are damaged, or that a newer release wrote.
    pub unreadable_lines: Vec<usize>,
}

impl Journal {
    pub fn of(config: &Config) -> Self {
        Self { path: config.data_dir.join("journal") }
    }

    /// Adds the entry of a change that is committed, and waits until it is on the disk.
    pub fn append(&self, entry: &Entry) -> Result<()> {
        let folder = new_file::folder_of(&self.path);
        let line = serde_json::to_string(entry).map_err(Error::internal)?;
        let append = || -> io::Result<()> {
            let is_new = new_file::first_taken([&self.path]).is_none();
            let mut file =
                File::options().read(true).append(true).create(true).mode(SECRET).open(&self.path)?;
            if is_new {
                new_file::give_to_owner_of_folder(&self.path);
            }
            file.lock()?;
            // A line that a crash cut short must not swallow this one.
            let mut last = *b"\n";
            if let Some(end) = file.metadata()?.len().checked_sub(1) {
                file.read_exact_at(&mut last, end)?;
            }
            let start = if last == *b"\n" { "" } else { "\n" };
            file.write_all(format!("{start}{line}\n").as_bytes())?;
            file.sync_all().and_then(|()| File::open(folder)?.sync_all())
        };
        new_file::create_folder(folder)?;
        append().map_err(cannot_write(&self.path))
    }

    /// Gives `None` if there is no journal.
    pub fn read(&self) -> Result<Option<JournalContents>> {
        let unreadable = |error: io::Error| {
            Error::bad_input(format!(
                "cannot read the journal {}: {error}; run this as its owner, or move it away and repeat its changes",
                self.path.display()
            ))
        };
        let file = match File::open(&self.path) {
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => return Ok(None),
            opened => opened.map_err(unreadable)?,
        };
        let mut contents = JournalContents::default();
        for (number, line) in (1..).zip(BufReader::new(file).split(b'\n')) {
            let line = line.map_err(unreadable)?;
            match serde_json::from_slice(&line) {
                Ok(entry) => contents.entries.push(entry),
                Err(_) if line.trim_ascii().is_empty() => {}
                Err(_) => contents.unreadable_lines.push(number),
            }
        }
        Ok(Some(contents))
    }
}
