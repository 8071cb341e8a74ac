//! Rules for the text of all SQL: of constant statements, of templates and pieces, and of the functions in `schema.sql`.

use regex::Regex;

use super::modules::Crate;
use super::{assert_none, databases, evaluate, sql_text, strings};

/// Matches a `*` that stands for all columns, and an INSERT that has no list of columns.
const UNNAMED_COLUMNS: &str = r#"(?ix)
    \b(SELECT|DISTINCT|RETURNING)\ \* | ,\ ?\* | [\w)}"]+\.\* | \*\ FROM\b
    | \bINSERT\ INTO\ [^\ (]+ (\ AS\ \w+)? \ \(?(VALUES|SELECT|WITH|TABLE|OVERRIDING)\b"#;

/// Matches an advisory lock with two keys, of which either is a bare number.
const BARE_LOCK_NUMBER: &str = r"(?i)advisory\w*\( ?(\d+ ?,|[\w$]+(\(\))?, ?\d+ ?\))";

const TOKEN_TABLES: &str = r"\b(token_entries|introspected_tokens|refused_entries|consumer_certificates)\b";

/// Some text, after the file or function that it is in.
type Placed = (String, String);

fn strings_of(source: &Crate) -> Vec<Placed> {
    strings::find(source).strings.into_iter().map(|found| (found.file, found.text)).collect()
}

async fn all_sql() -> Vec<Placed> {
    let database = databases::from_schema_file().await;
    let functions = "SELECT 'schema.sql, ' || proname, prosrc FROM pg_proc
                     WHERE pronamespace = current_schema::regnamespace";
    let mut sql: Vec<Placed> =
        sqlx::query_as(functions).fetch_all(&mut database.connect().await).await.unwrap();
    sql.extend(strings_of(&Crate::of_project()).into_iter().filter(|(_, text)| sql_text::holds_sql(text)));
    sql
}

/// Describes each match of `pattern` by its place and the text that follows it.
fn matches(pattern: &str, texts: &[Placed]) -> Vec<String> {
    let (pattern, mut found) = (Regex::new(pattern).unwrap(), Vec::new());
    for (place, text) in texts {
        let text = sql_text::folded(text);
        let from_match = pattern.find_iter(&text).map(|it| text.split_at(it.start()).1);
        found.extend(from_match.map(|rest| format!("{place}: {}", sql_text::excerpt(rest))));
    }
    found
}

/// Nodes of this release go on serving while the next one adds columns, which must not change what a statement means.
#[tokio::test]
async fn all_sql_names_its_columns() {
    assert_none(
        "a statement must name the columns that it reads and writes",
        matches(UNNAMED_COLUMNS, &all_sql().await),
    );
}

#[tokio::test]
async fn advisory_locks_are_taken_by_name() {
    assert_none(
        "a lock's numbers must come from the functions in schema.sql",
        matches(BARE_LOCK_NUMBER, &all_sql().await),
    );
}

/// The number is written out in each statement, since `concat!` takes no constant.
#[test]
fn statements_pass_the_format_of_this_release() {
    let source = Crate::of_project();
    let format = evaluate::format_version(&source);
    let calls = matches(r"\b(require_primary|commit_durably|commit_after_standby) ?\(", &strings_of(&source));
    assert!(!calls.is_empty());
    let right = Regex::new(&format!(r"^\S+: \w+\({format}\)")).unwrap();
    assert_none(
        &format!("these must pass {format}, which is FORMAT"),
        calls.into_iter().filter(|call| !right.is_match(call)),
    );
}

#[test]
fn only_the_token_folder_names_the_token_tables() {
    let mut elsewhere = strings_of(&Crate::of_project());
    elsewhere.retain(|(file, _)| !file.starts_with("token/"));
    assert_none("only token/ may name its tables", matches(TOKEN_TABLES, &elsewhere));
}

#[test]
fn the_patterns_match_what_they_forbid_and_nothing_else() {
    let is_refused = |sql: &str| {
        [UNNAMED_COLUMNS, BARE_LOCK_NUMBER]
            .iter()
            .any(|it| !matches(it, &[(String::new(), sql.to_owned())]).is_empty())
    };
    for sql in [
        "SELECT\n * FROM t",
        "SELECT a, * FROM t",
        "SELECT t.*, a FROM t",
        "SELECT DISTINCT ON (a) * FROM t",
        "DELETE FROM t RETURNING *",
        "INSERT INTO t VALUES (1)",
        "INSERT INTO t AS old\n (SELECT 1)",
        "SELECT pg_advisory_xact_lock(1, 4)",
        "SELECT pg_try_advisory_xact_lock_shared(3, issuing_lock($1))",
        "SELECT pg_advisory_xact_lock(global_locks(), 4)",
    ] {
        assert!(is_refused(sql), "{sql}");
    }
    for sql in [
        "SELECT count(*), a * b, strpos(c, '*') FROM t -- not SELECT *",
        "INSERT INTO t AS old (a) VALUES (1)",
        "SELECT pg_advisory_xact_lock(global_locks(), revision_lock()), pg_advisory_xact_lock($1)",
    ] {
        assert!(!is_refused(sql), "{sql}");
    }
}
