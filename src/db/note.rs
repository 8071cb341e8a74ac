//! The note in `data_dir` that says which database this machine's nodes serve. A command that would use another refuses.
//!
//! A machine on which no node has run has no note, and its commands trust their settings.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::ErrorKind::{NotADirectory, NotFound};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use sqlx::PgConnection;

use super::embedded::EmbeddedPostgres;
use super::hosts::{Hosts, RequiredServer};
use super::identity::DatabaseId;
use crate::config::Config;
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, Draft, PUBLIC};

#[derive(PartialEq, Serialize, Deserialize)]
pub struct DatabaseNote {
    pub id: DatabaseId,
    pub is_embedded: bool,
    /// The result of `describe`, which serves only for messages.
    pub description: String,
}

/// Names the database of the settings, with no secret.
pub fn describe(config: &Config) -> String {
    match &config.database.url {
        Some(url) => Hosts::parse(url.expose(), RequiredServer::Primary)
            .map_or_else(|_| "the database at database.url".into(), |hosts| hosts.describe()),
        None => format!("the embedded database in {}", config.data_dir.display()),
    }
}

fn path(config: &Config) -> PathBuf {
    config.data_dir.join("database.json")
}

impl DatabaseNote {
    pub fn read(config: &Config) -> Result<Option<Self>> {
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::bad_input(format!(
                "cannot read {}, which says what database the nodes serve: {cause}; run this as the node's user, \
                 or restart the node, which writes it anew",
                path(config).display()
            ))
        };
        match fs::read(path(config)) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| unreadable(&error)),
            Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(None),
            Err(error) => Err(unreadable(&error)),
        }
    }

    /// Reads the note before a command opens its database, and fails if an embedded one cannot be the noted one. One
    /// that an exchange has moved away from still has the same identity, so that alone would not show it.
    pub fn for_command(config: &Config) -> Result<Option<Self>> {
        match Self::read(config)? {
            Some(note)
                if config.database.url.is_none()
                    && !(note.is_embedded && EmbeddedPostgres::exists_in(&config.data_dir)) =>
            {
                Err(note.other_database(config))
            }
            note => Ok(note),
        }
    }

    /// Fails unless the connection leads to the noted database. It writes nothing, so call it before migrating.
    pub async fn verify(&self, config: &Config, connection: &mut PgConnection) -> Result<()> {
        let is_same = DatabaseId::find(connection).await? == Some(self.id);
        if is_same { Ok(()) } else { Err(self.other_database(config)) }
    }

    pub fn other_database(&self, config: &Config) -> Error {
        let (noted, named, file) = (&self.description, describe(config), path(config));
        let file = file.display();
        Error::conflict(match *noted == named {
            true => format!(
                "{named} is missing, or is not the one that nodes served there, so nothing is done; bring a lost \
                 database back with `dx-auth restore`. To start afresh, start a node, or delete {file}"
            ),
            false => format!(
                "the nodes here serve {noted}, but this command would use {named}, so nothing is done; put their \
                 database.url in the settings file. If the database has changed, restart a node, or delete {file}. \
                 Two exchanges each need a data_dir of their own"
            ),
        })
    }

    /// Notes that the database of the settings, which has this identity, is the one to use from now on.
    pub fn renew(config: &Config, id: DatabaseId) -> Result<()> {
        let note = Self { id, is_embedded: config.database.url.is_none(), description: describe(config) };
        if Self::read(config).is_ok_and(|old| old.as_ref() == Some(&note)) {
            return Ok(());
        }
        let text = serde_json::to_string_pretty(&note).map_err(Error::internal)? + "\n";
        let write = || {
            new_file::create_folder(&config.data_dir)?;
            Draft::new(&path(config), PUBLIC)?.commit(text)?;
            // A command may run as another user, as the mail server's pipe does, so the node's umask must not apply.
            let _ = fs::set_permissions(path(config), Permissions::from_mode(PUBLIC));
            new_file::give_to_owner_of_folder(&path(config));
            Ok(())
        };
        write()
            .map_err(|error: Error| error.context("commands here cannot tell which database the nodes serve"))
    }
}

/// A shared lock on `data_dir`, by which a restore sees a node whose database it does not know.
pub struct ServingLock {
    _folder: File,
}

impl ServingLock {
    /// Gives `None` if `data_dir` cannot be opened or locked, which does not keep a node from serving.
    pub fn acquire(config: &Config) -> Option<Self> {
        let folder = File::open(&config.data_dir).ok()?;
        folder.lock_shared().ok().map(|()| Self { _folder: folder })
    }

    pub fn is_held(config: &Config) -> bool {
        File::open(&config.data_dir)
            .is_ok_and(|folder| matches!(folder.try_lock(), Err(TryLockError::WouldBlock)))
    }
}
