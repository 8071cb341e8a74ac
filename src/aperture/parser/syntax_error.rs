//! What the parser reports when it cannot go on.

use std::fmt::Display;

use nom::IResult;
use nom::error::{ErrorKind, ParseError};

use crate::aperture::error::{closest_match, excerpt};

/// As usual in nom, `Err::Error` lets the caller try another alternative; it has no message, so it costs nothing to
/// make. `Err::Failure` ends the parse.
pub type ParseResult<'a, T> = IResult<&'a str, T, SyntaxError<'a>>;

#[derive(Debug)]
pub struct SyntaxError<'a> {
    /// The slice of the source that the error points at.
    pub found: &'a str,
    pub code: &'static str,
    pub message: String,
}

impl<'a> SyntaxError<'a> {
    pub fn new(code: &'static str, found: &'a str, message: impl Into<String>) -> Self {
        Self { found, code, message: message.into() }
    }

    pub fn unexpected(code: &'static str, found: &'a str, expected: impl Display) -> Self {
        let message = match found {
            "" => format!("found the end of the policy, expected {expected}"),
            _ if found.starts_with('#') => {
                format!("found `#`, expected {expected}; a comment needs a line of its own")
            }
            _ => format!("found `{}`, expected {expected}", excerpt(found)),
        };
        Self::new(code, found, message)
    }

    /// Adds "did you mean …?" to the message, if the text that was found is close to one of the `known` words.
    pub fn suggesting<'k>(mut self, known: impl IntoIterator<Item = &'k str>) -> Self {
        if let Some(near) = closest_match(self.found, known) {
            self.message += &format!("; did you mean `{near}`?");
        }
        self
    }
}

impl<'a> From<SyntaxError<'a>> for nom::Err<SyntaxError<'a>> {
    fn from(error: SyntaxError<'a>) -> Self {
        Self::Failure(error)
    }
}

impl<'a> ParseError<&'a str> for SyntaxError<'a> {
    fn from_error_kind(input: &'a str, _: ErrorKind) -> Self {
        Self::new("syntax", input, String::new())
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}
