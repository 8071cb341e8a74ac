//! What the parser reports when it cannot go on.

use std::fmt::Display;

use nom::IResult;
use nom::error::{ErrorKind, ParseError};

use super::token::next_token;
use crate::aperture::error::{excerpt, nearest};

/// `Err::Error` means "not this; try something else" and costs nothing. `Err::Failure` ends the parse.
pub type Parsed<'a, T> = IResult<&'a str, T, Fault<'a>>;

#[derive(Debug)]
pub struct Fault<'a> {
    /// The part of the source that is to blame.
    pub found: &'a str,
    pub code: &'static str,
    pub message: String,
}

impl<'a> Fault<'a> {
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

    /// Blames whatever comes next in `input`.
    pub fn expected(input: &'a str, expected: impl Display) -> Self {
        Self::unexpected("syntax", next_token(input), expected)
    }

    pub fn suggesting<'k>(mut self, known: impl IntoIterator<Item = &'k str>) -> Self {
        if let Some(near) = nearest(self.found, known) {
            self.message += &format!("; did you mean `{near}`?");
        }
        self
    }
}

impl<'a> From<Fault<'a>> for nom::Err<Fault<'a>> {
    fn from(fault: Fault<'a>) -> Self {
        Self::Failure(fault)
    }
}

impl<'a> ParseError<&'a str> for Fault<'a> {
    fn from_error_kind(input: &'a str, _: ErrorKind) -> Self {
        Self::new("syntax", input, String::new())
    }

    fn append(_: &'a str, _: ErrorKind, other: Self) -> Self {
        other
    }
}
