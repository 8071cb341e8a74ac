//! Just enough reading of SQL to tell its comments, quotations and statements apart.

use std::sync::LazyLock;

use regex::{Captures, Regex};

/// Matches a quotation, a comment or a semicolon. Whichever begins first hides the others inside it.
static TOKEN: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"(?s)'[^']*'|"[^"]*"|\$\$.*?\$\$|--[^\n]*|/\*.*?\*/|;"#).unwrap());

/// Drops the comments, and turns each run of white space into one space.
pub fn folded(sql: &str) -> String {
    let code = TOKEN.replace_all(sql, |token: &Captures| {
        if token[0].starts_with(['-', '/']) { " ".to_owned() } else { token[0].to_owned() }
    });
    Vec::from_iter(code.split_whitespace()).join(" ")
}

pub fn without_quotations(sql: &str) -> String {
    TOKEN.replace_all(sql, " ").into_owned()
}

/// Splits a string at its semicolons, and returns the statements folded.
pub fn statements(sql: &str) -> Vec<String> {
    let marked = TOKEN.replace_all(sql, |token: &Captures| match &token[0] {
        ";" => "\0".to_owned(),
        other => other.to_owned(),
    });
    marked.split('\0').map(folded).filter(|statement| !statement.is_empty()).collect()
}

/// Whether it begins like a statement that reads or writes rows. A lower-case one needs two keywords to count, so that
/// no English sentence does.
pub fn is_query(statement: &str) -> bool {
    static START: LazyLock<Regex> = LazyLock::new(|| {
        let upper = r"(SELECT|WITH|UPDATE|MERGE|CALL) \S";
        let any = r"(?i:select .* from \w|insert into |delete from |update \w+ set |with \w+ as \()";
        Regex::new(&format!(r"^\(*({upper}|{any})")).unwrap()
    });
    START.is_match(statement)
}

/// Whether it is a statement, or a piece of one that has a keyword.
pub fn holds_sql(text: &str) -> bool {
    static KEYWORD: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"\b(SELECT|INSERT INTO|FROM|JOIN|WHERE|RETURNING|SET)\s").unwrap());
    KEYWORD.is_match(text) || is_query(&folded(text))
}

/// The start of a statement, by which a reader can find it in its file.
pub fn excerpt(sql: &str) -> String {
    folded(sql).chars().take(90).collect()
}

#[test]
fn semicolons_and_dashes_count_only_outside_quotations() {
    let sql = "SELECT ';--' -- it's; a comment\n FROM t; DO $$ BEGIN NULL; END $$;";
    assert_eq!(statements(sql), ["SELECT ';--' FROM t", "DO $$ BEGIN NULL; END $$"]);
}
