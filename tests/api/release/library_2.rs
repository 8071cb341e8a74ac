//! A program that uses all that the library gained in the release of format 2. It is never edited: it must go on building.
//!
//! Matches are exhaustive on purpose, since a new variant would break them. `Allowance` and `Quota` may gain fields.

use std::fmt::{Debug, Display};
use std::hash::Hash;

use chrono::TimeZone;
use chrono_tz::Tz;
use dx_auth::aperture::{
    Action, Allowance, CertificateFacts, Context, Location, Options, Period, Policy, Quota, ResourceSet, Unit,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

const SOURCE: &str = "all can not access other/secret;
all can access rs/cctv up to 1 call a day;
all can access rs/* up to 100 calls a day and 1.5 GB per month;
all can access other/free";

fn is_shared<T: Clone + Debug + Eq + Send + Sync + Unpin + 'static>() {}
fn is_a_key<T: Copy + Ord + Hash>() {}
fn is_stored<T: Serialize + DeserializeOwned>() {}
fn is_printed<T: Display>() {}

const _: [fn(); 13] = [
    is_shared::<Unit>,
    is_shared::<Period>,
    is_shared::<Allowance>,
    is_shared::<Quota>,
    is_shared::<ResourceSet>,
    is_a_key::<Unit>,
    is_a_key::<Period>,
    is_a_key::<Allowance>,
    is_stored::<Unit>,
    is_stored::<Period>,
    is_stored::<Allowance>,
    is_printed::<Allowance>,
    is_printed::<ResourceSet>,
];

const _: fn(&Policy, usize) -> &[Quota] = Policy::quotas_of;
const _: fn(&Quota, &Quota) -> bool = Quota::is_as_strict_as;

fn describe(quota: &Quota) -> String {
    let Quota { allowance, resources, .. } = quota;
    let (Allowance { limit, unit, per, .. }, resources): (Allowance, &ResourceSet) = (*allowance, resources);
    let unit = match unit {
        Unit::Calls => "calls",
        Unit::Bytes => "bytes",
    };
    let per = match per {
        Period::Day => "daily",
        Period::Month => "monthly",
    };
    format!("{} {unit} {per} on {resources}", u64::clone(&limit))
}

/// The quotas borrow from the policy alone, and so outlive the candidates, the action and the context.
fn quotas_for<'a>(policy: &'a Policy, resource: &str) -> Vec<&'a Quota> {
    let context = Context {
        now: Tz::UTC.with_ymd_and_hms(2027, 1, 4, 12, 0, 0).unwrap(),
        ip: None,
        location: &Location::default(),
        certificate: &CertificateFacts::default(),
        groups: None,
        tokens_per_day: None,
    };
    let action = Action { api: "/latest", method: "GET", scope: "read", environment: "*", body: None };
    policy.candidates("arun@uni.example", resource).quotas(&action, &context)
}

#[test]
fn a_program_written_for_the_release_of_format_2_finds_the_quotas_that_it_did() {
    let policy = Policy::parse(SOURCE, Options::default()).unwrap();
    let (cctv, calls, bytes) =
        ("1 calls daily on rs/cctv", "100 calls daily on rs/*", "1500000000 bytes monthly on rs/*");
    for (resource, expected) in [
        ("rs/cctv", &[cctv][..]),
        ("rs/lights", &[calls, bytes]),
        ("rs/*", &[cctv, calls, bytes]),
        ("other/secret", &[]),
        ("other/free", &[]),
    ] {
        assert_eq!(Vec::from_iter(quotas_for(&policy, resource).into_iter().map(describe)), expected);
    }
    assert_eq!([0, 1, 2, 3, 4, 5].map(|rule| policy.quotas_of(rule).len()), [0, 0, 1, 2, 0, 0]);

    let (cctv, calls, bytes) = (&policy.quotas_of(2)[0], &policy.quotas_of(3)[0], &policy.quotas_of(3)[1]);
    assert_eq!(calls.resources, bytes.resources);
    assert_ne!(calls.resources, cctv.resources);
    let mut lowered: Quota = calls.clone();
    lowered.allowance.limit = 1;
    assert_eq!([cctv, calls, bytes].map(|other| lowered.is_as_strict_as(other)), [true, true, false]);
    assert!(!calls.is_as_strict_as(cctv) && !cctv.is_as_strict_as(calls));
    assert!(Unit::Calls < Unit::Bytes && Period::Day < Period::Month && cctv.allowance < calls.allowance);

    for (allowance, printed, stored) in [
        (cctv.allowance, "1 call per day", json!({"limit": 1, "unit": "calls", "per": "day"})),
        (
            bytes.allowance,
            "1.5 GB per month",
            json!({"limit": 1_500_000_000, "unit": "bytes", "per": "month"}),
        ),
    ] {
        assert_eq!(allowance.to_string(), printed);
        assert_eq!(serde_json::from_value::<Allowance>(stored.clone()).unwrap(), allowance);
        let written = serde_json::to_value(allowance).unwrap();
        assert!(["limit", "unit", "per"].iter().all(|field| written[field] == stored[field]), "{written}");
    }
}
