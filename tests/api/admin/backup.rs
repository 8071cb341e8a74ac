//! `dx-auth backup` and `dx-auth restore`.

use super::*;
use crate::support::TestApp;

const CA: &str = "[ca]\ncertificate = 'ca.pem'\nkey = 'ca.key'";

/// A digest of each table's rows.
async fn contents(app: &TestApp, except: &[&str]) -> Vec<String> {
    let mut digests = Vec::new();
    let tables = app.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1").await;
    for table in tables.lines().filter(|table| !except.contains(table)) {
        let digest = format!(
            "SELECT '{table}', count(*), md5(string_agg(t::text, '' ORDER BY t::text)) FROM {table} t"
        );
        digests.push(app.sql(&digest).await);
    }
    digests
}

/// A provider with a rule, a group, a grant, a delegate, a listing and a refusal, and a token for it.
async fn busy() -> (TestApp, String) {
    let app = TestApp::prepare(CA).await;
    app.run(&["ca", "init", "--name", "Exchange", "--email", "ca@exchange.example"]).await.ok();
    let app = app.started().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy(&format!("# \\.\tü\n\\\\. can access *;\n{ARUN} can access {LIGHTS}")).await;
    asha.post("group/add", json!({"consumer": ARUN, "group": "police", "valid-till": 24})).await.ok();
    asha.post("resources/set", json!({"resources": [{"id": LIGHTS, "title": "बत्ती\tLights"}]})).await.ok();
    let grant = json!({"userEmail": ARUN, "itemId": asha.id("rs.city.example/air"), "itemType": "RESOURCE"});
    asha.post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok();
    asha.post("/dx/apd/acl/v1/delegations", json!({"email": "meera@city.example", "role": "provider"}))
        .await
        .ok();
    arun.asks_for(asha.id("rs.city.example/cctv")).await.expect(403);
    eventually("the refusal is kept", async || app.sql("SELECT count(*) FROM refused_entries").await == "1")
        .await;
    let token = arun.gets_token(asha.id(LIGHTS)).await;
    (app, token)
}

#[tokio::test]
async fn every_table_comes_back_in_another_database() {
    let (mut app, _) = busy().await;
    app.run(&["ca", "issue", "--email", ARUN, "--class", "2", "--out", "arun"]).await.ok();
    app.stop().await;
    app.run(&["backup", "backup"]).await.ok();
    let mut other = TestApp::prepare("").await;
    other.sql("CREATE TABLE of_another_program AS SELECT 1 AS one; CREATE PUBLICATION everything FOR ALL TABLES").await;
    let restored = other.run(&["restore", app.path("backup").to_str().unwrap()]).await;
    assert!(restored.stderr.contains("are lost") && !restored.ok().contains(ASHA));

    let backup = fs::read_to_string(app.path("backup")).unwrap();
    assert_eq!(backup.matches("\nCOPY ").count(), contents(&app, &[]).await.len());
    // The restore has revoked the token, and recorded when.
    let revoked_at = other.sql("SELECT revoked_at FROM token_entries").await;
    app.sql(&format!(
        "UPDATE token_entries SET revoked = true; UPDATE token_entries SET revoked_at = '{revoked_at}'"
    ))
    .await;
    other.sql("DELETE FROM audit_events WHERE event->>'api' = 'restore'").await;
    let own = ["_sqlx_migrations", "bucket_stamps", "change_log", "database_identity", "of_another_program"];
    assert_eq!(
        other.sql("SELECT id FROM database_identity").await,
        app.sql("SELECT id FROM database_identity").await
    );
    assert_eq!(contents(&other, &own).await, contents(&app, &own).await);
    assert_eq!(other.sql("TABLE of_another_program").await, "1");

    // The triggers are back, and a sequence goes on after its rows.
    other.restart().await;
    let (asha, arun) = (other.provider(ASHA), other.consumer(ARUN));
    arun.gets_token(asha.id(LIGHTS)).await;
    asha.sets_policy("all can not access *").await;
    arun.asks_for(asha.id(LIGHTS)).await.expect(403);
    eventually("it is kept", async || other.sql("SELECT count(*) FROM refused_entries").await == "2").await;
}

#[tokio::test]
async fn a_restore_revives_nothing_that_was_revoked_and_names_what_it_undid() {
    let (mut app, token) = busy().await;
    let (asha, ravi) = (app.provider(ASHA), app.provider("ravi@town.example"));
    ravi.sets_policy("all can access *").await;
    let link = asha.post("console/link", json!({})).await.ok()["url"].as_str().unwrap().to_owned();
    app.run(&["ca", "issue", "--email", "early@uni.example", "--class", "2", "--out", "early"]).await.ok();
    app.run(&["admin", "suspend", "back@uni.example"]).await.ok();
    app.run(&["backup", "backup"]).await.ok();

    asha.post("group/delete", json!({"consumer": ARUN, "group": "police"})).await.ok();
    asha.sets_policy("all can not access *").await;
    app.run(&["ca", "issue", "--email", "late@uni.example", "--class", "2", "--out", "late"]).await.ok();
    app.run(&["ca", "revoke", "--email", "early@uni.example"]).await.ok();
    app.run(&["admin", "suspend", "@firm.example"]).await.ok();
    // On another machine, so that this one's journal lacks it.
    app.prepare_twin().run(&["admin", "resume", "back@uni.example"]).await.ok();
    let certificates = app.run(&["ca", "list"]).await.ok();
    assert!(app.run(&["restore", "backup"]).await.failure().contains("stop every node"));
    app.stop().await;

    let restored = app.run(&["restore", "backup"]).await;
    assert!(!restored.stderr.contains("lost"), "{restored:?}");
    let said = restored.ok();
    assert!(said.contains(&format!("{ASHA} ({}): groups, rules\n", asha.provider_id())), "{said}");
    assert!(!said.contains("ravi") && said.contains("back@uni.example is suspended"), "{said}");
    app.restart().await;
    assert_eq!(app.run(&["ca", "list"]).await.ok(), certificates);
    app.consumer("anyone@firm.example").asks_for(ravi.id(LIGHTS)).await.expect(403);
    let server = app.resource_server("rs.city.example");
    server.introspects(&token).await.expect(403);
    server.introspects(&app.consumer(ARUN).gets_token(asha.id(LIGHTS)).await).await.expect(200);
    app.anonymous().get(link.split_once(&app.port.to_string()).unwrap().1).await.expect(401);
}

#[tokio::test]
async fn a_damaged_or_foreign_file_changes_nothing() {
    let (mut app, _) = busy().await;
    app.stop().await;
    app.run(&["backup", "backup"]).await.ok();
    let (before, backup) = (contents(&app, &[]).await, fs::read_to_string(app.path("backup")).unwrap());
    for (damaged, cause) in [
        (backup.replace("police", "polite"), "damaged"),
        (backup.split("-- SHA-256").next().unwrap().into(), "cut short"),
        (backup.split("police").next().unwrap().into(), "cut short"),
        (format!("{backup}more\n"), "damaged"),
        (backup.replace('\n', "\r\n"), "damaged"),
        (String::new(), "no backup"),
    ] {
        app.write("damaged", damaged);
        assert!(app.run(&["restore", "damaged"]).await.failure().contains(cause), "{cause}");
    }
    assert_eq!(contents(&app, &[]).await, before);
    assert!(app.run(&["backup", "ca.key"]).await.failure().contains("is no backup"));
}

#[tokio::test]
async fn a_lost_database_does_not_replace_its_backup() {
    let (own, embedded) = (Exchange::new().await, Exchange::on(None).await);
    own.issue("arun", ARUN, "--class 2").await;
    own.run("backup backup").await.ok();
    let (backup, database) = (own.read("backup"), own.database.as_ref().unwrap());
    fs::write(embedded.path("backup"), &backup).unwrap();
    database.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
    for (exchange, setting) in [(&own, "database.url"), (&embedded, "data_dir")] {
        let said = exchange.run("backup backup").await.failure();
        assert!(said.contains(setting) && said.contains("dx-auth restore"), "{said}");
        assert_eq!(exchange.read("backup"), backup);
    }
    assert!(!embedded.path("data").exists());
    assert_eq!(database.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").await, "0");
}

#[tokio::test]
async fn a_database_that_a_node_made_anew_does_not_replace_its_backup() {
    let (lost, _) = busy().await;
    lost.run(&["backup", "backup"]).await.ok();
    let (backup, new) = (fs::read_to_string(lost.path("backup")).unwrap(), TestApp::start().await);
    new.provider(ASHA).post("group/list", json!({})).await.expect(200);
    for earlier in [backup.clone(), backup.replace("police", "polite")] {
        new.write("backup", &earlier);
        let said = new.run(&["backup", "backup"]).await.failure();
        assert!(said.contains("another database") && said.contains("dx-auth restore"), "{said}");
        assert_eq!(fs::read_to_string(new.path("backup")).unwrap(), earlier);
    }
    for _ in 0..2 {
        new.run(&["backup", "its-own"]).await.ok();
    }
}

#[tokio::test]
async fn kill_9_leaves_the_old_state_or_the_new_one() {
    let (mut app, _) = busy().await;
    app.stop().await;
    let members =
        "INSERT INTO memberships SELECT 'p', n, 'g', now(), 'infinity' FROM generate_series(1, 5000) n";
    app.sql(members).await;
    kill_throughout(
        || app.command(&["backup", "backup"]),
        async || {
            assert!(
                fs::read_to_string(app.path("backup"))
                    .unwrap()
                    .lines()
                    .last()
                    .unwrap()
                    .starts_with("-- SHA-256")
            );
        },
    )
    .await;
    app.run(&["backup", "backup"]).await.ok();
    assert!(!app.path("backup.partial").exists());

    let change = "DELETE FROM memberships; DELETE FROM delegations; UPDATE token_entries SET revoked = false";
    app.sql(change).await;
    kill_throughout(|| app.command(&["restore", "backup"]), async || {
        // The lock waits for the end of a killed restore's transaction.
        let state = "SELECT pg_advisory_xact_lock(7246310412);
            SELECT (SELECT count(*) FROM memberships), (SELECT count(*) FROM delegations), (SELECT revoked FROM token_entries),
                   (SELECT count(*) FROM pg_trigger WHERE tgenabled = 'D')";
        let state = app.sql(state).await;
        assert!(["0|0|f|0", "5001|1|t|0"].contains(&state.trim()), "{state}");
        app.sql(change).await;
    })
    .await;
    app.run(&["restore", "backup"]).await.ok();
}

#[tokio::test]
async fn long_work_shows_its_progress() {
    let app = TestApp::prepare("").await;
    app.run(&["admin", "suspended"]).await.ok();
    app.run(&["backup", "backup"]).await.ok();
    let other = app.database().hold("LOCK memberships").await;
    let mut restore = Process::spawn(app.command(&["restore", "backup"]), &app.path("log"));
    eventually("it says what it is at", async || app.log().contains(" s  ")).await;
    drop(other);
    assert!(restore.exit_status().await.success());
}
