//! Where `get` puts the data.

use std::fs::File;
use std::io::{self, IsTerminal, Write, stdout};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use crate::support::error::{Error, Result};
use crate::support::new_file::{self, Draft, PUBLIC, cannot_write};

pub enum Destination {
    /// A file that gets its name once it is whole. Only a file that the user named may replace another.
    File { draft: Draft, path: PathBuf, may_replace: bool },
    /// Standard output, a pipe or a device, which takes the data as it comes.
    Stream { writer: Box<dyn Write>, name: PathBuf },
}

impl Destination {
    /// `name` is the file's name if `out` gives none.
    pub fn open(out: Option<PathBuf>, name: &str) -> Result<Self> {
        let standard_output =
            || Ok(Self::Stream { writer: Box::new(stdout()), name: "standard output".into() });
        match out {
            None if stdout().is_terminal() => Self::named_by_id(Path::new(""), name),
            None => standard_output(),
            Some(path) if path == Path::new("-") || path == Path::new("/dev/stdout") => standard_output(),
            Some(folder) if folder.is_dir() => Self::named_by_id(&folder, name),
            Some(path) if !path.exists() => {
                Ok(Self::File { draft: Draft::new(&path, PUBLIC)?, path, may_replace: true })
            }
            Some(path) if path.is_file() => {
                // The new file takes the old one's permissions, and a link to it stays a link.
                let real = path.canonicalize().map_err(cannot_write(&path))?;
                Ok(Self::File { draft: Draft::like(&real, &real)?, path, may_replace: true })
            }
            Some(name) => {
                let device = File::options().write(true).open(&name).map_err(cannot_write(&name))?;
                Ok(Self::Stream { writer: Box::new(device), name })
            }
        }
    }

    fn named_by_id(folder: &Path, name: &str) -> Result<Self> {
        // A provider chooses its ids, and must not be able to plant a file such as .bash_profile.
        if name.starts_with(['.', '-']) || name.contains('*') {
            return Err(Error::bad_input(format!("{name} is no good name for a file; give one with --out")));
        }
        let path = folder.join(name);
        check_is_free(&path)?;
        // A draft would replace this file, which the user has not named.
        if let Some(taken) = new_file::first_taken([Draft::path_for(&path)]) {
            let taken = taken.display();
            return Err(Error::conflict(format!(
                "{taken} is in the way; move it, or name a file with --out"
            )));
        }
        Ok(Self::File { draft: Draft::new(&path, PUBLIC)?, path, may_replace: false })
    }

    pub fn file(&self) -> Option<&Path> {
        if let Self::File { path, .. } = self { Some(path) } else { None }
    }

    /// Breaks if the reader of a pipe wants no more, as `head` does.
    pub fn write(&mut self, part: &[u8]) -> Result<ControlFlow<()>> {
        match self {
            Self::File { draft, .. } => draft.write(part).map(ControlFlow::Continue),
            Self::Stream { writer, name } => match writer.write_all(part).and_then(|()| writer.flush()) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(ControlFlow::Break(())),
                outcome => outcome.map(ControlFlow::Continue).map_err(cannot_write(name)),
            },
        }
    }

    pub fn finish(self) -> Result<()> {
        let Self::File { draft, path, may_replace } = self else { return Ok(()) };
        if !may_replace {
            check_is_free(&path)?;
        }
        draft.commit([])
    }
}

fn check_is_free(path: &Path) -> Result<()> {
    match new_file::first_taken([path]) {
        Some(path) => {
            Err(Error::conflict(format!("{} exists; to replace it, name it with --out", path.display())))
        }
        None => Ok(()),
    }
}
