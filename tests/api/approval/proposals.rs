//! Reviewers, and the life of a proposal.

use super::*;
use crate::support::{SmtpSink, Subject};

const NARROW: &str = "*@uni.example can access rs.city.example/air";

fn wider() -> Value {
    json!({"policy": "*@uni.example can access rs.city.example/cctv/* if time > 18:00", "comment": "For the\nnight study"})
}

async fn reviewed(settings: &str, required: u8) -> (TestApp, Client, [Client; 3]) {
    let app = TestApp::start_with(settings).await;
    let (asha, reviewers) = (app.provider(ASHA), REVIEWERS.map(|email| app.consumer(email)));
    asha.sets_policy(NARROW).await;
    asha.names_reviewers(required).await;
    (app, asha, reviewers)
}

#[tokio::test]
async fn enough_reviewers_apply_a_change_and_nobody_else_can() {
    let sink = SmtpSink::start().await;
    let (app, asha, [dev, esha, farid]) = reviewed(&sink.settings(), 2).await;
    let proposal = asha.proposes("acl/append", wider()).await;
    let mail = sink.wait_for(REVIEWERS[2], 1).await.text();
    for part in [
        "anyone at uni.example could now read rs.city.example/cctv/* after 18:00",
        "+ *@uni.example",
        "> night study",
    ] {
        assert!(mail.contains(part) && mail.contains(proposal["id"].as_str().unwrap()), "{mail}");
    }
    assert_eq!(dev.sees("policy").await, json!([[NARROW, wider()["policy"]]]));
    assert_eq!(app.consumer(ARUN).sees("id").await, json!([]));

    let marked =
        |notice| app.caller(Subject::named("Dev").with("email", REVIEWERS[0]).with("notice", notice));
    let (untrusted, limited) =
        (marked("class:2;untrusted:true"), marked("class:2;can-access:city.example/*"));
    for outsider in [&asha, &app.consumer(ARUN), &app.consumer("dev+x@city.example"), &untrusted, &limited] {
        for route in ["acl/approve", "acl/reject"] {
            outsider.post(route, proposal.clone()).await.expect(403);
        }
    }
    app.provider(REVIEWERS[0]).post("acl/withdraw", proposal.clone()).await.expect(403);
    for _ in 0..2 {
        assert_eq!(dev.post("acl/approve", proposal.clone()).await.ok(), json!({"state": "pending"}));
    }
    assert_eq!(asha.version().await, 1);
    assert_eq!(
        esha.post("acl/approve", proposal.clone()).await.ok(),
        json!({"state": "applied", "version": 2})
    );
    farid.post("acl/reject", proposal).await.expect(409);

    let latest = asha.post("acl/history", json!({})).await.ok()["versions"][0].take();
    assert_eq!((&latest["approved-by"], &latest["comment"]), (&json!(REVIEWERS[..2]), &wider()["comment"]));
    assert!(sink.wait_for(ASHA, 1).await.subject().contains("approved and applied"));

    assert_eq!(asha.post("acl/revert", json!({})).await.ok()["version"], 3);
    assert!(sink.wait_for(REVIEWERS[2], 2).await.text().contains("needed no approval"));
}

#[tokio::test]
async fn a_proposal_ends_once_and_in_one_way() {
    let (_app, asha, [dev, esha, _]) = reviewed("", 1).await;
    let mut all = Vec::new();
    for _ in 0..20 {
        all.push(asha.proposes("acl/set", wider()).await);
    }
    assert!(asha.post("acl/set", wider()).await.error(400).contains("acl/withdraw"));
    assert_eq!(dev.post("acl/reject", all[19].clone()).await.ok()["state"], "rejected");
    assert_eq!(asha.post("acl/withdraw", all[18].clone()).await.ok()["state"], "withdrawn");
    asha.sets_policy("all can not access *").await;
    for (proposal, cause) in [(&all[19], "rejected"), (&all[18], "withdrawn"), (&all[17], "stale")] {
        assert!(esha.post("acl/approve", proposal.clone()).await.error(409).contains(cause));
        asha.post("acl/withdraw", proposal.clone()).await.expect(409);
    }
    esha.post("acl/approve", json!({"id": uuid::Uuid::nil()})).await.expect(404);

    let (mut states, mut cursor) = (Vec::new(), Value::Null);
    for _ in 0..3 {
        let mut page = dev.post("acl/proposals", json!({"limit": 7, "cursor": cursor})).await.ok();
        states.extend(page["proposals"].as_array().unwrap().iter().map(|it| it["state"].clone()));
        cursor = page["next-cursor"].take();
    }
    assert_eq!(
        (states, cursor),
        (["rejected", "withdrawn"].into_iter().chain(["stale"; 18]).map(Value::from).collect(), Value::Null)
    );
}

#[tokio::test]
async fn reviewers_change_only_by_approval_or_by_the_administrator() {
    let (app, asha, [dev, ..]) = reviewed("", 1).await;
    for (reviewers, required, cause) in [
        (json!([ASHA]), 1, "its own"),
        (json!(["ASHA+me@city.example"]), 1, "its own"),
        (json!([ARUN, "arun+2@uni.example"]), 2, "one person"),
        (json!([ARUN, ARUN]), 2, "from 1 to 1"),
        (json!([ARUN]), 0, "from 1 to 1"),
        (Value::from_iter((0..21).map(|n| format!("r{n}@uni.example"))), 1, "20 at most"),
    ] {
        let refusal =
            asha.post("acl/reviewers/set", json!({"reviewers": reviewers, "required": required})).await;
        assert!(refusal.error(400).contains(cause), "{reviewers}");
    }
    let of_rules = asha.proposes("acl/set", wider()).await;
    let of_reviewers = asha.proposes("acl/reviewers/set", json!({ "reviewers": [ARUN] })).await;
    app.consumer(ARUN).post("acl/approve", of_reviewers.clone()).await.expect(403);
    dev.post("acl/approve", of_reviewers).await.ok();
    assert_eq!(
        asha.post("acl/reviewers", json!({})).await.ok(),
        json!({"reviewers": [ARUN], "required": 1, "covers": "rules"})
    );
    dev.post("acl/approve", of_rules).await.expect(409);

    asha.proposes("acl/set", wider()).await;
    assert!(app.run(&["admin", "clear-reviewers", ASHA]).await.ok().contains(ARUN));
    assert_eq!(asha.sees("state").await, json!(["stale", "applied", "stale"]));
    assert_eq!(asha.post("acl/set", wider()).await.ok()["version"], 2);
}

#[tokio::test]
async fn of_rival_proposals_approved_at_once_on_two_nodes_one_applies() {
    let (app, asha, _) = reviewed("", 2).await;
    let twin = app.twin().await;
    for round in 1..=4 {
        let rival = |name| json!({"policy": format!("all can access {HOST}/{name}{round}")});
        let rivals =
            [asha.proposes("acl/append", rival("a")).await, asha.proposes("acl/append", rival("b")).await];
        let mut approvals = Vec::new();
        for (reviewer, node) in REVIEWERS.iter().flat_map(|email| [(email, &app), (email, &twin)]) {
            approvals.extend(
                rivals
                    .clone()
                    .map(|rival| async move { node.consumer(reviewer).post("acl/approve", rival).await }),
            );
        }
        let replies = join_all(approvals).await;
        assert!(replies.iter().all(|reply| matches!(reply.status, 200 | 409)));
        assert_eq!(replies.iter().filter(|reply| reply.json()["state"] == "applied").count(), 1);
        assert_eq!(asha.version().await, 1 + round);
    }
}

#[tokio::test]
async fn a_restore_brings_no_rejected_proposal_back() {
    let (mut app, asha, [dev, ..]) = reviewed("", 1).await;
    let proposal = asha.proposes("acl/set", wider()).await;
    app.run(&["backup", "backup"]).await.ok();
    dev.post("acl/reject", proposal.clone()).await.ok();
    dev.post("acl/approve", asha.proposes("acl/reviewers/set", json!({ "reviewers": [ARUN] })).await)
        .await
        .ok();
    app.stop().await;
    assert!(app.run(&["restore", "backup"]).await.ok().contains("): reviewers"));
    app.restart().await;
    app.consumer(REVIEWERS[1]).post("acl/approve", proposal).await.expect(409);
}

#[tokio::test]
async fn reviewers_see_the_text_as_the_parser_reads_it() {
    let sink = SmtpSink::start().await;
    let (_app, asha, [dev, ..]) = reviewed(&sink.settings(), 1).await;
    let policy = "# tidy\u{2028}eve@x.org can access rs/a\n# and\u{c}, rs/b if cert.o != '\u{202e}a\n# b'";
    asha.proposes("acl/set", json!({"policy": policy, "comment": "ok\u{2028}The verdict is same"})).await;
    let lines = ["# tidy", "eve@x.org can access rs/a", "# and", r", rs/b if cert.o != '\u202ea\u000a# b'"];

    assert_eq!(dev.sees("policy").await, json!([[lines[1..].join("\n")]]));
    let mail = sink.wait_for(REVIEWERS[0], 1).await.text().replace("\r\n", "\n");
    assert!(mail.contains(&lines.map(|line| format!("+ {line}\n")).concat()), "{mail}");
    let page = dev.get("/console/reviews").await.expect(200).text();
    assert!(page.contains(r#"<ins data-line="2">eve@x.org can access rs/a</ins>"#), "{page}");
    assert!(!mail.contains(['\u{2028}', '\u{202e}']) && !page.contains('\u{202e}'));
}
