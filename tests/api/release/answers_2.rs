//! The questions about what is new in format 2. That format recorded just these, so none may be added.

use chrono::TimeDelta;
use reqwest::Method;
use serde_json::{Map, Value, json};

use super::Recording;
use super::answers::{APD, Answers};
use super::parties::{FARAH, GITA, IMRAN, Parties};
use super::shift::Shift;
use crate::support::{Client, Reply, TestApp};

/// The name of the batch of usage that the dump has counted.
pub const BATCH: &str = "first";

pub fn id(provider: &Client, name: &str) -> String {
    provider.id(&format!("rs.city.example/{name}"))
}

/// The server asks as a gateway does, which names an id within the token's.
pub async fn authorizes(server: &Client, token: &str, id: &str) -> Reply {
    let request = server.request(Method::GET, "authorize").header("token", token).header("x-api", "/");
    Reply::to(request.header("x-resource-id", id).header("x-original-method", "GET")).await
}

fn token<'a>(recording: &'a Recording, name: &str) -> &'a str {
    recording.tokens_2[name].as_str().unwrap()
}

pub async fn collect(app: &TestApp, recording: &Recording, shift: Shift) -> Map<String, Value> {
    let (parties, mut answers) = (Parties::new(), Answers { by_name: Map::new(), shift });
    // The sums are read before any call is made, since a node writes some calls only after a while.
    usage(app, &parties, &mut answers).await;
    read(app, &parties, &mut answers).await;
    quotas(app, &parties, recording, &mut answers).await;
    suspensions(app, &parties, recording, &mut answers).await;
    proposals(app, &parties, recording, &mut answers).await;
    answers.by_name
}

async fn usage(app: &TestApp, parties: &Parties, answers: &mut Answers) {
    let today = answers.shift.today;
    for (name, party, role) in [
        ("farah", &parties.farah, "provider"),
        ("asha", &parties.asha, "provider"),
        ("gita", &parties.gita, "consumer"),
        ("dev", &parties.dev, "consumer"),
    ] {
        for (what, mut query) in [
            ("usual", json!({})),
            ("in all", json!({"by": []})),
            ("by day", json!({"by": ["day"]})),
            ("today, by month", json!({"by": ["month", "consumer"], "from": today})),
            ("before today", json!({"by": ["day", "id"], "to": today - TimeDelta::days(1)})),
            ("of a pattern", json!({"by": ["id"], "id": "*/meter/*"})),
        ] {
            query["role"] = role.into();
            answers.keep(format!("{name}: usage, {what}"), app.client(party).post("usage", query).await);
        }
    }
    let csv = app.client(&parties.gita).post("usage", json!({"format": "csv"})).await.expect(200);
    answers.keep_value("gita: usage, as CSV", csv.text().into());
}

async fn read(app: &TestApp, parties: &Parties, answers: &mut Answers) {
    let farah = app.client(&parties.farah);
    for route in ["acl", "acl/history", "acl/reviewers", "acl/proposals", "group/list", "audit/tokens"] {
        let body = if route == "audit/tokens" { json!({"hours": 24}) } else { json!({}) };
        answers.keep(format!("farah: {route}"), farah.post(route, body).await);
    }
    for list in ["policies", "policies/requests", "delegations"] {
        answers.keep(format!("gita: {list}"), app.client(&parties.gita).get(&format!("{APD}/{list}")).await);
    }
    let reviewed = app.client(&parties.reviewers[1]).post("acl/proposals", json!({})).await.ok();
    let states = reviewed["proposals"].as_array().unwrap().iter().map(|it| json!([it["id"], it["state"]]));
    answers.keep_value("hari: acl/proposals", states.collect());
    for command in [&["suspended"][..], &["show", GITA], &["show", IMRAN]] {
        let printed = app.run(&[&["admin"], command, &["--json"]].concat()).await.ok();
        answers.keep_value(format!("admin {}", command.join(" ")), printed.parse().unwrap());
    }
}

/// What is left of the quotas of a token's first entry, or else the status.
async fn left(server: &Client, token: &str) -> Value {
    let reply = server.introspects(token).await;
    if reply.status == 200 { reply.json()["request"][0]["quotas"].take() } else { reply.status.into() }
}

async fn quotas(app: &TestApp, parties: &Parties, recording: &Recording, answers: &mut Answers) {
    let [farah, gita, server] =
        [&parties.farah, &parties.gita, &parties.server].map(|party| app.client(party));
    // The order decides what each token finds left, so it must not be that of a JSON object.
    let mut names = Vec::from_iter(recording.tokens_2.keys());
    names.sort();
    for name in names {
        answers.keep(format!("token {name}"), server.introspects(token(recording, name)).await);
    }
    for (name, resource) in [("for a gateway", "meter/3"), ("with its calls spent", "spent/month")] {
        let reply = authorizes(&server, token(recording, name), &id(&farah, resource)).await;
        answers.keep_status(format!("gateway: {resource}"), reply);
    }
    for resource in ["meter/4", "spent/month", "spent/day", "dock/2"] {
        let new = gita.gets_token(id(&farah, resource)).await;
        answers.keep_value(format!("new token for {resource}"), left(&server, &new).await);
    }
    for turn in 1..=3 {
        let left = left(&server, token(recording, "by a granted request")).await;
        answers.keep_value(format!("call {turn} under a granted request"), left);
    }
    for batch in [BATCH, "second", "third"] {
        let records = [json!({"consumer": GITA, "id": id(&farah, "meter/1"), "bytes": 2000})];
        server.post("usage/report", json!({"batch": batch, "records": records})).await.ok();
        answers.keep_value(
            format!("after the {batch} batch"),
            left(&server, token(recording, "partly spent")).await,
        );
    }
}

async fn suspensions(app: &TestApp, parties: &Parties, recording: &Recording, answers: &mut Answers) {
    let [farah, gita, imran, jay, server] =
        [&parties.farah, &parties.gita, &parties.imran, &parties.jay, &parties.server]
            .map(|party| app.client(party));
    let mut ask = async |when: &str| {
        answers.keep_status(format!("{when}: imran asks"), imran.asks_for(id(&farah, "open/a")).await);
        answers.keep_status(format!("{when}: jay reads"), jay.post("acl", json!({})).await);
        answers.keep_status(format!("{when}: jay is asked"), gita.asks_for(id(&jay, "shop")).await);
        for name in ["of a suspended person", "for a closed provider"] {
            answers.keep_status(
                format!("{when}: token {name}"),
                server.introspects(token(recording, name)).await,
            );
        }
    };
    ask("suspended").await;
    for subject in [IMRAN, "@firm.example"] {
        app.run(&["admin", "resume", subject]).await.ok();
    }
    ask("resumed").await;
}

async fn proposals(app: &TestApp, parties: &Parties, recording: &Recording, answers: &mut Answers) {
    let [farah, gita, chitra, kiran, server] =
        [&parties.farah, &parties.gita, &parties.chitra, &parties.kiran, &parties.server]
            .map(|party| app.client(party));
    let [esha, hari] = parties.reviewers.each_ref().map(|party| app.client(party));
    let listed =
        async |provider: &Client| provider.post("acl/proposals", json!({})).await.ok()["proposals"].take();
    let all = listed(&farah).await;
    for (place, closed) in all.as_array().unwrap().iter().enumerate().skip(1) {
        let reply = hari.post("acl/approve", json!({"id": closed["id"]})).await;
        answers.keep_status(format!("approval of the closed proposal {place}"), reply);
    }
    answers.keep_status("annex, before approval", gita.asks_for(id(&farah, "annex")).await);
    for (name, reviewer) in [("an outsider", &gita), ("esha, again", &esha), ("hari", &hari)] {
        answers.keep(
            format!("approval by {name}"),
            reviewer.post("acl/approve", json!({"id": all[0]["id"]})).await,
        );
    }
    let annex = gita.gets_token(id(&farah, "annex")).await;
    answers.keep_value("annex, after approval", left(&server, &annex).await);
    for name in ["without a quota", "spent on an earlier day"] {
        answers.keep_status(
            format!("after approval: token {name}"),
            server.introspects(token(recording, name)).await,
        );
    }
    let latest = farah.post("acl/history", json!({})).await.ok()["versions"][0].take();
    let fields = ["version", "policy", "comment", "approved-by"];
    answers.keep_value(
        "approved version",
        fields.map(|field| (field, latest[field].clone())).into_iter().collect(),
    );

    let of_reviewers = json!({"id": listed(&chitra).await[0]["id"]});
    answers.keep("approval of new reviewers", kiran.post("acl/approve", of_reviewers).await);
    answers.keep("new reviewers", chitra.post("acl/reviewers", json!({})).await);

    let wider = json!({"policy": "all can access *"});
    answers.keep_status("a wider policy", farah.post("acl/set", wider.clone()).await);
    app.run(&["admin", "clear-reviewers", FARAH]).await.ok();
    answers.keep_status("a wider policy, without reviewers", farah.post("acl/set", wider).await);
}
