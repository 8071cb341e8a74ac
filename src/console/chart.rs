//! A bar for each day, as SVG that stretches to any width.

use askama::Template;
use chrono::NaiveDate;

use super::words;
use crate::usage::Measure;

#[derive(Template)]
#[template(path = "console/chart.html")]
pub struct Chart {
    pub total: u64,
    measure: Measure,
    /// The count at the upper edge.
    top: u64,
    bars: Vec<Bar>,
    first_day: String,
    last_day: String,
    busiest: String,
}

impl askama::filters::HtmlSafe for Chart {}

struct Bar {
    /// The bar's height, in percent of the chart's.
    percent: f64,
    label: String,
}

impl Chart {
    fn verb(&self) -> &'static str {
        match self.measure {
            Measure::Tokens => "issued",
            Measure::Calls => "made",
            Measure::Bytes => "served",
        }
    }

    pub fn new(days: &[(NaiveDate, u64)], measure: Measure) -> Self {
        let name = |day: &NaiveDate| day.format("%-d %b %Y").to_string();
        let label =
            |(day, count): &(NaiveDate, u64)| format!("{}: {}", name(day), words::amount(*count, measure));
        let busiest = days.iter().max_by_key(|(_, count)| count);
        let top = round_up(busiest.map_or(0, |(_, count)| *count));
        // One token among thousands must still show.
        let percent = |count| if count == 0 { 0.0 } else { (count as f64 * 100.0 / top as f64).max(1.0) };
        Self {
            total: days.iter().map(|(_, count)| count).sum(),
            measure,
            top,
            bars: days.iter().map(|day| Bar { percent: percent(day.1), label: label(day) }).collect(),
            first_day: days.first().map(|(day, _)| name(day)).unwrap_or_default(),
            last_day: days.last().map(|(day, _)| name(day)).unwrap_or_default(),
            busiest: busiest.map(label).unwrap_or_default(),
        }
    }
}

/// A round number, not below `count`, whose half is round too.
fn round_up(count: u64) -> u64 {
    let power = 10_u64.pow(count.max(1).ilog10());
    let candidates = [2, 4, 6, 8, 10].map(|step| power.saturating_mul(step));
    candidates.into_iter().find(|top| *top >= count).unwrap_or(count)
}
