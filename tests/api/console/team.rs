//! The Team page, and acting for a provider on every page.

use super::chromium::Chromium;
use super::*;
use crate::support::{Browser, TestApp};

const MEERA: &str = "meera@city.example";
const FOR_ASHA: &str = "for=asha%40city.example";
const PAGES: [&str; 9] = [
    "/console/policy?",
    "/console/policy/history?",
    "/console/requests?view=access&",
    "/console/tokens?",
    "/console/usage?",
    "/console/people?",
    "/console/people/access?person=arun%40uni.example&",
    "/console/reviews?",
    "/console/team?",
];

/// Asha and Meera are both providers, and Arun has a group, a grant and a token from each.
async fn two_providers() -> (TestApp, Client, Client) {
    let app = TestApp::start().await;
    let (asha, meera) = (app.provider(ASHA), app.provider(MEERA));
    for (provider, word) in [(&asha, "ashas"), (&meera, "meeras")] {
        let id = provider.id(&format!("rs.city.example/{word}"));
        provider.sets_policy("all can not access */closed").await;
        provider.sets_policy(&format!("all can access */{word}")).await;
        provider.post("group/add", json!({"consumer": ARUN, "group": word, "valid-till": 1})).await.ok();
        let grant = json!({"userEmail": ARUN, "itemId": id, "itemType": "RESOURCE"});
        provider.post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok();
        provider.post("acl/reviewers/set", json!({"reviewers": [format!("{word}@lab.example")]})).await.ok();
        provider.adds_member(&format!("{word}@town.example"), "viewer").await;
        app.consumer(ARUN).gets_token(id).await;
    }
    (app, asha, meera)
}

/// The targets of the links and forms below the switch between providers.
fn targets(page: &str) -> Vec<&str> {
    let (before, rest) = page.split_once("aria-label=\"Acting for\"").unwrap();
    let parts = [before.split_once("aria-label=\"Pages\"").unwrap().1, rest.split_once("</nav>").unwrap().1];
    let quoted = parts.into_iter().flat_map(|part| part.split('"'));
    quoted.filter(|text| text.starts_with("/console/") && *text != "/console/leave").collect()
}

#[tokio::test]
async fn every_page_and_form_acts_for_the_named_provider_or_refuses() {
    let (_app, asha, meera) = two_providers().await;
    let add = [("do", "add"), ("consumer", MEERA), ("group", "new"), ("hours", "24")];
    for role in ["stranger", "approver", "viewer", "owner"] {
        if role != "stranger" {
            asha.adds_member(MEERA, role).await;
        }
        for path in PAGES {
            let is_open = match role {
                "stranger" => false,
                "approver" => path.contains("requests") || path.contains("team"),
                _ => true,
            };
            let (by_url, by_header) = (format!("{path}{FOR_ASHA}"), meera.on_behalf_of(ASHA));
            for reply in [meera.get(&by_url).await, by_header.get(path).await] {
                let page = reply.expect(if is_open { 200 } else { 403 }).text();
                assert!(!page.contains("meeras"), "{role} at {path}: {page}");
                let shows_ashas = is_open && (role, path) != ("approver", "/console/team?");
                assert_eq!(page.contains("ashas"), shows_ashas, "{role} at {path}: {page}");
            }
            if is_open {
                let page = meera.reads(&by_url).await;
                assert!(
                    targets(&page).iter().all(|url| url.contains(FOR_ASHA)),
                    "{path}: {:?}",
                    targets(&page)
                );
                assert_eq!(
                    page.matches("role=\"search\"").count(),
                    page.matches("name=\"for\"").count(),
                    "{path}"
                );
            }
        }
        let added = meera.submits(&format!("/console/people?{FOR_ASHA}"), &add).await;
        added.expect(if role == "owner" { 303 } else { 403 });
        let revoked = meera
            .submits(&format!("/console/tokens?{FOR_ASHA}"), &[("do", "revoke-many"), ("id", "found")])
            .await;
        revoked.expect(if role == "owner" { 303 } else { 403 });
    }
    for (provider, groups, is_revoked) in [(&asha, 2, true), (&meera, 1, false)] {
        assert_eq!(provider.post("group/list", json!({})).await.ok().as_array().unwrap().len(), groups);
        assert_eq!(
            provider.post("audit/tokens", json!({"hours": 1})).await.ok()["as-provider"][0]["revoked"],
            is_revoked
        );
    }
    for path in [
        "tokens/new?",
        "keys?",
        "people?view=delegates&",
        "tokens?side=consumer&",
        "usage.csv?side=consumer&",
    ] {
        meera.get(&format!("/console/{path}{FOR_ASHA}")).await.expect(403);
    }
    assert!(meera.reads(&format!("/console/usage.csv?{FOR_ASHA}")).await.contains("ashas"));
    meera.on_behalf_of(ARUN).get(&format!("/console/policy?{FOR_ASHA}")).await.expect(400);
}

#[tokio::test]
async fn removing_all_access_takes_a_member_out_of_the_team_or_does_nothing() {
    let (_app, asha, meera) = two_providers().await;
    asha.adds_member(ARUN, "approver").await;
    let page = format!("/console/people/access?person={ARUN}&{FOR_ASHA}");
    for (role, status, version) in [("editor", 403, 2), ("owner", 303, 3)] {
        asha.adds_member(MEERA, role).await;
        meera.submits(&page, &[("do", "shut-out")]).await.expect(status);
        assert_eq!(asha.policy_in_force().await["version"], version);
        assert_eq!(asha.post("team", json!({})).await.ok().to_string().contains(ARUN), role == "editor");
    }
}

#[tokio::test]
async fn the_console_tells_of_too_few_reviewers_and_of_a_removed_member_who_stays_one() {
    let app = TestApp::start().await;
    let (asha, meera) = (app.provider(ASHA), app.consumer(MEERA));
    asha.post("acl/reviewers/set", json!({"reviewers": [MEERA]})).await.ok();
    let remove = [("do", "remove-member"), ("id", MEERA)];
    for (who, page, form, words) in [
        (
            &meera,
            format!("reviews?{FOR_ASHA}"),
            &[("do", "reviewers"), ("reviewers", "")][..],
            "too few reviewers",
        ),
        (&asha, "team".into(), &remove, "still a reviewer"),
        (&meera, format!("team?{FOR_ASHA}"), &remove, "still a reviewer"),
        (&asha, format!("people/access?person={MEERA}"), &[("do", "shut-out")], "still a reviewer"),
    ] {
        asha.adds_member(MEERA, "owner").await;
        let reply = who.submits(&format!("/console/{page}"), form).await.expect(303);
        assert!(who.reads(reply.header("location").unwrap()).await.contains(words), "{page}");
    }
    asha.adds_member(MEERA, "owner").await;
    let own_group = json!({"consumer": MEERA, "group": "police", "valid-till": 1});
    meera.on_behalf_of(ASHA).post("group/add", own_group).await.ok();
    let page = asha.submits("/console/team", &remove).await.expect(200).text();
    assert!(page.contains("police") && page.contains("meera@city.example is still a reviewer"), "{page}");
}

#[tokio::test]
async fn a_session_without_a_stored_chain_changes_no_team() {
    let app = TestApp::start().await;
    let (asha, browser) = (app.provider(ASHA), Browser::new(app.anonymous()));
    browser.opens(&asha.gets_link().await).await.expect(303);
    let add = |email| [("do", "add-member"), ("email", email), ("role", "owner")];
    browser.submits("/console/team", &add(MEERA)).await.expect(303);
    app.sql("UPDATE console_visits SET chain = NULL").await;
    for (page, form) in [
        ("/console/team".into(), &add(ARUN)[..]),
        ("/console/team".into(), &[("do", "remove-member"), ("id", MEERA)]),
        (format!("/console/people/access?person={MEERA}"), &[("do", "shut-out")]),
    ] {
        assert!(browser.submits(&page, form).await.expect(403).text().contains("before an upgrade"));
    }
    assert_eq!(app.sql("SELECT member FROM team_members").await, MEERA);
}

#[tokio::test]
async fn a_member_finds_waiting_work_and_runs_the_team_in_a_browser() {
    let Some(browser) = Chromium::start().await else { return };
    let app = TestApp::start().await;
    let (asha, meera) = (app.provider(ASHA), app.consumer(MEERA));
    asha.sets_policy("all can not access */closed").await;
    asha.adds_member(MEERA, "owner").await;
    app.consumer(ARUN).requests_access(&asha.id(LIGHTS), "A study").await;
    let other = app.provider("water@city.example");
    other.adds_member(MEERA, "viewer").await;
    other.post("acl/reviewers/set", json!({"reviewers": [MEERA]})).await.ok();
    other.post("acl/set", json!({"policy": "all can access *"})).await.expect(202);

    browser.becomes_a_phone().await;
    browser.opens(&meera.gets_link().await).await;
    browser.sees(".acting [aria-current]", "1 review waiting").await;
    browser.sees(".empty h2", "No requests by you are waiting").await;
    browser
        .sees(".empty a[href*='requests?for=asha']", "Answer 1 request for the data of asha@city.example")
        .await;
    browser.clicks("asha@city.example owner 1 request waiting").await;
    browser.sees("dd", "A study").await;
    browser.fits("acting").await;

    browser.clicks("Policy").await;
    browser.types("Rules", "; all can acess *").await;
    browser.sees("#notes .bad", "access").await;
    browser.clicks("Error, line 1").await;
    browser.types("Rules", "access").await;
    browser.clicks("Review and save…").await;
    browser.clicks("Save and put in force").await;
    browser.sees("[role=status]", "Saved").await;
    browser.clicks("History").await;
    browser.sees("#version-2", "by meera@city.example").await;

    browser.clicks("Team").await;
    browser.types("E-mail address", "anil@city.example").await;
    browser.clicks("Add to the team").await;
    browser.sees("tbody tr", "Viewer").await;
    browser.fits("team").await;
    asha.adds_member("anil@city.example", "editor").await;
    let own_group = json!({"consumer": "anil@city.example", "group": "police", "valid-till": 1});
    app.consumer("anil@city.example").on_behalf_of(ASHA).post("group/add", own_group).await.ok();
    asha.adds_member("anil@city.example", "owner").await;
    app.consumer("anil@city.example").on_behalf_of(ASHA).adds_member("tara@city.example", "viewer").await;
    browser.clicks("Remove").await;
    browser.clicks("Remove from the team").await;
    browser.sees("#kept", "police").await;
    browser.sees("#added-members", "tara@city.example: viewer").await;
    browser.fits("team-removed").await;
    asha.removes_member("tara@city.example").await;
    browser.clicks("Leave").await;
    browser.clicks("Leave the team").await;
    browser.sees("[role=status]", "You have left the team").await;
    assert_eq!(asha.post("team", json!({})).await.ok()["members"], json!([]));
    assert_eq!(browser.errors().await, json!([]));
}
