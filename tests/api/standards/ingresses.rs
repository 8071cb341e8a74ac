//! Real proxies end TLS, configured as docs/guides/proxies.md and deploy/proxies show.

use std::process::Command;

use serde_json::json;

use super::programs::Program;
use super::*;
use crate::support::{eventually, example, free_port, localized, root, run};

const PROXIES_PAGE: &str = include_str!("../../../docs/guides/proxies.md");
const TRAEFIK_HEADER: &str = "x-forwarded-tls-client-cert";

async fn brings_each_callers_own_certificate_and_address(name: &'static str) {
    let Some(program) = Program::find(name) else { return };
    let (port, sub_ca) = (free_port(), root().issue(Subject::sub_ca("uni.example")));
    let mut app = signing(example(PROXIES_PAGE, "toml", "certificate_header")).await;
    app.configure(&format!(
        "public_url = 'https://localhost:{port}'
         trust.intermediates = ['sub-ca.pem']
         ca = {{ certificate = 'root.pem', key = 'root.key' }}"
    ));
    if name == "traefik" {
        app.configure(&format!("proxy.certificate_header = '{TRAEFIK_HEADER}'"));
    }
    app.write("sub-ca.pem", sub_ca.pem());
    app.write("root.key", root().key_pem());
    let mut shell = Command::new("sh");
    shell.current_dir(app.path(""));
    run(shell, ["openssl req", "ln -s"].map(|word| example(PROXIES_PAGE, "sh", word)).concat().as_bytes())
        .await
        .ok();
    let app = app.started().await;
    let node = format!("127.0.0.1:{}", app.port);
    let replacements = [("10.0.1.1:8443", &*node), ("auth.example.org", "localhost")];
    let settings = localized(&program.example_in("proxies"), &replacements);
    let _proxy = program.start(&app, port, &settings).await;

    let through = |party: Option<&Party>, ip| Client::new(port, party).calling_from(ip).by_name();
    let asha = through(Some(&root().issue(Subject::person(ASHA, 3))), "127.0.0.3");
    let arun = through(Some(&sub_ca.issue(Subject::person(ARUN, 2))), "127.0.0.7");
    let is_routed =
        async || asha.try_post("certificate-info", json!({})).await.is_ok_and(|it| it.status != 404);
    eventually("the proxy has its routes", is_routed).await;
    asha.sets_policy("all can access * if ip = 127.0.0.7").await;
    let token = arun.gets_signed_token(&asha.id(LIGHTS)).await;
    let server = root().issue(Subject::resource_server("rs.city.example"));
    assert_eq!(through(Some(&server), "127.0.0.1").introspects(&token).await.ok()["consumer"], ARUN);
    through(Some(&server), "127.0.0.3").introspects(&token).await.expect(403);

    let posing = async |client: &Client, path: &str, body: Value| {
        let claimed = BASE64_STANDARD.encode(arun.party().certificate.der());
        let request = client.request(Method::POST, path).header("x-forwarded-for", "127.0.0.7").json(&body);
        Reply::to(request.header("client-cert", &claimed).header(TRAEFIK_HEADER, &claimed)).await
    };
    assert!(
        posing(&through(None, "127.0.0.4"), "certificate-info", json!({}))
            .await
            .error(401)
            .contains("no client")
    );
    assert_eq!(posing(&asha, "certificate-info", json!({})).await.ok()["id"], ASHA);
    posing(&asha, "token", json!({ "request": asha.id(LIGHTS) })).await.expect(403);
    let stranger = Party::new_root("Another root").issue(Subject::person(ARUN, 2));
    assert!(
        posing(&through(Some(&stranger), "127.0.0.7"), "token", json!({}))
            .await
            .error(401)
            .contains("not trusted")
    );

    let origin = format!("https://localhost:{port}");
    let from_the_console =
        Reply::to(asha.request(Method::POST, "console/link").header("origin", &origin)).await;
    let link = from_the_console.ok()["url"].as_str().unwrap().strip_prefix(&origin).unwrap().to_owned();
    assert!(through(None, "127.0.0.3").get(&link).await.expect(303).header("set-cookie").is_some());

    app.revokes(&sub_ca).await;
    assert!(arun.asks_for(asha.id(LIGHTS)).await.error(403).contains("revoked"));
}

#[tokio::test]
async fn haproxy() {
    brings_each_callers_own_certificate_and_address("haproxy").await;
}

#[tokio::test]
async fn nginx() {
    brings_each_callers_own_certificate_and_address("nginx").await;
}

#[tokio::test]
async fn caddy() {
    brings_each_callers_own_certificate_and_address("caddy").await;
}

#[tokio::test]
async fn caddy_2_11() {
    brings_each_callers_own_certificate_and_address("caddy-2.11").await;
}

#[tokio::test]
async fn traefik() {
    brings_each_callers_own_certificate_and_address("traefik").await;
}
