//! Parsing and deciding, beside `cedar-policy`, on equivalent rules:
//!
//! ```sh
//! cargo run --release --manifest-path benches/cedar/Cargo.toml
//! ```
//!
//! Requests and entities are built before the clock starts. Aperture's time includes finding the
//! rules in its index. Both use the server's allocator.

#[allow(dead_code, unused_imports, reason = "only parsing and deciding are measured")]
#[path = "../../../src/aperture/mod.rs"]
mod aperture;
mod workload;

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use cedar_policy::{Authorizer, Entities, PolicySet, Request};
use chrono::DateTime;
use chrono_tz::Tz;

use self::aperture::{Action, CertificateFacts, Context, Decision, Location, Options, Policy};
use self::workload::Question;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_millis(40);

fn main() -> Result<(), Box<dyn Error>> {
    println!("| Rules | Work | Aperture | cedar-policy | Times as fast |\n|---|---|---|---|---|");
    [10, 100, 1000].into_iter().try_for_each(compare)
}

fn compare(count: usize) -> Result<(), Box<dyn Error>> {
    let (our_source, their_source) = workload::sources(count);
    let parse_ours = || Policy::parse(black_box(&our_source), Options::default());
    let parse_theirs = || black_box(&their_source).parse::<PolicySet>().map_err(Box::new);
    let (ours, theirs) = (parse_ours()?, parse_theirs()?);

    let questions = workload::questions(count);
    let requests: Vec<Request> = questions.iter().map(Question::for_cedar).collect::<Result<_, _>>()?;
    let (authorizer, entities) = (Authorizer::new(), Entities::empty());
    let ask_theirs = |request| authorizer.is_authorized(black_box(request), &theirs, &entities);

    let mut allowed = 0;
    for (question, request) in questions.iter().zip(&requests) {
        let answer = ask_theirs(request);
        let allows = answer.decision() == cedar_policy::Decision::Allow;
        if allows != our_answer(&ours, question) || answer.diagnostics().errors().next().is_some() {
            return Err(format!("the answers differ for {question:?}: {answer:?}").into());
        }
        allowed += usize::from(allows);
    }

    report(count, "parse", 1, || drop(black_box(parse_ours())), || drop(black_box(parse_theirs())));
    report(
        count,
        &format!("decide ({allowed} of {} allowed by both)", questions.len()),
        questions.len(),
        || questions.iter().for_each(|question| _ = black_box(our_answer(&ours, black_box(question)))),
        || requests.iter().for_each(|request| _ = black_box(ask_theirs(request))),
    );
    Ok(())
}

fn our_answer(policy: &Policy, question: &Question) -> bool {
    let action = Action { api: question.api, method: "GET", scope: "read", environment: "*", body: None };
    let context = Context {
        now: DateTime::UNIX_EPOCH.with_timezone(&Tz::UTC),
        ip: None,
        location: &Location::default(),
        certificate: &CertificateFacts { class: Some(question.class), ..CertificateFacts::default() },
        groups: None,
        tokens_per_day: None,
    };
    let decision = policy.candidates(&question.consumer, &question.resource).decide(&action, &context);
    matches!(decision, Decision::Allow { .. })
}

/// Rounds alternate and the best of each side counts, so that other load favours neither.
fn report(count: usize, work: &str, operations: usize, ours: impl Fn(), theirs: impl Fn()) {
    let (mut our_best, mut their_best) = (f64::MAX, f64::MAX);
    for _ in 0..ROUNDS {
        our_best = our_best.min(microseconds(&ours) / operations as f64);
        their_best = their_best.min(microseconds(&theirs) / operations as f64);
    }
    println!("| {count} | {work} | {our_best:.2} µs | {their_best:.2} µs | {:.0} |", their_best / our_best);
}

fn microseconds(work: impl Fn()) -> f64 {
    let (start, mut runs) = (Instant::now(), 0);
    while start.elapsed() < ROUND {
        work();
        runs += 1;
    }
    start.elapsed().as_secs_f64() * 1e6 / f64::from(runs)
}
