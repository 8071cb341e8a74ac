//! Several nodes on one database: what one has answered with 200 holds at all the others.

use futures_util::future::join_all;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::support::{Client, Party, Subject, TestApp, root};

const ROUNDS: usize = 12;

struct Exchange {
    providers: Vec<Client>,
    consumers: Vec<Client>,
    servers: Vec<Client>,
    id: String,
    nodes: Vec<TestApp>,
}

impl Exchange {
    async fn of(count: usize, policy: &str) -> Self {
        Self::around(TestApp::prepare("").await, count, policy).await
    }

    /// The same three callers, each with a connection to every node.
    async fn around(first: TestApp, count: usize, policy: &str) -> Self {
        let twins: Vec<_> = (1..count).map(|_| first.prepare_twin()).collect();
        let nodes = join_all(twins.into_iter().chain([first]).map(TestApp::started)).await;
        let everywhere = |subject| {
            let party = root().issue(subject);
            nodes.iter().map(|node| node.client(&party)).collect::<Vec<_>>()
        };
        let providers = everywhere(Subject::person("asha@city.example", 3));
        providers[0].sets_policy(policy).await;
        Self {
            id: providers[0].id("rs.city.example/lights"),
            consumers: everywhere(Subject::person("arun@uni.example", 2)),
            servers: everywhere(Subject::resource_server("rs.city.example")),
            providers,
            nodes,
        }
    }

    async fn all_answer_a_request(&self, status: u16) {
        for reply in join_all(self.consumers.iter().map(|consumer| consumer.asks_for(&self.id))).await {
            reply.expect(status);
        }
    }

    async fn all_answer_about(&self, token: &str, status: u16) {
        for reply in join_all(self.servers.iter().map(|server| server.introspects(token))).await {
            reply.expect(status);
        }
    }
}

#[tokio::test]
async fn a_policy_holds_everywhere() {
    let exchange = Exchange::of(3, "all can access *").await;
    for provider in exchange.providers.iter().cycle().take(ROUNDS) {
        exchange.all_answer_a_request(200).await;
        provider.sets_policy("all can not access *").await;
        exchange.all_answer_a_request(403).await;
        provider.post("acl/revert", json!({})).await.expect(200);
    }
}

#[tokio::test]
async fn a_group_holds_everywhere() {
    let exchange = Exchange::of(2, "all can access * if consumer-in-group(crew)").await;
    let member = json!({ "consumer": "arun@uni.example", "group": "crew", "valid-till": 1 });
    for provider in exchange.providers.iter().cycle().take(ROUNDS) {
        provider.post("group/add", member.clone()).await.expect(200);
        exchange.all_answer_a_request(200).await;
        provider.post("group/delete", member.clone()).await.expect(200);
        exchange.all_answer_a_request(403).await;
    }
}

#[tokio::test]
async fn each_way_of_revoking_holds_everywhere() {
    let exchange = Exchange::of(3, "all can access *").await;
    let certificate = exchange.consumers[0].post("certificate-info", json!({})).await.ok();
    for round in 0..ROUNDS {
        let (consumer, provider) = (&exchange.consumers[round % 3], &exchange.providers[round % 3]);
        let token = consumer.gets_token(&exchange.id).await;
        exchange.all_answer_about(&token, 200).await;
        let hash = hex::encode(Sha256::digest(&token));
        let reply = match round / 3 % 3 {
            0 => consumer.post("token/revoke", json!({ "tokens": [token] })).await,
            1 => provider.post("token/revoke", json!({ "token-hashes": [hash] })).await,
            _ => provider.post("token/revoke-all", certificate.clone()).await,
        };
        assert_eq!(reply.ok()["num-tokens-revoked"], 1);
        exchange.all_answer_about(&token, 403).await;
    }
}

#[tokio::test]
async fn a_certificates_revocation_holds_everywhere() {
    let authority = Party::new_root("The exchange's own CA");
    let first = TestApp::prepare("ca = { certificate = 'ca.pem', key = 'ca.key' }").await;
    first.write("ca.pem", authority.pem());
    first.write("ca.key", authority.key_pem());
    let exchange = Exchange::around(first, 3, "all can access *").await;

    for node in &exchange.nodes {
        let key = rcgen::KeyPair::generate().unwrap();
        node.write(
            "request.csr",
            rcgen::CertificateParams::default().serialize_request(&key).unwrap().pem().unwrap(),
        );
        let issue = ["ca", "issue", "--csr", "request.csr", "--email", "nia@uni.example", "--class", "2"];
        let identity = node.run(&issue).await.ok() + &key.serialize_pem();
        let holders: Vec<_> =
            exchange.nodes.iter().map(|node| Client::from_pem(node.port, &identity)).collect();
        let tokens = join_all(holders.iter().map(|holder| holder.gets_token(&exchange.id))).await;
        exchange.all_answer_about(&tokens[0], 200).await;

        let here = Client::from_pem(node.port, &identity);
        let serial = &here.post("certificate-info", json!({})).await.ok()["serial"];
        here.post("/ca/v1/revoke", json!({ "serial": serial })).await.expect(200);
        for (holder, token) in holders.iter().zip(&tokens) {
            exchange.all_answer_about(token, 403).await;
            let status = holder.asks_for(&exchange.id).await.status;
            assert!(matches!(status, 401 | 403), "{status}");
        }
    }
}

#[tokio::test]
async fn tokens_per_day_is_exact_across_nodes_and_restarts() {
    let mut exchange = Exchange::of(3, "all can access * if tokens_per_day < 7").await;
    let requests = exchange.consumers.iter().cycle().take(30).map(|consumer| consumer.asks_for(&exchange.id));
    let mut statuses: Vec<u16> = join_all(requests).await.iter().map(|reply| reply.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [[200; 7].as_slice(), &[403; 23]].concat());

    exchange.nodes[0].restart().await;
    exchange.all_answer_a_request(403).await;
}

#[tokio::test]
async fn appends_at_several_nodes_all_land() {
    let exchange = Exchange::of(2, "all can not access rs.city.example/cctv").await;
    let append = |(n, provider)| {
        Client::post(provider, "acl/append", json!({ "policy": format!("u{n}@a.example can access *") }))
    };
    for reply in join_all(exchange.providers.iter().cycle().take(ROUNDS).enumerate().map(append)).await {
        reply.expect(200);
    }
    let stored = exchange.providers[1].post("acl", json!({})).await.ok();
    assert_eq!(stored["policy"].as_array().unwrap().len(), ROUNDS + 1);
}
