//! `revoke-tokens`.

use std::cell::Cell;

use super::*;
use crate::support::{Reply, at_noon, eventually};

impl Client {
    /// Gives how many tokens it revoked.
    async fn tightens(&self, policy: &str) -> Value {
        self.post("acl/set", json!({"policy": policy, "revoke-tokens": true})).await.ok()["num-tokens-revoked"].take()
    }
}

#[tokio::test]
async fn a_token_is_judged_again_by_the_facts_of_its_request() {
    let app = TestApp::start_with(&at_noon()).await;
    let arun = app.consumer(ARUN);
    let before = "all can access * for 2 hours up to 100 calls per day";
    for (number, (after, kept)) in [
        (before, [true; 3]),
        ("all can access * for 1 day up to 200 calls per day", [true; 3]),
        ("all can access * for 2 hours", [true; 3]),
        ("all can access * for 2 hours if ip = 127.0.0.1 and cert.class = 2 and time > 11:00", [true; 3]),
        ("all can access * for 1 hour", [false; 3]),
        ("all can access * for 2 hours up to 99 calls per day", [false; 3]),
        ("all can access * for 2 hours up to 1 GB per day", [false; 3]),
        ("all can access * for 2 hours @ 5 INR", [false; 3]),
        ("all can access * for 2 hours if api = /latest", [true, true, false]),
        ("all can not access */b; all can access * for 2 hours", [true, true, false]),
        ("all can access * for 2 hours if tokens_per_day < 1", [true, false, false]),
    ]
    .into_iter()
    .enumerate()
    {
        let provider = app.provider(&format!("p{number}@city.example"));
        provider.sets_policy(before).await;
        let mut tokens = Vec::new();
        for (name, api) in [("a", "/latest"), ("a", "/latest"), ("*", "/*")] {
            tokens.push(
                arun.gets_token(json!({"id": provider.id(&format!("{HOST}/{name}")), "api": api})).await,
            );
        }
        assert_eq!(provider.tightens(after).await, kept.iter().filter(|kept| !**kept).count(), "{after}");
        assert_eq!(live(&app, &tokens).await, kept, "{after}");
    }
}

#[tokio::test]
async fn only_this_providers_part_ends_and_what_an_access_policy_gave_stays() {
    let app = TestApp::start().await;
    let (asha, ravi, arun) = (app.provider(ASHA), app.provider("ravi@town.example"), app.consumer(ARUN));
    let [air, buses, trams] = [
        asha.id(&format!("{HOST}/air")),
        asha.id(&format!("{HOST}/buses")),
        ravi.id(&format!("{HOST}/trams")),
    ];
    asha.sets_policy("all can access */air").await;
    ravi.sets_policy("all can access *").await;
    let grant = json!({"userEmail": ARUN, "itemId": buses, "itemType": "RESOURCE", "constraints": {"access": ["api"]}});
    asha.post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok();
    let (shared, granted) = (arun.gets_token([&air, &trams]).await, [arun.gets_token(&buses).await]);

    assert_eq!(
        asha.post("acl/set", json!({"policy": "all can access */none"})).await.ok().get("num-tokens-revoked"),
        None
    );
    assert_eq!(asha.tightens("all can access */none").await, 1);
    let left = app.resource_server(HOST).introspects(&shared).await.ok()["request"].take();
    assert_eq!((left.as_array().unwrap().len(), &left[0]["id"]), (1, &json!(trams)));
    assert_eq!(live(&app, &granted).await, [true]);
    assert_eq!(asha.tightens("all can not access *").await, 1);
    assert_eq!(live(&app, &granted).await, [false]);
}

#[tokio::test]
async fn an_access_policy_spares_only_the_entries_that_it_gave() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    let [air, buses] = ["air", "buses"].map(|name| asha.id(&format!("{HOST}/{name}")));
    asha.sets_policy("all can access */air").await;
    let grants = [&air, &buses].map(|id| json!({"userEmail": ARUN, "itemId": id, "itemType": "RESOURCE"}));
    asha.post("/dx/apd/acl/v1/policies", json!({ "request": grants })).await.ok();
    let tokens = [arun.gets_token(&air).await, arun.gets_token(&buses).await];
    assert_eq!(asha.tightens("all can access */none").await, 1);
    assert_eq!(live(&app, &tokens).await, [false, true]);
}

#[tokio::test]
async fn joining_a_group_that_a_refusal_tests_ends_tokens_if_that_is_asked_for() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("all can not access * if consumer-in-group(banned); all can access *").await;
    let id = asha.id(&format!("{HOST}/air"));
    let tokens =
        [app.consumer(ARUN).gets_token(&id).await, app.consumer("meera@lab.example").gets_token(&id).await];
    let mut member = json!({"consumer": ARUN, "group": "Banned", "valid-till": 1, "revoke-tokens": true});
    assert_eq!(asha.post("group/add", member.clone()).await.ok()["num-tokens-revoked"], 1);
    (member["consumer"], member["revoke-tokens"]) = ("meera@lab.example".into(), Value::Null);
    assert_eq!(asha.post("group/add", member).await.ok(), json!({"success": true}));
    assert_eq!(live(&app, &tokens).await, [false, true]);
}

#[tokio::test]
async fn leaving_a_group_ends_the_tokens_that_rested_on_it() {
    let app = TestApp::start().await;
    let (asha, arun, meera) = (app.provider(ASHA), app.consumer(ARUN), app.consumer("meera@lab.example"));
    asha.sets_policy("all can access */air; all can access */cctv if consumer-in-group(Police)").await;
    for consumer in [ARUN, "meera@lab.example"] {
        asha.post("group/add", json!({"consumer": consumer, "group": "police", "valid-till": 1})).await.ok();
    }
    arun.post("/dx/apd/acl/v1/delegations", json!({"email": "meera@lab.example", "role": "consumer"}))
        .await
        .ok();
    let [air, cctv] = ["air", "cctv"].map(|name| asha.id(&format!("{HOST}/{name}")));
    let for_arun = meera
        .request(reqwest::Method::POST, "token")
        .header("on-behalf-of", ARUN)
        .json(&json!({ "request": cctv }));
    let for_arun = Reply::to(for_arun).await.ok()["token"].as_str().unwrap().to_owned();
    let tokens =
        [arun.gets_token(&air).await, arun.gets_token(&cctv).await, meera.gets_token(&cctv).await, for_arun];
    let leaves = async |consumer| {
        let body = json!({"consumer": consumer, "group": "police", "revoke-tokens": true});
        asha.post("group/delete", body).await.ok()["num-tokens-revoked"].take()
    };
    assert_eq!(leaves(ARUN).await, 1);
    assert_eq!(live(&app, &tokens).await, [true, false, true, true]);
    assert_eq!(leaves("*").await, 2);
    assert_eq!(live(&app, &tokens).await, [true, false, false, false]);
}

#[tokio::test]
async fn a_delegates_token_ends_when_its_delegator_would_be_refused() {
    let app = TestApp::start().await;
    let (asha, meera) = (app.provider(ASHA), app.consumer("meera@lab.example"));
    asha.sets_policy(&format!("{ARUN} can not access * if not consumer-in-group(g); all can access *")).await;
    asha.post("group/add", json!({"consumer": ARUN, "group": "g", "valid-till": 1})).await.ok();
    app.consumer(ARUN)
        .post("/dx/apd/acl/v1/delegations", json!({"email": "meera@lab.example", "role": "consumer"}))
        .await
        .ok();
    let id = asha.id(&format!("{HOST}/air"));
    let request = meera
        .request(reqwest::Method::POST, "token")
        .header("on-behalf-of", ARUN)
        .json(&json!({ "request": id }));
    let tokens =
        [Reply::to(request).await.ok()["token"].as_str().unwrap().to_owned(), meera.gets_token(&id).await];
    asha.post("group/delete", json!({"consumer": ARUN, "group": "g", "revoke-tokens": true})).await.ok();
    assert_eq!(live(&app, &tokens).await, [false, true]);
}

#[tokio::test]
async fn two_changes_at_once_end_what_only_both_together_forbid() {
    let app = TestApp::start().await;
    let (twin, asha) = (app.twin().await, app.provider(ASHA));
    let elsewhere = twin.provider(ASHA);
    for _ in 0..8 {
        asha.sets_policy("all can access *").await;
        asha.post("group/add", json!({"consumer": ARUN, "group": "g", "valid-till": 1})).await.ok();
        let tokens = [app.consumer(ARUN).gets_token(asha.id(&format!("{HOST}/air"))).await];
        let leaves =
            elsewhere.post("group/delete", json!({"consumer": ARUN, "group": "g", "revoke-tokens": true}));
        tokio::join!(asha.tightens("all can access * if consumer-in-group(g)"), leaves).1.ok();
        assert_eq!(live(&app, &tokens).await, [false]);
    }
}

#[tokio::test]
async fn a_misspelt_safeguard_changes_nothing() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    for route in ["acl/set", "acl/append", "acl/revert", "group/delete"] {
        for (key, meant) in [("no-new-acess", "no-new-access"), ("revokeTokens", "revoke-tokens")] {
            let is_obeyed = (route, meant) != ("group/delete", "no-new-access");
            let cure = if is_obeyed { format!("write {meant}") } else { "does not obey it".into() };
            assert!(asha.post(route, json!({ key: true })).await.error(400).contains(&cure), "{route}");
        }
    }
}

#[tokio::test]
async fn a_proposal_keeps_the_wish_until_it_is_applied() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy("all can access */air").await;
    asha.names_reviewers(1).await;
    let proposal =
        asha.proposes("acl/set", json!({"policy": "all can access */cctv", "revoke-tokens": true})).await;
    let tokens = [arun.gets_token(asha.id(&format!("{HOST}/air"))).await];
    assert_eq!(live(&app, &tokens).await, [true]);
    assert_eq!(app.consumer(REVIEWERS[0]).post("acl/approve", proposal).await.ok()["num-tokens-revoked"], 1);
    assert_eq!(live(&app, &tokens).await, [false]);
}

#[tokio::test]
async fn no_token_that_races_the_change_on_either_node_escapes() {
    let app = TestApp::start().await;
    let (twin, asha) = (app.twin().await, app.provider(ASHA));
    for round in 0..4 {
        asha.sets_policy("all can access *").await;
        let (id, issued) = (asha.id(&format!("{HOST}/{round}")), Cell::new(0));
        let asking = [&app, &twin].repeat(4).into_iter().map(async |node| {
            let (arun, mut tokens) = (node.consumer(ARUN), Vec::new());
            while let Some(token) = arun.asks_for(&id).await.json()["token"].as_str() {
                tokens.push(token.to_owned());
                // An extension holds the token's row, which the change needs.
                let extension = json!({"request": format!("{id}/more"), "existing-token": token});
                assert!(matches!(arun.post("token", extension).await.status, 200 | 403));
                issued.set(issued.get() + 1);
                assert!(issued.get() < 50_000);
            }
            tokens
        });
        let changing = async {
            eventually("tokens flow", async || issued.get() > 16).await;
            asha.tightens("all can access */none").await
        };
        let (tokens, revoked) = tokio::join!(join_all(asking), changing);
        let tokens = tokens.concat();
        assert_eq!(revoked, tokens.len());
        for some in tokens.chunks(50) {
            assert!(!live(&twin, some).await.contains(&true));
        }
    }
}
