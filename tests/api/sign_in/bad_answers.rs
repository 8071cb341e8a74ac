//! A provider that is broken, slow or away gives a clear page and no session, and holds up nothing else.

use futures_util::future::join_all;
use serde_json::json;

use super::mock_provider::{DISCOVERY, Fault, MockProvider};
use super::{ARUN, mailing, stranger};
use crate::support::{Browser, TestApp, eventually, free_port};

#[tokio::test]
async fn each_bad_reply_is_named() {
    let provider = MockProvider::start().await;
    let discovery = |name: &str, value: &str| {
        let mut document = provider.state().discovery.clone();
        document[name] = value.into();
        document.to_string()
    };
    let mut cases = vec![
        (DISCOVERY, 200, discovery("issuer", "https://other.test"), 503, "another issuer"),
        (DISCOVERY, 200, discovery("issuer", &format!("{}/", provider.issuer)), 503, "by a final /"),
        (
            DISCOVERY,
            200,
            discovery("authorization_endpoint", "javascript:alert(1)"),
            503,
            "authorization_endpoint",
        ),
        (DISCOVERY, 200, discovery("authorization_endpoint", "http://other.test"), 503, "no https URL"),
        ("/jwks", 200, r#"{"keys": [{"kty": "oct", "k": "YQ"}]}"#.into(), 503, "publishes no key"),
        ("/token", 200, r#"{"access_token": "a"}"#.into(), 401, "no ID token"),
        ("/token", 200, r#"{"id_token": "a.b.c"}"#.into(), 401, "malformed"),
        ("/token", 401, r#"{"error": "invalid_client"}"#.into(), 503, "client_secret"),
        ("/token", 400, r#"{"error": "call 555-0100"}"#.into(), 503, "status 400"),
        ("/userinfo", 401, r#"{"error": "invalid_token"}"#.into(), 401, "invalid_token"),
    ];
    for path in [DISCOVERY, "/jwks", "/token", "/userinfo"] {
        cases.extend([
            (path, 500, String::new(), 503, "status 500"),
            (path, 307, String::new(), 503, "status 307"),
            (path, 200, "<html>".into(), 503, "no JSON object"),
            (path, 200, "[".repeat(100_000), 503, "no JSON object"),
            (path, 200, json!({"padding": " ".repeat(600_000)}).to_string(), 503, "over 512 KiB"),
        ]);
    }
    // Each case has a provider of its own in the settings, so that it meets nothing that another has cached.
    let app = TestApp::start_with(&String::from_iter(
        (0..cases.len()).map(|id| provider.settings(&id.to_string())),
    ))
    .await;
    for (id, (path, status, body, expected, said)) in cases.into_iter().enumerate() {
        provider.state().faults = [(path, Fault::Answer(status, body))].into();
        let (browser, logged) = (stranger(&app), app.log().len());
        let reply = match path {
            DISCOVERY => browser.opens(&format!("/console/login/oidc/{id}")).await,
            _ => browser.signs_in_at(&provider, &id.to_string(), &json!({"email": null})).await,
        };
        let page = reply.expect(expected).text();
        assert!(page.contains("City &#60;") && !page.contains("555"), "{path}: {page}");
        // What only the operator can mend is left to the log.
        assert_eq!(page.contains(said), expected == 401, "{path}: {page}");
        if expected == 503 {
            eventually(said, async || app.log().split_off(logged).contains(said)).await;
        }
        assert_eq!(browser.user().await, None);
    }
    assert!(!provider.state().calls.contains(&"/elsewhere".into()));
}

#[tokio::test]
async fn a_bad_callback_spends_its_attempt_and_leads_back_to_the_same_page() {
    let provider = MockProvider::start().await;
    provider.state().discovery["authorization_response_iss_parameter_supported"] = true.into();
    let app = TestApp::start_with(&provider.settings("staff")).await;
    let (browser, own) = (stranger(&app), format!("&iss={}", provider.issuer));
    for (more, said) in [
        (String::new(), "does not name its issuer"),
        ("&iss=https://other.test".into(), "another issuer"),
        (format!("{own}&error=access_denied&error_description=555-0100"), "access_denied"),
        (format!("{own}&error=555-0100"), "an error"),
        (format!("{own}&code="), "no code"),
        (format!("{own}&code={}", "c".repeat(9000)), "too long"),
    ] {
        let back = provider.vouches(&browser.starts("staff?next=/console/usage").await, &json!({}));
        let page = browser.opens(&format!("{back}{more}")).await.expect(401).text();
        assert!(
            page.contains(said) && page.contains("next=%2Fconsole%2Fusage") && !page.contains("555-"),
            "{page}"
        );
        browser.opens(&format!("{back}{own}")).await.expect(401);
    }
    browser.opens("/console/login/callback/staff").await.expect(401);
    assert!(!provider.state().calls.contains(&"/token".into()));
    browser.opens(&(provider.vouches(&browser.starts("staff").await, &json!({})) + &own)).await.expect(303);
}

#[tokio::test]
async fn a_slow_provider_stops_only_its_own_button() {
    let (good, mute, stuck) =
        tokio::join!(MockProvider::start(), MockProvider::start(), MockProvider::start());
    let away = good.settings("away").replace(&good.issuer, &format!("http://127.0.0.1:{}", free_port()));
    mute.state().faults.insert(DISCOVERY, Fault::Silence);
    stuck.state().faults.insert("/token", Fault::Silence);
    let (app, smtp) =
        mailing(&[good.settings("good"), mute.settings("mute"), stuck.settings("stuck"), away].concat())
            .await;
    let (browser, usual) = (stranger(&app), json!({}));
    let starting = join_all((0..12).map(|_| browser.opens("/console/login/oidc/mute")));
    let finishing =
        join_all((0..4).map(|_| async { stranger(&app).signs_in_at(&stuck, "stuck", &usual).await }));
    let mut waiting = std::pin::pin!(futures_util::future::join(starting, finishing));
    let others = async {
        eventually("the calls hang", async || {
            stuck.state().calls.len() == 5 && !mute.state().calls.is_empty()
        })
        .await;
        let page = stranger(&app).opens("/console/login/oidc/away").await.expect(503).text();
        assert!(page.contains("&#62; does not answer. Try again") && !page.contains("discovery"), "{page}");
        stranger(&app).signs_in_at(&good, "good", &usual).await.expect(303);
        Browser::signed_in(&app, &smtp, ARUN).await;
        assert_eq!(mute.state().calls.len(), 1);
    };
    tokio::select! {
        _ = &mut waiting => panic!("the other ways waited for the slow providers"),
        () = others => {}
    }
    let (starting, finishing) = waiting.await;
    for reply in starting.into_iter().chain(finishing) {
        assert!(reply.expect(503).text().contains("does not answer"));
    }
}
