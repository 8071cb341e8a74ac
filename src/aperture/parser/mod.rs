//! From source to checked rules.

mod condition;
mod fault;
mod rule;
mod token;

use std::cell::Cell;
use std::ops::Range;

use nom::Offset;

use self::fault::Fault;
pub use self::rule::{DEFAULT_SECONDS, UNITS, is_reserved};
pub use self::token::is_plain_name_char;
use self::token::{is_blank, sign, skip, skip_from};
use super::error::{Error, Locator, is_line_end};
use super::expression::{Expression, Written};
use super::policy::Options;
use super::syntax::{Rule, Span};

const MAX_BYTES: usize = 3 << 20;
const MAX_RULES: usize = 100_000;
const MAX_REGEX_MEMORY: usize = 16 << 20;
const MAX_REGEXES: usize = 1000;

pub fn rules(source: &str, options: Options) -> Result<Vec<Rule>, Error> {
    let mut rules = Vec::new();
    let reader = Reader { source, options, regexes: Cell::new(0), regex_memory: Cell::new(0) };
    match reader.policy(&mut rules) {
        Ok(()) => Ok(rules),
        Err(Fault { found, code, message }) => {
            let start = source.offset(found);
            Err(Locator::new(source).remark(code, message, rules.len() + 1, start..start + found.len()))
        }
    }
}

/// The rules of a source that parses, as written, without the blanks and comments between them.
pub fn rule_texts(source: &str) -> Vec<String> {
    rule_spans(source).into_iter().filter_map(|span| source.get(span)).map(str::to_owned).collect()
}

/// The bytes that each rule takes up in a source that parses.
pub(crate) fn rule_spans(source: &str) -> Vec<Range<usize>> {
    let rules = rules(source, Options { allow_regex: true }).unwrap_or_default();
    rules.iter().map(|rule| rule.span.range()).collect()
}

/// A source with the rules of `old`, then those of `new`.
pub fn append(old: &str, new: &str) -> String {
    let old = old.trim_end_matches(is_blank);
    let last_line = old.rsplit(is_line_end).next().unwrap_or_default().trim_start_matches(is_blank);
    let joint = match last_line {
        "" => "",
        _ if last_line.starts_with('#') => "\n;\n",
        _ if last_line.ends_with(';') => "\n",
        _ => ";\n",
    };
    [old, joint, new.trim_start_matches('\u{feff}')].concat()
}

struct Reader<'a> {
    source: &'a str,
    options: Options,
    regexes: Cell<usize>,
    regex_memory: Cell<usize>,
}

impl<'a> Reader<'a> {
    fn policy(&self, rules: &mut Vec<Rule>) -> Result<(), Fault<'a>> {
        if self.source.len() > MAX_BYTES {
            let message = "a policy has 3 MiB at most; shorten it with patterns or groups";
            return Err(Fault::new("too-large", self.source.get(..0).unwrap_or_default(), message));
        }
        if let Some(nul) = self.source.matches('\0').next() {
            return Err(Fault::new(
                "syntax",
                nul,
                "found a NUL character, expected text; save the policy as UTF-8",
            ));
        }
        let mut input = skip_from(self.source, true);
        loop {
            while let Ok((rest, _)) = sign(";")(input) {
                input = rest;
            }
            input = skip(input);
            if input.is_empty() {
                break;
            }
            if rules.len() == MAX_RULES {
                let message = "a policy has 100,000 rules at most; join rules with lists, patterns or groups";
                return Err(Fault::new("too-many-rules", token::next_token(input), message));
            }
            let (rest, rule) = self.rule(input).map_err(|error| match error {
                nom::Err::Failure(fault) => fault,
                _ => Fault::expected(input, "a rule"),
            })?;
            rules.push(rule);
            input = rest;
        }
        if rules.is_empty() {
            let expected = "at least one rule; to close everything, write `all can not access *`";
            return Err(Fault::unexpected("empty", input, expected));
        }
        Ok(())
    }

    /// From the start of `input` to the start of `rest`.
    fn span(&self, input: &str, rest: &str) -> Span {
        Span { start: self.source.offset(input) as u32, end: self.source.offset(rest) as u32 }
    }

    fn expression(&self, found: &'a str, written: Written) -> Result<Box<Expression>, Fault<'a>> {
        if !self.options.allow_regex {
            let message = "regular expressions are off on this server; use `*` in names and `in (…)` in \
                           conditions, or ask its operator to set policy.allow_regex";
            return Err(Fault::new("regex-off", found, message));
        }
        // `g` and `u` change nothing here, but policies written for JavaScript carry them.
        if !written.flags.chars().all(|flag| "imsgu".contains(flag)) {
            let expected = "only the flags `i`, `m` and `s`; write a `/` inside the expression as `\\/`";
            return Err(Fault::unexpected("bad-regex", found, expected));
        }
        let expression = Expression::try_from(written).map_err(|cause| {
            Fault::unexpected("bad-regex", found, format_args!("a regular expression ({cause})"))
        })?;
        self.regexes.update(|count| count + 1);
        self.regex_memory.update(|bytes| bytes + expression.weight());
        if self.regexes.get() > MAX_REGEXES || self.regex_memory.get() > MAX_REGEX_MEMORY {
            let message = "a policy has 1,000 regular expressions at most, of 16 MiB in all once compiled; \
                           use fewer or simpler ones";
            return Err(Fault::new("too-large", found, message));
        }
        Ok(Box::new(expression))
    }
}
