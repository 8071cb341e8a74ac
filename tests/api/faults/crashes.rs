//! `kill -9` under load, and callers who hang up.

use std::time::Duration;

use serde_json::json;

use super::Cast;
use crate::support::{Postgres, TestApp, eventually};

#[tokio::test]
async fn every_token_outlives_a_killed_server() {
    let mut app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let given = cast.tokens_around(async { app.kill() }).await;

    app.restart().await;
    cast.finds_all(&given).await;
}

#[tokio::test]
async fn every_token_and_revocation_outlives_a_killed_postgres() {
    let postgres = Postgres::private().await;
    let app = TestApp::prepare_on(Some(postgres.database()), "").started().await;
    let cast = Cast::at(&app).await;
    let revoked = cast.token().await;
    let fault = async {
        cast.consumer.post("token/revoke", json!({ "tokens": [revoked] })).await.expect(200);
        postgres.kill().await;
    };
    let given = cast.tokens_around(fault).await;
    cast.is_turned_away(&given[0]).await;

    postgres.start_again().await;
    cast.finds_all(&given).await;
    cast.server.introspects(&revoked).await.expect(403);
}

#[tokio::test]
async fn callers_who_hang_up_leave_no_transaction_open() {
    let postgres = Postgres::private().await;
    let app = TestApp::prepare_on(Some(postgres.database()), "").started().await;
    let cast = Cast::at(&app).await;
    for round in 0..150 {
        // A connection first, so that the hang-up falls on the request and not on the handshake.
        cast.provider.post("certificate-info", json!({})).await.expect(200);
        let append = cast.provider.post("acl/append", json!({ "policy": "a@b.example can access *" }));
        let _ = tokio::time::timeout(Duration::from_micros(round % 30 * 200), append).await;
    }

    let open = "SELECT count(*) FROM pg_stat_activity WHERE state LIKE 'idle in transaction%'";
    eventually("no transaction is open", async || app.sql(open).await == "0").await;
    cast.provider.sets_policy("all can not access *").await;
    cast.consumer.asks_for(&cast.id).await.expect(403);
    // Either would have hidden a transaction that was left open.
    let log = postgres.log();
    assert!(
        !log.contains("already a transaction in progress") && !log.contains("idle-in-transaction"),
        "{log}"
    );
}
