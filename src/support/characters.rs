//! Characters that look like others, or like nothing.

/// If `c` is invisible or looks like a plain space, returns words for a message: what it is and how to fix it.
pub fn hidden_character(c: char) -> Option<&'static str> {
    match c {
        _ if c.is_whitespace() && !c.is_ascii() => Some("a no-break space or the like; type a plain space"),
        '\u{ad}'
        | '\u{200b}'
        | '\u{200e}'
        | '\u{200f}'
        | '\u{202a}'..='\u{202e}'
        | '\u{2060}'
        | '\u{feff}' => Some("an invisible character; type it again"),
        _ => None,
    }
}

/// As `hidden_character`, and for curly quotes too.
pub fn misleading_character(c: char) -> Option<&'static str> {
    matches!(c, '‘'..='‟').then_some("a curly quote; type straight quotes").or(hidden_character(c))
}
