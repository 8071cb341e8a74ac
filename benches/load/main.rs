//! Load on a real server, beside nginx answering a constant over the same mutual TLS.
//!
//! `cargo bench --bench load -- --help`

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a measurement that goes wrong must stop the run"
)]

mod apply;
mod compare;
mod exchange;
mod far;
mod load;
mod neighbours;
mod retention;
mod scale;
mod speed;
mod strain;
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../../tests/api/support/mod.rs"]
mod support;
mod usage;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Introspect,
    Check,
    Token,
    Handshake,
    Rules,
    Policies,
    Signed,
    Keys,
    Proxy,
    Quota,
    Churn,
    Far,
    Stored,
    Memory,
    Scale,
    Usage,
    Retention,
    Compare,
    Apply,
    Neighbours,
    /// The six parts that follow
    Strain,
    Restart,
    Cold,
    Midnight,
    Overload,
    SlowDisk,
    Snapshot,
}

/// Measures dx-auth on loopback. DX_AUTH_BIN names another binary to measure, DATABASE_URL another Postgres.
#[derive(Parser)]
struct Options {
    /// What to measure [default: everything]
    parts: Vec<Part>,
    /// The length of one run
    #[arg(long, default_value_t = 5.0)]
    seconds: f64,
    /// A figure is the median of this many runs
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// Divides every size, for a quick trial whose figures mean nothing
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    shrink: u16,
    /// Requests a second in restart, cold and midnight
    #[arg(long, default_value_t = 5000, value_parser = clap::value_parser!(u16).range(1..))]
    rate: u16,
    /// Passed by `cargo bench`, and not by `cargo test --all-targets`
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    fn wants(&self, part: Part) -> bool {
        self.parts.is_empty() || self.parts.contains(&part)
    }

    fn whole_seconds(&self) -> usize {
        self.seconds.ceil() as usize
    }

    fn size(&self, full: usize) -> usize {
        full.div_ceil(self.shrink.into())
    }
}

fn binary() -> PathBuf {
    std::env::var_os("DX_AUTH_BIN").map_or(env!("CARGO_BIN_EXE_dx-auth").into(), PathBuf::from)
}

/// Ten, and the noise of a measurement.
const MOST_GROWTH: f64 = 13.0;

#[derive(Default)]
struct Report {
    short: usize,
}

impl Report {
    /// From the milliseconds at `size`, and at ten times that.
    fn growth(&mut self, work: &str, size: usize, [small, large]: [f64; 2]) {
        let growth = large / small;
        let figures = format!(
            "{growth:5.1}x (most {MOST_GROWTH})  {small:.2} ms at {size}, {large:.2} ms at {}",
            size * 10
        );
        self.row(work, &figures, growth <= MOST_GROWTH);
    }

    fn row(&mut self, work: &str, figures: &str, is_met: bool) {
        self.short += usize::from(!is_met);
        println!("{work:<52} {figures:<74} {}", if is_met { "met" } else { "SHORT" });
    }

    /// A row that has no target.
    fn figure(&self, work: &str, figures: &str) {
        println!("{work:<52} {figures}");
    }

    /// More about the row above.
    fn detail(&self, text: &str) {
        println!("    {text}");
    }
}

fn median(figures: impl Iterator<Item = f64>) -> f64 {
    let mut figures: Vec<f64> = figures.collect();
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

/// One thread, so that the client takes as little as it can from the servers.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    if !std::env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    let options = Options::parse();
    let most = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
    let mut report = Report::default();
    let measure = async {
        speed::measure(&options, &mut report).await;
        if options.wants(Part::Scale) {
            scale::measure(&options, &mut report).await;
        }
        if options.wants(Part::Usage) {
            usage::measure(&options, &mut report).await;
        }
        if options.wants(Part::Retention) {
            retention::measure(&options, &mut report).await;
        }
        if options.wants(Part::Compare) {
            compare::measure(&options, &mut report).await;
        }
        if options.wants(Part::Apply) {
            apply::measure(&options, &mut report).await;
        }
        if options.wants(Part::Neighbours) {
            neighbours::measure(&options, &mut report).await;
        }
        strain::measure(&options, &mut report).await;
    };
    // The servers are in process groups of their own, and stop only by being dropped.
    let finished = tokio::select! {
        () = measure => true,
        _ = tokio::signal::ctrl_c() => false,
    };
    if finished && report.short == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
