//! Whether a node could use the database, and keep its promises on it.

use chrono::TimeDelta;

use super::findings::Findings;
use crate::admin::journal::Journal;
use crate::config::Config;
use crate::db::migrate::{self, Schema};
use crate::db::{self, DatabaseId, DatabaseNote, EmbeddedPostgres, FORMAT, Inspection};
use crate::support::clock;

const SETTING: &str = "database.url";
const OLDEST_POSTGRES: i32 = 13;
const MAX_CLOCK_SKEW: TimeDelta = TimeDelta::seconds(10);

pub async fn check(config: &Config, findings: &mut Findings) {
    let setting = if config.database.url.is_some() { SETTING } else { "data_dir" };
    let is_missing = config.database.url.is_none() && !EmbeddedPostgres::exists_in(&config.data_dir);
    let note = match DatabaseNote::read(config) {
        Ok(Some(note)) if is_missing && note.is_embedded => Some(note),
        _ => findings.passes(setting, DatabaseNote::for_command(config)).flatten(),
    };
    if is_missing {
        if let Some(note) = &note {
            note_loss(note, setting, findings);
        }
        if findings.passes(setting, Journal::refuse_new_embedded_database(config)).is_none() {
            return;
        }
        let programs =
            match findings.passes(setting, EmbeddedPostgres::check_creatable(&config.data_dir).await) {
                Some(true) => "",
                Some(false) => "; Postgres is not installed, so it will be downloaded unless you install it",
                None => return,
            };
        let folder = config.data_dir.display();
        let text = format!("the embedded database is empty, and is made in {folder} on first use{programs}");
        return findings.note(setting, text);
    }
    let inspected = db::with_connection(config, async |connection| {
        let identity = DatabaseId::find(connection).await;
        let (found, now) = (Inspection::of(connection).await?, clock::now());
        Ok((identity, found, now, Schema::read(connection).await, db::older_nodes(connection).await?))
    });
    let Some((identity, found, now, schema, older_nodes)) = findings.passes(setting, inspected.await) else {
        return;
    };
    if let Some(identity) = findings.passes(setting, identity) {
        match &note {
            Some(note) if matches!(schema, Ok(Schema::Empty)) => note_loss(note, setting, findings),
            Some(note) if identity != Some(note.id) => findings.fault(setting, note.other_database(config)),
            _ => {}
        }
        match Journal::of(config).describe_unrestored(identity) {
            Ok(Some(lack)) => findings.note("data_dir", lack),
            Ok(None) => {}
            Err(error) => findings.note("data_dir", error),
        }
    }
    if found.major_version < OLDEST_POSTGRES {
        let text = format!("it is Postgres {}; upgrade to {OLDEST_POSTGRES} or later", found.major_version);
        findings.fault(setting, text);
    } else if findings.passes(setting, migrate::check_encoding(&found.encoding)).is_some() {
        findings.ok(setting, format!("Postgres {} is reachable, and a primary", found.major_version));
    }
    check_owner(&found, setting, findings);
    match &found.unsafe_settings[..] {
        [] => findings.ok(setting, "commits are durable"),
        off => findings.fault(
            setting,
            format!("a crash can lose what got a 200; turn on {} in Postgres", off.join(" and ")),
        ),
    }
    let (needed, limit) = (db::connections_of_a_node(config), found.connection_limit.unsigned_abs());
    match limit / needed {
        0 => findings.fault(
            "database.pool_size",
            format!("a node opens up to {needed} connections, and Postgres allows {limit}; raise max_connections or the role's limit, or lower this"),
        ),
        nodes => findings.ok("database.pool_size", format!("a node opens up to {needed} of {limit} connections, so the number of nodes that fit is {nodes}")),
    }
    let schema = findings.passes(setting, schema);
    schema.into_iter().for_each(|schema| describe_schema(schema, setting, findings));
    let cure = match schema {
        Some(Schema::Current) => "they are shut out and answer 503, so stop them",
        Some(Schema::Earlier) => {
            "they serve on after the migration, but one of format 2 cannot be started again"
        }
        _ => "the upgrade is finished once none is",
    };
    for node in older_nodes {
        findings
            .note(setting, format!("one or more nodes of an older release are connected: {node}; {cure}"));
    }
    match (found.now - now).abs() {
        skew if skew <= MAX_CLOCK_SKEW => findings.ok(setting, "its clock agrees with this machine's"),
        skew => findings.fault(
            setting,
            format!("its clock is {} s from this machine's; run NTP on both", skew.num_seconds()),
        ),
    }
}

fn note_loss(note: &DatabaseNote, setting: &str, findings: &mut Findings) {
    let text = format!(
        "the nodes here have served {}, but this database has no tables; if theirs was lost or is to move here, run \
         `dx-auth restore` before a node starts",
        note.description
    );
    findings.note(setting, text);
}

fn check_owner(found: &Inspection, setting: &str, findings: &mut Findings) {
    let Inspection { user, database, .. } = found;
    let cure = format!("as a superuser, run: ALTER DATABASE \"{database}\" OWNER TO \"{user}\"");
    if !found.may_create_tables {
        let text = format!("the user {user} may not create tables, as the database's owner may; {cure}");
        findings.fault(setting, text);
    } else if let Some(table) = found.tables_of_others.first() {
        let cure = "connect as their owner, or use REASSIGN OWNED";
        findings.fault(
            setting,
            format!(
                "{user} is not the owner of tables such as {table}, so upgrades and restores fail; {cure}"
            ),
        );
    } else if found.owns_database {
        findings.ok(setting, format!("{user} is the database's owner"));
    } else {
        findings.note(setting, format!("{user} is not the database's owner, which restoring an older release's backup may need; {cure}"));
    }
}

fn describe_schema(schema: Schema, setting: &str, findings: &mut Findings) {
    let note = match schema {
        Schema::Current => {
            return findings.ok(setting, format!("the schema is this release's, of format {FORMAT}"));
        }
        Schema::Upgrading => {
            "the schema is this release's, and running nodes of the last one may still serve"
        }
        Schema::Empty => "the database is empty; the first node or command makes its tables",
        Schema::Earlier => {
            "the schema is an earlier release's; the next node or command migrates it, so back up first"
        }
        Schema::Newer => {
            "the schema is a newer release's, which admits this one until its last node has stopped"
        }
    };
    findings.note(setting, note);
}
