//! `admin invite` and `admin uninvite`.

use chrono::{Days, Utc};
use reqwest::Method;
use serde_json::{Value, json};

use super::{ASHA, LIGHTS, mailing, stranger};
use crate::support::{Browser, Reply, TestApp, at_noon, eventually};

const GUEST: &str = "guest@press.example";

async fn invitation(app: &TestApp, email: &str) -> Value {
    let shown: Value =
        serde_json::from_str(&app.run(&["admin", "show", email, "--json"]).await.ok()).unwrap();
    shown["invitation"].clone()
}

#[tokio::test]
async fn all_that_came_by_an_invitation_ends_with_it_for_good() {
    let (app, smtp) =
        mailing("login.mail_domains = []\nkeys.enabled = true\npolicy.tokens_follow = true\ntimezone = 'Asia/Kolkata'").await;
    let (twin, asha) = (app.twin().await, app.provider(ASHA));
    let (lights, server) = (asha.id(LIGHTS), twin.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let offers_links = async || stranger(&app).opens("/console").await.text().contains("/console/login/mail");
    assert!(!offers_links().await);

    let id_and_secret = regex::Regex::new(r"([\w-]+):(dxk_[\w-]+)").unwrap();
    for is_withdrawn in [true, false] {
        app.run(&["admin", "invite", "Guest@press.example", "--until", "2999-06-30"]).await.ok();
        assert_eq!(invitation(&app, GUEST).await["ends-at"], "2999-06-30T18:30:00.000Z");
        assert!(app.run(&["admin", "show", GUEST]).await.ok().contains(", through 2999-06-30\n"));
        assert!(offers_links().await);
        let guest = Browser::signed_in(&app, &smtp, GUEST).await.at(&twin);
        let (token, link) = (guest.gets_token(&lights).await, guest.gets_mailed_link(&smtp, GUEST).await);
        let deputy = format!("deputy-{is_withdrawn}@uni.example");
        guest
            .submits(
                "/console/people?view=delegates",
                &[("do", "delegate"), ("email", &deputy), ("role", "consumer")],
            )
            .await
            .expect(303);
        let page = guest
            .submits("/console/keys", &[("do", "make-key"), ("name", "thesis"), ("days", "30")])
            .await
            .expect(200)
            .text();
        let key = id_and_secret.captures(&page).unwrap();
        let works = async || {
            let body = json!({ "request": lights });
            let by_key = twin.anonymous().request(Method::POST, "token").basic_auth(&key[1], Some(&key[2]));
            let by_deputy =
                twin.consumer(&deputy).request(Method::POST, "token").header("on-behalf-of", GUEST);
            [
                guest.user().await.is_some(),
                server.introspects(&token).await.status == 200,
                guest.opens(&link).await.status == 200,
                Reply::to(by_key.json(&body)).await.status == 200,
                Reply::to(by_deputy.json(&body)).await.status == 200,
            ]
        };
        for until in [&["--until", "2998-01-01"][..], &[], &["--until", "2999-06-30"]] {
            assert!(
                app.run(&[&["admin", "invite", GUEST], until].concat()).await.ok().contains("than before: 1")
            );
            assert_eq!(works().await, [true; 5]);
        }
        if is_withdrawn {
            app.run(&["admin", "uninvite", GUEST]).await.ok();
        } else {
            // No change is logged when the day comes, so what the nodes have cached must end by itself.
            app.sql("UPDATE credential_ends SET valid_until = now() + interval '2 seconds' WHERE valid_until > '2999-01-01'").await;
            server.introspects(&token).await;
            eventually("the last day is over", async || invitation(&app, GUEST).await.is_null()).await;
        }
        assert_eq!((works().await, offers_links().await), ([false; 5], false));
        assert!(app.run(&["admin", "invite", GUEST]).await.ok().contains("New: 1"));
        assert_eq!(works().await, [false; 5]);
    }
    let told =
        smtp.mail_to(GUEST).into_iter().find(|mail| mail.subject().contains("invited")).unwrap().text();
    assert!(told.contains("2999-06-30") && told.contains(&format!(":{}/console", app.port)), "{told}");
}

#[tokio::test]
async fn a_class_takes_one_command_and_a_bad_line_invites_nobody() {
    let (app, smtp) = mailing(&at_noon()).await;
    let class = String::from_iter((1..=200).map(|n| format!("Student {n};s{n}@school.example\r\n")));
    app.write(
        "class.csv",
        format!("\u{feff}Name;E-mail\r\n{class}Asha;asha.school.example\r\nTag;a+b@school.example\r\n"),
    );
    let said = app.run(&["admin", "invite", "--file", "class.csv"]).await.failure();
    assert!(
        said.contains("line 202: “Asha;asha.school.example”")
            && said.contains("line 203: a+b@school.example"),
        "{said}"
    );
    let yesterday = (Utc::now().date_naive() - Days::new(2)).to_string();
    assert!(
        app.run(&["admin", "invite", GUEST, "--until", &yesterday])
            .await
            .failure()
            .contains("--until is over")
    );
    assert_eq!(app.sql("SELECT count(*) FROM invitations").await.trim(), "0");

    app.write("class.csv", format!("Name;E-mail\n{class}Arun;arun@uni.example"));
    app.run(&["admin", "suspend", "s7@school.example"]).await.ok();
    let done = app.run(&["admin", "invite", "--file", "class.csv"]).await;
    assert!(
        done.stderr.contains("s7@school.example is suspended") && done.stderr.contains("all of uni.example"),
        "{done:?}"
    );
    assert!(done.ok().contains("New: 201"));
    assert!(app.run(&["admin", "invite", "--file", "class.csv"]).await.ok().contains("not told again: 201"));
    Browser::signed_in(&app, &smtp, "s200@school.example").await;
    smtp.wait_for("s99@school.example", 1).await;
    assert!(smtp.mail_to("s7@school.example").is_empty());

    let partly = app.run(&["admin", "uninvite", "s1@school.example", "typo@school.example"]).await;
    assert!(
        partly.stdout.contains("s1@school.example is withdrawn")
            && partly.failure().contains("typo@school.example")
    );
    assert!(app.run(&["admin", "uninvite", "arun@uni.example"]).await.stderr.contains("can still sign in"));

    let events =
        async || app.sql("SELECT count(*) FROM audit_events WHERE event::text LIKE '%admin uninvite%'").await;
    app.run(&["admin", "uninvite", "s1@school.example"]).await.failure();
    assert_eq!(events().await.trim(), "2");

    // Only the column that the header names counts, in a file as Excel's plain CSV saves it.
    let table = b"Name,Email,Tutor\r\n\"M\xfcller, Jo\",s2@school.example,s3@school.example\r\n";
    for (row, fault) in [
        (&b"Al,,s3@school.example"[..], "no address in the e-mail column"),
        (b"Al,m\xfcller@school.example,s3@school.example", "malformed"),
        (b"Al, Jr,s4@school.example,s3@school.example", "or several"),
    ] {
        app.write("class.csv", [&table[..], row].concat());
        let said = app.run(&["admin", "uninvite", "--file", "class.csv"]).await.failure();
        assert!(
            said.contains("nobody is uninvited") && said.contains("line 3") && said.contains(fault),
            "{said}"
        );
    }
    app.write("class.csv", table);
    app.provider(ASHA).adds_member("s2@school.example", "owner").await;
    app.consumer("s2@school.example").on_behalf_of(ASHA).adds_member("friend@school.example", "viewer").await;
    let said = app.run(&["admin", "uninvite", "--file", "class.csv"]).await.ok();
    for part in [
        "s2@school.example is withdrawn",
        "  s2@school.example: owner of asha@city.example",
        "  friend@school.example: viewer of asha@city.example, added by s2@school.example",
        "access policies and group memberships stay",
    ] {
        assert_eq!(said.matches(part).count(), 1, "{part}: {said}");
    }
    assert!(invitation(&app, "s3@school.example").await.is_object());
    assert!(app.run(&["admin", "invite", "--file", "class.csv"]).await.ok().contains(": 1. New: 1"));
}

#[tokio::test]
async fn a_restore_after_the_loss_of_the_database_brings_back_no_ended_invitation() {
    let mut app = TestApp::start().await;
    let [gone, shortened, stays] = ["gone@press.example", "short@press.example", "stays@press.example"];
    assert!(app.run(&["admin", "invite", gone, shortened, stays]).await.stderr.contains("[mail] is not set"));
    app.run(&["backup", "backup"]).await.ok();
    app.run(&["admin", "uninvite", gone]).await.ok();
    app.run(&["admin", "invite", shortened, "--until", "2999-01-01"]).await.ok();
    app.stop().await;
    for loss in ["SELECT 1", "DROP SCHEMA public CASCADE; CREATE SCHEMA public"] {
        app.sql(loss).await;
        app.run(&["restore", "backup"]).await.ok();
        assert_eq!(invitation(&app, gone).await, Value::Null);
        assert_eq!(invitation(&app, shortened).await["ends-at"], "2999-01-02T00:00:00.000Z");
        assert!(invitation(&app, stays).await.is_object());
    }
}
