//! Reads a folder into the body of `access/apply`, and finds the file and row that a server's message is about.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::access::{Access, Fields};
use super::group_names::{self, EXTENSION};
use super::layout::{self, Entry, Listing};
use super::rows::{self, Rows};
use crate::names::GroupName;
use crate::support::characters::is_line_end;
use crate::support::error::{Error, Result};
use crate::support::spreadsheet::trimmed;
use crate::support::{json, text_file};

#[derive(Clone, Copy)]
pub enum Part {
    Rules,
    Groups,
    Grants,
    Resources,
}

impl Part {
    pub fn file(self) -> &'static str {
        match self {
            Self::Rules => layout::RULES,
            Self::Groups => "groups/",
            Self::Grants => layout::GRANTS,
            Self::Resources => layout::RESOURCES,
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Rules => "rules",
            Self::Groups => "groups",
            Self::Grants => "grants",
            Self::Resources => "resources",
        }
    }
}

/// A part is `None` if its file is absent, and then stays as it is on the server.
pub struct Folder {
    rules: Option<(PathBuf, String)>,
    cases: Option<(PathBuf, Value)>,
    groups: Option<BTreeMap<String, Rows>>,
    grants: Option<Rows>,
    resources: Option<Rows>,
    /// The files that look like data, but are none of the parts.
    unread: Vec<PathBuf>,
}

impl Folder {
    pub fn read(path: &Path) -> Result<Self> {
        let listing = Listing::of(path)?;
        let table = |name, columns| listing.file(name)?.map(|path| Rows::read(path, columns)).transpose();
        let folder = Self {
            rules: listing.file(layout::RULES)?.map(read_rules).transpose()?,
            cases: listing.file(layout::CASES)?.map(read_cases).transpose()?,
            groups: listing.find(layout::GROUPS)?.map(read_groups).transpose()?,
            grants: table(layout::GRANTS, &rows::GRANTS)?,
            resources: table(layout::RESOURCES, &rows::RESOURCES)?,
            unread: listing.unread().map(PathBuf::from).collect(),
        };
        if folder.rules.is_none() && folder.cases.is_none() && folder.tables().next().is_none() {
            return Err(Error::bad_input(format!(
                "{} holds none of rules.policy, cases.json, groups/NAME.csv, grants.csv and resources.csv; check \
                 its path, or fill it with `dx-auth pull`",
                path.display()
            )));
        }
        Ok(folder)
    }

    /// Each file of rows, with the name that the server's messages have for its list.
    fn tables(&self) -> impl Iterator<Item = (String, &Rows)> {
        let groups = self.groups.iter().flatten().map(|(name, rows)| (format!("groups.{name}"), rows));
        let others = [("grants", &self.grants), ("resources", &self.resources)];
        groups.chain(others.into_iter().filter_map(|(name, rows)| Some((name.into(), rows.as_ref()?))))
    }

    /// The parts of the body of `access/apply`. A text that differs from the one in force only in its line ends or in the
    /// white space around it is sent as it is in force, since editors and git change those by themselves.
    pub fn parts(&self, in_force: &Access) -> Fields {
        let rules = self.rules.as_ref().map(|(_, text)| match &in_force.policy {
            Some(old) if is_same_text(text, old) => old.as_str().into(),
            _ if has_only_comments(text) => Value::Null,
            _ => text.as_str().into(),
        });
        let list = |rows: &Rows| Value::from(rows.fields.clone());
        let groups =
            self.groups.as_ref().map(|all| all.iter().map(|(name, rows)| (name, list(rows))).collect());
        let listed = BTreeMap::from_iter(in_force.resources.iter().map(|row| (id_of(row), row)));
        let resource = |row: &Fields| match listed.get(&id_of(row)) {
            Some(&old) if is_same_entry(row, old) => old.clone(),
            _ => row.clone(),
        };
        let parts = [
            ("policy", rules),
            ("cases", self.cases.as_ref().map(|(_, cases)| cases.clone())),
            ("groups", groups),
            ("grants", self.grants.as_ref().map(list)),
            ("resources", self.resources.as_ref().map(|rows| rows.fields.iter().map(resource).collect())),
        ];
        parts.into_iter().filter_map(|(name, part)| Some((name.into(), part?))).collect()
    }

    /// Says what is not read.
    pub fn notes(&self) -> Vec<String> {
        let unread = self.unread.iter().map(|path| format!("{} is not read.", path.display()));
        let columns = [&self.grants, &self.resources].into_iter().flatten();
        let columns = columns.filter(|rows| !rows.other_columns.is_empty()).map(|rows| {
            format!("{}: these columns are not read: {}.", rows.path.display(), rows.other_columns.join(", "))
        });
        unread.chain(columns).collect()
    }

    /// The parts that have no file, and so stay as they are.
    pub fn lacking(&self) -> Vec<Part> {
        let parts = [
            self.rules.is_none().then_some(Part::Rules),
            self.groups.is_none().then_some(Part::Groups),
            self.grants.is_none().then_some(Part::Grants),
            self.resources.is_none().then_some(Part::Resources),
        ];
        parts.into_iter().flatten().collect()
    }

    /// Puts the file and its row in place of the start of a server's message, such as `grants[3].until`.
    pub fn locate(&self, message: &str) -> Option<String> {
        let in_table = self.tables().find_map(|(list, rows)| {
            let rest = message.strip_prefix(&list)?;
            if let Some(rest) = rest.strip_prefix(": ") {
                return Some(format!("{}: {rest}", rows.path.display()));
            }
            let (number, rest) = row_at_start(rest, rows)?;
            let rest = rest.strip_prefix(['.', ':'])?.trim_start();
            // A message about a row that is there twice names the earlier one too.
            let with_earlier = rest.split_once(&format!(" at {list}")).and_then(|(before, after)| {
                row_at_start(after, rows).map(|(earlier, after)| format!("{before} in row {earlier}{after}"))
            });
            Some(format!("{}: {}", rows.place(number), with_earlier.as_deref().unwrap_or(rest)))
        });
        let cases =
            self.cases.as_ref().filter(|_| message.starts_with("case") || message.contains(" cases failed"));
        let in_rules =
            || Some(format!("{}: {}", self.rules.as_ref()?.0.display(), message.strip_prefix("policy: ")?));
        in_table.or_else(in_rules).or_else(|| Some(format!("{}: {message}", cases?.0.display())))
    }
}

/// Reads an index such as `[3]`, and gives that row's number in its file, with the rest of the text.
fn row_at_start<'a>(text: &'a str, rows: &Rows) -> Option<(usize, &'a str)> {
    let (index, rest) = text.strip_prefix('[')?.split_once(']')?;
    Some((*rows.numbers.get(index.parse::<usize>().ok()?)?, rest))
}

fn id_of(row: &Fields) -> Option<&str> {
    row.get("id")?.as_str()
}

fn is_same_text(one: &str, other: &str) -> bool {
    let plain = |text| trimmed(text).replace("\r\n", "\n").replace('\r', "\n");
    plain(one) == plain(other)
}

fn is_same_entry(one: &Fields, other: &Fields) -> bool {
    rows::RESOURCES.all().all(|column| {
        let [one, other] =
            [one, other].map(|row| row.get(column).and_then(Value::as_str).unwrap_or_default());
        is_same_text(one, other)
    })
}

fn has_only_comments(text: &str) -> bool {
    text.split(is_line_end).map(trimmed).all(|line| line.is_empty() || line.starts_with('#'))
}

/// An empty file is refused, since a failed copy or download leaves one too.
fn read_rules(path: &Path) -> Result<(PathBuf, String)> {
    match text_file::read(path)? {
        text if trimmed(&text).is_empty() => {
            Err(Error::bad_input("it is empty; to have no rules, write a comment in it, such as # No rules")
                .context(path.display()))
        }
        text => Ok((path.into(), text)),
    }
}

fn read_cases(path: &Path) -> Result<(PathBuf, Value)> {
    let text = text_file::read(path)?;
    if trimmed(&text).is_empty() {
        return Err(Error::bad_input("it is empty; to have no cases, write [] in it").context(path.display()));
    }
    let document = json::parse_typed(&text).map_err(|error| error.context(path.display()))?;
    let cases = match document {
        Value::Object(mut fields) if fields.len() == 1 => fields.remove("cases").unwrap_or_default(),
        other => other,
    };
    match cases {
        Value::Array(_) => Ok((path.into(), cases)),
        _ => {
            Err(Error::bad_input("it holds no list of cases; write a JSON array of them")
                .context(path.display()))
        }
    }
}

fn read_groups(path: &Path) -> Result<BTreeMap<String, Rows>> {
    let mut groups = BTreeMap::<String, Rows>::new();
    for file in Listing::of(path)?.group_files()? {
        let Some((name, rows)) = read_group(&file)? else { continue };
        if let Some(earlier) = groups.insert(name.to_string(), rows) {
            return Err(layout::both(&earlier.path, &file.path, &format!("the group {name}")));
        }
    }
    Ok(groups)
}

/// Gives `None` for a file that should name its group in each row, and has no rows.
fn read_group(file: &Entry) -> Result<Option<(GroupName, Rows)>> {
    let in_file = |error: Error| error.context(file.path.display());
    if !group_names::is_cut(&file.name) {
        let name = group_names::group_of(file.name.strip_suffix(EXTENSION).unwrap_or_default());
        return Ok(Some((name.map_err(in_file)?, Rows::read(&file.path, &rows::MEMBERS)?)));
    }
    let mut rows = Rows::read(&file.path, &rows::NAMED_MEMBERS)?;
    let mut names = Vec::from_iter(rows.fields.iter_mut().filter_map(|row| row.remove("group")));
    names.dedup();
    match &names[..] {
        [] => Ok(None),
        [Value::String(name)] => Ok(Some((GroupName::parse(name).map_err(in_file)?, rows))),
        _ => Err(in_file(Error::bad_input("its column group names several groups; give each its own file"))),
    }
}
