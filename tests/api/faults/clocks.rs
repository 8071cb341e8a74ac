//! Nodes whose clocks differ: what one of them revokes is dead on all.

use std::process::Command;

use reqwest::Method;
use serde_json::{Value, json};

use super::Cast;
use crate::support::{Reply, TestApp, at_noon, eventually, require_program, run};

const ARUN: &str = "arun@uni.example";

/// A node with the right time, and one whose clock is off by `offset`, such as `+90`, in seconds.
async fn two_nodes(offset: &str) -> Option<[TestApp; 2]> {
    let app = TestApp::start().await;
    let skewed = skewed_twin(&app, offset).await?;
    Some([app, skewed])
}

pub async fn skewed_twin(app: &TestApp, offset: &str) -> Option<TestApp> {
    // The program only names its library, since it would leave shared memory behind if it were killed with the node.
    let mut faketime = Command::new(require_program("faketime")?);
    faketime.args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"]);
    let library = run(faketime, b"").await.ok();
    let mut skewed = app.prepare_twin();
    let mut serve = skewed.command(&["serve"]);
    serve.env("LD_PRELOAD", library.trim()).env("FAKETIME", offset).env("FAKETIME_DONT_FAKE_MONOTONIC", "1");
    skewed.restart_as(serve).await;
    Some(skewed)
}

fn closing() -> Value {
    json!({"policy": "all can not access *", "revoke-tokens": true})
}

/// A call that revokes Arun's token: whether the consumer makes it, its route and its body.
fn revocations(cast: &Cast, token: &str) -> [(bool, &'static str, Value); 4] {
    let party = cast.consumer.party();
    let fingerprint = hex::encode(<sha1::Sha1 as sha1::Digest>::digest(party.certificate.der()));
    [
        (true, "token/revoke", json!({ "tokens": [token] })),
        (false, "token/revoke-all", json!({"serial": party.serial(), "fingerprint": fingerprint})),
        (false, "group/delete", json!({"consumer": ARUN, "group": "crew", "revoke-tokens": true})),
        (false, "acl/set", closing()),
    ]
}

/// Gets a token at `issuer` and revokes it at `revoker`, in each way from the `first` on.
async fn revokes_each_way(issuer: &TestApp, revoker: &TestApp, first: usize, counted: u32) {
    let cast = Cast::at(issuer).await;
    cast.provider.sets_policy("all can access * for 1 minute if consumer-in-group(crew)").await;
    for way in first..4 {
        cast.provider
            .post("group/add", json!({"consumer": ARUN, "group": "crew", "valid-till": 1}))
            .await
            .ok();
        let token = cast.token().await;
        cast.server.introspects(&token).await.expect(200);
        let (is_consumers, route, body) = revocations(&cast, &token)[way].clone();
        let caller = revoker.client(if is_consumers { &cast.consumer } else { &cast.provider }.party());
        assert_eq!(caller.post(route, body).await.ok()["num-tokens-revoked"], counted, "{route}");
        assert_eq!(cast.server.introspects(&token).await.status, 403, "{route}");
    }
}

#[tokio::test]
async fn a_node_that_is_ahead_revokes_and_counts_what_is_live_elsewhere() {
    let Some([app, ahead]) = two_nodes("+10800").await else { return };
    revokes_each_way(&app, &ahead, 0, 1).await;
    let Some(a_little_ahead) = skewed_twin(&app, "+1800").await else { return };
    revokes_each_way(&a_little_ahead, &app, 3, 1).await;
}

#[tokio::test]
async fn a_node_that_is_a_day_ahead_starts_no_new_count_and_gives_no_longer_token() {
    let app = TestApp::start_with(&at_noon()).await;
    let Some(ahead) = skewed_twin(&app, "+1d").await else { return };
    let cast = Cast::at(&app).await;
    cast.provider.sets_policy("all can access * for 2 days up to 1 call per day if tokens_per_day < 2").await;
    let (consumer, server) = (ahead.client(cast.consumer.party()), ahead.client(cast.server.party()));
    cast.token().await;
    let token = consumer.gets_token(&cast.id).await;
    consumer.asks_for(&cast.id).await.expect(403);
    cast.server.introspects(&token).await.expect(200);
    server.introspects(&token).await.expect(429);
    let longest = "SELECT max(expires_at) < now() + interval '2 days 1 minute' FROM token_entries";
    assert_eq!(app.sql(longest).await, "t");
    assert!(ahead.log().contains("clock is ahead of the database's"));
}

#[tokio::test]
async fn a_node_that_is_days_ahead_ends_no_count_and_deletes_no_live_token() {
    let mut app = TestApp::start_with(&at_noon()).await;
    let cast = Cast::at(&app).await;
    cast.provider.sets_policy("all can access * if tokens_per_day < 1").await;
    let token = cast.token().await;
    // These old rows show when the other node's two sweeps are done.
    app.sql(
        "INSERT INTO daily_counts VALUES (current_date - 9, 1, 0, 'c', 'p', 'r', 'r');
         INSERT INTO token_entries (issued_at, granted_at, expires_at, position, request_start, opens_part, token_hash,
                                    certificate, consumer, provider, resource, details)
         VALUES ('epoch', 'epoch', 'epoch', 0, 0, true, 'old', '', 'c', 'p', 'r', '')",
    )
    .await;
    app.configure("operations.retention_days = 1");
    let Some(_ahead) = skewed_twin(&app, "+3d").await else { return };
    let old = "SELECT FROM daily_counts WHERE consumer = 'c' UNION ALL SELECT FROM token_entries WHERE consumer = 'c'";
    eventually("both sweeps are done", async || app.sql(&format!("SELECT EXISTS ({old})")).await == "f")
        .await;
    cast.consumer.asks_for(&cast.id).await.expect(403);
    assert_eq!(app.sql("SELECT count(*) FROM token_entries").await, "1");
    cast.server.introspects(&token).await.expect(200);
}

#[tokio::test]
async fn a_rollback_ends_the_earlier_tokens_and_no_later_one_whichever_clock_dated_them() {
    for offset in ["+600", "-600"] {
        let Some([app, mut skewed]) = two_nodes(offset).await else { return };
        let cast = Cast::at(&app).await;
        let far = skewed.client(cast.consumer.party());
        let earlier = [cast.token().await, far.gets_token(&cast.id).await];
        cast.provider.sets_policy("all can access * for 1 day").await;
        far.gets_token(&cast.id).await;
        cast.token().await;
        // Only a node that is ahead would cover its own tokens by its own clock, so it must not be the one that notices.
        if offset.starts_with('+') {
            skewed.kill();
        }
        // No command loses a commit, so the change that the nodes saw last is hidden from them here.
        app.sql("UPDATE change_log SET id = gen_random_uuid() WHERE id = (SELECT id FROM latest_change)")
            .await;
        for token in &earlier {
            cast.server.introspects(token).await.expect(403);
        }
        let later = if offset.starts_with('+') { cast.token().await } else { far.gets_token(&cast.id).await };
        cast.server.introspects(&later).await.expect(200);
    }
}

#[tokio::test]
async fn a_node_that_is_behind_revokes_tokens_from_its_future() {
    let Some([app, behind]) = two_nodes("-1800").await else { return };
    revokes_each_way(&app, &behind, 0, 1).await;
}

#[tokio::test]
async fn a_token_that_is_live_only_on_a_node_that_is_behind_is_revoked_but_not_counted() {
    let Some([app, behind]) = two_nodes("-1800").await else { return };
    revokes_each_way(&behind, &app, 1, 0).await;
}

#[tokio::test]
async fn tokens_are_judged_by_the_members_of_now_whichever_clock_dated_them() {
    let Some([app, behind]) = two_nodes("-600").await else { return };
    let cast = Cast::at(&app).await;
    let member = |consumer| json!({"consumer": consumer, "group": "crew", "valid-till": 9});
    let provider = behind.client(cast.provider.party());
    provider.post("group/add", member(ARUN)).await.ok();
    cast.provider.post("group/add", member("meera@lab.example")).await.ok();
    let (left, stayed) = (cast.token().await, app.consumer("meera@lab.example").gets_token(&cast.id).await);
    cast.provider.post("group/delete", json!({"consumer": ARUN, "group": "crew"})).await.ok();

    let narrower = json!({"policy": "all can access * if consumer-in-group(crew)", "revoke-tokens": true});
    assert_eq!(provider.post("acl/set", narrower).await.ok()["num-tokens-revoked"], 1);
    cast.server.introspects(&left).await.expect(403);
    cast.server.introspects(&stayed).await.expect(200);
}

#[tokio::test]
async fn a_node_that_is_ahead_ends_a_membership_and_an_access_policy_that_hold_elsewhere() {
    let Some([app, ahead]) = two_nodes("+600").await else { return };
    let (cast, policies) = (Cast::at(&app).await, "/dx/apd/acl/v1/policies");
    cast.provider.sets_policy("all can access * if consumer-in-group(crew)").await;
    cast.provider.post("group/add", json!({"consumer": ARUN, "group": "crew", "valid-till": 1})).await.ok();
    let grant = json!({"userEmail": ARUN, "itemId": cast.id, "itemType": "RESOURCE"});
    cast.provider.post(policies, json!({ "request": [grant] })).await.ok();
    let soon = "now() + interval '5 minutes'";
    app.sql(&format!(
        "UPDATE memberships SET valid_till = {soon}; UPDATE access_policies SET expires_at = {soon}"
    ))
    .await;

    let provider = ahead.client(cast.provider.party());
    let removed = provider.post("group/delete", json!({"consumer": ARUN, "group": "crew"})).await.ok();
    assert_eq!(removed["num-consumers-deleted"], 1);
    cast.consumer.asks_for(&cast.id).await.expect(200);
    let id = json!({"id": app.sql("SELECT id FROM access_policies").await});
    Reply::to(provider.request(Method::DELETE, policies).json(&id)).await.expect(200);
    cast.consumer.asks_for(&cast.id).await.expect(403);
}
