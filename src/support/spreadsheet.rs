//! Reads CSV as people and spreadsheets save it, and writes CSV that is safe to open in a spreadsheet.

use std::borrow::Cow;
use std::io::Cursor;

use super::characters::{hidden_character, printable};
use super::error::{Error, Result, excerpt};

pub const SEPARATORS: [u8; 3] = *b",;\t";

/// A spreadsheet takes a cell that starts with one of the first four for a formula, and hides an apostrophe there. A
/// row that starts with `#` may be taken for a comment.
const ESCAPED_STARTS: [char; 6] = ['=', '+', '-', '@', '\'', '#'];

/// A row with at least one cell that is not empty.
pub struct Row {
    /// Its number in a spreadsheet, from 1.
    pub number: usize,
    /// The line on which it starts. That is beyond `number` once a cell has held a line break.
    pub line: usize,
    /// The cells, with no white space around them.
    pub cells: Vec<String>,
}

impl Row {
    /// The cells that are not empty.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }
}

/// Splits `text`, whose lines end in `\n`, into rows, and skips the empty ones.
pub fn rows(text: &str, separator: u8) -> impl Iterator<Item = Result<Row>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true);
    let text = Cursor::new(without_space_before_quotes(text, separator.into()));
    let (mut reader, mut record) = (builder.from_reader(text), csv::StringRecord::new());
    let (mut start, mut next_line, mut breaks_in_cells) = (0, 1, 0);
    let mut read = move || -> Result<Option<Row>> {
        if !reader.read_record(&mut record).map_err(|error| Error::bad_input(error.to_string()))? {
            return Ok(None);
        }
        let end = usize::try_from(reader.position().byte()).map_err(Error::internal)?;
        let source = reader.get_ref().get_ref().get(start..end).unwrap_or_default();
        let line = next_line + source.bytes().take_while(|byte| *byte == b'\n').count();
        let number = line.saturating_sub(breaks_in_cells);
        (start, next_line) = (end, next_line + source.matches('\n').count());
        // After a stray quote the parser takes the following rows for a part of one cell, and would lose them silently.
        for cell in record.iter().filter(|cell| cell.contains('\n')) {
            if !source.contains(&format!("\"{}\"", cell.replace('"', "\"\""))) {
                let cause = "a cell starts with a quote (\") that is not closed; close it, or take it out";
                return Err(Error::bad_input(format!("row {number}: {cause}")));
            }
            breaks_in_cells += cell.matches('\n').count();
        }
        Ok(Some(Row { number, line, cells: record.iter().map(|cell| trimmed(cell).to_owned()).collect() }))
    };
    std::iter::from_fn(move || read().transpose())
        .filter(|row| !row.as_ref().is_ok_and(|row| row.filled().next().is_none()))
}

/// The parser takes a quote for plain text unless it is its cell's first character, and would split `a, "b, c"` in three.
fn without_space_before_quotes(text: &str, separator: char) -> String {
    let mut kept = String::with_capacity(text.len());
    // `blank_from` is where the cell starts in `kept`, for as long as the cell is blank.
    let (mut blank_from, mut is_quoted, mut has_just_closed) = (Some(0), false, false);
    for c in text.chars() {
        let follows_closing_quote = std::mem::take(&mut has_just_closed);
        match c {
            '"' if is_quoted => (is_quoted, has_just_closed) = (false, true),
            _ if is_quoted => {}
            '"' => {
                is_quoted = follows_closing_quote || blank_from.is_some();
                kept.truncate(blank_from.take().unwrap_or(kept.len()));
            }
            _ if c == separator || c == '\n' => blank_from = Some(kept.len() + 1),
            _ if !is_blank(c) => blank_from = None,
            _ => {}
        }
        kept.push(c);
    }
    kept
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || hidden_character(c).is_some()
}

/// Cuts off white space and invisible characters, which come along when text is pasted into a cell.
pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(is_blank)
}

/// The names of the columns that a reader wants, in lower case.
pub struct Columns {
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
}

impl Columns {
    pub fn all(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.required.iter().chain(self.optional).copied()
    }
}

/// Rows under a header that names their columns.
pub struct Table {
    header: Row,
    /// The rows above the header, such as a title.
    pub above: Vec<Row>,
    pub rows: Vec<Row>,
}

impl Table {
    /// The header is the first row that names every required column, and it tells which separator the text has.
    pub fn read(text: &str, columns: &Columns) -> Result<Self> {
        let is_header = |row: &Row| columns.required.iter().all(|name| position(row, name).is_some());
        let header_by = |separator| rows(text, separator).flatten().find(is_header).map(|row| row.line);
        let found = SEPARATORS.into_iter().filter_map(|separator| Some((header_by(separator)?, separator)));
        let (_, separator) = found.min().ok_or_else(|| no_header(text, columns))?;
        let mut rest = rows(text, separator).collect::<Result<Vec<_>>>()?.into_iter().peekable();
        let above = Vec::from_iter(std::iter::from_fn(|| rest.next_if(|row| !is_header(row))));
        let header = rest.next().ok_or_else(|| no_header(text, columns))?;
        let table = Self { header, above, rows: rest.collect() };
        table.check_header(columns).map_err(|error| error.context(format!("row {}", table.header.number)))?;
        Ok(table)
    }

    /// The row's cell in this column. It is empty if the table has no such column.
    pub fn cell<'a>(&self, row: &'a Row, column: &str) -> &'a str {
        position(&self.header, column).and_then(|index| row.cells.get(index)).map_or("", String::as_str)
    }

    /// Fails if the row has more cells than the header, since its cells may then be in the wrong columns.
    pub fn check_width(&self, row: &Row) -> Result<()> {
        match row.cells.iter().skip(self.header.cells.len()).all(String::is_empty) {
            true => Ok(()),
            false => Err(Error::bad_input(
                "it has more cells than the header; put quotes around a cell that holds a comma or a semicolon",
            )),
        }
    }

    /// The names in the header that are not among `columns`.
    pub fn other_columns(&self, columns: &Columns) -> impl Iterator<Item = &str> {
        self.header.filled().filter(|name| !columns.all().any(|known| name.eq_ignore_ascii_case(known)))
    }

    /// The row's filled cells that are in none of `columns`, each with the name above it, which may be empty.
    pub fn other_cells<'a>(&'a self, row: &'a Row, columns: &Columns) -> Vec<(&'a str, &'a str)> {
        let cells = self.header.cells.iter().zip(&row.cells).map(|(name, cell)| (&**name, &**cell));
        let is_known = |name: &str| columns.all().any(|known| name.eq_ignore_ascii_case(known));
        cells.filter(|(name, cell)| !cell.is_empty() && !is_known(name)).collect()
    }

    /// Refuses a column that is there twice, and one that is misspelt, whose cells would otherwise be ignored.
    fn check_header(&self, columns: &Columns) -> Result<()> {
        for known in columns.all() {
            let is_like = |name: &&str| {
                let name = name.to_lowercase();
                name.split(|c: char| !c.is_alphabetic()).next() == Some(known)
                    || (known.len() > 3 && strsim::osa_distance(&name, known) < 2)
            };
            let count = self.header.filled().filter(|name| name.eq_ignore_ascii_case(known)).count();
            let message = match (count, self.other_columns(columns).find(is_like)) {
                (2.., _) => format!("the column {known} is there twice; keep one"),
                (0, Some(name)) => format!(
                    "the column “{}” looks like {known}; call it that, or something unlike it",
                    printable(&excerpt(name))
                ),
                _ => continue,
            };
            return Err(Error::bad_input(message));
        }
        Ok(())
    }
}

fn position(header: &Row, column: &str) -> Option<usize> {
    header.cells.iter().position(|name| name.eq_ignore_ascii_case(column))
}

fn no_header(text: &str, columns: &Columns) -> Error {
    let header = columns.required.join(",");
    let Some(first) = text.lines().find(|line| !line.trim().is_empty()) else {
        return Error::bad_input(format!("it is empty; if it is to have no rows, keep the header {header}"));
    };
    Error::bad_input(format!(
        "no row names the columns {}, with commas, semicolons or tabs between them; it starts with “{}”, so put \
         a header such as {header} above the rows",
        columns.required.join(" and "),
        printable(&excerpt(first))
    ))
}

/// Puts an apostrophe before a text that a spreadsheet would take for a formula.
pub fn escaped(text: &str) -> Cow<'_, str> {
    if text.starts_with(ESCAPED_STARTS) { format!("'{text}").into() } else { text.into() }
}

/// Undoes `escaped`.
pub fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(ESCAPED_STARTS)).unwrap_or(cell)
}

/// Writes a table with commas, and with each cell trimmed and escaped.
pub fn write(columns: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(columns).map_err(Error::internal)?;
    for row in rows {
        let cells = row.iter().map(|cell| escaped(trimmed(cell)).into_owned());
        writer.write_record(cells).map_err(Error::internal)?;
    }
    let text = writer.into_inner().map_err(Error::internal)?;
    // Excel reads a file in the system's code page unless it starts with a byte-order mark.
    Ok(if text.is_ascii() { text } else { ["\u{feff}".as_bytes(), &text].concat() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::{fuzz, text_file};

    const COLUMNS: Columns = Columns { required: &["id", "title"], optional: &["contact"] };
    const FORMS: [&str; 4] = [
        "id,title\na,\"b, c\"",
        "sep=;\nOur data, 2027;;\n;;\nNote;TITLE;Id;\n\"two\nlines\";b, c;a;\n;;;\n",
        "\n\n id \tTitle\u{a0}\n\n\u{200b}a\t\"b, c\"\t\t\n",
        "\"id\",\"title\",\"contact\"\n\"a\",\"b, c\"\n",
    ];

    fn read(text: &str) -> Result<Vec<(usize, [String; 2])>> {
        let table = Table::read(text, &COLUMNS)?;
        let cells = |row| ["id", "title"].map(|column| unescaped(table.cell(row, column)).to_owned());
        table.rows.iter().map(|row| table.check_width(row).map(|()| (row.number, cells(row)))).collect()
    }

    #[test]
    fn every_usual_form_gives_the_same_row_and_its_number() {
        for (form, number) in FORMS.into_iter().zip([2, 5, 5, 2]) {
            assert_eq!(read(form).unwrap(), [(number, ["a", "b, c"].map(String::from))], "{form}");
        }
        assert_eq!(read("id,title\na,\"b\nc\"\n\nd,e").unwrap()[1].0, 4);
    }

    #[test]
    fn what_could_lose_a_row_or_a_cell_is_refused() {
        for (text, cause) in [
            (" \n", "it is empty"),
            ("a,b\n", "no row names"),
            ("id,title,ID\n", "row 1: the column id is there twice"),
            ("id,title,Contacts\n", "looks like contact"),
            ("id,title,contact (mail)\n", "looks like contact"),
            ("id,title\na,b, c\n", "more cells"),
            ("id,title\n\na,\"b\nc,d\n", "row 3: a cell starts with a quote"),
            ("id,title\na,\"b\nc,\"d\"\n", "row 2: a cell starts with a quote"),
        ] {
            assert!(read(text).is_err_and(|error| error.message.contains(cause)), "{text}");
        }
    }

    #[test]
    fn what_is_written_is_no_formula_and_is_read_back() {
        for title in ["=1+1", "+1", "-1", "@a", "'a", "'=a", "#1", "a\"b;\n\"c", "वायु"] {
            let written = write(&["id", "title"], [vec!["a".into(), format!("\t{title}")]]).unwrap();
            let text = text_file::decode(&written).unwrap();
            assert!(rows(&text, b',').all(|row| !row.unwrap().cells[1].starts_with(['=', '+', '-', '@'])));
            assert_eq!(read(&text).unwrap()[0].1[1], title);
        }
    }

    #[test]
    fn fuzz_tables() {
        fuzz::run(&FORMS, &["\"", ",", ";", "\t", "\n", "\r", "'", "\u{feff}", "id"], |bytes| {
            let _ = read(&String::from_utf8_lossy(bytes));
        });
    }
}
