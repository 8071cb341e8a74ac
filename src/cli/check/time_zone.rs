//! The time zone rules that are compiled in, against the system's, which its updates keep current.

use std::path::PathBuf;

use chrono::{Offset, TimeDelta};
use chrono_tz::{IANA_TZDB_VERSION, Tz};

use super::findings::Findings;
use crate::support::clock;

const HOURS_AHEAD: i64 = 2 * 366 * 24;

pub fn check(zone: Tz, findings: &mut Findings) {
    let folder = std::env::var_os("TZDIR").map_or(PathBuf::from("/usr/share/zoneinfo"), PathBuf::from);
    let system =
        std::fs::read(folder.join(zone.name())).ok().and_then(|data| tz::TimeZone::from_tz_data(&data).ok());
    let Some(system) = system else {
        return findings
            .note("timezone", format!("the system has no rules for {zone} to compare with; install tzdata"));
    };
    let now = clock::now();
    let differing = (0..HOURS_AHEAD).map(|hours| now + TimeDelta::hours(hours)).find(|time| {
        let own = time.with_timezone(&zone).offset().fix().local_minus_utc();
        system.find_local_time_type(time.timestamp()).is_ok_and(|local| local.ut_offset() != own)
    });
    let rules = format!("the built-in rules for {zone} (release {IANA_TZDB_VERSION})");
    match differing {
        None => findings.ok("timezone", format!("{rules} agree with the system's for the next two years")),
        Some(time) => findings.note(
            "timezone",
            format!(
                "{rules} differ from the system's on {}; upgrade dx-auth or tzdata, whichever is older",
                time.date_naive()
            ),
        ),
    }
}
