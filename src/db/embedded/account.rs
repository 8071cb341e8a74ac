//! The system account that Postgres runs as. Postgres refuses to run as root, so root runs it under another account.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown};
use std::path::Path;

use tokio::process::Command;

use crate::support::error::{Error, Result};

#[derive(Clone, Copy)]
pub enum OsAccount {
    Own,
    Other { user: u32, group: u32 },
}

impl OsAccount {
    pub async fn for_cluster(cluster: &Path) -> Result<Self> {
        if !rustix::process::geteuid().is_root() {
            return Ok(Self::Own);
        }
        // Files stay with their owner, who may be the user behind `sudo`.
        if let Ok(found) = cluster.metadata()
            && found.uid() != 0
        {
            return Ok(Self::Other { user: found.uid(), group: found.gid() });
        }
        for name in ["postgres", "nobody"] {
            if let (Some(user), Some(group)) = (look_up("-u", name).await, look_up("-g", name).await) {
                return Ok(Self::Other { user, group });
            }
        }
        Err(Error::bad_input(
            "Postgres does not run as root, and there is no account to lend it; run `useradd --system postgres`",
        ))
    }

    /// A command that runs as this account, untouched by `PG…` variables and by the locale.
    pub fn command(self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir("/").env_clear().env("LC_ALL", "C");
        command.envs(std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH"));
        if let Self::Other { user, group } = self {
            command.uid(user).gid(group);
        }
        command
    }

    /// Gives a folder the mode and owner that Postgres demands, which one that was restored from a backup may lack.
    pub fn take_over(self, folder: &Path) -> io::Result<()> {
        fs::set_permissions(folder, Permissions::from_mode(0o700))?;
        match self {
            Self::Other { user, group } if folder.metadata()?.uid() != user => chown_all(folder, user, group),
            _ => Ok(()),
        }
    }
}

/// Changes the owner of a whole tree. The top folder comes last, so that an interrupted run is noticed and repeated.
fn chown_all(folder: &Path, user: u32, group: u32) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            chown_all(&entry.path(), user, group)?;
        } else {
            lchown(entry.path(), Some(user), Some(group))?;
        }
    }
    lchown(folder, Some(user), Some(group))
}

async fn look_up(which: &str, name: &str) -> Option<u32> {
    let output = Command::new("/usr/bin/env").env_clear().args(["id", which, name]).output().await.ok()?;
    String::from_utf8(output.stdout).ok()?.trim().parse().ok()
}
