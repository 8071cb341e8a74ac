//! Makes the dump and the backup of a new format version, with rows in every table, and records its answers:
//!
//! `FORMAT=3 cargo test record_a_format -- --ignored`

use std::fs;
use std::process::Command;

use chrono::{SubsecRound, Utc};
use reqwest::Method;
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use super::answers::{self, APD, asks_as_delegate};
use super::console::{console_cookie, console_link};
use super::parties::{ARUN, CRL_ADDRESS, DEV, Parties};
use super::shift::noon_at;
use super::{Recording, answers_2, cursors, folder, record_2, restore};
use crate::import::old::{OldServer, in_hours};
use crate::support::{Client, Reply, TestApp, eventually, run};

const FIRST_RULES: &str = "all can not access rs.city.example/secret;
*@uni.example can access */lights, */water for 1 week";

const MORE_RULES: &str = "# Ünïcode, in a comment
all can access */cctv for 2 days if consumer-in-group(police);
all can access */daily/* for 3 days if tokens_per_day < 4";

#[tokio::test]
#[ignore = "writes to tests/releases"]
async fn record_a_format() {
    let format = std::env::var("FORMAT").expect("FORMAT names the format version");
    let (parties, mut app) = (Parties::new(), TestApp::prepare("").await);
    assert!(!folder(&format).join("dump.sql").exists(), "a recorded format is never replaced");
    parties.configure(&mut app);
    let began = Utc::now();
    app.configure(&noon_at(began));
    let mut app = app.started().await;

    // A rollback ends every earlier token, so it comes first.
    let mut tokens_2 = record_2::roll_back(&app, &parties).await;
    let mut tokens = import(&app, &parties).await;
    tokens.extend(issue_by_rules(&app, &parties).await);
    tokens.extend(issue_by_access_policies(&app, &parties).await);
    tokens_2.extend(record_2::fill(&app, &parties).await);
    revoke_certificates(&app, &parties).await;
    run(app.command(&["ca", "mail"]), parties.request_by_mail().as_bytes()).await.ok();
    app.anonymous().get("/ca/v1/crl").await.expect(200);
    let asha = app.client(&parties.asha);
    let console_cookie = console_cookie(&app, &asha).await;
    let console_link = console_link(&asha).await;
    let tables = app.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").await;
    let has_rows = async |table| app.sql(&format!("SELECT count(*) FROM {table}")).await != "0";
    for table in tables.lines().filter(|table| *table != "queued_counts") {
        eventually(table, async || has_rows(table).await).await;
    }
    // The node stops, so that the dump and the backup hold the same rows.
    record_2::stop_with_queued_counts(&mut app, &parties).await;
    let dumped_at = Utc::now().trunc_subsecs(0);
    assert_eq!(began.date_naive(), dumped_at.date_naive(), "a dump's day is that of UTC; record it again");

    app.run(&["backup", "backup"]).await.ok();
    fs::create_dir_all(folder(&format)).unwrap();
    fs::write(folder(&format).join("backup"), fs::read(app.path("backup")).unwrap()).unwrap();
    fs::write(folder(&format).join("dump.sql"), dump(&app).await).unwrap();
    let mut recording = Recording {
        dumped_at,
        tokens,
        console_cookie,
        console_link,
        answers: Map::new(),
        tokens_2,
        answers_2: Map::new(),
        cursors: cursors::Cursors::new(),
    };
    // Each set of questions changes its copy, so each gets its own.
    let (copy, shift) = restore(&format, &recording).await;
    recording.answers = answers::collect(&copy.started().await, &recording, shift).await;
    let (copy, shift) = restore(&format, &recording).await;
    recording.answers_2 = answers_2::collect(&copy.started().await, &recording, shift).await;
    recording.cursors = cursors::record(&format, &recording).await;
    let text = serde_json::to_string_pretty(&recording).unwrap() + "\n";
    fs::write(folder(&format).join("recording.json"), text).unwrap();
}

/// Plain SQL, without comments and the commands that only psql knows.
async fn dump(app: &TestApp) -> String {
    let mut command = Command::new("pg_dump");
    command.args(["--no-owner", "--no-privileges", "--inserts", &app.database().url]);
    let text = run(command, b"").await.ok();
    let is_sql = |line: &&str| !line.is_empty() && !line.starts_with("--") && !line.starts_with('\\');
    text.lines().filter(is_sql).map(|line| format!("{line}\n")).collect()
}

async fn import(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let (old, asha, bela) = (OldServer::new().await, app.client(&parties.asha), app.client(&parties.bela));
    old.sets_policy(&bela.provider_id(), "all can access * for 1 day", Some("all can not access *")).await;
    old.adds_member(&asha, ARUN, "veterans", 5000).await;
    // The token is issued after the rollback, which would otherwise end it.
    let changes = json!({"geoip": {"country": "IN"}, "issued_at": in_hours(0)});
    let token = old.issues(&[&bela.id("rs.city.example/buses")], changes).await;
    app.run(&["import", "--from", &old.0.url]).await.ok();
    Map::from_iter([("imported".into(), json!({"token": token}))])
}

async fn issue_by_rules(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let [asha, bela, arun] = [&parties.asha, &parties.bela, &parties.arun].map(|party| app.client(party));
    let id = |name: &str| asha.id(&format!("rs.city.example/{name}"));
    asha.sets_policy(FIRST_RULES).await;
    asha.post("acl/append", json!({"policy": MORE_RULES, "comment": "Cameras"})).await.expect(200);
    for group in ["police", "former"] {
        asha.post("group/add", json!({"consumer": ARUN, "group": group, "valid-till": 48})).await.expect(200);
    }
    let detailed = json!({"id": id("water"), "apis": ["/a", "/b"], "method": "GET", "scope": "write",
                          "environment": "test", "body": {"n": 1.5, "on": ["é"]}});
    let both_providers = json!([id("lights"), bela.id("rs.city.example/buses")]);
    let mut tokens = Map::new();
    for (name, request) in [
        ("by a rule", json!(id("lights"))),
        ("detailed", detailed),
        ("by a group", json!(id("cctv"))),
        ("counted", json!(id("daily/a"))),
        ("counted for two ids", json!([id("daily/a"), id("daily/b"), id("daily/a")])),
        ("counted for a pattern", json!([id("daily/a"), id("daily/a*")])),
        ("on two servers", json!([id("lights"), bela.id("rs2.city.example/buses")])),
        ("revoked", json!(id("lights"))),
        ("partly revoked", both_providers),
        ("extended", json!(id("lights"))),
    ] {
        tokens.insert(name.into(), arun.asks_for(request).await.ok());
    }
    asha.post("group/delete", json!({"consumer": ARUN, "group": "former"})).await.expect(200);
    arun.asks_for(id("secret")).await.expect(403);
    let token = |name: &str| tokens[name]["token"].as_str().unwrap().to_owned();
    app.client(&parties.server).introspects(&token("detailed")).await.expect(200);
    arun.post("token/revoke", json!({"tokens": [token("revoked")]})).await.expect(200);
    let hash = hex::encode(Sha256::digest(token("partly revoked")));
    bela.post("token/revoke", json!({"token-hashes": [hash]})).await.expect(200);
    let more = json!({"request": bela.id("rs2.city.example/trams"), "existing-token": token("extended")});
    tokens.insert("extended".into(), arun.post("token", more).await.ok());
    let brief = json!({"request": id("lights"), "token-time": 1});
    tokens.insert("expired".into(), arun.post("token", brief).await.ok());
    let unexpired = "SELECT count(*) FROM token_entries WHERE expires_at BETWEEN now() AND now() + '1 s'";
    eventually("the brief token expires", async || app.sql(unexpired).await == "0").await;
    for (name, party) in
        [("revoked by CA", &parties.revoked_by_ca), ("revoked by CRL", &parties.revoked_by_crl)]
    {
        tokens.insert(name.into(), app.client(party).asks_for(id("lights")).await.ok());
    }
    tokens
}

async fn issue_by_access_policies(app: &TestApp, parties: &Parties) -> Map<String, Value> {
    let [asha, arun, dev] = [&parties.asha, &parties.arun, &parties.dev].map(|party| app.client(party));
    let id = |name: &str| asha.id(&format!("rs.city.example/{name}"));
    let call = async |client: &Client, method, path: &str, body: Value| {
        Reply::to(client.request(method, &format!("{APD}/{path}")).json(&body)).await.ok()["results"][0]
            .clone()
    };
    let ask = async |name: &str, kind: &str| {
        let request =
            json!({"itemId": id(name), "itemType": kind, "additionalInfo": {"purpose": "research"}});
        call(&arun, Method::POST, "policies/requests", request).await
    };
    let grant = json!({"requestId": ask("ward", "RESOURCE_GROUP").await["id"], "status": "granted",
                       "constraints": {"access": ["api"]}});
    call(&asha, Method::PUT, "policies/requests", grant).await;
    let rejection = json!({"requestId": ask("tunnel", "RESOURCE").await["id"], "status": "rejected"});
    call(&asha, Method::PUT, "policies/requests", rejection).await;
    ask("bridge", "RESOURCE").await;
    let park = json!({"request": [{"userEmail": ARUN, "itemId": id("park"), "itemType": "RESOURCE"}]});
    let park = call(&asha, Method::POST, "policies", park).await;
    call(&arun, Method::POST, "delegations", json!({"email": DEV, "role": "consumer"})).await;
    let tokens = Map::from_iter([
        ("by an access policy".into(), arun.asks_for(id("ward/7")).await.ok()),
        ("by a deleted access policy".into(), arun.asks_for(id("park")).await.ok()),
        ("by a delegate".into(), asks_as_delegate(&dev, &id("ward/7")).await.ok()),
    ]);
    call(&asha, Method::DELETE, "policies", park).await;
    tokens
}

async fn revoke_certificates(app: &TestApp, parties: &Parties) {
    let own = json!({"serial": parties.revoked_by_ca.serial()});
    app.client(&parties.revoked_by_ca).post("/ca/v1/revoke", own).await.expect(200);
    let crl = parties.root.crl(&[&parties.revoked_by_crl]);
    let listener = TcpListener::bind(CRL_ADDRESS).await.unwrap();
    let _serving = AbortOnDropHandle::new(tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            let _ = socket.read(&mut [0; 4096]).await;
            let reply = format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n{crl}", crl.len());
            let _ = socket.write_all(reply.as_bytes()).await;
        }
    }));
    let stored = "SELECT count(*) FROM revocation_lists";
    eventually("the CRL is stored", async || app.sql(stored).await == "1").await;
}
