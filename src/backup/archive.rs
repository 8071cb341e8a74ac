//! A backup's file: a `COPY` block for each table, as in the plain output of `pg_dump`, and then a checksum.
//!
//! The first release had no `backup`, and its manual said to use `pg_dump`. Those files are read too, but no statement
//! in a file is ever run.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use chrono::DateTime;
use regex::bytes::Regex;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;

use crate::db::{DatabaseId, migrate};
use crate::support::error::{Error, Result};
use crate::support::new_file;
use crate::support::progress::Progress;

pub(super) const START: &str = "-- dx-auth backup 1";
pub(super) const IDENTITY: &str = "-- Database: ";
pub(super) const CHECKSUM: &str = "-- SHA-256 of all above: ";
pub(super) const END_OF_ROWS: &str = "\\.\n";
pub(super) const CHUNK_BYTES: usize = 1 << 20;

const PG_DUMP_START: &str = "--\n-- PostgreSQL database dump\n";
const PG_DUMP_END: &str = "-- PostgreSQL database dump complete\n";

/// A line is one row, and Postgres holds no value that is larger than this.
const MAX_LINE_BYTES: u64 = 1 << 30;

/// A backup file that has been checked to be complete, with the position of each table's rows.
pub struct Archive {
    file: File,
    path: PathBuf,
    blocks: HashMap<String, Block>,
    /// The latest migration that the backed-up database had.
    pub(super) version: i64,
    /// The identity of the backed-up database, if the backup is from before it had a table for that.
    pub(super) older_identity: Option<DatabaseId>,
}

struct Block {
    columns: String,
    bytes: Range<u64>,
}

impl Archive {
    pub fn open(path: &Path, progress: &Progress) -> Result<Self> {
        let file = File::open(path).map_err(unreadable(path))?;
        let mut archive =
            Self { file, path: path.to_owned(), blocks: HashMap::new(), version: 0, older_identity: None };
        archive.read_index(progress).map(|()| archive)
    }

    fn read_index(&mut self, progress: &Progress) -> Result<()> {
        let wrong = |cause: &str| Error::bad_input(cause).context(self.path.display());
        let mut reader = BufReader::with_capacity(CHUNK_BYTES, &self.file);
        let start = reader.fill_buf().map_err(unreadable(&self.path))?;
        let has_checksum = start.starts_with(START.as_bytes());
        if !has_checksum && !start.starts_with(PG_DUMP_START.as_bytes()) {
            return Err(wrong(
                "it is no backup of dx-auth; name a file of `dx-auth backup`, and unpack it if it is compressed",
            ));
        }
        let (own_tables, mut digest, mut line) = (migrate::table_names(), Sha256::new(), Vec::new());
        let (mut at, mut is_whole, mut open_block) = (0, false, None::<(String, Block)>);
        let mut read_line = |line: &mut _| reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', line);
        while read_line(&mut line).map_err(unreadable(&self.path))? > 0 {
            let next = at + line.len() as u64;
            if let Some((table, mut block)) = open_block.take_if(|_| line == END_OF_ROWS.as_bytes()) {
                block.bytes.end = at;
                if own_tables.contains(&table) && self.blocks.insert(table, block).is_some() {
                    return Err(wrong(
                        "it holds the tables of several exchanges; dump one schema, with --schema",
                    ));
                }
            } else if let Some((table, _)) = &open_block {
                if table == migrate::HISTORY_TABLE {
                    let version =
                        String::from_utf8_lossy(&line).split('\t').next().and_then(|text| text.parse().ok());
                    self.version = self.version.max(version.unwrap_or(0));
                    self.older_identity =
                        self.older_identity.or(older_identity(&String::from_utf8_lossy(&line)));
                }
            } else if has_checksum && line.starts_with(CHECKSUM.as_bytes()) {
                is_whole =
                    line == format!("{CHECKSUM}{}\n", hex::encode(digest.clone().finalize())).as_bytes();
            } else {
                is_whole = !has_checksum && (is_whole || line == PG_DUMP_END.as_bytes());
                open_block =
                    copy_header(&line).map(|(table, columns)| (table, Block { columns, bytes: next..next }));
            }
            if at >> 20 != next >> 20 {
                progress.set(format!("checking the file: {} MiB", next >> 20));
            }
            digest.update(&line);
            line.clear();
            at = next;
        }
        if !is_whole || open_block.is_some() {
            return Err(wrong("it is damaged or cut short, so nothing was restored; use another copy"));
        }
        self.older_identity.take_if(|_| self.blocks.contains_key("database_identity"));
        if self.version == 0 {
            return Err(wrong(
                "it holds no tables of dx-auth as COPY; use the plain output of pg_dump, without --inserts",
            ));
        }
        if !migrate::versions().any(|known| known == self.version) {
            return Err(wrong(
                "it is from a newer release of dx-auth; restore it with that release or a later one",
            ));
        }
        Ok(())
    }

    /// Copies the rows of the backup's `table` into the table `target`.
    pub(super) async fn load(
        &self,
        connection: &mut PgConnection,
        table: &str,
        target: &str,
        progress: &Progress,
    ) -> Result<()> {
        let Block { columns, bytes } = self.blocks.get(table.trim_matches('"')).ok_or_else(|| {
            Error::bad_input(format!("{} lacks the table {table}; use a whole backup", self.path.display()))
        })?;
        (&self.file).seek(SeekFrom::Start(bytes.start)).map_err(unreadable(&self.path))?;
        let mut copy = connection.copy_in_raw(&format!("COPY {target} ({columns}) FROM STDIN")).await?;
        for at in bytes.clone().step_by(CHUNK_BYTES) {
            let (done, total) = ((at - bytes.start) >> 20, (bytes.end - bytes.start) >> 20);
            progress.set(format!("loading {table}: {done} of {total} MiB"));
            let mut chunk = vec![0; CHUNK_BYTES.min((bytes.end - at) as usize)];
            (&self.file).read_exact(&mut chunk).map_err(unreadable(&self.path))?;
            copy.send(chunk).await?;
        }
        Ok(copy.finish().await.map(drop)?)
    }
}

/// What stands where a backup is to be written.
pub(super) enum Existing {
    /// There is no file, or one that ends before any data.
    Nothing,
    BackupOf(DatabaseId),
    OtherFile,
}

impl Existing {
    /// Reads only the start of the file, which names its database or, in an older backup, holds its first migration.
    pub fn at(path: &Path) -> Self {
        if new_file::first_taken([path]).is_none() {
            return Self::Nothing;
        }
        let mut start = Vec::new();
        if !path.is_file()
            || File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut start)).is_err()
        {
            return Self::OtherFile;
        }
        let start = String::from_utf8_lossy(&start);
        let identity = |line: &str| line.strip_prefix(IDENTITY)?.parse().ok().map(DatabaseId);
        match start.lines().find_map(|line| identity(line).or_else(|| older_identity(line))) {
            Some(id) if start.starts_with(START) => Self::BackupOf(id),
            None if START.starts_with(&*start) || start.starts_with(START) && !start.contains("\nCOPY ") => {
                Self::Nothing
            }
            _ => Self::OtherFile,
        }
    }
}

/// Works out an older database's identity, if the line is the row of its first migration.
fn older_identity(line: &str) -> Option<DatabaseId> {
    let installed_on = line.strip_prefix("1\t")?.split('\t').nth(1)?;
    let created_at = DateTime::parse_from_str(installed_on, "%F %T%.f%#z").ok()?;
    Some(DatabaseId::of_older_database(created_at.to_utc()))
}

/// Parses a `COPY … FROM stdin;` line into its table and columns. The columns go into a statement, so they must be
/// plain names.
fn copy_header(line: &[u8]) -> Option<(String, String)> {
    static HEADER: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let name = r#"(?:[a-z0-9_]+|"[a-z0-9_]+")"#;
        Regex::new(&format!(r"^COPY (?:(?:.+\.)?({name}) \(({name}(?:, {name})*)\)|.*) FROM stdin;\n$")).ok()
    });
    // Another program's table may have any names. Its line gives empty strings, and its rows are skipped.
    let found = HEADER.as_ref()?.captures(line)?;
    let [table, columns] =
        [1, 2].map(|at| String::from_utf8_lossy(found.get(at).map_or(&[], |part| part.as_bytes())));
    Some((table.trim_matches('"').to_owned(), columns.into_owned()))
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::bad_input(format!("cannot read {}: {error}; check its path and permissions", path.display()))
    }
}
