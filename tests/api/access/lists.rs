//! Sides, order and pages.

use super::*;

async fn pages(user: &User, path: &str, limit: usize, field: &str) -> Vec<Vec<String>> {
    let (mut pages, mut cursor) = (Vec::new(), String::new());
    loop {
        let page = user.get(&format!("{path}?limit={limit}{cursor}")).await.ok();
        let rows = page["results"].as_array().unwrap();
        pages.push(rows.iter().map(|row| row[field].as_str().unwrap().to_owned()).collect());
        match page.get("nextCursor") {
            Some(next) => cursor = format!("&cursor={}", next.as_str().unwrap()),
            None => return pages,
        }
    }
}

#[tokio::test]
async fn one_person_sees_both_sides_and_each_row_once() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let ravi = User::from(app.provider("ravi@city.example"));
    let given = asha.allows(ARUN, &asha.item("a")).await.id();
    let received = ravi.allows(ASHA, &ravi.item("b")).await.id();
    let own = asha.allows(ASHA, &asha.item("c")).await.id();
    asha.deletes(POLICIES, &given).await.ok();

    let ids = async |query: &str| asha.column(&format!("{POLICIES}{query}"), "policyId").await;
    assert_eq!(ids("").await, [&*given, &own, &received]);
    assert_eq!(ids("?role=provider").await, [&*given, &own]);
    assert_eq!(ids("?role=consumer").await, [&*own, &received]);
    arun.get(&format!("{POLICIES}?role=provider")).await.fails(401);
}

#[tokio::test]
async fn pages_lose_and_repeat_nothing() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    // A batch's rows share one time.
    let entries: Vec<_> = (0..6).map(|n| entry(ARUN, &asha.item(&format!("held/{n}")))).collect();
    asha.post(POLICIES, json!({ "request": entries })).await.ok();
    for n in 0..5 {
        arun.asks(&asha.item(&n.to_string())).await.ok();
        asha.appoints(&format!("deputy{n}@city.example"), "provider").await.ok();
    }
    arun.appoints(ASHA, "consumer").await.ok();

    for (path, field, sizes) in [
        (POLICIES, "policyId", [2, 2, 2]),
        (REQUESTS, "requestId", [2, 2, 1]),
        (DELEGATIONS, "id", [2, 2, 2]),
    ] {
        let pages = pages(&asha, path, 2, field).await;
        assert_eq!(pages.iter().map(Vec::len).collect::<Vec<_>>(), sizes);
        assert_eq!(pages.concat(), asha.column(path, field).await);
    }
    for query in [
        "limit=0",
        "limit=10001",
        "limit=-1",
        "limit=many",
        "role=admin",
        "cursor=x",
        "cursor=%00",
        &format!("cursor={}", "f".repeat(32)),
    ] {
        let detail = asha.get(&format!("{POLICIES}?{query}")).await.fails(400);
        assert!(detail.contains(query.split('=').next().unwrap()), "{detail}");
    }
}

#[tokio::test]
async fn a_page_is_bounded_in_rows_and_in_bytes() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let entries: Vec<_> = (0..10_001).map(|n| entry(ARUN, &asha.item(&n.to_string()))).collect();
    asha.post(POLICIES, json!({ "request": entries })).await.ok();
    let sizes = |pages: Vec<Vec<String>>| pages.iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!(sizes(pages(&arun, POLICIES, 10_000, "policyId").await), [10_000, 1]);

    let bulky = json!({"additionalInfo": {"plan": "x".repeat(250_000)}});
    for n in 0..36 {
        arun.asks_with(&asha.item(&format!("new/{n}")), bulky.clone()).await.ok();
    }
    assert_eq!(sizes(pages(&asha, REQUESTS, 100, "requestId").await), [34, 2]);
}
