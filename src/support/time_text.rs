//! The one reader of times that users type.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDateTime, SubsecRound, Utc};

use super::error::{Error, Result};

/// Reads a day and a time of day, with or without seconds, parted by `T` or a space. Gives its offset too, if it ends in
/// one such as `Z`, `UTC`, `+05:30`, `+0000` or `+00`.
fn read(text: &str) -> Option<(NaiveDateTime, Option<FixedOffset>)> {
    let text =
        text.trim().to_ascii_uppercase().replacen(' ', "T", usize::from(text.trim().find(' ') == Some(10)));
    let text = text.strip_suffix("UTC").map_or(text.clone(), |time| format!("{}Z", time.trim_end()));
    ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M"].into_iter().find_map(|format| {
        let with_offset = DateTime::parse_from_str(&text, &format!("{format} %#z")).ok();
        let with_offset = with_offset.map(|time| (time.naive_local(), Some(*time.offset())));
        with_offset.or_else(|| Some((NaiveDateTime::parse_from_str(&text, format).ok()?, None)))
    })
}

/// Reads a time that ends in an offset.
pub fn with_offset(text: &str) -> Option<DateTime<Utc>> {
    let (local, offset) = read(text)?;
    Some(local.and_local_timezone(offset?).single()?.to_utc())
}

/// Reads a time, which is in UTC unless it ends in an offset.
pub fn parse(text: &str) -> Result<DateTime<Utc>> {
    let time = with_offset(text).or_else(|| Some(read(text)?.0.and_utc()));
    time.filter(|time| time.year() <= 9999).map(|time| time.trunc_subsecs(6)).ok_or_else(|| {
        Error::bad_input("not a time; write it like 2027-01-31T18:30:00, in UTC or with an offset")
            .with_input(text)
    })
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn every_form_of_a_time_gives_the_same_moment() {
        for text in [
            "2027-01-31T18:30:00",
            "2027-01-31T18:30",
            "2027-01-31 18:30",
            "2027-01-31T18:30Z",
            "2027-01-31t18:30:00z",
            "2027-02-01T00:00+05:30",
            "2027-01-31T18:30:00.000",
            "2027-01-31T18:30:00.000000999Z",
            "2027-02-01T00:00:00+05:30",
            "2027-02-01T00:00:00+0530",
            "2027-01-31T10:30:00-08",
            "2027-01-31 18:30:00+00",
            "2027-01-31 18:30:00 +0000",
            "2027-01-31T18:30:00 +0000",
            " 2027-01-31 18:30:00 UTC ",
        ] {
            assert_eq!(parse(text).unwrap().timestamp_micros(), 1_801_420_200_000_000, "{text}");
        }
    }

    #[test]
    fn other_texts_are_no_time() {
        let wrong = ["2027-02-30T00:00:00", "+12027-01-31T18:30:00", "1801420200", "2027-01-31 18:30 IST"];
        for text in ["", "soon", "2027-01-31"].into_iter().chain(wrong) {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
