//! Parses TOML, with errors that point at common typing mistakes.

use super::characters::misleading_character;
use crate::support::error::{Error, Result};

/// Parses a table. An error gives the line's number but not its text, which may hold a password.
pub fn parse(text: &str) -> Result<toml::Table> {
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let number = before.matches('\n').count() + 1;
        let line = text.lines().nth(number - 1).unwrap_or_default();
        // serde's "invalid type" message quotes the value, which may be a secret.
        let said = Some(error.message()).filter(|said| !said.starts_with("invalid type"));
        Error::bad_input(format!(
            "line {number} is not valid TOML: {}{}",
            said.unwrap_or("a number is too large; put text in quotes"),
            likely_cause(line).map(|cause| format!("; it has {cause}")).unwrap_or_default()
        ))
    })
}

/// Guesses why a line cannot be read, such as something pasted from another format, and says how to fix it.
fn likely_cause(line: &str) -> Option<&'static str> {
    line.chars().find_map(misleading_character).or(match line.trim_start() {
        line if line.starts_with("```") => Some("a Markdown code fence; remove it"),
        line if line.starts_with("//") => Some("a // comment; JSON has no comments, and TOML's start with #"),
        line if line.contains('\\') => {
            Some("a backslash, which starts an escape between double quotes; use single quotes")
        }
        _ => None,
    })
}
