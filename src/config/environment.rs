//! Settings from `DX_AUTH_` variables.

use std::ffi::OsString;
use std::sync::LazyLock;

use regex::{Captures, Regex};
use toml::{Table, Value};

use crate::support::error::{Error, Result};

const PREFIX: &str = "dx_auth_";

/// A key has three parts at most, as in `ca.hosts."example.org"`. One more is kept, to be refused.
const MAX_KEY_PARTS: usize = 4;

/// Keys whose value is text even if it looks like a number or a list, as a password may.
const TEXT_KEYS: [&str; 5] = ["name", "apd__client_id", "apd__client_secret", "mail__from", "datasetu__salt"];

/// Names of keys that a client has a use of its own for.
const OF_CLIENTS: [&str; 7] = ["url", "ca", "key", "key_passphrase", "certificate", "from", "hosts"];

const ABBREVIATIONS: [(&str, &str); 2] = [("db_url", "database__url"), ("tls_cert", "tls__certificate")];

pub(super) struct Variable {
    pub name: String,
    /// What it sets, within its tables.
    pub settings: Table,
}

/// Those that are settings, a table's before those of its keys.
pub(super) fn variables(
    environment: impl IntoIterator<Item = (OsString, OsString)>,
) -> Result<Vec<Variable>> {
    let (mut environment, keys) = (Vec::from_iter(environment), keys());
    environment.sort();
    let mut variables = Vec::new();
    for (name, value) in environment {
        let name = name.to_string_lossy().trim().to_owned();
        let lowered = name.to_ascii_lowercase();
        let Some(key) = lowered.strip_prefix(PREFIX) else { continue };
        let has_table = key.contains("__") && !key.split("__").any(str::is_empty);
        if has_table || keys.iter().any(|known| known == key) {
            let text =
                value.into_string().map_err(|_| Error::bad_input(format!("{name} is not UTF-8 text")))?;
            variables.push(Variable { settings: settings(key, &text), name });
        // Other programs use the prefix too: a client's DX_AUTH_URL, or the DX_AUTH_PORT of Kubernetes.
        } else if let Some(meant) = keys.iter().find(|known| is_slip_for(key, known)) {
            let meant = format!("{PREFIX}{meant}").to_ascii_uppercase();
            return Err(Error::bad_input(format!(
                "{name} is not a setting; write it like {meant}, or unset it"
            )));
        }
    }
    Ok(variables)
}

/// Every key, as a variable spells it. The example shows them all.
fn keys() -> Vec<String> {
    let (mut table, mut keys) = (String::new(), Vec::new());
    for line in include_str!("../../config.example.toml").lines().map(|line| line.trim_start_matches('#')) {
        if let Some(heading) = line.strip_prefix('[') {
            table = heading.replace(']', "__");
        } else if let Some((key, _)) = line.split_once(" = ").filter(|(key, _)| !key.contains(' ')) {
            keys.push(format!("{table}{key}"));
        }
    }
    keys
}

/// With other underscores, a letter or two wrong, or only one of its table and its name.
fn is_slip_for(key: &str, known: &str) -> bool {
    let letters = |text: &str| text.replace(['_', '.', '-'], "");
    let (table, name) = known.split_once("__").unwrap_or_default();
    let is_half = (key == table && table.len() > 3)
        || (key == name && !name.starts_with("client") && !OF_CLIENTS.contains(&name));
    let is_abbreviated = ABBREVIATIONS.contains(&(key, known));
    // API is not a slip for APD.
    let has_table = table.len() > 3 || key.starts_with(table);
    let (key, known) = (letters(key), letters(known));
    let allowed = if known.len() < 8 { 1 } else { 2 };
    is_half
        || is_abbreviated
        || (has_table
            && key.len().abs_diff(known.len()) <= allowed
            && strsim::osa_distance(&key, &known) <= allowed)
}

fn settings(key: &str, text: &str) -> Table {
    // A file of variables that was saved on Windows leaves the carriage return.
    let is_text = TEXT_KEYS.contains(&key) || key.ends_with("_passphrase");
    let value = if is_text { text.trim_end_matches('\r').into() } else { value(text.trim()) };
    let mut parts = Vec::from_iter(key.splitn(MAX_KEY_PARTS, "__")).into_iter().rev();
    let within = |name: &str, value| Table::from_iter([(name.to_owned(), value)]);
    let innermost = within(parts.next().unwrap_or_default(), value);
    parts.fold(innermost, |table, name| within(name, table.into()))
}

/// TOML, in which a text needs no quotes, since a shell takes them away.
fn value(text: &str) -> Value {
    // What stays as it is: a text in quotes, or a key. And then a bare word.
    static WORD: LazyLock<Option<Regex>> = LazyLock::new(|| {
        Regex::new(r#""(?:[^"\\]|\\.)*"|'[^']*'|[{,]\s*[\w-]+\s*=|([^\s,=\[\]{}][^,\[\]{}]*)"#).ok()
    });
    let Some(word) = WORD.as_ref().filter(|_| text.starts_with(['[', '{', '"', '\''])) else {
        return bare_word(text);
    };
    let quoted = word.replace_all(text, |found: &Captures| match found.get(1) {
        Some(bare) => bare_word(bare.as_str().trim()).to_string(),
        None => found.get_match().as_str().to_owned(),
    });
    text.parse().or_else(|_| quoted.parse()).unwrap_or_else(|_| text.into())
}

fn bare_word(text: &str) -> Value {
    let number = text.parse().map(Value::Integer);
    number.or_else(|_| text.parse().map(Value::Boolean)).unwrap_or_else(|_| text.into())
}
