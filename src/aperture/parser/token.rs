//! Tokens: words, quoted texts and symbols. Each token's parser skips the white space and comments before it.

use std::borrow::Cow;
use std::fmt::Display;
use std::str::Chars;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while, take_while1};
use nom::combinator::{fail, opt};
use nom::sequence::terminated;
use nom::{Offset, Parser};

use super::syntax_error::{ParseResult, SyntaxError};
use crate::aperture::expression::RegexSource;
use crate::support::characters::is_line_end;

pub const MAX_REGEX_BYTES: usize = 1000;

/// Whether `c` is white space, or one of the zero-width characters that editors leave behind.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{2060}')
}

/// Returns the quotation marks that can close a quote opened by `c`, or `None` if `c` opens none.
fn closing_quotes(c: char) -> Option<&'static [char]> {
    match c {
        '"' => Some(&['"']),
        '\'' => Some(&['\'']),
        '“' | '”' => Some(&['”']),
        '‘' | '’' => Some(&['’']),
        '„' => Some(&['“', '”']),
        '‚' => Some(&['‘', '’']),
        _ => None,
    }
}

/// Whether `c` can be part of an unquoted word. An apostrophe can, as in `o'brien@example.org`.
pub fn in_bare_word(c: char) -> bool {
    !is_blank(c) && !c.is_control() && !matches!(c, ';' | ',' | '(' | ')' | '"' | '“' | '”' | '„')
}

/// Whether `c` can be part of a variable or of a keyword in a condition. Unlike other unquoted words, these also end at
/// an operator or at any quotation mark.
pub fn in_variable(c: char) -> bool {
    in_bare_word(c) && !matches!(c, '=' | '!' | '<' | '>') && closing_quotes(c).is_none()
}

/// Whether `c` can be printed in an unquoted name without an escape.
pub fn is_plain_name_char(c: char) -> bool {
    in_bare_word(c) && c != '\\' && (c == '\'' || closing_quotes(c).is_none())
}

/// Skips white space and comments.
pub fn skip(input: &str) -> &str {
    skip_from(input, false)
}

/// Like [`skip`], but is told whether `input` starts a line, since only there does a `#` begin a comment.
pub fn skip_from(mut input: &str, mut at_line_start: bool) -> &str {
    loop {
        let mut chars = input.chars();
        input = match chars.next() {
            Some('#') if at_line_start => input.trim_start_matches(|c| !is_line_end(c)),
            Some(c) if is_blank(c) => {
                at_line_start |= is_line_end(c);
                chars.as_str()
            }
            _ => return input,
        };
    }
}

/// Returns the part of `input` before `rest`, which must be a suffix of it.
pub fn consumed<'a>(input: &'a str, rest: &str) -> &'a str {
    input.get(..input.offset(rest)).unwrap_or_default()
}

/// Returns the next word or symbol, for quoting in a message.
pub fn next_token(input: &str) -> &str {
    let input = skip(input);
    let mut chars = input.chars();
    match (quoted(input), chars.next()) {
        (Some(Ok((rest, _))), _) => consumed(input, rest),
        (_, Some(c)) if in_bare_word(c) => consumed(input, input.trim_start_matches(in_bare_word)),
        _ => consumed(input, chars.as_str()),
    }
}

impl<'a> SyntaxError<'a> {
    /// Makes an error that points at the next token in `input`.
    pub fn expected(input: &'a str, expected: impl Display) -> Self {
        Self::unexpected("syntax", next_token(input), expected)
    }
}

/// Matches `word` in any case, unless a character follows for which `in_word` is true, which makes it a longer word.
pub fn keyword<'a>(
    word: &'static str,
    in_word: fn(char) -> bool,
) -> impl Fn(&'a str) -> ParseResult<'a, &'a str> {
    move |input| {
        let input = skip(input);
        match input.split_at_checked(word.len()) {
            Some((found, rest)) if found.eq_ignore_ascii_case(word) && !rest.starts_with(in_word) => {
                Ok((rest, found))
            }
            _ => fail().parse(input),
        }
    }
}

/// Matches a keyword of a rule, outside its condition.
pub fn key<'a>(word: &'static str) -> impl Fn(&'a str) -> ParseResult<'a, &'a str> {
    keyword(word, in_bare_word)
}

/// Matches what separates the members of a list: `,`, `and`, or both.
pub fn separator(input: &str) -> ParseResult<'_, &str> {
    alt((terminated(symbol(","), opt(key("and"))), key("and"))).parse(input)
}

/// Parses an unsigned decimal number, and returns both its text and its value.
pub fn amount<'a>(input: &'a str, expected: &str) -> ParseResult<'a, (&'a str, f64)> {
    let (rest, digits) = take_run(input, |c| c.is_ascii_digit() || c == '.')?;
    Ok((rest, (digits, digits.parse().map_err(|_| SyntaxError::expected(input, expected))?)))
}

/// Returns each number as it is written, in a text that has no quotes.
pub fn amounts_in(mut input: &str) -> Vec<&str> {
    let mut amounts = Vec::new();
    while !input.is_empty() {
        input = match amount(input, "") {
            Ok((rest, (digits, _))) => {
                amounts.push(digits);
                rest
            }
            Err(_) => skip(input).strip_prefix(|_| true).unwrap_or_default(),
        };
    }
    amounts
}

pub fn symbol<'a>(symbol: &'static str) -> impl Fn(&'a str) -> ParseResult<'a, &'a str> {
    move |input| tag(symbol).parse(skip(input))
}

/// Takes the longest run of characters for which `belongs` is true. The run may be empty.
pub fn take_run(input: &str, belongs: fn(char) -> bool) -> ParseResult<'_, &str> {
    take_while(belongs).parse(skip(input))
}

/// A name or a value.
pub struct Word<'a> {
    /// The word as it is in the source, with any quotes.
    pub written: &'a str,
    inner: &'a str,
}

impl<'a> Word<'a> {
    pub fn is_quoted(&self) -> bool {
        self.written.len() != self.inner.len()
    }

    /// Returns the word's text with its escapes resolved. Each quoted or escaped `*` is replaced by `literal_star`.
    pub fn text(&self, literal_star: char) -> Result<Cow<'a, str>, SyntaxError<'a>> {
        if !self.inner.contains(['\\', '*']) {
            return Ok(self.inner.into());
        }
        let mut text = String::with_capacity(self.inner.len());
        let mut chars = self.inner.chars();
        loop {
            let from = chars.as_str();
            let (c, is_literal) = match chars.next() {
                None => return Ok(text.into()),
                Some('\\') => {
                    let expected = "a character after the backslash, or `\\u` and its four hex digits";
                    let Some(c) = escape(&mut chars) else {
                        return Err(SyntaxError::unexpected(
                            "syntax",
                            consumed(from, chars.as_str()),
                            expected,
                        ));
                    };
                    (c, true)
                }
                Some(c) => (c, self.is_quoted()),
            };
            text.push(if c == '*' && is_literal { literal_star } else { c });
        }
    }
}

/// Reads what follows a backslash, and returns the character that it stands for.
fn escape(chars: &mut Chars) -> Option<char> {
    let unit = |chars: &mut Chars| {
        (0..4).try_fold(0, |unit: u16, _| Some(unit << 4 | chars.next()?.to_digit(16)? as u16))
    };
    match chars.next()? {
        'n' => Some('\n'),
        't' => Some('\t'),
        'u' => {
            let first = unit(chars).filter(|&unit| unit != 0)?;
            char::from_u32(first.into()).or_else(|| {
                *chars = chars.as_str().strip_prefix("\\u")?.chars();
                char::decode_utf16([first, unit(chars)?]).next()?.ok()
            })
        }
        other => Some(other),
    }
}

pub fn word(input: &str) -> ParseResult<'_, Word<'_>> {
    let input = skip(input);
    quoted(input).unwrap_or_else(|| {
        take_while1(in_bare_word).map(|written| Word { written, inner: written }).parse(input)
    })
}

/// Parses a quoted word. Returns `None` if `input` does not start with a quotation mark.
fn quoted(input: &str) -> Option<ParseResult<'_, Word<'_>>> {
    let mut chars = input.chars();
    let closers = closing_quotes(chars.next()?)?;
    let inside = chars.as_str();
    loop {
        let before = chars.as_str();
        match chars.next() {
            Some('\\') => _ = chars.next(),
            Some(c) if closers.contains(&c) => {
                let rest = chars.as_str();
                return Some(Ok((
                    rest,
                    Word { written: consumed(input, rest), inner: consumed(inside, before) },
                )));
            }
            Some(_) => {}
            None => {
                let line = consumed(input, input.trim_start_matches(|c| !is_line_end(c)));
                let expected = format!("a closing {} for this quote", closers.first()?);
                return Some(Err(SyntaxError::unexpected("syntax", line, expected).into()));
            }
        }
    }
}

/// Parses `/pattern/flags`, which must be on one line. Returns the rest of the input and the expression.
pub fn regex(input: &str, caseless: bool) -> Option<(&str, RegexSource)> {
    let inside = input.strip_prefix('/')?;
    let (mut escaped, mut in_class) = (false, false);
    let mut line = inside.char_indices().take_while(|&(at, c)| at <= MAX_REGEX_BYTES && !is_line_end(c));
    let (end, _) = line.find(|&(_, c)| {
        let is_special = !escaped;
        escaped = is_special && c == '\\';
        if is_special && matches!(c, '[' | ']') {
            in_class = c == '[';
        }
        is_special && !in_class && c == '/'
    })?;
    let after = inside.get(end + 1..)?;
    let rest = after.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let (pattern, flags) = (inside.get(..end)?.into(), consumed(after, rest).into());
    Some((rest, RegexSource { pattern, flags, caseless, is_for_api: false }))
}
