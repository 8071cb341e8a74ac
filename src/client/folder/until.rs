//! Reads the `until` of a row, as people type it and as spreadsheets save it.

use chrono::{Datelike, NaiveDate};

use crate::support::error::{Error, Result};
use crate::support::time_text;

/// How spreadsheets and scripts write that a day has no time. Each longer form comes before the forms that it ends in.
const MIDNIGHTS: [&str; 9] = [
    " 12:00:00 am",
    " 12:00 am",
    " 00:00:00.000",
    " 00:00:00",
    " 0:00:00",
    " 00:00",
    " 0:00",
    "t00:00:00.000",
    "t00:00:00",
];

/// Each is tried on the words and numbers of a cell, with one space between them.
const DAY_FORMATS: [&str; 6] = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %B %Y", "%B %d %Y", "%Y %B %d"];

/// Gives a day as `YYYY-MM-DD`, or a time as it was written. A text that can mean two days is an error.
pub fn read(cell: &str) -> Result<String> {
    let text = Vec::from_iter(cell.to_lowercase().split_whitespace()).join(" ");
    let day = MIDNIGHTS.iter().find_map(|midnight| text.strip_suffix(midnight)).unwrap_or(&text);
    let words =
        Vec::from_iter(day.split([' ', '-', '/', '.', ',', '–', '‑']).filter(|word| !word.is_empty()));
    let words = words.join(" ");
    let readings = DAY_FORMATS.iter().filter_map(|format| NaiveDate::parse_from_str(&words, format).ok());
    // A year of two digits could be the day, and chrono would split one long number into three.
    let mut days = Vec::from_iter(readings.filter(|day| (1900..=9999).contains(&day.year())));
    days.retain(|_| words.split(' ').count() == 3);
    days.dedup();
    let cause = match days[..] {
        [day] => return Ok(day.to_string()),
        [one, other, ..] => format!("it can mean {one} or {other}; write the one that you mean, in that form"),
        [] if time_text::parse(cell).is_ok() => return Ok(cell.to_owned()),
        [] if day.parse::<f64>().is_ok() => {
            "it is a number; have the spreadsheet show the column as days, like 2027-04-30".into()
        }
        [] => "not a day with a year of four digits, nor a time; write it like 2027-04-30 or 2027-04-30T18:30:00Z"
            .into(),
    };
    Err(Error::bad_input(cause).with_input(cell))
}

#[cfg(test)]
mod tests {
    use super::read;

    #[test]
    fn every_form_that_has_one_meaning_gives_that_day() {
        for text in [
            "2027-04-30",
            "2027/4/30",
            "30/04/2027",
            "4/30/2027",
            "30.04.2027",
            "30-Apr-2027",
            "30 April 2027",
            "April 30, 2027",
            "2027-04-30 00:00:00",
            "4/30/2027 12:00:00\u{202f}AM",
        ] {
            assert_eq!(read(text).unwrap(), "2027-04-30", "{text}");
        }
        assert_eq!(
            ["04/04/2027", "2027-03-04"].map(|text| read(text).unwrap()),
            ["2027-04-04", "2027-03-04"]
        );
    }

    #[test]
    fn a_time_stays_as_it_is() {
        for text in ["2027-04-30T00:00:00Z", "2027-04-30 18:30", "2027-04-30T00:00:00+05:30"] {
            assert_eq!(read(text).unwrap(), text);
        }
    }

    #[test]
    fn nothing_is_guessed() {
        assert!(read("03/04/2027").unwrap_err().message.contains("2027-04-03 or 2027-03-04"));
        for text in
            ["3.4.2027 0:00", "30/04/27", "30-Apr-27", "46507", "20270430", "2027-02-30", "2027-04", "never"]
        {
            assert!(read(text).is_err(), "{text}");
        }
    }
}
