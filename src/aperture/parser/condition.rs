//! Parses conditions. Every variable, operator and value is checked against its type as it is read.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::opt;
use nom::multi::separated_list1;

use super::reader::Reader;
use super::syntax_error::{ParseResult, SyntaxError};
use super::token::{consumed, in_variable, keyword, next_token, regex, skip, symbol, take_run};
use crate::aperture::error::excerpt;
use crate::aperture::expression::RegexSource;
use crate::aperture::spelling::{LITERAL_STAR, decode_api, fold, nfc};
use crate::aperture::syntax::{Condition, Operator, Predicate, Test};
use crate::aperture::value::{DAYS, Type, Value};
use crate::aperture::variable::{NAMED, Variable};

const MAX_DEPTH: usize = 64;
const MAX_VARIABLE_BYTES: usize = 512;
const IN_GROUP: &str = "consumer-in-group";

fn key<'a>(word: &'static str) -> impl Fn(&'a str) -> ParseResult<'a, &'a str> {
    keyword(word, in_variable)
}

/// Parses parts joined by the keyword `word` into one flat list, so that a long chain does not deepen the tree.
fn chain<'a>(
    input: &'a str,
    word: &'static str,
    join: fn(Box<[Condition]>) -> Condition,
    part: impl Fn(&'a str) -> ParseResult<'a, Condition>,
) -> ParseResult<'a, Condition> {
    let (mut input, first) = part(input)?;
    if key(word)(input).is_err() {
        return Ok((input, first));
    }
    let mut parts = vec![first];
    while let Ok((after_word, _)) = key(word)(input) {
        let (rest, next) = part(after_word)?;
        parts.push(next);
        input = rest;
    }
    Ok((input, join(parts.into())))
}

impl<'a> Reader<'a> {
    pub(super) fn condition(&self, input: &'a str, depth: usize) -> ParseResult<'a, Condition> {
        let conjunction = |input| chain(input, "and", Condition::All, |input| self.operand(input, depth));
        chain(input, "or", Condition::Any, conjunction)
    }

    fn operand(&self, input: &'a str, depth: usize) -> ParseResult<'a, Condition> {
        let Ok((inside, opening)) = alt((symbol("("), key("not"))).parse(input) else {
            return self.test(skip(input)).map(|(rest, test)| (rest, Condition::Test(test)));
        };
        if depth == MAX_DEPTH {
            let message =
                "conditions nest 64 deep at most; use fewer parentheses and `not`s, or several rules";
            return Err(SyntaxError::new("too-deep", opening, message).into());
        }
        if opening != "(" {
            return self.operand(inside, depth + 1).map(|(rest, inner)| (rest, Condition::Not(inner.into())));
        }
        let (input, inner) = self.condition(inside, depth + 1)?;
        let (rest, _) = symbol(")")(input).map_err(|_| SyntaxError::expected(input, "`and`, `or` or `)`"))?;
        Ok((rest, inner))
    }

    fn test(&self, start: &'a str) -> ParseResult<'a, Test> {
        let (rest, TypedVariable { variable, kind }, predicate) = match key(IN_GROUP)(start) {
            Ok((input, _)) => {
                let subject = TypedVariable { variable: Variable::Groups, kind: Type::String };
                let (rest, groups) = subject.values(self, input)?;
                (rest, subject, Predicate::Match(groups))
            }
            Err(_) => {
                let (input, subject) = TypedVariable::read(start)?;
                let (rest, predicate) = self.predicate(input, &subject)?;
                (rest, subject, predicate)
            }
        };
        Ok((rest, Test { variable, kind, predicate, span: self.span(start, rest) }))
    }

    fn predicate(&self, input: &'a str, subject: &TypedVariable) -> ParseResult<'a, Predicate> {
        let wrong = |code, found| {
            let expected =
                format!("an operator for `{}`: {}", excerpt(&subject.variable), operators(subject.kind));
            SyntaxError::unexpected(code, found, expected)
        };
        let check_fit = |fits: bool, found| if fits { Ok(()) } else { Err(wrong("wrong-operator", found)) };
        let is_array = subject.kind == Type::Array;

        for operator in Operator::ALL {
            if let Ok((input, found)) = symbol(operator.symbol())(input) {
                let has_order = !matches!(subject.kind, Type::Ip | Type::Boolean);
                check_fit(!is_array && (has_order || !operator.needs_order()), found)?;
                return subject
                    .value(self, input)
                    .map(|(rest, value)| (rest, Predicate::Compare(operator, value)));
            }
        }
        if let Ok((input, found)) = alt((key("in"), key("match"))).parse(input) {
            check_fit(!is_array, found)?;
            let predicate = if found.eq_ignore_ascii_case("in") { Predicate::In } else { Predicate::Match };
            return subject.values(self, input).map(|(rest, values)| (rest, predicate(values)));
        }
        if let Ok((input, found)) = key("contains")(input) {
            check_fit(matches!(subject.kind, Type::Array | Type::Json), found)?;
            return subject.value(self, input).map(|(rest, value)| (rest, Predicate::Contains(value)));
        }
        if let Ok((input, found)) = keyword("like", |c| in_variable(c) && c != '/')(input) {
            check_fit(matches!(subject.kind, Type::String | Type::Json), found)?;
            return self.like(skip(input), &subject.variable);
        }
        Err(wrong("syntax", next_token(input)).suggesting(["in", "match", "like", "contains"]).into())
    }

    fn like(&self, input: &'a str, variable: &Variable) -> ParseResult<'a, Predicate> {
        let expected = "a regular expression, `/…/flags`, on one line and of 1,000 bytes at most";
        let (rest, written) =
            regex(input, variable.ignores_case()).ok_or_else(|| SyntaxError::expected(input, expected))?;
        let written = RegexSource { is_for_api: *variable == Variable::Api, ..written };
        let expression = self.expression(consumed(input, rest), written)?;
        Ok((key("::regex")(rest).map_or(rest, |(rest, _)| rest), Predicate::Like(expression)))
    }
}

/// The left side of a test.
struct TypedVariable {
    variable: Variable,
    kind: Type,
}

impl TypedVariable {
    fn read(input: &str) -> ParseResult<'_, Self> {
        let (_, written) = take_run(input, in_variable)?;
        let name = written.split_once("::").map_or(written, |(name, _)| name);
        if name.is_empty() {
            return Err(SyntaxError::expected(input, "a test, such as `country = IN`").into());
        }
        let variable = variable(name)?;
        let input = input.get(name.len()..).unwrap_or_default();
        let Ok((input, _)) = symbol("::")(input) else {
            return Ok((input, Self { kind: variable.default_type(), variable }));
        };
        let (rest, name) = take_run(input, in_variable)?;
        let possible = Type::WRITTEN.into_iter().filter(|&kind| variable.can_be(kind));
        match possible.clone().find(|kind| kind.name().eq_ignore_ascii_case(name)) {
            Some(kind) => Ok((rest, Self { variable, kind })),
            None => {
                let names: Vec<_> = possible.map(Type::name).collect();
                let expected = format!("a type that `{}` can have: {}", excerpt(&variable), names.join(", "));
                let found = if name.is_empty() { next_token(input) } else { name };
                Err(SyntaxError::unexpected("unknown-type", found, expected).suggesting(names).into())
            }
        }
    }

    fn value<'a>(&self, reader: &Reader<'a>, input: &'a str) -> ParseResult<'a, Value> {
        let (rest, word) = match opt(|input| reader.word(input)).parse(input)? {
            // `api ==/a` is a typo, not a test for the value "=/a".
            (rest, Some(word)) if !word.written.starts_with(['=', '!', '<', '>']) => (rest, word),
            _ => return Err(SyntaxError::expected(input, example(self.kind)).into()),
        };
        let text = word.text('*')?;
        let text = match self.variable {
            Variable::Api => decode_api(&text),
            _ if self.variable.ignores_case() => fold(&text).collect(),
            _ => nfc(&text),
        };
        if text.contains(LITERAL_STAR) {
            return Ok((rest, Value::EncodedStar(text.replace(LITERAL_STAR, "*").into())));
        }
        let value = self.kind.read(&text, word.is_quoted()).ok_or_else(|| {
            let error = SyntaxError::unexpected("bad-value", word.written, example(self.kind));
            if self.kind == Type::Day { error.suggesting(DAYS) } else { error }
        })?;
        Ok((rest, value))
    }

    fn values<'a>(&self, reader: &Reader<'a>, input: &'a str) -> ParseResult<'a, Box<[Value]>> {
        let (input, _) =
            symbol("(")(input).map_err(|_| SyntaxError::expected(input, "a list, as in `(a, b)`"))?;
        let (input, values) = separated_list1(symbol(","), |input| self.value(reader, input)).parse(input)?;
        let (rest, _) = symbol(")")(input).map_err(|_| SyntaxError::expected(input, "`,` or `)`"))?;
        Ok((rest, values.into()))
    }
}

fn variable(name: &str) -> Result<Variable, SyntaxError<'_>> {
    if name.eq_ignore_ascii_case("authorized-by") {
        let message = "`authorized-by` is not supported; for manual approval, remove the rule and let \
                       consumers send access requests (POST /dx/apd/acl/v1/policies/requests)";
        return Err(SyntaxError::new("authorized-by", name, message));
    }
    if name.len() > MAX_VARIABLE_BYTES {
        return Err(SyntaxError::unexpected("too-large", name, "a variable of 512 bytes at most"));
    }
    Variable::named(name).ok_or_else(|| {
        SyntaxError::unexpected("unknown-variable", name, "a variable, such as `api`, `time` or `body.KEY`")
            .suggesting(NAMED.iter().map(|(name, _)| *name).chain([IN_GROUP]))
    })
}

fn operators(kind: Type) -> &'static str {
    match kind {
        Type::String => "=, !=, <, >, <=, >=, in, match or like",
        Type::Number | Type::Time | Type::Day | Type::Date => "=, !=, <, >, <=, >= or in",
        Type::Ip | Type::Boolean => "=, != or in",
        Type::Array => "contains",
        Type::Json => "=, !=, <, >, <=, >=, in, match, like or contains",
    }
}

fn example(kind: Type) -> &'static str {
    match kind {
        Type::String | Type::Array | Type::Json => "a value",
        Type::Number => "a number, such as `3` or `-12.5`",
        Type::Time => "a time from `0:00` to `24:00:00`",
        Type::Day => "a day, such as `Monday`, `Mon` or `1`",
        Type::Date => "a date, such as `2027-01-31`, `2027-01-31T18:30` or `2027-01-31T18:30:00Z`",
        Type::Ip => "an IP address or a network, such as `192.0.2.7` or `2001:db8::/32`",
        Type::Boolean => "`true` or `false`",
    }
}
