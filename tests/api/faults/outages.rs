//! A database that is frozen, or that one node cannot reach.

use serde_json::json;

use super::link::{Link, State};
use super::{Cast, once_served};
use crate::support::{Postgres, Signal, TestApp, eventually};

#[tokio::test]
async fn a_frozen_postgres_means_503_until_it_thaws() {
    let postgres = Postgres::private().await;
    let app = TestApp::prepare_on(Some(postgres.database()), "").started().await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    cast.server.introspects(&token).await.expect(200);

    postgres.signal_all(Signal::STOP);
    // First on the connections that were open, then on new ones.
    cast.is_turned_away(&token).await;
    cast.is_turned_away(&token).await;
    app.operations("/ready").await.expect(503);
    app.operations("/health").await.expect(200);

    postgres.signal_all(Signal::CONT);
    eventually("the node is ready", async || app.operations("/ready").await.status == 200).await;
    cast.finds_all(&[token]).await;
    once_served(async || cast.consumer.asks_for(&cast.id).await).await.expect(200);
}

#[tokio::test]
async fn a_node_whose_link_was_cut_grants_nothing_stale() {
    grants_nothing_stale_after(State::Cut).await;
}

#[tokio::test]
async fn a_node_whose_link_went_silent_grants_nothing_stale() {
    grants_nothing_stale_after(State::Silent).await;
}

async fn grants_nothing_stale_after(fault: State) {
    let healthy = TestApp::start().await;
    let link = Link::to(healthy.database()).await;
    let mut stricken = healthy.prepare_twin();
    stricken.configure(&link.settings());
    stricken.restart().await;
    let (here, there) = (Cast::at(&healthy).await, Cast::at(&stricken).await);
    here.provider
        .sets_policy("all can access rs.city.example/lights; all can access * if consumer-in-group(crew)")
        .await;
    let member = json!({ "consumer": "arun@uni.example", "group": "crew", "valid-till": 1 });
    here.provider.post("group/add", member.clone()).await.expect(200);
    let for_crew = here.provider.id("rs.city.example/valves");
    let (kept, revoked) = (there.token().await, there.consumer.gets_token(&for_crew).await);
    there.finds_all(&[kept.clone(), revoked.clone()]).await;

    link.set(fault);
    here.consumer.post("token/revoke", json!({ "tokens": [revoked] })).await.expect(200);
    here.provider.post("group/delete", member).await.expect(200);
    here.provider.sets_policy("all can access * if consumer-in-group(crew)").await;
    there.is_turned_away(&revoked).await;

    link.set(State::Up);
    once_served(async || there.server.introspects(&revoked).await).await.expect(403);
    for id in [&there.id, &for_crew] {
        once_served(async || there.consumer.asks_for(id).await).await.expect(403);
    }
    there.finds_all(&[kept]).await;
    once_served(async || there.provider.post("group/list", json!({})).await).await.expect(200);
}

#[tokio::test]
async fn a_node_stops_on_time_while_its_database_is_silent() {
    let mut app = TestApp::prepare("").await;
    let link = Link::to(app.database()).await;
    app.configure(&link.settings());
    app.restart().await;
    Cast::at(&app).await.token().await;

    link.set(State::Silent);
    super::signals::stops_within_ten_seconds(&mut app).await;
}
