//! Finds the files of a folder. A misnamed file is an error, since leaving it out would keep or remove access silently.

use std::fs;
use std::path::{Path, PathBuf};

use super::group_names::EXTENSION;
use crate::support::error::{Error, Result};

pub const RULES: &str = "rules.policy";
pub const CASES: &str = "cases.json";
pub const GROUPS: &str = "groups";
pub const GRANTS: &str = "grants.csv";
pub const RESOURCES: &str = "resources.csv";
pub const PARTS: [&str; 5] = [RULES, CASES, GROUPS, GRANTS, RESOURCES];

const MAX_FILE_BYTES: u64 = 64 << 20;

pub struct Entry {
    /// The file's name, in lower case.
    pub name: String,
    pub path: PathBuf,
}

/// What a folder holds, without hidden files and what editors, spreadsheets and file managers leave behind.
pub struct Listing(Vec<Entry>);

impl Listing {
    pub fn of(folder: &Path) -> Result<Self> {
        let unreadable = |error| {
            let folder = folder.display();
            Error::bad_input(format!(
                "cannot read the folder {folder}: {error}; check its path and permissions"
            ))
        };
        let mut entries = Vec::new();
        for found in fs::read_dir(folder).map_err(unreadable)? {
            let found = found.map_err(unreadable)?;
            let name = found.file_name().to_string_lossy().to_lowercase();
            let is_leftover = name.starts_with('.') || name.starts_with("~$") || name.ends_with('~');
            if !is_leftover && !name.ends_with(".md") && !matches!(&*name, "thumbs.db" | "desktop.ini") {
                entries.push(Entry { name, path: found.path() });
            }
        }
        entries.sort_by(|one, other| one.path.cmp(&other.path));
        Ok(Self(entries))
    }

    /// The entry of this name in any letter case. If there is none, an entry with a similar name is an error.
    pub fn find(&self, part: &str) -> Result<Option<&Path>> {
        match Vec::from_iter(self.0.iter().filter(|entry| entry.name == part))[..] {
            [entry] => Ok(Some(&entry.path)),
            [one, other, ..] => Err(both(&one.path, &other.path, part)),
            [] => match self.0.iter().find(|entry| is_like(&entry.name, part)) {
                Some(entry) => Err(misnamed(entry, part)),
                None => Ok(None),
            },
        }
    }

    /// As `find`, for a part that is one file.
    pub fn file(&self, part: &str) -> Result<Option<&Path>> {
        self.find(part)?.map(|path| check_size(path).map(|()| path)).transpose()
    }

    /// The tables and policies that are none of the parts.
    pub fn unread(&self) -> impl Iterator<Item = &Path> {
        let is_data = |name: &str| name.ends_with(EXTENSION) || name.ends_with(".policy");
        let unread =
            self.0.iter().filter(move |entry| is_data(&entry.name) && !PARTS.contains(&&*entry.name));
        unread.map(|entry| entry.path.as_path())
    }

    /// The files of `groups/`. Another kind of file may only stand beside the CSV that was saved from it.
    pub fn group_files(self) -> Result<Vec<Entry>> {
        let (tables, others): (Vec<_>, Vec<_>) =
            self.0.into_iter().partition(|entry| entry.name.ends_with(EXTENSION));
        for entry in others.iter().filter(|entry| !matches!(&*entry.name, "readme" | "readme.txt")) {
            let stem = entry.name.rsplit_once('.').map_or(&*entry.name, |(stem, _)| stem);
            let wanted = format!("{}{EXTENSION}", stem.trim_end_matches(EXTENSION));
            if !tables.iter().any(|table| table.name == wanted) {
                return Err(misnamed(entry, &wanted));
            }
        }
        tables.iter().try_for_each(|entry| check_size(&entry.path))?;
        match tables.iter().find(|entry| entry.path.to_str().is_none() && entry.name.contains('\u{fffd}')) {
            Some(entry) => {
                Err(Error::bad_input("its name is not UTF-8; rename it").context(entry.path.display()))
            }
            None => Ok(tables),
        }
    }
}

/// A file is read whole, and a link may lead to a device that never ends.
fn check_size(path: &Path) -> Result<()> {
    let cause = match path.metadata() {
        Ok(file) if !file.is_file() => "it is no plain file; put one in its place".into(),
        Ok(file) if file.len() > MAX_FILE_BYTES => {
            format!("it has over {} MiB, which is more than an apply takes; shorten it", MAX_FILE_BYTES >> 20)
        }
        // Reading it says what is wrong with a file that cannot be examined.
        _ => return Ok(()),
    };
    Err(Error::bad_input(cause).context(path.display()))
}

/// Whether the name's first word is the part's, or one slip from it, as in `grants (1).csv`, `grant.csv` and
/// `rules.policy.txt`.
fn is_like(name: &str, part: &str) -> bool {
    let [word, wanted] =
        [name, part].map(|it| it.trim_start().split(['.', ' ', '(']).next().unwrap_or_default());
    strsim::osa_distance(word, wanted) < 2
}

fn misnamed(entry: &Entry, wanted: &str) -> Error {
    let is_workbook =
        [".xlsx", ".xls", ".xlsm", ".ods", ".numbers"].iter().any(|end| entry.name.ends_with(end));
    let cure = match wanted {
        GROUPS => "make the folder groups, with a file NAME.csv for each group".into(),
        _ if is_workbook => format!("save it as CSV, under the name {wanted}"),
        _ => format!("if it is meant as {wanted}, call it that"),
    };
    Error::bad_input(format!("{} would not be read; {cure}, or else move it away", entry.path.display()))
}

pub fn both(one: &Path, other: &Path, what: &str) -> Error {
    Error::bad_input(format!("{} and {} both stand for {what}; keep one", one.display(), other.display()))
}
