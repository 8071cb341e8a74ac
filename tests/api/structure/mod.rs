//! Tests that read the project's own files: `schema.sql`, the SQL in `src/`, and the imports between its files.

mod catalog;
mod databases;
mod evaluate;
mod imports;
mod layout;
mod modules;
mod prepare;
mod sql_rules;
mod sql_text;
mod strings;

/// Fails with all the offences at once, so that one run shows everything that must be mended.
#[track_caller]
fn assert_none(rule: &str, offences: impl IntoIterator<Item = String>) {
    let offences = Vec::from_iter(std::collections::BTreeSet::from_iter(offences));
    assert!(offences.is_empty(), "{rule}:\n\n{}\n", offences.join("\n"));
}
