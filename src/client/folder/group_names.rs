//! The name of a group's file. A character that is not safe there, on Unix or on Windows, is percent-encoded.

use percent_encoding::percent_decode_str;

use crate::names::GroupName;
use crate::support::characters::is_unprintable;
use crate::support::error::{Error, Result};

pub const EXTENSION: &str = ".csv";

/// File systems allow 255 bytes, and some store an accented letter in more bytes than it has here.
const MAX_STEM_BYTES: usize = 150;
/// Stands in the name of a file that could not hold its group's whole name. The file's column `group` holds it instead.
const CUT: &str = "%~";

/// `number` must differ for each group of a folder.
pub fn file_name(group: &str, number: usize) -> String {
    let first_part = group.split('.').next().unwrap_or_default();
    let is_device = matches!(first_part, "con" | "prn" | "aux" | "nul")
        || matches!(first_part.as_bytes(), [b'c', b'o', b'm', b'0'..=b'9'] | [b'l', b'p', b't', b'0'..=b'9']);
    let mut stem = String::new();
    for (at, c) in group.char_indices() {
        if stem.len() > MAX_STEM_BYTES {
            return format!("{stem}{CUT}{number}{EXTENSION}");
        }
        let is_unsafe = r#"/\:*?"<>|%"#.contains(c)
            || c.is_control()
            || is_unprintable(c)
            || (at == 0 && (is_device || ".~-".contains(c)))
            || group.get(at..) == Some(EXTENSION);
        match is_unsafe {
            true => stem.extend(c.to_string().bytes().map(|byte| format!("%{byte:02X}"))),
            false => stem.push(c),
        }
    }
    stem + EXTENSION
}

pub fn is_cut(file_name: &str) -> bool {
    file_name.contains(CUT)
}

/// The group that a file is named for. `stem` is the file's name without its extension, in lower case.
pub fn group_of(stem: &str) -> Result<GroupName> {
    if stem.ends_with(EXTENSION) {
        return Err(Error::bad_input("its name ends in .csv twice; take one off"));
    }
    let name = percent_decode_str(stem).decode_utf8();
    GroupName::parse(
        &name.map_err(|_| Error::bad_input("its name has a bad percent code; write a % as %25"))?,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_becomes_one_visible_file_and_comes_back() {
        assert_eq!(file_name("cs 101.é", 1), "cs 101.é.csv");
        for group in
            ["../../x", "/etc/x", "..", "~$x", "a\\b", "100%", "%2f", "%~1", "nul", "x.csv", "a\u{202e}b"]
        {
            let file = file_name(group, 1);
            assert!(!file.contains(['/', '\\']) && !file.starts_with(['.', '~']) && !is_cut(&file), "{file}");
            assert_eq!(
                group_of(&file.strip_suffix(EXTENSION).unwrap().to_lowercase()).unwrap().as_str(),
                group
            );
        }
        assert!(is_cut(&file_name(&"/".repeat(255), 7)) && file_name(&"/".repeat(255), 7).len() < 200);
    }
}
