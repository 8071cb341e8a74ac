//! The types of the language, and how their values are spelt.

use std::net::IpAddr;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone, Timelike, Utc};
use chrono_tz::Tz;
use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use super::decimal::Decimal;

pub const SECONDS_A_DAY: u32 = 86_400;
pub const DAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const DAY_LETTERS: [&str; 7] = ["m", "t", "w", "th", "f", "s", "su"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Type {
    String,
    Number,
    Time,
    Day,
    Date,
    Ip,
    Boolean,
    Array,
    /// The type of `body.KEY` with no `::TYPE`: that of whatever JSON value the request has there.
    Json,
}

impl Type {
    /// The types that a policy can name after `::`.
    pub const WRITTEN: [Self; 8] =
        [Self::String, Self::Number, Self::Time, Self::Day, Self::Date, Self::Ip, Self::Boolean, Self::Array];

    pub fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Time => "time",
            Self::Day => "day",
            Self::Date => "date",
            Self::Ip => "ip",
            Self::Boolean => "boolean",
            Self::Array => "array",
            Self::Json => "JSON value",
        }
    }

    /// Parses a value of this type. `quoted` says that it was in quotes, which keeps an untyped value from being a
    /// number.
    pub fn read(self, text: &str, quoted: bool) -> Option<Value> {
        match self {
            Self::String => Some(Value::Text(text.into())),
            Self::Number => Decimal::parse(text).map(|_| Value::Number(text.into())),
            Self::Time => time(text).map(Value::Time),
            Self::Day => day(text).map(Value::Day),
            Self::Date => Date::parse(text).map(Value::Date),
            Self::Ip => network(text).map(Value::Network),
            Self::Boolean => boolean(text).map(Value::Boolean),
            Self::Array | Self::Json => Some(Value::Untyped {
                text: text.into(),
                is_number: !quoted && Decimal::parse(text).is_some(),
            }),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    /// A string in NFC. It is also case-folded if its variable ignores case, and percent-decoded if it is an api.
    Text(Box<str>),
    /// An api that was written with `%2A`. Its `*` is a literal character, and never equals a request's wildcard.
    EncodedStar(Box<str>),
    Number(Box<str>),
    /// Seconds after midnight.
    Time(u32),
    /// A day of the week, from 1 for Monday to 7.
    Day(u32),
    Date(Date),
    Network(IpNet),
    Boolean(bool),
    /// A value that takes the type of the JSON value with which it is compared.
    Untyped {
        text: Box<str>,
        is_number: bool,
    },
}

impl Value {
    /// Returns the value's text, if a string in a request is compared with it as text.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::EncodedStar(text) | Self::Untyped { text, is_number: false } => {
                Some(text)
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Date {
    Midnight(NaiveDate),
    Instant(DateTime<Utc>),
    /// A date and time with no UTC offset, which is read in the server's time zone.
    Local(NaiveDateTime),
}

impl Date {
    pub fn parse(text: &str) -> Option<Self> {
        if let Ok(instant) = DateTime::parse_from_rfc3339(text) {
            return Some(Self::Instant(instant.to_utc()));
        }
        let holds_only =
            |text: &str, signs: &[u8]| text.bytes().all(|b| b.is_ascii_digit() || signs.contains(&b));
        let (date, rest) = text.split_at_checked("2027-01-31".len())?;
        let date: NaiveDate =
            date.parse().ok().filter(|_| holds_only(date, b"-") && date.find('-') == Some(4))?;
        if rest.is_empty() {
            return Some(Self::Midnight(date));
        }
        let time = rest.strip_prefix(['T', 't', ' ']).filter(|time| holds_only(time, b":."))?;
        Some(Self::Local(date.and_time(time.parse().ok()?)))
    }

    /// Converts the date to an instant in `zone`. A local time that occurs twice means its first occurrence, and one
    /// that the clocks skip means the moment when they resume.
    pub fn instant(self, zone: Tz) -> Option<DateTime<Utc>> {
        let local = match self {
            Self::Instant(instant) => return Some(instant),
            Self::Midnight(date) => date.and_time(NaiveTime::MIN),
            Self::Local(local) => local,
        };
        let resumed = (1..=24 * 4).filter_map(|quarters| {
            let quarter = local.date().and_hms_opt(local.hour(), local.minute() / 15 * 15, 0)?;
            quarter.checked_add_signed(TimeDelta::minutes(15 * quarters))
        });
        [local]
            .into_iter()
            .chain(resumed)
            .find_map(|at| Some(zone.from_local_datetime(&at).earliest()?.to_utc()))
    }
}

/// Parses `H:MM` or `H:MM:SS`, up to `24:00:00`, into seconds after midnight.
pub fn time(text: &str) -> Option<u32> {
    let part = |digits: &str, shortest: usize, most: u32| {
        let well_formed =
            (shortest..=2).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit());
        digits.parse().ok().filter(|&number: &u32| well_formed && number <= most)
    };
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "00"));
    let time = part(hours, 1, 24)? * 3600 + part(minutes, 2, 59)? * 60 + part(seconds, 2, 59)?;
    (time <= SECONDS_A_DAY).then_some(time)
}

/// Parses a day of the week into its number, from 1 for Monday to 7.
pub fn day(text: &str) -> Option<u32> {
    let is = |spelling: &str| spelling.eq_ignore_ascii_case(text);
    (1..=7).zip(DAYS.into_iter().zip(DAY_LETTERS)).find_map(|(number, (name, letters))| {
        (is(name) || name.get(..3).is_some_and(is) || is(letters) || text.parse() == Ok(number))
            .then_some(number)
    })
}

pub fn boolean(text: &str) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find(|(word, _)| word.eq_ignore_ascii_case(text))
        .map(|b| b.1)
}

fn network(text: &str) -> Option<IpNet> {
    // The address is parsed by itself because `IpNet` would accept `010.0.0.1`, which some programs read as octal.
    let (address, length) = text.split_once('/').map_or((text, None), |(a, length)| (a, Some(length)));
    let address: IpAddr = address.parse().ok()?;
    canonical_network(match length {
        Some(length) => IpNet::new(address, length.parse().ok()?).ok()?.trunc(),
        None => address.into(),
    })
}

/// Converts an IPv4-mapped IPv6 network to the IPv4 network that it stands for, and leaves any other network as it is.
/// Returns `None` for a mapped address whose prefix is shorter than 96 bits.
pub fn canonical_network(network: IpNet) -> Option<IpNet> {
    match (network.addr(), network.addr().to_canonical()) {
        (IpAddr::V6(_), IpAddr::V4(mapped)) => {
            Ipv4Net::new(mapped, network.prefix_len().checked_sub(96)?).ok().map(IpNet::V4)
        }
        _ => Some(network),
    }
}
