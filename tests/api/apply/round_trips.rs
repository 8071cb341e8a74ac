//! Any state, applied over any other, reads back equal, and a second apply writes nothing.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Map;

use super::*;

const PEOPLE: [&str; 4] = ["a+x@uni.example", "a@uni.example", "b@uni.example", "o'neil@uni.example"];
const GROUPS: [&str; 3] = ["cs 101", "staff", "é.[1]"];
const NAMES: [&str; 3] = ["a", "a/B", "c"];
const POLICIES_TO_TRY: [Option<&str>; 4] =
    [None, Some(COURSE), Some("all can access *;\r\n"), Some("all can access *;\n# The same")];

/// The change log, and the transaction that last wrote each row which an apply could write.
const WRITES: &str = "
    SELECT concat(max(revision), (SELECT sum(xmin::text::bigint) FROM (
        SELECT xmin FROM memberships UNION ALL SELECT xmin FROM past_memberships UNION ALL SELECT xmin FROM managed_groups
        UNION ALL SELECT xmin FROM access_policies UNION ALL SELECT xmin FROM listings UNION ALL SELECT xmin FROM policy_versions
        UNION ALL SELECT xmin FROM member_removals UNION ALL SELECT xmin FROM audit_events UNION ALL SELECT xmin FROM outbox) written))
    FROM change_log";

fn until(random: &mut StdRng) -> String {
    let time = ["", "T10:00:00Z", "T23:59:59.000001Z"].choose(random).unwrap();
    format!("{}{time}", day(random.random_range(2..5)))
}

/// Sets each field to one of its values, where null leaves it out.
fn vary(random: &mut StdRng, mut row: Value, fields: Value) -> Value {
    for (name, values) in fields.as_object().unwrap() {
        if let Some(value) = values.as_array().unwrap().choose(random).filter(|it| !it.is_null()) {
            row[name] = value.clone();
        }
    }
    row
}

/// A state, in the order in which `access` gives it.
fn state(random: &mut StdRng) -> Value {
    let (mut groups, mut grants, mut resources) = (Map::new(), Vec::new(), Vec::new());
    for consumer in PEOPLE {
        for group in GROUPS {
            if random.random_bool(0.3) {
                let members = groups.entry(group).or_insert(json!([])).as_array_mut().unwrap();
                members.push(json!({"consumer": consumer, "until": until(random)}));
            }
        }
        for name in NAMES {
            if random.random_bool(0.4) {
                let row = grant(consumer, name, json!({ "until": until(random) }));
                let terms = json!({"quota": [null, "5 calls per day", "1 GB per month"], "beneath": [null, true],
                                   "constraints": [null, {"a": 1.50}, {"a": [null, "é"]}]});
                grants.push(vary(random, row, terms));
            }
        }
    }
    for name in NAMES {
        if random.random_bool(0.5) {
            let fields =
                json!({"title": ["Air", "वायु"], "description": [null, "One\nTwo"], "api": [null, "/latest"]});
            resources.push(vary(random, json!({ "id": format!("{HOST}/{name}") }), fields));
        }
    }
    json!({"policy": POLICIES_TO_TRY.choose(random), "groups": groups, "grants": grants, "resources": resources})
}

#[tokio::test]
async fn any_state_applied_over_any_other_reads_back_equal() {
    let app = TestApp::start().await;
    let cast = Cast::of(&app, ASHA);
    let mut expected = cast.asha.access().await;
    for seed in 0..std::env::var("MODEL_SEEDS").map_or(25, |seeds| seeds.parse().unwrap()) {
        let random = &mut StdRng::seed_from_u64(seed);
        let (mut body, before) = (state(random), expected.clone());
        if random.random_bool(0.3) {
            body.as_object_mut()
                .unwrap()
                .remove(*["policy", "groups", "grants", "resources"].choose(random).unwrap());
        }
        expected = with(expected, body.clone());
        let body = vary(random, body, json!({"revoke-tokens": [null, true, false]}));
        let first = cast.apply(body.clone()).await.ok();
        assert_eq!(cast.asha.access().await, expected, "seed {seed}");
        assert_eq!(first["changed"], before != expected, "seed {seed}");

        let written = app.sql(WRITES).await;
        let second = cast.apply(body).await.ok();
        assert_eq!((&second["changed"], &second["state"]), (&json!(false), &first["state"]), "seed {seed}");
        assert_eq!(app.sql(WRITES).await, written, "seed {seed}");
    }
}
