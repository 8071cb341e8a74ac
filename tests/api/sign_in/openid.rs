//! OpenID Connect's code flow, and whom it lets in.

use futures_util::future::join_all;
use serde_json::{Value, json};

use super::mock_provider::{MockProvider, SigningKeys};
use super::{ASHA, LIGHTS, stranger};
use crate::access::tls_front::{Handshake, TlsFront};
use crate::faults::clocks::skewed_twin;
use crate::support::{Browser, Reply, TestApp, run};

impl Browser {
    /// Gives the authorization request.
    pub(super) async fn starts(&self, id: &str) -> String {
        self.opens(&format!("/console/login/oidc/{id}")).await.expect(303).header("location").unwrap().into()
    }

    pub(super) async fn signs_in_at(&self, provider: &MockProvider, id: &str, changes: &Value) -> Reply {
        self.opens(&provider.vouches(&self.starts(id).await, changes)).await
    }
}

#[tokio::test]
async fn a_sign_in_ends_once_in_its_own_browser_on_any_node() {
    let provider = MockProvider::start().await;
    let app = TestApp::start_with(&format!(
        "public_url = 'https://auth.test'\n{}{}",
        provider.settings("staff"),
        provider.settings("other")
    ))
    .await;
    let (twin, asha, victim, usual) = (app.twin().await, stranger(&app), stranger(&app), json!({}));
    let page = asha.opens("/console/usage?by=id").await.expect(401).text();
    let start = "staff?next=%2Fconsole%2Fusage%3Fby%3Did";
    assert!(page.contains(&format!(r#"href="/console/login/oidc/{start}">City &#60;staff&#62;"#)), "{page}");
    assert!(!page.contains("/console/login/mail"));

    let (request, in_another_tab) =
        (asha.starts(start).await, asha.starts("staff?next=//other.example").await);
    let back = provider.vouches(&request, &json!({"email": "Asha@City.example"}));
    assert!(back.starts_with("https://auth.test/console/login/callback/staff?"), "{back}");
    let own_state =
        victim.starts("staff").await.split("state=").nth(1).unwrap().split('&').next().unwrap().to_owned();
    assert!(victim.opens(&back).await.expect(401).text().contains("not started in this browser"));
    let with_stolen_code = format!("{}state={own_state}", back.split("state=").next().unwrap());
    assert!(victim.opens(&with_stolen_code).await.expect(401).text().contains("invalid_grant"));
    asha.opens(&back.replace("/staff?", "/other?")).await.expect(401);
    assert_eq!((victim.user().await, asha.user().await), (None, None));
    assert_eq!(app.sql("SELECT count(*) FROM spent_openid_states").await.trim(), "0");

    let copies = [&app, &twin, &app, &twin].map(|node| asha.copy().at(node));
    let replies = join_all(copies.iter().map(|copy| copy.opens(&back))).await;
    let first = replies.iter().position(|reply| reply.status == 303).unwrap();
    assert_eq!(replies.iter().filter(|reply| reply.text().contains("used already")).count(), 3);
    assert_eq!(replies[first].header("location"), Some("/console/usage?by=id"));
    assert_eq!(copies[first].user().await.as_deref(), Some(ASHA));
    copies[first].opens("/console/policy").await.expect(403);
    let second = copies[first].at(&twin).opens(&provider.vouches(&in_another_tab, &usual)).await.expect(303);
    assert_eq!(second.header("location"), Some("/console"));

    Browser::new(app.consumer("arun@city.example")).signs_in_at(&provider, "staff", &usual).await.expect(403);
    let code = back.split(['=', '&']).nth(1).unwrap();
    assert!(![code, "a secret", "eyJ"].iter().any(|secret| (app.log() + &twin.log()).contains(secret)));
}

#[tokio::test]
async fn only_a_token_that_passes_every_check_signs_in() {
    let provider = MockProvider::start().await;
    let app = TestApp::start_with(&format!(
        "{}{}trust_email = true",
        provider.settings("staff"),
        provider.settings("trusted")
    ))
    .await;
    let now = chrono::Utc::now().timestamp();
    for (id, changes, user_info, said) in [
        ("staff", json!({"iss": format!("{}/", provider.issuer)}), json!({}), "another issuer"),
        ("staff", json!({"aud": "other"}), json!({}), "another client"),
        ("staff", json!({"aud": null, "azp": "dx-auth"}), json!({}), "another client"),
        ("staff", json!({"aud": ["dx-auth", "other"]}), json!({}), "another client"),
        ("staff", json!({"azp": "other"}), json!({}), "another client"),
        ("staff", json!({"aud": ["other", "dx-auth"], "azp": "dx-auth"}), json!({}), ""),
        ("staff", json!({"exp": now - 1}), json!({}), "has expired"),
        ("staff", json!({"exp": null}), json!({}), "has no end"),
        ("staff", json!({"nbf": now + 3600}), json!({}), "not valid yet"),
        ("staff", json!({"nonce": "other"}), json!({}), "another sign-in"),
        ("staff", json!({"nonce": null}), json!({}), "another sign-in"),
        ("staff", json!({"sub": ""}), json!({}), "names no account"),
        ("staff", json!({"sub": "1\0"}), json!({}), "malformed"),
        ("staff", json!({"groups": "g".repeat(70_000)}), json!({}), "over 64 KiB"),
        ("staff", json!({"email": "asha@uni.example"}), json!({}), "may not vouch"),
        ("staff", json!({"email": "asha@sub.city.example"}), json!({}), "may not vouch"),
        ("staff", json!({"email": "\u{212a}@city.example"}), json!({}), "not in ASCII"),
        ("staff", json!({"hd": "other.example"}), json!({}), "is not one of city.example"),
        ("staff", json!({"hd": "City.example", "email_verified": "true"}), json!({}), ""),
        ("staff", json!({"email_verified": "false"}), json!({}), "is verified"),
        ("staff", json!({"email_verified": null}), json!({"sub": "1", "email": ASHA}), "is verified"),
        ("staff", json!({"email_verified": null, "xms_edov": true}), json!({}), ""),
        ("trusted", json!({"email_verified": null}), json!({}), ""),
        ("trusted", json!({"email_verified": false}), json!({}), "is verified"),
        ("trusted", json!({"email_verified": null, "xms_edov": false}), json!({}), "is verified"),
        ("staff", json!({"email": null}), json!({"sub": "1"}), "no e-mail address"),
        ("staff", json!({"email": null}), json!({"sub": "1", "email": ASHA}), "is verified"),
        ("staff", json!({"email": null}), json!({"sub": "1", "email": ASHA, "email_verified": true}), ""),
        (
            "staff",
            json!({"email": null}),
            json!({"sub": "2", "email": ASHA, "email_verified": true}),
            "another account",
        ),
        (
            "staff",
            json!({"email_verified": null}),
            json!({"sub": "1", "email": "b@city.example", "email_verified": true}),
            "is verified",
        ),
    ] {
        provider.state().user_info = user_info;
        let browser = stranger(&app);
        let reply = browser.signs_in_at(&provider, id, &changes).await;
        assert_eq!(
            browser.user().await.as_deref(),
            said.is_empty().then_some(ASHA),
            "{changes}: {}",
            reply.text()
        );
        assert!(said.is_empty() || reply.expect(401).text().contains(said), "{changes}");
    }

    let (own, forged) = (provider.state().keys.clone(), SigningKeys::new("first"));
    for (keys, algorithm, is_good) in [
        (&own, "PS256", true),
        (&own, "ES256", true),
        (&own, "HS256", false),
        (&own, "none", false),
        (&forged, "RS256", false),
        (&forged, "ES256", false),
    ] {
        let browser = stranger(&app);
        browser
            .opens(
                &provider
                    .vouches_by(&browser.starts("staff").await, &json!({}), |it| keys.sign(algorithm, it)),
            )
            .await;
        assert_eq!(browser.user().await.is_some(), is_good, "{algorithm}");
    }
}

#[tokio::test]
async fn a_new_key_is_picked_up_and_the_old_one_goes() {
    let provider = MockProvider::start().await;
    provider.state().discovery["token_endpoint_auth_methods_supported"] = json!(["client_secret_post"]);
    let app = TestApp::start_with(&provider.settings("staff")).await;
    let (browser, usual) = (stranger(&app), json!({}));
    browser.signs_in_at(&provider, "staff", &usual).await.expect(303);
    let old = std::mem::replace(&mut provider.state().keys, SigningKeys::new("second"));
    browser.signs_in_at(&provider, "staff", &usual).await.expect(303);
    for _ in 0..10 {
        browser
            .opens(&provider.vouches_by(&browser.starts("staff").await, &usual, |it| old.sign("RS256", it)))
            .await
            .expect(401);
    }
    assert!(provider.state().calls.iter().filter(|path| *path == "/jwks").count() < 5);
}

#[tokio::test]
async fn an_address_stays_with_its_first_account_and_ends_with_its_provider() {
    let provider = MockProvider::start().await;
    let mut app = TestApp::start_with(&format!("keys.enabled = true\n{}", provider.settings("staff"))).await;
    let (owner, first, second) =
        (app.provider("owner@uni.example"), json!({"given_name": "Asha"}), json!({"sub": "2"}));
    owner.sets_policy("all can access *").await;
    let is_live = async |app: &TestApp, token| {
        app.resource_server("rs.city.example").introspects(token).await.status == 200
    };
    let (leaver, heir) = (stranger(&app), stranger(&app));
    leaver.signs_in_at(&provider, "staff", &first).await.expect(303);
    let token = leaver.gets_token(&owner.id(LIGHTS)).await;
    assert!(
        heir.signs_in_at(&provider, "staff", &second).await.expect(403).text().contains("admin uninvite")
    );
    let shown: Value = serde_json::from_str(&app.run(&["admin", "show", ASHA, "--json"]).await.ok()).unwrap();
    assert_eq!((&shown["openid-account"]["sub"], is_live(&app, &token).await), (&json!("1"), true));

    app.run(&["backup", "backup"]).await.ok();
    assert!(app.run(&["admin", "uninvite", ASHA]).await.ok().contains("freed"));
    assert_eq!((leaver.user().await, is_live(&app, &token).await), (None, false));
    heir.signs_in_at(&provider, "staff", &second).await.expect(303);
    app.stop().await;
    app.run(&["restore", "backup"]).await.ok();
    app.restart().await;
    leaver.signs_in_at(&provider, "staff", &first).await.expect(403);
    heir.signs_in_at(&provider, "staff", &second).await.expect(303);
    heir.submits("/console/keys", &[("do", "make-key"), ("name", "A job"), ("days", "365")])
        .await
        .expect(200);
    app.sql("UPDATE api_keys SET source_ends_at = now() + interval '1 day'").await;
    heir.signs_in_at(&provider, "staff", &second).await.expect(303);
    let is_prolonged = "SELECT source_ends_at > now() + interval '89 days' FROM api_keys";
    assert_eq!(app.sql(is_prolonged).await.trim(), "t");
    let token = heir.gets_token(&owner.id(LIGHTS)).await;

    app.run(&["admin", "suspend", "gone@city.example"]).await.ok();
    let gone = json!({"sub": "3", "email": "gone@city.example"});
    assert!(leaver.signs_in_at(&provider, "staff", &gone).await.expect(403).text().contains("suspended"));
    app.configure(&provider.settings("staff").replace("City.example", "port.example"));
    app.restart().await;
    assert_eq!((heir.at(&app).user().await, is_live(&app, &token).await), (None, false));
}

#[tokio::test]
async fn an_answer_after_ten_minutes_is_late() {
    let provider = MockProvider::start().await;
    let app =
        TestApp::start_with(&format!("public_url = 'https://auth.test'\n{}", provider.settings("staff")))
            .await;
    let Some(later) = skewed_twin(&app, "+660").await else { return };
    let browser = stranger(&app);
    let back = provider.vouches(&browser.starts("staff").await, &json!({"exp": 9_999_999_999_u64}));
    assert!(browser.at(&later).opens(&back).await.expect(401).text().contains("over ten minutes ago"));
    assert_eq!(browser.user().await, None);
}

#[tokio::test]
async fn a_provider_over_tls_needs_a_trusted_root_and_check_says_so() {
    let plain = MockProvider::start().await;
    let front = TlsFront::start(plain.port, Handshake::AtOnce).await;
    let provider = plain.known_as(format!("https://127.0.0.1:{}", front.port));
    let app = TestApp::start_with(&format!(
        "{}{}ca = 'root.pem'",
        provider.settings("unknown"),
        provider.settings("staff")
    ))
    .await;
    stranger(&app).signs_in_at(&provider, "staff", &json!({})).await.expect(303);
    stranger(&app).opens("/console/login/oidc/unknown").await.expect(503);
    let mut check = app.command(&["check"]);
    check.current_dir("/");
    let said = run(check, b"").await.stdout;
    let redirect_uri =
        format!("its redirect URI is https://auth.test:{}/console/login/callback/staff", app.port);
    assert!(said.contains("FAULT  login.providers: unknown") && said.contains(&redirect_uri), "{said}");
    let fault = said.lines().find(|line| line.starts_with("FAULT  login.providers")).unwrap();
    assert!(fault.contains("unknown: the request for its discovery document gets no answer"), "{fault}");
    assert!(
        fault.ends_with("/console/login/callback/unknown") && !fault.contains("administrator"),
        "{fault}"
    );
}
