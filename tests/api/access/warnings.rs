//! A change that may not do what was meant says so.

use super::*;
use crate::support::Subject;

fn warnings(reply: Reply) -> Vec<String> {
    let all = reply.ok()["warnings"].take();
    all.as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{}: {}", it["code"].as_str().unwrap(), it["message"]))
        .collect()
}

#[tokio::test]
async fn a_grant_that_a_rule_overrides() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let policy =
        "all can access */open; all can not access */cctv/*, */open if not consumer-in-group(police)";
    asha.client.sets_policy(policy).await;
    let granted = asha.decides(&arun.asks(&asha.item("cctv/7")).await.id(), "granted").await;
    assert!(matches!(&warnings(granted)[..], [only] if only.starts_with("overridden: \"rule 2")));
    let in_part = asha.allows_with(ARUN, &asha.item("cctv"), json!({"itemType": "RESOURCE_GROUP"})).await;
    assert_eq!(warnings(in_part).len(), 1);

    asha.post("group/add", json!({"consumer": "pc@police.example", "group": "police", "valid-till": 1}))
        .await
        .ok();
    for (consumer, name) in [(ARUN, "air"), (ARUN, "open"), ("pc@police.example", "cctv/7")] {
        assert_eq!(warnings(asha.allows(consumer, &asha.item(name)).await), [""; 0]);
    }
}

#[tokio::test]
async fn a_quota_with_a_full_stop_and_more_warnings_than_a_reply_holds() {
    let app = TestApp::start().await;
    let (asha, _) = asha_and_arun(&app);
    let granted = asha.allows_with(ARUN, &asha.item("air"), json!({"quota": "10.000 calls per day"})).await;
    assert!(matches!(&warnings(granted)[..], [only] if only.starts_with("thousands: \"`10.000` is 10,")));

    asha.client.sets_policy("all can not access *").await;
    let entries = Vec::from_iter((0..300).map(|n| entry(ARUN, &asha.item(&format!("r{n}")))));
    let granted = asha.post(POLICIES, json!({ "request": entries })).await;
    assert_eq!(granted.json()["warnings-omitted"], 200);
    assert_eq!(warnings(granted).len(), 100);
}

#[tokio::test]
async fn a_request_to_a_provider_never_seen() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    assert!(warnings(arun.asks(&asha.item("air")).await)[0].starts_with("unknown-provider"));
    asha.get(REQUESTS).await.ok();
    assert_eq!(warnings(arun.asks(&asha.item("lights")).await), [""; 0]);
}

#[tokio::test]
async fn a_restricted_certificate_does_not_rename_its_owner() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    asha.allows(ARUN, &asha.item("air")).await.ok();
    for notice in ["class:2;untrusted", "class:3;can-access:*"] {
        User::from(app.caller(Subject::person(ASHA, 2).with("cn", "An app").with("notice", notice)))
            .get(POLICIES)
            .await;
    }
    assert_eq!(arun.rows(POLICIES).await[0]["provider"]["name"]["firstName"], "A person");
}
