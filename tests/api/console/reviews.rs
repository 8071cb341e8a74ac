//! Proposing and approving in a real browser.

use super::chromium::{Chromium, ENTER};
use super::*;
use crate::support::TestApp;

const DEV: &str = "dev@city.example";

#[tokio::test]
async fn a_provider_proposes_a_reviewer_approves_and_the_forbidden_tokens_end() {
    let Some(browser) = Chromium::start().await else { return };
    let app = TestApp::start().await;
    let (asha, arun, server) =
        (app.provider(ASHA), app.consumer(ARUN), app.resource_server("rs.city.example"));
    asha.sets_policy(
        "*@uni.example can access rs.city.example/air;\n*@uni.example can access rs.city.example/lights",
    )
    .await;
    let (kept, ended) =
        (arun.gets_token(asha.id("rs.city.example/air")).await, arun.gets_token(asha.id(LIGHTS)).await);
    let gain = "anyone at uni.example could now read rs.city.example/cctv/* after 18:00";

    browser.becomes_a_phone().await;
    browser.opens(&asha.gets_link().await).await;
    browser.clicks("Reviews").await;
    browser.tabs_to("E-mail addresses", DEV).await;
    browser.tabs_to("Set the reviewers", ENTER).await;
    browser.sees("[role=status]", "your reviewers must approve").await;
    browser.clicks("Policy").await;
    let backspaces = "\u{e003}".repeat("lights".len());
    browser.types("Rules", &format!("{backspaces}cctv/* if time > 18:00")).await;
    browser.clicks("Review and save…").await;
    browser.sees(".gains", gain).await;
    browser.sees(".losses", LIGHTS).await;
    browser.sees("#forbidden", "1 token now").await;
    browser.fits("propose").await;
    browser.tabs_to("Why (optional)", "For the <b>night</b> study").await;
    browser.tabs_to("Send to the reviewers", ENTER).await;
    browser.sees("[role=status]", "Nothing changes until they approve").await;
    browser.fits("proposed").await;
    server.introspects(&ended).await.expect(200);

    browser.opens(&app.consumer(DEV).gets_link().await).await;
    browser.clicks("Reviews").await;
    browser.sees(".gains", gain).await;
    browser.sees(".comment", "<b>night</b>").await;
    browser.fits("review").await;
    browser.tabs_to("Approve", ENTER).await;
    browser.sees("[role=status]", "The change is in force").await;
    browser.fits("applied").await;
    assert_eq!(asha.policy_in_force().await["version"], 2);
    server.introspects(&ended).await.expect(403);
    server.introspects(&kept).await.expect(200);
    assert_eq!(browser.errors().await, json!([]));
}

#[tokio::test]
async fn removing_a_member_first_shows_the_tokens_that_would_end() {
    let Some(browser) = Chromium::start().await else { return };
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("all can access * if consumer-in-group(police)").await;
    asha.post("group/add", json!({"consumer": ARUN, "group": "police", "valid-till": 1})).await.ok();
    let token = app.consumer(ARUN).gets_token(asha.id(LIGHTS)).await;
    browser.becomes_a_phone().await;
    browser.opens(&asha.gets_link().await).await;
    browser.clicks("People").await;
    browser.clicks("Remove…").await;
    browser.sees("#forbidden", "1 token now").await;
    browser.fits("removal").await;
    browser.tabs_to("Remove from the group", ENTER).await;
    browser.sees("[role=status]", "Removed from the group").await;
    app.resource_server("rs.city.example").introspects(&token).await.expect(403);
}

#[tokio::test]
async fn no_form_gets_round_the_reviewers() {
    let app = TestApp::start().await;
    let (asha, dev) = (app.provider(ASHA), app.consumer(DEV));
    asha.sets_policy("all can access *").await;
    asha.sets_policy(&format!("all can access {LIGHTS}")).await;
    asha.post("acl/reviewers/set", json!({ "reviewers": [DEV] })).await.ok();
    asha.submits("/console/reviews", &[("do", "reviewers"), ("reviewers", "")]).await.expect(303);
    let proposals = dev.post("acl/proposals", json!({})).await.ok();
    let id = proposals["proposals"][0]["id"].as_str().unwrap();
    asha.submits("/console/reviews", &[("do", "approve"), ("id", id)]).await.expect(403);
    dev.submits("/console/reviews", &[("do", "retract"), ("id", id)]).await.expect(403);
    dev.submits("/console/reviews", &[("do", "refuse"), ("id", id), ("comment", "Stay")]).await.expect(303);
    let page = asha.reads("/console/reviews").await;
    assert!(page.contains("Rejected") && page.contains("Stay"), "{page}");

    // Shutting someone out is proved narrower, and waits for no one.
    asha.submits(&format!("/console/people/access?person={ARUN}"), &[("do", "shut-out")]).await.expect(303);
    app.consumer(ARUN).asks_for(asha.id(LIGHTS)).await.expect(403);
}

#[tokio::test]
async fn a_consumer_asks_for_more_and_a_reviewer_of_everything_sees_what_would_be_given() {
    let Some(browser) = Chromium::start().await else { return };
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    let until = (chrono::Utc::now() + chrono::TimeDelta::days(30)).date_naive().to_string();
    let grant = |quota| json!({"consumer": ARUN, "id": LIGHTS, "until": until, "quota": quota});
    let held = async || asha.post("access", json!({})).await.ok()["grants"][0].take();
    asha.post("access/apply", json!({"grants": [grant("5 calls per day")]})).await.ok();

    browser.becomes_a_phone().await;
    browser.opens(&arun.gets_link().await).await;
    browser.clicks("Requests").await;
    browser.clicks("Active access").await;
    browser.clicks("Ask for more…").await;
    browser.tabs_to("What you need", "Twice the calls").await;
    browser.tabs_to("Send the renewal", ENTER).await;
    browser.sees("[role=status]", "request for more").await;

    browser.opens(&asha.gets_link().await).await;
    browser.clicks("Reviews").await;
    browser.tabs_to("E-mail addresses", DEV).await;
    browser.tabs_to("What they review", "Changes of rules, g").await;
    browser.tabs_to("Set the reviewers", ENTER).await;
    browser.sees("aside", "They review the rules, groups and grants").await;
    browser.clicks("Requests").await;
    browser.sees(".entry", "Renewal").await;
    browser.clicks("Grant…").await;
    browser.tabs_to("New quota", "10 calls per day").await;
    browser.tabs_to("Grant access", ENTER).await;
    browser.sees("[role=status]", "Nothing changes until they approve").await;
    assert_eq!(held().await, grant("5 calls per day"));

    browser.opens(&app.consumer(DEV).gets_link().await).await;
    browser.clicks("Reviews").await;
    browser
        .sees(".plan", &format!("up to 10 calls per day (was until {until}, up to 5 calls per day)"))
        .await;
    browser.fits("review-of-a-grant").await;
    browser.tabs_to("Approve", ENTER).await;
    browser.sees("[role=status]", "The change is in force").await;
    assert_eq!(held().await, grant("10 calls per day"));

    browser.opens(&asha.gets_link().await).await;
    browser.clicks("Requests").await;
    browser.clicks("Active access").await;
    browser.clicks("Change…").await;
    browser.fits("change-a-grant").await;
    browser.tabs_to("New quota", "2 calls per day").await;
    browser.tabs_to("Change the access", ENTER).await;
    browser.sees("[role=status]", "new terms").await;
    assert_eq!(held().await, grant("2 calls per day"));
    assert_eq!(browser.errors().await, json!([]));
}
