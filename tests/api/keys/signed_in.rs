//! Keys and tokens that were got in a sign-in.

use chrono::Days;
use regex::Regex;

use super::*;
use crate::support::{Browser, SmtpSink};

const GUEST: &str = "guest@press.example";

async fn mailing() -> (Exchange, SmtpSink) {
    let smtp = SmtpSink::start().await;
    (Exchange::with(&format!("login.mail_domains = ['uni.example']\n{}", smtp.settings())).await, smtp)
}

async fn make_key(browser: &Browser) -> ApiKey {
    let page =
        browser.submits("/console/keys", &[("do", "make-key"), ("name", "job"), ("days", "700")]).await;
    let page = page.expect(200).text();
    let found = Regex::new(r"--user ([\w-]+):(\w+)").unwrap().captures(&page).unwrap();
    ApiKey { id: found[1].into(), secret: found[2].into() }
}

async fn get_token(browser: &Browser, id: &str) -> String {
    let page =
        browser.submits("/console/tokens/new", &[("do", "get"), ("resource", id)]).await.expect(200).text();
    assert!(page.contains("--user KEY_ID:KEY_SECRET"));
    Regex::new(r"token: ([^\s&']+)").unwrap().captures(&page).unwrap()[1].to_owned()
}

#[tokio::test]
async fn a_key_lasts_ninety_days_from_the_latest_sign_in_and_never_comes_back() {
    let (it, smtp) = mailing().await;
    let browser = Browser::signed_in(&it.app, &smtp, ARUN).await;
    it.arun.makes_key(json!({"days": 700})).await;
    let (lapsed, kept) = (make_key(&browser).await, make_key(&browser).await);
    let days_left = async || Vec::from_iter(it.arun.keys().await.iter().map(|key| days_until(&key["ends"])));
    assert_eq!(days_left().await, [90, 90, 30]);
    assert!(browser.opens("/console/keys").await.text().contains("unless you sign in again"));
    let made = browser.submits("/console/keys", &[("do", "make-key"), ("name", "other")]).await.text();
    assert!(made.contains(r#"href="/ca/v1/certificate" download="ca.pem""#), "{made}");
    it.arun.post("keys/delete", json!({"id": it.arun.keys().await[0]["id"]})).await.ok();
    let token = it.token_by(&kept).await;
    assert_eq!(days_until(&it.server.introspects(&token).await.ok()["expiry"]), 90);

    for (key, days) in [(&lapsed, "-1 minute"), (&kept, "20 days")] {
        let update =
            format!("UPDATE api_keys SET source_ends_at = now() + interval '{days}' WHERE id = '{}'", key.id);
        it.app.sql(&update).await;
    }
    assert_eq!(days_left().await, [20, 30]);
    Browser::signed_in(&it.app, &smtp, ARUN).await;
    assert_eq!(days_left().await, [90, 30]);
    it.app.with_key(&lapsed).asks_for(it.id("air")).await.expect(401);

    let mut without_the_domain = it.app.prepare_twin();
    without_the_domain.configure("login.mail_domains = []");
    assert_eq!(it.works(&without_the_domain.started().await, &kept, &token).await, [false; 2]);
}

#[tokio::test]
async fn a_guests_tokens_and_keys_follow_the_invitation() {
    let (it, smtp) = mailing().await;
    let invite_for = async |days| {
        let until = (Utc::now().date_naive() + Days::new(days)).to_string();
        it.app.run(&["admin", "invite", GUEST, "--until", &until]).await.ok();
    };
    invite_for(5).await;
    let browser = Browser::signed_in(&it.app, &smtp, GUEST).await;
    let (key, by_login) = (make_key(&browser).await, get_token(&browser, &it.id("air")).await);
    let by_key = it.token_by(&key).await;
    assert!(browser.opens("/console/keys").await.text().contains("unless your invitation is extended"));
    for (token, credential) in [(&by_login, "login"), (&by_key, "key")] {
        let seen = it.server.introspects(token).await.ok();
        assert_eq!(json!([seen["credential"], seen["consumer-certificate-class"]]), json!([credential, 2]));
        assert!((5..=6).contains(&days_until(&seen["expiry"])), "{seen}");
        let seen = it.server.posts_form("/oauth/introspect", &[("token", token)]).await.ok();
        assert_eq!((&seen["credential"], seen.get("cnf")), (&json!(credential), None));
    }
    for extender in [it.app.with_key(&key), it.app.consumer(GUEST)] {
        extender
            .post("token", json!({"request": it.id("noise"), "existing-token": by_login}))
            .await
            .expect(403);
    }
    invite_for(40).await;
    it.app.consumer(GUEST).keys().await;
    let later = it.token_by(&key).await;
    assert!((40..=41).contains(&days_until(&it.server.introspects(&later).await.ok()["expiry"])));

    let report =
        async || it.app.run(&["admin", "show", GUEST, "--json"]).await.ok().parse::<Value>().unwrap();
    assert_eq!(report().await["live-tokens"], 3);
    it.app.run(&["admin", "uninvite", GUEST]).await.ok();
    assert_eq!(it.works(&it.app, &key, &by_login).await, [false; 2]);
    let report = report().await;
    assert_eq!(json!([report["live-tokens"], report["keys"]]), json!([0, []]));
}

#[tokio::test]
async fn a_key_whose_way_in_is_withdrawn_is_not_prolonged() {
    let (Exchange { mut app, .. }, smtp) = mailing().await;
    make_key(&Browser::signed_in(&app, &smtp, ARUN).await).await;
    app.sql("UPDATE api_keys SET source_ends_at = now() + interval '1 day'").await;
    app.configure("login.mail_domains = []");
    app.restart().await;
    app.run(&["admin", "invite", ARUN]).await.ok();
    Browser::signed_in(&app, &smtp, ARUN).await;
    assert_eq!(app.sql("SELECT source_ends_at < now() + interval '2 days' FROM api_keys").await.trim(), "t");
}
