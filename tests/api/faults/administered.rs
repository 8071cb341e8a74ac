//! What the operators of a database do to it under running nodes.

use std::time::Duration;

use serde_json::json;

use super::cluster::{Cluster, documented};
use super::link::{Link, State};
use super::{Cast, once_served};
use crate::support::{Signal, TestApp, eventually};

#[tokio::test]
async fn a_200_is_durable_after_a_reload_turns_synchronous_commit_off() {
    let Some(mut postgres) = Cluster::primary().await else { return };
    let app = TestApp::prepare_on(Some(postgres.database()), "").started().await;
    let cast = Cast::at(&app).await;
    let revoked = cast.token().await;
    postgres.set("wal_writer_delay", "10s").await;
    postgres.set("synchronous_commit", "off").await;

    // A crash after each, since a durable commit also saves those before it.
    let token = cast.token().await;
    postgres.stop(Signal::QUIT).await;
    postgres.start().await;
    cast.finds_all(&[token]).await;

    cast.consumer.post("token/revoke", json!({ "tokens": [revoked] })).await.expect(200);
    postgres.stop(Signal::QUIT).await;
    postgres.start().await;
    assert_eq!(postgres.sql("SELECT count(*) FROM token_entries WHERE revoked").await, "1");
}

#[tokio::test]
async fn locked_tables_mean_503_and_leave_no_backend_waiting() {
    let app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    let operator =
        app.database().hold("LOCK token_entries, introspected_tokens, policy_versions, memberships").await;

    cast.is_turned_away(&token).await;
    let waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    eventually("the abandoned statements end", async || app.sql(waiting).await == "0").await;
    drop(operator);
    cast.finds_all(&[token]).await;
}

#[tokio::test]
async fn idle_connections_that_a_firewall_forgot_cost_no_503() {
    let mut app = TestApp::prepare("").await;
    let link = Link::to(app.database()).await;
    app.configure(&link.settings());
    app.restart().await;
    let cast = Cast::at(&app).await;
    let tokens = cast.tokens_around(async {}).await;
    futures_util::future::join_all((0..8).map(|_| cast.provider.post("group/list", json!({})))).await;

    tokio::time::sleep(Duration::from_millis(300)).await;
    link.break_connections(State::Silent).await;
    cast.server.introspects(&tokens[0]).await.expect(200);
    cast.provider.sets_policy("all can access *").await;
    cast.token().await;
}

#[tokio::test]
async fn published_tables_in_the_users_own_schema_work_and_are_restored_under_a_node() {
    let Some(postgres) = Cluster::primary().await else { return };
    postgres
        .sql(
            "CREATE ROLE auth LOGIN; GRANT CREATE ON DATABASE postgres TO auth; CREATE SCHEMA AUTHORIZATION auth;
             CREATE TABLE public.of_another_program (); CREATE PUBLICATION everything FOR ALL TABLES",
        )
        .await;
    let url = postgres.url().replace("postgres@", "auth@");
    let mut app = TestApp::prepare_on(None, &format!("database.url = '{url}'"));
    app.configure("[ca]\ncertificate = 'ca.pem'\nkey = 'ca.key'");
    app.run(&["ca", "init", "--name", "Exchange", "--email", "ca@exchange.example"]).await.ok();
    app.restart().await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    postgres.shell(documented("pg_dump"), &[("PGUSER", "auth")]).await;

    cast.consumer.post("token/revoke", json!({ "tokens": [token] })).await.expect(200);
    // No request tells the node of this one, nor of the restore.
    app.run(&["ca", "revoke", "--serial", "0badc0de", "--unrecorded"]).await.ok();
    app.run(&["admin", "suspend", "gone@uni.example"]).await.ok();
    tokio::time::sleep(Duration::from_secs(3)).await;
    postgres.shell(documented("DROP SCHEMA"), &[("PGUSER", "auth")]).await;

    let revoked = async || postgres.sql("SELECT serial FROM auth.revoked_certificates").await;
    eventually("the certificate is revoked again", async || revoked().await == "0badc0de").await;
    let suspended = async || postgres.sql("SELECT subject FROM auth.suspensions").await;
    eventually("the suspension is recorded again", async || suspended().await == "gone@uni.example").await;
    once_served(async || cast.server.introspects(&token).await).await.expect(403);
    assert!(app.log().contains("back in time"));
    cast.finds_all(&[cast.token().await]).await;
    postgres.shell(documented("SET revoked = true"), &[("PGUSER", "auth")]).await;
    assert_eq!(postgres.sql("SELECT bool_and(revoked) FROM auth.token_entries").await, "t");

    app.run(&["backup", "backup"]).await.ok();
    app.stop().await;
    app.run(&["restore", "backup"]).await.ok();
    app.restart().await;
    cast.finds_all(&[Cast::at(&app).await.token().await]).await;
}

#[tokio::test]
async fn a_restore_of_the_public_schema_is_not_served_before_it_is_whole() {
    let Some(postgres) = Cluster::primary().await else { return };
    let app = TestApp::prepare_on(Some(postgres.database()), "").started().await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    cast.server.introspects(&token).await.expect(200);
    postgres.shell(documented("pg_dump"), &[]).await;
    postgres.shell(documented("DROP SCHEMA"), &[]).await;
    cast.finds_all(std::slice::from_ref(&token)).await;

    postgres
        .shell("pg_dump -Fc -f dump; psql -c 'DROP SCHEMA public CASCADE; CREATE SCHEMA public'", &[])
        .await;
    for section in ["pre-data", "data", "post-data"] {
        cast.server.introspects(&token).await.expect(503);
        postgres.shell(&format!("pg_restore -d postgres --section {section} dump"), &[]).await;
    }
    cast.finds_all(&[token]).await;
}
