//! How quotas are written, which ones a request gets, and how they compare.

use chrono::TimeZone;
use chrono_tz::Tz;
use dx_auth::aperture::{Action, Context, Period, Quota, Unit};

use super::parse;

fn quota(rest_of_rule: &str) -> Quota {
    parse(&format!("all can access {rest_of_rule}")).unwrap().quotas_of(1)[0].clone()
}

#[test]
fn units_count_in_thousands_exactly_and_print_as_they_parse() {
    for (written, limit, unit, per, printed) in [
        ("1 CALL A DAY", 1, Unit::Calls, Period::Day, "1 call per day"),
        ("0 call per Month", 0, Unit::Calls, Period::Month, "0 calls per month"),
        ("1000b per day", 1000, Unit::Bytes, Period::Day, "1 kB per day"),
        ("100 B per day", 100, Unit::Bytes, Period::Day, "100 B per day"),
        ("1.001 KB per day", 1001, Unit::Bytes, Period::Day, "1.001 kB per day"),
        (".5 gb a month", 500_000_000, Unit::Bytes, Period::Month, "500 MB per month"),
        ("9007199254740992 B a day", 1 << 53, Unit::Bytes, Period::Day, "9007.199254740992 TB per day"),
    ] {
        let allowance = quota(&format!("* up to {written}")).allowance;
        assert_eq!((allowance.limit, allowance.unit, allowance.per), (limit, unit, per), "{written}");
        assert_eq!(allowance.to_string(), printed);
    }
    let policy =
        parse("up, to can access up, to for 1 day up to 2 calls a day and 5 GB per month@1 INR if api = x");
    assert_eq!(
        policy.unwrap().to_string(),
        "to, up can access to, up for 1 day up to 2 calls per day, 5 GB per month @ 1 INR if api = \"x\""
    );
}

#[test]
fn a_wildcard_gets_the_quotas_of_the_earlier_rules_that_may_grant_a_part() {
    let policy = parse(
        "all can access rs/cctv up to 1 call a day;
         eve@x.example can access rs/air up to 2 calls a day;
         all can access rs/air up to 3 calls a day if api = \"/raw\";
         all can not access other/*;
         all can access rs/* up to 4 calls a day;
         all can access rs/water up to 5 calls a day",
    )
    .unwrap();
    let context = Context {
        now: Tz::UTC.with_ymd_and_hms(2027, 1, 4, 12, 0, 0).unwrap(),
        ip: None,
        location: &Default::default(),
        certificate: &Default::default(),
        groups: None,
        tokens_per_day: None,
    };
    for (resource, api, limits) in [
        ("rs/cctv", "/*", &[1][..]),
        ("rs/air", "/latest", &[4]),
        ("rs/air", "/*", &[3, 4]),
        ("rs/*", "/latest", &[1, 4]),
        ("rs/*", "/*", &[1, 3, 4]),
        ("rs/w*", "/*", &[4]),
        ("other/a", "/*", &[]),
    ] {
        let action = Action { api, method: "GET", scope: "read", environment: "*", body: None };
        let quotas = policy.candidates("arun@uni.example", resource).quotas(&action, &context);
        assert_eq!(Vec::from_iter(quotas.iter().map(|it| it.allowance.limit)), limits, "{resource} {api}");
    }
}

#[test]
fn a_quota_is_as_strict_as_one_on_fewer_resources_or_with_a_higher_limit() {
    let strict = quota("rs/*, b/c up to 5 calls per day");
    assert_eq!(strict, quota("B/c and rs/** up to 5.0 call a day"));
    for (other, expected) in [
        ("rs/* up to 5 calls per day", true),
        ("rs/a*, b/c up to 6 calls per day", true),
        ("rs/* up to 4 calls per day", false),
        ("rs/*, b/d up to 5 calls per day", false),
        ("rs/* up to 500 calls per month", false),
        ("rs/* up to 5 B per day", false),
    ] {
        assert_eq!(strict.is_as_strict_as(&quota(other)), expected, "{other}");
    }
}
