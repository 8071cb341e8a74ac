//! Has Postgres prepare every constant statement of `src/`, so that a wrong table, column or function is caught even
//! where no other test runs the statement.
//!
//! - A string of several statements is split, and each is prepared.
//! - A utility statement, such as `SET` or `DO`, is prepared if it is traced to sqlx. That checks only its syntax.
//! - A `format!` template is prepared in each of its forms if all its arguments can be worked out. A statement that is
//!   left with a hole is not.
//! - A statement of `import/` may name the old server's tables, which this database lacks.

use std::collections::{BTreeSet, VecDeque};

use chrono::{DateTime, NaiveDate, Utc};
use regex::{Captures, Regex};
use sqlx::postgres::types::Oid;
use sqlx::postgres::{PgDatabaseError, PgErrorPosition, PgTypeInfo};
use sqlx::{AssertSqlSafe, Executor, PgConnection, Postgres, SqlSafeStr, Type};
use uuid::Uuid;

use super::evaluate::{HOLE, Scope};
use super::modules::Crate;
use super::{assert_none, databases, sql_text, strings};

/// The SQLSTATEs that a parameter of unknown type can cause: an indeterminate or ambiguous type, an ambiguous or
/// undefined function or operator, a mismatch of types, and an impossible cast.
const TYPE_ERRORS: [&str; 6] = ["42P18", "42P08", "42725", "42883", "42804", "42846"];

/// After an error, types are tried for this many parameters: those that stand nearest to it.
const SUSPECTS: usize = 4;
const MAX_ATTEMPTS: usize = 3000;

#[derive(Default)]
struct Outcome {
    prepared: usize,
    /// Describes the statements that have holes.
    templates: BTreeSet<String>,
    offences: Vec<String>,
}

async fn prepare_all(source: &Crate) -> Outcome {
    let database = databases::migrated().await;
    let mut connection = database.connect().await;
    let (findings, old_tables) = (strings::find(source), old_server_tables(source));
    let mut outcome = Outcome { offences: findings.untraced, ..Outcome::default() };
    for found in &findings.strings {
        for statement in sql_text::statements(&found.text) {
            if !found.is_sent && !sql_text::is_query(&statement) {
                continue;
            }
            let place = format!("{}: {}", found.file, sql_text::excerpt(&statement));
            if statement.contains(HOLE) {
                outcome.templates.insert(place);
                continue;
            }
            let result = match numbered(&statement, &found.parameters) {
                Ok(statement) => prepare(&mut connection, &statement).await,
                Err(unbound) => Err(unbound),
            };
            let is_for_old_server = |error: &str| {
                found.file.starts_with("import/")
                    && old_tables.iter().any(|table| error == format!("relation \"{table}\" does not exist"))
            };
            match result {
                Ok(()) => outcome.prepared += 1,
                Err(error) if is_for_old_server(&error) => {}
                Err(error) => outcome.offences.push(format!("{place}\n    {error}")),
            }
        }
    }
    outcome
}

/// Each kind of row that `import/` reads names its table in the associated constant `TABLE`.
fn old_server_tables(source: &Crate) -> Vec<String> {
    let mut tables = Vec::new();
    for module in source.modules.values().filter(|module| module.file.starts_with("import/")) {
        for (_, value) in module.names.associated_constants.iter().filter(|(name, _)| name == "TABLE") {
            tables.extend(Scope::new(source, module).evaluate(value).unwrap_or_default());
        }
    }
    tables
}

/// Turns each `$name` into its number, as `db::named!` does. It fails for a name that is not among `parameters`.
fn numbered(statement: &str, parameters: &[String]) -> Result<String, String> {
    let mut unbound = Vec::new();
    let numbered = Regex::new(r"\$([a-z_]+)").unwrap().replace_all(statement, |name: &Captures| {
        let index = parameters.iter().position(|parameter| *parameter == name[1]);
        if index.is_none() && sql_text::without_quotations(statement).contains(&name[0]) {
            unbound.push(name[0].to_owned());
        }
        index.map_or(name[0].to_owned(), |index| format!("${}", index + 1))
    });
    if unbound.is_empty() {
        Ok(numbered.into_owned())
    } else {
        Err(format!("no named! binds {}", unbound.join(", ")))
    }
}

/// The server sends each parameter's type with a statement, but here Postgres must infer them. Where it cannot, this
/// searches for types that fit. If none do, it returns the error that is most likely the real one.
async fn prepare(connection: &mut PgConnection, statement: &str) -> Result<(), String> {
    let parameters = Vec::from_iter(
        Regex::new(r"\$(\d+)")
            .unwrap()
            .captures_iter(statement)
            .map(|found| (found[1].parse::<usize>().unwrap() - 1, found.get(0).unwrap().start())),
    );
    let count = parameters.iter().map(|(index, _)| index + 1).max().unwrap_or(0);
    // Postgres cannot infer the type of a parameter that is never used, and any type will do for it.
    let is_used = |index| parameters.iter().any(|(used, _)| *used == index);
    let start = Vec::from_iter((0..count).map(|index| (!is_used(index)).then(type_of::<String>)));

    let (mut pending, mut errors) = (VecDeque::from([start]), Vec::new());
    for _ in 0..MAX_ATTEMPTS {
        let Some(types) = pending.pop_front() else { break };
        let given = Vec::from_iter(types.iter().map(|it| it.clone().unwrap_or(PgTypeInfo::with_oid(Oid(0)))));
        let Err(error) = connection.prepare_with(AssertSqlSafe(statement).into_sql_str(), &given).await
        else {
            return Ok(());
        };
        let error: &PgDatabaseError =
            error.as_database_error().expect("an error from Postgres").downcast_ref();
        let position = match error.position() {
            Some(PgErrorPosition::Original(position)) => position,
            _ => 0,
        };
        let (message, is_of_types) = (error.message().to_owned(), TYPE_ERRORS.contains(&error.code()));
        if !is_of_types && (errors.is_empty() || error.code().starts_with("42")) {
            return Err(message);
        }
        // This error has no position and names no parameter, so meeting it again may still be progress.
        let is_vague = message.contains("polymorphic");
        if !is_vague && errors.contains(&(message.clone(), position)) {
            continue;
        }
        let mut suspects = Vec::from_iter(parameters.iter().filter(|(index, _)| types[*index].is_none()));
        suspects.sort_by_key(|(index, at)| {
            let is_named = message.ends_with(&format!("${}", index + 1));
            let is_first_argument = statement.split_at(*at).0.ends_with('(');
            (!(is_named || is_vague && is_first_argument), at.abs_diff(position))
        });
        for (index, _) in suspects.into_iter().take(SUSPECTS) {
            pending.extend(candidate_types().map(|candidate| {
                let mut types = types.clone();
                types[*index] = Some(candidate);
                types
            }));
        }
        errors.push((message, position));
    }
    Err(errors.remove(0).0)
}

fn type_of<T: Type<Postgres>>() -> PgTypeInfo {
    T::type_info()
}

fn candidate_types() -> [PgTypeInfo; 16] {
    [
        type_of::<String>(),
        type_of::<i64>(),
        type_of::<i32>(),
        type_of::<bool>(),
        type_of::<DateTime<Utc>>(),
        type_of::<NaiveDate>(),
        type_of::<Uuid>(),
        type_of::<Vec<u8>>(),
        type_of::<Vec<String>>(),
        type_of::<Vec<i64>>(),
        type_of::<Vec<i32>>(),
        type_of::<Vec<bool>>(),
        type_of::<Vec<DateTime<Utc>>>(),
        type_of::<Vec<NaiveDate>>(),
        type_of::<Vec<Uuid>>(),
        type_of::<Vec<Vec<u8>>>(),
    ]
}

#[tokio::test]
async fn every_constant_statement_fits_the_schema() {
    let Outcome { prepared, templates, offences } = prepare_all(&Crate::of_project()).await;
    println!("{prepared} statements were prepared, and these were not: {templates:#?}");
    assert_none("every statement must be traceable, and must fit the schema", offences);
    assert!(prepared > 5 * templates.len(), "only {prepared} statements were prepared");
}

#[tokio::test]
async fn a_wrong_statement_is_caught_however_it_is_written() {
    let live = r#"
        macro_rules! column { (right) => { "email" }; (wrong) => { "in_macro" }; }
        macro_rules! read { ($table:literal) => { concat!("SELECT ", super::live::column!(wrong), " FROM ", $table) }; }
        macro_rules! repeating { ($($more:expr),*) => { concat!("SELECT 1", $($more),*) }; }
        pub const WRITE: &str = "SET LOCAL jit = off; DELETE FROM in_constant";"#;
    let store = r#"
        fn wrong(is_new: bool) {
            sqlx::query(super::live::read!("users"));
            sqlx::raw_sql(super::live::WRITE);
            pass_on("SELECT passed_on($1)");
            pass_on(super::live::repeating!());
            named!(sqlx::query, "SELECT $bound::text, $unbound", bound = 1);
            bind_two("SELECT $one::text, $three::text");
            let column = if is_new { "email" } else { "in_template" };
            sqlx::query(AssertSqlSafe(format!("SELECT {column} FROM users")));
            sqlx::query("SELECT after_retry FROM unnest($1) given");
            sqlx::query("SELECT FROM token");
            sqlx::query("SELCT 1");
            sqlx::query(built_elsewhere());
        }
        fn bind_two(sql: &str) {
            named!(sqlx::query, sql, one = 1, two = 2);
        }
        fn right(table: &str) {
            bind_two("SELECT $two::text");
            sqlx::query("SELECT FROM users, unnest($3) given WHERE learnt_at < $1 + interval '1 day'");
            sqlx::query("SELECT $1::text, $2::text, $3::text, $4::text, cardinality($5), cardinality($6)");
            sqlx::query(AssertSqlSafe(format!("DELETE FROM {table}")));
        }"#;
    let source =
        Crate::made_up(&[("lib.rs", "mod live; mod store;"), ("live.rs", live), ("store.rs", store)]);
    let Outcome { prepared, templates, offences } = prepare_all(&source).await;
    let expected = [
        "column \"in_macro\" does not exist",
        "relation \"in_constant\" does not exist",
        "function passed_on(unknown) does not exist",
        "a macro that cannot be expanded has SELECT 1",
        "no named! binds $unbound",
        "no named! binds $three",
        "column \"in_template\" does not exist",
        "column \"after_retry\" does not exist",
        "relation \"token\" does not exist",
        "syntax error at or near \"SELCT\"",
        "a statement in `wrong` cannot be traced to its text",
    ];
    for error in expected {
        assert!(offences.iter().any(|offence| offence.ends_with(error)), "{error} is not in {offences:#?}");
    }
    assert_eq!((offences.len(), prepared, templates.len()), (expected.len(), 5, 1), "{offences:#?}");
}
