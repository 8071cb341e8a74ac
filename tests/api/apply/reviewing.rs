//! Reviewers who cover everything.

use super::*;
use crate::support::eventually;

const DEV: &str = "dev@city.example";

impl Cast {
    /// Applies `state`, and then names a reviewer.
    async fn reviewed(app: &TestApp, provider: &str, state: Value, covers: &str) -> Self {
        let cast = Self::of(app, provider);
        cast.apply(state).await.ok();
        cast.asha.post("acl/reviewers/set", json!({"reviewers": [DEV], "covers": covers})).await.ok();
        cast
    }

    async fn joins(&self, consumer: &str, group: &str, days: i64) -> Reply {
        self.asha.post("group/add", with(member(consumer, days), json!({ "group": group }))).await
    }
}

#[track_caller]
fn proposal(reply: Reply) -> Value {
    let reply = reply.expect(202).json();
    assert_eq!(reply["success"], false);
    json!({"id": reply["proposal"]})
}

async fn newest(client: &Client) -> Value {
    client.post("acl/proposals", json!({})).await.ok()["proposals"][0].take()
}

#[tokio::test]
async fn only_what_can_give_access_waits() {
    let app = TestApp::start().await;
    let policy = format!(
        "all can not access {HOST}/lab if consumer-in-group(banned); all can access {HOST}/lab if consumer-in-group(cs101);
         all can access {HOST}/ward/7 up to 1 call per day if consumer-in-group(trial)"
    );
    let groups = |changed: Value| {
        let all = json!({"banned": [member(ARUN, 50)], "cs101": [member(ARUN, 50)], "trial": [member(ARUN, 50), member(BELA, 50)]});
        json!({ "groups": with(all, changed) })
    };
    let (wide, narrow) =
        (json!({"beneath": true, "quota": "9 calls per day"}), json!({"quota": "5 calls per day"}));
    let grants = |wide_more: Option<Value>, narrow_more: Option<Value>| {
        let wide = wide_more.map(|more| grant(ARUN, "ward", with(wide.clone(), more)));
        let narrow = narrow_more.map(|more| grant(ARUN, "ward/8", with(narrow.clone(), more)));
        json!({ "grants": Vec::from_iter(wide.into_iter().chain(narrow)) })
    };
    let same = || Some(json!({}));
    let state = with(with(json!({ "policy": policy }), groups(json!({}))), grants(same(), same()));
    let cast = Cast::reviewed(&app, ASHA, state, "everything").await;
    for (change, waits) in [
        (groups(json!({"cs101": []})), false),
        (groups(json!({"cs101": [member(ARUN, 40)]})), false),
        (groups(json!({"cs101": [member(ARUN, 60)]})), true),
        (groups(json!({"banned": [member(ARUN, 60), member(BELA, 60)]})), false),
        (groups(json!({"banned": [member(ARUN, 40)]})), true),
        (groups(json!({"banned": []})), true),
        (groups(json!({"unused": [member(BELA, 5)]})), true),
        // Only Arun holds a grant that the rule's quota keeps him from.
        (groups(json!({"trial": [member(ARUN, 50)]})), false),
        (groups(json!({"trial": [member(BELA, 50)]})), true),
        (with(groups(json!({"trial": []})), grants(None, None)), false),
        (grants(None, same()), false),
        (grants(same(), None), true),
        (grants(Some(json!({"quota": "2 calls per day"})), None), false),
        (grants(same(), Some(json!({"until": day(90)}))), true),
        (grants(Some(json!({"until": day(90)})), Some(json!({"until": day(90)}))), false),
        (grants(same(), Some(json!({"until": day(110)}))), true),
        (grants(same(), Some(json!({"quota": "4 calls per day"}))), false),
        (grants(same(), Some(json!({"quota": "4 calls per month"}))), true),
        (grants(same(), Some(json!({"constraints": {"rows": 1}}))), true),
        (grants(same(), Some(json!({"beneath": true}))), true),
        (json!({"resources": [{"id": "rs/a", "title": "Air"}]}), false),
    ] {
        let trial = with(change, json!({"dry-run": true}));
        assert_eq!(cast.apply(trial.clone()).await.ok()["needs-review"], waits, "{trial}");
        let status = cast.apply(with(trial.clone(), json!({"no-new-access": true}))).await.status;
        assert_eq!(status, if waits { 400 } else { 200 }, "{trial}");
    }
    assert_eq!(app.sql("SELECT count(*) FROM proposals").await, "0");
}

#[tokio::test]
async fn every_door_waits_and_a_changed_row_makes_its_proposal_stale() {
    let app = TestApp::start().await;
    let (state, dev) =
        (json!({"policy": COURSE, "grants": [grant(ARUN, "held", json!({}))]}), app.consumer(DEV));
    let cast = Cast::reviewed(&app, ASHA, state, "everything").await;
    let held = json!({"id": cast.asha.get(POLICIES).await.ok()["results"][0]["policyId"]});
    let asks = async |name| {
        let request =
            cast.arun.post(REQUESTS, json!({"itemId": cast.id(name), "itemType": "RESOURCE"})).await.ok();
        request["results"][0]["id"].clone()
    };
    let grants = async |request: &Value| {
        proposal(
            cast.asha.sends(Method::PUT, REQUESTS, json!({"requestId": request, "status": "granted"})).await,
        )
    };
    let (joining, rival) =
        (proposal(cast.joins(ARUN, "cs101", 5).await), proposal(cast.joins(ARUN, "cs101", 6).await));
    let giving = proposal(cast.gives("given", json!({})).await);
    assert_eq!(newest(&dev).await["plan"]["grants"]["added"][0]["id"], format!("{HOST}/given"));
    let longer = with(held.clone(), json!({"expiryTime": format!("{}T00:00", day(200))}));
    let extending = proposal(cast.asha.sends(Method::PUT, POLICIES, longer).await);
    let (kept, withdrawn) = (asks("asked").await, asks("withdrawn").await);
    let (answering, too_late) = (grants(&kept).await, grants(&withdrawn).await);
    assert!(!cast.reaches("lab").await && !cast.reaches("given").await && !cast.reaches("asked").await);

    cast.arun.sends(Method::DELETE, REQUESTS, json!({ "id": withdrawn })).await.ok();
    cast.asha.sends(Method::DELETE, POLICIES, held).await.ok();
    for approved in [joining, giving, answering] {
        assert_eq!(dev.post("acl/approve", approved).await.ok()["state"], "applied");
    }
    let listed = dev.post("acl/proposals", json!({})).await.ok();
    assert_eq!(listed["proposals"].as_array().unwrap().iter().filter(|it| it["state"] == "stale").count(), 3);
    for stale in [rival, extending, too_late] {
        assert!(dev.post("acl/approve", stale).await.error(409).contains("stale"));
    }
    assert!(cast.reaches("lab").await && cast.reaches("given").await && cast.reaches("asked").await);
    assert!(!cast.reaches("held").await && !cast.reaches("withdrawn").await);
    assert_eq!(cast.arun.get(REQUESTS).await.ok()["results"][0]["status"], "GRANTED");

    // Going back to reviewing only the rules is a proposal too, and says so.
    let fewer = proposal(cast.asha.post("acl/reviewers/set", json!({ "reviewers": [DEV] })).await);
    assert_eq!(newest(&dev).await["covers"], "rules");
    dev.post("acl/approve", fewer).await.ok();
    cast.joins(BELA, "cs101", 5).await.ok();
}

#[tokio::test]
async fn an_apply_whose_rules_need_a_review_waits_whole() {
    let app = TestApp::start().await;
    let cast = Cast::reviewed(&app, ASHA, json!({"grants": [grant(ARUN, "old", json!({}))]}), "rules").await;
    let (before, token) = (cast.asha.access().await, cast.token("old").await);
    let wanted = json!({"policy": COURSE, "groups": {"cs101": [member(ARUN, 5)]}, "grants": [grant(ARUN, "new", json!({}))],
                        "resources": [{"id": format!("{HOST}/new"), "title": "New"}]});
    let proposed = proposal(cast.apply(wanted.clone()).await);
    assert_eq!(codes(&cast.apply(before.clone()).await.ok()), ["pending-proposals"]);
    assert_eq!(cast.asha.access().await, before);
    assert_eq!(app.consumer(DEV).post("acl/approve", proposed).await.ok()["num-tokens-revoked"], 1);
    assert_eq!(cast.asha.access().await, wanted);
    assert!(!cast.is_live(&token).await);
    let unmanaged = cast.apply(json!({ "policy": COURSE })).await.ok()["unmanaged"].take();
    assert_eq!(unmanaged, json!({"groups": [], "grants": [], "resources": []}));
}

#[tokio::test]
async fn a_delegates_proposal_is_its_own_and_ends_with_its_delegation() {
    const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";
    let app = TestApp::start().await;
    let (cast, dev, bela) = (Cast::of(&app, ASHA), app.consumer(DEV), app.consumer(BELA));
    cast.asha.post("acl/reviewers/set", json!({"reviewers": [DEV, BELA], "covers": "everything"})).await.ok();
    let delegation =
        cast.asha.post(DELEGATIONS, json!({"email": BELA, "role": "provider"})).await.ok()["results"][0]
            .take();
    let gives = async |name| {
        let entry = json!({"userEmail": ARUN, "itemId": cast.id(name), "itemType": "RESOURCE"});
        proposal(bela.on_behalf_of(ASHA).post(POLICIES, json!({ "request": [entry] })).await)
    };
    let (first, second) = (gives("a").await, gives("b").await);
    let others = proposal(cast.gives("c", json!({})).await);
    bela.on_behalf_of(ASHA).post("acl/withdraw", others).await.expect(403);
    bela.on_behalf_of(ASHA).post("acl/withdraw", gives("d").await).await.ok();
    assert!(bela.post("acl/approve", first.clone()).await.error(403).contains("you made this proposal"));
    dev.post("acl/approve", first).await.ok();
    assert_eq!(cast.asha.get(POLICIES).await.ok()["results"][0]["actedBy"], BELA);
    cast.asha.sends(Method::DELETE, DELEGATIONS, delegation).await.ok();
    dev.post("acl/approve", second).await.expect(409);
    assert!(cast.reaches("a").await && !cast.reaches("b").await);
}

#[tokio::test]
async fn proposed_rules_are_never_applied_to_other_groups_than_were_reviewed() {
    let app = TestApp::start().await;
    let (groups, dev) = (json!({"banned": [member(ARUN, 9)], "cs101": [member(BELA, 9)]}), app.consumer(DEV));
    let cast = Cast::reviewed(&app, ASHA, json!({ "groups": groups }), "everything").await;
    let leaves = async |consumer, group| {
        cast.asha.post("group/delete", json!({"consumer": consumer, "group": group})).await.ok()
    };
    let unless_banned =
        json!({ "policy": format!("all can access {HOST}/lab if not consumer-in-group(banned)") });
    let (risky, plain) =
        (proposal(cast.apply(unless_banned).await), proposal(cast.apply(json!({ "policy": COURSE })).await));
    leaves(BELA, "cs101").await;
    assert_eq!(app.sql("SELECT count(*) FROM proposals WHERE state = 'pending'").await, "2");
    leaves(ARUN, "banned").await;
    dev.post("acl/approve", risky).await.expect(409);
    dev.post("acl/approve", plain).await.ok();

    let groups = json!({"groups": {"cs101": [member(BELA, 9)]}});
    let cast = Cast::reviewed(&app, "zoya@city.example", groups.clone(), "rules").await;
    let proposed = proposal(cast.apply(with(groups, json!({ "policy": COURSE }))).await);
    cast.joins(ARUN, "cs101", 9).await.ok();
    dev.post("acl/approve", proposed).await.expect(409);
}

#[tokio::test]
async fn a_delegate_keeps_the_quota_of_its_group_until_that_is_reviewed() {
    let app = TestApp::start().await;
    let state = json!({"policy": format!("all can access {HOST}/a up to 5 calls per day if consumer-in-group(g)"),
                       "groups": {"g": [member(ARUN, 9)]}, "grants": [grant(BELA, "a", json!({}))]});
    let cast = Cast::reviewed(&app, ASHA, state, "everything").await;
    app.consumer(BELA)
        .post("/dx/apd/acl/v1/delegations", json!({"email": ARUN, "role": "consumer"}))
        .await
        .ok();
    proposal(cast.asha.post("group/delete", json!({"consumer": ARUN, "group": "g"})).await);
}

#[tokio::test]
async fn what_runs_out_while_a_proposal_waits_is_not_mistaken() {
    let app = TestApp::start().await;
    let (soon, dev) = ((Utc::now() + TimeDelta::seconds(3)).to_rfc3339(), app.consumer(DEV));
    let state = json!({"grants": [grant(ARUN, "a", json!({ "until": soon }))]});
    let cast = Cast::reviewed(&app, ASHA, state, "everything").await;
    let extending = proposal(cast.apply(json!({"grants": [grant(ARUN, "a", json!({}))]})).await);
    let request =
        cast.arun.post(REQUESTS, json!({"itemId": cast.id("b"), "itemType": "RESOURCE"})).await.ok();
    let answer = json!({"requestId": request["results"][0]["id"], "status": "granted", "expiryAt": soon});
    let answering = proposal(cast.asha.sends(Method::PUT, REQUESTS, answer).await);
    eventually("the grant has ended", async || !cast.reaches("a").await).await;

    dev.post("acl/approve", answering).await.expect(409);
    assert_eq!(cast.arun.get(REQUESTS).await.ok()["results"][0]["status"], "PENDING");
    dev.post("acl/approve", extending).await.ok();
    assert!(cast.reaches("a").await);
    let id = cast.asha.get(POLICIES).await.ok()["results"][0]["policyId"].take();
    let by_hand =
        cast.asha.sends(Method::PUT, POLICIES, json!({"id": id, "quota": "5 calls per day"})).await.ok();
    assert_eq!(codes(&by_hand), ["managed"]);
    cast.apply(json!({"grants": []})).await.ok();
    assert!(!cast.reaches("a").await);
}

#[tokio::test]
async fn a_proposal_revokes_as_the_node_that_made_it_would_have() {
    let app = TestApp::start().await;
    let mut following = app.prepare_twin();
    following.configure("policy.tokens_follow = true");
    let following = following.started().await;
    let cast =
        Cast::reviewed(&following, ASHA, json!({ "policy": format!("all can access {HOST}/a") }), "rules")
            .await;
    let token = cast.token("a").await;
    let proposed = proposal(cast.apply(json!({ "policy": format!("all can access {HOST}/b") })).await);
    app.consumer(DEV).post("acl/approve", proposed).await.ok();
    assert!(!cast.is_live(&token).await);
}
