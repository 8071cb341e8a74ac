//! Makes the rows that are new in format 2. They belong to people of their own, whom format 1's questions leave alone.

use chrono::{TimeDelta, Utc};
use reqwest::Method;
use serde_json::{Map, Value, json};

use super::answers::APD;
use super::answers_2::{BATCH, authorizes, id};
use super::parties::{DEV, GITA, IMRAN, KIRAN, Parties, REVIEWERS};
use crate::support::{Client, Reply, TestApp, eventually};

const OPEN_RULE: &str = "all can access rs.city.example/open/* for 1 week";

/// Only `archive` and `open/*` are used on earlier days. They have no monthly quota, since a copy's date
/// decides whether those days are in its month.
const LIMITED_RULES: &str =
    "all can access rs.city.example/meter/* for 1 week up to 20 calls per day, 5 kB per month;
all can access rs.city.example/spent/month for 1 week up to 2 calls per month;
all can access rs.city.example/spent/day for 1 week up to 1 kB per day;
all can access rs.city.example/archive for 1 week up to 3 calls per day;
all can access rs.city.example/yard for 1 week if consumer-in-group(crew)";

/// The console shows 25 rows on a page, or 10 versions or proposals.
const LONG_LIST: usize = 27;
const SHORT_LIST: usize = 12;

/// Has the node find that its database went back in time, and gives the token that this ends.
pub async fn roll_back(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let [farah, gita] = [&parties.farah, &parties.gita].map(|party| app.client(party));
    farah.sets_policy(OPEN_RULE).await;
    let token = gita.gets_token(id(&farah, "open/early")).await;
    farah.sets_policy(&format!("{OPEN_RULE};\n{LIMITED_RULES}")).await;
    gita.gets_token(id(&farah, "meter/early")).await;
    // No command loses a commit, so the change that the node saw last is hidden from it here.
    app.sql("UPDATE change_log SET id = gen_random_uuid() WHERE id = (SELECT id FROM latest_change)").await;
    let server = app.client(&parties.server);
    eventually("the rollback is noticed", async || server.introspects(&token).await.status == 403).await;
    Map::from_iter([("rolled back".into(), token.into())])
}

/// Gives the tokens that it made, by name.
pub async fn fill(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let mut tokens = spend_quotas(app, parties).await;
    tokens.extend(grant_quotas(app, parties).await);
    tokens.extend(shut_out(app, parties).await);
    propose(app, parties).await;
    fill_pages(app, parties).await;
    tokens
}

pub async fn stop_with_queued_counts(app: &mut TestApp, parties: &Parties) {
    let [farah, gita] = [&parties.farah, &parties.gita].map(|party| app.client(party));
    gita.gets_token([id(&farah, "open/queued"), id(&farah, "open/a")]).await;
    app.stop().await;
    let queued = app.sql("SELECT count(*) FROM queued_counts").await;
    assert_ne!(queued, "0", "the node emptied the queue just then; record it again");
}

async fn spend_quotas(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let [farah, gita, server] =
        [&parties.farah, &parties.gita, &parties.server].map(|party| app.client(party));
    let mut tokens = Map::new();
    for (name, resource, calls) in [
        ("partly spent", "meter/1", 3),
        ("for a gateway", "meter/*", 0),
        ("with its calls spent", "spent/month", 2),
        ("with its bytes spent", "spent/day", 1),
        ("spent on an earlier day", "archive", 0),
        ("without a quota", "open/*", 1),
    ] {
        let token = gita.gets_token(id(&farah, resource)).await;
        for _ in 0..calls {
            server.introspects(&token).await.ok();
        }
        tokens.insert(name.into(), token.into());
    }
    for (name, resource) in [("for a gateway", "meter/2"), ("without a quota", "open/a")] {
        authorizes(&server, tokens[name].as_str().unwrap(), &id(&farah, resource)).await.expect(200);
    }
    let records = [
        ("meter/1", 1, 1200, 0),
        ("spent/day", 0, 1000, 0),
        ("archive", 3, 70, 1),
        ("open/a", 5, 900, 1),
        ("open/a", 7, 300, 6),
    ]
    .map(|(resource, calls, bytes, days_ago)| {
        let at = Utc::now() - TimeDelta::days(days_ago);
        json!({"consumer": GITA, "id": id(&farah, resource), "calls": calls, "bytes": bytes, "at": at})
    });
    server.post("usage/report", json!({"batch": BATCH, "records": records})).await.ok();
    tokens
}

async fn grant_quotas(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let [farah, gita, dev, server] =
        [&parties.farah, &parties.gita, &parties.dev, &parties.server].map(|party| app.client(party));
    let grant = json!({"userEmail": GITA, "itemId": id(&farah, "dock"), "itemType": "RESOURCE_GROUP",
                       "quota": "9 calls a day, 1 MB a month"});
    farah.post(&format!("{APD}/policies"), json!({ "request": [grant] })).await.ok();
    let requests = format!("{APD}/policies/requests");
    let asked =
        gita.post(&requests, json!({"itemId": id(&farah, "crane"), "itemType": "RESOURCE"})).await.ok();
    let decision =
        json!({"requestId": asked["results"][0]["id"], "status": "granted", "quota": "4 calls a month"});
    Reply::to(farah.request(Method::PUT, &requests).json(&decision)).await.ok();
    gita.post(&format!("{APD}/delegations"), json!({"email": DEV, "role": "consumer"})).await.ok();

    let delegated = dev.request(Method::POST, "token").header("on-behalf-of", GITA);
    let delegated =
        Reply::to(delegated.json(&json!({"request": id(&farah, "dock/1")}))).await.ok()["token"].take();
    let tokens = Map::from_iter([
        ("by a grant".into(), gita.gets_token(id(&farah, "dock/1")).await.into()),
        ("by a granted request".into(), gita.gets_token(id(&farah, "crane")).await.into()),
        ("by a delegate".into(), delegated),
    ]);
    for token in tokens.values() {
        server.introspects(token.as_str().unwrap()).await.ok();
    }
    tokens
}

async fn shut_out(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let [farah, gita, imran, jay] =
        [&parties.farah, &parties.gita, &parties.imran, &parties.jay].map(|party| app.client(party));
    jay.sets_policy("all can access * for 1 week").await;
    farah.post("group/add", json!({"consumer": GITA, "group": "crew", "valid-till": 48})).await.ok();
    let tokens = Map::from_iter([
        ("of a removed member".into(), gita.gets_token(id(&farah, "yard")).await.into()),
        ("of a suspended person".into(), imran.gets_token(id(&farah, "open/a")).await.into()),
        ("for a closed provider".into(), gita.gets_token(id(&jay, "shop")).await.into()),
    ]);
    farah.post("group/delete", json!({"consumer": GITA, "group": "crew", "revoke-tokens": true})).await.ok();
    app.run(&["admin", "suspend", IMRAN, "--reason", "Lost his laptop"]).await.ok();
    app.run(&["admin", "suspend", "@firm.example", "--with-resources"]).await.ok();
    tokens
}

/// Gives the body that names the proposal.
async fn proposes(provider: &Client, route: &str, body: Value) -> Value {
    json!({"id": provider.post(route, body).await.expect(202).json()["proposal"]})
}

/// Leaves Farah with a proposal in each state. The pending one lacks one approval of two.
async fn propose(app: &TestApp, parties: &Parties) {
    let (farah, [esha, hari]) =
        (app.client(&parties.farah), parties.reviewers.each_ref().map(|it| app.client(it)));
    let appends = async |name: &str| {
        let change = json!({"policy": format!("all can access rs.city.example/{name}"), "comment": format!("Opens the {name}")});
        proposes(&farah, "acl/append", change).await
    };
    farah.post("acl/reviewers/set", json!({ "reviewers": REVIEWERS })).await.ok();
    appends("shed").await;
    let both = proposes(&farah, "acl/reviewers/set", json!({"reviewers": REVIEWERS, "required": 2})).await;
    esha.post("acl/approve", both).await.ok();
    let applied = appends("gate").await;
    for reviewer in [&esha, &hari] {
        reviewer.post("acl/approve", applied.clone()).await.ok();
    }
    hari.post("acl/reject", json!({"id": appends("vault").await["id"], "comment": "Too wide"})).await.ok();
    farah.post("acl/withdraw", appends("office").await).await.ok();
    let change = json!({"policy": format!("{LIMITED_RULES};\nall can access rs.city.example/annex up to 6 calls per day"),
                        "comment": "Closes what was open", "revoke-tokens": true});
    esha.post("acl/approve", proposes(&farah, "acl/set", change).await).await.ok();
}

/// Each row of Chitra's lists holds a name such as `row-07`, by which `cursors` finds it on a page of the console.
async fn fill_pages(app: &TestApp, parties: &Parties) {
    let [chitra, kiran] = [&parties.chitra, &parties.kiran].map(|party| app.client(party));
    let names = Vec::from_iter((0..LONG_LIST).map(|number| format!("row-{number:02}")));
    for (hours, name) in (1..).zip(&names[..SHORT_LIST]) {
        let change = json!({"policy": format!("all can access */line/* for {hours} hours"), "comment": name});
        chitra.post("acl/set", change).await.ok();
    }
    for name in &names {
        let email = format!("{name}@school.example");
        chitra.post("group/add", json!({"consumer": email, "group": "riders", "valid-till": 48})).await.ok();
        chitra.post(&format!("{APD}/delegations"), json!({"email": email, "role": "consumer"})).await.ok();
        let request = json!({"itemId": id(&chitra, &format!("depot/{name}")), "itemType": "RESOURCE"});
        kiran.post(&format!("{APD}/policies/requests"), request).await.ok();
        kiran.gets_token(id(&chitra, &format!("line/{name}"))).await;
    }
    // One call gives these the same time, so that a cursor must tell them apart by their ids.
    let grant = |name| json!({"userEmail": KIRAN, "itemId": id(&chitra, &format!("stop/{name}")), "itemType": "RESOURCE"});
    chitra
        .post(&format!("{APD}/policies"), json!({"request": Value::from_iter(names.iter().map(grant))}))
        .await
        .ok();
    chitra.post("acl/reviewers/set", json!({ "reviewers": [KIRAN] })).await.ok();
    for name in &names[..SHORT_LIST] {
        proposes(&chitra, "acl/reviewers/set", json!({"reviewers": [KIRAN, DEV], "comment": name})).await;
    }
}
