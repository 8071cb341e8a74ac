//! Writes files so that they appear whole or not at all, and have their permissions from the first byte.

use std::ffi::OsString;
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown, lchown};
use std::path::{Path, PathBuf};

use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};

use super::error::{Error, Result};

pub const PUBLIC: u32 = 0o644;
pub const SECRET: u32 = 0o600;

/// The extended attribute in which Linux keeps a file's access control list (ACL), and the most bytes that it can hold.
const ACL: &str = "system.posix_acl_access";
const MAX_ACL_BYTES: usize = 1 << 16;

/// Writes a file that must not exist yet, and creates its folder if that is missing.
pub fn create(path: &Path, content: impl AsRef<[u8]>, mode: u32) -> Result<()> {
    let write = || -> io::Result<()> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let mut file = open_new(path, mode)?;
        file.write_all(content.as_ref()).and_then(|()| file.sync_all()).inspect_err(|_| {
            let _ = fs::remove_file(path);
        })
    };
    write().map_err(cannot_write(path))
}

/// Creates a folder that every user may read, whatever the umask, unless it exists.
pub fn create_folder(path: &Path) -> Result<()> {
    if !path.is_dir() {
        fs::create_dir_all(path).map_err(cannot_write(path))?;
        let _ = fs::set_permissions(path, Permissions::from_mode(0o755));
        give_to_owner_of_folder(path);
    }
    Ok(())
}

/// Keeps what root has just made usable for a service that owns the folder. For any other user it does nothing.
pub fn give_to_owner_of_folder(path: &Path) {
    if let Ok(folder) = folder_of(path).metadata()
        && rustix::process::geteuid().is_root()
    {
        let _ = lchown(path, Some(folder.uid()), Some(folder.gid()));
    }
}

/// Returns the first of the paths that exists. A dangling link counts.
pub fn first_taken<P: AsRef<Path>>(paths: impl IntoIterator<Item = P>) -> Option<P> {
    paths.into_iter().find(|path| path.as_ref().symlink_metadata().is_ok())
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    OsString::from_iter([path.as_os_str(), suffix.as_ref()]).into()
}

/// Renames a file, and syncs its folder so that the new name survives a crash.
pub fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).and_then(|()| File::open(folder_of(to))?.sync_all()).map_err(cannot_write(to))
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file `FILE.partial`, which becomes `FILE` when it is committed. If a killed run leaves one, the next run removes
/// it.
pub struct Draft {
    file: File,
    path: PathBuf,
    target: PathBuf,
    is_committed: bool,
}

impl Draft {
    /// Starts a draft with this mode. If it is to replace a file that has an ACL, it gets that file's permissions instead,
    /// though none for all other users beyond `mode`.
    pub fn new(target: &Path, mode: u32) -> Result<Self> {
        match acl_of(target) {
            Some(_) => Self::with_permissions_of(target, target, mode | !0o007),
            None => Self::open(target, mode),
        }
    }

    pub fn path_for(target: &Path) -> PathBuf {
        with_suffix(target, ".partial")
    }

    fn open(target: &Path, mode: u32) -> Result<Self> {
        let path = Self::path_for(target);
        let lock = |file: &File| {
            file.try_lock().map_err(|_| {
                Error::conflict(format!("another run is writing {}; wait for its end", target.display()))
            })
        };
        if let Ok(earlier) = File::open(&path) {
            lock(&earlier)?;
            fs::remove_file(&path).map_err(cannot_write(&path))?;
        }
        let file = open_new(&path, mode).map_err(cannot_write(target))?;
        lock(&file).map(|()| Self { file, path, target: target.to_owned(), is_committed: false })
    }

    /// Starts a draft with the mode and the ACL of the file `model`, and with its owner and group as far as this user may
    /// set them.
    pub fn like(model: &Path, target: &Path) -> Result<Self> {
        Self::with_permissions_of(model, target, !0)
    }

    fn with_permissions_of(model: &Path, target: &Path, allowed_mode: u32) -> Result<Self> {
        let (old, draft) = (model.metadata().map_err(cannot_write(model))?, Self::open(target, SECRET)?);
        let _ = (fchown(&draft.file, None, Some(old.gid())), fchown(&draft.file, Some(old.uid()), None));
        match acl_of(model) {
            Some(acl) => fsetxattr(&draft.file, ACL, &acl, XattrFlags::empty())
                .map_err(|error| cannot_write(target)(error.into()))?,
            // The draft may have inherited its folder's default ACL, which the mode would put into effect.
            None => drop(fremovexattr(&draft.file, ACL)),
        }
        let mode = Permissions::from_mode(old.mode() & allowed_mode);
        draft.file.set_permissions(mode).map_err(cannot_write(target)).map(|()| draft)
    }

    pub fn write(&mut self, content: impl AsRef<[u8]>) -> Result<()> {
        self.file.write_all(content.as_ref()).map_err(cannot_write(&self.target))
    }

    /// Writes `end`, the rest of the content, and durably puts the file in place.
    pub fn commit(mut self, end: impl AsRef<[u8]>) -> Result<()> {
        self.write(end)?;
        self.file.sync_all().map_err(cannot_write(&self.target))?;
        rename(&self.path, &self.target).map(|()| self.is_committed = true)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.is_committed {
            let _ = fs::remove_file(&self.path);
        }
    }
}

fn acl_of(path: &Path) -> Option<Vec<u8>> {
    let mut acl = vec![0; MAX_ACL_BYTES];
    let length = getxattr(path, ACL, acl.as_mut_slice()).ok()?;
    acl.truncate(length);
    Some(acl)
}

fn open_new(path: &Path, mode: u32) -> io::Result<File> {
    File::options().write(true).create_new(true).mode(mode).open(path)
}

pub fn cannot_write(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        let file = path.display();
        Error::bad_input(format!(
            "cannot write {file}: {error}; check its path, its permissions and the free space"
        ))
    }
}
