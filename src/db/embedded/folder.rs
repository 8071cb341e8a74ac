//! What the embedded database keeps in `data_dir/postgres`.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use tokio::process::Command;

use crate::support::error::{Error, Result};

pub const POLL_INTERVAL: Duration = Duration::from_millis(25);

const OWNER_ONLY: u32 = 0o700;

/// Where Linux shows a process its open descriptors.
const DESCRIPTORS: &str = "/proc/self/fd";

/// Leaves room for the socket's name within the 103 bytes that every system allows.
const LONGEST_SOCKET_FOLDER: usize = 88;

/// A lock on a folder, held until every copy of its descriptor is closed.
pub struct FolderLock {
    pub path: PathBuf,
    pub descriptor: File,
}

impl FolderLock {
    /// Takes the lock without waiting. Returns `None` if it is already held.
    pub fn try_acquire(path: &Path) -> Result<Option<Self>> {
        let descriptor = File::open(path).map_err(unusable(path))?;
        match descriptor.try_lock() {
            Ok(()) => Ok(Some(Self { path: path.to_owned(), descriptor })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(unusable(path)(error)),
        }
    }

    async fn acquire(path: &Path) -> Result<Self> {
        loop {
            match Self::try_acquire(path)? {
                Some(lock) => return Ok(lock),
                None => tokio::time::sleep(POLL_INTERVAL).await,
            }
        }
    }
}

/// Returns a path to an open folder by way of its descriptor, on systems that have such paths. It is short, has no
/// special characters, and needs no permission on the folders above.
pub fn path_through(descriptor: i32) -> Option<PathBuf> {
    let descriptors = Path::new(DESCRIPTORS);
    descriptors.is_dir().then(|| descriptors.join(descriptor.to_string()))
}

/// The folder `data_dir/postgres`. Only its owner may enter it, which is what keeps other users from the socket and the
/// files.
pub struct DataFolder(PathBuf);

impl DataFolder {
    /// Names the folder without creating it.
    pub fn at(data_dir: &Path) -> Result<Self> {
        std::path::absolute(data_dir.join("postgres")).map(Self).map_err(unusable(data_dir))
    }

    pub fn open(data_dir: &Path) -> Result<Self> {
        let Self(path) = Self::at(data_dir)?;
        DirBuilder::new().recursive(true).mode(OWNER_ONLY).create(&path).map_err(unusable(&path))?;
        fs::set_permissions(&path, Permissions::from_mode(OWNER_ONLY)).map_err(unusable(&path))?;
        Ok(Self(path))
    }

    pub fn cluster(&self) -> PathBuf {
        self.0.join("cluster")
    }

    fn draft(&self) -> PathBuf {
        self.0.join("cluster.draft")
    }

    fn pipe(&self) -> PathBuf {
        self.0.join("users")
    }

    fn log(&self) -> PathBuf {
        self.0.join("log")
    }

    /// Takes the lock that a process holds while it joins, starts or leaves Postgres.
    pub async fn lock(&self) -> Result<FolderLock> {
        FolderLock::acquire(&self.0).await
    }

    pub fn has_cluster(&self) -> bool {
        self.cluster().symlink_metadata().is_ok()
    }

    pub fn major_version(&self) -> Result<u32> {
        let file = self.cluster().join("PG_VERSION");
        fs::read_to_string(&file).ok().and_then(|text| text.trim().parse().ok()).ok_or_else(|| {
            Error::bad_input(format!(
                "{} is missing or damaged; restore its folder from a backup, or move it away to start afresh",
                file.display()
            ))
        })
    }

    /// Makes and locks an empty folder for `initdb`, in place of whatever an interrupted run left.
    pub async fn new_draft(&self) -> Result<FolderLock> {
        let draft = self.draft();
        if draft.exists() {
            let _lock = FolderLock::acquire(&draft).await?;
            fs::remove_dir_all(&draft).map_err(unusable(&draft))?;
        }
        DirBuilder::new().mode(OWNER_ONLY).create(&draft).map_err(unusable(&draft))?;
        FolderLock::acquire(&draft).await
    }

    pub fn adopt_draft(&self) -> Result<()> {
        let renamed = fs::rename(self.draft(), self.cluster());
        renamed.and_then(|()| File::open(&self.0)?.sync_all()).map_err(unusable(&self.0))
    }

    /// Returns the path at which this process finds the socket's folder. It is valid while the returned file is open.
    pub fn socket_folder(&self) -> Result<(PathBuf, File)> {
        let cluster = self.cluster();
        let anchor = File::open(&cluster).map_err(unusable(&cluster))?;
        let path = path_through(anchor.as_raw_fd()).unwrap_or(cluster);
        if path.as_os_str().len() > LONGEST_SOCKET_FOLDER {
            return Err(Error::bad_input(format!(
                "{} is too long a path for a socket on this system; set data_dir to a shorter one",
                path.display()
            )));
        }
        Ok((path, anchor))
    }

    /// Counts this process as a user while the returned end of the pipe is open.
    pub async fn join(&self) -> Result<File> {
        let pipe = self.pipe();
        if !pipe.metadata().is_ok_and(|found| found.file_type().is_fifo()) {
            // A copy of the folder may hold a plain file in its place.
            let _ = fs::remove_file(&pipe);
            let made = Command::new("/usr/bin/env").env_clear().arg("mkfifo").arg(&pipe).output().await;
            made.map_err(unusable(&pipe))?;
        }
        File::options().read(true).write(true).open(&pipe).map_err(unusable(&pipe))
    }

    /// Opens the reading end of the users' pipe. A read from it returns once the last user has gone.
    pub fn watch_users(&self) -> Result<File> {
        File::open(self.pipe()).map_err(unusable(&self.pipe()))
    }

    pub fn remove_pipe_if_unused(&self) -> bool {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let opened = rustix::fs::open(self.pipe(), flags, Mode::empty()).map_err(io::Error::from);
        matches!(opened.and_then(|end| File::from(end).read(&mut [0])), Ok(0))
            && fs::remove_file(self.pipe()).is_ok()
    }

    /// Opens an empty log, and keeps the previous run's as `log.old`.
    pub fn new_log(&self) -> Result<File> {
        let log = self.log();
        let _ = fs::rename(&log, log.with_extension("old"));
        File::options().create(true).append(true).open(&log).map_err(unusable(&log))
    }

    pub fn error_from_log(&self, what: &str) -> Error {
        let log = self.log();
        let text = String::from_utf8_lossy(&fs::read(&log).unwrap_or_default()).into_owned();
        let is_fatal = |line: &&str| {
            ["FATAL:", "PANIC:", "error:", "error while"].iter().any(|mark| line.contains(mark))
                && !line.contains("the database system is")
        };
        let cause = text.lines().rfind(is_fatal).or(text.lines().last()).unwrap_or("it gave no reason");
        Error::unavailable(format!("{what}: {cause}; see {}", log.display()))
    }
}

pub fn unusable(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |error| {
        Error::bad_input(format!(
            "the embedded database cannot use {}: {error}; set data_dir to a local folder that this user \
             may write, or set database.url",
            path.display()
        ))
    }
}
