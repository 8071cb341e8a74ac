//! The one place that reads the time for a request, and the form in which times go out.

use chrono::{DateTime, NaiveDate, NaiveTime, SecondsFormat, SubsecRound, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Serialize, Serializer};
use utoipa::ToSchema;

/// The current time, cut to the microseconds that Postgres keeps, so that a stored time equals its original.
pub fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(6)
}

/// How far a node's clock may be behind the database's without a revocation missing a token that the node still accepts.
pub const MAX_SKEW: TimeDelta = TimeDelta::hours(1);

pub fn start_of_day(now: DateTime<Tz>) -> DateTime<Utc> {
    start_of(now.date_naive(), now.timezone())
}

/// The first instant of a local day. That is later than midnight where a change of the clocks skips midnight.
pub fn start_of(day: NaiveDate, zone: Tz) -> DateTime<Utc> {
    let midnight = day.and_time(NaiveTime::MIN);
    (0..=24 * 4)
        .find_map(|quarters| {
            (midnight + TimeDelta::minutes(15 * quarters)).and_local_timezone(zone).earliest()
        })
        .map_or(midnight.and_utc(), |start| start.to_utc())
}

/// A time in UTC, such as `2027-01-31T18:30:00.000Z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, sqlx::Type, ToSchema)]
#[sqlx(transparent)]
pub struct Timestamp(pub DateTime<Utc>);

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0.to_rfc3339_opts(SecondsFormat::Millis, true))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_day_starts_in_its_own_zone() {
        for (zone, now, start) in [
            (Tz::Asia__Kolkata, "2027-01-31T19:00:00Z", "2027-01-31T18:30:00Z"),
            (Tz::America__Sao_Paulo, "2018-11-04T15:00:00Z", "2018-11-04T03:00:00Z"),
        ] {
            let [now, start] = [now, start].map(|time| time.parse::<DateTime<Utc>>().unwrap());
            assert_eq!(start_of_day(now.with_timezone(&zone)), start);
        }
    }
}
