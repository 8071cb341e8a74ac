//! What callers see when something breaks. Every fault here is a real one, done to a real process.

mod administered;
pub mod clocks;
pub mod cluster;
mod crashes;
mod crowding;
mod database_tls;
mod disk;
mod failover;
pub mod link;
mod outages;
mod pgbouncer;
mod pressure;
mod signals;
mod starting;
mod unread_log;

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::Mutex;
use serde_json::json;

use crate::support::{Client, Reply, TestApp, eventually};

/// A provider whose policy admits everyone, and the two who use it.
struct Cast {
    provider: Client,
    consumer: Client,
    server: Client,
    id: String,
}

impl Cast {
    async fn at(app: &TestApp) -> Self {
        let provider = app.provider("asha@city.example");
        provider.sets_policy("all can access *").await;
        let id = provider.id("rs.city.example/lights");
        Self {
            provider,
            consumer: app.consumer("arun@uni.example"),
            server: app.resource_server("rs.city.example"),
            id,
        }
    }

    async fn token(&self) -> String {
        self.consumer.gets_token(&self.id).await
    }

    /// The tokens that eight busy connections were given before, during and just after `fault`.
    async fn tokens_around(&self, fault: impl Future<Output = ()>) -> Vec<String> {
        let (given, over) = (Mutex::new(Vec::new()), Mutex::new(false));
        let keep_asking = async || {
            while !*over.lock() {
                match self.consumer.try_post("token", json!({ "request": self.id })).await {
                    Ok(reply) if reply.status != 503 => {
                        given.lock().push(reply.ok()["token"].as_str().unwrap().to_owned());
                    }
                    _ => tokio::time::sleep(Duration::from_millis(10)).await,
                }
            }
        };
        let strike = async {
            eventually("the load is under way", async || given.lock().len() > 50).await;
            fault.await;
            *over.lock() = true;
        };
        tokio::join!(join_all((0..8).map(|_| keep_asking())), strike);
        given.into_inner()
    }

    /// Once service is back, all of them are accepted.
    async fn finds_all(&self, tokens: &[String]) {
        for token in tokens {
            once_served(async || self.server.introspects(token).await).await.expect(200);
        }
    }

    /// Each kind of request is told to come back later, within five seconds.
    async fn is_turned_away(&self, token: &str) {
        let began = Instant::now();
        let replies = tokio::join!(
            self.consumer.asks_for(&self.id),
            self.server.introspects(token),
            self.provider.post("acl/append", json!({ "policy": "a@b.example can access *" })),
            self.provider.post("group/list", json!({})),
        );
        assert!(began.elapsed() < Duration::from_secs(5), "the answers took {:?}", began.elapsed());
        for reply in <[Reply; 4]>::from(replies) {
            assert!(reply.expect(503).header("retry-after").is_some());
        }
    }
}

/// The first answer that is not a 503.
async fn once_served(mut request: impl AsyncFnMut() -> Reply) -> Reply {
    let mut answer = None;
    eventually("service resumes", async || answer.insert(request().await).status != 503).await;
    answer.unwrap()
}
