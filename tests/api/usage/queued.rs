//! Tokens are counted later where no rule tests `tokens_per_day`, and nobody can tell.

use futures_util::future::join_all;
use serde_json::json;
use sqlx::{Executor, PgConnection};

use super::Exchange;
use crate::support::eventually;

const COUNTED: &str = "SELECT coalesce(sum(tokens), 0) FROM daily_counts";

impl Exchange {
    /// Until the connection is dropped, whoever adds up the queue waits as for another node that does.
    async fn holds_the_queue(&self) -> PgConnection {
        let mut holder = self.app.database().connect().await;
        holder.execute("BEGIN; SELECT FROM queued_counts FOR UPDATE").await.unwrap();
        holder
    }

    async fn awaits_a_lock(&self) {
        let waiting = "SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        eventually("a statement waits for a lock", async || self.app.sql(waiting).await == "t").await;
    }
}

#[tokio::test]
async fn a_new_daily_limit_counts_the_tokens_from_before_it() {
    let it = Exchange::with_policy("all can access *").await;
    let other = it.app.twin().await;
    let elsewhere = other.consumer(super::ARUN);
    for names in [&["a"][..], &["a", "b"], &["*"]] {
        it.token(names).await;
    }
    let holder = it.holds_the_queue().await;
    it.asha.sets_policy("all can access * if tokens_per_day < 5").await;
    let asking =
        join_all([&it.arun, &elsewhere].repeat(10).into_iter().map(|arun| arun.asks_for(it.id("a"))));
    let replies = {
        let mut asking = std::pin::pin!(asking);
        // The periodic run may have emptied the queue before it was held, and then nobody waits.
        tokio::select! {
            replies = &mut asking => replies,
            () = it.awaits_a_lock() => {
                drop(holder);
                asking.await
            }
        }
    };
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
