//! Refuses a row whose terms stand in a column that is not read, since a grant would then have no limit.

use crate::support::characters::printable;
use crate::support::error::{Error, Result, excerpt};
use crate::support::spreadsheet::{Columns, Row, Table};

/// Each column that limits a grant, with the words by which people name such a column.
const LIMITS: [(&str, &[&str]); 2] = [
    ("quota", &["quota", "limit", "max", "maximum", "cap", "calls", "allowance"]),
    ("constraints", &["constraint", "restriction"]),
];

pub fn check(table: &Table, row: &Row, columns: &Columns) -> Result<()> {
    if columns.optional.is_empty() {
        return Ok(());
    }
    for (index, (name, cell)) in table.other_cells(row, columns).into_iter().enumerate() {
        // Programs write the rows' numbers in a first column with no name.
        let is_numbering =
            index == 0 && row.cells.first().is_some_and(|first| first == cell && cell.parse::<u64>().is_ok());
        if name.is_empty() && !is_numbering {
            let message = "a cell has no name above it, and would not be read; name its column in the header";
            return Err(Error::bad_input(message).with_input(cell));
        }
        for (limit, words) in LIMITS {
            let is_unset = columns.optional.contains(&limit) && table.cell(row, limit).is_empty();
            if is_unset && (has_any(name, words) || is_written_like(limit, cell)) {
                return Err(Error::bad_input(format!(
                    "the column “{}” looks like {limit}, but is not read, so the grant would have none; put the \
                     cell in a column {limit}, or take it out",
                    printable(&excerpt(name))
                ))
                .with_input(cell));
            }
        }
    }
    Ok(())
}

/// A long word counts also with a slip, in the plural, and joined to another, as in `DailyQuota`.
fn has_any(name: &str, words: &[&str]) -> bool {
    name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|part| {
        words.iter().any(|word| match word.len() {
            ..5 => part == *word,
            _ => part.contains(word) || strsim::osa_distance(part, word) < 2,
        })
    })
}

fn is_written_like(limit: &str, cell: &str) -> bool {
    let cell = cell.to_lowercase();
    match limit {
        "quota" => {
            cell.trim_start_matches("up to ").starts_with(|c: char| c.is_ascii_digit())
                && cell.contains(" per ")
        }
        _ => cell.starts_with("{\""),
    }
}
