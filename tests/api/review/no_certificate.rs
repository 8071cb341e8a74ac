//! The rules, and every review of them, for callers with no certificate.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Browser, Client, Reply, SmtpSink, TestApp, eventually};

const ARUN: &str = "arun@uni.example";
const BOT: &str = "bot@uni.example";
const AIR: &str = "rs.city.example/air";
const KEYS: &str = "keys.enabled = true";
const APD: &str = "/dx/apd/acl/v1";

/// Only a caller with no certificate is asked this price, since class 1 gets no token.
const PRICED: &str = "all can access */air @ 5 INR if cert.class < 2; all can access */air";
const FREE: &str = "all can access */air";

async fn key_of(app: &TestApp, email: &str) -> Client {
    app.with_key(&app.consumer(email).makes_key(json!({})).await)
}

async fn explained(provider: &Client, context: Value) -> Reply {
    provider.post("acl/explain", json!({"consumer": ARUN, "request": AIR, "context": context})).await
}

async fn verdict(provider: &Client, draft: &str) -> Value {
    provider.post("acl/compare", json!({ "policy": draft })).await.ok()["verdict"].take()
}

#[tokio::test]
async fn a_key_is_bound_by_what_a_certificate_might_match_and_explain_agrees() {
    let app = TestApp::start_with(KEYS).await;
    let (asha, key) = (app.provider("asha@city.example"), key_of(&app, ARUN).await);
    let short =
        |condition| format!("all can access * for 1 minute if {condition}; all can access * for 1 day");
    for (policy, status, seconds) in [
        ("all can access * if cert.class >= 2".into(), 403, None),
        ("all can access * if cert.class < 2 or not cert.o = Lab".into(), 403, None),
        ("all can access * if cert.class >= 2 or ip = 127.0.0.1".into(), 200, Some(3600)),
        ("all can not access * if cert.o = Rival; all can access *".into(), 403, None),
        ("all can not access * if cert.o = Rival and ip = ::2; all can access *".into(), 200, Some(3600)),
        ("all can access * @ 5 INR if cert.o = Firm; all can access *".into(), 402, None),
        (short("cert.class = 2"), 200, Some(60)),
        (short("not cert.issuer.cn = Ours"), 200, Some(60)),
        (short("cert.o = Lab or country = IN"), 200, Some(60)),
        (short("cert.o = Lab and country = IN"), 200, Some(86_400)),
        (short("not (cert.o = Lab or body.n = 1)"), 200, Some(86_400)),
        (short("cert.o = Lab and ip = ::2"), 200, Some(86_400)),
    ] {
        asha.sets_policy(&policy).await;
        let token = key.asks_for(asha.id(AIR)).await;
        assert_eq!((token.status, token.json()["expires-in"].as_u64()), (status, seconds), "{policy}");
        for credential in ["key", "login"] {
            let said = explained(&asha, json!({"credential": credential, "ip": "127.0.0.1"})).await.ok();
            assert_eq!(said["expires-in"].as_u64(), seconds, "{policy}");
        }
    }

    asha.sets_policy(
        "all can access * for 1 minute up to 2 calls per day if cert.class = 2; all can access *",
    )
    .await;
    assert_eq!(
        explained(&asha, json!({})).await.ok()["trace"][0]["reason"],
        "`cert.class = 2` is unknown (the caller has no certificate); a certificate might have made the rule match, \
         so its terms still hold: a token lasts at most 60 s, and is good only up to 2 calls per day"
    );
    for context in [json!({"cert.title": "x"}), json!({"credential": "certificate"})] {
        assert_eq!(explained(&asha, context).await.ok()["expires-in"], 3600);
    }
    for (context, cause) in [
        (json!({"credential": "key", "cert.o": "Lab"}), "leave out every cert.*"),
        (json!({"credential": "badge"}), "\"login\" or \"key\""),
        (json!({"credentail": "key"}), "did you mean \"credential\""),
        (json!({"cert.class": 0}), "from 2 to 5"),
    ] {
        let message = explained(&asha, context).await.error(400);
        assert!(message.contains(cause), "{message}");
    }
    let misplaced = json!({"consumer": ARUN, "request": AIR, "credential": "key"});
    assert!(asha.post("acl/explain", misplaced).await.error(400).contains("\"context\""));
}

#[tokio::test]
async fn the_terms_hold_when_an_access_policy_allows() {
    let app = TestApp::start_with(KEYS).await;
    let (asha, key) = (app.provider("asha@city.example"), key_of(&app, ARUN).await);
    let grant = json!({"userEmail": ARUN, "itemId": asha.id(AIR), "itemType": "RESOURCE"});
    asha.post(&format!("{APD}/policies"), json!({ "request": [grant] })).await.ok();

    asha.sets_policy("all can access * for 1 minute up to 1 call per day if cert.class = 5").await;
    let granted = key.asks_for(asha.id(AIR)).await.ok();
    assert_eq!(granted["expires-in"], 60);
    let server = app.resource_server("rs.city.example");
    for status in [200, 429] {
        server.introspects(granted["token"].as_str().unwrap()).await.expect(status);
    }
    asha.sets_policy("all can access * @ 5 INR if cert.class = 5").await;
    key.asks_for(asha.id(AIR)).await.expect(403);
    app.consumer(ARUN).gets_token(asha.id(AIR)).await;
}

#[tokio::test]
async fn a_delegates_key_is_bound_by_its_delegators_rules() {
    let app = TestApp::start_with(KEYS).await;
    let asha = app.provider("asha@city.example");
    app.consumer(ARUN)
        .post(&format!("{APD}/delegations"), json!({"email": BOT, "role": "consumer"}))
        .await
        .ok();
    asha.sets_policy(&format!("{ARUN} can access * for 1 minute if cert.class = 5; all can access *")).await;
    for (delegate, seconds) in [(app.consumer(BOT), 3600), (key_of(&app, BOT).await, 60)] {
        let request = delegate.request(Method::POST, "token").header("on-behalf-of", ARUN);
        assert_eq!(
            Reply::to(request.json(&json!({"request": asha.id(AIR)}))).await.ok()["expires-in"],
            seconds
        );
    }
}

#[tokio::test]
async fn a_delegation_from_a_sign_in_binds_a_delegate_that_has_a_certificate() {
    let smtp = SmtpSink::start().await;
    let app =
        TestApp::start_with(&format!("login.mail_domains = ['uni.example']\n{}", smtp.settings())).await;
    let asha = app.provider("asha@city.example");
    Browser::signed_in(&app, &smtp, ARUN).await;
    app.consumer(ARUN)
        .post(&format!("{APD}/delegations"), json!({"email": BOT, "role": "consumer"}))
        .await
        .ok();
    // No page lets a consumer appoint a delegate, so the delegation is given what a session would have stored in it.
    app.sql("UPDATE delegations d SET certificate_facts = v.certificate_facts, lineage = v.lineage FROM console_visits v").await;
    let rules = |terms| format!("{ARUN} can access * {terms} if cert.class = 5; all can access *");
    for (terms, status, seconds) in [("@ 5 INR", 402, None), ("for 1 minute", 200, Some(60))] {
        asha.sets_policy(&rules(terms)).await;
        let request = app.consumer(BOT).request(Method::POST, "token").header("on-behalf-of", ARUN);
        let token = Reply::to(request.json(&json!({"request": asha.id(AIR)}))).await;
        assert_eq!((token.status, token.json()["expires-in"].as_u64()), (status, seconds));
    }
    let tighter = json!({"policy": rules("for 1 second"), "revoke-tokens": true});
    assert_eq!(asha.post("acl/set", tighter).await.ok()["num-tokens-revoked"], 1);
}

#[tokio::test]
async fn impact_and_revocation_replay_a_keys_requests_without_a_certificate() {
    let app = TestApp::start_with(KEYS).await;
    let (asha, bot) = (app.provider("asha@city.example"), key_of(&app, BOT).await);
    let impact = async |draft| asha.post("acl/impact", json!({ "policy": draft })).await.ok();
    asha.sets_policy(PRICED).await;
    bot.asks_for(asha.id(AIR)).await.expect(402);
    eventually("the refusal is kept", async || impact(FREE).await["gained"][0]["consumer"] == BOT).await;

    asha.sets_policy(FREE).await;
    let tokens = [app.consumer(ARUN).gets_token(asha.id(AIR)).await, bot.gets_token(asha.id(AIR)).await];
    let draft = "all can access * for 1 minute if cert.class = 5; all can access *";
    let changed = impact(draft).await["changed"].take();
    assert_eq!(
        json!([changed[0]["consumer"], changed[0]["expires-in-after"], changed[1]]),
        json!([BOT, 60, null])
    );
    let saved = asha.post("acl/set", json!({"policy": draft, "revoke-tokens": true})).await.ok();
    assert_eq!(saved["num-tokens-revoked"], 1);
    for (token, is_live) in tokens.iter().zip([true, false]) {
        assert_eq!(app.resource_server("rs.city.example").introspects(token).await.status == 200, is_live);
    }
}

#[tokio::test]
async fn proofs_cover_keys_just_where_there_can_be_some() {
    let without = TestApp::start().await;
    let mut with = without.prepare_twin();
    with.configure(KEYS);
    with.restart().await;
    let [here, there] = [&without, &with].map(|node| node.provider("asha@city.example"));
    let rules = async |provider: &Client| {
        let found = provider.post("acl/who", json!({ "id": AIR })).await.ok();
        Value::from_iter(found["rules"].as_array().unwrap().iter().map(|rule| rule["rule"].clone()))
    };
    here.sets_policy(PRICED).await;
    assert_eq!((verdict(&here, FREE).await, rules(&here).await), (json!("same"), json!([2])));
    assert_eq!(rules(&there).await, json!([1, 2]));

    let mut found = there.post("acl/compare", json!({ "policy": FREE })).await.ok();
    assert_eq!(found["verdict"], "wider");
    let gain = found["gains"].as_array_mut().unwrap().iter_mut().find(|gain| gain["kind"] == "allowed");
    let mut case = gain.unwrap()["case"].take();
    for (policy, allowed) in [(PRICED, false), (FREE, true)] {
        case["policy"] = policy.into();
        assert_eq!(there.post("acl/explain", case.clone()).await.ok()["allowed"], allowed);
    }
    there.post("acl/set", json!({"policy": FREE, "no-new-access": true})).await.expect(400);

    // A node that takes no keys sees from the database that another does.
    key_of(&with, ARUN).await;
    assert_eq!(verdict(&here, FREE).await, "wider");
}

#[tokio::test]
async fn an_invitation_alone_brings_such_callers_into_proofs() {
    let sink = SmtpSink::start().await;
    let app = TestApp::start_with(&sink.settings()).await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy(PRICED).await;
    assert_eq!(verdict(&asha, FREE).await, "same");
    app.run(&["admin", "invite", ARUN]).await.ok();
    assert_eq!(verdict(&asha, FREE).await, "wider");
}
