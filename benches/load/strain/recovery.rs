//! How soon latency is back to normal after an event, from the p99 of each second.

use super::http2::Outcome;
use super::pace::{Sample, percentile};
use crate::{Options, Report, median};

const MOST_SECONDS: usize = 10;

/// A second's p99 is normal up to this many times the usual one.
const NORMAL: f64 = 2.0;

/// The first seconds of a run are left out of its usual p99, since the node may still be opening connections.
const WARM_UP: usize = 2;

/// How many seconds a run lasts before its event, and after it.
pub fn seconds_around(options: &Options) -> (usize, usize) {
    (WARM_UP + options.whole_seconds(), MOST_SECONDS + 2 * options.whole_seconds())
}

/// The p99 of the requests that were due in one second, and how many of them failed.
pub struct Second {
    p99_ms: f64,
    failed: usize,
}

pub fn by_second(mut samples: Vec<Sample>) -> Vec<Second> {
    samples.sort_unstable_by(|one, other| one.due.total_cmp(&other.due));
    let seconds = samples.chunk_by(|one, next| one.due.floor() == next.due.floor());
    Vec::from_iter(seconds.map(|samples| Second {
        p99_ms: percentile(99, samples.iter().map(Sample::latency_ms)),
        failed: samples.iter().filter(|sample| sample.outcome != Outcome::Served).count(),
    }))
}

pub fn report(report: &mut Report, work: &str, before: &[Second], after: &[Second]) {
    let (back, figures) = summary(before, after);
    report.row(
        work,
        &format!("{figures} (most {MOST_SECONDS} s)"),
        back.is_some_and(|back| back <= MOST_SECONDS),
    );
    report_each_second(report, before, after);
}

pub fn report_without_target(report: &Report, work: &str, before: &[Second], after: &[Second]) {
    report.figure(work, &summary(before, after).1);
    report_each_second(report, before, after);
}

fn report_each_second(report: &Report, before: &[Second], after: &[Second]) {
    report.detail(&format!("each second's p99: {} | {}", each_p99(before), each_p99(after)));
}

/// Gives the seconds until latency was back, if it was, and the figures in words.
fn summary(before: &[Second], after: &[Second]) -> (Option<usize>, String) {
    let usual = median(before[WARM_UP..].iter().map(|second| second.p99_ms));
    let worst = after.iter().map(|second| second.p99_ms).fold(0.0, f64::max);
    let failed: usize = after.iter().map(|second| second.failed).sum();
    let last_slow = after.iter().rposition(|second| second.p99_ms > NORMAL * usual);
    let back =
        Some(last_slow.map_or(0, |last| last + 1)).filter(|back| usual.is_finite() && *back < after.len());
    let verdict = back.map_or(format!("not back in {} s", after.len()), |back| format!("back in {back} s"));
    (back, format!("p99 {usual:.1} ms, at worst {worst:.1} ms; {failed} failed; {verdict}"))
}

pub fn each_p99(seconds: &[Second]) -> String {
    Vec::from_iter(seconds.iter().map(|it| format!("{:.0}", it.p99_ms))).join(" ")
}
