//! Parses source text into checked rules.

mod condition;
mod quota;
mod reader;
mod rule;
mod syntax_error;
mod token;

use std::ops::Range;

use nom::branch::alt;
use nom::{Offset, Parser};

pub use self::reader::Options;
use self::reader::Reader;
pub use self::rule::{UNITS, is_reserved};
use self::syntax_error::SyntaxError;
pub use self::token::{amounts_in, is_blank, is_plain_name_char};
use self::token::{skip, skip_from, symbol};
use super::error::{Error, Locator};
use super::quota::{Allowance, ResourceSet};
use super::syntax::Rule;
use crate::support::characters::is_line_end;

const MAX_BYTES: usize = 3 << 20;
const MAX_RULES: usize = 100_000;

pub fn rules(source: &str, options: Options) -> Result<Vec<Rule>, Error> {
    // The vector is sized in advance, since growing it would leave freed copies of a large policy in memory.
    let mut rules = Vec::with_capacity(source.matches(';').take(MAX_RULES).count() + 1);
    let reader = Reader::new(source, options);
    match reader.policy(|rule| rules.push(rule)) {
        Ok(()) => Ok(rules),
        Err(SyntaxError { found, code, message }) => {
            let start = source.offset(found);
            Err(Locator::new(source).remark(code, message, rules.len() + 1, start..start + found.len()))
        }
    }
}

/// Returns the text of each rule as it was written, without the white space and comments between rules. The list is
/// empty if the source does not parse.
pub fn rule_texts(source: &str) -> Vec<String> {
    rule_spans(source).into_iter().filter_map(|span| source.get(span)).map(str::to_owned).collect()
}

/// Returns each rule's range of bytes in the source. The list is empty if the source does not parse.
pub(crate) fn rule_spans(source: &str) -> Vec<Range<usize>> {
    let rules = rules(source, Options { allow_regex: true }).unwrap_or_default();
    rules.iter().map(|rule| rule.span.range()).collect()
}

/// Ranges of bytes in a source, each list in ascending order. They reach as far as the source parses.
pub struct Layout {
    pub rules: Vec<Range<usize>>,
    /// The quoted words that have a line end in them.
    pub quoted: Vec<Range<usize>>,
}

pub fn layout(source: &str) -> Layout {
    let (reader, mut rules) = (Reader::new(source, Options { allow_regex: true }), Vec::new());
    let _ = reader.policy(|rule| rules.push(rule.span.range()));
    Layout { rules, quoted: reader.quoted_over_lines.into_inner() }
}

/// Returns the numbers of one rule's lifetime and quotas as they are written, if any may have a fraction. The syntax
/// tree keeps only what they come to.
pub fn amounts_of_rule(rule: &str) -> Vec<&str> {
    if !rule.as_bytes().windows(2).any(|pair| matches!(pair, [b'.', b'0'..=b'9'])) {
        return Vec::new();
    }
    Reader::new(rule, Options { allow_regex: true })
        .terms(rule)
        .map_or(Vec::new(), |(_, terms)| amounts_in(terms))
}

/// Joins two sources into one that has the rules of `old`, followed by those of `new`.
pub fn append(old: &str, new: &str) -> String {
    let old = old.trim_end_matches(is_blank);
    let last_line = old.rsplit(is_line_end).next().unwrap_or_default().trim_start_matches(is_blank);
    let separator = match last_line {
        "" => "",
        _ if last_line.starts_with('#') => "\n;\n",
        _ if last_line.ends_with(';') => "\n",
        _ => ";\n",
    };
    [old, separator, new.trim_start_matches('\u{feff}')].concat()
}

impl Allowance {
    /// Parses a list of quotas outside any rule, with or without a leading `up to`. The error is a message for the
    /// user.
    pub(crate) fn parse_list(text: &str) -> Result<Vec<Self>, String> {
        match alt((quota::up_to.map(|(_, allowances)| allowances), quota::allowances)).parse(text) {
            Ok((rest, allowances)) if skip(rest).is_empty() => Ok(allowances),
            Ok((rest, _)) => Err(SyntaxError::expected(rest, "`,` and another quota, or nothing more")),
            Err(nom::Err::Failure(error)) => Err(error),
            Err(_) => Err(SyntaxError::expected(text, "a quota")),
        }
        .map_err(|error| error.message.replace("the end of the policy", "its end"))
    }
}

impl ResourceSet {
    /// Parses the text that `Display` prints for a set.
    pub(crate) fn parse(printed: &str) -> Option<Self> {
        let (rest, names) = Reader::new(printed, Options { allow_regex: true }).resources(printed).ok()?;
        rest.is_empty().then(|| Self::new(names))
    }
}

impl<'a> Reader<'a> {
    fn policy(&self, mut take: impl FnMut(Rule)) -> Result<(), SyntaxError<'a>> {
        if self.source.len() > MAX_BYTES {
            let message = "a policy has 3 MiB at most; shorten it with patterns or groups";
            return Err(SyntaxError::new("too-large", self.source.get(..0).unwrap_or_default(), message));
        }
        if let Some(nul) = self.source.matches('\0').next() {
            return Err(SyntaxError::new(
                "syntax",
                nul,
                "found a NUL character, expected text; save the policy as UTF-8",
            ));
        }
        let (mut input, mut count) = (skip_from(self.source, true), 0);
        loop {
            while let Ok((rest, _)) = symbol(";")(input) {
                input = rest;
            }
            input = skip(input);
            if input.is_empty() {
                break;
            }
            if count == MAX_RULES {
                let message = "a policy has 100,000 rules at most; join rules with lists, patterns or groups";
                return Err(SyntaxError::new("too-many-rules", token::next_token(input), message));
            }
            let (rest, rule) = self.rule(input).map_err(|error| match error {
                nom::Err::Failure(error) => error,
                _ => SyntaxError::expected(input, "a rule"),
            })?;
            take(rule);
            (input, count) = (rest, count + 1);
        }
        if count == 0 {
            let expected = "at least one rule; to close everything, write `all can not access *`";
            return Err(SyntaxError::unexpected("empty", input, expected));
        }
        Ok(())
    }
}
