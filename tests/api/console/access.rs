//! The Access page, revoking many tokens, and a consumer's own token.

use super::chromium::{Chromium, ENTER, SPACE};
use super::*;
use crate::support::TestApp;

const MEERA: &str = "meera@lab.example";
const CCTV: &str = "rs.city.example/cctv/7";

/// Arun has a rule, a group, a grant and a delegation from Asha; Meera is in another group.
async fn exchange() -> (TestApp, Client, Client) {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy(&format!(
        "eve@uni.example can not access *;\n*@uni.example, {MEERA} can access {LIGHTS} for 1 day;
all can access rs.city.example/cctv/* if consumer-in-group(police)"
    ))
    .await;
    for (consumer, group) in [(ARUN, "police"), (ARUN, "<b>choir</b>"), (MEERA, "press")] {
        asha.post("group/add", json!({"consumer": consumer, "group": group, "valid-till": 24})).await.ok();
    }
    let grant =
        json!({"userEmail": ARUN, "itemId": asha.id("rs.city.example/air"), "itemType": "RESOURCE_GROUP"});
    asha.post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok();
    asha.post("/dx/apd/acl/v1/delegations", json!({"email": ARUN, "role": "provider"})).await.ok();
    (app, asha, arun)
}

#[tokio::test]
async fn the_page_shows_only_what_bears_on_the_question_and_only_to_its_provider() {
    let (app, asha, arun) = exchange().await;
    arun.gets_token(asha.id("rs.city.example/cctv/*")).await;
    arun.gets_token(asha.id(LIGHTS)).await;
    app.consumer(MEERA).gets_token(asha.id(LIGHTS)).await;
    let shows = async |client: &Client, query: &str, shown: &[&str], hidden: &[&str]| {
        let page = client.reads(&format!("/console/people/access?{query}")).await;
        assert!(
            shown.iter().all(|text| page.contains(text)) && !hidden.iter().any(|text| page.contains(text)),
            "{page}"
        );
    };
    shows(
        &asha,
        &format!("resource={CCTV}"),
        &["eve@", "group=police", "1 live token"],
        &["1 day", MEERA, "choir", "/air"],
    )
    .await;
    shows(
        &asha,
        "resource=rs.city.example/air/pm10",
        &["everything beneath it", "0 live tokens"],
        &["police"],
    )
    .await;
    shows(
        &asha,
        &format!("person={ARUN}"),
        &["choir", "/air", "act for you", "2 live tokens", "2 tokens, 0 calls"],
        &["eve@", "<b>", "press"],
    )
    .await;
    let ravi = app.provider("ravi@town.example");
    shows(
        &ravi,
        &format!("person={ARUN}"),
        &["0 live tokens", "No rule", "0 tokens, 0 calls"],
        &["police", "/air", "act for you"],
    )
    .await;
    ravi.get(&format!("/console/people/access?resource={}", asha.id(CCTV))).await.expect(403);
    asha.get("/console/people/access?person=nobody").await.expect(400);
    arun.get("/console/people/access").await.expect(403);
}

#[tokio::test]
async fn a_provider_revokes_many_tokens_and_removes_a_person_by_keyboard_on_a_phone() {
    let Some(browser) = Chromium::start().await else { return };
    let (app, asha, arun) = exchange().await;
    let (meera, server) = (app.consumer(MEERA), app.resource_server("rs.city.example"));
    let mut tokens = vec![arun.gets_token(asha.id(CCTV)).await, arun.gets_token(asha.id(LIGHTS)).await];
    for _ in 0..3 {
        tokens.push(meera.gets_token(asha.id(LIGHTS)).await);
    }
    let live = async || {
        let replies =
            futures_util::future::join_all(tokens.iter().map(|token| server.introspects(token))).await;
        Vec::from_iter(replies.iter().map(|reply| reply.status == 200))
    };
    browser.becomes_a_phone().await;
    browser.opens(&asha.gets_link().await).await;
    browser.sees("#prefix", &asha.provider_id()).await;

    browser.tabs_to("Tokens", ENTER).await;
    browser.sees("h1", "Tokens").await;
    browser.fits("tokens").await;
    browser.tabs_to("Tick the token", SPACE).await;
    browser.tabs_to("Revoke the ticked", ENTER).await;
    browser.sees("[role=status]", "The tokens are revoked").await;
    assert_eq!(live().await, [true, true, true, true, false]);
    browser.tabs_to("Search", &format!("meera{ENTER}")).await;
    browser.sees("figcaption", "3 tokens issued").await;
    browser.tabs_to("Revoke all that match", ENTER).await;
    browser.fits("revoke-all").await;
    browser.tabs_to("Revoke them all", ENTER).await;
    browser.sees("[role=status]", "The tokens are revoked").await;
    assert_eq!(live().await, [true, true, false, false, false]);

    browser.tabs_to("People", ENTER).await;
    browser.sees("h1", "People").await;
    browser.tabs_to("Access", ENTER).await;
    browser.sees("label", "Who can reach this resource?").await;
    browser.tabs_to("Who can reach this resource?", &format!("{CCTV}{ENTER}")).await;
    browser.sees("#groups", ARUN).await;
    browser.fits("resource").await;
    browser.tabs_to(ARUN, ENTER).await;
    browser.sees("#tokens", "2 live tokens").await;
    browser.fits("person").await;
    let tagged = app.consumer("arun+app@uni.example");
    let tagged_token = tagged.gets_token(asha.id(LIGHTS)).await;
    browser.tabs_to("Remove all access", ENTER).await;
    browser.fits("remove").await;
    browser.tabs_to("Remove their access", ENTER).await;
    browser.sees("[role=status]", "Their access is removed").await;
    browser.sees("#rules", &format!("{ARUN}, arun+*@uni.example can not access *")).await;
    browser.sees("#groups", "In none of your groups").await;
    browser.sees("#grants", "None is active").await;
    assert_eq!(live().await, [false; 5]);
    arun.asks_for(asha.id(LIGHTS)).await.expect(403);
    tagged.asks_for(asha.id(LIGHTS)).await.expect(403);
    app.resource_server("rs.city.example").introspects(&tagged_token).await.expect(403);
    meera.gets_token(asha.id(LIGHTS)).await;
    asha.get("/dx/apd/acl/v1/delegations").await.expect(404);
    assert_eq!(browser.errors().await, json!([]));
}

#[tokio::test]
async fn a_consumer_names_the_provider_by_address_and_gets_a_token_by_keyboard_on_a_phone() {
    let Some(browser) = Chromium::start().await else { return };
    let (app, asha, arun) = exchange().await;
    browser.becomes_a_phone().await;
    browser.opens(&arun.gets_link().await).await;
    browser.tabs_to("Resource id", &format!("{ASHA}/rs.city.example/buses{ENTER}")).await;
    browser.sees("[role=status]", "Your request is with the provider").await;
    let requests = asha.get("/dx/apd/acl/v1/policies/requests").await.ok();
    assert_eq!(requests["results"][0]["itemId"], asha.id("rs.city.example/buses"));

    browser.tabs_to("Tokens", ENTER).await;
    browser.sees("h1", "Tokens").await;
    browser.tabs_to("Get a token", ENTER).await;
    browser.sees("h1", "Get a token").await;
    browser.tabs_to("Resource", &format!("{ASHA}/{LIGHTS}{ENTER}")).await;
    browser.sees("[role=status]", "It lasts 1 day").await;
    browser.fits("token").await;
    let command = browser.text_of("#command").await;
    let token = command
        .strip_prefix("curl -H 'token: ")
        .unwrap()
        .strip_suffix(&format!("' https://{LIGHTS}"))
        .unwrap();
    assert_eq!(app.resource_server("rs.city.example").introspects(token).await.ok()["consumer"], ARUN);
    assert_eq!(browser.errors().await, json!([]));

    let refused = arun
        .submits("/console/tokens/new", &[("do", "get"), ("resource", &asha.id("rs.city.example/buses"))])
        .await;
    assert!(refused.expect(403).text().contains("You may not access"));
}

#[tokio::test]
async fn a_token_is_found_by_any_pattern_that_overlaps_its_own() {
    let app = crate::support::TestApp::start().await;
    let (asha, arun, server) =
        (app.provider(ASHA), app.consumer(ARUN), app.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let mut tokens = Vec::new();
    for name in ["*/7", "cctv/*.jpg", "air/*", "cctv_*"] {
        tokens.push(arun.gets_token(asha.id(&format!("rs.city.example/{name}"))).await);
    }
    for (name, count) in [("cctv/*", 2), ("*.jpg", 3), ("cctv/7", 1), ("cctvx1", 0), ("noise/*.csv", 0)] {
        let found = asha.post("acl/who", json!({"id": format!("rs.city.example/{name}")})).await.ok();
        assert_eq!(found["live-tokens"], count, "{name}");
    }

    let live = async || {
        let replies = futures_util::future::join_all(tokens.iter().map(|it| server.introspects(it))).await;
        Vec::from_iter(replies.iter().map(|reply| reply.status == 200))
    };
    let revoke_found = [("do", "revoke-many"), ("id", "found")];
    asha.submits("/console/people/access?resource=rs.city.example/cctv/*", &revoke_found).await.expect(303);
    assert_eq!(live().await, [false, false, true, true]);
    asha.submits("/console/tokens?q=rs.city.example/%25%5C!*", &revoke_found).await.expect(303);
    asha.submits("/console/tokens?q=*@port.example", &revoke_found).await.expect(303);
    asha.submits("/console/tokens?q=rs.city.example/air/9", &revoke_found).await.expect(303);
    assert_eq!(live().await, [false, false, false, true]);
}
