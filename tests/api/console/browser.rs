//! A data officer's day, in a real browser.

use serde_json::json;

use super::chromium::{Chromium, SPACE};
use super::{ARUN, ASHA, LIGHTS};
use crate::support::TestApp;

#[tokio::test]
async fn a_provider_works_through_every_page() {
    let Some(browser) = Chromium::start().await else { return };
    let app = TestApp::start().await;
    let (asha, arun, server) =
        (app.provider(ASHA), app.consumer(ARUN), app.resource_server("rs.city.example"));
    let (first_rule, buses) = (format!("{ARUN} can access {LIGHTS}"), asha.id("rs.city.example/buses"));
    asha.sets_policy(&first_rule).await;
    let token = arun.gets_token(asha.id(LIGHTS)).await;

    browser.opens(&asha.gets_link().await).await;
    browser.sees("#user", ASHA).await;

    // The emoji is two units to a script and four bytes to the server.
    browser.types("Rules", " if api != \"🚦\" and contry = \"IN\"").await;
    browser.sees("#notes .bad", "country").await;
    browser.sees("#mirror .bad .marked", "contry").await;
    browser.clicks("Error, line 1").await;
    browser.types("Rules", "country").await;
    browser.sees("#notes .warn", "GeoIP").await;

    browser.clicks("People").await;
    browser.sees("h2", "No groups yet").await;
    browser.clicks("Policy").await;
    browser.sees("#unsaved", "Unsaved draft").await;
    browser.sees("#policy", "and country = \"IN\"").await;

    browser.types("Who asks", ARUN).await;
    browser.types("For which resource", LIGHTS).await;
    browser.clicks("Try it").await;
    browser.sees("#decision", "Refused").await;
    browser.sees(".trace", "Rule 1, line 1").await;

    browser.clicks("Review and save…").await;
    browser.sees("ins", "country").await;
    browser.sees("#impact", "Would lose access").await;
    browser.sees("#impact td", ARUN).await;
    browser.sees("#forbidden", "1 token now").await;
    browser.tabs_to("Revoke the live tokens", SPACE).await;
    browser.types("Why (optional)", "Only from India").await;
    browser.clicks("Save and put in force").await;
    browser.sees("[role=status]", "Saved").await;
    arun.asks_for(asha.id(LIGHTS)).await.expect(403);

    arun.requests_access(&buses, "A study of <b>delays</b>").await;
    browser.clicks("Requests").await;
    browser.sees("dd", "A study of <b>delays</b>").await;
    browser.clicks("Grant…").await;
    browser.types("Constraints (optional)", r#"{"access": ["api"]}"#).await;
    browser.clicks("Grant access").await;
    browser.sees("[role=status]", "Granted").await;
    let granted = arun.gets_token(&buses).await;
    assert_eq!(
        server.introspects(&granted).await.ok()["request"][0]["constraints"],
        json!({"access": ["api"]})
    );

    browser.clicks("Tokens").await;
    browser.types("Search", "lights\n").await;
    browser.sees("figcaption", "1 token issued").await;
    browser.clicks("Revoke").await;
    browser.clicks("Revoke the token").await;
    browser.sees(".badge", "Revoked").await;
    server.introspects(&token).await.expect(403);
    server.introspects(&granted).await.expect(200);

    browser.clicks("Policy").await;
    browser.clicks("History").await;
    browser.sees("#version-2", "Only from India").await;
    browser.clicks("Restore…").await;
    browser.clicks("Restore it").await;
    browser.sees("#editor header", "Version 3 in force").await;
    assert_eq!(asha.policy_in_force().await["policy"], json!([first_rule]));
    assert_eq!(browser.errors().await, json!([]));

    browser.clicks("Sign out").await;
    browser.sees("h1", "Sign in").await;
}
