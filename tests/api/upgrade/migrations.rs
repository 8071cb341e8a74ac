//! The rules for the migrations since the last release, whose nodes keep serving while and after these run.

use std::collections::BTreeMap;
use std::fs;

use sqlx::{Connection, PgConnection};

use super::{COMMAND, connect_as_older_node, oldest_format, on_format_2};
use crate::support::{Process, TestApp, eventually};

/// The last release returns these tables' rows with `*` from prepared statements, or copies them with `*` by position. It
/// joins `users` with `*` to other tables whose columns it names without a prefix, so a new column there may be ambiguous.
const READ_WITH_A_STAR: [&str; 5] = ["console_visits", "memberships", "proposals", "suspensions", "users"];

/// The last release selects `*` from these tables beside an expression of this name.
const TAKEN_NAMES: [[&str; 2]; 2] = [["access_policies", "status"], ["daily_counts", "resource"]];

/// Building an index or checking a constraint on one of these would block its writers for too long.
const LARGE: [&str; 13] = [
    "access_policies",
    "access_requests",
    "audit_events",
    "consumer_certificates",
    "daily_counts",
    "daily_usage",
    "introspected_tokens",
    "past_memberships",
    "policy_versions",
    "quota_counters",
    "refused_entries",
    "token_entries",
    "usage_batches",
];

/// A row for each object: its kind, its table or view, its name, and what about it must stay as it is.
const CATALOG: &str = "
    WITH relations AS (
        SELECT oid, relname::text AS relation, relkind, relfilenode FROM pg_class
        WHERE relnamespace = current_schema()::regnamespace AND relkind IN ('r', 'p', 'v'))
    SELECT 'relation', relation, '', format('kind %s in file %s', relkind, relfilenode) FROM relations
    UNION ALL
    SELECT 'column', relation, attname::text,
           concat_ws(' ', format_type(atttypid, atttypmod), nullif(attcollation, 0)::regcollation,
                     CASE WHEN attnotnull THEN 'NOT NULL' END,
                     CASE WHEN atthasdef OR attidentity <> '' THEN 'with a default' END)
    FROM pg_attribute JOIN relations ON relations.oid = attrelid WHERE attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT 'index', relation, indexrelid::regclass::text, pg_get_indexdef(indexrelid)
    FROM pg_index JOIN relations ON relations.oid = indrelid
    UNION ALL
    SELECT 'constraint', relation, conname::text, pg_get_constraintdef(pg_constraint.oid)
    FROM pg_constraint JOIN relations ON relations.oid = conrelid WHERE contype <> 'n'
    UNION ALL
    SELECT 'trigger', relation, tgname::text, pg_get_triggerdef(pg_trigger.oid)
    FROM pg_trigger JOIN relations ON relations.oid = tgrelid WHERE NOT tgisinternal
    UNION ALL
    SELECT 'function', '', oid::regprocedure::text,
           format('(%s) returns %s in language %s', pg_get_function_arguments(oid), pg_get_function_result(oid), prolang)
    FROM pg_proc WHERE pronamespace = current_schema()::regnamespace";

/// The definition of each object, by its kind, relation and name.
type Catalog = BTreeMap<[String; 3], String>;

async fn catalog(connection: &mut PgConnection) -> Catalog {
    let rows: Vec<(String, String, String, String)> =
        sqlx::query_as(CATALOG).fetch_all(connection).await.unwrap();
    rows.into_iter().map(|(kind, relation, name, definition)| ([kind, relation, name], definition)).collect()
}

fn broken_rules(before: &Catalog, after: &Catalog) -> Vec<String> {
    let mut broken = Vec::new();
    // A constraint may be dropped or replaced, since that lets a column take new values.
    for (object @ [kind, ..], was) in before {
        match after.get(object) {
            _ if kind == "constraint" => {}
            None => broken.push(format!("{object:?} is gone")),
            Some(is) if is != was => broken.push(format!("{object:?} has changed from {was} to {is}")),
            Some(_) => {}
        }
    }
    for (object @ [kind, relation, name], is) in after {
        let is_of_old_relation = before.contains_key(&["relation".into(), relation.clone(), String::new()]);
        if !is_of_old_relation || before.get(object) == Some(is) {
            continue;
        }
        let rule = match kind.as_str() {
            "column" if READ_WITH_A_STAR.contains(&relation.as_str()) => "is in a table that is read with *",
            "column" if TAKEN_NAMES.contains(&[relation, name]) => "has a name that a query gives to another",
            "column" if is.ends_with("NOT NULL") => "needs a value that older nodes do not give",
            "index" | "constraint" if LARGE.contains(&relation.as_str()) => "locks a large table",
            _ => continue,
        };
        broken.push(format!("{object:?} {rule}"));
    }
    broken
}

async fn latest_applied(app: &TestApp) -> String {
    app.sql("SELECT max(version) FROM _sqlx_migrations").await
}

#[tokio::test]
async fn the_migrations_since_the_last_release_only_add_what_its_nodes_can_bear() {
    let app = on_format_2().await;
    let mut older = connect_as_older_node(&app).await;
    assert_eq!(latest_applied(&app).await, "23");
    let before = catalog(&mut older).await;
    app.run(COMMAND).await.ok();
    assert_eq!(broken_rules(&before, &catalog(&mut older).await), [""; 0]);
    assert_eq!(oldest_format(&app).await, "2");

    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let latest = names.map(|name| name.split('_').next().unwrap().parse::<u32>().unwrap()).max().unwrap();
    assert_eq!(latest_applied(&app).await, latest.to_string());
    let said = app.sql("SELECT migration FROM compatibility").await;
    assert_eq!(said, latest.to_string(), "a migration must set compatibility.migration to its own number");
}

#[tokio::test]
async fn each_rule_catches_a_migration_that_breaks_it() {
    let app = on_format_2().await;
    let mut connection = app.database().connect().await;
    let before = catalog(&mut connection).await;
    for table in READ_WITH_A_STAR.iter().chain(&LARGE) {
        assert!(before.keys().any(|[_, relation, _]| relation == table), "there is no table {table}");
    }
    let harmless = "ALTER TABLE token_entries ADD a text, ADD b boolean NOT NULL DEFAULT false;
                    CREATE TABLE later (id uuid PRIMARY KEY); CREATE INDEX ON suspensions (reason)";
    for (migration, complaint) in [
        (harmless, None),
        ("DROP TABLE member_removals", Some(r#"["relation", "member_removals", ""] is gone"#)),
        ("DROP VIEW latest_change", Some(r#"["relation", "latest_change", ""] is gone"#)),
        ("ALTER TABLE users RENAME first_name TO given_name", Some(r#""first_name"] is gone"#)),
        ("ALTER TABLE users ALTER first_name TYPE varchar", Some("to character varying")),
        ("DROP FUNCTION require_primary()", Some(r#""require_primary()"] is gone"#)),
        ("DROP FUNCTION number_change() CASCADE", Some(r#"["trigger", "change_log""#)),
        ("ALTER TABLE users DROP CONSTRAINT users_pkey", Some(r#"["index", "users", "users_pkey"] is gone"#)),
        ("ALTER TABLE proposals ADD a text", Some("is read with *")),
        ("ALTER TABLE access_policies ADD status text", Some("has a name that a query gives to another")),
        (
            "CREATE OR REPLACE FUNCTION commit_durably() RETURNS boolean LANGUAGE sql AS 'SELECT true'",
            Some(r#""commit_durably()"] has changed"#),
        ),
        (
            "ALTER TABLE outbox ADD a int NOT NULL DEFAULT 0; ALTER TABLE outbox ALTER a DROP DEFAULT",
            Some("needs a value"),
        ),
        ("ALTER TABLE users ADD a uuid DEFAULT gen_random_uuid()", Some("has changed from kind r in file")),
        ("CREATE INDEX ON token_entries (issued_at)", Some("locks a large table")),
        ("ALTER TABLE daily_usage ADD CHECK (calls > -1)", Some("locks a large table")),
    ] {
        let mut transaction = connection.begin().await.unwrap();
        sqlx::raw_sql(migration).execute(&mut *transaction).await.unwrap();
        let broken = broken_rules(&before, &catalog(&mut transaction).await).join("\n");
        assert!(complaint.map_or(broken.is_empty(), |it| broken.contains(it)), "{migration}: {broken}");
        transaction.rollback().await.unwrap();
    }
}

#[tokio::test]
async fn a_migration_that_meets_a_locked_table_gives_way_and_tries_again() {
    let app = on_format_2().await;
    // Migration 24 defines a function that reads this table, and Postgres opens the table to check the definition.
    let holder = app.database().hold("LOCK rollbacks").await;
    let mut node = Process::spawn(app.command(&["serve"]), &app.path("log"));
    let attempts = || app.log().matches("migration 24 waits for a table that is in use").count();
    eventually("two attempts have given way", async || attempts() >= 2).await;
    assert_eq!(latest_applied(&app).await, "23");
    assert_eq!(app.sql("SELECT to_regclass('compatibility')").await, "");

    holder.close().await.unwrap();
    node.listens_on(app.port).await;
    app.provider("nila@town.example").sets_policy("all can access *").await;
}

#[tokio::test]
async fn a_user_who_may_suspend_or_delete_can_still_do_so_after_another_has_migrated() {
    let app = on_format_2().await;
    let role = format!("writer_{}", app.sql("SELECT md5(current_database())").await);
    app.sql(&format!("CREATE ROLE {role}; GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}")).await;
    app.sql(&format!("GRANT USAGE ON SCHEMA public TO {role}")).await;
    app.run(&["admin", "suspended"]).await.ok();
    let suspends = format!(
        "SET ROLE {role}; INSERT INTO suspensions VALUES ('new@far.example', NULL, false, now(), 'root');
         SELECT count(*) FROM bucket_stamps WHERE bucket = bucket_of('new@far.example')"
    );
    assert_eq!(app.sql(&suspends).await, "1");
    let deletes = format!(
        "SET ROLE {role}; DELETE FROM delegations; UPDATE access_policies SET deleted_at = now() WHERE deleted_at IS NULL;
         SELECT EXISTS (SELECT FROM ended_delegations) AND EXISTS (SELECT FROM ended_access_policies)"
    );
    assert_eq!(app.sql(&deletes).await, "t");
    app.sql(&format!("DROP OWNED BY {role}; DROP ROLE {role}")).await;
}
