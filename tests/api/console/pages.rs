//! What the pages show, and what their forms do.

use regex::Regex;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{ARUN, ASHA, LIGHTS};
use crate::support::{Client, Subject, TestApp};

const MARKUP: &str = r#"</textarea>"'><img src=x>"#;

/// The first group of every match.
fn all(pattern: &str, page: &str) -> Vec<String> {
    Regex::new(pattern).unwrap().captures_iter(page).map(|found| found[1].to_owned()).collect()
}

/// Every match on every page of a list.
async fn across_pages(client: &Client, first: &str, pattern: &str) -> Vec<String> {
    let (mut found, mut next) = (Vec::new(), Some(first.to_owned()));
    while let Some(path) = next {
        let page = client.reads(&path).await;
        found.extend(all(pattern, &page));
        next = all(r#"rel="next" href="([^"]*)""#, &page).pop().map(|path| path.replace("&#38;", "&"));
    }
    found
}

fn wrong_fields(page: &str) -> Vec<String> {
    all(r#"name="(\w+)"[^>]* aria-invalid"#, page)
}

#[tokio::test]
async fn users_text_stays_text() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.caller(Subject::person(ARUN, 2).with("gn", MARKUP)));
    let policy = format!("# {MARKUP}\nall can access * if api != '<img src=x>*'");
    asha.post("acl/set", json!({"policy": policy, "comment": MARKUP})).await.expect(200);
    asha.post("group/add", json!({"consumer": ARUN, "group": MARKUP, "valid-till": 1})).await.expect(200);
    arun.requests_access(&asha.id(LIGHTS), MARKUP).await;

    let mut pages = Vec::new();
    for path in ["policy", "policy/history", "requests", "people", "tokens?q=%22%3E%3Cimg+src%3Dx%3E"] {
        pages.push(asha.reads(&format!("/console/{path}")).await);
    }
    let draft =
        [("do", "review"), ("base", "0"), ("policy", &policy), ("consumer", ARUN), ("request", LIGHTS)];
    for path in ["policy", "policy/trial"] {
        pages.push(asha.submits(&format!("/console/{path}"), &draft).await.expect(200).text());
    }
    pages.push(asha.submits("/console/policy/notes", &[("policy", "a can '<img src=x>' b")]).await.text());
    pages.push(asha.submits("/console/people", &[("do", "add"), ("consumer", MARKUP)]).await.text());
    for page in pages {
        assert!(page.contains("&#60;img src=x&#62;") && !page.contains("<img src=x"), "{page}");
    }
    let whole = asha.get("/console/policy/text?version=1").await;
    assert_eq!(whole.header("content-type"), Some("text/plain; charset=utf-8"));
    assert_eq!((whole.header("x-content-type-options"), whole.text()), (Some("nosniff"), policy));
}

#[tokio::test]
async fn a_request_is_tried_with_or_without_a_certificate() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    let policy = "all can access * for 1 minute if cert.class = 2; all can access * for 2 hours";
    let form = [("do", "try"), ("policy", policy), ("consumer", ARUN), ("request", LIGHTS)];
    for (credential, answer) in [("certificate", "Allowed for 2 hours"), ("key", "Allowed for 1 minute")] {
        let form = [&form[..], &[("credential", credential)]].concat();
        let page = asha.submits("/console/policy/trial", &form).await.expect(200).text();
        assert!(page.contains(answer), "{page}");
        assert_eq!(page.contains("the caller has no certificate"), credential == "key", "{page}");
    }
}

#[tokio::test]
async fn an_error_stands_beside_its_field_and_nothing_typed_is_lost() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    let id = app.consumer(ARUN).requests_access(&asha.id(LIGHTS), "research").await;
    let give = [("do", "give"), ("userEmail", ARUN), ("itemId", LIGHTS)];
    let trial = [
        ("do", "try"),
        ("policy", "all can access *"),
        ("consumer", ARUN),
        ("request", LIGHTS),
        ("context", ""),
    ];
    for (page, form, wrong) in [
        ("people", &[("do", "add"), ("consumer", ARUN)][..], ("group", "a,b")),
        ("people?view=delegates", &[("do", "delegate"), ("role", "provider")], ("email", ASHA)),
        ("requests", &[("do", "grant"), ("id", &id)], ("expiryAt", "2020-01-01")),
        ("requests", &[("do", "grant"), ("id", &id)], ("constraints", "[1, 2]")),
        ("requests", &give, ("expiryTime", "2020-01-01")),
        ("requests", &give, ("itemId", "lamps")),
        ("requests?side=consumer", &[("do", "ask")], ("itemId", "no/such")),
        ("policy/trial", &trial, ("context", "contry = IN")),
        ("policy/trial", &trial, ("time", "soon")),
        ("policy/trial", &trial, ("request", "lamps")),
    ] {
        let page =
            asha.submits(&format!("/console/{page}"), &[form, &[wrong]].concat()).await.expect(400).text();
        assert_eq!(wrong_fields(&page), [wrong.0], "{page}");
        assert!(page.contains(wrong.1), "{page}");
    }
    assert_eq!(wrong_fields(&asha.get("/console/tokens?from=9000-01-01").await.expect(400).text()), ["from"]);
    for path in [
        "tokens?cursor=x",
        "tokens?q=%00",
        "requests?cursor=x",
        "people?cursor=-1",
        "policy/history?cursor=x",
    ] {
        let reply = asha.get(&format!("/console/{path}")).await.expect(400);
        assert_eq!(reply.header("content-type"), Some("text/html; charset=utf-8"));
    }
}

#[tokio::test]
async fn two_officers_do_not_overwrite_each_other() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("a can access x").await;
    asha.sets_policy("b can access x").await;
    let save = |seen| [("do", "save"), ("base", "1"), ("if-version", seen), ("policy", "c can access x")];

    let page = asha.submits("/console/policy", &save("1")).await.expect(409).text();
    assert!(page.contains("Version 2 was saved while you worked"), "{page}");
    assert_eq!(all("<mark>([^<]*)", &page), ["b", "c"]);
    assert_eq!(asha.policy_in_force().await["version"], 2);
    asha.submits("/console/policy", &save("2")).await.expect(303);
    assert_eq!(asha.policy_in_force().await["policy"], json!(["c can access x"]));
}

#[tokio::test]
async fn token_filters_reach_every_row_but_only_ones_own() {
    let app = TestApp::start_with("timezone = 'Asia/Kolkata'").await;
    let (asha, bala, arun) = (app.provider(ASHA), app.provider("bala@town.example"), app.consumer(ARUN));
    asha.sets_policy("all can access *").await;
    bala.sets_policy("all can access *").await;
    let oldest = arun.gets_token([asha.id(LIGHTS), bala.id("rs.city.example/hidden")]).await;
    let oldest = hex::encode(Sha256::digest(oldest));
    let meera = app.consumer("meera@lab.example");
    for _ in 0..30 {
        meera.gets_token(asha.id("rs.city.example/air")).await;
    }
    let found = async |client, query: &str| {
        across_pages(client, &format!("/console/tokens?{query}"), "hash is ([0-9a-f]{64})").await
    };
    assert_eq!(found(&asha, "").await.len(), 31);
    for query in ["q=ARUN", "q=lights", &format!("q={oldest}")] {
        assert_eq!(found(&asha, query).await, [oldest.as_str()], "{query}");
    }
    assert_eq!((found(&asha, "q=hidden").await.len(), found(&arun, "q=hidden").await.len()), (0, 1));

    let revoke = [("do", "revoke"), ("id", &oldest)];
    meera.submits("/console/tokens", &revoke).await.expect(400);
    asha.submits("/console/tokens", &revoke).await.expect(303);
    assert_eq!(found(&asha, "state=revoked").await, [oldest.as_str()]);
    assert_eq!((found(&asha, "state=live").await.len(), found(&bala, "state=live").await.len()), (30, 1));
    arun.submits("/console/tokens", &revoke).await.expect(303);
    assert_eq!(found(&bala, "state=live").await.len(), 0);

    // Either side of midnight in Kolkata.
    app.sql(&format!(
        "UPDATE token_entries SET granted_at = '2024-03-01 18:30Z'::timestamptz - (consumer = '{ARUN}')::int * interval '1s'"
    ))
    .await;
    let chart = asha.reads("/console/tokens?from=2024-03-01&to=2024-03-03").await;
    assert_eq!(
        all("<g><title>([^<]*)", &chart),
        ["1 Mar 2024: 1 token", "2 Mar 2024: 30 tokens", "3 Mar 2024: 0 tokens"]
    );
    assert_eq!(found(&asha, "to=2024-03-01").await, [oldest.as_str()]);
}

#[tokio::test]
async fn a_delegate_answers_requests_and_lists_are_whole() {
    let app = TestApp::start().await;
    let (asha, arun, meera) = (app.provider(ASHA), app.consumer(ARUN), app.consumer("meera@city.example"));
    let mut ids = Vec::new();
    for number in 0..30 {
        ids.push(arun.requests_access(&asha.id(&format!("{LIGHTS}/{number}")), "research").await);
    }
    let for_asha = format!("/console/requests?for={ASHA}");
    meera.get(&for_asha).await.expect(403);
    let delegate = [("do", "delegate"), ("email", "meera@city.example"), ("role", "provider")];
    asha.submits("/console/people", &delegate).await.expect(303);
    meera
        .submits(&for_asha, &[("do", "grant"), ("id", &ids[0]), ("expiryAt", "2999-01-31")])
        .await
        .expect(303);
    meera.submits(&for_asha, &[("do", "reject"), ("id", &ids[1])]).await.expect(303);
    arun.submits("/console/requests", &[("do", "withdraw"), ("id", &ids[2])]).await.expect(303);
    let policy = &arun.get("/dx/apd/acl/v1/policies").await.ok()["results"][0];
    assert_eq!([&policy["expiryAt"], &policy["actedBy"]], ["2999-01-31T23:59:59", "meera@city.example"]);

    let items = async |query: &str| {
        across_pages(&meera, &format!("{for_asha}&{query}"), r"<code>rs\.city\.example/lights/(\d+)").await
    };
    assert_eq!(items("").await, (3..30).rev().map(|number| number.to_string()).collect::<Vec<_>>());
    assert_eq!((items("view=requests").await.len(), items("q=LIGHTS/3").await), (30, vec!["3".into()]));
    assert_eq!(items("view=active").await, ["0"]);
    let end = [("do", "end"), ("id", policy["policyId"].as_str().unwrap())];
    asha.submits("/console/requests", &end).await.expect(303);
    assert_eq!((items("view=active").await.len(), items("view=access").await.len()), (0, 1));
}

#[tokio::test]
async fn members_are_added_listed_and_removed() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    let add = async |consumer: &str, group, hours| {
        asha.submits(
            "/console/people",
            &[("do", "add"), ("consumer", consumer), ("group", group), ("hours", hours)],
        )
        .await
    };
    for number in 0..27 {
        add(&format!("p{number}@city.example"), "Police", "24").await.expect(303);
    }
    add(ARUN, "staff", "8760").await.expect(303);
    add(ARUN, "staff", "87600").await.expect(400);
    let members = async || across_pages(&asha, "/console/people", "<td><strong><a [^>]*>([^<]*)").await;
    assert_eq!(members().await.len(), 28);
    let remove = [("do", "remove"), ("id", "p3@city.example"), ("group", "police")];
    asha.submits("/console/people", &remove).await.expect(303);
    assert_eq!(members().await.len(), 27);
    asha.submits("/console/people", &[("do", "empty"), ("id", "police")]).await.expect(303);
    assert_eq!(members().await, [ARUN]);
}

#[tokio::test]
async fn a_grant_that_a_rule_overrides_says_so() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("*@uni.example can not access *").await;
    let given =
        asha.submits("/console/requests", &[("do", "give"), ("userEmail", ARUN), ("itemId", LIGHTS)]).await;
    let page = asha.reads(given.expect(303).header("location").unwrap()).await;
    assert!(page.contains("your policy overrides it") && !page.contains("can now get tokens"), "{page}");
}
