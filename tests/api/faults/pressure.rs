//! More requests, and more connections, than a node can serve.

use std::process::Command;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use serde_json::json;
use sqlx::Executor;
use tokio::net::TcpStream;

use super::{Cast, once_served};
use crate::support::{TestApp, eventually};

#[tokio::test]
async fn work_that_piles_up_is_turned_away_with_retry_after() {
    let app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let connections: Vec<_> =
        (0..4).map(|_| cast.consumer.tuned(|http| http.http2_prior_knowledge())).collect();
    // No token can be stored while this lasts, so any load is too much.
    let mut blocker = app.database().hold("LOCK token_entries IN SHARE MODE").await;

    let began = Instant::now();
    let replies =
        join_all(connections.iter().cycle().take(200).map(|client| client.asks_for(&cast.id))).await;
    assert!(began.elapsed() < Duration::from_secs(10), "the answers took {:?}", began.elapsed());
    for reply in replies {
        assert!(reply.expect(503).header("retry-after").is_some());
    }
    cast.consumer.post("certificate-info", json!({})).await.expect(200);

    blocker.execute("ROLLBACK").await.unwrap();
    once_served(async || cast.consumer.asks_for(&cast.id).await).await.expect(200);
}

#[tokio::test]
async fn a_node_out_of_descriptors_waits_and_goes_on_accepting() {
    const DESCRIPTORS: usize = 96;
    let mut app = TestApp::prepare("").await;
    let serve = app.command(&["serve"]);
    let mut limited = Command::new("sh");
    limited.args(["-c", &format!("ulimit -n {DESCRIPTORS} && exec \"$@\""), "sh"]);
    limited.arg(serve.get_program()).args(serve.get_args()).env("RUST_LOG", "info");
    app.restart_as(limited).await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    cast.server.introspects(&token).await.expect(200);

    let crowd = join_all((0..DESCRIPTORS).map(|_| TcpStream::connect(("127.0.0.1", app.port)))).await;
    eventually("descriptors run out", async || app.log().contains("Too many open files")).await;
    cast.server.introspects(&token).await.expect(200);

    let newcomer = app.resource_server("rs.city.example");
    let (reply, ()) = tokio::join!(newcomer.introspects(&token), async { drop(crowd) });
    reply.expect(200);
    assert!(app.log().matches("Too many open files").count() < 100, "the node spins");
}
