//! Reads a list of e-mail addresses, as someone typed it, pasted it from a mail, or saved it from a spreadsheet.

use std::collections::BTreeSet;

use crate::names::Email;
use crate::support::characters::{misleading_character, printable};
use crate::support::error::{Error, Result, excerpt};

const MAX_ADDRESSES: usize = 10_000;
const MAX_NAMED_LINES: usize = 10;
const SEPARATORS: [char; 3] = [',', ';', '\t'];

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
    separator: char,
    index: usize,
    /// How many columns the header has.
    width: usize,
}

impl<'a> Column<'a> {
    fn of(header: &'a str) -> Option<Self> {
        let separator = SEPARATORS.into_iter().max_by_key(|it| columns(header, *it).len())?;
        let names = columns(header, separator);
        let named = names.iter().enumerate().filter(|(_, name)| is_name_of_column(name));
        let [(index, name)] = Vec::from_iter(named)[..] else { return None };
        (names.len() > 1).then_some(Self { name: cells(name).next()?, separator, index, width: names.len() })
    }

    /// Gives `None` for a line that is no row of the table, since a comma in a name would shift its cells.
    fn cell_in<'b>(&self, line: &'b str) -> Option<&'b str> {
        let row = columns(line, self.separator);
        (2..=self.width).contains(&row.len()).then(|| row.get(self.index).copied().unwrap_or_default())
    }
}

/// Reads one address from each line. Other cells, such as a name, are ignored, and so are empty rows and `#` comments.
/// `check` may refuse an address. An error names the bad lines.
pub fn read(text: &str, check: impl Fn(Email) -> Result<Email>) -> Result<AddressList> {
    let mut rows = (1..).zip(text.lines()).filter(|(_, line)| !is_blank(line)).peekable();
    // A line with no address above the names of the columns is a title. Anywhere else it may be a mistyped address.
    let top = Vec::from_iter(rows.clone().take_while(|(_, line)| !line.contains('@')));
    let header = top.iter().rfind(|(_, line)| cells(line).any(is_name_of_column));
    let (last_heading, column) =
        (header.map(|(number, _)| *number), header.and_then(|(_, line)| Column::of(line)));
    let mut list = AddressList {
        addresses: BTreeSet::new(),
        headings: Vec::new(),
        column: column.as_ref().map(|it| printable(&excerpt(it.name)).to_string()),
    };
    while let Some((number, _)) = rows.next_if(|(number, _)| Some(*number) <= last_heading) {
        list.headings.push(number);
    }
    let mut faults = Vec::new();
    for (number, line) in rows {
        match address_in(line, column.as_ref()).and_then(&check) {
            Ok(address) => drop(list.addresses.insert(address)),
            Err(error) => faults.push(format!("line {number}: {}", error.message)),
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

fn cells(line: &str) -> impl Iterator<Item = &str> {
    let is_padding = |c: char| c.is_whitespace() || c == '"' || misleading_character(c).is_some();
    line.split(SEPARATORS).map(move |cell| cell.trim_matches(is_padding)).filter(|cell| !cell.is_empty())
}

/// Splits a row at the separators that are outside quotes. Unlike `cells`, it keeps each cell in its place.
fn columns(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let ends_cell = |c: char| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    line.split(ends_cell).collect()
}

fn is_blank(line: &str) -> bool {
    cells(line).next().is_none_or(|first| first.starts_with('#'))
}

fn is_name_of_column(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    !cell.contains('.')
        && ["mail", "address", "adresse", "correo", "courriel"].iter().any(|word| cell.contains(word))
}

/// Unless the header tells which one counts, a line with several addresses is refused, since a second column of them may
/// be that of parents or supervisors.
fn address_in(line: &str, column: Option<&Column>) -> Result<Email> {
    let refusal = |why: &str| Error::bad_input(format!("“{}” {why}", printable(&excerpt(line.trim()))));
    let in_column = column.and_then(|column| column.cell_in(line));
    let [cell] = Vec::from_iter(cells(in_column.unwrap_or(line)).filter(|cell| cell.contains('@')))[..]
    else {
        return Err(refusal(match in_column {
            Some(_) => "has no address in the e-mail column, or several; write one there",
            None => "has no e-mail address, or several; write one on each line",
        }));
    };
    let in_brackets =
        cell.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')).filter(|(name, _)| !name.contains('@'));
    let address = in_brackets.map_or(cell, |(_, address)| address.trim());
    // An apostrophe at the start is a quote, or a spreadsheet's mark for text.
    let address = address.strip_prefix('\'').map_or(address, |rest| rest.trim_end_matches('\''));
    let email = Email::parse(address.trim_start_matches("mailto:")).ok();
    // A domain with no dot is what a comma in its place leaves.
    email.filter(|email| email.domain().contains('.')).ok_or_else(|| {
        refusal(&match address.chars().find_map(misleading_character) {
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
