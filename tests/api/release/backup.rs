//! A release's backup opens whole. It was made of the same rows as the dump, which so tells what must come back.

use super::{folder, load};
use crate::support::TestApp;

/// The tables and columns of the dump, so that those of later migrations are left out. A restore takes nothing from
/// the two that are about the database itself.
const COLUMNS: &str = "SELECT table_name, string_agg(quote_ident(column_name), ', ' ORDER BY ordinal_position)
    FROM information_schema.columns JOIN pg_tables ON (schemaname, tablename) = (table_schema, table_name)
    WHERE table_schema = 'public' AND table_name NOT IN ('_sqlx_migrations', 'bucket_stamps', 'change_log') GROUP BY 1 ORDER BY 1";

/// What a restore changes on purpose, as of `RESTORED_AT`.
const END_WHAT_WAS_LIVE: &str = "
    UPDATE token_entries SET revoked = true WHERE position = 0 AND expires_at > timestamptz 'RESTORED_AT' - interval '1 hour';
    UPDATE proposals SET state = 'stale', closed_at = 'RESTORED_AT' WHERE state = 'pending';
    DELETE FROM console_visits";

#[tokio::test]
async fn a_backup_of_format_2_is_restored_whole() {
    let (expected, app) = (load("2").await, TestApp::prepare("").await);
    let tables = expected.sql(COLUMNS).await;
    let tables = Vec::from_iter(tables.lines().map(|line| line.split_once('|').unwrap()));
    assert_eq!(tables.len(), 33);
    for (table, _) in &tables {
        assert_ne!(expected.sql(&format!("SELECT count(*) FROM {table}")).await, "0", "{table}");
    }

    app.run(&["restore", folder("2").join("backup").to_str().unwrap()]).await.ok();
    // The restore closed the pending proposals at the instant by which it also told which tokens were live.
    let restored_at = app.sql("SELECT max(closed_at) FROM proposals").await;
    expected.sql(&END_WHAT_WAS_LIVE.replace("RESTORED_AT", &restored_at)).await;
    let own_event = "DELETE FROM audit_events WHERE event->>'api' = 'restore' RETURNING 'one'";
    assert_eq!(app.sql(own_event).await, "one");
    for (table, columns) in tables {
        let rows = format!("SELECT ROW({columns})::text FROM {table} ORDER BY 1");
        assert_eq!(app.sql(&rows).await, expected.sql(&rows).await, "{table}");
    }
}
