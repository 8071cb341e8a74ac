//! Characters that look like others, or like nothing.

use std::borrow::Cow;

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

pub fn is_line_end(c: char) -> bool {
    matches!(c, '\n' | '\r' | '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}' | '\u{2029}')
}

/// Whether `c` could break a line, steer a terminal, reorder the text around it, or go unseen. The joiners U+200C and
/// U+200D are not among these, since many scripts need them.
pub fn is_unprintable(c: char) -> bool {
    (c.is_control() && c != '\t')
        || matches!(c, '\u{ad}' | '\u{61c}' | '\u{180e}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}')
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{fff9}'..='\u{fffb}')
}

/// Writes each unprintable character as `\uXXXX`, so that a user's text stays on one line, and reads in its own order.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unprintable(c) { shown += &format!("\\u{:04x}", u32::from(c)) } else { shown.push(c) }
    }
    shown.into()
}
