//! The Usage page, and quotas on the other pages.

use chrono::{Days, Utc};
use serde_json::json;

use super::chromium::Chromium;
use super::{ARUN, ASHA, LIGHTS};
use crate::support::{Client, TestApp, at_noon};

const BELA: &str = "bela@lab.example";

/// A week of use. Arun has made 40 of today's 50 calls, and Bela has spent her bytes.
async fn busy_exchange() -> (TestApp, Client, Client) {
    let app = TestApp::start_with(&at_noon()).await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    let policy = format!(
        "{BELA} can access * up to 2 GB per day; all can access {LIGHTS}, */unlisted up to 50 calls per day"
    );
    asha.sets_policy(&policy).await;
    let (lights, air) = (asha.id(LIGHTS), asha.id("rs.city.example/air/ward-7"));
    arun.gets_token(&lights).await;
    app.consumer(BELA).gets_token(&air).await;
    let records = (0..7).flat_map(|ago| {
        let at = Utc::now() - Days::new(ago);
        [
            json!({"consumer": ARUN, "id": lights, "calls": 40 - 5 * ago, "bytes": 1_000_000, "at": at}),
            json!({"consumer": BELA, "id": air, "calls": 10, "bytes": 2_000_000_000, "at": at}),
        ]
    });
    let batch = json!({"batch": "week", "records": Vec::from_iter(records)});
    app.resource_server("rs.city.example").post("usage/report", batch).await.ok();
    (app, asha, arun)
}

#[tokio::test]
async fn both_sides_see_their_use_and_their_quotas_in_a_browser() {
    let Some(browser) = Chromium::start().await else { return };
    let (_app, asha, arun) = busy_exchange().await;
    browser.opens(&asha.gets_link().await).await;
    browser.types("Who asks", ARUN).await;
    browser.types("For which resource", LIGHTS).await;
    browser.clicks("Try it").await;
    browser.sees("#decision", "Up to 50 calls per day: 10 calls left").await;
    browser.sees("#mirror .keyword", "up to").await;

    browser.clicks("Usage").await;
    browser.sees("figcaption", "245 calls made").await;
    browser.sees("#largest-consumer li:first-child", ARUN).await;
    browser.sees("#quotas li:first-child", "Spent").await;
    browser.sees("#quotas li:last-child", "10 calls left").await;
    browser.clicks("Bytes 14 GB").await;
    browser.sees("#largest-id li:first-child", "air/ward-7").await;
    browser.clicks(ARUN).await;
    browser.sees("figcaption", "7 MB served").await;
    browser.types("Resource", "no such thing\n").await;
    browser.sees(".error", "HOST/NAME").await;

    browser.clicks("Requests").await;
    browser.types("To", ARUN).await;
    browser.types("Resource", "rs.city.example/buses").await;
    browser.types("Quota (optional)", "5 GB per month\n").await;
    browser.clicks("Active access").await;
    browser.sees("dd", "5 GB per month").await;
    // All that the browser minds is the 400 of the bad filter.
    assert_eq!(browser.errors().await.as_array().unwrap().len(), 1);

    browser.opens(&arun.gets_link().await).await;
    browser.clicks("Usage").await;
    browser.sees("figcaption", "175 calls made").await;
    browser.sees("#quotas", "10 calls left").await;
}

#[tokio::test]
async fn the_download_follows_the_filters_and_a_consumer_sees_no_rule_and_nobody_else() {
    let (_app, asha, arun) = busy_exchange().await;
    let filtered = format!("?consumer={BELA}").replace('@', "%40");
    assert!(
        asha.reads(&format!("/console/usage{filtered}"))
            .await
            .contains(&format!("/console/usage.csv{filtered}"))
    );
    let csv = asha.reads(&format!("/console/usage.csv{filtered}")).await;
    assert!(csv.starts_with("day,consumer,id,tokens,calls,bytes\r\n") && !csv.contains(ARUN));
    assert_eq!(csv.lines().filter(|line| line.contains(BELA)).count(), 7);
    assert!(asha.get("/console/usage.csv?from=soon").await.expect(400).text().contains("2027-01-31"));

    assert!(asha.reads("/console/usage").await.contains("*/unlisted"));
    for path in ["/console/usage", "/console/usage.csv"] {
        let text = arun.reads(&format!("{path}{filtered}")).await;
        assert!(text.contains(LIGHTS) && !text.contains("unlisted") && !text.contains("ward-7"), "{text}");
    }
    assert!(asha.reads("/console/usage?side=consumer").await.contains("No use in the last 30 days"));
}
