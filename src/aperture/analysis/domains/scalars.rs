//! Candidates for ordered values: numbers, IP addresses and times. The tested values cut the range into intervals
//! within which no test changes its result. Each interval gets a candidate, and the most readable come first.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use chrono::{DateTime, NaiveTime, SubsecRound, TimeDelta, TimeZone};
use chrono_tz::Tz;

use crate::aperture::analysis::atoms::Literal;
use crate::aperture::analysis::witness::Assigned;
use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::decimal::Decimal;
use crate::aperture::value::{SECONDS_A_DAY, Value};

/// How many days before and after a date are tried. In two weeks, each weekday falls at least once on a day when the
/// clocks do not change.
const DAYS_AROUND: i64 = 15;

fn values<'l>(literals: &'l [Literal]) -> impl Iterator<Item = &'l Value> + Clone {
    literals.iter().filter_map(Literal::value)
}

/// Returns the text of every tested value that may be compared as a number.
fn numbers<'l>(literals: &'l [Literal]) -> impl Iterator<Item = &'l str> + Clone {
    let text = |value: &'l Value| match value {
        Value::Number(text) | Value::Untyped { text, .. } => Decimal::parse(text).map(|_| &**text),
        _ => None,
    };
    values(literals).filter_map(text)
}

pub fn counts(literals: &[Literal]) -> impl Iterator<Item = u64> {
    let floors = numbers(literals).filter_map(Decimal::parse).map(Decimal::saturating_floor);
    [0].into_iter().chain(floors.flat_map(|floor| [floor, floor.saturating_add(1), floor.saturating_sub(1)]))
}

fn round_neighbours(number: f64) -> [f64; 5] {
    [number, number.floor() + 1.0, number.ceil() - 1.0, number + 0.5, number - 0.5]
}

pub fn degrees(literals: &[Literal], most: f64) -> impl Iterator<Item = Assigned> {
    let cuts = numbers(literals).filter_map(|text| text.parse::<f64>().ok());
    let nearest = cuts.clone().flat_map(|cut| [cut.next_up(), cut.next_down()]);
    let all = [0.0].into_iter().chain(cuts.flat_map(round_neighbours)).chain(nearest);
    all.filter(move |degrees| degrees.abs() <= most).map(Assigned::Degrees)
}

/// Returns candidates for a number in the body, as JSON text. Returns `None` if a tested number has too large an
/// exponent for its neighbours to be written.
pub fn decimals(literals: &[Literal], budget: &Budget) -> Result<Option<Vec<String>>, OverBudget> {
    let days = ["1", "2", "3", "4", "5", "6", "7"];
    let days = days.into_iter().filter(|_| values(literals).any(|value| matches!(value, Value::Day(_))));
    let cuts = Vec::from_iter(numbers(literals).chain(days.clone()));
    let longest = cuts.iter().map(|text| text.len()).max().unwrap_or(0);
    budget.spend((1 + cuts.len()).saturating_mul(100 + longest))?;

    let round = cuts.iter().filter_map(|text| text.parse::<f64>().ok()).filter(|number| number.abs() < 1e15);
    let mut all =
        Vec::from_iter([0.0].into_iter().chain(round.flat_map(round_neighbours)).map(|it| it.to_string()));
    // `1` is a day but `1.0` is not, though they are the same number, so both spellings are candidates.
    all.extend(days.map(|day| format!("{day}.0")));
    let mut least_power = 0;
    for (sign, digits, power) in cuts.iter().filter_map(|text| Decimal::parse(text)?.scientific()) {
        let Some(power) = i32::try_from(power).ok().filter(|power| power.abs() < 1_000_000) else {
            return Ok(None);
        };
        // Add the number itself, and one just further from 0, by too little to reach the next tested number.
        all.extend([format!("{sign}0.{digits}e{power}"), format!("{sign}0.{digits:0<longest$}01e{power}")]);
        least_power = least_power.min(power);
    }
    all.extend(["", "-"].map(|sign| format!("{sign}0.01e{least_power}")));
    Ok(Some(all))
}

pub fn addresses(literals: &[Literal]) -> impl Iterator<Item = IpAddr> {
    let step = |ip, by: i8| match ip {
        IpAddr::V4(ip) => IpAddr::from(Ipv4Addr::from_bits(ip.to_bits().wrapping_add_signed(by.into()))),
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits().wrapping_add_signed(by.into())).into(),
    };
    // IPv4-mapped addresses count as IPv4, so they leave a gap in the IPv6 range, whose edges need candidates too.
    let mapped = [Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST].map(|end| IpAddr::from(end.to_ipv6_mapped()));
    let networks = values(literals).filter_map(|value| match value {
        Value::Network(network) => Some([network.network(), network.broadcast()]),
        _ => None,
    });
    let ends = networks
        .chain([mapped])
        .flat_map(move |[first, last]| [step(first, 1), first, last, step(last, 1), step(first, -1)]);
    [Ipv4Addr::new(192, 0, 2, 1).into(), Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1).into()]
        .into_iter()
        .chain(ends)
}

/// Returns candidates for a time of day, in seconds after midnight, up to `24:00:00`.
pub fn times_of_day(literals: &[Literal]) -> impl Iterator<Item = u32> {
    let cuts =
        values(literals).filter_map(|value| if let Value::Time(time) = value { Some(*time) } else { None });
    let around = cuts.flat_map(|cut| [cut, cut + 1, cut.saturating_sub(1)]);
    [SECONDS_A_DAY / 2]
        .into_iter()
        .chain(around)
        .chain([0, SECONDS_A_DAY - 1])
        .filter(|time| *time <= SECONDS_A_DAY)
}

/// Returns `now`, each tested date, and the instants a second and a nanosecond to either side of each tested date.
pub fn dates(literals: &[Literal], now: DateTime<Tz>) -> impl Iterator<Item = DateTime<Tz>> + Clone {
    let zone = now.timezone();
    let cuts = values(literals)
        .filter_map(move |value| if let Value::Date(date) = value { date.instant(zone) } else { None });
    let around = move |step: TimeDelta| cuts.clone().flat_map(move |cut| [cut + step, cut - step]);
    let all = around(TimeDelta::seconds(1))
        .chain(around(TimeDelta::zero()))
        .chain(around(TimeDelta::nanoseconds(1)));
    [now.trunc_subsecs(0)].into_iter().chain(all.map(move |instant| instant.with_timezone(&zone)))
}

/// Returns candidates for the variable `time`. They are complete because every interval in which no test changes its
/// result begins or ends at a tested date, a tested time of day or a midnight.
pub fn instants(
    literals: &[Literal],
    now: DateTime<Tz>,
    budget: &Budget,
) -> Result<impl Iterator<Item = Assigned>, OverBudget> {
    budget.spend(100 * literals.len())?;
    let times =
        times_of_day(literals).filter_map(|time| NaiveTime::from_num_seconds_from_midnight_opt(time, 0));
    let (times, mut days) =
        (Vec::from_iter(times), Vec::from_iter(dates(literals, now).map(|date| date.date_naive())));
    let mut seen = std::collections::HashSet::new();
    days.retain(|day| seen.insert(*day));
    let offsets = || (0..=DAYS_AROUND).chain((-DAYS_AROUND..0).rev()).map(TimeDelta::days);
    let near = days
        .into_iter()
        .flat_map(move |day| offsets().filter_map(move |offset| day.checked_add_signed(offset)));
    let on_those_days = near.flat_map(move |day| {
        times.clone().into_iter().flat_map(move |time| {
            let local = now.timezone().from_local_datetime(&day.and_time(time));
            local
                .earliest()
                .into_iter()
                .chain(local.latest().filter(|latest| Some(*latest) != local.earliest()))
        })
    });
    Ok([now.trunc_subsecs(0)]
        .into_iter()
        .chain(on_those_days)
        .chain(dates(literals, now))
        .map(Assigned::Instant))
}
