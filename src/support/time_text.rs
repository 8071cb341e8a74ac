//! The one reader of times that users type.

use chrono::{
    DateTime, Datelike, FixedOffset, Months, NaiveDate, NaiveDateTime, SecondsFormat, SubsecRound, Utc,
};
use chrono_tz::Tz;

use super::clock;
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

/// Reads the end of some access: a time, or a day, which means through the end of that day in `zone`.
pub fn parse_until(text: &str, zone: Tz) -> Result<DateTime<Utc>> {
    // The parser would take `03-04-27` for a day in the year 3, and such a row would then be skipped as past.
    if text.trim().find('-') == Some(4) {
        if let Ok(day) = NaiveDate::parse_from_str(text.trim(), "%Y-%m-%d") {
            return Ok(clock::end_of(day, zone));
        }
        if let Ok(time) = parse(text) {
            return Ok(time);
        }
    }
    let forms =
        "not a day or a time; write it like 2027-04-30, or like 2027-04-30T18:30:00 in UTC or with an offset";
    Err(Error::bad_input(forms).with_input(text))
}

/// Writes what `parse_until` reads: a day if the time is the end of one in `zone`.
pub fn until_text(end: DateTime<Utc>, zone: Tz) -> String {
    let day = end.with_timezone(&zone).date_naive();
    match clock::end_of(day, zone) == end && day.year() <= 9999 {
        true => day.to_string(),
        false => end.to_rfc3339_opts(SecondsFormat::AutoSi, true),
    }
}

/// The whole of the day that is ten years ahead is allowed, in any time zone.
pub fn require_within_ten_years(end: DateTime<Utc>, now: DateTime<Utc>) -> Result<()> {
    match now.checked_add_months(Months::new(120)) {
        Some(limit) if (end - limit).num_hours() >= 38 => Err(Error::bad_input(format!(
            "it is over ten years ahead; give {} or earlier",
            limit.date_naive()
        ))),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_until_is_a_day_in_the_zone_or_a_time_and_reads_back_as_written() {
        let zone = Tz::Asia__Kolkata;
        assert_eq!(parse_until("2027-04-30", zone).unwrap(), parse("2027-04-30T18:29:59Z").unwrap());
        for text in ["2027-04-30", "2027-04-30T23:59:59Z", "2027-04-30T10:00:00.000001Z"] {
            assert_eq!(until_text(parse_until(text, zone).unwrap(), zone), text);
        }
        for text in ["03-04-27", "27-04-30T10:00", "03/04/2027", "2027-02-30", ""] {
            assert!(parse_until(text, zone).is_err(), "{text}");
        }
    }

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
