//! `/auth/v1/forward`, alone and behind the gateways that deploy/gateways configures.

use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use super::programs::Program;
use super::*;
use crate::support::gateway::{
    answers_a_preflight, fetches_with_curl, gets_token_with_constraints, tells_of_a_dead_token,
};
use crate::support::{eventually, free_port, localized, require_program, root};

#[tokio::test]
async fn a_path_asks_for_its_one_id_and_nothing_else_counts() {
    let app = TestApp::start_with("cors.origins = ['https://portal.example']").await;
    let (asha, server) = (app.provider(ASHA), app.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let entry =
        |name, api| json!({"id": asha.id(&format!("rs.city.example/{name}")), "api": api, "method": "GET"});
    let entries = [entry("ward/*", "/files"), entry("a@b:c", "/"), entry("deep", "/v1/data")];
    let token = app.consumer(ARUN).gets_token(entries).await;
    let request = |method, prefix: &str, path: &str| {
        let request = server.request(method, &format!("forward/{}{prefix}", asha.provider_id()));
        request.header("x-forwarded-uri", path).header("x-forwarded-method", "GET")
    };
    for (prefix, path, status) in [
        ("/files", "/files/ward/7?x=../%2F*", 200),
        ("/files/", "/files/ward/7", 200),
        ("/files?x=/cctv", "/files/ward/7", 200),
        ("", "/a%40b%3Ac", 200),
        ("/", "/a@b%3ac", 200),
        ("/v1/data", "/v1/data/deep", 200),
        ("/files", "/files/deep", 403),
        ("", "/ward/7", 403),
        ("", "a@b:c", 403),
        ("/files", "/filesward/7", 403),
        ("/files", "/Files/ward/7", 403),
        ("/files", "/files", 403),
        ("/files", "/files/ward/*", 403),
        ("/files", "/files/ward/7/", 403),
        ("/files", "/files/ward//7", 403),
        ("/files", "/files/ward/../cctv", 403),
        ("/files", "/files/ward/%37", 403),
        ("/files", "/files/ward/%2540", 403),
        ("/files", "/files/ward/7;a", 403),
        ("/files", "/files/ward/7#a", 403),
        ("/*", "/*/ward/7", 403),
    ] {
        let reply = Reply::to(request(Method::GET, prefix, path).bearer_auth(&token)).await;
        assert_eq!(reply.status, status, "{prefix} {path}: {}", reply.text());
    }

    let with_own_headers = |method, path| {
        let own = [
            ("x-resource-id", asha.id("rs.city.example/ward/7")),
            ("x-api", "/files".into()),
            ("x-original-method", "PUT".into()),
            ("x-scope", "none".into()),
            ("x-client-certificate", "none".into()),
            ("origin", "https://portal.example".into()),
        ];
        own.into_iter().fold(request(method, "/files", path), |it, (name, value)| it.header(name, value))
    };
    let allowed =
        Reply::to(with_own_headers(Method::PATCH, "/files/ward/7").header("token", &token)).await.expect(200);
    assert_eq!((allowed.header("x-consumer"), allowed.header("x-scopes")), (Some(ARUN), Some("read")));
    Reply::to(with_own_headers(Method::GET, "/files/cctv").header("token", &token)).await.expect(403);
    let preflight = Reply::to(with_own_headers(Method::OPTIONS, "/files/ward/7")).await.expect(401);
    assert!(preflight.header("www-authenticate").is_some());
}

/// A data server that answers with the head of each request, in lower case.
async fn echo() -> (u16, AbortOnDropHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let serve = async move {
        while let Ok((socket, _)) = listener.accept().await {
            let (mut socket, mut head) = (BufReader::new(socket), String::new());
            while socket.read_line(&mut head).await.is_ok_and(|length| length > 2) {}
            let reply =
                format!("HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n", head.len());
            let _ = socket.write_all((reply + &head.to_ascii_lowercase()).as_bytes()).await;
        }
    };
    (port, AbortOnDropHandle::new(tokio::spawn(serve)))
}

async fn serves_only_what_a_token_covers(name: &'static str) {
    let (Some(program), Some(_)) = (Program::find(name), require_program("curl")) else { return };
    let mut app =
        signing("resource_servers = { hosts.'rs.example.org' = ['127.0.0.1'], dead_token_401 = true }")
            .await
            .started()
            .await;
    let identity = root().issue(Subject::resource_server("rs.example.org"));
    app.write("resource-server.pem", identity.pem());
    app.write("resource-server.key", identity.key_pem());
    let (port, (data_port, _data)) = (free_port(), echo().await);
    let (node, data) = (format!("127.0.0.1:{}", app.port), format!("127.0.0.1:{data_port}"));
    let settings = program.example_in("gateways");
    let settings = localized(&settings, &[("auth.example.org:8443", &node), ("127.0.0.1:8080", &data)]);
    let _gateway = program.start(&app, port, &settings).await;

    let (provider, arun) = (app.provider("provider@example.org"), app.consumer(ARUN));
    provider.sets_policy("all can access rs.example.org/wards/*").await;
    let details = json!([{"type": "iudx", "id": provider.id("rs.example.org/wards/*"), "api": "/files", "method": "GET"}]);
    let token = arun.asks_by("authorization_details", &details.to_string()).await.ok()["access_token"].take();
    let (token, caller, ward) =
        (token.as_str().unwrap(), Client::new(port, None).by_name(), "/files/wards/7.csv");
    let is_routed =
        async || Reply::try_to(caller.request(Method::GET, ward)).await.is_ok_and(|it| it.status == 401);
    eventually("a request with no token gets 401", is_routed).await;
    let fetch = async |method, path: &str| {
        let omitted = ["scopes", "environments", "constraints"].map(|term| format!("x-{term}-omitted"));
        let forged = "x-consumer x-credential x-on-behalf-of x-scopes x-environments x-constraints x_consumer x.on_behalf-of";
        let forged = forged.split(' ').chain(omitted.iter().map(String::as_str));
        let request = forged.fold(caller.request(method, path), |it, name| it.header(name, "forged"));
        let request = request.header("origin", "https://app.example");
        let request = request.header("connection", "x-consumer, x-scopes");
        Reply::to(
            request.header("x-forwarded-uri", ward).header("x-forwarded-method", "GET").bearer_auth(token),
        )
        .await
    };

    let served = fetch(Method::GET, &format!("{ward}?v={}", "2".repeat(20_000))).await.expect(200);
    let seen = served.text();
    assert_eq!(served.header("access-control-allow-origin"), Some("*"));
    assert!(
        seen.contains(&format!("x-consumer: {ARUN}\r\n")) && seen.contains("x-scopes: read\r\n"),
        "{seen}"
    );
    assert!(seen.contains("x-credential: certificate\r\n"), "{seen}");
    for absent in ["forged", "x-constraints", "x-on-behalf-of", "omitted"] {
        assert!(!seen.contains(absent), "{seen}");
    }
    let seen = fetches_with_curl(&app, port, &format!("{ward}?q=speed>30"), token).await;
    assert!(seen.starts_with("get /files/wards/7.csv?q=speed>30 "), "{seen}");
    answers_a_preflight(&caller, ward).await;
    Reply::to(caller.request(Method::OPTIONS, ward)).await.expect(401);

    // Here the backend enforces the terms, so it must be told them.
    let writer =
        arun.gets_token(json!({"id": provider.id("rs.example.org/wards/7.csv"), "scope": "write"})).await;
    let seen = Reply::to(caller.request(Method::GET, ward).bearer_auth(writer)).await.expect(200).text();
    assert!(seen.contains("x-scopes: write\r\n"), "{seen}");
    let limited = gets_token_with_constraints(&app, "rs.example.org/air", json!({"rows": 5})).await;
    let request = caller.request(Method::GET, "/files/air").header("x-constraints", "forged");
    let seen = Reply::to(request.bearer_auth(limited)).await.expect(200).text();
    assert!(seen.contains("x-constraints: %7b%22rows%22%3a5%7d\r\n") && !seen.contains("forged"), "{seen}");

    let (deputy, appointed) =
        (app.consumer("deputy@uni.example"), json!({"email": "deputy@uni.example", "role": "consumer"}));
    arun.post("/dx/apd/acl/v1/delegations", appointed).await.expect(200);
    let asked =
        deputy.request(Method::POST, "token").header("on-behalf-of", ARUN).json(&json!({"request": details}));
    let delegated = Reply::to(asked).await.ok();
    let request = caller.request(Method::GET, ward).header("x-on-behalf-of", "forged");
    let seen = Reply::to(request.bearer_auth(delegated["token"].as_str().unwrap())).await.expect(200).text();
    assert!(seen.contains(&format!("x-on-behalf-of: {ARUN}\r\n")) && !seen.contains("forged"), "{seen}");

    fetch(Method::GET, "/files/salaries.csv").await.expect(403);
    fetch(Method::DELETE, ward).await.expect(403);
    assert_ne!(fetch(Method::GET, "/files/wards/..%2Fsalaries.csv").await.status, 200);

    let second = arun.gets_token(&details).await;
    arun.sends_form("/oauth/revoke", &[("token", token)]).await.expect(200);
    tells_of_a_dead_token(fetch(Method::GET, ward).await);
    let with_the_second =
        async || Reply::to(caller.request(Method::GET, ward).header("token", &second)).await.status;
    assert_eq!(with_the_second().await, 200);
    app.kill();
    assert!(with_the_second().await >= 500);
}

#[tokio::test]
async fn traefik() {
    serves_only_what_a_token_covers("traefik").await;
}

#[tokio::test]
async fn caddy() {
    serves_only_what_a_token_covers("caddy").await;
}

#[tokio::test]
async fn caddy_2_11() {
    serves_only_what_a_token_covers("caddy-2.11").await;
}
