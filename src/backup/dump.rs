//! Writes one snapshot of every table, while nodes serve.

use std::path::Path;

use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};
use sqlx::Connection;

use super::archive::{CHECKSUM, CHUNK_BYTES, END_OF_ROWS, Existing, IDENTITY, START};
use super::tables::{self, Table};
use crate::config::Config;
use crate::db::{self, DatabaseId, DatabaseNote, EmbeddedPostgres, migrate};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::new_file::{Draft, SECRET};
use crate::support::progress::Progress;

pub struct Written {
    pub tables: usize,
    pub bytes: usize,
}

/// Writes a backup to `file`. An earlier backup there is replaced only once the new one is complete.
pub async fn back_up(config: &Config, file: &Path, progress: &Progress) -> Result<Written> {
    if let Existing::OtherFile = Existing::at(file) {
        let message = format!("{} exists, and is no backup; name another file", file.display());
        return Err(Error::conflict(message));
    }
    let note = DatabaseNote::for_command(config)?;
    let place = match config.database.url {
        Some(_) => "database.url".to_owned(),
        None => format!("data_dir ({})", config.data_dir.display()),
    };
    // A missing database is not created here, since its empty backup would replace the one that can bring the data
    // back.
    let nothing_there = || {
        Error::not_found(format!(
            "there is no database of dx-auth at {place}, so nothing is written; check that setting, \
             or bring a lost database back with `dx-auth restore`"
        ))
    };
    if config.database.url.is_none() && !EmbeddedPostgres::exists_in(&config.data_dir) {
        return Err(nothing_there());
    }
    let mut writer =
        Writer { draft: Draft::new(file, SECRET)?, digest: Sha256::new(), buffer: Vec::new(), bytes: 0 };
    let tables = db::with_connection(config, async |connection| {
        if let Some(note) = &note {
            note.verify(config, connection).await?;
        }
        let has_tables = sqlx::query_scalar::<_, bool>("SELECT to_regclass($1) IS NOT NULL");
        if !has_tables.bind(migrate::HISTORY_TABLE).fetch_one(&mut *connection).await? {
            return Err(nothing_there());
        }
        migrate::run(connection, config.timezone).await?;
        // A newer schema may admit this release's nodes, but this release would miss its new tables.
        migrate::up_to(connection, None).await?;
        // A node that starts after the database was lost makes a new one, whose backup must not replace the last good one.
        let id = DatabaseId::of(connection).await?;
        if matches!(Existing::at(file), Existing::BackupOf(other) if other != id) {
            return Err(Error::conflict(format!(
                "{} is the backup of another database than {}, so nothing is written; name another file, or bring \
                 a lost database back with `dx-auth restore`",
                file.display(),
                db::describe(config)
            )));
        }
        let tables = tables::list(connection).await?;
        let mut snapshot = connection.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await?;
        // The tables are locked before the first query, which takes the snapshot, so that no migration or restore can
        // get in between.
        let names = Vec::from_iter(tables.iter().map(|table| &*table.name)).join(", ");
        tables::set_up(&mut snapshot).await?;
        tables::execute(&mut snapshot, format!("LOCK {names} IN ACCESS SHARE MODE")).await?;
        let release = env!("CARGO_PKG_VERSION");
        writer.add(format!("{START}\n-- Of {}, by release {release}, at {}\n", config.name, clock::now()))?;
        writer.add(format!("{IDENTITY}{}\n", id.0))?;
        for Table { name, columns } in &tables {
            progress.set(format!("copying {name}"));
            writer.add(format!("COPY {name} ({columns}) FROM stdin;\n"))?;
            let mut rows = snapshot.copy_out_raw(&format!("COPY {name} ({columns}) TO STDOUT")).await?;
            while let Some(row) = rows.try_next().await? {
                if writer.add(row)? {
                    progress.set(format!("copying {name}: {} MiB written in all", writer.bytes >> 20));
                }
            }
            writer.add(END_OF_ROWS)?;
        }
        Ok(tables.len())
    })
    .await?;
    progress.set("writing to the disk");
    writer.finish().map(|bytes| Written { tables, bytes })
}

struct Writer {
    draft: Draft,
    digest: Sha256,
    buffer: Vec<u8>,
    bytes: usize,
}

impl Writer {
    /// Buffers the bytes, and says whether that filled a chunk and wrote it to the file.
    fn add(&mut self, bytes: impl AsRef<[u8]>) -> Result<bool> {
        self.buffer.extend_from_slice(bytes.as_ref());
        if self.buffer.len() < CHUNK_BYTES { Ok(false) } else { self.flush().map(|()| true) }
    }

    fn flush(&mut self) -> Result<()> {
        self.digest.update(&self.buffer);
        self.bytes += self.buffer.len();
        self.draft.write(self.buffer.drain(..))
    }

    fn finish(mut self) -> Result<usize> {
        self.flush()?;
        self.draft.commit(format!("{CHECKSUM}{}\n", hex::encode(self.digest.finalize()))).map(|()| self.bytes)
    }
}
