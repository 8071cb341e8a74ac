//! Fuzzes the parser. Every text must either be refused with a span that lies within it, or give a policy that can be
//! printed, stored, linted and evaluated.

use chrono::TimeZone;
use chrono_tz::Tz;
use serde_json::json;

use super::{Action, CertificateFacts, Context, Location, Options, Policy, ResourceSet};
use crate::support::fuzz;

const SEEDS: [&str; 6] = [
    "# A comment\nall can not access rs/cctv/* if not consumer-in-group(police, 'night shift');\nall can access *",
    "a@b.example, *@uni.example can access rs/a and \"rs/b c\" for 1.5 hours up to 9 calls a day, 1.5 GB per month @ 5 INR when tokens_per_day < 100",
    "all can access rs/* if (time > 18:00 or time::day in (Sat, 7)) and time::date < 2027-01-31T18:30:00+05:30",
    "* can access * if time::date >= 2024-09-08T00:30 and ip = ::ffff:10.0.0.0/104 or latitude <= -12.5e1",
    "all can access * if api = “/caf%C3%A9/%2A” and body.a.b::array contains 7 or body.c match (x, \"\\u00e9\")",
    "/^a@/i::regex can access /^rs\\/[a-z]+$/::regex if api like /%3A.*x{2}/ and cert.issuer.o != ‘Uni’",
];

const PIECES: &str = "; , ( ) * \\ \" ' “ ” / :: # \n \u{a0} \u{301} % %25 %2A \\u \\ud83d 0 9999 e9 - . = < all \
                      _can_ _not_ _and_ _or_ _if_ _in_ _like_ _up_to_ kB body. ::date ::regex";

#[test]
fn fuzz_policies() {
    let pieces = Vec::from_iter(PIECES.split(' ').map(|piece| piece.replace('_', " ")));
    let (options, body) = (Options { allow_regex: true }, json!({"a": {"b": [7, "x*"]}, "c": "x, y"}));
    let context = Context {
        now: Tz::America__Santiago.with_ymd_and_hms(2027, 1, 4, 19, 0, 0).unwrap(),
        ip: Some([10, 0, 0, 1].into()),
        location: &Location::default(),
        certificate: &CertificateFacts::default(),
        groups: Some(&["police".to_owned()]),
        tokens_per_day: Some(3),
    };
    fuzz::run(&SEEDS, &Vec::from_iter(pieces.iter().map(String::as_str)), |bytes| {
        let source = String::from_utf8_lossy(bytes);
        let policy = match Policy::parse(&source, options) {
            Ok(policy) => policy,
            Err(error) => return assert!(source.get(error.span).is_some()),
        };
        let printed = policy.to_string();
        assert!(Policy::parse(&printed, options).is_ok_and(|again| again == policy), "{source}\n{printed}");
        assert!(Policy::from_bytes(&policy.to_bytes()).is_some_and(|stored| stored == policy));
        assert!(
            policy.warnings(&source, false).into_iter().all(|warning| source.get(warning.span).is_some())
        );
        for quota in (1..=policy.rules.len()).flat_map(|rule| policy.quotas_of(rule)) {
            assert_eq!(ResourceSet::parse(&quota.resources.to_string()).as_ref(), Some(&quota.resources));
        }
        policy.differences_from_node_server(&source);
        for (resource, api) in [("rs/a", "/caf%C3%A9/:xx"), ("rs/*", "/*")] {
            let action =
                Action { api, method: "GET", scope: "read", environment: "*", body: body.as_object() };
            policy.candidates("a@b.example", resource).decide(&action, &context);
            policy.trace("a@b.example", resource, &action, &context);
        }
    });
}

#[test]
fn every_seed_is_a_valid_policy() {
    SEEDS.iter().for_each(|source| drop(Policy::parse(source, Options { allow_regex: true }).unwrap()));
}

#[test]
fn the_deepest_pattern_compiles_on_an_ordinary_stack() {
    let nested = |depth| format!("all can access * if api like /a{}/", "*".repeat(depth));
    assert!(Policy::parse(&nested(249), Options { allow_regex: true }).is_ok());
    assert!(Policy::parse(&nested(300), Options { allow_regex: true }).is_err());
}
