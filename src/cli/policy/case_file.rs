//! Cases in a file: a JSON array, or a TOML list of `[[cases]]`.

use std::path::Path;

use serde_json::Value;

use crate::review::{Case, CaseScope, Place, unknown_keys};
use crate::support::error::{Error, Result};
use crate::support::warnings::{Warning, Warnings};
use crate::support::{json, text_file, toml_text};

/// Reads a file's cases, and warns of unknown keys. Its content decides between JSON and TOML, whatever the file is
/// called.
pub fn read_cases(path: &Path, scope: &CaseScope) -> Result<(Vec<Case>, Warnings<Warning>)> {
    let text = text_file::read(path)?;
    written_cases(&text)
        .and_then(|(cases, warnings)| Ok((Case::parse_all(cases, scope)?, warnings)))
        .map_err(|it| it.context(path.display()))
}

fn written_cases(text: &str) -> Result<(Vec<Value>, Warnings<Warning>)> {
    let start = text.trim_start();
    let is_json = start.starts_with('{')
        || start.strip_prefix('[').is_some_and(|rest| {
            !rest.trim_start_matches(['[', ' ']).starts_with(|c: char| c.is_ascii_alphabetic())
        });
    let document =
        if is_json { json::parse_typed(text)? } else { as_json(toml::Value::Table(toml_text::parse(text)?)) };
    let (cases, warnings) = match document {
        Value::Object(mut fields) => {
            (fields.remove("cases").unwrap_or_default(), unknown_keys(fields.keys(), Place::BesideCases)?)
        }
        other => (other, Warnings::default()),
    };
    match cases {
        Value::Array(cases) if !cases.is_empty() => Ok((cases, warnings)),
        _ => Err(Error::bad_input(
            "it holds no cases; write a JSON array of them, or TOML tables named [[cases]]",
        )),
    }
}

fn as_json(value: toml::Value) -> Value {
    match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) => number.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Datetime(time) => time.to_string().into(),
        toml::Value::Array(items) => items.into_iter().map(as_json).collect(),
        toml::Value::Table(table) => table.into_iter().map(|(key, value)| (key, as_json(value))).collect(),
    }
}
