//! Only a few requests at a time hold a large policy. The others wait before they load theirs.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Client, TestApp, eventually};

/// It is large by its size, which is what admission goes by, yet it compiles quickly.
fn large_policy() -> String {
    format!("all can access *{} if consumer-in-group(crew)", " ".repeat(300_000))
}

async fn with_large_policies(app: &TestApp, count: usize) -> Vec<Client> {
    let providers = Vec::from_iter((0..count).map(|number| app.provider(&format!("p{number}@city.example"))));
    for provider in &providers {
        provider.sets_policy(&large_policy()).await;
    }
    providers
}

fn places() -> usize {
    std::thread::available_parallelism().unwrap().get().max(2)
}

#[tokio::test]
async fn one_large_policy_for_each_core_is_loaded_and_small_work_goes_past() {
    let app = TestApp::start_with(&format!("database.pool_size = {}", places() + 8)).await;
    let (providers, small) =
        (with_large_policies(&app, places() + 3).await, app.provider("asha@city.example"));
    let case = json!({"consumer": "arun@uni.example", "request": "rs.city.example/lights"});
    for (route, body) in [
        ("acl/who", json!({"id": "rs.city.example/lights"})),
        ("acl/check", json!({"policy": large_policy()})),
        ("acl/append", json!({"policy": "all can access rs.city.example/air"})),
        ("acl/revert", json!({"version": 1})),
    ] {
        // Each of these reads the groups once it holds its policy.
        let blocker = app.database().hold("LOCK memberships").await;
        let meanwhile = async {
            let blocked = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
            let blocked = async || app.sql(blocked).await.parse::<usize>().unwrap();
            eventually("the places are taken", async || blocked().await >= places()).await;
            small.sets_policy("all can access *").await;
            small.post("acl/explain", case.clone()).await.expect(200);
            small.post("acl/history", json!({})).await.expect(200);
            assert_eq!(blocked().await, places(), "{route}");
            drop(blocker);
        };
        let asking = join_all(providers.iter().map(|provider| provider.post(route, body.clone())));
        for reply in tokio::join!(asking, meanwhile).0 {
            reply.expect(200);
        }
    }
}

#[tokio::test]
async fn changes_and_reviews_of_every_size_at_once_all_finish() {
    let app = TestApp::start().await;
    let providers = with_large_policies(&app, places() + 2).await;
    let medium = format!("all can access *{}", " ".repeat(20_000));
    let calls = [
        ("acl/append", json!({"policy": "all can access rs.city.example/air"})),
        ("acl/set", json!({"policy": large_policy(), "revoke-tokens": true})),
        ("acl/impact", json!({"policy": "all can access *"})),
        ("acl/compare", json!({ "policy": medium })),
        ("group/delete", json!({"consumer": "*", "group": "crew", "revoke-tokens": true})),
        ("acl/history", json!({})),
    ];
    let all = providers.iter().flat_map(|it| calls.iter().map(|(route, body)| it.post(route, body.clone())));
    for reply in join_all(all).await {
        reply.expect(200);
    }
}
