//! TLS ended in front. The tests play the proxy.

use futures_util::future::join_all;
use serde_json::json;

use super::*;
use crate::support::{KEYS_ON, Signal, eventually, root};

fn der(party: &Party) -> String {
    BASE64_STANDARD.encode(party.certificate.der())
}

async fn send(client: &Client, path: &str, headers: &[(&str, &str)]) -> Reply {
    let request =
        headers.iter().fold(client.request(Method::POST, path), |it, (name, value)| it.header(*name, *value));
    Reply::to(request).await
}

async fn who(client: &Client, certificate: &str, ip: &str) -> Reply {
    send(client, "certificate-info", &[("client-cert", certificate), ("x-forwarded-for", ip)]).await
}

#[tokio::test]
async fn a_key_passes_through_a_proxy_for_its_own_request_alone() {
    let (app, proxy) = behind_a_proxy(KEYS_ON).await;
    let app = app.started().await;
    let (proxy, arun) = (app.client(&proxy), app.consumer(ARUN));
    let key = arun.makes_key(json!({})).await.basic();
    let (ip, key) = (("x-forwarded-for", "192.0.2.7"), ("authorization", &*key));
    assert_eq!(send(&proxy, "certificate-info", &[ip, key]).await.ok()["id"], ARUN);
    send(&proxy, "certificate-info", &[ip]).await.expect(401);
    send(&proxy, "certificate-info", &[ip, key, ("client-cert", &der(arun.party()))]).await.expect(400);
}

#[tokio::test]
async fn each_request_has_its_own_caller_and_a_revocation_holds_at_once() {
    let (app, proxy) = behind_a_proxy("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    app.write("root.key", root().key_pem());
    let app = app.started().await;
    let (asha, arun) = (root().issue(Subject::person(ASHA, 3)), root().issue(Subject::person(ARUN, 2)));
    let (proxy, ip) = (app.client(&proxy).tuned(|it| it), "192.0.2.7");
    let callers = [&asha, &arun].repeat(20);
    let ids =
        join_all(callers.iter().map(async |party| who(&proxy, &der(party), ip).await.ok()["id"].take()))
            .await;
    assert_eq!(ids, Vec::from_iter(callers.iter().map(|party| party.email())));
    assert!(who(&proxy, "", ip).await.error(401).contains("no client certificate"));

    app.revokes(&arun).await;
    assert!(who(&proxy, &der(&arun), ip).await.error(403).contains("revoked"));
    who(&proxy, &der(&asha), ip).await.expect(200);
}

#[tokio::test]
async fn a_wrong_header_or_certificate_is_refused_with_its_cause() {
    let (app, proxy) = behind_a_proxy("").await;
    let app = app.started().await;
    let (proxy, good) = (app.client(&proxy), der(&root().issue(Subject::person(ARUN, 2))));
    let ip = ("x-forwarded-for", "192.0.2.7");
    let twice = send(&proxy, "certificate-info", &[("client-cert", &good), ("client-cert", ""), ip]).await;
    assert!(twice.error(400).contains("twice"));
    assert!(
        send(&proxy, "certificate-info", &[("client-cert", &good)])
            .await
            .error(400)
            .contains("x-forwarded-for")
    );

    let mut shell = std::process::Command::new("sh");
    shell.current_dir(app.path(""));
    app.write("root.key", root().key_pem());
    let weak = "openssl req -new -newkey rsa:1024 -nodes -keyout weak.key -CA root.pem -CAkey root.key -outform DER \
                -addext basicConstraints=CA:FALSE -subj /emailAddress=a@b.example/id-qt-unotice=class:2 | openssl base64 -A";
    let weak = crate::support::run(shell, weak.as_bytes()).await.ok();
    for (certificate, status, words) in [
        (good.chars().take(200).collect(), 400, "no whole certificate"),
        ("MAIFAA==".into(), 401, "not well-formed"),
        (weak, 401, "weak"),
        (der(&Party::new_root("Test exchange root").issue(Subject::person(ARUN, 2))), 401, "not trusted"),
        (der(&root().issue(Subject::person(ARUN, 2).ending_in(-60))), 401, "expired"),
        (der(&root().issue(Subject::named("No class"))), 403, "class"),
    ] {
        let said = who(&proxy, &certificate, ip.1).await.error(status);
        assert!(said.contains(words), "{said}");
    }
    who(&proxy, &good, ip.1).await.expect(200);
}

#[tokio::test]
async fn only_a_listed_key_is_a_proxy_and_it_has_no_identity() {
    let (app, _) = behind_a_proxy("").await;
    let issuer = Party::new_root("Ingress CA");
    let (proxy, trusted) =
        (issuer.issue(Subject::named("ingress")), root().issue(Subject::person("in@gress.example", 5)));
    app.write("ingress.pem", proxy.pem() + &issuer.pem() + &trusted.pem());
    let mut app = app.started().await;
    let (claimed, ip) = (der(&root().issue(Subject::person(ASHA, 3))), "192.0.2.7");

    let same_key = Party::self_signed(
        Subject::named("other").ending_in(-60),
        KeyPair::from_pem(&proxy.key_pem()).unwrap(),
    );
    let proxies = [&proxy, &same_key, &trusted].map(|party| app.client(party));
    for proxy in &proxies {
        assert_eq!(who(proxy, &claimed, ip).await.ok()["id"], ASHA);
        who(proxy, "", ip).await.expect(401);
    }
    for stranger in
        [app.anonymous(), app.client(&issuer), app.client(&issuer.issue(Subject::named("ingress")))]
    {
        who(&stranger, &claimed, ip).await.expect(401);
    }
    assert_eq!(who(&app.consumer(ARUN), &claimed, "nonsense").await.ok()["id"], ARUN);

    app.write("ingress.pem", trusted.pem());
    app.process().signal(Signal::HUP);
    eventually("the key's open connection is refused", async || {
        who(&proxies[0], &claimed, ip).await.status == 401
    })
    .await;
    who(&proxies[2], &claimed, ip).await.expect(200);

    app.write("root.pem", "damaged");
    app.write("ingress.pem", "");
    app.process().signal(Signal::HUP);
    eventually("an empty file withdraws all", async || who(&proxies[2], &claimed, ip).await.status == 401)
        .await;
}

#[tokio::test]
async fn one_caller_cannot_get_the_proxy_banned() {
    let (app, party) =
        behind_a_proxy("limits = { requests_per_second = 5, connections_per_second = 5 }").await;
    let app = app.started().await;
    let (proxy, arun) = (app.client(&party).tuned(|it| it), der(&root().issue(Subject::person(ARUN, 2))));
    who(&proxy, &arun, "192.0.2.1").await.expect(200);
    // Even at the proxy's own IP address.
    eventually("the flooder is banned", async || {
        join_all((0..30).map(|_| who(&proxy, &arun, "127.0.0.1"))).await;
        app.log().contains("banned")
    })
    .await;
    let wait: u32 =
        who(&proxy, &arun, "127.0.0.1").await.expect(429).header("retry-after").unwrap().parse().unwrap();
    assert!(wait > 2);
    for caller in 10..40 {
        who(&app.client(&party), &arun, &format!("192.0.2.{caller}")).await.expect(200);
    }
}

#[tokio::test]
async fn chains_that_must_be_verified_count_as_connections() {
    let (app, party) = behind_a_proxy("limits.connections_per_second = 5").await;
    let app = app.started().await;
    let (proxy, arun) = (app.client(&party).tuned(|it| it), der(&root().issue(Subject::person(ARUN, 2))));
    let stranger = der(&Party::new_root("Another root").issue(Subject::person(ARUN, 2)));
    who(&proxy, &arun, "192.0.2.7").await.expect(200);
    assert!(
        join_all((0..60).map(|_| who(&proxy, &arun, "192.0.2.7"))).await.iter().all(|it| it.status == 200)
    );
    assert!(
        join_all((0..60).map(|_| who(&proxy, &stranger, "192.0.2.8")))
            .await
            .iter()
            .any(|it| it.status == 429)
    );
}

#[tokio::test]
async fn links_and_origins_follow_the_public_url() {
    let app = TestApp::start_with("public_url = 'https://exchange.example.org:444'").await;
    let asha = app.provider(ASHA);
    let link = asha.post("console/link", json!({})).await.ok()["url"].take();
    assert!(link.as_str().unwrap().starts_with("https://exchange.example.org:444/console/enter?"));
    assert!(
        app.anonymous()
            .get("/console")
            .await
            .text()
            .contains("https://exchange.example.org:444/auth/v1/console/link")
    );
    send(&asha, "certificate-info", &[("origin", "https://exchange.example.org:444")]).await.expect(200);
    send(&asha, "certificate-info", &[("origin", "https://exchange.example.org")]).await.expect(403);
}

#[tokio::test]
async fn hops_says_which_address_is_the_callers() {
    let (app, proxy) = behind_a_proxy("proxy.hops = 2").await;
    let app = app.started().await;
    let (asha, proxy, arun) = (app.provider(ASHA), app.client(&proxy), der(app.consumer(ARUN).party()));
    asha.sets_policy("all can access * if ip = 192.0.2.7").await;
    for (lines, status) in [
        (&["192.0.2.7, 10.0.0.1"][..], 200),
        (&["nonsense, 192.0.2.7", "10.0.0.1"], 200),
        (&["192.0.2.7, 192.0.2.8, 10.0.0.1"], 403),
        (&["192.0.2.8, 192.0.2.7"], 403),
        (&["192.0.2.7"], 400),
        (&["192.0.2.7,"], 400),
        (&["192.0.2.7, unknown, 10.0.0.1"], 400),
    ] {
        let request = proxy.request(Method::POST, "token").header("client-cert", &arun);
        let request = lines.iter().fold(request, |it, line| it.header("x-forwarded-for", *line));
        let reply = Reply::to(request.json(&json!({ "request": asha.id(LIGHTS) }))).await;
        assert_eq!(reply.status, status, "{lines:?}");
    }

    let unread = TestApp::prepare_on(None, "proxy.hops = 2");
    assert!(unread.run(&["serve"]).await.failure().contains("needs proxy.certificates"));
}
