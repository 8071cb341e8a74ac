//! This release as the older one: a later release migrates the database under it.

use futures_util::future::join_all;

use super::stories::{Nodes, Story};
use super::{COMMAND, Regulars, check};
use crate::support::{TestApp, at_noon};

const LATER_MIGRATION: &str =
    "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                               VALUES (9999, 'of a later release', true, '', 0)";
const NEWER_RELEASE: &str = "from a newer release of dx-auth (it has migration 9999)";

async fn assert_refuses_to_start(app: &TestApp) {
    let mut twin = app.prepare_twin();
    // A node that starts by mistake must end too, so it is given a port that is taken.
    twin.configure(&format!("listen = '127.0.0.1:{}'", app.port));
    let served = twin.run(&["serve"]).await;
    for outcome in [served, twin.run(COMMAND).await, twin.run(&["check"]).await] {
        let said = format!("{}{}", outcome.stdout, outcome.stderr);
        assert!(said.contains(NEWER_RELEASE), "{said}");
        outcome.failure();
    }
}

#[tokio::test]
async fn a_later_schema_that_admits_this_release_is_served_but_not_backed_up_or_restored() {
    let mut app = TestApp::start_with(&at_noon()).await;
    let regulars = Regulars::at(&app).await;
    app.run(&["backup", "earlier"]).await.ok();
    app.sql(&format!("{LATER_MIGRATION}; UPDATE compatibility SET migration = 9999")).await;
    regulars.all_get(200).await;
    app.restart().await;
    regulars.all_get(200).await;
    let said = check(&app).await;
    assert!(said.contains("the schema is a newer release's, which admits this one"), "{said}");

    app.stop().await;
    for command in [["backup", "later"], ["restore", "earlier"]] {
        let said = app.run(&command).await.failure();
        assert!(said.contains(NEWER_RELEASE), "{command:?}: {said}");
    }
    assert!(!app.path("later").exists());
}

#[tokio::test]
async fn a_later_schema_that_does_not_say_whom_it_admits_is_refused() {
    let app = TestApp::start().await;
    app.sql(LATER_MIGRATION).await;
    assert_refuses_to_start(&app).await;
}

#[tokio::test]
async fn a_node_that_a_later_release_has_shut_out_answers_only_503() {
    let app = TestApp::start_with(&at_noon()).await;
    let regulars = Regulars::at(&app).await;
    app.operations("/ready").await.expect(200);
    app.sql(&format!("{LATER_MIGRATION}; UPDATE compatibility SET migration = 9999, oldest_format = 4"))
        .await;
    regulars.all_get(503).await;
    app.operations("/ready").await.expect(503);
    assert_refuses_to_start(&app).await;
    regulars.all_get(503).await;
}

/// Postgres refuses to run a prepared statement whose result has gained a column, as that of `SELECT *` does.
#[tokio::test]
async fn a_column_added_to_every_table_harms_no_running_node() {
    let app = TestApp::start_with(&at_noon()).await;
    let nodes = Nodes { first: &app, second: &app };
    let tables = app.sql("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()").await;
    let mut connection = app.database().connect().await;
    // Each story gets a column of its own, since a connection keeps only its latest prepared statements.
    for (number, story) in Story::ALL.into_iter().enumerate() {
        // A pool hands out the connection that it got back last, so both rounds use the same few connections.
        let round = async || join_all((0..3).map(|_| story.run(nodes))).await;
        round().await;
        for table in tables.lines() {
            let add = sqlx::AssertSqlSafe(format!("ALTER TABLE {table} ADD COLUMN later_{number} text"));
            sqlx::raw_sql(add).execute(&mut connection).await.unwrap();
        }
        round().await;
    }
    assert!(!app.log().contains("cached plan"), "a background task has failed");
}
