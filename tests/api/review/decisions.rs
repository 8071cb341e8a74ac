//! `acl/explain` and `token` give the same answers: those of tests/policies, and to random policies.

use proptest::collection::vec;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::aperture::model::{any_test, policy, request, seeded, source};
use crate::support::{Client, Subject, TestApp};

const ARUN: &str = "arun@uni.example";
const SETTINGS: &str = "timezone = 'America/Santiago'\npolicy.allow_regex = true";

/// The entry with its id in full.
fn in_full(provider: &Client, entry: &Value) -> Value {
    let mut entry = if entry.is_string() { json!({ "id": entry }) } else { entry.clone() };
    entry["id"] = provider.id(entry["id"].as_str().unwrap()).into();
    entry
}

#[tokio::test]
async fn rules_decide_as_their_cases_say() {
    #[derive(Deserialize)]
    struct File {
        policies: Vec<Example>,
    }
    #[derive(Deserialize)]
    struct Example {
        policy: String,
        cases: Vec<Value>,
    }

    let app = TestApp::start_with(SETTINGS).await;
    let asha = app.provider("asha@city.example");
    for Example { policy, cases } in
        toml::from_str::<File>(include_str!("../../policies/rules.toml")).unwrap().policies
    {
        asha.sets_policy(&policy).await;
        for case in cases {
            let consumer = case["consumer"].as_str().unwrap_or(ARUN);
            let said = asha
                .post("acl/explain", json!({"consumer": consumer, "request": case["request"]}))
                .await
                .ok();
            let token = app.consumer(consumer).asks_for(in_full(&asha, &case["request"])).await;
            let answer = match token.status {
                200 => "allow",
                402 => "price",
                403 => "deny",
                _ => panic!("{}", token.text()),
            };
            assert_eq!(case["expect"], answer, "{policy}\n{case}\n{said}");
            assert_eq!(said["expires-in"], token.json()["expires-in"], "{policy}\n{case}");
            for field in ["rule", "expires-in"] {
                assert!(
                    case.get(field).is_none_or(|value| *value == said[field]),
                    "{policy}\n{case}\n{said}"
                );
            }
        }
    }
}

#[tokio::test]
async fn conditions_are_true_false_or_unknown_as_their_cases_say() {
    #[derive(Deserialize)]
    struct File {
        conditions: Vec<Example>,
    }
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Example {
        r#if: String,
        r#true: Vec<Map<String, Value>>,
        r#false: Vec<Map<String, Value>>,
        #[serde(default)]
        unknown: Vec<Map<String, Value>>,
    }

    let app = TestApp::start_with(SETTINGS).await;
    let (asha, arun) = (app.provider("asha@city.example"), app.consumer(ARUN));
    for example in toml::from_str::<File>(include_str!("../../policies/conditions.toml")).unwrap().conditions
    {
        let condition = example.r#if;
        asha.sets_policy(&format!(
            "all can access rs/if if {condition}; all can not access rs/unless if {condition}; all can access rs/unless"
        ))
        .await;
        for (contexts, answers) in [
            (example.r#true, [true, false]),
            (example.r#false, [false, true]),
            (example.unknown, [false, false]),
        ] {
            for (context, (id, allowed)) in contexts
                .iter()
                .flat_map(|context| [context; 2])
                .zip(["rs/if", "rs/unless"].into_iter().zip(answers).cycle())
            {
                let said = asha
                    .post("acl/explain", json!({"consumer": ARUN, "request": id, "context": context}))
                    .await
                    .ok();
                assert_eq!(said["allowed"], allowed, "{condition}\n{context:?}\n{said}");
                if context
                    .keys()
                    .all(|name| ["api", "method", "environment", "body"].contains(&name.as_str()))
                {
                    let mut entry = context.clone();
                    entry.insert("id".into(), asha.id(id).into());
                    assert_eq!(
                        arun.asks_for(entry).await.status,
                        if allowed { 200 } else { 403 },
                        "{condition}\n{context:?}"
                    );
                }
            }
        }
    }
}

#[tokio::test]
async fn explain_agrees_with_token_and_a_policy_has_no_impact_on_itself() {
    // Noon there, so that no hour that a rule names passes between two calls.
    let offset = chrono::Timelike::hour(&chrono::Utc::now()) as i32 - 12;
    let app =
        TestApp::start_with(&format!("timezone = 'Etc/GMT{offset:+}'\npolicy.allow_regex = true")).await;
    let asha = app.provider("asha@city.example");
    asha.post("group/add", json!({"consumer": "a@x.example", "group": "g", "valid-till": 1})).await.ok();
    let consumers = ["a@x.example", "b@x.example", "c@y.example"]
        .map(|address| (address, app.caller(Subject::person(address, 3).with("ou", "x"))));

    let mut runner = TestRunner::new(seeded(0));
    let mut granted = 0;
    for _ in 0..40 {
        let (rules, requests) =
            (policy(any_test()), vec(request(), 8)).new_tree(&mut runner).unwrap().current();
        let policy = format!("all can not access rs/b* if tokens_per_day > 3; {}", source(&rules));
        asha.sets_policy(&policy).await;
        for asked in requests {
            let entry = json!({
                "id": asha.id(&asked.resource), "apis": [asked.api, "/a"], "method": asked.method, "body": {"n": asked.amount},
            });
            let context = json!({"ip": "127.0.0.1", "cert.class": 3, "cert.ou": "x"});
            let case = json!({"consumer": asked.consumer, "request": entry, "context": context});
            let said = asha.post("acl/explain", case.clone()).await.ok();
            let (_, consumer) = consumers.iter().find(|(address, _)| *address == asked.consumer).unwrap();
            let token = consumer.asks_for(entry).await;
            assert_eq!(said["allowed"], token.status == 200, "{policy}\n{case}\n{said}");
            assert_eq!(said["expires-in"], token.json()["expires-in"], "{policy}\n{case}");
            granted += u64::from(token.status == 200);
        }
        let impact = asha.post("acl/impact", json!({ "policy": policy })).await.ok();
        assert!(impact["replayed"].as_u64().unwrap() >= granted);
        assert_eq!([&impact["gained"], &impact["lost"], &impact["changed"]], [&json!([]); 3], "{policy}");
    }
    assert!((30..290).contains(&granted), "{granted} of 320 were granted: too one-sided to show much");
}
