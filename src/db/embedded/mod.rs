//! A real Postgres, run from `data_dir` for as long as any process uses it.
//!
//! No process id is trusted, since ids are reused and zombies keep theirs. It relies on two things that the kernel
//! releases when a process exits, for whatever reason:
//!
//! - Every process of Postgres inherits a lock on the cluster's folder. If the lock is free, none is running.
//! - Every process that uses the database (a "user") holds a named pipe open. When the last one closes it, Postgres is
//!   told to stop.

mod account;
mod folder;
mod launch;
mod programs;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, Connection};
use tokio::process::Child;
use tokio::time::{sleep, timeout};

use self::account::OsAccount;
use self::folder::{DataFolder, FolderLock, POLL_INTERVAL, unusable};
use self::launch::{Launcher, NAME, PORT};
use self::programs::Programs;
use crate::support::error::{Error, Result};

/// Long enough to recover from a crash under load.
const START_TIMEOUT: Duration = Duration::from_secs(180);

const STOP_TIMEOUT: Duration = Duration::from_secs(5);

pub struct EmbeddedPostgres {
    folder: DataFolder,
    max_connections: u32,
    socket_folder: PathBuf,
    /// Kept open, since the path `socket_folder` may lead through this descriptor.
    _anchor: File,
    /// This process's end of the users' pipe.
    users_pipe: Mutex<Option<File>>,
}

impl EmbeddedPostgres {
    /// Joins the Postgres that runs from `data_dir`, or starts it; the first time, creates it.
    pub async fn start(data_dir: &Path, max_connections: u32) -> Result<Self> {
        let folder = DataFolder::open(data_dir)?;
        let lock = folder.lock().await?;
        let users_pipe = folder.join().await?;
        if !folder.has_cluster() {
            create_cluster(&folder).await?;
        }
        let (socket_folder, anchor) = folder.socket_folder()?;
        let users_pipe = Mutex::new(Some(users_pipe));
        let postgres = Self { folder, max_connections, socket_folder, _anchor: anchor, users_pipe };
        postgres.wait_until_ready(&lock).await?;
        Ok(postgres)
    }

    pub(crate) fn exists_in(data_dir: &Path) -> bool {
        // A folder that this user may not read counts as existing, so that opening it reports the error.
        !DataFolder::at(data_dir).is_ok_and(|folder| matches!(folder.cluster().try_exists(), Ok(false)))
    }

    /// A folder that this user may not read counts as running, so that opening it reports the error.
    pub(super) fn is_running_in(data_dir: &Path) -> bool {
        let lock = || DataFolder::at(data_dir).and_then(|folder| FolderLock::try_acquire(&folder.cluster()));
        Self::exists_in(data_dir) && !matches!(lock(), Ok(Some(_)))
    }

    /// Checks that the database could be created, without creating or downloading anything. Returns whether Postgres is
    /// installed.
    pub(crate) async fn check_creatable(data_dir: &Path) -> Result<bool> {
        let nearest = data_dir.ancestors().find(|folder| folder.exists()).unwrap_or(data_dir);
        rustix::fs::access(nearest, rustix::fs::Access::WRITE_OK)
            .map_err(|error| unusable(nearest)(error.into()))?;
        let account = OsAccount::for_cluster(&DataFolder::at(data_dir)?.cluster()).await?;
        Ok(Programs::installed(None, account).await?.is_some())
    }

    /// How to connect. The socket's path is valid in this process only.
    pub fn options(&self) -> PgConnectOptions {
        let options = PgConnectOptions::new_without_pgpass().socket(&self.socket_folder).port(PORT);
        options.username(NAME).database(NAME).ssl_mode(PgSslMode::Disable)
    }

    pub fn has_stopped(&self) -> bool {
        matches!(FolderLock::try_acquire(&self.folder.cluster()), Ok(Some(_)))
    }

    pub async fn ensure_running(&self) -> Result<()> {
        self.wait_until_ready(&self.folder.lock().await?).await
    }

    /// Ends this process's use. The last user waits here while Postgres stops.
    pub async fn leave(&self) {
        let stop = async {
            let lock = self.folder.lock().await;
            drop(self.users_pipe.lock().take());
            if lock.is_ok() && self.folder.remove_pipe_if_unused() {
                while !self.has_stopped() {
                    sleep(POLL_INTERVAL).await;
                }
            }
        };
        if timeout(STOP_TIMEOUT, stop).await.is_err() {
            tracing::warn!("the embedded Postgres is slow to stop, and will finish by itself");
        }
    }

    async fn wait_until_ready(&self, _lock: &FolderLock) -> Result<()> {
        let began = Instant::now();
        let mut launched: Option<Child> = None;
        loop {
            if let Some(child) = &mut launched {
                if !matches!(child.try_wait(), Ok(None)) {
                    return Err(self.folder.error_from_log("the embedded Postgres did not start"));
                }
            } else if let Some(lock) = FolderLock::try_acquire(&self.folder.cluster())? {
                launched = Some(self.launch(lock).await?);
            }
            match timeout(Duration::from_secs(5), self.options().connect()).await {
                Ok(Ok(connection)) => {
                    let _ = connection.close().await;
                    return Ok(());
                }
                // SQLSTATE class 57 means that the server is starting or stopping, and 53 that it is full. Waiting
                // cures no other refusal.
                Ok(Err(sqlx::Error::Database(refusal)))
                    if refusal
                        .code()
                        .is_some_and(|code| !code.starts_with("57") && !code.starts_with("53")) =>
                {
                    return Err(refused(refusal.message()));
                }
                _ => {}
            }
            if began.elapsed() > START_TIMEOUT {
                return Err(self.folder.error_from_log("the embedded Postgres does not answer"));
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    async fn launch(&self, lock: FolderLock) -> Result<Child> {
        let account = OsAccount::for_cluster(&self.folder.cluster()).await?;
        let programs = Programs::find(Some(self.folder.major_version()?), account).await?;
        Launcher { folder: &self.folder, programs, account }.postgres(lock, self.max_connections)
    }
}

fn refused(reason: &str) -> Error {
    let cure = if reason.contains("TimeZone") { "install tzdata" } else { "mend that" };
    Error::unavailable(format!(
        "the embedded Postgres refuses to serve: {reason}; {cure}, or set database.url"
    ))
}

/// Builds the cluster in a draft folder and then renames it, so that a half-made cluster is never used.
async fn create_cluster(folder: &DataFolder) -> Result<()> {
    let account = OsAccount::for_cluster(&folder.cluster()).await?;
    let programs = Programs::find(None, account).await?;
    let draft = folder.new_draft().await?;
    tracing::info!("creating the embedded database in {}", folder.cluster().display());
    let mut initdb = Launcher { folder, programs, account }.initdb(draft)?;
    if !initdb.wait().await.is_ok_and(|status| status.success()) {
        return Err(folder.error_from_log("cannot create the embedded database"));
    }
    folder.adopt_draft()
}
