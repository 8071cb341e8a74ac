//! Puts a backup's rows in place of the database's, in one transaction. The tables themselves stay, with their grants
//! and publications.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;
use sqlx::PgConnection;

use super::access::AccessDigests;
use super::archive::Archive;
use super::nodes;
use super::tables::{self, Table, execute};
use crate::config::Config;
use crate::db::{self, migrate};
use crate::identity::Suspension;
use crate::outbox::Operator;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::progress::Progress;
use crate::token::revoke_all_unexpired;

/// These tables keep their rows, and gain those that only the backup has: a restore must not undo a revocation, nor
/// lose a record or a queued mail.
const KEPT: [&str; 9] = [
    "audit_events",
    "ca_certificates",
    "ca_messages",
    "ca_revocation_lists",
    "outbox",
    "revocation_lists",
    "revoked_certificates",
    "rollbacks",
    "suspensions",
];

/// These tables describe the database itself, and take nothing from the backup.
const UNTOUCHED: [&str; 4] = [migrate::HISTORY_TABLE, "bucket_stamps", "change_log", "compatibility"];

/// The schema in which a backup of an earlier release is migrated.
const STAGING_SCHEMA: &str = "dx_auth_restore";

/// Pending proposals and console sessions do not come back, since they may have been rejected or ended after the backup
/// was made.
const END_PROPOSALS_AND_SESSIONS: &str = "UPDATE proposals SET state = 'stale', closed_at = now() WHERE state = 'pending'; DELETE FROM console_visits";

/// If a node is running although `nodes::require_none` did not see it, this makes it empty its caches, and read all
/// suspensions and revocations again.
const INVALIDATE_ALL_CACHES: &str = "
    INSERT INTO bucket_stamps (list, bucket)
    SELECT list, bucket FROM unnest(ARRAY['revoked_certificates', 'suspensions']) AS list, generate_series(0, 1023) AS bucket
    ON CONFLICT (list, bucket) DO UPDATE SET stamp = excluded.stamp;
    INSERT INTO change_log (keys, blocks_tokens) VALUES (ARRAY[fact_key('everything')], true)";

const RAISE_SEQUENCES: &str = "DO $$ DECLARE found record; BEGIN
    FOR found IN SELECT table_name, column_name, pg_get_serial_sequence(quote_ident(table_name), column_name) AS sequence
                 FROM information_schema.columns
                 WHERE table_schema = current_schema AND table_name = ANY (current_setting('dx_auth.tables')::text[])
    LOOP
        CONTINUE WHEN found.sequence IS NULL;
        EXECUTE format('SELECT setval(%L, greatest(max(%I), nextval(%1$L))) FROM %3$I',
                       found.sequence, found.column_name, found.table_name);
    END LOOP; END $$";

pub struct Restored {
    /// Whether the database knew nothing of what happened after the backup.
    pub had_no_history: bool,
    /// For each person, the kinds of access that the restore has set back to the backup's state.
    pub undone: BTreeMap<String, BTreeSet<String>>,
    /// Suspensions of the backup that had been lifted.
    pub suspended_again: Vec<String>,
}

pub async fn restore(config: &Config, archive: &Archive, progress: &Progress) -> Result<Restored> {
    progress.set("opening the database");
    db::with_connection(config, async |connection| {
        // The migration lock that this takes keeps nodes and other commands from starting.
        let mut transaction = migrate::begin(connection, config.timezone).await?;
        nodes::require_none(&mut transaction).await?;
        migrate::up_to(&mut transaction, None).await?;
        let restored = replace(&mut transaction, config, archive, progress).await.map_err(|error| match error.cause {
            Some(cause) => Error::unavailable(format!(
                "the restore failed, and changed nothing: {cause}; `dx-auth check` tells whether the database's user has \
                 the rights that it needs"
            )),
            None => error,
        })?;
        progress.set("committing");
        Ok(transaction.commit().await.map(|()| restored)?)
    })
    .await
}

async fn replace(
    connection: &mut PgConnection,
    config: &Config,
    archive: &Archive,
    progress: &Progress,
) -> Result<Restored> {
    let (now, mut tables) = (clock::now(), tables::list(connection).await?);
    tables.retain(|table| !UNTOUCHED.contains(&&*table.name));
    let for_each =
        |statement: &str| String::from_iter(tables.iter().map(|table| statement.replace("{}", &table.name)));
    execute(connection, format!("{}; SELECT commit_durably(3)", tables::SETTINGS)).await?;
    // With triggers on, the change log would get a key for every row. One entry at the end stands for them all.
    execute(connection, for_each("ALTER TABLE {} DISABLE TRIGGER USER;")).await?;

    progress.set("reading what the database holds");
    let is_empty = "SELECT NOT EXISTS (SELECT FROM users UNION ALL SELECT FROM policies UNION ALL SELECT FROM suspensions
                                       UNION ALL SELECT FROM ca_certificates UNION ALL SELECT FROM revoked_certificates)";
    let was_empty: bool = sqlx::query_scalar(is_empty).fetch_one(&mut *connection).await?;
    let (access, suspended) =
        (AccessDigests::read(connection, now).await?, Suspension::all(connection).await?);

    let is_staged = Some(archive.version) != migrate::versions().max();
    if is_staged {
        stage(connection, archive, progress).await?;
    }
    let replaced = tables.iter().map(|table| &*table.name).filter(|name| !KEPT.contains(name));
    execute(connection, format!("TRUNCATE {}", Vec::from_iter(replaced).join(", "))).await?;
    let mut lacked_records = false;
    for table in &tables {
        let merged = fill(connection, archive, table, is_staged, progress).await?;
        lacked_records |= merged > 0 && matches!(&*table.name, "ca_certificates" | "revoked_certificates");
    }

    progress.set("revoking tokens, and gathering statistics");
    let names = sqlx::query("SELECT set_config('dx_auth.tables', $1::text[]::text, true)");
    names.bind(migrate::table_names()).execute(&mut *connection).await?;
    revoke_all_unexpired(connection).await?;
    execute(connection, format!("{END_PROPOSALS_AND_SESSIONS}; {RAISE_SEQUENCES}")).await?;
    execute(connection, for_each("ALTER TABLE {} ENABLE TRIGGER USER; ANALYZE {};")).await?;
    execute(connection, format!("DROP SCHEMA IF EXISTS {STAGING_SCHEMA} CASCADE; {INVALIDATE_ALL_CACHES}"))
        .await?;

    let had_no_history = was_empty || lacked_records;
    let mut restored = Restored { had_no_history, undone: BTreeMap::new(), suspended_again: Vec::new() };
    if !was_empty {
        restored.undone = access.differences(&AccessDigests::read(connection, now).await?);
        let subjects = Suspension::all(connection).await?.into_iter().map(|suspension| suspension.subject);
        let known = BTreeSet::from_iter(suspended.iter().map(|old| old.subject.as_str()));
        let new = subjects.filter(|subject| !known.contains(subject.as_str()));
        restored.suspended_again = new.map(|subject| subject.to_string()).collect();
    }
    let body = json!({"migration": archive.version, "undone": restored.undone});
    Operator::current(config).record(connection, "restore", body, now).await.map(|()| restored)
}

/// Builds the tables of the backup's release in `STAGING_SCHEMA`, loads them, and migrates them as an upgrade would.
async fn stage(connection: &mut PgConnection, archive: &Archive, progress: &Progress) -> Result<()> {
    let search_path: String = sqlx::query_scalar("SHOW search_path").fetch_one(&mut *connection).await?;
    // No table may be altered while its deferred triggers wait.
    let enter = format!(
        "CREATE SCHEMA {STAGING_SCHEMA}; SET LOCAL search_path = {STAGING_SCHEMA}; SET CONSTRAINTS ALL IMMEDIATE"
    );
    execute(connection, enter).await?;
    migrate::up_to(connection, Some(archive.version)).await?;
    let mut tables = tables::list(connection).await?;
    tables.retain(|table| !UNTOUCHED.contains(&&*table.name));
    for Table { name, .. } in &tables {
        // A migration may have put rows there.
        execute(connection, format!("ALTER TABLE {name} DISABLE TRIGGER USER; DELETE FROM {name}")).await?;
        archive.load(connection, name, name, progress).await?;
        execute(connection, format!("ALTER TABLE {name} ENABLE TRIGGER USER")).await?;
    }
    progress.set("migrating the backup to this release");
    migrate::up_to(connection, None).await?;
    sqlx::query("SELECT set_config('search_path', $1, true)").bind(search_path).execute(connection).await?;
    Ok(())
}

/// Copies the backup's rows into a table. For a table in `KEPT`, it gives how many of them the table lacked.
async fn fill(
    connection: &mut PgConnection,
    archive: &Archive,
    Table { name, columns }: &Table,
    is_staged: bool,
    progress: &Progress,
) -> Result<u64> {
    let source = if is_staged {
        format!("{STAGING_SCHEMA}.{name}")
    } else if KEPT.contains(&&**name) {
        let incoming = format!("incoming_{name}");
        let create = format!("CREATE TEMPORARY TABLE {incoming} ON COMMIT DROP AS TABLE {name} WITH NO DATA");
        execute(connection, create).await?;
        archive.load(connection, name, &incoming, progress).await.map(|()| incoming)?
    } else {
        return archive.load(connection, name, name, progress).await.map(|()| 0);
    };
    progress.set(format!("filling {name}"));
    let merge = format!(
        "INSERT INTO {name} ({columns}) OVERRIDING SYSTEM VALUE SELECT {columns} FROM {source} ON CONFLICT DO NOTHING"
    );
    execute(connection, merge).await
}
