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
pub use self::token::is_plain_name_char;
use self::token::{is_blank, skip, skip_from, symbol};
use super::error::{Error, Locator, is_line_end};
use super::quota::{Allowance, ResourceSet};
use super::syntax::Rule;

const MAX_BYTES: usize = 3 << 20;
const MAX_RULES: usize = 100_000;

pub fn rules(source: &str, options: Options) -> Result<Vec<Rule>, Error> {
    // The vector is sized in advance, since growing it would leave freed copies of a large policy in memory.
    let mut rules = Vec::with_capacity(source.matches(';').take(MAX_RULES).count() + 1);
    let reader = Reader::new(source, options);
    match reader.policy(&mut rules) {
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
    fn policy(&self, rules: &mut Vec<Rule>) -> Result<(), SyntaxError<'a>> {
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
        let mut input = skip_from(self.source, true);
        loop {
            while let Ok((rest, _)) = symbol(";")(input) {
                input = rest;
            }
            input = skip(input);
            if input.is_empty() {
                break;
            }
            if rules.len() == MAX_RULES {
                let message = "a policy has 100,000 rules at most; join rules with lists, patterns or groups";
                return Err(SyntaxError::new("too-many-rules", token::next_token(input), message));
            }
            let (rest, rule) = self.rule(input).map_err(|error| match error {
                nom::Err::Failure(error) => error,
                _ => SyntaxError::expected(input, "a rule"),
            })?;
            rules.push(rule);
            input = rest;
        }
        if rules.is_empty() {
            let expected = "at least one rule; to close everything, write `all can not access *`";
            return Err(SyntaxError::unexpected("empty", input, expected));
        }
        Ok(())
    }
}
