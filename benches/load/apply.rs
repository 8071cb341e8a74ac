//! How the time of `access/apply` grows with its size, and what the largest does to other providers' requests.

use std::cell::Cell;
use std::time::Instant;

use chrono::{TimeDelta, Utc};
use serde_json::{Map, Value, json};

use crate::exchange::{Exchange, HOST};
use crate::neighbours::{Bystanders, MOST_DELAY};
use crate::{Options, Report, median};

const MEMBERS: usize = 100_000;

const GROUPS: usize = 100;

/// So many members, and a fifth as many grants. States of different `term`s have no row in common.
fn state(members: usize, term: usize) -> Value {
    let until = (Utc::now() + TimeDelta::days(100)).date_naive().to_string();
    let person = |number: usize| format!("student-{term}-{number}@uni.example");
    let group = |group: usize| {
        let rows = (group..members)
            .step_by(GROUPS)
            .map(|number| json!({"consumer": person(number), "until": until}));
        (format!("course-{group}"), Value::from_iter(rows))
    };
    let grant = |number| json!({"consumer": person(number), "id": format!("{HOST}/set/{number}"), "until": until, "quota": "1000 calls per day"});
    let rule = |group| format!("all can access {HOST}/lab/{group}/* if consumer-in-group(course-{group});\n");
    json!({"policy": String::from_iter((0..GROUPS).map(rule)), "groups": Map::from_iter((0..GROUPS).map(group)),
           "grants": Value::from_iter((0..members / 5).map(grant)), "revoke-tokens": true})
}

pub async fn measure(options: &Options, report: &mut Report) {
    let exchange = Exchange::start().await;
    let small = options.size(MEMBERS / 10);
    let steps = [
        ("Apply, to nothing", 0, true),
        ("Apply, unchanged", 0, false),
        ("Apply, every row replaced", 1, true),
    ];
    let mut times = [[(); 2]; 3].map(|sizes| sizes.map(|()| Vec::new()));
    for _ in 0..options.rounds {
        for (size, members) in [small, 10 * small].into_iter().enumerate() {
            let provider = exchange.new_provider("all can not access *").await;
            for ((_, term, changes), times) in steps.iter().zip(&mut times) {
                let (body, began) = (state(members, *term).to_string(), Instant::now());
                let reply = provider.post_raw("access/apply", body).await;
                times[size].push(began.elapsed().as_secs_f64() * 1000.0);
                assert_eq!(reply.ok()["changed"], *changes);
            }
        }
    }
    for ((work, ..), times) in steps.iter().zip(times) {
        report.growth(work, small, times.map(|rounds| median(rounds.into_iter())));
    }
    beside_the_largest(&exchange, options, report).await;
}

/// A busy node spaces out the steps of an apply, so the other requests are measured second by second until it is answered.
async fn beside_the_largest(exchange: &Exchange, options: &Options, report: &mut Report) {
    let bystanders = Bystanders::start(exchange, options).await;
    let (provider, is_answered) = (exchange.new_provider("all can not access *").await, Cell::new(false));
    let (body, quiet) = (state(options.size(MEMBERS), 0).to_string(), bystanders.p99s(options.seconds).await);
    let apply = async {
        provider.post_raw("access/apply", body).await.expect(200);
        is_answered.set(true);
    };
    let watch = async {
        let mut seconds = Vec::new();
        while !is_answered.get() {
            seconds.push(bystanders.p99s(1.0).await);
        }
        seconds
    };
    let ((), seconds) = tokio::join!(apply, watch);
    for (load, work) in ["Introspections", "Tokens"].into_iter().enumerate() {
        let delays = || seconds.iter().map(|second| second[load] / quiet[load]);
        let (mean, worst) = (delays().sum::<f64>() / seconds.len() as f64, delays().fold(0.0, f64::max));
        let figures = format!(
            "p99 {mean:.1}x (most {MOST_DELAY}x) of {:.1} ms over {} s; {worst:.1}x in the worst second",
            quiet[load],
            seconds.len()
        );
        report.row(&format!("{work} beside the largest apply"), &figures, mean <= MOST_DELAY);
    }
}
