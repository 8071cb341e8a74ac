//! Commands act on the database that the nodes serve, or refuse.

use super::*;
use crate::support::TestApp;

const READERS: [&str; 3] = ["admin suspended", "ca list", "ca revoke --email arun@uni.example"];

impl Exchange {
    /// Runs a command whose environment names the database.
    async fn run_on(&self, url: &str, line: &str) -> Outcome {
        let mut command = self.command(&format!("{line} --config config.toml"));
        command.env("DX_AUTH_DATABASE__URL", url);
        run(command, b"").await
    }
}

#[tokio::test]
async fn admin_revoke_and_list_create_no_embedded_database() {
    let exchange = Exchange::on(None).await;
    for line in READERS.into_iter().chain(["admin suspend arun@uni.example"]) {
        assert!(exchange.run(line).await.failure().contains("database.url is not set"), "{line}");
    }
    assert!(!exchange.path("data").exists());
}

#[tokio::test]
async fn a_command_that_lacks_the_nodes_url_or_has_another_refuses() {
    let (mut exchange, served, other) =
        (Exchange::on(None).await, TestDatabase::new().await, TestDatabase::new().await);
    let (url, name) = (served.url.clone(), served.sql("SELECT current_database()").await);
    assert!(
        exchange
            .run_on(&url, &format!("ca issue --email {ARUN} --class 2 --out arun"))
            .await
            .ok()
            .contains(&name)
    );
    exchange.run_on(&url, "backup backup").await.ok();
    let mut serve = exchange.command("serve --config config.toml");
    serve.env(
        "DX_AUTH_DATABASE__URL",
        format!("{url}{}password=hunter2", if url.contains('?') { '&' } else { '?' }),
    );
    exchange.node = Some(Process::spawn(serve, &exchange.path("log")));
    eventually("the node serves", async || exchange.read("log").contains("listening")).await;
    assert!(!exchange.read("data/database.json").contains("hunter2"));

    let old = crate::import::old::OldServer::new().await;
    let import = format!("import --from {}", old.0.url);
    let writers = [
        "admin suspend arun@uni.example",
        "ca issue --class 1 --host a.example --out a",
        "backup b",
        &import,
    ];
    for line in READERS.into_iter().chain(writers) {
        for said in [exchange.run(line).await.failure(), exchange.run_on(&other.url, line).await.failure()] {
            assert!(said.contains(&format!("the nodes here serve the database {name}")), "{line}: {said}");
        }
    }
    assert!(exchange.run("check").await.stdout.contains("FAULT  data_dir: the nodes here serve"));
    let refused = exchange.run("restore backup").await.failure();
    assert!(refused.contains("stop every node") && refused.contains("DX_AUTH_DATA_DIR"), "{refused}");
    exchange.sh("DX_AUTH_DATA_DIR=drill dx-auth restore backup --config config.toml").await.ok();
    assert!(!exchange.path("data/postgres").exists() && !exchange.path("a.key").exists());
    assert_eq!(other.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").await, "0");

    // The same database passes under another URL.
    assert!(exchange.run_on(&url, &format!("admin suspend {ARUN}")).await.ok().contains(&name));
    assert_eq!(exchange.admits(["arun"]).await, [false]);

    // A restore renews the note, and so does a node.
    exchange.stop().await;
    exchange.run_on(&other.url, "restore backup").await.ok();
    assert!(exchange.run_on(&other.url, "admin suspended").await.ok().contains(ARUN));
    exchange.sh("rm data/journal").await.ok();
    exchange.restart().await;
    assert_eq!(exchange.run("admin suspended").await.ok(), "Nobody is suspended.\n");
    exchange.run_on(&other.url, "admin suspended").await.failure();

    // The embedded database that an exchange has left still has its identity.
    exchange.run("backup moved").await.ok();
    exchange.stop().await;
    exchange.run_on(&other.url, "restore moved").await.ok();
    assert!(exchange.run("admin suspended").await.failure().contains("would use the embedded database"));
}

#[tokio::test]
async fn with_no_note_an_embedded_database_that_the_listener_does_not_use_is_refused() {
    let exchange = Exchange::on(None).await;
    let listener = std::net::TcpListener::bind(("127.0.0.1", exchange.port)).unwrap();
    let issued = exchange.run(&format!("ca issue --email {ARUN} --class 2 --out arun")).await;
    assert!(issued.stderr.contains("Something listens on"), "{issued:?}");
    issued.ok();
    for line in READERS.into_iter().chain(["admin suspend arun@uni.example", "backup backup"]) {
        assert!(exchange.run(line).await.failure().contains("put its database.url"), "{line}");
    }

    drop(listener);
    let suspended = exchange.run(&format!("admin suspend {ARUN}")).await;
    assert!(suspended.stderr.contains("No node has noted"), "{suspended:?}");
    assert!(suspended.ok().contains("is suspended in this database"));
}

#[tokio::test]
async fn check_notes_an_empty_database_and_inspects_one_of_another_identity() {
    let (mut exchange, other) = (Exchange::new().await, TestDatabase::new().await);
    exchange.restart().await;
    let empty = exchange.run_on(&other.url, "check").await.ok();
    assert!(empty.contains("dx-auth restore") && empty.contains("commits are durable"), "{empty}");

    Exchange::on(Some(other.clone())).await.run("ca list").await.ok();
    let foreign = exchange.run_on(&other.url, "check").await.stdout;
    assert!(foreign.contains("FAULT  database.url: the nodes here serve"), "{foreign}");
    assert!(foreign.contains("commits are durable"), "{foreign}");
}

#[tokio::test]
async fn a_database_of_the_last_release_and_its_backups_have_one_identity() {
    let (upgraded, restored) =
        (TestApp::prepare_on(Some(crate::release::load("2").await), ""), TestApp::prepare("").await);
    let old_backup = fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/releases/2/backup")).unwrap();
    restored.write("nightly", &old_backup);
    restored.run(&["admin", "suspended"]).await.ok();
    assert!(restored.run(&["backup", "nightly"]).await.failure().contains("another database"));

    upgraded.write("nightly", &old_backup);
    upgraded.run(&["admin", "suspend", "late@far.example"]).await.ok();
    upgraded.run(&["backup", "nightly"]).await.ok();
    fs::rename(upgraded.path("data"), restored.path("data")).unwrap();
    assert!(restored.run(&["restore", "nightly"]).await.ok().contains("admin suspend late@far.example"));
    let identity = "SELECT id FROM database_identity";
    assert_eq!(restored.sql(identity).await, upgraded.sql(identity).await);
}

#[tokio::test]
async fn sequences_that_stayed_behind_are_raised_at_the_start_and_after_a_switch() {
    let mut app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy(&format!("all can access {LIGHTS}")).await;
    let (rewind, refusals) = (
        "SELECT setval(oid, 1, false) FROM pg_class WHERE relkind = 'S'",
        "SELECT count(*) FROM refused_entries",
    );
    let is_refused = async |app: &TestApp, count: &str| {
        app.consumer(ARUN).asks_for(asha.id("rs.city.example/cctv")).await.expect(403);
        eventually("the refusal is kept", async || app.sql(refusals).await == count).await;
    };
    is_refused(&app, "1").await;
    app.stop().await;
    app.sql(rewind).await;
    app.restart().await;
    is_refused(&app, "2").await;

    // This entry makes the node empty its caches, as it does when it finds itself on another server.
    app.sql(rewind).await;
    app.sql("INSERT INTO change_log (keys, blocks_tokens) VALUES (ARRAY[fact_key('everything')], true)")
        .await;
    let last = "SELECT pg_sequence_last_value(pg_get_serial_sequence('refused_entries', 'id')::regclass)";
    eventually("the sequence is raised", async || app.sql(last).await == "2").await;
    is_refused(&app, "3").await;

    // Behind a pooler, a copy in the same cluster shows only by an id that is taken.
    app.sql(rewind).await;
    arun.asks_for(asha.id("rs.city.example/cctv")).await.expect(403);
    eventually("the sequence is raised", async || app.sql(last).await == "3").await;
    is_refused(&app, "4").await;

    // Otherwise the loss of the connections shows it, before any id is used.
    app.sql(rewind).await;
    app.sql(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
         WHERE datname = current_database() AND application_name LIKE 'dx-auth%' AND pid <> pg_backend_pid()",
    )
    .await;
    eventually("the sequence is raised", async || app.sql(last).await == "4").await;
    is_refused(&app, "5").await;
    arun.gets_token(asha.id(LIGHTS)).await;
}

/// With a `DATABASE_URL` of Postgres 17 or later, this covers `transaction_timeout` too.
#[tokio::test]
async fn the_databases_time_limits_stop_no_migration_backup_or_restore() {
    let app = TestApp::prepare("").await;
    app.sql(
        "DO $$ DECLARE setting text; BEGIN
             FOR setting IN SELECT name FROM pg_settings WHERE name IN ('statement_timeout', 'transaction_timeout') LOOP
                 EXECUTE format('ALTER DATABASE %I SET %s = 1000', current_database(), setting);
             END LOOP;
         END $$",
    )
    .await;
    let is_past_the_limit = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()
                             AND wait_event_type = 'Lock' AND now() - query_start > '1.1 s'";
    for (command, lock) in [
        (["admin", "suspended"], "SELECT pg_advisory_xact_lock(7246310412)"),
        (["backup", "backup"], "LOCK memberships"),
        (["restore", "backup"], "LOCK memberships"),
    ] {
        let unlimited =
            "SELECT set_config(name, '0', true) FROM pg_settings WHERE name = 'transaction_timeout'";
        let holder = app.database().hold(&format!("{unlimited}; {lock}")).await;
        let release = async {
            eventually("the command has waited", async || app.sql(is_past_the_limit).await == "1").await;
            drop(holder);
        };
        tokio::join!(app.run(&command), release).0.ok();
    }
}
