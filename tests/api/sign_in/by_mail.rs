//! Mailed links, and the sessions that they open.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use super::{ARUN, ASHA, LIGHTS, mailing, stranger};
use crate::support::{Browser, Reply, TestApp, eventually};

async fn all_mail_is_sent(app: &TestApp) {
    eventually("the outbox is empty", async || app.sql("SELECT count(*) FROM outbox").await.trim() == "0")
        .await;
}

#[tokio::test]
async fn a_link_works_once_on_any_node_and_leads_back() {
    let (app, mut smtp) = mailing("public_url = 'https://exchange.example'").await;
    let (twin, arun) = (app.twin().await, stranger(&app));
    let page = arun.opens("/console/usage?by=id").await.expect(401).text();
    assert!(page.contains(r#"name="next" value="/console/usage?by=id""#), "{page}");

    smtp.pause().await;
    let form = [("email", " Arun@uni.example"), ("next", "/console/usage?by=id")];
    let ask = app.anonymous().request(Method::POST, "/console/login/mail").header("host", "other.example");
    Reply::to(ask.header("sec-fetch-site", "same-origin").form(&form)).await.expect(200);
    eventually("an attempt fails", async || !app.sql("SELECT trouble FROM outbox").await.trim().is_empty())
        .await;
    let mut kept = app.sql("SELECT outbox::text FROM outbox").await;
    smtp.resume().await;
    smtp.wait_for(ARUN, 1).await;
    let link = smtp.links_to(ARUN).remove(0);
    let key = link.strip_prefix("https://exchange.example/console/login/link?key=").unwrap();

    let scanner = stranger(&twin);
    assert!(scanner.opens(&link).await.expect(200).text().contains(ARUN));
    assert_eq!(scanner.user().await, None);
    let from_elsewhere =
        app.anonymous().request(Method::POST, "/console/login/link").header("sec-fetch-site", "cross-site");
    Reply::to(from_elsewhere.form(&[("key", key)])).await.expect(403);
    let asha = Browser::new(app.provider(ASHA));
    asha.opens(&link).await.expect(403);
    assert!(asha.spends(&link).await.expect(403).text().contains("private window"));

    let browsers = [&app, &twin, &app, &twin].map(stranger);
    let replies = join_all(browsers.iter().map(|browser| browser.spends(&link))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 401).count(), 3);
    let first = replies.iter().position(|reply| reply.status == 303).unwrap();
    assert_eq!(replies[first].header("location"), Some("/console/usage?by=id"));
    assert!(replies[first].header("set-cookie").unwrap().contains("Max-Age=3600"));
    assert_eq!(browsers[first].at(&twin).user().await.as_deref(), Some(ARUN));
    scanner.opens(&link).await.expect(401);
    kept += &(app.sql("SELECT sign_in_links::text FROM sign_in_links").await + &app.log() + &twin.log());
    assert!(!kept.contains(key));

    let before = browsers[first].copy();
    browsers[first].submits("/console/login/mail", &[("email", ARUN), ("next", "//other.example")]).await;
    smtp.wait_for(ARUN, 2).await;
    let again = browsers[first].spends(&smtp.links_to(ARUN)[1]).await.expect(303);
    assert_eq!((again.header("location"), before.user().await), (Some("/console"), None));

    let late = arun.gets_mailed_link(&smtp, ARUN).await;
    app.sql("UPDATE sign_in_links SET ends_at = ends_at - interval '14 minutes'").await;
    arun.opens(&late).await.expect(200);
    app.sql("UPDATE sign_in_links SET ends_at = ends_at - interval '1 minute'").await;
    arun.spends(&late).await.expect(401);
    let lost = arun.gets_mailed_link(&smtp, ARUN).await;
    app.sql("SELECT record_rollback(now())").await;
    arun.spends(&lost).await.expect(401);
}

#[tokio::test]
async fn every_address_gets_the_same_answer_and_the_limits_hold_across_nodes() {
    let provider = "{id = 'a', name = 'A', issuer = 'https://a.test', client_id = 'a', client_secret = 'a', \
                    domains = ['city.example']}";
    let (app, smtp) = mailing(&format!(
        "limits.exempt = ['127.0.0.8']\nlogin = {{ mail_domains = ['uni.example', 'city.example'], providers = [{provider}] }}"
    ))
    .await;
    let twin = app.twin().await;
    let browsers = [&app, &twin].map(stranger);
    app.run(&["admin", "suspend", "gone@uni.example"]).await.ok();
    let refused = [
        "a@press.example",
        "a@sub.uni.example",
        "a+tag@uni.example",
        "a%b.example@uni.example",
        ASHA,
        "gone@uni.example",
    ];
    let addresses = refused.iter().chain([&ARUN; 94]).zip(browsers.iter().cycle());
    let replies = join_all(addresses.map(|(email, browser)| browser.asks_for_link(email))).await;
    assert!(replies.iter().all(|reply| (reply.status, &reply.body) == (200, &replies[0].body)));
    for email in ["next@uni.example", "a@press.example"] {
        assert!(browsers[1].asks_for_link(email).await.expect(429).header("retry-after").is_some());
    }
    all_mail_is_sent(&app).await;
    assert_eq!(smtp.mail_to(ARUN).len(), 5);
    assert!(refused.iter().chain(&["next@uni.example"]).all(|email| smtp.mail_to(email).is_empty()));
    assert!(smtp.links_to(ARUN)[0].starts_with("https://auth.test:"), "a link has the port");

    let elsewhere = Browser::new(app.anonymous().calling_from("127.0.0.9"));
    elsewhere.gets_mailed_link(&smtp, "next@uni.example").await;
    elsewhere.asks_for_link("not an address").await.expect(400);
    Browser::new(app.anonymous().calling_from("127.0.0.8")).asks_for_link(ASHA).await.expect(200);
    assert_eq!(app.sql("SELECT count(*) FROM sign_in_link_requests").await.trim(), "2");

    app.sql(
        "UPDATE sign_in_links SET asked_at = asked_at - interval '1 hour';
         UPDATE sign_in_link_requests SET asked_at = ARRAY(SELECT at - interval '1 hour' FROM unnest(asked_at) at)",
    )
    .await;
    browsers[0].gets_mailed_link(&smtp, ARUN).await;
}

#[tokio::test]
async fn a_session_may_do_what_class_2_may_until_its_way_in_is_withdrawn() {
    let (mut app, smtp) = mailing("").await;
    let (asha, server) = (app.provider(ASHA), app.resource_server("rs.city.example"));
    let (lights, buses) = (asha.id(LIGHTS), asha.id("rs.city.example/buses"));
    asha.sets_policy(&format!("{ARUN} can access {LIGHTS}")).await;
    let arun = Browser::signed_in(&app, &smtp, ARUN).await;
    for page in ["requests", "tokens", "tokens/new", "usage", "usage.csv", "reviews"] {
        arun.opens(&format!("/console/{page}")).await.expect(200);
    }
    arun.opens("/console/policy").await.expect(403);
    Reply::to(app.anonymous().request(Method::POST, "console/link").header("cookie", arun.cookie()))
        .await
        .expect(401);
    let ask = [("do", "ask"), ("itemId", &buses), ("itemType", "RESOURCE"), ("purpose", "A thesis")];
    arun.submits("/console/requests", &ask).await.expect(303);
    assert!(smtp.wait_for(ASHA, 1).await.text().contains("A thesis"));

    asha.post("acl/reviewers/set", json!({"reviewers": [ARUN]})).await.ok();
    let proposed =
        asha.post("acl/set", json!({"policy": format!("all can access {LIGHTS}")})).await.expect(202).json();
    let approve = [("do", "approve"), ("id", proposed["proposal"].as_str().unwrap())];
    arun.submits("/console/reviews", &approve).await.expect(303);
    app.consumer("anyone@uni.example").gets_token(&lights).await;

    let token = arun.gets_token(&lights).await;
    assert_eq!(server.introspects(&token).await.ok()["consumer"], ARUN);
    let link = arun.gets_mailed_link(&smtp, ARUN).await;
    app.configure("login.mail_domains = ['other.example']");
    app.restart().await;
    let arun = arun.at(&app);
    assert_eq!(arun.user().await, None);
    arun.spends(&link).await.expect(401);
    app.resource_server("rs.city.example").introspects(&token).await.expect(403);

    app.configure("login.mail_domains = ['*']");
    app.restart().await;
    let guest = Browser::signed_in(&app, &smtp, "guest@press.example").await;
    let link = guest.gets_mailed_link(&smtp, "guest@press.example").await;
    for command in ["suspend", "resume"] {
        app.run(&["admin", command, "@press.example"]).await.ok();
        assert_eq!((guest.user().await, guest.spends(&link).await.status), (None, 401));
    }
}

#[tokio::test]
async fn with_nothing_turned_on_only_certificates_are_offered() {
    let app = TestApp::start().await;
    let browser = stranger(&app);
    assert!(!browser.opens("/console").await.expect(401).text().contains("/console/login/"));
    browser.asks_for_link(ARUN).await.expect(404);
    browser.opens("/console/login/oidc/staff").await.expect(404);
    browser.spends("0").await.expect(401);
}

#[tokio::test]
async fn a_leavers_delegate_stops_ninety_days_after_the_latest_sign_in() {
    let (app, smtp) = mailing("policy.tokens_follow = true").await;
    let (asha, arun) = (app.provider(ASHA), Browser::signed_in(&app, &smtp, ARUN).await);
    asha.sets_policy("all can access *").await;
    let form = [("do", "delegate"), ("email", "deputy@uni.example"), ("role", "consumer")];
    arun.submits("/console/people?view=delegates", &form).await.expect(303);
    let days_left =
        "SELECT round(extract(epoch FROM certificate_expires_at - now()) / 86400) FROM delegations";
    assert_eq!(app.sql(days_left).await.trim(), "90");

    let deputy = app.consumer("deputy@uni.example");
    let asks = async || {
        let request = deputy.request(Method::POST, "token").header("on-behalf-of", ARUN);
        Reply::to(request.json(&json!({"request": asha.id(LIGHTS)}))).await.status
    };
    app.sql("UPDATE delegations SET certificate_expires_at = now() + interval '1 day'").await;
    Browser::signed_in(&app, &smtp, ARUN).await;
    assert_eq!((asks().await, app.sql(days_left).await.trim()), (200, "90"));

    app.sql("UPDATE delegations SET certificate_expires_at = now() - interval '1 day'").await;
    assert_eq!(asks().await, 403);
    let arun = Browser::signed_in(&app, &smtp, ARUN).await;
    assert_eq!((asks().await, app.sql(days_left).await.trim()), (403, "-1"));
    arun.submits("/console/people?view=delegates", &form).await.expect(303);
    assert_eq!((asks().await, app.sql(days_left).await.trim()), (200, "90"));
}

#[tokio::test]
async fn a_suspension_ends_the_delegations_of_sign_ins_for_good() {
    let (mut app, smtp) = mailing("").await;
    let asha = app.provider(ASHA);
    asha.sets_policy("all can access *").await;
    let appoints = async |browser: &Browser, delegate: &str| {
        let form = [("do", "delegate"), ("email", delegate), ("role", "consumer")];
        browser.submits("/console/people?view=delegates", &form).await.expect(303);
    };
    let delegates = async |app: &TestApp| {
        let names = "SELECT string_agg(split_part(delegate, '@', 1), ' ' ORDER BY delegate) FROM delegations";
        app.sql(names).await.trim().to_owned()
    };
    let arun = Browser::signed_in(&app, &smtp, ARUN).await;
    appoints(&arun, "ended@uni.example").await;
    appoints(&Browser::new(app.consumer(ARUN)), "certified@uni.example").await;
    appoints(&Browser::signed_in(&app, &smtp, "meera@uni.example").await, "others@uni.example").await;
    app.run(&["backup", "before"]).await.ok();
    app.sql("CREATE TABLE missed AS SELECT * FROM delegations WHERE delegate LIKE 'ended@%'").await;

    let said = app.run(&["admin", "suspend", ARUN]).await.ok();
    assert!(said.contains("made in a sign-in: 1."), "{said}");
    assert_eq!(delegates(&app).await, "certified others");
    // An interrupted suspension would have left the row.
    app.sql("INSERT INTO delegations SELECT * FROM missed; DROP TABLE missed").await;
    app.run(&["admin", "resume", ARUN]).await.ok();
    for (delegate, status) in [("ended@uni.example", 403), ("certified@uni.example", 200)] {
        let request = app.consumer(delegate).request(Method::POST, "token").header("on-behalf-of", ARUN);
        Reply::to(request.json(&json!({"request": asha.id(LIGHTS)}))).await.expect(status);
    }
    assert!(arun.opens("/console").await.expect(401).text().contains("If you were editing a policy"));
    appoints(&Browser::signed_in(&app, &smtp, ARUN).await, "later@uni.example").await;
    app.run(&["backup", "after"]).await.ok();

    app.stop().await;
    for (loss, backup, left) in [
        ("SELECT 1", "after", "certified later others"),
        ("SELECT 1", "before", "certified others"),
        ("DROP SCHEMA public CASCADE; CREATE SCHEMA public", "before", "certified others"),
    ] {
        app.sql(loss).await;
        app.run(&["restore", backup]).await.ok();
        assert_eq!(delegates(&app).await, left);
    }
}

#[tokio::test]
async fn someone_elses_link_does_not_replace_a_sign_in() {
    let (app, smtp) = mailing("").await;
    let arun = Browser::signed_in(&app, &smtp, ARUN).await;
    let link = app.provider(ASHA).post("console/link", json!({})).await.ok();
    let link = link["url"].as_str().unwrap();
    assert!(arun.opens(link).await.expect(403).text().contains("sign out"));
    assert_eq!(arun.user().await.as_deref(), Some(ARUN));
    arun.submits("/console/leave", &[]).await.expect(303);
    arun.opens(link).await.expect(303);
    assert_eq!(arun.user().await.as_deref(), Some(ASHA));
}
