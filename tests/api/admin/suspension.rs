//! A suspension holds at every door of every node by the time its command returns. JWTs are in `access::jwt_callers`.

use std::sync::LazyLock;

use base64::prelude::*;
use rcgen::KeyPair;
use reqwest::Method;

use super::*;
use crate::support::{Party, Reply, SmtpSink, Subject, TestApp, root};

const MEERA: &str = "meera@lab.example";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

async fn admin(app: &TestApp, line: &str) -> Outcome {
    app.run(&Vec::from_iter(["admin"].into_iter().chain(line.split_whitespace()))).await
}

async fn two_nodes(settings: &str) -> [TestApp; 2] {
    let mut app = TestApp::prepare(
        "oauth.signing_keys = ['signing.key']\ntrust.external_roots = ['national.pem']
         proxy = { certificates = ['ingress.pem'], certificate_header = 'client-cert' }
         ca = { certificate = 'ca.pem', key = 'ca.key', domains = ['uni.example'] }",
    )
    .await;
    app.configure(settings);
    app.write("signing.key", KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_pem());
    app.write("national.pem", NATIONAL.pem());
    app.write("ingress.pem", PROXY.pem());
    app.run(&["ca", "init", "--name", "Exchange", "--email", "ca@exchange.example"]).await.ok();
    let app = app.started().await;
    [app.twin().await, app]
}

static NATIONAL: LazyLock<Party> = LazyLock::new(|| Party::new_root("National"));
static PROXY: LazyLock<Party> =
    LazyLock::new(|| Party::self_signed(Subject::named("ingress"), KeyPair::generate().unwrap()));

async fn for_arun(delegate: &Client, path: &str, body: Value) -> Reply {
    Reply::to(delegate.request(Method::POST, path).header("on-behalf-of", ARUN).json(&body)).await
}

/// What Arun has at one node, on connections that stay open.
struct Doors {
    certificates: Vec<Client>,
    delegate: Client,
    proxy: Client,
    server: Client,
    browser: Client,
    cookie: String,
    tokens: Vec<String>,
    provider: Client,
}

impl Doors {
    async fn at(node: &TestApp) -> Self {
        let (arun, delegate, provider) = (node.consumer(ARUN), node.consumer(MEERA), node.provider(ASHA));
        let (id, browser) = (provider.id(LIGHTS), node.anonymous());
        let link = arun.post("console/link", json!({})).await.ok()["url"].as_str().unwrap().to_owned();
        let entered = browser.get(&format!("/console/{}", link.split_once("/console/").unwrap().1)).await;
        let entry = json!({"id": id, "api": "/", "method": "GET"});
        let form = [("grant_type", "client_credentials"), ("scope", &id)];
        let signed =
            Reply::to(arun.request(Method::POST, "/oauth/token").form(&form)).await.ok()["access_token"]
                .take();
        let delegated = for_arun(&delegate, "token", json!({ "request": entry })).await.ok()["token"].take();
        let tagged = node.consumer("arun+lab@uni.example");
        let tokens =
            [arun.gets_token(&entry).await.into(), tagged.gets_token(&entry).await.into(), signed, delegated];
        let class_1 = node.caller(Subject::resource_server("rs.city.example").with("email", ARUN));
        Self {
            certificates: vec![arun, tagged, node.client(&NATIONAL.issue(Subject::person(ARUN, 2))), class_1],
            cookie: entered.header("set-cookie").unwrap().split(';').next().unwrap().into(),
            tokens: tokens.map(|token: Value| token.as_str().unwrap().to_owned()).into(),
            proxy: node.client(&PROXY),
            server: node.resource_server("rs.city.example"),
            delegate,
            browser,
            provider,
        }
    }

    /// The statuses of all that a resumption lets in again.
    async fn knock(&self) -> Vec<u16> {
        let (id, mut replies) = (self.provider.id(LIGHTS), Vec::new());
        replies.push(self.certificates[0].asks_for(&id).await);
        replies.push(for_arun(&self.delegate, "token", json!({ "request": id })).await);
        replies.push(self.certificates[3].introspects(&self.provider.gets_token(&id).await).await);
        for client in &self.certificates {
            replies.push(client.post("certificate-info", json!({})).await);
        }
        let der = pem::parse(root().issue(Subject::person(ARUN, 2)).pem()).unwrap().into_contents();
        let forwarded = self
            .proxy
            .request(Method::POST, "token")
            .header("client-cert", format!(":{}:", BASE64_STANDARD.encode(der)));
        replies.push(
            Reply::to(forwarded.header("x-forwarded-for", "192.0.2.7").json(&json!({ "request": id }))).await,
        );
        let listing =
            self.delegate.request(Method::GET, "/dx/apd/acl/v1/policies").header("on-behalf-of", ARUN);
        replies.push(Reply::to(listing).await);
        replies.push(self.certificates[0].get("/console/requests").await);
        replies.iter().map(|reply| reply.status).collect()
    }

    /// Whether each token, at each gateway route, and the session work.
    async fn held(&self) -> Vec<bool> {
        let session =
            Reply::to(self.browser.request(Method::GET, "/console/requests").header("cookie", &self.cookie))
                .await;
        let mut works = vec![session.status == 200];
        for token in &self.tokens {
            works.push(self.server.introspects(token).await.status == 200);
            let form = self.server.request(Method::POST, "/oauth/introspect").form(&[("token", token)]);
            works.push(Reply::to(form).await.ok()["active"] == true);
        }
        let forward = self.server.request(Method::GET, &format!("forward/{}", self.provider.provider_id()));
        let authorize =
            self.server.request(Method::GET, "authorize").header("x-resource-id", self.provider.id(LIGHTS));
        for request in [
            forward.header("x-forwarded-uri", "/lights").header("x-forwarded-method", "GET"),
            authorize.header("x-api", "/").header("x-original-method", "GET"),
        ] {
            works.push(Reply::to(request.bearer_auth(&self.tokens[0])).await.status == 200);
        }
        works
    }
}

#[tokio::test]
async fn every_door_shuts_on_both_nodes_and_resuming_revives_no_token() {
    let [one, other] = two_nodes("").await;
    one.provider(ASHA).sets_policy("all can access *").await;
    one.consumer(ARUN).post(DELEGATIONS, json!({"email": MEERA, "role": "consumer"})).await.ok();
    let grant = json!({"userEmail": ARUN, "itemId": one.provider(ASHA).id("rs.city.example/air"), "itemType": "RESOURCE"});
    one.provider(ASHA).post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok();
    let nodes = [Doors::at(&one).await, Doors::at(&other).await];
    let own_token = nodes[0].delegate.gets_token(nodes[0].provider.id(LIGHTS)).await;
    let expect = async |status: u16, is_held: bool| {
        for doors in &nodes {
            assert_eq!((doors.knock().await, doors.held().await), (vec![status; 10], vec![is_held; 11]));
            doors.server.introspects(&own_token).await.expect(200);
        }
    };
    expect(200, true).await;

    admin(&one, "suspend ARUN@uni.example --reason left").await.ok();
    expect(403, false).await;
    let form = [("grant_type", "client_credentials"), ("scope", &nodes[0].provider.id(LIGHTS))];
    let refused = Reply::to(nodes[1].certificates[0].request(Method::POST, "/oauth/token").form(&form)).await;
    assert_eq!(refused.expect(401).json()["error"], "invalid_client");
    other.consumer("arundhati@uni.example").post("certificate-info", json!({})).await.expect(200);
    let shown: Value = admin(&one, "show arun@uni.example --json").await.ok().parse().unwrap();
    assert_eq!((&shown["suspended"], &shown["live-tokens"]), (&json!(true), &json!(0)));
    assert!(shown["usage"][0]["tokens"].as_u64() > Some(0), "{shown}");
    assert_eq!(
        (&shown["suspensions"][0]["reason"], &shown["delegations"][0]["delegate"]),
        (&json!("left"), &json!(MEERA))
    );

    admin(&other, "resume arun@uni.example").await.ok();
    expect(200, false).await;
    assert!(admin(&one, "resume arun@uni.example").await.failure().contains("not suspended"));
}

#[tokio::test]
async fn a_suspension_that_was_interrupted_before_its_sweep_holds_every_token_dead() {
    let [app, _other] = two_nodes("").await;
    app.provider(ASHA).sets_policy("all can access *").await;
    app.consumer(ARUN).post(DELEGATIONS, json!({"email": MEERA, "role": "consumer"})).await.ok();
    let doors = Doors::at(&app).await;
    let own_token = doors.delegate.gets_token(doors.provider.id(LIGHTS)).await;
    assert_eq!(doors.held().await, [true; 11]);
    app.sql(&format!("INSERT INTO suspensions VALUES ('{ARUN}', NULL, false, now(), 'root')")).await;
    assert_eq!(doors.held().await, [false; 11]);
    doors.server.introspects(&own_token).await.expect(200);
}

#[tokio::test]
async fn a_tagged_provider_that_has_not_called_is_closed_by_its_certificate_or_its_exact_address() {
    let [app, _other] = two_nodes("").await;
    let providers = ["asha+air@city.example", "asha+water@city.example"].map(|email| app.provider(email));
    for provider in &providers {
        provider.sets_policy("all can access *").await;
    }
    // As after an import.
    app.sql("DELETE FROM users").await;
    app.run(&["ca", "issue", "--email", "asha+air@city.example", "--class", "3", "--out", "air"]).await.ok();
    let arun = app.consumer(ARUN);
    let token = arun.gets_token(providers[0].id(LIGHTS)).await;
    assert!(admin(&app, "suspend asha@city.example --with-resources").await.ok().contains("exact address"));
    arun.asks_for(providers[0].id(LIGHTS)).await.expect(403);
    app.resource_server("rs.city.example").introspects(&token).await.expect(403);
    arun.asks_for(providers[1].id(LIGHTS)).await.expect(200);
    admin(&app, "suspend asha+water@city.example --with-resources").await.ok();
    arun.asks_for(providers[1].id(LIGHTS)).await.expect(403);
}

#[tokio::test]
async fn the_ca_issues_nothing_and_no_notice_is_sent() {
    let sink = SmtpSink::start().await;
    let [app, other] = two_nodes(&sink.settings()).await;
    let issue = |out| {
        [
            "ca",
            "issue",
            "--email",
            "arun+rs@uni.example",
            "--class",
            "1",
            "--host",
            "rs.uni.example",
            "--out",
            out,
        ]
    };
    app.run(&issue("rs")).await.ok();
    let arun = app.provider(ARUN);
    arun.post(DELEGATIONS, json!({"email": MEERA, "role": "provider"})).await.ok();
    assert!(admin(&app, "suspend @uni.example").await.ok().contains("rs.uni.example"));
    assert!(admin(&app, "resume arun@uni.example").await.failure().contains("@uni.example is suspended"));
    assert!(other.run(&issue("again")).await.failure().contains("suspended"));

    let request = json!({"itemId": arun.id(LIGHTS), "itemType": "RESOURCE"});
    other.consumer(ASHA).post("/dx/apd/acl/v1/policies/requests", request).await.ok();
    let csr = rcgen::CertificateParams::default()
        .serialize_request(&KeyPair::generate().unwrap())
        .unwrap()
        .pem()
        .unwrap();
    let message =
        format!("From: {ARUN}\r\nSubject: Certificate request\r\nMessage-ID: <1@uni.example>\r\n\r\n{csr}");
    run(other.command(&["ca", "mail"]), message.as_bytes()).await.ok();
    let answer = sink.wait_for(ARUN, 1).await;
    assert!(answer.text().contains("suspended") && answer.parsed().attachment(0).is_none());
    eventually("all mail is sent", async || app.sql("SELECT count(*) FROM outbox").await == "0").await;
    assert_eq!([ARUN, MEERA].map(|to| sink.mail_to(to).len()), [1, 0]);
}

#[tokio::test]
async fn a_providers_resources_close_only_when_that_is_asked() {
    let [one, other] = two_nodes("").await;
    let providers = [ASHA, "asha+air@city.example", "ravi@city.example"].map(|email| one.provider(email));
    let (arun, server) = (other.consumer(ARUN), other.resource_server("rs.city.example"));
    for provider in &providers {
        provider.sets_policy("all can access *").await;
    }
    let ids = providers.each_ref().map(|provider| provider.id(LIGHTS));
    let token = arun.gets_token(&ids).await;
    let state = async || {
        let asked = futures_util::future::join_all(ids.iter().map(|id| arun.asks_for(id))).await;
        let entries = server.introspects(&token).await.json()["request"].as_array().map_or(0, Vec::len);
        (Vec::from_iter(asked.iter().map(|reply| reply.status)), entries)
    };
    admin(&one, "suspend asha@city.example").await.ok();
    assert_eq!(state().await, (vec![200, 200, 200], 3));
    admin(&one, "suspend asha@city.example --with-resources").await.ok();
    admin(&one, "suspend asha@city.example").await.ok();
    assert_eq!(state().await, (vec![403, 403, 200], 1));
    admin(&one, "resume asha@city.example").await.ok();
    assert_eq!(state().await, (vec![200, 200, 200], 1));
    admin(&one, "suspend @city.example --with-resources").await.ok();
    assert_eq!(state().await, (vec![403, 403, 403], 0));
    assert!(admin(&one, "suspended").await.ok().starts_with("@city.example, with resources"));
}

#[tokio::test]
async fn no_token_that_races_a_suspension_survives_it() {
    let [one, other] = two_nodes("").await;
    let (asha, server) = (one.provider(ASHA), one.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let ask_until_refused = async |node: &TestApp| {
        let (arun, mut tokens) = (node.consumer(ARUN), Vec::new());
        while let Some(token) = arun.asks_for(asha.id(LIGHTS)).await.json()["token"].as_str() {
            tokens.push(token.to_owned());
        }
        tokens
    };
    let asking = futures_util::future::join_all([&one, &other, &one, &other].map(&ask_until_refused));
    let suspending = async {
        eventually("tokens flow", async || one.sql("SELECT count(*) > 20 FROM token_entries").await == "t")
            .await;
        admin(&one, "suspend arun@uni.example").await.ok();
        assert_eq!(one.sql("SELECT bool_and(revoked) FROM token_entries").await, "t");
    };
    let (tokens, ()) = tokio::join!(asking, suspending);
    admin(&one, "resume arun@uni.example").await.ok();
    for last in tokens.iter().filter_map(|tokens| tokens.last()) {
        server.introspects(last).await.expect(403);
    }
}
