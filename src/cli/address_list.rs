//! Reads a list of e-mail addresses, as someone typed it, pasted it from a mail, or saved it from a spreadsheet.

use std::collections::BTreeSet;

use crate::names::Email;
use crate::support::characters::{misleading_character, printable};
use crate::support::error::{Error, Result, excerpt};
use crate::support::spreadsheet::{self, Row, SEPARATORS};

const MAX_ADDRESSES: usize = 10_000;
const MAX_NAMED_LINES: usize = 10;

pub struct AddressList {
    pub addresses: BTreeSet<Email>,
    /// The numbers of the lines that were skipped as a title or as the names of columns.
    pub headings: Vec<usize>,
    /// The name of the column that was read, if the header chose one among several.
    pub column: Option<String>,
}

/// The only column that a table's header names as one of e-mail addresses.
struct Column<'a> {
    name: &'a str,
    index: usize,
    /// How many columns the header has.
    width: usize,
}

impl<'a> Column<'a> {
    fn of(header: &'a Row) -> Option<Self> {
        let named = header.cells.iter().enumerate().filter(|(_, name)| is_name_of_column(name));
        let [(index, name)] = Vec::from_iter(named)[..] else { return None };
        (header.cells.len() > 1).then_some(Self { name, index, width: header.cells.len() })
    }

    /// Gives `None` for a line that is no row of the table, since a comma in a name would shift its cells.
    fn cell_in<'b>(&self, row: &'b Row) -> Option<&'b [String]> {
        let cell = row.cells.get(self.index..=self.index).unwrap_or_default();
        (2..=self.width).contains(&row.cells.len()).then_some(cell)
    }
}

/// Reads one address from each line. Other cells, such as a name, are ignored, and so are empty rows and `#` comments.
/// `check` may refuse an address. An error names the bad lines.
pub fn read(text: &str, check: impl Fn(Email) -> Result<Email>) -> Result<AddressList> {
    let (rows, lines) = (rows_of(text)?, Vec::from_iter(text.lines()));
    let header = header_of(&rows);
    let column = header.and_then(Column::of);
    let mut list = AddressList {
        addresses: BTreeSet::new(),
        headings: Vec::new(),
        column: column.as_ref().map(|it| printable(&excerpt(it.name)).to_string()),
    };
    let mut faults = Vec::new();
    for row in &rows {
        if header.is_some_and(|header| row.line <= header.line) {
            list.headings.push(row.line);
            continue;
        }
        let line = lines.get(row.line - 1).copied().unwrap_or_default();
        match address_in(row, line, column.as_ref()).and_then(&check) {
            Ok(address) => drop(list.addresses.insert(address)),
            Err(error) => faults.push(format!("line {}: {}", row.line, error.message)),
        }
    }
    if !faults.is_empty() {
        let more = faults.drain(faults.len().min(MAX_NAMED_LINES)..).count();
        faults.extend((more > 0).then(|| format!("and {more} more lines")));
        return Err(Error::bad_input(faults.join("\n")));
    }
    match list.addresses.len() {
        0 => Err(Error::bad_input("it holds no address; write one on each line")),
        1..=MAX_ADDRESSES => Ok(list),
        _ => Err(Error::bad_input(format!("it holds over {MAX_ADDRESSES} addresses; split it"))),
    }
}

/// Splits the text at the separator that gives the widest header, or else the most cells.
fn rows_of(text: &str) -> Result<Vec<Row>> {
    let is_kept = |row: &Row| entries(&row.cells).next().is_some_and(|first| !first.starts_with('#'));
    let readings = SEPARATORS.into_iter().map(|separator| {
        let mut rows = spreadsheet::rows(text, separator).collect::<Result<Vec<_>>>()?;
        rows.retain(is_kept);
        Ok(rows)
    });
    let widths = |rows: &Vec<Row>| {
        (
            header_of(rows).map(|header| header.cells.len()),
            rows.iter().map(|row| row.cells.len()).sum::<usize>(),
        )
    };
    readings.max_by_key(|reading| reading.as_ref().ok().map(widths)).unwrap_or(Ok(Vec::new()))
}

/// A line with no address above the names of the columns is a title. Anywhere else it may be a mistyped address.
fn header_of(rows: &[Row]) -> Option<&Row> {
    let top = rows.iter().take_while(|row| !row.filled().any(|cell| cell.contains('@')));
    top.filter(|row| entries(&row.cells).any(is_name_of_column)).last()
}

/// What the cells hold, without quotes. A list that was typed may mix separators, so one cell may hold several entries.
fn entries(cells: &[String]) -> impl Iterator<Item = &str> {
    let is_padding = |c: char| c.is_whitespace() || c == '"' || misleading_character(c).is_some();
    let parts = cells.iter().flat_map(|cell| cell.split(SEPARATORS.map(char::from)));
    parts.map(move |part| part.trim_matches(is_padding)).filter(|part| !part.is_empty())
}

fn is_name_of_column(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    !cell.contains('.')
        && ["mail", "address", "adresse", "correo", "courriel"].iter().any(|word| cell.contains(word))
}

/// Unless the header tells which one counts, a line with several addresses is refused, since a second column of them may
/// be that of parents or supervisors.
fn address_in(row: &Row, line: &str, column: Option<&Column>) -> Result<Email> {
    let refusal = |why: &str| Error::bad_input(format!("“{}” {why}", printable(&excerpt(line.trim()))));
    let in_column = column.and_then(|column| column.cell_in(row));
    let [cell] =
        Vec::from_iter(entries(in_column.unwrap_or(&row.cells)).filter(|cell| cell.contains('@')))[..]
    else {
        return Err(refusal(match in_column {
            Some(_) => "has no address in the e-mail column, or several; write one there",
            None => "has no e-mail address, or several; write one on each line",
        }));
    };
    // A domain with no dot is what a comma in its place leaves.
    Email::parse_pasted(cell).ok().filter(|email| email.domain().contains('.')).ok_or_else(|| {
        refusal(&match cell.chars().find_map(misleading_character) {
            Some(cause) => format!("has {cause}"),
            None => "has a malformed address; write it like name@example.org".into(),
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::fuzz;

    const FORMS: [&str; 5] = [
        "asha@city.example\no'neil@uni.example",
        "# The class\n\n  Asha@City.example\u{a0}\no'neil@uni.example,\nasha@city.example\n",
        "Class of 2027;;\n;;\nName;E-mail;Year\n\"Rao, Asha\";\"asha@city.example\";2\nO'Neil;o'neil@uni.example;3\n;;",
        "Rao, Asha <asha@city.example>;\nmailto:o'neil@uni.example",
        "email\tname\n'asha@city.example'\tAsha\n“o'neil@uni.example”\t",
    ];

    #[test]
    fn every_usual_form_gives_the_same_addresses() {
        for form in FORMS {
            let addresses = read(form, Ok).unwrap().addresses;
            assert_eq!(
                Vec::from_iter(addresses.iter().map(Email::as_str)),
                ["asha@city.example", "o'neil@uni.example"]
            );
        }
    }

    #[test]
    fn a_line_that_may_be_a_mistake_is_named() {
        for bad in [
            "asha.gmail.com",
            "Asha Rao",
            "asha rao@b.example",
            "asha@city,example",
            "a@b.example,c@d.example",
        ] {
            for (text, line) in
                [(format!("{bad}\nx@y.example"), "line 1:"), (format!("x@y.example\n\n{bad}"), "line 3:")]
            {
                assert!(read(&text, Ok).is_err_and(|error| error.message.starts_with(line)), "{text}");
            }
        }
    }

    #[test]
    fn fuzz_address_lists() {
        fuzz::run(&FORMS, &["@", "<", ">", "'", "\"", ",", "\n", "#", "“", "\u{a0}"], |bytes| {
            let _ = read(&String::from_utf8_lossy(bytes), Ok);
        });
    }
}
