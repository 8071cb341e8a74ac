//! Parses a rule. Its quotas and its condition have modules of their own.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::opt;
use nom::multi::separated_list1;

use super::quota::up_to;
use super::reader::Reader;
use super::syntax_error::{ParseResult, SyntaxError};
use super::token::{amount, consumed, in_bare_word, key, regex, separator, skip, symbol, take_run};
use crate::aperture::budget::Budget;
use crate::aperture::name::{Name, Names};
use crate::aperture::spelling::LITERAL_STAR;
use crate::aperture::syntax::{DEFAULT_SECONDS, Effect, Rule};
use crate::aperture::truth::Truth;
use crate::aperture::value::SECONDS_A_DAY as DAY;

const YEAR: u32 = 365 * DAY;
pub const UNITS: [(&str, u32); 7] = [
    ("second", 1),
    ("minute", 60),
    ("hour", 3600),
    ("day", DAY),
    ("week", 7 * DAY),
    ("month", 30 * DAY),
    ("year", YEAR),
];

const EVERYTHING: [&str; 3] = ["all", "everything", "anything"];
const KEYWORDS: [&str; 9] = ["can", "cannot", "not", "and", "or", "for", "if", "when", "where"];

fn is_among(words: &[&str], word: &str) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether a name with this text needs quotes.
pub fn is_reserved(text: &str) -> bool {
    is_among(&EVERYTHING, text) || is_among(&KEYWORDS, text)
}

#[derive(Clone, Copy, PartialEq)]
enum NameKind {
    Consumer,
    Action,
    Resource,
}

impl NameKind {
    fn expected(self) -> &'static str {
        match self {
            Self::Consumer => "a consumer, such as `name@example.org`, `*@example.org` or `all`",
            Self::Action => "the action `access`",
            Self::Resource => "a resource, such as `rs.example.org/name` or `*`",
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn rule(&self, start: &'a str) -> ParseResult<'a, Rule> {
        let (input, (consumers, denies, resources)) = self.head(start)?;
        let (input, lifetime) = opt(lifetime).parse(input)?;
        let (input, quotas) = opt(up_to).parse(input)?;
        if let Some((clause, _)) = quotas.as_ref().filter(|_| denies) {
            let message =
                "a `can not` rule allows nothing, so it takes no quota; put the quota on a `can` rule";
            return Err(SyntaxError::new("bad-quota", clause, message).into());
        }
        let (input, price) = opt(price).parse(input)?;
        let if_keyword = alt((key("if"), key("when"), key("where")));
        let (rest, condition) = opt((if_keyword, |input| self.condition(input, 0))).parse(input)?;

        if !matches!(skip(rest).chars().next(), None | Some(';')) {
            let (expected, words): (_, &[&str]) = match (&condition, price, lifetime) {
                (Some(_), ..) => ("`and`, `or`, or the `;` that ends a rule", &["and", "or"]),
                (_, Some(_), _) => ("`if`, or the `;` that ends a rule", &["if", "when", "where"]),
                _ if quotas.is_some() => (
                    "`,`, `@`, `if`, or the `;` that ends a rule (`for` stands before `up to`)",
                    &["if", "when", "where"],
                ),
                (.., Some(_)) => {
                    ("`up to`, `@`, `if`, or the `;` that ends a rule", &["if", "when", "where"])
                }
                _ => (
                    "`,`, `for`, `up to`, `@`, `if`, or the `;` that ends a rule",
                    &["for", "if", "when", "where"],
                ),
            };
            return Err(SyntaxError::expected(rest, expected).suggesting(words.iter().copied()).into());
        }
        let seconds = lifetime.unwrap_or(DEFAULT_SECONDS);
        let effect = match price.filter(|price| price.contains(|c| matches!(c, '1'..='9'))) {
            _ if denies => Effect::Deny,
            Some(rupees) => Effect::Charge { seconds, rupees: rupees.into() },
            None => Effect::Allow { seconds },
        };
        let condition = condition.map(|(_, condition)| Box::new(condition));
        let allowances = quotas.map(|(_, allowances)| allowances.into()).unwrap_or_default();
        Ok((rest, Rule { consumers, resources, effect, allowances, condition, span: self.span(start, rest) }))
    }

    /// Parses a rule's consumers, whether it is a `can not`, and its resources.
    fn head(&self, start: &'a str) -> ParseResult<'a, (Names, bool, Names)> {
        let (input, consumers) = self.names(start, NameKind::Consumer)?;
        let (input, denies) =
            alt((key("cannot").map(|_| true), (key("can"), opt(key("not"))).map(|w| w.1.is_some())))
                .parse(input)
                .map_err(|_| {
                    SyntaxError::expected(input, "`can` or `can not`").suggesting(["can", "cannot"])
                })?;
        let (input, ()) = self.actions(skip(input))?;
        let (input, resources) = self.resources(input)?;
        Ok((input, (consumers, denies, resources)))
    }

    /// Returns the text of a rule's `for` and `up to` clauses.
    pub(super) fn terms(&self, start: &'a str) -> ParseResult<'a, &'a str> {
        let (input, _) = self.head(start)?;
        let (rest, _) = (opt(lifetime), opt(up_to)).parse(input)?;
        Ok((rest, consumed(input, rest)))
    }

    pub(super) fn resources(&self, input: &'a str) -> ParseResult<'a, Names> {
        self.names(input, NameKind::Resource)
    }

    fn actions(&self, input: &'a str) -> ParseResult<'a, ()> {
        let (rest, actions) = self.names(input, NameKind::Action)?;
        if actions.matches("access", false, &Budget::unlimited()).ok() != Some(Truth::TRUE) {
            let error =
                SyntaxError::unexpected("unknown-action", consumed(input, rest), "`access`, the only action");
            return Err(error.suggesting(["access"]).into());
        }
        Ok((rest, ()))
    }

    fn names(&self, input: &'a str, kind: NameKind) -> ParseResult<'a, Names> {
        separated_list1(separator, |input| self.name(skip(input), kind)).map(Names::new).parse(input)
    }

    fn name(&self, input: &'a str, kind: NameKind) -> ParseResult<'a, Name> {
        if let Some((after, written)) = regex(input, kind != NameKind::Resource)
            && after.starts_with(':')
            && let Ok((rest, _)) = key("::regex")(after)
        {
            return Ok((rest, Name::Regex(self.expression(consumed(input, rest), written)?)));
        }
        let (rest, word) = match opt(|input| self.word(input)).parse(input)? {
            (rest, Some(word)) if !is_among(&KEYWORDS, word.written) && !word.written.starts_with('#') => {
                (rest, word)
            }
            _ => return Err(SyntaxError::expected(input, kind.expected()).into()),
        };
        // A malformed `::regex` is an error. As a plain name it would never match, so a `can not` would refuse nothing.
        if word.written.rsplit_once("::").is_some_and(|(_, kind)| kind.eq_ignore_ascii_case("regex")) {
            let expected = "`/…/flags::regex`, of 1,000 bytes at most, with each `/` inside written `\\/`";
            return Err(SyntaxError::unexpected("bad-regex", word.written, expected).into());
        }
        let text = if is_among(&EVERYTHING, word.written) { "*".into() } else { word.text(LITERAL_STAR)? };
        let text = if text.contains("**") { collapse_stars(&text).into() } else { text };
        Ok((
            rest,
            if kind == NameKind::Resource { Name::resource(text.into()) } else { Name::caseless(&text) },
        ))
    }
}

fn collapse_stars(text: &str) -> String {
    let mut chars: Vec<char> = text.chars().collect();
    chars.dedup_by(|a, b| (*a, *b) == ('*', '*'));
    chars.into_iter().collect()
}

/// Parses a clause such as `for 1.5 hours` into seconds.
fn lifetime(input: &str) -> ParseResult<'_, u32> {
    let input = skip(key("for")(input)?.0);
    let (after_count, (_, count)) = amount(input, "a number, as in `for 2 hours`")?;
    let (rest, unit) = take_run(after_count, |c| in_bare_word(c) && c != '@')?;
    let singular = unit.strip_suffix(['s', 'S']).unwrap_or(unit);
    let (_, length) =
        UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(singular)).ok_or_else(|| {
            let plurals = UNITS.map(|(name, _)| format!("{name}s"));
            SyntaxError::expected(after_count, format_args!("a unit: {}", plurals.join(", ")))
                .suggesting(plurals.iter().map(String::as_str).chain(UNITS.map(|(name, _)| name)))
        })?;
    // Round to microseconds before truncating, or floating-point error would take a second off `0.7 days`.
    let seconds = (count * f64::from(*length) * 1e6).round() / 1e6;
    if !(1.0..=f64::from(YEAR)).contains(&seconds) {
        return Err(
            SyntaxError::unexpected("bad-duration", consumed(input, rest), "1 second to 1 year").into()
        );
    }
    Ok((rest, seconds as u32))
}

/// Parses a clause such as `@ 5 INR`, and returns the amount as it was written.
fn price(input: &str) -> ParseResult<'_, &str> {
    let (input, (rupees, _)) = amount(symbol("@")(input)?.0, "a price, as in `@ 5 INR`")?;
    let (rest, _) = key("INR")(input).map_err(|_| SyntaxError::expected(input, "`INR`"))?;
    Ok((rest, rupees))
}
