//! When an upgrade is finished. A connection with the right name stands for a node of format 2.

use serde_json::json;
use sqlx::{Connection, PgConnection};

use super::{
    COMMAND, Regulars, awaits_end_of_upgrade, check, connect_as_older_node, oldest_format, on_format_2,
};
use crate::support::{Browser, SmtpSink, TestApp, eventually};

/// A node of format 2 gives no answer without one of these.
const GUARDS: [&str; 2] = ["SELECT require_primary()", "SELECT commit_durably()"];

async fn assert_admitted(older: &mut PgConnection) {
    for guard in GUARDS {
        assert!(sqlx::query_scalar::<_, bool>(guard).fetch_one(&mut *older).await.unwrap(), "{guard}");
    }
}

/// Gives the connection of the older node that came back.
async fn assert_shut_out(app: &TestApp) -> PgConnection {
    let mut older = connect_as_older_node(app).await;
    for guard in GUARDS {
        let error = sqlx::query(guard).execute(&mut older).await.unwrap_err().to_string();
        assert!(error.contains("no longer admits a node of format 2"), "{guard}: {error}");
    }
    older
}

async fn disconnect(app: &TestApp, older: PgConnection) {
    older.close().await.unwrap();
    let left = "SELECT count(*) FROM pg_stat_activity
                WHERE datname = current_database() AND application_name = 'dx-auth 0123456789ab'";
    eventually("Postgres has ended the session", async || app.sql(left).await == "0").await;
}

#[tokio::test]
async fn a_node_serves_beside_an_older_one_and_shuts_it_out_for_good_once_it_has_left() {
    let app = on_format_2().await;
    let mut older = connect_as_older_node(&app).await;
    assert_admitted(&mut older).await;
    let mut app = app.started().await;
    let regulars = Regulars::at(&app).await;
    eventually("the node has looked", async || app.log().contains("the upgrade is not finished")).await;
    app.run(COMMAND).await.ok();
    let said = check(&app).await;
    let named = Vec::from_iter(said.lines().filter(|line| line.contains("an older release are connected")));
    assert!(
        matches!(named[..], [one] if one.contains(": dx-auth at ") && one.contains("(1 connection)")),
        "{said}"
    );
    assert_admitted(&mut older).await;

    disconnect(&app, older).await;
    awaits_end_of_upgrade(&app).await;
    assert!(!check(&app).await.contains("older release"));
    regulars.all_get(200).await;
    let _returned = assert_shut_out(&app).await;
    assert!(check(&app).await.contains("they are shut out and answer 503, so stop them"));
    app.restart().await;
    app.run(COMMAND).await.ok();
    assert_shut_out(&app).await;
}

#[tokio::test]
async fn a_command_finishes_the_upgrade_only_if_no_older_node_is_connected() {
    let app = on_format_2().await;
    let mut older = connect_as_older_node(&app).await;
    app.run(COMMAND).await.ok();
    assert_eq!(oldest_format(&app).await, "2");
    assert_admitted(&mut older).await;

    disconnect(&app, older).await;
    check(&app).await;
    assert_eq!(oldest_format(&app).await, "2", "`check` changes nothing");
    app.run(COMMAND).await.ok();
    assert_shut_out(&app).await;
}

#[tokio::test]
async fn nobody_signs_in_without_a_certificate_while_an_older_node_is_connected() {
    let (mut app, smtp) = (on_format_2().await, SmtpSink::start().await);
    app.configure(&format!("login.mail_domains = ['uni.example']\n{}", smtp.settings()));
    let older = connect_as_older_node(&app).await;
    let app = app.started().await;
    Browser::new(app.anonymous()).asks_for_link("arun@uni.example").await.expect(409);
    assert!(
        app.run(&["admin", "invite", "guest@press.example"])
            .await
            .failure()
            .contains("upgrade is not finished")
    );
    disconnect(&app, older).await;
    Browser::signed_in(&app, &smtp, "arun@uni.example").await;
    assert_shut_out(&app).await;
}

/// An older node under load has statements under way at the moment when the migrations commit.
#[tokio::test]
async fn an_older_nodes_statement_that_spans_the_migration_succeeds() {
    for guard in ["require_primary()", "commit_durably()"] {
        let app = on_format_2().await;
        let mut older = connect_as_older_node(&app).await;
        // Like `check_and_count`, this waits for a lock and then reads a table, before its caller reaches the guard.
        app.sql(
            "CREATE FUNCTION waits() RETURNS boolean LANGUAGE plpgsql AS
             'BEGIN PERFORM pg_advisory_xact_lock(42); PERFORM FROM policies; RETURN true; END'",
        )
        .await;
        let holder = app.database().hold("SELECT pg_advisory_xact_lock(42)").await;
        let statement = sqlx::raw_sql(sqlx::AssertSqlSafe(format!("SELECT waits(), {guard}")));
        let migrate = async {
            let waiting = "SELECT count(*) FROM pg_stat_activity
                           WHERE datname = current_database() AND wait_event = 'advisory'";
            eventually("the statement waits", async || app.sql(waiting).await == "1").await;
            app.run(COMMAND).await.ok();
            holder.close().await.unwrap();
        };
        let (outcome, ()) = tokio::join!(statement.execute(&mut older), migrate);
        assert!(outcome.is_ok(), "{guard}: {outcome:?}");
    }
}

#[tokio::test]
async fn a_new_database_admits_no_older_node_even_if_one_is_connected() {
    let app = TestApp::prepare("").await;
    let _older = connect_as_older_node(&app).await;
    app.run(COMMAND).await.ok();
    assert_shut_out(&app).await;
}

#[tokio::test]
async fn the_operator_can_record_a_rollback_during_an_upgrade_and_after_it() {
    let app = on_format_2().await;
    let older = connect_as_older_node(&app).await;
    let app = app.started().await;
    let records_rollback = async || {
        let regulars = Regulars::at(&app).await;
        app.sql("SELECT record_rollback(now())").await;
        regulars.server.introspects(&regulars.token).await.expect(403);
    };
    records_rollback().await;
    assert_eq!(oldest_format(&app).await, "2");
    disconnect(&app, older).await;
    awaits_end_of_upgrade(&app).await;
    records_rollback().await;
}

#[tokio::test]
async fn a_restore_does_not_let_older_nodes_back_in() {
    let app = on_format_2().await;
    let older = connect_as_older_node(&app).await;
    app.run(&["backup", "backup"]).await.ok();
    assert_eq!(oldest_format(&app).await, "2");
    disconnect(&app, older).await;
    app.run(COMMAND).await.ok();

    let of_format_2 = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/releases/2/backup");
    for backup in [app.path("backup").to_str().unwrap(), of_format_2] {
        // The empty database stands for one that replaces a lost one.
        for target in [&app, &TestApp::prepare("").await] {
            target.run(&["restore", backup]).await.ok();
            disconnect(target, assert_shut_out(target).await).await;
        }
    }
}

#[tokio::test]
async fn an_older_node_is_seen_under_the_name_that_pgbouncer_can_give_it() {
    let app = on_format_2().await;
    let _older =
        app.database().hold("COMMIT; SET application_name = 'dx-auth 0123456789ab - 127.0.0.1:5998'").await;
    app.run(COMMAND).await.ok();
    assert_eq!(oldest_format(&app).await, "2");
    assert!(check(&app).await.contains("an older release are connected: dx-auth at "));
}

#[tokio::test]
async fn an_older_node_may_connect_as_another_user_than_the_one_that_migrates() {
    let app = on_format_2().await;
    let mut older = connect_as_older_node(&app).await;
    app.run(COMMAND).await.ok();
    // Every Postgres has this role, which has no rights to any table.
    sqlx::raw_sql("SET ROLE pg_signal_backend").execute(&mut older).await.unwrap();
    assert_admitted(&mut older).await;
}

#[tokio::test]
async fn a_transaction_that_began_before_its_node_was_shut_out_cannot_commit() {
    let app = on_format_2().await;
    // Without a node's name, the connection stands for one that was made just after the last look.
    let mut older = app.database().hold("SELECT require_primary(), commit_durably()").await;
    app.run(COMMAND).await.ok();
    let error = sqlx::raw_sql("SELECT commit_after_standby(); COMMIT").execute(&mut older).await.unwrap_err();
    assert!(error.to_string().contains("no longer admits a node of format 2"), "{error}");
}

#[tokio::test]
async fn a_node_shuts_older_ones_out_again_if_the_database_forgets_that() {
    let app = TestApp::start().await;
    // The node has seen that the upgrade is finished once its history has a cursor that is not a number.
    let provider = app.provider("nila@town.example");
    for _ in 0..2 {
        provider.sets_policy("all can access *").await;
    }
    let cursor = async || provider.post("acl/history", json!({"limit": 1})).await.ok()["next-cursor"].take();
    eventually("the node has looked", async || cursor().await == "Ag").await;
    let _older = assert_shut_out(&app).await;
    app.sql("UPDATE compatibility SET oldest_format = 2").await;
    awaits_end_of_upgrade(&app).await;
}

#[tokio::test]
async fn cursors_are_those_that_an_older_node_reads_until_it_is_shut_out() {
    let app = on_format_2().await;
    let _older = connect_as_older_node(&app).await;
    let app = app.started().await;
    let provider = Regulars::at(&app).await.provider;
    assert_eq!(provider.post("acl/history", json!({"limit": 1})).await.ok()["next-cursor"], "2");
}
