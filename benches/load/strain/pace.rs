//! When requests are sent: at a fixed rate whatever the replies do (open loop), or as replies come (closed loop).
//!
//! Each function takes `ask`, which sends the request with the given number.

use std::future::ready;
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{StreamExt, stream};
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, sleep, sleep_until, timeout, timeout_at};

use super::http2::{Outcome, Reply};

/// A request that has no reply this long after it was due has failed.
const PATIENCE: Duration = Duration::from_secs(5);
const MOST_REQUESTS: usize = 10_000_000;

const AT_ONCE_IN_SET_UP: usize = 128;
const LONGEST_SET_UP: Duration = Duration::from_secs(600);

pub struct Sample {
    /// When the request was due, in seconds from the start of the run.
    pub due: f64,
    /// How long after that the client got to it.
    pub late_ms: f64,
    /// How long after it was due its outcome was known.
    pub ms: f64,
    pub outcome: Outcome,
}

impl Sample {
    /// A request that was not served counts as infinitely slow.
    pub fn latency_ms(&self) -> f64 {
        if self.outcome == Outcome::Served { self.ms } else { f64::INFINITY }
    }
}

/// The figure that `percent` of them do not exceed, or NaN if there are none.
pub fn percentile(percent: usize, figures: impl Iterator<Item = f64>) -> f64 {
    let mut figures = Vec::from_iter(figures);
    figures.sort_unstable_by(f64::total_cmp);
    figures.get(figures.len() * percent / 100).copied().unwrap_or(f64::NAN)
}

/// Sends `rate` requests a second, evenly spaced. The samples are in no order.
pub async fn at_rate(rate: f64, seconds: usize, ask: impl AsyncFn(usize) -> Reply) -> Vec<Sample> {
    let (began, count) = (Instant::now(), (rate * seconds as f64) as usize);
    assert!(count <= MOST_REQUESTS, "{rate:.0} requests a second for {seconds} s are too many to record");
    let due = |number: usize| began + Duration::from_secs_f64(number as f64 / rate);
    let send = async |number| {
        let ms_since_due = || due(number).elapsed().as_secs_f64() * 1000.0;
        let late_ms = ms_since_due();
        let reply = timeout_at(due(number) + PATIENCE, ask(number)).await;
        let outcome = reply.map_or(Outcome::Failed, |reply| reply.outcome);
        Sample { due: number as f64 / rate, late_ms, ms: ms_since_due(), outcome }
    };
    let (mut samples, mut under_way, mut next) = (Vec::with_capacity(count), FuturesUnordered::new(), 0);
    while samples.len() < count {
        tokio::select! {
            biased;
            // Tokio's budget for one poll is meant for one request, and these are thousands.
            Some(sample) = unconstrained(under_way.next()) => samples.push(sample),
            () = sleep_until(due(next)), if next < count => {
                let end = ((began.elapsed().as_secs_f64() * rate) as usize + 1).clamp(next + 1, count);
                under_way.extend((next..end).map(&send));
                next = end;
            }
        }
    }
    samples
}

/// Keeps `at_once` requests under way, and gives how many were served a second.
pub async fn served_a_second(at_once: usize, seconds: f64, ask: impl AsyncFn(usize) -> Reply) -> f64 {
    let began = Instant::now();
    let is_served =
        async |number| timeout(PATIENCE, ask(number)).await.is_ok_and(|it| it.outcome == Outcome::Served);
    let numbers = (0..MOST_REQUESTS).take_while(|_| began.elapsed().as_secs_f64() < seconds);
    let served = stream::iter(numbers).map(&is_served).buffer_unordered(at_once).filter(|it| ready(*it));
    unconstrained(served.count()).await as f64 / began.elapsed().as_secs_f64()
}

/// For setting up: sends each of `count` requests until it is served, and gives the replies in order.
pub async fn serve_each(count: usize, ask: impl AsyncFn(usize) -> Reply) -> Vec<Reply> {
    let until_served = async |number| loop {
        let reply = ask(number).await;
        if reply.outcome == Outcome::Served {
            return reply;
        }
        assert!(reply.outcome != Outcome::Failed, "{}", String::from_utf8_lossy(&reply.body));
        sleep(Duration::from_millis(100)).await;
    };
    let replies = stream::iter(0..count).map(&until_served).buffered(AT_ONCE_IN_SET_UP).collect();
    timeout(LONGEST_SET_UP, replies).await.expect("setting up ends")
}
