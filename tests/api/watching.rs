//! Metrics, logs, and the API's description of itself.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Subject, TestApp, require_program, root, run};

#[tokio::test]
async fn metrics_count_by_bounded_labels() {
    let app = TestApp::prepare("trust.crls = ['root.crl']").await;
    app.write("root.crl", root().crl(&[]));
    let app = app.started().await;
    let (asha, arun) = (app.provider("asha@city.example"), app.consumer("arun@uni.example"));
    asha.sets_policy("all can access */open").await;
    arun.post("/auth/v2/token", json!({"request": asha.id("rs.city.example/open")})).await.expect(200);
    arun.asks_for(asha.id("rs.city.example/closed")).await.expect(403);
    arun.post("made-up", json!({})).await.expect(404);
    for path in ["/health", "/ready"] {
        app.operations(path).await.expect(200);
    }
    let metrics = app.operations("/metrics").await.text();
    for line in [
        r#"dx_auth_requests_total{route="/auth/v1/token",status="200"} 1"#,
        r#"dx_auth_requests_total{route="unknown",status="404"} 1"#,
        r#"dx_auth_request_duration_seconds_count{route="/auth/v1/token",status="403"} 1"#,
        r#"dx_auth_decisions_total{decision="granted"} 1"#,
        r#"dx_auth_decisions_total{decision="refused"} 1"#,
        "dx_auth_revocation_list_age_seconds{",
        "dx_auth_server_certificate_days_left ",
        "dx_auth_outbox_depth{",
        "dx_auth_pool_connections{",
    ] {
        assert!(metrics.lines().any(|found| found.starts_with(line)), "no {line} in\n{metrics}");
    }
    assert!(!metrics.contains("made-up") && !metrics.contains("arun"));
}

#[tokio::test]
async fn tokens_that_overflow_a_small_cache_fit_a_larger_one() {
    let issuing = TestApp::start().await;
    let (asha, arun) = (issuing.provider("asha@city.example"), issuing.consumer("arun@uni.example"));
    asha.sets_policy("all can access *").await;
    let mut tokens = Vec::new();
    for number in 0..150 {
        // No two entries are alike, so the tokens share no memory.
        let entry = |part| json!({"id": asha.id(&format!("rs.city.example/{number}/{part}")), "api": "/a".repeat(50)});
        tokens.push(arun.gets_token(Vec::from_iter((0..10).map(entry))).await);
    }
    for (mib, fits) in [(1, false), (4, true)] {
        let mut node = issuing.prepare_twin();
        node.configure(&format!("limits.token_cache_mib = {mib}"));
        let node = node.started().await;
        let server = node.resource_server("rs.city.example");
        for token in tokens.iter().chain(&tokens) {
            server.introspects(token).await.expect(200);
        }
        let metrics = node.operations("/metrics").await.text();
        assert_eq!(metrics.contains("dx_auth_token_cache_misses_total 150\n"), fits, "{mib} MiB: {metrics}");
    }
}

#[tokio::test]
async fn a_reply_can_be_found_in_the_log() {
    let app = TestApp::start().await;
    let reply = app.consumer("arun@uni.example").post("acl", json!({})).await.expect(403);
    let lines = Vec::from_iter(app.log().lines().map(|line| line.parse::<Value>().unwrap()));
    let line = lines.iter().find(|line| line["request_id"] == reply.header("x-request-id").unwrap()).unwrap();
    assert_eq!(
        json!([line["route"], line["status"], line["caller"]]),
        json!(["/auth/v1/acl", 403, "arun@uni.example"])
    );
}

fn sources(folder: &Path) -> String {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .map(|path| if path.is_dir() { sources(&path) } else { std::fs::read_to_string(path).unwrap() })
        .collect()
}

/// axum cannot list a router's paths, so they are read from the code that declares them.
#[tokio::test]
async fn every_route_is_in_the_document_and_on_its_page() {
    let app = TestApp::start().await;
    let anyone = app.anonymous();
    let code = sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    let declaration = regex::Regex::new(r#"(?:\.route\(\s*|\bpath = )"(/[^"]*)""#).unwrap();
    let declared = declaration.captures_iter(&code).map(|found| found[1].to_owned());
    let declared: BTreeSet<_> = declared.filter(|path| !path.starts_with("/console")).collect();
    let document = anyone.get("/openapi.json").await.ok();
    assert_eq!(declared, document["paths"].as_object().unwrap().keys().cloned().collect());
    assert_eq!(anyone.get("/swagger.json").await.ok(), document);
    assert_eq!(anyone.get("/").await.expect(303).header("location"), Some("/docs"));
    let page = anyone.get("/docs").await.expect(200).text();
    assert!(declared.iter().all(|path| page.contains(&format!("<code>{path}</code>"))));
}

#[tokio::test]
async fn schemathesis_finds_no_reply_that_differs_from_the_document() {
    let Some(schemathesis) = require_program("schemathesis") else { return };
    let app = TestApp::prepare("oauth.signing_keys = ['signing.key']").await;
    app.write("signing.key", crate::support::signing_key());
    let app = app.started().await;
    app.write("openapi.json", app.anonymous().get("/openapi.json").await.body);
    let server_routes = "introspect|authorize$|forward";
    for (subject, filter) in [
        (Subject::person("asha@city.example", 3), "--exclude-path-regex"),
        (Subject::resource_server("rs.city.example"), "--include-path-regex"),
    ] {
        let party = root().issue(subject);
        app.write("client.pem", party.chain_pem() + &party.key_pem());
        let mut command = Command::new(&schemathesis);
        command.current_dir(app.path("")).env("NO_PROXY", "*");
        command.args(["run", "openapi.json", "--url", &format!("https://127.0.0.1:{}", app.port)]);
        command.args(["--tls-verify", "root.pem", "--request-cert", "client.pem", filter, server_routes]);
        command.args([
            "--seed",
            "1",
            "--max-examples",
            "10",
            "--phases",
            "examples,fuzzing",
            "--max-redirects",
            "0",
        ]);
        command.args(["--suppress-health-check", "all", "--checks"]).arg(
            "not_a_server_error,status_code_conformance,content_type_conformance,\
             response_headers_conformance,response_schema_conformance",
        );
        let outcome = run(command, b"").await;
        assert_eq!(outcome.code, Some(0), "{}{}", outcome.stdout, outcome.stderr);
    }
}
