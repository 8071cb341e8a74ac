//! Where a resource server may call from, and what a restricted certificate may ask for.

use rcgen::ExtendedKeyUsagePurpose::ServerAuth;

use crate::support::{Party, Subject, TestApp};

async fn token_for(app: &TestApp, host: &str) -> String {
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    app.consumer("arun@uni.example").gets_token(asha.id(&format!("{host}/lights"))).await
}

#[tokio::test]
async fn a_listed_host_calls_from_its_networks_and_dns_is_not_asked() {
    let app = TestApp::start_with("resource_servers.hosts.LocalHost = ['127.0.0.8/30']").await;
    let (token, server) = (token_for(&app, "localhost").await, app.resource_server("LOCALHOST"));
    server.calling_from("127.0.0.9").introspects(&token).await.expect(200);
    let message = server.introspects(&token).await.error(403);
    assert!(message.contains("127.0.0.1") && message.contains("resource_servers.hosts"), "{message}");
}

#[tokio::test]
async fn any_other_host_is_resolved() {
    let app = TestApp::start().await;
    let (token, server) = (token_for(&app, "localhost").await, app.resource_server("localhost"));
    server.calling_from("127.0.0.9").introspects(&token).await.expect(403);
    server.introspects(&token).await.expect(200);
    server.calling_from("127.0.0.9").introspects(&token).await.expect(403);
}

#[tokio::test]
async fn the_check_can_be_turned_off() {
    let app = TestApp::start_with("resource_servers.check_address = false").await;
    let token = token_for(&app, "far.city.example").await;
    app.resource_server("far.city.example").introspects(&token).await.expect(200);
    app.resource_server("rs.city.example").introspects(&token).await.expect(403);
}

#[tokio::test]
async fn only_class_1_and_public_certificates_speak_for_a_host() {
    let public = Party::new_root("Public");
    let app = TestApp::prepare("trust.external_roots = ['public.pem']").await;
    app.write("public.pem", public.pem());
    let app = app.started().await;
    let token = token_for(&app, "rs.city.example").await;
    let mut web_server = Subject::named("rs.city.example");
    web_server.params.extended_key_usages = vec![ServerAuth];
    let with_address = Subject::person("it@city.example", 3).with("cn", "rs.city.example");
    for subject in [web_server, with_address.clone()] {
        let server = app.client(&public.issue(subject));
        server.introspects(&token).await.expect(200);
        server.calling_from("127.0.0.9").introspects(&token).await.expect(403);
    }
    app.caller(with_address).introspects(&token).await.expect(403);
    app.resource_server("rs.city.example").introspects(&token).await.expect(200);
    app.caller(Subject::person("it@city.example", 1)).introspects(&token).await.expect(403);
}

#[tokio::test]
async fn can_access_narrows_what_the_policy_allows() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    let notice = format!("class:2;can-access:{}", asha.id("RS.city.example/open*"));
    let meter = app.caller(Subject::person("arun@uni.example", 2).with("notice", &notice));
    for (name, status) in [("open.1", 200), ("open/*", 200), ("Open.1", 403), ("closed", 403), ("o*", 403)] {
        meter.asks_for(asha.id(&format!("rs.city.example/{name}"))).await.expect(status);
    }
}
