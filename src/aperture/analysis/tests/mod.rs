//! Tests the comparison against brute force, and on cases whose answers are known.

mod brute_force;
mod generate;
mod known;

use chrono::TimeZone;
use chrono_tz::Tz;
use serde_json::Value as Json;

use super::{AnalysisOptions, Comparison, MAX_STEPS, compare};
use crate::aperture::{Callers, Options, Policy};

/// A zone with daylight saving time: its clocks go forward on 14 March 2027, and back on 7 November.
const ZONE: Tz = Tz::America__New_York;

fn policy(source: &str) -> Policy {
    Policy::parse(source, Options { allow_regex: true }).unwrap_or_else(|error| panic!("{source}: {error}"))
}

fn compared_within(old: &Policy, new: &Policy, callers: Callers, max_steps: usize) -> Comparison {
    let now = ZONE.with_ymd_and_hms(2027, 1, 4, 9, 30, 0).unwrap();
    let is_well_formed = |case: &Json| {
        let texts = ["api", "method", "scope"].map(|field| case["request"][field].as_str().unwrap_or("a"));
        texts
            .iter()
            .all(|text| !text.is_empty() && !text.contains(|it: char| it.is_whitespace() || it.is_control()))
    };
    compare(
        Some(old),
        new,
        AnalysisOptions { now, callers, is_well_formed: &is_well_formed, is_abandoned: &|| false, max_steps },
    )
}

fn compared(old: &str, new: &str) -> Comparison {
    compared_for(Callers::WithCertificate, old, new)
}

fn compared_for(callers: Callers, old: &str, new: &str) -> Comparison {
    compared_within(&policy(old), &policy(new), callers, MAX_STEPS)
}
