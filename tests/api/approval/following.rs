//! `policy.tokens_follow`.

use rcgen::{CertificateParams, KeyPair};
use reqwest::Method;

use super::*;
use crate::support::{Reply, Subject, root, signing_key};

pub const BOT: &str = "bot@uni.example";

pub async fn following(policy: &str) -> (TestApp, Client, String) {
    let app = TestApp::prepare("policy.tokens_follow = true\noauth.signing_keys = ['signing.key']").await;
    app.write("signing.key", signing_key());
    let app = app.started().await;
    let asha = app.provider(ASHA);
    asha.sets_policy(policy).await;
    app.consumer(ARUN)
        .post("/dx/apd/acl/v1/delegations", json!({"email": BOT, "role": "consumer"}))
        .await
        .ok();
    let id = asha.id(&format!("{HOST}/air"));
    (app, asha, id)
}

impl Client {
    /// Gives how many tokens it revoked.
    pub async fn adds(&self, consumer: &str, group: &str, hours: u32) -> Value {
        let member = json!({"consumer": consumer, "group": group, "valid-till": hours});
        self.post("group/add", member).await.ok()["num-tokens-revoked"].take()
    }

    pub async fn asks_for_arun(&self, id: &str) -> Value {
        let request = self.request(Method::POST, "token").header("on-behalf-of", ARUN);
        Reply::to(request.json(&json!({ "request": id }))).await.ok()
    }
}

/// Rounds up to whole hours, so that the seconds which a test takes do not show.
fn hours(seconds: &Value) -> u64 {
    seconds.as_u64().unwrap().div_ceil(3600)
}

#[tokio::test]
async fn every_change_of_rules_revokes_unless_it_is_told_not_to() {
    let (app, asha, id) = following("all can not access *").await;
    let opened = async || {
        asha.sets_policy("all can access *").await;
        [app.consumer(ARUN).gets_token(&id).await]
    };
    let closing = "all can not access *";
    for (route, body) in [("acl/revert", json!({})), ("acl/set", json!({ "policy": closing }))] {
        let tokens = opened().await;
        assert_eq!(asha.post(route, body).await.ok()["num-tokens-revoked"], 1, "{route}");
        assert_eq!(live(&app, &tokens).await, [false], "{route}");
    }
    let tokens = opened().await;
    asha.post("acl/set", json!({"policy": closing, "revoke-tokens": false})).await.ok();
    assert_eq!(asha.adds("meera@lab.example", "crew", 1).await, 0);
    asha.names_reviewers(1).await;
    let proposal = asha.proposes("acl/set", json!({"policy": "all can access */cctv"})).await;
    assert_eq!(live(&app, &tokens).await, [true]);
    app.consumer(REVIEWERS[0]).post("acl/approve", proposal).await.ok();
    assert_eq!(live(&app, &tokens).await, [false]);
}

#[tokio::test]
async fn every_change_of_members_revokes_what_it_forbids() {
    for limit in ["", "and tokens_per_day < 99"] {
        let (app, asha, id) = following(&format!(
            "all can not access * if consumer-in-group(banned); {BOT} can access * for 1 day;
             all can access * for 1 day if consumer-in-group(crew) {limit}"
        ))
        .await;
        let (arun, bot) = (app.consumer(ARUN), app.consumer(BOT));
        asha.adds(ARUN, "crew", 5).await;
        let shortened = [arun.gets_token(&id).await];
        assert_eq!([asha.adds(ARUN, "crew", 9).await, asha.adds(ARUN, "other", 1).await], [0, 0]);
        assert_eq!(asha.adds(ARUN, "crew", 2).await, 1);
        assert_eq!(live(&app, &shortened).await, [false]);

        let removed = [arun.gets_token(&id).await];
        asha.post("group/delete", json!({"consumer": ARUN, "group": "crew"})).await.ok();
        assert_eq!(live(&app, &removed).await, [false]);

        let banned =
            [bot.asks_for_arun(&id).await["token"].as_str().unwrap().into(), bot.gets_token(&id).await];
        let form = [("do", "add"), ("consumer", ARUN), ("group", "banned"), ("hours", "24")];
        let request = asha.request(Method::POST, "/console/people").header("sec-fetch-site", "same-origin");
        Reply::to(request.form(&form)).await.expect(303);
        assert_eq!(live(&app, &banned).await, [false, true]);
    }
}

#[tokio::test]
async fn a_token_ends_with_the_membership_that_it_rests_on_and_with_no_other() {
    let (app, asha, id) = following("all can access *").await;
    for (group, hours) in [("a", 2), ("b", 5), ("c", 50)] {
        asha.adds(ARUN, group, hours).await;
    }
    // These are more than are tried one by one, and no rule tests them.
    app.sql(&format!(
        "INSERT INTO memberships SELECT '{}', '{ARUN}', n, now(), now() + n * interval '1 minute' FROM generate_series(5, 45) n",
        asha.provider_id()
    ))
    .await;
    let day = "all can access * for 1 day";
    let member = |group| format!("consumer-in-group({group})");
    let [a, b, c] = ["a", "b", "c"].map(member);
    for (policy, expected) in [
        (format!("{day} if {a}"), 2),
        (format!("{day} if {c}"), 24),
        (format!("{day} if {a} and {b}"), 2),
        (format!("{day} if {a} or {b}"), 5),
        (format!("{day} if {a}; {day}"), 24),
        (format!("{day} if {a}; all can access * for 7 hours"), 7),
        (format!("{day} if {a}; {day} up to 5 calls a day"), 2),
        (format!("all can not access * if {b} and not {a}; {day}"), 2),
    ] {
        asha.sets_policy(&policy).await;
        let granted = app.consumer(ARUN).asks_for(&id).await.ok();
        let explained = asha.post("acl/explain", json!({"consumer": ARUN, "request": id})).await.ok();
        assert_eq!(
            [hours(&granted["expires-in"]), hours(&explained["expires-in"])],
            [expected; 2],
            "{policy}"
        );
        assert_eq!(asha.post("acl/set", json!({ "policy": policy })).await.ok()["num-tokens-revoked"], 0);
    }
    asha.sets_policy(&format!("{ARUN} can not access * if not {b}; {day}")).await;
    assert_eq!(hours(&app.consumer(BOT).asks_for_arun(&id).await["expires-in"]), 5);
}

#[tokio::test]
async fn no_kind_of_token_outlasts_its_certificate() {
    let (app, _, id) = following("all can access * for 1 day").await;
    let bot = app.caller(Subject::person(BOT, 2).ending_in(600));
    let longer = app.consumer(BOT).gets_token(&id).await;
    let form = [("grant_type", "client_credentials"), ("scope", &id)];
    let lifetimes = [
        bot.asks_for(&id).await.ok()["expires-in"].take(),
        bot.asks_for_arun(&id).await["expires-in"].take(),
        bot.post("token", json!({"request": id, "existing-token": longer})).await.ok()["expires-in"].take(),
        Reply::to(bot.request(Method::POST, "/oauth/token").form(&form)).await.ok()["expires_in"].take(),
    ];
    assert!(lifetimes.iter().all(|it| (500..=600).contains(&it.as_u64().unwrap())), "{lifetimes:?}");
}

#[tokio::test]
async fn a_proposal_that_did_not_say_goes_by_the_setting_of_the_node_that_applies_it() {
    let off = TestApp::start().await;
    let mut on = off.prepare_twin();
    on.configure("policy.tokens_follow = true");
    let (on, asha) = (on.started().await, off.provider(ASHA));
    asha.sets_policy("all can access */0").await;
    asha.names_reviewers(1).await;
    let cases = [(&on, None, true), (&on, Some(false), false), (&off, None, false), (&off, Some(true), true)];
    for (number, (node, said, revokes)) in cases.into_iter().enumerate() {
        let tokens = [off.consumer(ARUN).gets_token(asha.id(&format!("{HOST}/{number}"))).await];
        let change = json!({"policy": format!("all can access */{}", number + 1), "revoke-tokens": said});
        let (proposal, dev) = (asha.proposes("acl/set", change).await, node.consumer(REVIEWERS[0]));
        assert_eq!(dev.sees("revoke-tokens").await[0], revokes, "{number}");
        dev.post("acl/approve", proposal).await.ok();
        assert_eq!(live(&off, &tokens).await, [!revokes], "{number}");
    }
    for node in [&off, &on] {
        assert_eq!(node.provider(ASHA).sees("revoke-tokens").await, json!([true, false, false, true]));
    }
}

#[tokio::test]
async fn a_delegates_token_ends_with_the_delegators_certificate_or_its_renewal() {
    let off = TestApp::prepare("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    off.write("root.key", root().key_pem());
    let off = off.started().await;
    let mut on = off.prepare_twin();
    on.configure("policy.tokens_follow = true");
    let (app, asha) = (on.started().await, off.provider(ASHA));
    asha.sets_policy("all can access * for 1 day").await;
    let (id, bot) = (asha.id(&format!("{HOST}/air")), app.consumer(BOT));
    let lifetime = async |bot: &Client| hours(&bot.asks_for_arun(&id).await["expires-in"]);
    let arun = |hours: i64| app.caller(Subject::person(ARUN, 3).ending_in(hours * 3600));
    let appoints = async |arun: &Client| {
        arun.post("/dx/apd/acl/v1/delegations", json!({"email": BOT, "role": "consumer"})).await
    };
    let form = [("do", "delegate"), ("email", BOT), ("role", "consumer")];
    let request = arun(2).request(Method::POST, "/console/people").header("sec-fetch-site", "same-origin");
    Reply::to(request.form(&form)).await.expect(303);
    assert_eq!([lifetime(&bot).await, lifetime(&off.consumer(BOT)).await], [2, 24]);
    appoints(&arun(1)).await.expect(409);

    let first = app.sql("UPDATE delegations SET certificate_expires_at = now() RETURNING id").await;
    let request = bot.request(Method::POST, "token").header("on-behalf-of", ARUN);
    let refusal = Reply::to(request.json(&json!({ "request": id }))).await.error(403);
    assert!(refusal.contains("expired") && refusal.contains("appoint you again"), "{refusal}");
    assert_eq!(lifetime(&off.consumer(BOT)).await, 24);
    appoints(&arun(3)).await.ok();
    assert_eq!((lifetime(&bot).await, app.sql("SELECT id FROM delegations").await), (3, first));

    let request = CertificateParams::default().serialize_request(&KeyPair::generate().unwrap()).unwrap();
    let renewal = json!({"csr": request.pem().unwrap()});
    let an_app = app.caller(Subject::person(ARUN, 2).with("notice", "class:2;untrusted:true"));
    an_app.post("/ca/v1/renew", renewal.clone()).await.ok();
    assert_eq!(lifetime(&bot).await, 3);
    arun(3).post("/ca/v1/renew", renewal).await.ok();
    assert_eq!(lifetime(&bot).await, 24);
}
