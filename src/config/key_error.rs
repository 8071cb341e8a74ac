//! Errors about one setting. Their messages never quote a value that may be a secret.

pub(super) struct KeyError {
    /// The setting's path: the names of its enclosing tables, and then its own name.
    pub key: Vec<String>,
    pub message: String,
}

impl KeyError {
    /// Makes an error whose message is the dotted key followed by `rest`. Parts of the key that may be secret are
    /// hidden.
    pub fn new(key: &[&str], rest: impl AsRef<str>) -> Self {
        let parts = Vec::from_iter(key.iter().map(|part| if may_be_secret(part) { "…" } else { part }));
        let message = format!("{}{}", parts.join(".").escape_debug(), rest.as_ref());
        Self { key: key.iter().map(|part| (*part).to_owned()).collect(), message }
    }

    /// Rewords `serde_message`, which cannot be shown as it is because it quotes the value.
    pub fn from_serde(key: &[&str], serde_message: &str) -> Self {
        let expected = serde_message.rsplit_once(", expected ").map_or("", |(_, expected)| expected);
        let rest = if let Some(field) = serde_message.strip_prefix("missing field ") {
            format!("{}{} is missing; add it", if key.is_empty() { "" } else { "." }, field.trim_matches('`'))
        } else if serde_message.starts_with("unknown field ") {
            let known = expected.trim_start_matches("one of ").replace(" or ", ", ").replace('`', "");
            format!(" is not a setting; the keys there are {known}")
        } else if let Some(kind) = kind_in_quotes(serde_message, expected) {
            format!(" is {kind} in quotes, which make it text; write it without them")
        } else if serde_message.starts_with("invalid ") {
            format!(" must be {}", describe_type(expected))
        } else {
            format!(": {}", serde_message.split_once(" (found ").map_or(serde_message, |(rule, _)| rule))
        };
        Self::new(key, rest)
    }
}

/// Says what the value is if only its quotes keep it from being of the `expected` type.
fn kind_in_quotes(serde_message: &str, expected: &str) -> Option<&'static str> {
    let text = serde_message.strip_prefix("invalid type: string \"")?.split('"').next()?.trim();
    if expected == "a boolean" {
        return text.parse::<bool>().is_ok().then_some("true or false");
    }
    let is_number = text.replace('_', "").parse::<u64>().is_ok();
    (is_number && describe_type(expected).starts_with("a whole number")).then_some("a number")
}

/// Translates serde's name for an expected type into words that an operator knows.
fn describe_type(expected: &str) -> &str {
    match expected {
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number, not negative and not too large",
        "a nonzero u8" => "a whole number from 1 to 255",
        "a boolean" => "true or false",
        "a string" | "path string" => "text in quotes",
        "a sequence" => "a list, such as [\"a\", \"b\"]",
        _ if expected == "a map" || expected.starts_with("struct") => "a table",
        _ => expected,
    }
}

/// Whether the text looks like a secret that was pasted in the wrong place, such as a URL with a password or a query,
/// or a connection string.
fn may_be_secret(text: &str) -> bool {
    text.len() > 100 || text.contains(['?', '=']) || (text.contains('@') && text.contains(':'))
}

/// Quotes a setting's value for a message, or returns "the value" if it looks like a secret. Use it only for settings
/// that are not meant to hold secrets.
pub(super) fn quoted(text: &str) -> String {
    if may_be_secret(text) { "the value".into() } else { format!("{text:?}") }
}
