//! Quoting for commands that are printed for the user to paste.

/// Quotes `word`, if needed, so that any POSIX shell reads it as one word.
pub fn quoted(word: &str) -> String {
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-:".contains(&byte)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}
