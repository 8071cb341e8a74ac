//! `acl/compare`: one changed rule among many, and policies that are made to be hard.

use std::time::Instant;

use serde_json::json;

use crate::exchange::{Exchange, HOST, policy};
use crate::{Options, Report, median};

const MOST_MS_FOR_ONE_RULE: f64 = 1_000.0;
const MOST_MS: f64 = 10_000.0;
const MOST_MIB: f64 = 256.0;

/// Thirteen pigeons in twelve holes. No request matches, but a SAT solver needs exponential time to prove it.
pub fn pigeonholes() -> String {
    let sits = |pigeon, hole| format!("consumer-in-group(p{pigeon}h{hole})");
    let housed = (0..13)
        .map(|pigeon| format!("({})", Vec::from_iter((0..12).map(|hole| sits(pigeon, hole))).join(" or ")));
    let pairs =
        (0..13).flat_map(|one| (0..one).flat_map(move |other| (0..12).map(move |hole| (one, other, hole))));
    let apart =
        pairs.map(|(one, other, hole)| format!("not ({} and {})", sits(one, hole), sits(other, hole)));
    format!("all can access {HOST}/a if {}", Vec::from_iter(housed.chain(apart)).join(" and "))
}

fn rules(count: usize, rule: impl Fn(usize) -> String) -> String {
    Vec::from_iter((0..count).map(rule)).join(";\n")
}

/// Each with its old and its new policy.
fn hard(options: &Options) -> Vec<(&'static str, String, String)> {
    let many = options.size(10_000);
    let word = |n: usize| format!("{:x}", n.wrapping_mul(2_654_435_761) % 0xfff_ffff);
    let starry = |n: usize| String::from_iter(word(n + 1).chars().map(|it| format!("*{it}")));
    let denials = rules(200, |n| format!("all can not access {HOST}/{}*z", starry(n)));
    let nested = |n: usize, hours| {
        format!("all can access * for {hours} hours if body.n > {} and body.k{} = {n}", many - n, n % 50)
    };
    let grants = rules(200, |n| format!("all can access {HOST}/{}*z", starry(n).repeat(2)));
    let rewritten = |n| nested(n, 2).replace("body.n >", "not body.n <=");
    vec![
        ("pigeonholes", "nobody@none.example can access none/none".into(), pigeonholes()),
        ("200 patterns of seven stars", denials.clone(), format!("{denials};{grants}")),
        ("10,000 overlapping rules, all rewritten", rules(many, |n| nested(n, 2)), rules(many, rewritten)),
        (
            "10,000 rules in reverse",
            rules(many, |n| nested(n, 2 + n % 2)),
            rules(many, |n| nested(many - 1 - n, 2)),
        ),
    ]
}

pub async fn measure(options: &Options, report: &mut Report) {
    let mut exchange = Exchange::start().await;
    let compare = async |exchange: &Exchange, old: &str, new: &str, rounds| {
        let (provider, mut times, mut verdict) =
            (exchange.new_provider(old).await, Vec::new(), String::new());
        for _ in 0..rounds {
            let began = Instant::now();
            let found = provider.post("acl/compare", json!({ "policy": new })).await.ok();
            times.push(began.elapsed().as_secs_f64() * 1000.0);
            verdict = found["verdict"].as_str().unwrap().to_owned();
        }
        (median(times.into_iter()), verdict)
    };
    for count in [100, 1_000, 10_000].map(|count| options.size(count).max(4)) {
        let own_names = policy(count);
        let conditions =
            rules(count, |n| format!("all can access {HOST}/* if body.ward = {n} and time > 6:00"));
        let (middle, guarded) = (count / 2, format!("all can not access * if country = US;{own_names}"));
        for (kind, old, from, to, expected) in [
            ("with names of their own", &own_names, format!("/r{middle} "), format!("/r{middle}* "), "wider"),
            ("that it refuses first", &guarded, "= US".into(), "in (US, CN)".into(), "narrower"),
            ("that it refused first", &guarded, "= US".into(), "= US and ip != ::1".into(), "wider"),
            (
                "on one name",
                &conditions,
                format!("= {middle} and time > 6"),
                format!("= {middle} and time > 7"),
                "narrower",
            ),
        ] {
            let (ms, verdict) = compare(&exchange, old, &old.replace(&from, &to), options.rounds).await;
            let figures = format!("{ms:7.1} ms (most {MOST_MS_FOR_ONE_RULE})  {verdict}");
            report.row(
                &format!("One changed rule of {count} {kind}"),
                &figures,
                ms <= MOST_MS_FOR_ONE_RULE && verdict == expected,
            );
        }
    }
    for (kind, old, new) in hard(options) {
        let (ms, verdict) = compare(&exchange, &old, &new, 1).await;
        report.row(
            &format!("Hard: {kind}"),
            &format!("{ms:7.1} ms (most {MOST_MS})  {verdict}"),
            ms <= MOST_MS,
        );
    }
    if cfg!(target_os = "linux") {
        let peak = exchange.peak_mib();
        report.row(
            "Memory after those comparisons",
            &format!("{peak:5.1} MiB (most {MOST_MIB})"),
            peak <= MOST_MIB,
        );
    }
}
