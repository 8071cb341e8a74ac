//! Errors and warnings, and their locations in the source.

use std::fmt;
use std::ops::Range;

use crate::support::characters::{is_line_end, printable};

/// The most characters of the source that a message quotes.
const QUOTED_CHARS: usize = 80;

/// An error or a warning, with its location in a policy's source.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("rule {rule}, line {line}, column {column}: {message}")]
#[non_exhaustive]
pub struct Remark {
    /// The kind of remark, for programs to match on, such as `syntax`, `unknown-variable` or `shadowed`.
    pub code: &'static str,
    /// What is wrong, without the location.
    pub message: String,
    /// The rule's number. It counts from 1, as do `line` and `column`.
    pub rule: usize,
    pub line: usize,
    /// The column, in characters rather than bytes.
    pub column: usize,
    /// The range of bytes in the source that the remark is about.
    pub span: Range<usize>,
}

/// The reason why a source text is not a valid policy.
pub type Error = Remark;

/// Turns spans into lines and columns. It scans the source only once, so spans must be given in ascending order.
pub struct Locator<'a> {
    source: &'a str,
    offset: usize,
    line: usize,
    column: usize,
    after_return: bool,
}

impl<'a> Locator<'a> {
    pub fn new(source: &'a str) -> Self {
        Self { source, offset: 0, line: 1, column: 1, after_return: false }
    }

    pub fn remark(&mut self, code: &'static str, message: String, rule: usize, span: Range<usize>) -> Remark {
        for c in self.source.get(self.offset..span.start).unwrap_or_default().chars() {
            if is_line_end(c) {
                self.line += usize::from(!(c == '\n' && self.after_return));
                self.column = 1;
            } else if c != '\u{feff}' {
                self.column += 1;
            }
            self.after_return = c == '\r';
        }
        self.offset = self.offset.max(span.start);
        Remark { code, message, rule, line: self.line, column: self.column, span }
    }
}

/// Returns the start of a text for quoting in a message. Unprintable characters are escaped, so that it stays on one line
/// and is safe to show in a terminal.
pub fn excerpt(text: impl fmt::Display) -> String {
    struct Bounded(String, usize);

    impl fmt::Write for Bounded {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            for c in text.chars() {
                self.1 = self.1.checked_sub(1).ok_or(fmt::Error)?;
                if c.is_control() { self.0.extend(c.escape_default()) } else { self.0.push(c) }
            }
            Ok(())
        }
    }

    let mut start = Bounded(String::new(), QUOTED_CHARS);
    if fmt::write(&mut start, format_args!("{text}")).is_err() {
        start.0.push('…');
    }
    printable(&start.0).into_owned()
}

/// Returns the known word that `word` is most likely a typo for, if any is close enough.
pub fn closest_match<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.chars().take(QUOTED_CHARS).collect::<String>().to_lowercase();
    let distances =
        known.into_iter().map(|known| (strsim::damerau_levenshtein(&word, &known.to_lowercase()), known));
    let (distance, known) = distances.min_by_key(|&(distance, _)| distance)?;
    (distance > 0 && distance <= (known.len() / 3).max(1) && distance < word.len()).then_some(known)
}
