//! A real nginx guards a folder, configured as docs/gateways.md and deploy/nginx.conf show.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use futures_util::future::join_all;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde_json::json;

use crate::support::gateway::{
    answers_a_preflight, fetches_with_curl, gets_token_with_constraints, tells_of_a_dead_token,
};
use crate::support::{
    Client, Party, Reply, Subject, TestApp, example, free_port, localized, require_program, root, start_nginx,
};

/// The page's configuration, with this test's files and ports in place of the examples.
fn site(app: &TestApp, port: u16) -> String {
    let folder = app.path("").display().to_string();
    let replacements: [(_, &str); _] = [
        ("listen 443", &format!("listen 127.0.0.1:{port}")),
        ("auth.example.org:8443", &format!("127.0.0.1:{}", app.port)),
        ("auth.example.org", "localhost"),
        ("/etc/nginx/exchange/", &folder),
        ("/srv/data/", &format!("{folder}data/")),
    ];
    localized(example(include_str!("../../docs/gateways.md"), "nginx", "auth_request"), &replacements)
}

/// Likewise, the configuration of the install guide.
pub fn first_site(app: &TestApp, port: u16) -> String {
    let folder = app.path("").display().to_string();
    let replacements: [(_, &str); _] = [
        ("listen 443", &format!("listen 127.0.0.1:{port}")),
        ("localhost:8443", &format!("localhost:{}", app.port)),
        ("/localhost/$name", "/rs.example.org/$name"),
        ("ssl_certificate     /var/lib/dx-auth/gateway", "ssl_certificate /var/lib/dx-auth/server"),
        (" ssl_certificate_key /var/lib/dx-auth/gateway", " ssl_certificate_key /var/lib/dx-auth/server"),
        ("/gateway.", "/resource-server."),
        ("/var/lib/dx-auth/", &folder),
        ("/srv/data/", &format!("{folder}data/")),
    ];
    localized(include_str!("../../deploy/nginx.conf"), &replacements)
}

async fn fetch(client: &Client, path: &str, header: &str, value: &str) -> Reply {
    Reply::to(client.request(Method::GET, path).header(header, value)).await
}

/// A server, with the files that the page's configuration names beside it.
async fn exchange(settings: &str) -> TestApp {
    let app =
        TestApp::start_with(&format!("{settings}\nresource_servers.hosts.'rs.example.org' = ['127.0.0.1']"))
            .await;
    let identity = root().issue(Subject::resource_server("rs.example.org"));
    app.write("ca.pem", root().pem());
    app.write("auth-ca.pem", root().pem());
    app.write("resource-server.pem", identity.chain_pem());
    app.write("resource-server.key", identity.key_pem());
    fs::create_dir_all(app.path("data/wards")).unwrap();
    app.write("data/wards/7.csv", "lamps,412\n");
    app.write("data/salaries.csv", "not for consumers\n");
    for path in ["", "data", "data/wards", "data/wards/7.csv", "data/salaries.csv"] {
        fs::set_permissions(app.path(path), fs::Permissions::from_mode(0o755)).unwrap();
    }
    app
}

#[tokio::test]
async fn nginx_serves_only_the_files_that_a_token_covers() {
    let Some(program) = require_program("nginx") else { return };
    let mut app = exchange("").await;
    let port = free_port();
    let _nginx = start_nginx(&program, &app.path(""), port, &site(&app, port)).await;

    let (provider, consumer) = (app.provider("provider@example.org"), app.consumer("arun@uni.example"));
    provider.sets_policy("all can access rs.example.org/wards/*").await;
    let entry = json!({ "id": provider.id("rs.example.org/wards/*"), "api": "/files", "method": "GET" });
    let token = consumer.gets_token(entry).await;
    let (holder, without_certificate) = (Client::new(port, Some(consumer.party())), Client::new(port, None));
    let ward = "/files/wards/7.csv";

    let served = fetch(&holder, ward, "token", &token).await.expect(200);
    assert_eq!(served.header("cache-control"), Some("no-store"));
    assert_eq!(served.text(), "lamps,412\n");
    fetch(&without_certificate, "/files/wards/7.csv?v=2", "authorization", &format!("Bearer {token}"))
        .await
        .expect(200);
    holder.get(ward).await.expect(401);
    fetch(&holder, "/files/salaries.csv", "token", &token).await.expect(403);
    fetch(&holder, "/files/wards/..%2Fsalaries.csv", "token", &token).await.expect(403);
    fetch(&holder, "/files/wards/7.csv%0A", "token", &token).await.expect(404);
    fetch(&holder, "/authorize", "token", &token).await.expect(404);

    provider.sets_policy("all can access rs.example.org/wards/* up to 0 calls per day").await;
    let spent = consumer.gets_token(provider.id("rs.example.org/wards/*")).await;
    assert!(fetch(&holder, ward, "token", &spent).await.expect(403).header("retry-after").is_some());
    provider.sets_policy("all can access rs.example.org/wards/*").await;
    Reply::to(holder.request(Method::DELETE, ward).header("token", &token)).await.expect(403);
    let renamed = holder.request(Method::GET, "/files/salaries.csv").header("token", &token);
    Reply::to(renamed.header("x-resource-id", provider.id("rs.example.org/wards/7.csv"))).await.expect(403);
    let someone_else = Client::new(port, Some(app.consumer("eve@uni.example").party()));
    fetch(&someone_else, ward, "token", &token).await.expect(403);
    let claimed = utf8_percent_encode(&consumer.party().pem(), NON_ALPHANUMERIC).to_string();
    let posing = someone_else.request(Method::GET, ward).header("token", &token);
    Reply::to(posing.header("x-client-certificate", claimed)).await.expect(403);

    let second = consumer.gets_token(provider.id("rs.example.org/wards/7.csv")).await;
    consumer.post("token/revoke", json!({ "tokens": [token] })).await.expect(200);
    fetch(&holder, ward, "token", &token).await.expect(403);

    // The exchange's root alone does not make a server dx-auth.
    app.write("auth-ca.pem", Party::new_root("Another root").pem());
    let (wary_folder, wary_port) = (tempfile::tempdir().unwrap(), free_port());
    let _wary = start_nginx(&program, wary_folder.path(), wary_port, &site(&app, wary_port)).await;
    fetch(&Client::new(wary_port, None), ward, "token", &second).await.expect(500);

    fetch(&holder, ward, "token", &second).await.expect(200);
    app.kill();
    fetch(&holder, ward, "token", &second).await.expect(500);
}

#[tokio::test]
async fn nginx_serves_a_hundred_callers_at_once_under_the_default_limits() {
    let Some(program) = require_program("nginx") else { return };
    let app = exchange("limits = { requests_per_second = 200, connections_per_second = 100 }").await;
    let port = free_port();
    let _nginx = start_nginx(&program, &app.path(""), port, &site(&app, port)).await;
    let provider = app.provider("provider@example.org").calling_from("127.0.0.3");
    provider.sets_policy("all can access *").await;
    let token = provider.gets_token(provider.id("rs.example.org/wards/*")).await;

    let callers = Vec::from_iter((0..100).map(|_| Client::new(port, None)));
    for round in 0..20 {
        // A refusal must not cost nginx its connection either.
        let (path, status) =
            if round % 10 == 1 { ("/files/salaries.csv", 403) } else { ("/files/wards/7.csv", 200) };
        for reply in join_all(callers.iter().map(|caller| fetch(caller, path, "token", &token))).await {
            reply.expect(status);
        }
    }
}

#[tokio::test]
async fn a_site_with_no_backend_serves_only_what_it_needs_no_backend_for() {
    let (Some(program), Some(_)) = (require_program("nginx"), require_program("curl")) else { return };
    let app = exchange("resource_servers.dead_token_401 = true").await;
    let (provider, consumer) = (app.provider("provider@example.org"), app.consumer("arun@uni.example"));
    provider.sets_policy("arun@uni.example can access *").await;
    let (id, ward) = (provider.id("rs.example.org/wards/7.csv"), "/files/wards/7.csv");
    let (reader, dead) = (consumer.gets_token(&id).await, consumer.gets_token(&id).await);
    consumer.post("token/revoke", json!({ "tokens": [dead] })).await.expect(200);
    let writer = consumer.gets_token(json!({"id": id, "scope": "write"})).await;
    let limited = gets_token_with_constraints(&app, "rs.example.org/salaries.csv", json!({"rows": 5})).await;
    let unlimited = gets_token_with_constraints(&app, "rs.example.org/wards/7.csv", json!({})).await;

    for site in [site, first_site] {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let _nginx = start_nginx(&program, folder.path(), port, &site(&app, port)).await;
        let caller = Client::new(port, None);
        let status = async |path, token: &str| {
            let request = caller.request(Method::GET, path).header("token", token).header("x-scope", "write");
            Reply::to(request.header("x-refuse-constraints", "false").header("x-scopes", "read")).await.status
        };
        assert_eq!([status(ward, &reader).await, status(ward, &writer).await], [200, 403]);
        assert_eq!(
            [status(ward, &unlimited).await, status("/files/salaries.csv", &limited).await],
            [200, 403]
        );
        assert_eq!(
            fetches_with_curl(&app, port, &format!("{ward}?q=speed>30"), &reader).await,
            "lamps,412\n"
        );
        answers_a_preflight(&caller, ward).await;
        tells_of_a_dead_token(fetch(&caller, ward, "token", &dead).await);
    }
}
