//! What is left of a proposal, and of a case, once a person is suspended or a key revoked.

use reqwest::Method;

use super::*;
use crate::support::{Party, Reply, Subject, root};

async fn with_own_ca() -> TestApp {
    let app = TestApp::prepare("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    app.write("root.key", root().key_pem());
    app.started().await
}

#[tokio::test]
async fn a_crl_that_revokes_a_ca_undoes_what_its_holders_did_in_the_console() {
    let app = TestApp::prepare("trust.crls = ['list.pem']").await;
    app.write("list.pem", root().crl(&[]));
    let (app, sub_ca) = (app.started().await, root().issue(Subject::sub_ca("city.example")));
    let [thief, false_dev] =
        [ASHA, REVIEWERS[0]].map(|email| app.client(&sub_ca.issue(Subject::person(email, 3))));
    let (asha, [dev, esha, _]) = (app.provider(ASHA), REVIEWERS.map(|email| app.consumer(email)));
    asha.names_reviewers(2).await;
    let submits = async |client: &Client, form: &[(&str, &str)]| {
        let request =
            client.request(Method::POST, "/console/reviews").header("sec-fetch-site", "same-origin");
        Reply::to(request.form(form)).await.expect(303);
    };
    let own = asha.proposes("acl/set", json!({"policy": "all can access *"})).await;
    submits(&false_dev, &[("do", "approve"), ("id", own["id"].as_str().unwrap())]).await;
    for _ in 0..19 {
        submits(&thief, &[("do", "reviewers"), ("reviewers", "")]).await;
    }
    let stolen = json!({"id": asha.sees("id").await[0]});
    app.write("list.pem", root().crl(&[&sub_ca]));
    eventually("the list is read", async || thief.post("acl/reviewers", json!({})).await.status == 403).await;

    asha.proposes("acl/set", json!({"policy": "all can access */air"})).await;
    assert!(dev.post("acl/approve", stolen).await.error(409).contains("revoked"));
    assert_eq!(dev.get("/console/reviews").await.text().matches(">Stale<").count(), 9);
    assert_eq!(esha.post("acl/approve", own.clone()).await.ok()["state"], "pending");
    assert_eq!(asha.sees("decisions").await[20].as_array().unwrap().len(), 1);
    assert_eq!(dev.post("acl/approve", own).await.ok()["state"], "applied");
    let latest = asha.post("acl/history", json!({})).await.ok()["versions"][0].take();
    assert_eq!(latest["approved-by"], json!([REVIEWERS[1], REVIEWERS[0]]));
}

#[tokio::test]
async fn a_proposal_of_an_older_node_goes_by_its_authors_serial() {
    let app = with_own_ca().await;
    let (asha, dev) = (app.provider(ASHA), app.consumer(REVIEWERS[0]));
    asha.names_reviewers(1).await;
    asha.proposes("acl/set", json!({"policy": "all can access *"})).await;
    app.sql("DELETE FROM proposal_certificates").await;
    assert_eq!(dev.sees("state").await, json!(["pending"]));
    app.revokes(asha.party()).await;
    assert_eq!(dev.sees("state").await, json!(["stale"]));
}

#[tokio::test]
async fn a_node_that_lacks_a_root_neither_applies_nor_ends_what_was_done_under_it() {
    let (behind, new_root) = (TestApp::start().await, Party::new_root("New root"));
    let mut ahead = behind.prepare_twin();
    ahead.configure("trust.roots = ['root.pem', 'new.pem']");
    ahead.write("new.pem", new_root.pem());
    let ahead = ahead.started().await;
    let under_new_root = |email| ahead.client(&new_root.issue(Subject::person(email, 3)));
    ahead.provider(ASHA).names_reviewers(2).await;
    for (asha, dev, untrusted) in [
        (under_new_root(ASHA), ahead.consumer(REVIEWERS[0]), ASHA),
        (ahead.provider(ASHA), under_new_root(REVIEWERS[0]), REVIEWERS[0]),
    ] {
        let proposal = asha.proposes("acl/set", json!({"policy": format!("{untrusted} can access *")})).await;
        dev.post("acl/approve", proposal.clone()).await.ok();
        let esha = behind.consumer(REVIEWERS[1]);
        let refusal = esha.post("acl/approve", proposal.clone()).await.error(409);
        assert!(refusal.contains("does not trust the root") && refusal.contains(untrusted), "{refusal}");
        assert_eq!(esha.sees("state").await[0], "pending");
        assert_eq!(esha.sees("approvals").await[0], json!([REVIEWERS[0]]));
        assert_eq!(ahead.consumer(REVIEWERS[1]).post("acl/approve", proposal).await.ok()["state"], "applied");
    }
}

#[tokio::test]
async fn the_last_approver_is_checked_again_after_the_plan() {
    let app = with_own_ca().await;
    let (asha, [dev, esha, farid]) = (app.provider(ASHA), REVIEWERS.map(|email| app.consumer(email)));
    asha.names_reviewers(1).await;
    let proposal = asha.proposes("acl/set", json!({"policy": "all can access *"})).await;
    for (reviewer, cause) in [(&dev, "suspended"), (&esha, "revoked")] {
        let held = app.database().hold("LOCK policy_reviewers").await;
        let during_the_plan = async {
            blocked(&app, 1).await;
            match cause {
                "suspended" => drop(app.run(&["admin", "suspend", REVIEWERS[0]]).await.ok()),
                _ => app.revokes(reviewer.party()).await,
            }
            drop(held);
        };
        let refusal =
            tokio::join!(reviewer.post("acl/approve", proposal.clone()), during_the_plan).0.error(403);
        assert!(refusal.contains(cause), "{refusal}");
        assert_eq!(asha.sees("approvals").await, json!([[]]));
    }
    assert_eq!(farid.post("acl/approve", proposal).await.ok()["state"], "applied");
}

/// A node of the last release goes by the stored row alone.
#[tokio::test]
async fn each_way_of_revoking_stores_the_lapse_before_any_node_reads_the_proposal() {
    let app = with_own_ca().await;
    let (asha, [dev, esha, _]) = (app.provider(ASHA), REVIEWERS.map(|email| app.consumer(email)));
    asha.names_reviewers(3).await;
    let proposal = asha.proposes("acl/set", json!({"policy": "all can access *"})).await;
    dev.post("acl/approve", proposal.clone()).await.ok();
    esha.post("acl/approve", proposal).await.ok();
    let stored = async || app.sql("SELECT state, cardinality(approvals) FROM proposals").await;
    dev.post("/ca/v1/revoke", json!({"serial": dev.party().serial()})).await.ok();
    assert_eq!(stored().await, "pending|1");
    app.run(&["ca", "revoke", "--email", REVIEWERS[1]]).await.ok();
    assert_eq!(stored().await, "pending|0");
    app.revokes(asha.party()).await;
    assert_eq!(stored().await, "stale|0");
}

#[tokio::test]
async fn explain_and_test_refuse_a_suspended_consumer_as_the_api_does() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("all can access * up to 5 calls a day").await;
    app.run(&["admin", "suspend", ARUN]).await.ok();
    let case = json!({"consumer": "arun+2@uni.example", "request": format!("{HOST}/air"), "expect": "allow"});
    let explained = asha.post("acl/explain", case.clone()).await.ok();
    assert_eq!(
        json!([explained["allowed"], explained["rule"], explained["trace"]]),
        json!([false, null, []])
    );
    assert!(explained["reason"].as_str().unwrap().contains("the consumer is suspended"), "{explained}");
    assert_eq!(asha.post("acl/test", json!({ "cases": [case] })).await.ok()["failed"], 1);
    app.run(&["admin", "resume", ARUN]).await.ok();
    assert_eq!(asha.post("acl/test", json!({ "cases": [case] })).await.ok()["failed"], 0);
}
