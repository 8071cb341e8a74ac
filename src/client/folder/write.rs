//! Writes a provider's access into a folder.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::access::{Access, Fields};
use super::layout::{self, Listing};
use super::{group_names, rows};
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, PUBLIC};
use crate::support::spreadsheet::{self, Columns};

/// Writes every file, or none, and gives their paths.
pub fn write(folder: &Path, access: &Access) -> Result<Vec<PathBuf>> {
    check_is_free(folder)?;
    let mut written = Vec::new();
    // Git keeps no empty folder, and without `groups/` an apply would leave the last group's members in force.
    let keeper = Path::new(layout::GROUPS).join(".gitkeep");
    let keeper = new_file::first_taken([folder.join(&keeper)]).is_none().then_some((keeper, Vec::new()));
    for (name, content) in files(access)?.into_iter().chain(keeper) {
        let path = folder.join(name);
        if let Err(error) = new_file::create(&path, content, PUBLIC) {
            // An apply of some of the groups' files would remove the other groups.
            written.iter().for_each(|path| drop(fs::remove_file(path)));
            let _ = fs::remove_dir(folder.join(layout::GROUPS));
            return Err(error);
        }
        written.push(path);
    }
    Ok(written)
}

/// Refuses a folder with any file that `plan` would read as access, even one that this provider needs no file for.
fn check_is_free(folder: &Path) -> Result<()> {
    if !folder.exists() {
        return Ok(());
    }
    let listing = Listing::of(folder)?;
    for part in layout::PARTS.into_iter().filter(|part| *part != layout::CASES) {
        let taken = match listing.find(part)? {
            Some(path) if part == layout::GROUPS && !path.is_symlink() => {
                Listing::of(path)?.group_files()?.into_iter().next().map(|file| file.path)
            }
            found => found.map(PathBuf::from),
        };
        if let Some(path) = taken {
            return Err(Error::conflict(format!(
                "{} exists, so nothing is written; pull into a new folder, or delete the old files first",
                path.display()
            )));
        }
    }
    Ok(())
}

fn files(access: &Access) -> Result<Vec<(PathBuf, Vec<u8>)>> {
    let mut files =
        Vec::from_iter(access.policy.clone().map(|text| (layout::RULES.into(), text.into_bytes())));
    for (number, (group, members)) in (1..).zip(&access.groups) {
        let name = group_names::file_name(group, number);
        let content = if group_names::is_cut(&name) {
            let mut members = members.clone();
            members.iter_mut().for_each(|member| drop(member.insert("group".into(), group.as_str().into())));
            table(&rows::NAMED_MEMBERS, &members)?
        } else {
            table(&rows::MEMBERS, members)?
        };
        files.push((Path::new(layout::GROUPS).join(name), content));
    }
    files.push((layout::GRANTS.into(), table(&rows::GRANTS, &access.grants)?));
    files.push((layout::RESOURCES.into(), table(&rows::RESOURCES, &access.resources)?));
    Ok(files)
}

fn table(columns: &Columns, rows: &[Fields]) -> Result<Vec<u8>> {
    let names = Vec::from_iter(columns.all());
    // A later server may have more terms, and an apply of files without them would drop those terms.
    if let Some(field) = rows.iter().flat_map(Fields::keys).find(|field| !names.contains(&field.as_str())) {
        let message = "the server has a field that this release has no column for; install a newer dx-auth";
        return Err(Error::conflict(message).with_input(field.as_str()));
    }
    let cell = |value: Option<&Value>| match value {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    };
    spreadsheet::write(&names, rows.iter().map(|row| names.iter().map(|name| cell(row.get(*name))).collect()))
}
