//! The parser's state: the source, the options, and what its regular expressions cost so far.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use nom::Offset;

use super::syntax_error::{ParseResult, SyntaxError};
use super::token::{Word, word};
use crate::aperture::expression::{Expression, RegexSource};
use crate::aperture::syntax::Span;
use crate::support::characters::is_line_end;

const MAX_REGEX_MEMORY: usize = 16 << 20;
const MAX_REGEXES: usize = 1000;

/// What a server allows in a policy.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub allow_regex: bool,
}

pub struct Reader<'a> {
    pub source: &'a str,
    options: Options,
    regexes: Cell<usize>,
    regex_memory: Cell<usize>,
    /// The ranges of the quoted words read so far that have a line end in them.
    pub quoted_over_lines: RefCell<Vec<Range<usize>>>,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a str, options: Options) -> Self {
        Self {
            source,
            options,
            regexes: Cell::new(0),
            regex_memory: Cell::new(0),
            quoted_over_lines: RefCell::default(),
        }
    }

    /// Parses a name or a value.
    pub fn word(&self, input: &'a str) -> ParseResult<'a, Word<'a>> {
        let (rest, word) = word(input)?;
        if word.is_quoted() && word.written.contains(is_line_end) {
            self.quoted_over_lines.borrow_mut().push(self.span(word.written, rest).range());
        }
        Ok((rest, word))
    }

    /// Returns the span from the start of `input` to the start of `rest`. Both must be slices of the source.
    pub fn span(&self, input: &str, rest: &str) -> Span {
        Span { start: self.source.offset(input) as u32, end: self.source.offset(rest) as u32 }
    }

    /// Compiles a regular expression, and counts it toward the policy's limits. An error points at `found`.
    pub fn expression(
        &self,
        found: &'a str,
        written: RegexSource,
    ) -> Result<Box<Expression>, SyntaxError<'a>> {
        if !self.options.allow_regex {
            let message = "regular expressions are off on this server; use `*` in names and `in (…)` in \
                           conditions, or ask its operator to set policy.allow_regex";
            return Err(SyntaxError::new("regex-off", found, message));
        }
        // `g` and `u` change nothing here, but policies written for JavaScript carry them.
        if !written.flags.chars().all(|flag| "imsgu".contains(flag)) {
            let expected = "only the flags `i`, `m` and `s`; write a `/` inside the expression as `\\/`";
            return Err(SyntaxError::unexpected("bad-regex", found, expected));
        }
        let expression = Expression::try_from(written).map_err(|cause| {
            SyntaxError::unexpected("bad-regex", found, format_args!("a regular expression ({cause})"))
        })?;
        self.regexes.update(|count| count + 1);
        self.regex_memory.update(|bytes| bytes + expression.weight());
        if self.regexes.get() > MAX_REGEXES || self.regex_memory.get() > MAX_REGEX_MEMORY {
            let message = "a policy has 1,000 regular expressions at most, of 16 MiB in all once compiled; \
                           use fewer or simpler ones";
            return Err(SyntaxError::new("too-large", found, message));
        }
        Ok(Box::new(expression))
    }
}
