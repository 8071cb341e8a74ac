//! The directory: listing resources, finding them, and asking for access.

use futures_util::future::join_all;
use serde_json::{Value, json};

use super::{Exchange, LIGHTS, texts};
use crate::support::{Browser, Client, Reply};

impl Client {
    async fn lists(&self, resources: impl serde::Serialize) -> Reply {
        self.post("resources/set", json!({ "resources": resources })).await
    }

    /// One field of every entry that is found, page by page.
    async fn finds(&self, mut asked: Value, field: &str) -> Vec<String> {
        let mut found = Vec::new();
        loop {
            let page = self.post("resources", asked.clone()).await.ok();
            found.extend(texts(&page["resources"], field));
            let Some(cursor) = page.get("next-cursor") else { return found };
            asked["cursor"] = cursor.clone();
        }
    }
}

fn numbered(numbers: std::ops::Range<usize>) -> Vec<Value> {
    numbers
        .map(|n| json!({"id": format!("rs.city.example/meter/{n:05}"), "title": format!("Meter {n}")}))
        .collect()
}

#[tokio::test]
async fn entries_are_checked_replaced_found_and_deleted() {
    let it = Exchange::open().await;
    let lights = json!({"id": "asha@city.example/RS.city.example/lights", "title": " Éclairage ", "api": "/files",
        "description": "वायु गुणवत्ता\r\n北京空气质量", "url": "https://RS.city.example:8443/files/lights", "contact": ""});
    it.asha
        .lists(json!([{"id": LIGHTS, "title": "Old"}, {"id": "rs.city.example/ward/7", "title": "Floods"}]))
        .await
        .ok();
    it.asha.lists([&lights]).await.ok();
    it.second_provider().await.lists(json!([{"id": LIGHTS, "title": "Port floodlights"}])).await.ok();
    let expected = json!({"id": it.lights(), "provider": "asha@city.example", "title": "Éclairage", "api": "/files",
        "description": "वायु गुणवत्ता\n北京空气质量", "url": "https://rs.city.example:8443/files/lights", "access": "yes"});
    assert_eq!(
        it.arun.post("resources", json!({"id": lights["id"]})).await.ok(),
        json!({"resources": [expected]})
    );

    for (field, value) in [
        ("id", "meena@port.example/rs.city.example/a"),
        ("id", "rs.city.example/*"),
        ("id", "rs.city.example/first"),
        ("title", " "),
        ("title", "Air\u{202e}"),
        ("api", "/a/../b"),
        ("url", "http://rs.city.example/a"),
        ("url", "https://rs.city.example.port.example/a"),
        ("url", "https://rs.city.example@port.example/a"),
        ("url", "https://rs.city.example\\@port.example/a"),
        ("url", "https://asha@rs.city.example/a"),
    ] {
        let mut entries =
            json!([{"id": "rs.city.example/first", "title": "A"}, {"id": LIGHTS, "title": "B"}]);
        entries[1][field] = value.into();
        let message = it.asha.lists(entries).await.error(400);
        assert!(message.starts_with(&format!("resources[1].{field}: ")), "{value}: {message}");
    }

    for (asked, titles) in [
        (json!({"limit": 1}), &["Éclairage", "Floods", "Port floodlights"][..]),
        (json!({"search": "FLOOD", "limit": 1}), &["Floods", "Port floodlights"]),
        (json!({"search": "flood", "provider": "Meena@port.example"}), &["Port floodlights"]),
        (json!({"search": "eclairage वायु 空气"}), &["Éclairage"]),
        (json!({"search": "ward 7"}), &["Floods"]),
        (json!({"search": it.lights()}), &["Éclairage"]),
        (json!({"search": "old"}), &[]),
        (json!({"search": "':* | \\ %"}), &[]),
        (json!({"id": it.lights(), "provider": "meena@port.example"}), &[]),
    ] {
        assert_eq!(it.arun.finds(asked.clone(), "title").await, titles, "{asked}");
    }
    it.arun.post("resources", json!({"cursor": "AA"})).await.expect(400);

    let at_port = |port| json!([{"id": "rs:8443/a", "title": "A", "url": format!("https://rs:{port}/a")}]);
    it.asha.lists(at_port(8443)).await.ok();
    it.asha.lists(at_port(443)).await.expect(400);

    it.asha
        .post("resources/delete", json!({"ids": [LIGHTS, "rs:8443/a", "rs.city.example/never"]}))
        .await
        .ok();
    assert_eq!(it.arun.finds(json!({}), "title").await, ["Floods", "Port floodlights"]);
}

#[tokio::test]
async fn access_is_what_a_token_request_would_get_and_a_refusal_leads_to_the_form() {
    let rules =
        "all can access */a if api = /files and method = GET; all can access */b if tokens_per_day < 1";
    let it = Exchange::with_policy(rules).await;
    let id = |name| it.asha.id(&format!("rs.city.example/{name}"));
    let entries =
        ["a", "b", "c", "ward/7"].map(|name| json!({"id": id(name), "title": name, "api": "/files"}));
    it.asha.lists(entries).await.ok();
    it.app.provider("meena@port.example").lists(json!([{"id": LIGHTS, "title": "No policy"}])).await.ok();
    let access = async || it.arun.finds(json!({}), "access").await;
    assert_eq!(access().await, ["yes", "yes", "ask", "ask", "ask"]);
    assert_eq!(it.app.sql("SELECT count(*) FROM token_entries").await, "0");
    it.arun.gets_token(id("b")).await;

    let refused =
        it.arun.asks_for([json!({"id": id("a"), "api": "/files", "method": "GET"}), json!(id("ward/*"))]);
    let refused = refused.await.expect(403).json();
    let (browser, url) = (Browser::new(it.arun.clone()), refused["error"]["request-url"].as_str().unwrap());
    assert!(
        url.ends_with(&format!("/console/requests?side=consumer&itemId={}&reach=group#new", id("ward"))),
        "{url}"
    );
    let form = browser.opens(url).await.expect(200).text();
    assert!(
        form.contains(&format!("value=\"{}\"", id("ward"))) && form.contains("value=\"group\" selected"),
        "{form}"
    );
    let asked = [("do", "ask"), ("itemId", "asha@city.example/rs.city.example/ward"), ("reach", "group")];
    browser.submits("/console/requests", &asked).await.expect(303);
    assert_eq!(access().await, ["yes", "ask", "ask", "pending", "ask"]);
}

#[tokio::test]
async fn a_providers_costly_entries_share_one_budget_on_a_page() {
    let costly = String::from_iter((0..200).map(|n| format!("all can not access * if api = '/x{n}*';")));
    let it = Exchange::with_policy(&format!("{costly} all can access *")).await;
    let mut entries = numbered(0..60);
    entries.iter_mut().for_each(|entry| entry["api"] = format!("/{}", "é".repeat(400)).into());
    entries[59]["api"] = "/quick".into();
    it.asha.lists(entries).await.ok();
    let access = it.arun.finds(json!({"limit": 60}), "access").await;
    assert_eq!([&access[0], &access[58], &access[59]], ["yes", "ask", "yes"]);
    let alone = json!({"id": it.asha.id("rs.city.example/meter/00058")});
    assert_eq!(it.arun.finds(alone, "access").await, ["yes"]);
}

#[tokio::test]
async fn a_provider_lists_10_000_at_most_and_none_once_suspended_with_its_resources() {
    let it = Exchange::open().await;
    it.asha.lists(numbered(0..9_998)).await.ok();
    let replies = join_all((9_998..10_004).map(|n| it.asha.lists(numbered(n..n + 1)))).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(400)), (2, 4));
    it.asha.lists(numbered(0..2)).await.ok();
    assert_eq!(it.arun.finds(json!({"search": "meter 001", "limit": 30}), "id").await.len(), 100);

    it.second_provider().await.lists(numbered(0..101)).await.ok();
    it.app.run(&["admin", "suspend", "asha@city.example", "--with-resources"]).await.ok();
    assert_eq!(it.arun.finds(json!({}), "provider").await, ["meena@port.example"; 101]);
}
