//! How the time of `access/apply` grows with its size.

use std::time::Instant;

use chrono::{TimeDelta, Utc};
use serde_json::{Map, Value, json};

use crate::exchange::{Exchange, HOST};
use crate::{Options, Report, median};

pub const MEMBERS: usize = 100_000;

const GROUPS: usize = 100;

/// So many members, and a fifth as many grants. States of different `term`s have no row in common.
pub fn state(members: usize, term: usize) -> Value {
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
}
