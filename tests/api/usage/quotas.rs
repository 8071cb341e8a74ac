//! Quotas at each door. The model in `model/quotas` tries their sums.

use reqwest::Method;
use serde_json::json;

use super::{ARUN, Exchange, HOST, POLICIES};
use crate::support::Reply;

#[tokio::test]
async fn each_door_refuses_a_spent_quota_in_its_own_way_and_none_counts_that_as_a_failure() {
    let limits = "limits = { requests_per_second = 20, exempt = [] }";
    let it = Exchange::with(limits, "all can access * up to 4 calls per day, 5 GB per month").await;
    let signs = async || {
        let form = [("grant_type", "client_credentials"), ("scope", &it.id("a"))];
        Reply::to(it.arun.request(Method::POST, "/oauth/token").form(&form)).await
    };
    let token = signs().await.ok()["access_token"].as_str().unwrap().to_owned();
    let forward = async || {
        let request = it.server.request(Method::GET, &format!("forward/{}", it.asha.provider_id()));
        Reply::to(
            request.bearer_auth(&token).header("x-forwarded-method", "GET").header("x-forwarded-uri", "/a"),
        )
        .await
    };
    assert_eq!(
        it.server.introspects(&token).await.ok()["request"][0]["quotas"],
        json!([
            {"limit": 4, "unit": "calls", "per": "day", "left": 3},
            {"limit": 5_000_000_000_u64, "unit": "bytes", "per": "month", "left": 5_000_000_000_u64},
        ])
    );
    assert_eq!(it.oauth_introspect(&token).await["authorization_details"][0]["quotas"][0]["left"], 2);
    it.authorize(&token, "a").await.expect(200);
    forward().await.expect(200);

    let wait = |reply: &Reply| reply.header("retry-after").unwrap().parse::<u32>().unwrap();
    let rush = (0..40).map(async |_| {
        for (reply, status) in [
            (it.server.introspects(&token).await, 429),
            (it.authorize(&token, "a").await, 403),
            (forward().await, 403),
        ] {
            assert!((10 * 3600..=12 * 3600).contains(&wait(&reply)));
            assert!(reply.error(status).contains("4 calls per day"));
        }
        assert_eq!(it.oauth_introspect(&token).await, json!({"active": false}));
    });
    futures_util::future::join_all(rush).await;
    let refusal = signs().await.expect(400).json();
    assert_eq!(refusal["error"], "invalid_scope");
    assert!(refusal["error_description"].as_str().unwrap().contains("4 calls per day"));
    it.token(&["a"]).await;
    assert_eq!(it.by_name().await, json!({"a": [2, 4, 0]}));
}

#[tokio::test]
async fn calls_through_a_token_without_the_quota_count_toward_it_before_and_after() {
    let it = Exchange::with_policy("all can access *").await;
    let old = it.token(&["ward/1", "cctv"]).await;
    it.server.introspects(&old).await.ok();
    it.asha.sets_policy("all can access */ward/* up to 10 calls a day").await;
    let new = it.token(&["ward/2"]).await;
    assert_eq!(it.left(&new).await, json!([[8]]));
    assert_eq!(it.left(&old).await, json!([[], []]));
    it.awaits_calls(5).await;
    assert_eq!(it.left(&new).await, json!([[6]]));
}

#[tokio::test]
async fn calls_that_this_node_has_not_written_yet_count_toward_a_quota_at_once() {
    let it =
        Exchange::with_policy("all can access * up to 50 calls per day if api = \"/q\"; all can access *")
            .await;
    let capped = it.arun.gets_token(json!({"id": it.id("lag"), "api": "/q"})).await;
    let free = async |names: Vec<String>| {
        let entries = names.iter().map(|name| json!({"id": it.id(name), "api": "/f"}));
        it.arun.gets_token(Vec::from_iter(entries)).await
    };
    let (one, many) = (free(vec!["lag".into()]).await, free((0..40).map(|n| n.to_string()).collect()).await);
    assert_eq!(it.left(&capped).await, json!([[49]]));
    assert_eq!(it.left(&one).await, json!([[]]));
    assert_eq!(it.left(&capped).await, json!([[47]]));
    it.server.introspects(&many).await.ok();
    assert_eq!(it.left(&capped).await, json!([[6]]));
    for _ in 0..10 {
        it.server.introspects(&one).await.ok();
    }
    it.server.introspects(&capped).await.expect(429);
}

#[tokio::test]
async fn a_day_starts_afresh_and_a_month_does_not() {
    let mut it =
        Exchange::with_policy("all can access * for 1 day up to 2 calls a day and 3 calls a month").await;
    let token = it.token(&["a"]).await;
    assert_eq!([it.left(&token).await, it.left(&token).await], [json!([[1, 2]]), json!([[0, 1]])]);
    it.server.introspects(&token).await.expect(429);
    // To another day of the same month.
    let step = "CASE WHEN date_part('day', day) = 1 THEN 1 ELSE -1 END";
    it.app.sql(&format!("UPDATE daily_usage SET day = day + {step}; DELETE FROM quota_counters")).await;
    assert_eq!(it.left(&token).await, json!([[1, 0]]));
    it.app.restart().await;
    assert!(it.server.introspects(&token).await.error(429).contains("3 calls per month"));
}

#[tokio::test]
async fn an_id_counts_once_in_a_call_and_a_revocation_at_another_node_holds_at_once() {
    let it = Exchange::with_policy("all can access * up to 2 calls a day").await;
    let token = it
        .arun
        .gets_token(json!([{"id": it.id("a"), "api": "/one"}, {"id": it.id("a"), "api": "/two"}]))
        .await;
    let doomed = it.token(&["b"]).await;
    it.server.introspects(&doomed).await.ok();
    it.app
        .twin()
        .await
        .client(it.arun.party())
        .post("token/revoke", json!({ "tokens": [doomed] }))
        .await
        .ok();
    it.server.introspects(&doomed).await.expect(403);
    assert_eq!(it.left(&token).await, json!([[0], [0]]));
}

#[tokio::test]
async fn a_quota_on_an_expression_or_a_long_list_covers_just_those_at_any_node() {
    let list = Vec::from_iter((0..3000).map(|n| format!("{HOST}/r{n}"))).join(", ");
    let policy = format!(
        r"all can access /\/ward.[0-9]$/::regex up to 5 calls a day; all can access {list} up to 900 calls a day; all can access *"
    );
    let it = Exchange::with("policy.allow_regex = true", &policy).await;
    let records = ["ward-1", "ward-x", "r2999", "r3000"].map(|name| it.record(name, json!({"calls": 1})));
    it.token(&["ward-1", "ward-x", "r2999", "r3000"]).await;
    it.report(&records).await.ok();
    let names = Vec::from_iter((0..1000).map(|n| format!("r{n}")));
    let (ward, many) =
        (it.token(&["ward-2"]).await, it.token(&Vec::from_iter(names.iter().map(String::as_str))).await);
    let other = it.app.twin().await;
    let it = Exchange { server: other.resource_server(HOST), ..it };
    assert_eq!(it.left(&ward).await, json!([[3]]));
    assert_eq!(it.left(&many).await, json!(vec![[0]; 899]));
}

#[tokio::test]
async fn an_access_policy_has_its_quota_and_a_wildcard_those_of_the_narrower_ones_too() {
    let it = Exchange::with_policy("nobody@uni.example can access *").await;
    let grant = |name: &str, kind: &str, quota: &str| json!({"userEmail": ARUN, "itemId": it.id(name), "itemType": kind, "quota": quota});
    for (quota, named) in
        [("", "its end"), ("5 calls per week", "`month`"), ("5 calls a day; all can access *", "`;`")]
    {
        let request = [grant("a", "RESOURCE", "1 call a day"), grant("b", "RESOURCE", quota)];
        let detail =
            it.asha.post(POLICIES, json!({ "request": request })).await.expect(400).json()["detail"].take();
        assert!(
            detail.as_str().is_some_and(|it| it.starts_with("request[1]: quota") && it.contains(named)),
            "{detail}"
        );
    }
    it.asha
        .post(POLICIES, json!({"request": [grant("ward", "RESOURCE_GROUP", "up to 10 calls a day")]}))
        .await
        .ok();
    let requests = format!("{POLICIES}/requests");
    let asked =
        it.arun.post(&requests, json!({"itemId": it.id("ward/7"), "itemType": "RESOURCE"})).await.ok();
    let decision =
        json!({"requestId": asked["results"][0]["id"], "status": "granted", "quota": "2 calls per day"});
    Reply::to(it.asha.request(Method::PUT, &requests).json(&decision)).await.ok();
    for path in [POLICIES, &requests] {
        assert!(it.arun.get(path).await.expect(200).text().contains(r#""quota":"2 calls per day""#));
    }

    assert_eq!(it.left(&it.token(&["ward/1"]).await).await, json!([[9]]));
    assert_eq!(it.left(&it.token(&["ward/7"]).await).await, json!([[1]]));
    let wide = it.token(&["ward/*"]).await;
    assert_eq!(it.left(&wide).await, json!([[7, 0]]));
    it.authorize(&wide, "ward/7").await.expect(403);
    assert_eq!(it.left(&it.token(&["ward"]).await).await, json!([[6]]));
}

#[tokio::test]
async fn counters_that_are_too_costly_to_keep_up_are_made_again_and_stay_exact() {
    let patterns = Vec::from_iter((0..5000).map(|n| format!("*/ward-{n}/*"))).join(", ");
    let it = Exchange::with_policy(&format!("all can access {patterns} up to 9 calls a day")).await;
    let token = it.token(&["ward-7/a"]).await;
    assert_eq!(it.left(&token).await, json!([[8]]));
    it.token(&["ward-8/a"]).await;
    it.report(&["ward-8/a", "bus"].map(|name| it.record(name, json!({"calls": 2})))).await.ok();
    assert_eq!(it.app.sql("SELECT count(*) FROM quota_counters").await, "0");
    assert_eq!(it.left(&token).await, json!([[5]]));
}
