//! Turns the rows of a CSV file into the rows of `access/apply`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::access::Fields;
use super::{unread_cells, until};
use crate::names::Email;
use crate::support::characters::misleading_character;
use crate::support::error::{Error, Result};
use crate::support::spreadsheet::{Columns, Row, Table, unescaped};
use crate::support::{json, text_file};

pub const MEMBERS: Columns = Columns { required: &["consumer", "until"], optional: &[] };
/// The columns of a group whose name is too long for its file's name.
pub const NAMED_MEMBERS: Columns = Columns { required: &["consumer", "until", "group"], optional: &[] };
pub const GRANTS: Columns =
    Columns { required: &["consumer", "id", "until"], optional: &["quota", "constraints", "beneath"] };
pub const RESOURCES: Columns =
    Columns { required: &["id", "title"], optional: &["description", "url", "api", "contact"] };

const MAX_NAMED_ROWS: usize = 10;

/// The rows of one file.
pub struct Rows {
    pub path: PathBuf,
    pub fields: Vec<Fields>,
    /// The number in the file of each of `fields`.
    pub numbers: Vec<usize>,
    pub other_columns: Vec<String>,
}

impl Rows {
    /// An error names the file, and its first bad rows. A row that repeats an earlier one is left out.
    pub fn read(path: &Path, columns: &Columns) -> Result<Self> {
        let text = text_file::read_in_any_code_page(path)?;
        let table = Table::read(&text, columns).map_err(|error| error.context(path.display()))?;
        let other_columns = table.other_columns(columns).map(String::from).collect();
        let mut rows = Self { path: path.into(), fields: Vec::new(), numbers: Vec::new(), other_columns };
        let (mut faults, mut seen) = (Vec::new(), HashSet::new());
        // Sorting a sheet moves its header among the rows, and those above it must not pass for a title.
        for row in table.above.iter().filter(|row| !is_comment(&table, row)) {
            if table.cell(row, "consumer").contains('@') && !table.cell(row, "until").is_empty()
                || fields_of(&table, row, columns).is_ok() && table.cell(row, "id").contains('/')
            {
                faults.push((row.number, Error::bad_input("it stands above the header; move the header up")));
            }
        }
        for row in table.rows.iter().filter(|row| !is_comment(&table, row)) {
            match fields_of(&table, row, columns) {
                Ok(fields) if !seen.insert(serde_json::to_string(&fields).map_err(Error::internal)?) => {}
                Ok(fields) => {
                    rows.fields.push(fields);
                    rows.numbers.push(row.number);
                }
                Err(error) => faults.push((row.number, error)),
            }
        }
        if faults.is_empty() {
            return Ok(rows);
        }
        let named =
            faults.iter().take(MAX_NAMED_ROWS).map(|(row, error)| format!("{}: {error}", rows.place(*row)));
        let more = faults.len().saturating_sub(MAX_NAMED_ROWS);
        let lines = named.chain((more > 0).then(|| format!("and {more} more rows")));
        Err(Error::bad_input(Vec::from_iter(lines).join("\n")))
    }

    pub fn place(&self, number: usize) -> String {
        format!("{}: row {number}", self.path.display())
    }
}

/// Whether a row that starts with `#` is surely a comment. It is not if its first cell may be a number such as `#1` or a
/// spreadsheet's `#N/A`, since skipping that row would take someone's access away.
fn is_comment(table: &Table, row: &Row) -> bool {
    let Some(first) = row.cells.first().filter(|first| first.starts_with('#')) else { return false };
    let [consumer, id] = ["consumer", "id"].map(|key| table.cell(row, key));
    let is_prose =
        first.strip_prefix("# ").is_some_and(|rest| !rest.trim_start().starts_with(char::is_numeric));
    is_prose || consumer == first || id == first || !(consumer.contains('@') || id.contains('/'))
}

fn fields_of(table: &Table, row: &Row, columns: &Columns) -> Result<Fields> {
    if row.filled().next().is_some_and(|first| first.starts_with("```")) && row.filled().count() == 1 {
        return Err(Error::bad_input("it is a Markdown code fence; take out the lines with ```"));
    }
    if let Some(first) = row.cells.first().filter(|first| first.starts_with('#')) {
        let message = "it starts with #, but may be no comment; to keep the row, take the # out, or else delete the row";
        return Err(Error::bad_input(message).with_input(first.as_str()));
    }
    table.check_width(row)?;
    unread_cells::check(table, row, columns)?;
    let mut fields = Fields::new();
    for column in columns.all() {
        let value = match table.cell(row, column) {
            "" if columns.required.contains(&column) => {
                Err(Error::bad_input("it is empty; every row needs one"))
            }
            "" => continue,
            cell => value_of(column, cell),
        };
        fields.insert(column.into(), value.map_err(|error| error.context(column))?);
    }
    fields.retain(|_, value| *value != false);
    Ok(fields)
}

fn value_of(column: &str, cell: &str) -> Result<Value> {
    let wrong = |message: &str| Error::bad_input(message).with_input(cell);
    match column {
        "consumer" => match (Email::parse_pasted(cell), cell.chars().find_map(misleading_character)) {
            (Ok(email), _) => Ok(email.as_str().into()),
            (_, Some(cause)) => Err(wrong(&format!("it has {cause}"))),
            _ => Err(wrong("not one e-mail address; write it like name@example.org, one on each row")),
        },
        "until" => until::read(cell.trim_start_matches('\'')).map(Value::from),
        "constraints" => match json::parse_typed(cell)? {
            object @ Value::Object(_) => Ok(object),
            _ => Err(wrong(r#"not a JSON object; write it like {"rows": 100}"#)),
        },
        // A spreadsheet saves its truth values in the language of its menus.
        "beneath" => match &*cell.to_lowercase() {
            "true" | "yes" | "y" | "1" | "wahr" | "vrai" | "verdadero" => Ok(true.into()),
            "false" | "no" | "n" | "0" | "falsch" | "faux" | "falso" => Ok(false.into()),
            _ => Err(wrong("write true or false, or leave it empty")),
        },
        _ => Ok(unescaped(cell).into()),
    }
}
