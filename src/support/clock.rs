//! The one place that reads the time for a request, and the form in which times go out.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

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

/// By how many seconds this node's clock is ahead of the database's, if that is over `MAX_SKEW`.
static LEAD_SECONDS: AtomicI64 = AtomicI64::new(0);

/// Compares the two clocks. `own` must be read first, so that a slow answer cannot pass for a lead.
pub fn compare_with_database(own: DateTime<Utc>, databases: DateTime<Utc>) {
    let lead = Some(own - databases).filter(|lead| *lead > MAX_SKEW).map_or(0, |lead| lead.num_seconds());
    if LEAD_SECONDS.swap(lead, Relaxed) == 0 && lead > 0 {
        tracing::error!(
            seconds = lead,
            "this node's clock is ahead of the database's; set whichever is wrong"
        );
    }
}

/// The time by which to date a token and to choose the day of a count. It is the database's if this node is far ahead,
/// since the node would otherwise start a new day's counts and issue tokens that last too long. Whether something has
/// expired is still judged by `now`, the later of the two.
pub fn without_lead(now: DateTime<Utc>) -> DateTime<Utc> {
    now - TimeDelta::seconds(LEAD_SECONDS.load(Relaxed))
}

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

/// The last second of a local day, which is when access that lasts through that day ends.
pub fn end_of(day: NaiveDate, zone: Tz) -> DateTime<Utc> {
    start_of(day.succ_opt().unwrap_or(day), zone) - TimeDelta::seconds(1)
}

/// A time in UTC, such as `2027-01-31T18:30:00.000Z`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ToSchema)]
#[cfg_attr(feature = "server", derive(sqlx::Type), sqlx(transparent))]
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
