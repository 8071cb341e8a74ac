//! Holds `schema.sql` equal to the migrations, by comparing what Postgres has made of each.

use std::collections::{BTreeMap, BTreeSet};

use super::modules::Crate;
use super::{assert_none, databases, evaluate, sql_text};
use crate::support::TestDatabase;

/// Gives a name and a description for everything in the schema. Columns are numbered afresh, since a dropped column
/// leaves a gap. NOT NULL is read from the column, since only some versions of Postgres list it as a constraint.
const DESCRIBE: &str = "
    WITH relations AS (
        SELECT oid, relname, relkind, relpersistence, relreplident, relrowsecurity, reloptions FROM pg_class
        WHERE relnamespace = current_schema::regnamespace AND relname NOT LIKE '\\_sqlx\\_migrations%')
    SELECT 'relation ' || relname,
           format('kind %s persistence %s replica identity %s row security %s options %s', relkind, relpersistence,
                  relreplident, relrowsecurity, ARRAY(SELECT unnest(reloptions) ORDER BY 1))
    FROM relations WHERE relkind <> 'i'
    UNION ALL
    SELECT 'order of the columns of ' || relname, string_agg(attname, ' ' ORDER BY attnum)
    FROM relations JOIN pg_attribute ON attrelid = oid
    WHERE relkind IN ('r', 'p', 'v', 'm') AND attnum > 0 AND NOT attisdropped GROUP BY relname
    UNION ALL
    SELECT format('column %s.%s', relname, attname),
           format('%s collation %s not null %s default (%s) generated (%s) identity (%s) storage %s',
                  format_type(atttypid, atttypmod), attcollation::regcollation, attnotnull, pg_get_expr(adbin, adrelid),
                  attgenerated, attidentity, attstorage)
    FROM relations JOIN pg_attribute ON attrelid = oid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE relkind IN ('r', 'p', 'v', 'm') AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT format('constraint %s of %s', conname, relname), pg_get_constraintdef(pg_constraint.oid)
    FROM relations JOIN pg_constraint ON conrelid = relations.oid WHERE contype <> 'n'
    UNION ALL
    SELECT 'index ' || relname, pg_get_indexdef(oid) FROM relations WHERE relkind IN ('i', 'I')
    UNION ALL
    SELECT 'view ' || relname, pg_get_viewdef(oid) FROM relations WHERE relkind IN ('v', 'm')
    UNION ALL
    SELECT 'sequence ' || relname,
           format('%s start %s step %s from %s to %s cache %s cycle %s', seqtypid::regtype, seqstart, seqincrement,
                  seqmin, seqmax, seqcache, seqcycle)
    FROM relations JOIN pg_sequence ON seqrelid = oid
    UNION ALL
    SELECT format('trigger %s of %s', tgname, relname),
           format('%s enabled %s', pg_get_triggerdef(pg_trigger.oid), tgenabled)
    FROM relations JOIN pg_trigger ON tgrelid = relations.oid WHERE NOT tgisinternal
    UNION ALL
    -- The definition has the signature, the volatility, every other attribute, and the body.
    SELECT 'function ' || oid::regprocedure, pg_get_functiondef(oid)
    FROM pg_proc WHERE pronamespace = current_schema::regnamespace
    UNION ALL
    SELECT 'type ' || typname,
           format('%s %s', typbasetype::regtype,
                  ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = pg_type.oid ORDER BY enumsortorder))
    FROM pg_type WHERE typnamespace = current_schema::regnamespace AND typtype IN ('d', 'e', 'r')";

/// Gives each table with those of its columns that are not filled at random.
const TABLES: &str = "
    SELECT table_name::text, string_agg(quote_ident(column_name), ', ' ORDER BY column_name)
    FROM information_schema.tables JOIN information_schema.columns USING (table_schema, table_name)
    WHERE table_schema = current_schema AND table_type = 'BASE TABLE' AND table_name <> '_sqlx_migrations'
      AND column_default IS DISTINCT FROM 'gen_random_uuid()'
    GROUP BY table_name";

/// The description of each thing in a schema, by its name.
type Catalog = BTreeMap<String, String>;

async fn catalog_of(database: &TestDatabase) -> Catalog {
    let mut connection = database.connect().await;
    let described: Vec<(String, String)> = sqlx::query_as(DESCRIBE).fetch_all(&mut connection).await.unwrap();
    let mut catalog =
        Catalog::from_iter(described.into_iter().map(|(name, sql)| (name, sql_text::folded(&sql))));
    let tables: Vec<(String, String)> = sqlx::query_as(TABLES).fetch_all(&mut connection).await.unwrap();
    for (table, columns) in tables {
        let read = format!("SELECT to_json(kept)::text FROM (SELECT {columns} FROM {table}) kept ORDER BY 1");
        let rows: Vec<String> =
            sqlx::query_scalar(sqlx::AssertSqlSafe(read)).fetch_all(&mut connection).await.unwrap();
        if !rows.is_empty() {
            catalog.insert(format!("rows of {table}"), rows.join(" "));
        }
    }
    catalog
}

fn differences(file: &Catalog, migrations: &Catalog) -> Vec<String> {
    let names = BTreeSet::from_iter(file.keys().chain(migrations.keys()));
    let difference = |name: &String| match (file.get(name), migrations.get(name)) {
        (Some(file), Some(migrations)) if file == migrations => None,
        (Some(file), Some(migrations)) => {
            let [file, migrations] = differing_words([file, migrations]);
            Some(format!("{name}\n    schema.sql: {file}\n    migrations: {migrations}"))
        }
        (Some(_), None) => Some(format!("{name} is only in schema.sql")),
        (None, _) => Some(format!("{name} is only in the migrations")),
    };
    names.into_iter().filter_map(difference).collect()
}

/// Cuts off the words with which both texts begin and end, but for a few that show the place.
fn differing_words(texts: [&String; 2]) -> [String; 2] {
    const CONTEXT: usize = 3;
    let [one, other] = texts.map(|text| Vec::from_iter(text.split(' ')));
    let start = one.iter().zip(&other).take_while(|(a, b)| a == b).count();
    let end = one[start..].iter().rev().zip(other[start..].iter().rev()).take_while(|(a, b)| a == b).count();
    [one, other].map(|words| {
        words[start.saturating_sub(CONTEXT)..words.len() - end.saturating_sub(CONTEXT)].join(" ")
    })
}

#[tokio::test]
async fn the_schema_file_makes_what_the_migrations_make() {
    let (file, migrated) = (databases::from_schema_file().await, databases::migrated().await);
    // After migrating a new database, the server shuts out all older formats. schema.sql shows that state.
    let format = evaluate::format_version(&Crate::of_project());
    migrated.sql(&format!("UPDATE compatibility SET oldest_format = {format}")).await;
    let found = differences(&catalog_of(&file).await, &catalog_of(&migrated).await);
    assert_none("schema.sql must describe the schema that the migrations make", found);
}

#[tokio::test]
async fn every_kind_of_difference_is_reported_by_name() {
    let database = databases::from_schema_file().await;
    let before = catalog_of(&database).await;
    database
        .sql(
            "ALTER TABLE outbox ALTER trouble SET NOT NULL, ADD CONSTRAINT few CHECK (attempts < 9), SET (fillfactor = 50);
             ALTER TABLE queued_counts ALTER consumers SET STORAGE MAIN;
             ALTER TABLE users RENAME last_name TO surname;
             ALTER TABLE policies DISABLE TRIGGER log_insert;
             ALTER SEQUENCE standby_wait CYCLE;
             ALTER FUNCTION capped STABLE;
             DROP INDEX outbox_by_due;
             CREATE OR REPLACE VIEW latest_change AS SELECT id, revision FROM change_log;
             CREATE OR REPLACE FUNCTION revision_lock() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT 9';
             CREATE OR REPLACE FUNCTION global_locks() RETURNS integer LANGUAGE sql IMMUTABLE AS 'SELECT -- The same.
                 1';
             DELETE FROM change_log",
        )
        .await;
    let found = differences(&before, &catalog_of(&database).await);
    assert_eq!(
        Vec::from_iter(found.iter().map(|difference| difference.lines().next().unwrap())),
        [
            "column outbox.trouble",
            "column queued_counts.consumers",
            "column users.last_name is only in schema.sql",
            "column users.surname is only in the migrations",
            "constraint few of outbox is only in the migrations",
            "function capped(numeric)",
            "function revision_lock()",
            "index outbox_by_due is only in schema.sql",
            "order of the columns of users",
            "relation outbox",
            "rows of change_log is only in schema.sql",
            "sequence standby_wait",
            "trigger log_insert of policies",
            "view latest_change",
        ]
    );
    assert_eq!(
        found[0],
        "column outbox.trouble\n    schema.sql: \"default\" not null f default () generated\n    \
         migrations: \"default\" not null t default () generated"
    );
}
