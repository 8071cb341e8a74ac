//! A disk that is slow or full. A change holds `revision_lock` while it waits for the disk, so a test that holds the lock
//! stands for a flush that takes as long as the test likes.

use futures_util::FutureExt;
use futures_util::future::join_all;
use serde_json::json;
use sqlx::Executor;

use super::Cast;
use crate::support::{TestApp, eventually};

const FLUSHING: &str = "SELECT pg_advisory_xact_lock(global_locks(), revision_lock())";

const STORING: &str = "SELECT pg_advisory_xact_lock_shared(global_locks(), token_storing_lock())";

async fn waiting_for_locks(app: &TestApp) -> String {
    app.sql("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'").await
}

#[tokio::test]
async fn changes_behind_a_slow_flush_share_the_next_and_hold_up_no_token() {
    let app = TestApp::start().await;
    let other_node = app.twin().await;
    let (cast, consumer) = (Cast::at(&app).await, other_node.consumer("arun@uni.example"));
    let providers = Vec::from_iter((0..4).map(|number| app.provider(&format!("p{number}@town.example"))));
    for provider in &providers {
        provider.sets_policy("all can access *").await;
        consumer.gets_token(provider.id("rs.city.example/a")).await;
    }
    let last_revision = app.sql("SELECT revision FROM latest_change").await;

    let mut flush = app.database().hold(FLUSHING).await;
    let mut changes = Box::pin(join_all(providers.iter().map(|it| it.sets_policy("all can not access *"))));
    let meanwhile = async {
        let committed = "SELECT count(DISTINCT xmin::text) FROM change_log WHERE revision IS NULL";
        eventually("all four have committed", async || app.sql(committed).await == "4").await;
        cast.token().await;
    };
    tokio::select! {
        _ = &mut changes => panic!("the changes were answered before they were numbered"),
        () = meanwhile => {}
    }
    flush.execute("ROLLBACK").await.unwrap();
    changes.await;
    for provider in &providers {
        consumer.asks_for(provider.id("rs.city.example/a")).await.expect(403);
    }
    let numbering =
        format!("SELECT count(DISTINCT xmin::text) FROM change_log WHERE revision > {last_revision}");
    assert_eq!(app.sql(&numbering).await, "1");
}

#[tokio::test]
async fn a_change_is_not_answered_before_the_tokens_that_were_checked_without_it_are_stored() {
    let app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    for revokes_tokens in [false, true] {
        let mut batch = app.database().hold(STORING).await;
        let body =
            json!({"policy": format!("all can access {revokes_tokens}/*"), "revoke-tokens": revokes_tokens});
        let mut change = cast.provider.post("acl/set", body).boxed_local();
        tokio::select! {
            _ = &mut change => panic!("the change did not wait"),
            () = eventually("the change waits", async || waiting_for_locks(&app).await == "1") => {}
        }
        // The plain change makes version 2 and then waits. The one that revokes tokens waits before it makes version 3.
        assert_eq!(app.sql("SELECT version FROM policies").await, "2");
        batch.execute("ROLLBACK").await.unwrap();
        change.await.expect(200);
    }
}

#[tokio::test]
async fn a_repeated_change_that_finds_nothing_to_do_waits_for_those_tokens_too() {
    let app = TestApp::start().await;
    let provider = app.provider("asha@city.example");
    let mut batch = app.database().hold(STORING).await;
    let mut change = provider.post("group/delete", json!({"consumer": "*", "group": "crew"})).boxed_local();
    tokio::select! {
        reply = &mut change => panic!("the change did not wait: {}", reply.text()),
        () = eventually("the change waits", async || waiting_for_locks(&app).await == "1") => {}
    }
    batch.execute("ROLLBACK").await.unwrap();
    change.await.expect(200);
}

#[tokio::test]
async fn a_large_extension_is_not_stored_before_it_is_numbered() {
    let app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let ids = Vec::from_iter((0..100).map(|number| format!("{}{number}", cast.id)));
    let body = json!({"request": ids, "existing-token": cast.token().await});
    let mut flush = app.database().hold(FLUSHING).await;
    let mut extension = cast.consumer.post("token", body).boxed_local();
    tokio::select! {
        reply = &mut extension => panic!("the extension did not wait: {}", reply.text()),
        () = eventually("the extension waits", async || waiting_for_locks(&app).await == "1") => {}
    }
    assert_eq!(app.sql("SELECT count(*) FROM token_entries").await, "1");
    flush.execute("ROLLBACK").await.unwrap();
    extension.await.expect(200);
}

#[tokio::test]
async fn a_change_that_was_cut_off_after_its_commit_takes_effect_by_itself() {
    let app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    cast.token().await;
    let mut flush = app.database().hold(FLUSHING).await;
    app.sql("BEGIN; SET LOCAL dx_auth.group_commit = 'on'; DELETE FROM policies; COMMIT").await;
    assert_eq!(app.sql("SELECT count(*) FROM change_log WHERE revision IS NULL").await, "1");
    flush.execute("ROLLBACK").await.unwrap();
    eventually("the policy is gone", async || cast.consumer.asks_for(&cast.id).await.status == 400).await;
}

#[tokio::test]
async fn a_full_disk_is_named_and_counted_and_stops_only_what_writes() {
    let app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;
    cast.server.introspects(&token).await.expect(200);
    let errors = async |count: u32| {
        let metrics = app.operations("/metrics").await.text();
        assert!(
            metrics.contains(&format!("dx_auth_database_disk_full_write_errors_total {count}\n")),
            "{metrics}"
        );
    };
    errors(0).await;
    app.sql(
        "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
         CREATE TRIGGER no_room BEFORE INSERT ON token_entries EXECUTE FUNCTION no_room();
         CREATE TRIGGER no_room BEFORE INSERT ON policy_versions EXECUTE FUNCTION no_room()",
    )
    .await;
    let change = cast.provider.post("acl/set", json!({"policy": "all can not access *"})).await;
    for reply in [change, cast.consumer.asks_for(&cast.id).await] {
        assert!(reply.error(503).contains("cannot write, since its disk is full"));
    }
    errors(2).await;
    cast.server.introspects(&token).await.expect(200);
}
