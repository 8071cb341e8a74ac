//! `tokens_per_day`, which a commit checks without the node having read it.

use futures_util::future::join_all;

use super::Exchange;

#[tokio::test]
async fn every_operator_turns_at_its_own_count() {
    let it = Exchange::open().await;
    for (number, (test, granted)) in [
        ("< 3", 3),
        ("<= 3", 4),
        ("< 2.5", 3),
        ("!= 2", 2),
        ("= 0", 1),
        ("in (0, 1, 2, 4)", 3),
        ("< 0.2e1", 2),
        ("> -1 and not tokens_per_day >= 2", 2),
        ("< 1e30 and not tokens_per_day > 1.9", 2),
        ("> 0", 0),
    ]
    .into_iter()
    .enumerate()
    {
        it.asha.sets_policy(&format!("all can access * if tokens_per_day {test}")).await;
        let id = it.asha.id(&format!("rs.city.example/{number}"));
        for turn in 0..6 {
            assert_eq!(
                it.arun.asks_for(&id).await.status,
                if turn < granted { 200 } else { 403 },
                "{test}, {turn}"
            );
        }
    }
}

#[tokio::test]
async fn concurrent_requests_get_each_tiers_lifetime_exactly_as_often_as_it_says() {
    let tiers = "all can access * for 9 hours if tokens_per_day < 4; all can access * for 1 hour if tokens_per_day < 11";
    let it = Exchange::with_policy(tiers).await;
    let replies = join_all((0..30).map(|_| it.ask())).await;
    let lasting = |hours: u32| replies.iter().filter(|it| it.json()["expires-in"] == hours * 3600).count();
    assert_eq!((lasting(9), lasting(1), replies.iter().filter(|it| it.status == 403).count()), (4, 7, 19));
}

#[tokio::test]
async fn a_refusal_for_too_few_tokens_does_not_rest_on_an_old_count() {
    let policy = "all can access * if api = '/first'; all can access * if tokens_per_day >= 2";
    let it = Exchange::with_policy(policy).await;
    let twin = it.app.twin().await;
    for _ in 0..2 {
        it.ask().await.expect(403);
        twin.client(it.arun.party())
            .gets_token(serde_json::json!({"id": it.lights(), "api": "/first"}))
            .await;
    }
    it.ask().await.expect(200);
}

#[tokio::test]
async fn patterns_that_do_not_overlap_do_not_use_up_each_others_tokens() {
    let it = Exchange::with_policy("all can access * if tokens_per_day < 1").await;
    let ids = Vec::from_iter((100..160).map(|n| it.asha.id(&format!("rs.city.example/{n}/*"))));
    for status in [200, 403] {
        let replies = join_all(ids.iter().map(|id| it.arun.asks_for(id))).await;
        assert_eq!(Vec::from_iter(replies.iter().map(|reply| reply.status)), [status; 60]);
    }
}

#[tokio::test]
async fn a_request_for_several_ids_counts_once_for_each_and_once_for_a_pattern_around_them() {
    let it = Exchange::with_policy("all can access * if tokens_per_day < 2").await;
    let ask = async |names: &[&str]| {
        let ids = names.iter().map(|name| it.asha.id(&format!("rs.city.example/{name}")));
        it.arun.asks_for(Vec::from_iter(ids)).await.status
    };
    assert_eq!([ask(&["a/1", "a/2"]).await, ask(&["a/*"]).await, ask(&["a/*"]).await], [200, 200, 403]);
    assert_eq!([ask(&["a/1"]).await, ask(&["a/3"]).await, ask(&["a/3"]).await], [403, 200, 403]);
    assert_eq!([ask(&["b", "c"]).await, ask(&["b", "d"]).await, ask(&["b"]).await], [200, 200, 403]);
    assert_eq!([ask(&["c", "d"]).await, ask(&["c"]).await], [200, 403]);
}

#[tokio::test]
async fn a_wildcards_count_is_only_the_most_that_its_parts_have() {
    let it = Exchange::with_policy(
        "all can access */cctv for 1 minute if tokens_per_day < 2; all can access * for 1 year",
    )
    .await;
    it.token().await;
    it.token().await;
    assert_eq!(it.arun.asks_for(it.asha.id("rs.city.example/*")).await.ok()["expires-in"], 60);
}

/// Each needs more rows, or more bytes of names, than a batch reads.
#[tokio::test]
async fn counts_that_are_too_large_for_a_batch_are_exact_too() {
    let it = Exchange::with_policy("all can access * if tokens_per_day < 150").await;
    let id = |name: String| it.asha.id(&format!("rs.city.example/{name}"));
    for n in 0..149 {
        it.arun.gets_token(id(format!("many/{n}"))).await;
    }
    for status in [200, 403] {
        it.arun.asks_for(id("many/*".into())).await.expect(status);
    }
    it.asha.sets_policy("all can access * if tokens_per_day < 1").await;
    let long = Vec::from_iter((0..100).map(|n| id(format!("long/{n:0100}/*"))));
    for (ids, status) in [(&long[..], 200), (&long[..], 403), (&long[..1], 403)] {
        it.arun.asks_for(ids).await.expect(status);
    }
}
