//! Reads settings from the environment variables that start with `DX_AUTH_`.

use std::ffi::OsString;
use std::sync::LazyLock;

use regex::{Captures, Regex};
use toml::{Table, Value};

use crate::support::error::{Error, Result};

const PREFIX: &str = "dx_auth_";

/// A valid key has four parts at most, as in `login.providers.staff.client_secret`. A fifth is kept so that a longer key
/// is refused.
const MAX_KEY_PARTS: usize = 5;

/// Keys whose value is text even if it looks like a number or a list, as a password may.
const TEXT_KEYS: [&str; 3] = ["name", "mail__from", "datasetu__salt"];
const ENDS_OF_TEXT_KEYS: [&str; 4] = ["_passphrase", "__client_id", "__client_secret", "__name"];

/// Names of keys that a client program may use for variables of its own, as in `DX_AUTH_URL`. Without their table, they
/// are not reported as typos.
const CLIENT_KEYS: [&str; 7] = ["url", "ca", "key", "key_passphrase", "certificate", "from", "hosts"];

/// Likely abbreviations, each with the key that it stands for. They are reported as typos.
const ABBREVIATIONS: [(&str, &str); 2] = [("db_url", "database__url"), ("tls_cert", "tls__certificate")];

pub(super) struct Variable {
    pub name: String,
    /// The value that the variable sets, nested in its tables as it would be in the file.
    pub settings: Table,
}

/// Returns the variables that are settings, sorted by name, so that one that sets a whole table comes before those that
/// set its keys. A variable that looks like a typo for a setting is an error.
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
        // Only likely typos are errors, since other programs use the prefix too: a client may have DX_AUTH_URL, and
        // Kubernetes sets DX_AUTH_PORT.
        } else if let Some(meant) = keys.iter().find(|known| is_typo_for(key, known)) {
            let meant = format!("{PREFIX}{meant}").to_ascii_uppercase();
            return Err(Error::bad_input(format!(
                "{name} is not a setting; write it like {meant}, or unset it"
            )));
        }
    }
    Ok(variables)
}

/// Returns every key as a variable spells it, in lower case and without the prefix. They are read from
/// `config.example.toml`, which shows them all.
fn keys() -> Vec<String> {
    let (mut table, mut keys) = (String::new(), Vec::new());
    for line in include_str!("../../config.example.toml").lines().map(|line| line.trim_start_matches('#')) {
        if let Some(heading) = line.strip_prefix("[[") {
            table = heading.replace('.', "__").replace("]]", "__id__");
        } else if let Some(heading) = line.strip_prefix('[') {
            table = heading.replace(']', "__");
        } else if let Some((key, _)) = line.split_once(" = ").filter(|(key, _)| !key.contains(' ')) {
            keys.push(format!("{table}{key}"));
        }
    }
    keys
}

/// Whether `key` is probably a mistake for `known`: it has different underscores, has a letter or two wrong, is a known
/// abbreviation, or gives only the table or only the name.
fn is_typo_for(key: &str, known: &str) -> bool {
    let letters = |text: &str| text.replace(['_', '.', '-'], "");
    let (table, name) = known.split_once("__").unwrap_or_default();
    let is_half = (key == table && table.len() > 3)
        || (key == name && !name.starts_with("client") && !CLIENT_KEYS.contains(&name));
    let is_abbreviated = ABBREVIATIONS.contains(&(key, known));
    // The name of a short table must be spelt exactly, so that `API_URL` is not taken for a typo of `APD__URL`.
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
    // Even a text value loses a final carriage return, which a file of variables saved on Windows leaves behind.
    let is_text = TEXT_KEYS.contains(&key) || ENDS_OF_TEXT_KEYS.iter().any(|end| key.ends_with(end));
    let value = if is_text { text.trim_end_matches('\r').into() } else { value(text.trim()) };
    let mut parts = Vec::from_iter(key.splitn(MAX_KEY_PARTS, "__")).into_iter().rev();
    let within = |name: &str, value| Table::from_iter([(name.to_owned(), value)]);
    let innermost = within(parts.next().unwrap_or_default(), value);
    parts.fold(innermost, |table, name| within(name, table.into()))
}

/// Parses a value as TOML, except that strings need no quotes, since a shell removes them.
fn value(text: &str) -> Value {
    // The first three alternatives match what must stay as it is: a string in either kind of quotes, or a key. The last
    // one captures a bare word, which may need quotes.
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
