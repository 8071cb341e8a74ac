//! Tokens are counted later where no rule tests `tokens_per_day`, and nobody can tell.

use futures_util::future::join_all;
use serde_json::json;

use super::Exchange;
use crate::support::eventually;

const COUNTED: &str = "SELECT coalesce(sum(tokens), 0) FROM daily_counts";

impl Exchange {
    async fn awaits_adding_up(&self) {
        let waiting = "SELECT count(*) > 0 FROM pg_stat_activity
                       WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE '%queued_counts%'";
        eventually("the queue is being added up", async || self.app.sql(waiting).await == "t").await;
    }
}

#[tokio::test]
async fn a_new_daily_limit_counts_the_tokens_from_before_it() {
    let it = Exchange::with_policy("all can access *").await;
    let other = it.app.twin().await;
    let elsewhere = other.consumer(super::ARUN);
    let holder = it.app.database().hold("LOCK daily_counts IN SHARE MODE").await;
    for names in [&["a"][..], &["a", "b"], &["*"]] {
        it.token(names).await;
    }
    assert_eq!(it.app.sql("SELECT count(*) FROM queued_counts").await, "3");
    it.asha.sets_policy("all can access * if tokens_per_day < 5").await;
    let asking =
        join_all([&it.arun, &elsewhere].repeat(10).into_iter().map(|arun| arun.asks_for(it.id("a"))));
    let release = async {
        it.awaits_adding_up().await;
        drop(holder);
    };
    let (replies, ()) = tokio::join!(asking, release);
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(403)), (2, 18));
}

#[tokio::test]
async fn one_request_counts_at_once_for_a_provider_with_a_limit_and_later_for_another() {
    let it = Exchange::with_policy("all can access *").await;
    let bela = it.app.provider("bela@city.example");
    bela.sets_policy("all can access * if tokens_per_day < 2").await;
    let both = json!([it.id("a"), bela.id("rs.city.example/a")]);
    for status in [200, 200, 403] {
        it.arun.asks_for(both.clone()).await.expect(status);
    }
    assert_eq!(it.by_name().await, json!({"a": [2, 0, 0]}));
    assert_eq!(it.app.sql(COUNTED).await, "4");
}

#[tokio::test]
async fn reports_that_race_each_see_every_token_once() {
    let it = Exchange::with_policy("all can access *").await;
    for round in 1..=3 {
        join_all((0..20).map(|_| it.token(&["a"]))).await;
        let own = async { it.arun.post("usage", json!({"by": []})).await.ok()["rows"][0]["tokens"].take() };
        let (own, first, second) = tokio::join!(own, it.by_name(), it.by_name());
        assert_eq!([&own, &first["a"][0], &second["a"][0]], [20 * round; 3]);
    }
}

#[tokio::test]
async fn the_queue_outlives_a_killed_node_and_empties_unasked() {
    let mut it = Exchange::with_policy("all can access *").await;
    join_all((0..7).map(|_| it.token(&["a"]))).await;
    it.app.kill();
    it.app.restart().await;
    eventually("the queue is empty", async || it.app.sql("SELECT count(*) FROM queued_counts").await == "0")
        .await;
    assert_eq!(it.app.sql(COUNTED).await, "7");
}

#[tokio::test]
async fn a_limit_that_comes_and_goes_under_load_loses_no_count() {
    let it = Exchange::with_policy("all can access *").await;
    let ask = join_all((0..8).map(|_| async {
        for _ in 0..15 {
            it.token(&["a"]).await;
        }
    }));
    let toggle = async {
        for policy in ["all can access * if tokens_per_day < 121", "all can access *"].repeat(4) {
            it.asha.sets_policy(policy).await;
        }
    };
    tokio::join!(ask, toggle);
    it.asha.sets_policy("all can access * if tokens_per_day < 121").await;
    for status in [200, 403] {
        it.arun.asks_for(it.id("a")).await.expect(status);
    }
}

#[tokio::test]
async fn a_report_adds_up_a_queue_that_is_too_long_for_one_statement() {
    let it = Exchange::with_policy("all can access *").await;
    let fill = format!(
        "INSERT INTO queued_counts (day, provider, consumers, resources)
         SELECT current_date - 2, '{}', '{{arun@uni.example}}', '{{rs.city.example/a}}' FROM generate_series(1, 33000)",
        it.asha.provider_id()
    );
    it.app.sql(&fill).await;
    assert_eq!(it.by_name().await, json!({"a": [33_000, 0, 0]}));
}
