//! A primary and a streaming standby.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde_json::json;

use super::cluster::Cluster;
use super::link::{Link, State};
use super::{Cast, once_served};
use crate::support::{Signal, TestApp, eventually};

async fn node_at(url: &str) -> TestApp {
    TestApp::prepare_on(None, &format!("database.url = '{url}'")).started().await
}

/// The standby comes first.
fn both(primary: &Cluster, standby: &Cluster) -> String {
    primary.url().replace('@', &format!("@127.0.0.1:{},", standby.port))
}

#[tokio::test]
async fn a_switchover_under_load_loses_no_token_and_no_revocation() {
    loses_nothing_when_the_primary_gets(Signal::INT).await;
}

#[tokio::test]
async fn a_failover_under_load_loses_no_token_and_no_revocation() {
    loses_nothing_when_the_primary_gets(Signal::QUIT).await;
}

async fn loses_nothing_when_the_primary_gets(signal: Signal) {
    let Some(mut primary) = Cluster::primary().await else { return };
    let standby = primary.synchronous_standby().await;
    let app = node_at(&both(&primary, &standby)).await;
    let other = app.twin().await;
    let (cast, elsewhere) = (Cast::at(&app).await, Cast::at(&other).await);

    let revoked = Mutex::new(Vec::new());
    let keep_revoking = async {
        loop {
            let given = once_served(async || cast.consumer.asks_for(&cast.id).await).await.ok();
            let token = given["token"].as_str().unwrap().to_owned();
            elsewhere.finds_all(std::slice::from_ref(&token)).await;
            if cast.consumer.post("token/revoke", json!({ "tokens": [token] })).await.status == 200 {
                revoked.lock().push(token.clone());
                once_served(async || elsewhere.server.introspects(&token).await).await.expect(403);
            }
        }
    };
    let revoke_more = async || {
        let enough = revoked.lock().len() + 5;
        eventually("tokens are revoked", async || revoked.lock().len() >= enough).await;
    };
    let switch = async {
        revoke_more().await;
        primary.stop(signal).await;
        app.operations("/ready").await.expect(503);
        standby.promote().await;
        let promoted = Instant::now();
        once_served(async || cast.consumer.asks_for(&cast.id).await).await.expect(200);
        assert!(promoted.elapsed() < Duration::from_secs(10));
        revoke_more().await;
    };
    let given =
        tokio::select! { given = cast.tokens_around(switch) => given, never = keep_revoking => never };

    elsewhere.finds_all(&given).await;
    for token in revoked.into_inner() {
        cast.server.introspects(&token).await.expect(403);
    }
    assert!(!app.log().contains("back in time") && !other.log().contains("back in time"));
}

#[tokio::test]
async fn a_lagging_standby_behind_the_address_answers_nothing() {
    let Some(primary) = Cluster::primary().await else { return };
    let (address, direct) = (Link::to(&primary.database()).await, node_at(&primary.url()).await);
    let app = node_at(address.url.as_str()).await;
    let (cast, elsewhere) = (Cast::at(&app).await, Cast::at(&direct).await);
    let token = cast.token().await;
    cast.server.introspects(&token).await.expect(200);
    let standby = primary.standby().await;
    standby.sql("SELECT pg_wal_replay_pause()").await;

    address.move_to(&standby.database()).await;
    elsewhere.consumer.post("token/revoke", json!({ "tokens": [token] })).await.expect(200);
    cast.is_turned_away(&token).await;
    app.operations("/ready").await.expect(503);
    assert!(app.run(&["serve"]).await.failure().contains("standby"));

    address.move_to(&primary.database()).await;
    once_served(async || cast.server.introspects(&token).await).await.expect(403);
    cast.provider.sets_policy("all can access *").await;
}

/// A pooler can put any server under a connection that stays open. Here the server changes in place.
#[tokio::test]
async fn a_server_that_turns_read_only_under_open_connections_answers_nothing() {
    let Some(primary) = Cluster::primary().await else { return };
    let app = node_at(&primary.url()).await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    cast.server.introspects(&token).await.expect(200);
    primary.set("default_transaction_read_only", "on").await;
    cast.is_turned_away(&token).await;
}

#[tokio::test]
async fn what_was_revoked_stays_so_after_a_failover_to_a_standby_that_lagged() {
    let Some(mut primary) = Cluster::primary().await else { return };
    let address = Link::to(&primary.database()).await;
    let app = node_at(address.url.as_str()).await;
    let cast = Cast::at(&app).await;
    let (token, standby) = (cast.token().await, primary.standby().await);
    standby.promote().await;
    // This node never sees the revocation, and has the token cached.
    let unaware = node_at(&standby.url()).await;
    let server_there = unaware.resource_server("rs.city.example");
    server_there.introspects(&token).await.expect(200);

    cast.consumer.post("token/revoke", json!({ "tokens": [token] })).await.expect(200);
    address.set(State::Cut);
    primary.stop(Signal::QUIT).await;
    address.move_to(&standby.database()).await;

    let fresh = once_served(async || cast.consumer.asks_for(&cast.id).await).await.ok();
    assert!(app.log().contains("back in time"));
    for server in [&cast.server, &server_there] {
        server.introspects(&token).await.expect(403);
        server.introspects(fresh["token"].as_str().unwrap()).await.expect(200);
    }
}

#[tokio::test]
async fn a_token_that_a_failover_lost_is_not_served_from_the_cache() {
    let Some(primary) = Cluster::primary().await else { return };
    let address = Link::to(&primary.database()).await;
    let app = node_at(address.url.as_str()).await;
    let cast = Cast::at(&app).await;
    let (kept, standby) = (cast.token().await, primary.standby().await);
    standby.promote().await;
    let lost = cast.token().await;
    cast.server.introspects(&lost).await.expect(200);

    address.move_to(&standby.database()).await;
    once_served(async || cast.server.introspects(&lost).await).await.expect(403);
    cast.finds_all(&[kept]).await;
}

#[tokio::test]
async fn a_change_that_another_made_first_gets_no_200_without_the_synchronous_standby() {
    let Some(primary) = Cluster::primary().await else { return };
    let mut standby = primary.synchronous_standby().await;
    let app = node_at(&primary.url()).await;
    let provider = Cast::at(&app).await.provider;
    let member = json!({ "consumer": "arun@uni.example", "group": "crew", "valid-till": 1 });
    provider.post("group/add", member).await.expect(200);
    standby.stop(Signal::QUIT).await;

    let mut first =
        primary.database().hold("SET LOCAL synchronous_commit = local; DELETE FROM memberships").await;
    let commit_first = async {
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'";
        eventually("the second waits for the row", async || primary.sql(waiting).await == "1").await;
        sqlx::raw_sql("COMMIT").execute(&mut first).await.unwrap();
    };
    let second = provider.post("group/delete", json!({ "consumer": "*", "group": "crew" }));
    tokio::join!(second, commit_first).0.expect(503);
}

#[tokio::test]
async fn without_its_synchronous_standby_nothing_gets_a_200_and_no_backend_piles_up() {
    let Some(primary) = Cluster::primary().await else { return };
    let mut standby = primary.synchronous_standby().await;
    let app = node_at(&primary.url()).await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    let member = json!({ "consumer": "arun@uni.example", "group": "crew", "valid-till": 1 });
    cast.provider.post("group/add", member).await.expect(200);
    standby.stop(Signal::QUIT).await;

    // The second time, the first has committed on the primary alone, and nothing is left to delete.
    for _ in 0..2 {
        let everyone = json!({ "consumer": "*", "group": "crew" });
        let replies =
            tokio::join!(cast.consumer.asks_for(&cast.id), cast.provider.post("group/delete", everyone));
        assert_eq!((replies.0.status, replies.1.status), (503, 503));
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
        eventually("the abandoned commits end", async || primary.sql(waiting).await == "0").await;
    }

    standby.start().await;
    once_served(async || cast.consumer.asks_for(&cast.id).await).await.expect(200);
    cast.finds_all(&[token]).await;
}
