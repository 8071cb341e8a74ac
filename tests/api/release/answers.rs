//! The questions that are put to a restored dump of any format. Format 1 recorded just these, so none may be added.

use reqwest::Method;
use serde_json::{Map, Value, json};

use super::Recording;
use super::parties::{ARUN, DEV, Parties};
use super::shift::Shift;
use crate::support::{Client, Reply, TestApp};

pub const APD: &str = "/dx/apd/acl/v1";

pub struct Answers {
    pub by_name: Map<String, Value>,
    pub shift: Shift,
}

impl Answers {
    /// The status, and the body of a 200 with its times moved back. Messages may be reworded.
    pub fn keep(&mut self, name: impl Into<String>, reply: Reply) {
        self.keep_value(name, if reply.status == 200 { reply.json() } else { reply.status.into() });
    }

    pub fn keep_value(&mut self, name: impl Into<String>, mut answer: Value) {
        self.shift.undo(&mut answer);
        self.by_name.insert(name.into(), answer);
    }

    pub fn keep_status(&mut self, name: impl Into<String>, reply: Reply) {
        self.by_name.insert(name.into(), reply.status.into());
    }
}

pub async fn collect(app: &TestApp, recording: &Recording, shift: Shift) -> Map<String, Value> {
    let (parties, mut answers) = (Parties::new(), Answers { by_name: Map::new(), shift });
    read(app, &parties, &mut answers).await;
    introspect(app, &parties, recording, &mut answers).await;
    console(app, recording, &mut answers).await;
    certificates(app, &parties, &mut answers).await;
    change(app, &parties, recording, &mut answers).await;
    answers.by_name
}

async fn read(app: &TestApp, parties: &Parties, answers: &mut Answers) {
    for (name, party) in [("asha", &parties.asha), ("bela", &parties.bela), ("arun", &parties.arun)] {
        let client = app.client(party);
        for route in ["acl", "acl/history", "group/list", "audit/tokens"] {
            let body = if route == "audit/tokens" { json!({"hours": 24}) } else { json!({}) };
            answers.keep(format!("{name}: {route}"), client.post(route, body).await);
        }
        for list in ["policies", "policies/requests", "delegations"] {
            answers.keep(format!("{name}: {list}"), client.get(&format!("{APD}/{list}")).await);
        }
    }
    let asha = app.client(&parties.asha);
    for draft in [
        "all can access * for 1 minute",
        "all can access * if consumer-in-group(former)",
        "all can access * if tokens_per_day < 1 and cert.o = University",
    ] {
        answers.keep(format!("impact of {draft}"), asha.post("acl/impact", json!({"policy": draft})).await);
    }
    for resource in ["lights", "cctv", "daily/a", "daily/b", "daily/c", "daily/*", "ward/7", "secret"] {
        let case = json!({"consumer": ARUN, "request": format!("rs.city.example/{resource}")});
        answers.keep(format!("explain {resource}"), asha.post("acl/explain", case).await);
    }
}

async fn introspect(app: &TestApp, parties: &Parties, recording: &Recording, answers: &mut Answers) {
    for (host, party) in [("rs.city.example", &parties.server), ("rs2.city.example", &parties.second_server)]
    {
        let server = app.client(party);
        for (name, issued) in &recording.tokens {
            let body = json!({"token": issued["token"], "server-token": issued["server-token"][host]});
            answers.keep(format!("{host}: {name}"), server.post("token/introspect", body).await);
        }
        let form = [("token", recording.tokens["by a rule"]["token"].as_str().unwrap())];
        let reply = Reply::to(server.request(Method::POST, "/oauth/introspect").form(&form)).await;
        answers.keep(format!("{host}: OAuth"), reply);
    }
}

async fn console(app: &TestApp, recording: &Recording, answers: &mut Answers) {
    let browser = app.anonymous();
    let page = browser.request(Method::GET, "/console/policy").header("cookie", &recording.console_cookie);
    answers.keep_status("console session", Reply::to(page).await);
    answers.keep_status("console link", browser.get(&recording.console_link).await);
    answers.keep_status("console link, again", browser.get(&recording.console_link).await);
}

async fn certificates(app: &TestApp, parties: &Parties, answers: &mut Answers) {
    for (name, party) in
        [("sub-CA's", &parties.dev), ("by CA", &parties.revoked_by_ca), ("by CRL", &parties.revoked_by_crl)]
    {
        let reply = app.client(party).post("certificate-info", json!({})).await;
        answers.keep_status(format!("certificate: {name}"), reply);
    }
    let listed = app.run(&["ca", "list"]).await.ok();
    let rows = listed.lines().skip(1).map(|line| Value::from_iter(line.split_whitespace().take(3)));
    answers.by_name.insert("ca list".into(), rows.collect());
    let crl = app.anonymous().get("/ca/v1/crl").await.expect(200).body;
    answers.by_name.insert("CRL".into(), hex::encode(crl).into());
}

pub async fn asks_as_delegate(delegate: &Client, id: &str) -> Reply {
    let request = delegate.request(Method::POST, "token").header("on-behalf-of", ARUN);
    Reply::to(request.json(&json!({"request": id}))).await
}

async fn change(app: &TestApp, parties: &Parties, recording: &Recording, answers: &mut Answers) {
    let [asha, arun, dev, server] =
        [&parties.asha, &parties.arun, &parties.dev, &parties.server].map(|party| app.client(party));
    let id = |name: &str| asha.id(&format!("rs.city.example/{name}"));
    let token = |name: &str| recording.tokens[name]["token"].as_str().unwrap();
    for name in ["lights", "cctv", "ward/8", "park", "secret", "daily/a", "daily/b", "daily/c", "daily/*"] {
        for turn in 1..=3 {
            answers.keep_status(format!("token {turn} for {name}"), arun.asks_for(id(name)).await);
        }
    }
    answers.keep_status("token for a delegate", asks_as_delegate(&dev, &id("ward/9")).await);
    let extension = json!({"request": id("cctv"), "existing-token": token("extended")});
    answers.keep_status("extension", arun.post("token", extension).await);
    let request = json!({"itemId": id("bridge"), "itemType": "RESOURCE"});
    answers
        .keep_status("pending request, again", arun.post(&format!("{APD}/policies/requests"), request).await);

    let delegations = arun.get(&format!("{APD}/delegations")).await.ok();
    let given = delegations["results"].as_array().unwrap().iter().find(|it| it["delegate"] == DEV).unwrap();
    let end = arun.request(Method::DELETE, &format!("{APD}/delegations")).json(&json!({"id": given["id"]}));
    Reply::to(end).await.expect(200);
    answers.keep_status("after its delegation", server.introspects(token("by a delegate")).await);
    answers.keep("revoke", arun.post("token/revoke", json!({"tokens": [token("by a rule")]})).await);
    answers.keep_status("after revoke", server.introspects(token("by a rule")).await);
    let certificate = arun.post("certificate-info", json!({})).await.ok();
    answers.keep("revoke-all", asha.post("token/revoke-all", certificate).await);
    answers.keep_status("after revoke-all", server.introspects(token("by a group")).await);
    answers.keep_status("revert", asha.post("acl/revert", json!({})).await);
    answers.keep_status("token after revert", arun.asks_for(id("cctv")).await);
}
