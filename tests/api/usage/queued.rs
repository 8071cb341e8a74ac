//! Tokens are counted later where no rule tests `tokens_per_day`, and nobody can tell.

use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;
use sqlx::Executor;

use super::Exchange;
use crate::support::eventually;

const COUNTED: &str = "SELECT coalesce(sum(tokens), 0) FROM daily_counts";

/// Rows that one transaction wrote share their `xmin`.
const TRANSACTIONS: &str = "SELECT count(DISTINCT xmin::text) FROM daily_counts";

impl Exchange {
    /// Queues a token of Arun and one of Bela, both of two days ago, at each of `p1.example/0…0`, `p2.example/0…0`, ….
    async fn queue_at_providers(&self, providers: u32) {
        let fill = format!(
            "INSERT INTO queued_counts (day, provider, consumers, resources)
             SELECT current_date - 2, 'p' || n || '.example/' || repeat('0', 40), '{{arun@uni.example, bela@uni.example}}',
                    '{{rs.city.example/a, rs.city.example/a}}' FROM generate_series(1, {providers}) n"
        );
        self.app.sql(&fill).await;
    }

    async fn aruns_tokens(&self) -> serde_json::Value {
        self.arun.post("usage", json!({"by": []})).await.ok()["rows"][0]["tokens"].take()
    }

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
        let (own, first, second) = tokio::join!(it.aruns_tokens(), it.by_name(), it.by_name());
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

#[tokio::test]
async fn a_consumers_report_adds_up_many_providers_in_each_statement() {
    let it = Exchange::with_policy("all can access *").await;
    it.queue_at_providers(20_000).await;
    assert_eq!(it.aruns_tokens().await, 20_000);
    assert_eq!(it.app.sql(COUNTED).await, "40000");
    let transactions: u32 = it.app.sql(TRANSACTIONS).await.parse().unwrap();
    assert!((2..40).contains(&transactions), "{transactions}");
}

#[tokio::test]
async fn a_row_that_cannot_be_added_up_holds_back_no_other_provider() {
    let mut it = Exchange::with_policy("all can access *").await;
    it.app.kill();
    it.queue_at_providers(2000).await;
    it.app.sql("UPDATE queued_counts SET consumers = '{NULL, NULL}' WHERE provider LIKE 'p1234.%'").await;
    it.app.restart().await;
    eventually("one row is left", async || it.app.sql("SELECT count(*) FROM queued_counts").await == "1")
        .await;
    assert_eq!(it.app.sql(COUNTED).await, "3998");
    let transactions: u32 = it.app.sql(TRANSACTIONS).await.parse().unwrap();
    assert!(transactions < 20, "{transactions}");
}

/// The other node has taken the later of a provider's two rows, and raises its counts only once this node waits for it.
#[tokio::test]
async fn a_report_waits_for_a_node_that_adds_up_one_provider_and_counts_its_tokens_once() {
    let mut it = Exchange::with_policy("all can access *").await;
    it.app.kill();
    it.queue_at_providers(9).await;
    it.app.sql("UPDATE queued_counts SET provider = 'p5.example/' || repeat('0', 40) WHERE id = 2").await;
    let mut other = it.app.database().hold("DELETE FROM queued_counts WHERE id = 5").await;
    it.app.restart().await;
    let finish = async {
        it.awaits_adding_up().await;
        let raise = "SELECT raise_counts(array_agg(current_date - 2), array_agg(consumer), array_agg('p5.example/' || repeat('0', 40)),
                                         array_agg('rs.city.example/a'::text), array_agg(1::bigint))
                     FROM unnest('{arun@uni.example, bela@uni.example}'::text[]) consumer; COMMIT";
        other.execute(raise).await.unwrap();
    };
    assert_eq!(tokio::join!(it.aruns_tokens(), finish).0, 9);
    assert_eq!(it.app.sql(COUNTED).await, "18");
}

#[tokio::test]
async fn adding_up_for_a_new_daily_limit_outlives_the_caller_who_began_it() {
    let it = Exchange::with_policy("all can access *").await;
    let holder = it.app.database().hold("LOCK daily_counts IN SHARE MODE").await;
    it.token(&["a"]).await;
    it.asha.sets_policy("all can access * if tokens_per_day < 1").await;
    tokio::select! {
        reply = it.arun.asks_for(it.id("a")) => panic!("answered before the queue was added up: {}", reply.text()),
        () = it.awaits_adding_up() => {}
    }
    let waiting =
        "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    let before = it.app.sql(waiting).await;
    // This is time enough for a node to end the statement of a caller who has hung up.
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert!(it.app.sql(waiting).await.lines().any(|pid| before.lines().any(|earlier| earlier == pid)));
    drop(holder);
    it.arun.asks_for(it.id("a")).await.expect(403);
}

#[tokio::test]
async fn many_consumers_at_their_daily_limit_need_no_connection_of_the_general_pool() {
    let it = Exchange::with("database.pool_size = 2", "all can access * if tokens_per_day < 1").await;
    let consumers = Vec::from_iter((0..40).map(|n| it.app.consumer(&format!("reader{n}@uni.example"))));
    for consumer in consumers.iter().step_by(2) {
        consumer.gets_token(it.id("a")).await;
    }
    for consumer in consumers.iter().skip(1).step_by(2) {
        consumer.gets_token(it.id("b")).await;
    }
    let holder = it.app.database().hold("LOCK daily_usage").await;
    let ask_all = async {
        let waiting =
            "SELECT count(*) = 2 FROM pg_locks WHERE relation = 'daily_usage'::regclass AND NOT granted
                         AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        eventually("two reports hold the pool", async || it.app.sql(waiting).await == "t").await;
        let replies = join_all(consumers.iter().map(|consumer| consumer.asks_for(it.id("a")))).await;
        drop(holder);
        Vec::from_iter(replies.iter().map(|reply| reply.status))
    };
    assert_eq!(
        tokio::join!(ask_all, it.usage(json!({})), it.arun.post("usage", json!({}))).0,
        [403, 200].repeat(20)
    );
}
