//! The mail before a grant or a membership ends. A node looks as it starts, and then hourly.

use super::mail::drained;
use super::*;
use crate::support::{SmtpSink, at_noon, eventually};

const EDITOR: &str = "editor@city.example";
const VIEWER: &str = "viewer@city.example";

/// Stores memberships with `days` behind them and ahead of them. `consumers` is SQL that gives one address in each row.
async fn add_members(app: &TestApp, group: &str, consumers: &str, (behind, ahead): (i32, i32)) {
    let provider = app.provider(ASHA).provider_id();
    app.sql(&format!(
        "INSERT INTO memberships (provider, consumer, group_name, since, valid_till)
         SELECT '{provider}', consumer, '{group}', now() - interval '{behind} days', now() + interval '{ahead} days'
         FROM ({consumers}) listed (consumer)"
    ))
    .await;
}

async fn add_member(app: &TestApp, group: &str, consumer: &str, days: (i32, i32)) {
    add_members(app, group, &format!("SELECT '{consumer}'"), days).await;
}

/// Makes a grant that ends in ten days, and dates it 60 days back.
async fn old_grant(app: &TestApp, provider: &User, name: &str) -> String {
    let until = json!({"expiryTime": from_now(TimeDelta::days(10))});
    let id = provider.allows_with(ARUN, &provider.item(name), until).await.id();
    app.sql(&format!("UPDATE access_policies SET created_at = now() - interval '60 days' WHERE id = '{id}'"))
        .await;
    id
}

async fn has_looked(app: &TestApp) {
    eventually("the node has looked", async || {
        let metrics = app.operations("/metrics").await.text();
        metrics.lines().any(|line| {
            line.contains("\"access_reminders\"") && !line.ends_with(" 0") && !line.ends_with(" 0.0")
        })
    })
    .await;
}

async fn look_again(app: &mut TestApp) {
    app.restart().await;
    has_looked(app).await;
    drained(app).await;
}

async fn start(sink: &SmtpSink) -> TestApp {
    let app = TestApp::start_with(&format!("{}\n{}", at_noon(), sink.settings())).await;
    has_looked(&app).await;
    app
}

#[tokio::test]
async fn both_sides_hear_of_each_end_once_in_one_message_a_day() {
    let sink = SmtpSink::start().await;
    let mut app = start(&sink).await;
    let (asha, _) = asha_and_arun(&app);
    asha.client.adds_member(EDITOR, "editor").await;
    asha.client.adds_member(VIEWER, "viewer").await;
    old_grant(&app, &asha, "lights").await;
    asha.deletes(POLICIES, &old_grant(&app, &asha, "revoked").await).await.ok();
    let extended =
        json!({"id": old_grant(&app, &asha, "extended").await, "expiryTime": from_now(TimeDelta::days(99))});
    asha.send(Method::PUT, POLICIES, Some(extended)).await.ok();
    asha.allows_with(ARUN, &asha.item("brief"), json!({"expiryTime": from_now(TimeDelta::days(10))}))
        .await
        .ok();
    // The end of `missed` came within 14 days while no node ran.
    for (group, days) in [
        ("term", (90, 14)),
        ("missed", (90, 2)),
        ("distant", (90, 15)),
        ("short", (20, 10)),
        ("over", (90, -1)),
    ] {
        add_member(&app, group, ARUN, days).await;
    }
    drained(&app).await;
    let reminders = |to| {
        Vec::from_iter(
            sink.mail_to(to).iter().filter(|it| it.subject().ends_with("ends soon")).map(|it| it.text()),
        )
    };
    let named = |text: &str| {
        let all = [
            "/lights",
            "/revoked",
            "/extended",
            "/brief",
            "term",
            "missed",
            "distant",
            "short",
            "over",
            "added",
        ];
        Vec::from_iter(all.into_iter().filter(|name| text.contains(&format!("{name},"))))
    };

    let (twin, ()) = tokio::join!(app.prepare_twin().started(), app.restart());
    has_looked(&twin).await;
    has_looked(&app).await;
    drained(&app).await;
    drop(twin);
    for (to, advice) in
        [(ARUN, "\"renewal\": true"), (ASHA, "extend each in place"), (EDITOR, "extend each in place")]
    {
        let [text] = &reminders(to)[..] else { panic!("{to} got {:?}", reminders(to)) };
        assert_eq!(named(text), ["/lights", "term", "missed"], "{text}");
        assert!(text.contains(advice) && text.contains(ASHA), "{text}");
    }

    add_member(&app, "added", ARUN, (90, 5)).await;
    add_member(&app, "revoked", ARUN, (90, 5)).await;
    app.sql("UPDATE memberships SET valid_till = now() + interval '9 days' WHERE group_name = 'missed'")
        .await;
    look_again(&mut app).await;
    assert_eq!([ARUN, ASHA, EDITOR].map(|to| reminders(to).len()), [1; 3]);

    app.sql("DELETE FROM memberships WHERE group_name = 'revoked'; UPDATE reminded_people SET day = day - 1")
        .await;
    look_again(&mut app).await;
    for to in [ARUN, ASHA, EDITOR] {
        let text = &reminders(to)[1];
        assert!(named(text) == ["missed", "added"] && !text.contains("revoked"), "{text}");
    }

    // A nightly script that adds a member again moves its end by a day.
    app.sql("UPDATE memberships SET valid_till = valid_till + interval '1 day' WHERE group_name = 'missed'")
        .await;
    app.sql("UPDATE reminded_people SET day = day - 1").await;
    look_again(&mut app).await;
    assert_eq!([ARUN, ASHA, EDITOR, VIEWER].map(|to| reminders(to).len()), [2, 2, 2, 0]);
}

#[tokio::test]
async fn a_long_list_is_cut_and_counted_and_what_is_suspended_waits() {
    let sink = SmtpSink::start().await;
    let mut app = start(&sink).await;
    let closed = User::from(app.provider("closed@town.example"));
    old_grant(&app, &closed, "shut").await;
    app.provider(ASHA).sets_policy("all can access rs.city.example/open").await;
    for number in 0..52 {
        add_member(&app, &format!("class{number}"), ARUN, (90, 7)).await;
    }
    add_members(
        &app,
        "class",
        "SELECT 'student' || n || '@barred.example' FROM generate_series(1, 2) n",
        (90, 7),
    )
    .await;
    app.sql(
        "INSERT INTO suspensions (subject, with_resources, suspended_at, suspended_by)
         VALUES ('@barred.example', false, now(), 'root'), ('closed@town.example', true, now(), 'root')",
    )
    .await;
    look_again(&mut app).await;
    for to in [ARUN, ASHA] {
        let text = sink.wait_for(to, 1).await.text();
        assert_eq!(text.matches("membership of the group").count(), 50, "{text}");
        assert!(text.contains("and 2 more, 52 in all") && !text.contains("shut"), "{text}");
    }
    assert_eq!(["student1@barred.example", "closed@town.example"].map(|to| sink.mail_to(to).len()), [0, 0]);

    app.sql("DELETE FROM suspensions; UPDATE reminded_people SET day = day - 1").await;
    look_again(&mut app).await;
    for (to, nth, named) in
        [(ARUN, 2, "/shut"), (ASHA, 2, "student2@"), ("student1@barred.example", 1, "group class,")]
    {
        let text = sink.wait_for(to, nth).await.text();
        assert!(text.contains(named) && !text.contains("class1"), "{text}");
    }
}
