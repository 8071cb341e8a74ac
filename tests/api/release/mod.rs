//! What a release promised: its database opens whole, and programs written against it still build.
//!
//! `tests/releases/N` holds a dump of format version N, and what that release answered from it.
//! From format 2 on, it also holds a backup of the same rows. None of these files is ever edited.

mod answers;
mod answers_2;
mod backup;
mod console;
mod cursors;
mod library;
mod library_2;
mod parties;
mod record;
mod record_2;
mod shift;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use self::parties::{ARUN, ASHA, Parties};
use self::shift::Shift;
use crate::import::old::OldServer;
use crate::support::{SmtpSink, TestApp, TestDatabase, at_noon, require_program, run};

/// What goes with a dump. The secrets are good in that database alone.
#[derive(Serialize, Deserialize)]
struct Recording {
    dumped_at: DateTime<Utc>,
    /// The replies to token requests, by name.
    tokens: Map<String, Value>,
    console_cookie: String,
    console_link: String,
    answers: Map<String, Value>,
    /// The tokens that `answers_2` asks about, by name. Format 1 lacks this field and those below.
    #[serde(default)]
    tokens_2: Map<String, Value>,
    #[serde(default)]
    answers_2: Map<String, Value>,
    #[serde(default)]
    cursors: cursors::Cursors,
}

fn folder(format: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases").join(format)
}

/// A database with the dump's rows as they were recorded.
pub async fn load(format: &str) -> Arc<TestDatabase> {
    let database = TestDatabase::new().await;
    database.sql(&fs::read_to_string(folder(format).join("dump.sql")).unwrap()).await;
    database
}

/// A node, not yet serving, on a copy of the dump that is as fresh as when it was made; and how far its times were moved.
async fn restore(format: &str, recording: &Recording) -> (TestApp, Shift) {
    restore_at(format, recording, Utc::now()).await
}

/// As `restore`, but the copy looks as if it had been dumped at `moment`.
async fn restore_at(format: &str, recording: &Recording, moment: DateTime<Utc>) -> (TestApp, Shift) {
    let (database, shift) = (load(format).await, Shift::between(recording.dumped_at, moment));
    shift.apply(&database).await;
    let mut app = TestApp::prepare_on(Some(database), "");
    Parties::new().configure(&mut app);
    app.configure(&shift::noon_at(moment));
    (app, shift)
}

fn read_recording(format: &str) -> Recording {
    serde_json::from_slice(&fs::read(folder(format).join("recording.json")).unwrap()).unwrap()
}

/// A later release may add fields to a reply, and nothing else.
pub fn assert_kept(place: &str, recorded: &Value, given: &Value) {
    match (recorded, given) {
        (Value::Object(recorded), Value::Object(given)) => {
            for (key, value) in recorded {
                let given = given.get(key).unwrap_or_else(|| panic!("{place}.{key} is missing"));
                assert_kept(&format!("{place}.{key}"), value, given);
            }
        }
        (Value::Array(recorded), Value::Array(given)) if recorded.len() == given.len() => {
            for (index, (recorded, given)) in recorded.iter().zip(given).enumerate() {
                assert_kept(&format!("{place}[{index}]"), recorded, given);
            }
        }
        _ => assert_eq!(recorded, given, "{place}"),
    }
}

#[tokio::test]
async fn a_database_of_format_1_gives_the_answers_that_its_release_gave() {
    let mut recording = read_recording("1");
    let (app, shift) = restore("1", &recording).await;
    let answers = answers::collect(&app.started().await, &recording, shift).await;
    // That release was wrong here: it gave a wildcard three days, where a part of it gets two.
    let corrected = recording.answers["explain daily/*"].as_object_mut().unwrap();
    corrected.insert("expires-in".into(), 172_800.into());
    corrected.remove("trace");
    let impacts = recording.answers.iter_mut().filter(|(name, _)| name.starts_with("impact"));
    let lists = impacts.flat_map(|(_, impact)| impact.as_object_mut().unwrap().values_mut());
    for row in lists.filter_map(Value::as_array_mut).flatten() {
        if row["expires-in-before"] == 259_200 && row["id"].as_str().unwrap().ends_with('*') {
            row["expires-in-before"] = 172_800.into();
        }
    }
    // And its `null` for an unknown place broke the older servers' clients.
    let recorded = Value::from(recording.answers).to_string().replace(r#""ll":null"#, r#""ll":[]"#);
    assert_kept("answers", &recorded.parse().unwrap(), &answers.into());
}

#[tokio::test]
async fn a_database_of_format_1_keeps_its_mail_its_events_and_what_was_already_answered() {
    let (mut app, _) = restore("1", &read_recording("1")).await;
    let (smtp, parties) = (SmtpSink::start().await, Parties::new());
    let events = "SELECT id, happened_at, event FROM audit_events ORDER BY id";
    let events_before = app.sql(events).await;
    app.configure(&smtp.settings());
    let app = app.started().await;
    assert_eq!(app.sql(events).await, events_before);
    assert_eq!(smtp.wait_for(ASHA, 1).await.subject(), format!("Access request from {ARUN}"));

    let certificates = app.run(&["ca", "list"]).await.ok();
    run(app.command(&["ca", "mail"]), parties.request_by_mail().as_bytes()).await.ok();
    assert_eq!(app.run(&["ca", "list"]).await.ok(), certificates);

    // The old server's later end is followed only for a membership that is known to be imported.
    let old = OldServer::new().await;
    old.adds_member(&app.client(&parties.asha), ARUN, "veterans", 8000).await;
    let report = app.run(&["import", "--from", &old.0.url]).await.ok();
    assert!(report.contains("memberships: 1 copied"), "{report}");
}

#[tokio::test]
async fn after_the_upgrade_every_table_has_a_primary_key_and_a_node_of_format_1_fails_closed() {
    let (app, _) = restore("1", &read_recording("1")).await;
    // As the release stored a token that stood twice in the database that it imported.
    app.sql("INSERT INTO token_entries SELECT * FROM token_entries WHERE ip IS NULL").await;
    let entries = app.sql("SELECT count(*) FROM token_entries").await;
    let app = app.started().await;
    assert_eq!(app.sql("SELECT count(*) FROM token_entries").await, entries);
    let without_key = "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND NOT EXISTS (
        SELECT FROM pg_index WHERE indrelid = tablename::text::regclass AND indisprimary)";
    assert_eq!(app.sql(without_key).await, "");
    // Such a node gives no answer before it has read this table.
    assert_eq!(app.sql("SELECT to_regclass('stamps')").await, "");
}

#[tokio::test]
async fn a_pg_dump_of_format_1_is_restored_as_an_upgrade_would_leave_it() {
    let Some(pg_dump) = require_program("pg_dump") else { return };
    let (mut old, _) = restore("1", &read_recording("1")).await;
    let mut dump = std::process::Command::new(pg_dump);
    dump.args(["--no-owner", "--no-privileges", "--dbname", &old.database().url]);
    let mut new = TestApp::prepare("").await;
    // The migrations count today's tokens, so both need the same day.
    let zone = at_noon();
    [&mut old, &mut new].into_iter().for_each(|app| app.configure(&zone));
    new.write("backup.sql", run(dump, b"").await.ok());
    assert!(old.run(&["check"]).await.stdout.contains("the schema is an earlier release's"));
    assert_eq!(old.sql("SELECT max(version) FROM _sqlx_migrations").await, "9");

    new.run(&["restore", "backup.sql"]).await.ok();
    old.run(&["ca", "list"]).await.ok();
    for table in [
        "policy_versions",
        "memberships",
        "access_policies",
        "delegations",
        "ca_certificates",
        "daily_counts",
    ] {
        let rows = format!("SELECT t::text FROM {table} t ORDER BY 1");
        assert_eq!(new.sql(&rows).await, old.sql(&rows).await, "{table}");
    }
    let live =
        "SELECT count(*) > 0 FROM token_entries WHERE position = 0 AND expires_at > now() AND NOT revoked";
    assert_eq!([old.sql(live).await, new.sql(live).await], ["t", "f"]);
    assert_eq!(new.sql("SELECT count(*) FROM pg_namespace WHERE nspname LIKE 'dx_auth%'").await, "0");
}

#[tokio::test]
async fn a_database_of_format_2_gives_the_answers_that_its_release_gave() {
    let recording = read_recording("2");
    let (app, shift) = restore("2", &recording).await;
    let answers = answers::collect(&app.started().await, &recording, shift).await;
    assert_kept("answers", &recording.answers.into(), &answers.into());
}

#[tokio::test]
async fn a_database_of_format_2_keeps_its_usage_quotas_proposals_and_suspensions() {
    let mut recording = read_recording("2");
    let (app, shift) = restore("2", &recording).await;
    let answers = answers_2::collect(&app.started().await, &recording, shift).await;
    // That release was wrong here: it counted a token that the rollback had already ended.
    recording.answers_2["approval by hari"]["num-tokens-revoked"] = 3.into();
    assert_kept("answers_2", &recording.answers_2.into(), &answers.into());
}
