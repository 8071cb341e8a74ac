//! Puts a backup's rows in place of the database's, in one transaction. The tables themselves stay, with their grants
//! and publications.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;
use sqlx::PgConnection;

use super::access::AccessDigests;
use super::archive::Archive;
use super::nodes;
use super::tables::{self, Table, execute};
use super::teams::ReplacedMembers;
use crate::admin::journal::{JournalContents, Replayed};
use crate::config::Config;
use crate::db::{self, DatabaseId, ServingLock, migrate};
use crate::identity::keys;
use crate::outbox::Operator;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::progress::Progress;
use crate::token::revoke_all_unexpired;

/// These tables keep their rows, and gain those that only the backup has: a restore must not undo a revocation, nor
/// lose a record or a queued mail.
const KEPT: [&str; 13] = [
    "audit_events",
    "ca_certificates",
    "ca_messages",
    "ca_revocation_lists",
    "credential_ends",
    "journaled_changes",
    "openid_accounts",
    "outbox",
    "revocation_lists",
    "revoked_addresses",
    "revoked_certificates",
    "rollbacks",
    "suspensions",
];

/// These tables describe the database itself, and take nothing from the backup.
const UNTOUCHED: [&str; 4] = [migrate::HISTORY_TABLE, "bucket_stamps", "change_log", "compatibility"];

/// The schema in which a backup of an earlier release is migrated.
const STAGING_SCHEMA: &str = "dx_auth_restore";

/// Pending proposals, console sessions and mailed links do not come back, since they may have been rejected or ended after the backup
/// was made.
const END_PROPOSALS_AND_SESSIONS: &str = "UPDATE proposals SET state = 'stale', closed_at = now() WHERE state = 'pending'; DELETE FROM console_visits; DELETE FROM sign_in_links";

/// If a node is running although `nodes::require_none` did not see it, this makes it empty its caches, and read all
/// suspensions and revocations again.
const INVALIDATE_ALL_CACHES: &str = "
    INSERT INTO bucket_stamps (list, bucket)
    SELECT list, bucket FROM unnest(ARRAY['credential_ends', 'revoked_addresses', 'revoked_certificates', 'suspensions']) AS list,
                             generate_series(0, 1023) AS bucket
    ON CONFLICT (list, bucket) DO UPDATE SET stamp = excluded.stamp;
    INSERT INTO change_log (keys, blocks_tokens) VALUES (ARRAY[fact_key('everything')], true)";

pub struct Restored {
    /// Whether the database knew nothing of what happened after the backup.
    pub had_no_history: bool,
    /// For each person, the kinds of access that the restore has set back to the backup's state.
    pub undone: BTreeMap<String, BTreeSet<String>>,
    /// Describes each role in a team that the backup has, but that was taken away since and stays so.
    pub lost_roles: Vec<String>,
    pub has_teams: bool,
    pub replayed: Replayed,
    pub identity: DatabaseId,
}

pub async fn restore(
    config: &Config,
    archive: &Archive,
    journal: &JournalContents,
    progress: &Progress,
) -> Result<Restored> {
    // This also sees a node that serves another database than the one that the restore would fill.
    if ServingLock::is_held(config) {
        return Err(Error::conflict(format!(
            "a node is running from {}, so nothing was restored; stop every node first. For a drill in a \
             scratch database, give the restore another data_dir, as with DX_AUTH_DATA_DIR",
            config.data_dir.display()
        )));
    }
    progress.set("opening the database");
    db::with_connection(config, async |connection| {
        // The migration lock that this takes keeps nodes and other commands from starting.
        let mut transaction = migrate::begin(connection, config.timezone).await?;
        nodes::require_none(&mut transaction).await?;
        migrate::up_to(&mut transaction, None).await?;
        let restored = replace(&mut transaction, config, archive, journal, progress).await.map_err(|error| match error.cause {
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
    journal: &JournalContents,
    progress: &Progress,
) -> Result<Restored> {
    let (now, mut tables) = (clock::now(), tables::list(connection).await?);
    tables.retain(|table| !UNTOUCHED.contains(&&*table.name));
    let for_each =
        |statement: &str| String::from_iter(tables.iter().map(|table| statement.replace("{}", &table.name)));
    tables::set_up(connection).await?;
    execute(connection, "SELECT commit_durably(3)").await?;
    // With triggers on, the change log would get a key for every row. One entry at the end stands for them all.
    execute(connection, for_each("ALTER TABLE {} DISABLE TRIGGER USER;")).await?;

    progress.set("reading what the database holds");
    let is_empty = "SELECT NOT EXISTS (SELECT FROM users UNION ALL SELECT FROM policies UNION ALL SELECT FROM suspensions
                                       UNION ALL SELECT FROM ca_certificates UNION ALL SELECT FROM revoked_certificates)";
    let was_empty: bool = sqlx::query_scalar(is_empty).fetch_one(&mut *connection).await?;
    let (access, replay) =
        (AccessDigests::read(connection, now).await?, journal.begin_replay(connection).await?);
    let earlier = sqlx::query_as("SELECT id, may_lack_records FROM database_identity");
    let (replaced_id, had_lost_records): (DatabaseId, bool) = earlier.fetch_one(&mut *connection).await?;

    let members = ReplacedMembers::read(connection).await?;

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

    let identity = match archive.older_identity {
        Some(identity) => identity,
        None => DatabaseId::of(connection).await?,
    };
    let had_no_history = was_empty || lacked_records || identity != replaced_id;
    let identify =
        sqlx::query("UPDATE database_identity SET id = $1, may_lack_records = may_lack_records OR $2");
    identify.bind(identity).bind(had_no_history || had_lost_records).execute(&mut *connection).await?;

    progress.set("replaying the journal, revoking tokens, and gathering statistics");
    let mut replayed = replay.finish(connection, now).await?;
    let lost_roles = members.without(&replayed.removals).keep_removals(connection).await?;
    let has_teams =
        sqlx::query_scalar("SELECT EXISTS (SELECT FROM team_members)").fetch_one(&mut *connection).await?;
    revoke_all_unexpired(connection).await?;
    keys::end_all(connection).await?;
    execute(connection, END_PROPOSALS_AND_SESSIONS).await?;
    db::raise_sequences(connection).await?;
    execute(connection, for_each("ALTER TABLE {} ENABLE TRIGGER USER; ANALYZE {};")).await?;
    execute(connection, format!("DROP SCHEMA IF EXISTS {STAGING_SCHEMA} CASCADE; {INVALIDATE_ALL_CACHES}"))
        .await?;

    let mut undone = BTreeMap::new();
    if was_empty {
        replayed.suspended_again.clear();
    } else {
        undone = access.differences(&AccessDigests::read(connection, now).await?);
    }
    let body = json!({"migration": archive.version, "undone": undone, "replayed": replayed.repeated});
    Operator::current(config).record(connection, "restore", body, now).await?;
    Ok(Restored { had_no_history, undone, lost_roles, has_teams, replayed, identity })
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
