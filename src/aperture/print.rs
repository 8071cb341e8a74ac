//! Prints rules as source text that parses back to the same rules.

use std::fmt::{self, Display, Formatter, Write};

use chrono::SecondsFormat;

use super::name::{Name, Names};
use super::parser::{UNITS, is_plain_name_char, is_reserved};
use super::policy::Policy;
use super::quota::Allowance;
use super::spelling::LITERAL_STAR;
use super::syntax::{Condition, DEFAULT_SECONDS, Effect, Predicate, Rule, Test};
use super::value::{DAYS, Date, Value};
use super::variable::Variable;
use crate::support::characters::is_line_end;

fn joined<T>(
    f: &mut Formatter,
    items: &[T],
    separator: &str,
    write: impl Fn(&T, &mut Formatter) -> fmt::Result,
) -> fmt::Result {
    items.iter().enumerate().try_for_each(|(index, item)| {
        f.write_str(if index == 0 { "" } else { separator })?;
        write(item, f)
    })
}

fn escaped(f: &mut Formatter, c: char) -> fmt::Result {
    c.encode_utf16(&mut [0; 2]).iter().try_for_each(|unit| write!(f, "\\u{unit:04x}"))
}

fn quoted(f: &mut Formatter, text: &str) -> fmt::Result {
    f.write_char('"')?;
    text.chars().try_for_each(|c| match c {
        '"' | '\\' => write!(f, "\\{c}"),
        LITERAL_STAR => f.write_char('*'),
        _ if c.is_control() || is_line_end(c) => escaped(f, c),
        _ => f.write_char(c),
    })?;
    f.write_char('"')
}

impl Display for Policy {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        joined(f, &self.rules, ";\n", Rule::fmt)
    }
}

impl Display for Rule {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let not = if self.effect == Effect::Deny { " not" } else { "" };
        write!(f, "{} can{not} access {}", self.consumers, self.resources)?;
        if let Effect::Allow { seconds } | Effect::Charge { seconds, .. } = self.effect
            && seconds != DEFAULT_SECONDS
        {
            write!(f, " for {}", Lifetime(seconds))?;
        }
        if !self.allowances.is_empty() {
            write!(f, " up to {}", Allowance::list(&self.allowances))?;
        }
        if let Effect::Charge { rupees, .. } = &self.effect {
            write!(f, " @ {rupees} INR")?;
        }
        self.condition.iter().try_for_each(|condition| write!(f, " if {condition}"))
    }
}

/// A number of seconds, which prints in the largest unit that divides it evenly.
pub struct Lifetime(pub u32);

impl Display for Lifetime {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let fitting = UNITS.iter().rfind(|(_, length)| self.0.is_multiple_of(*length));
        fitting.map_or(Ok(()), |(unit, length)| {
            write!(f, "{} {unit}{}", self.0 / length, if self.0 == *length { "" } else { "s" })
        })
    }
}

impl Display for Names {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        joined(f, self.all(), ", ", Name::fmt)
    }
}

impl Display for Name {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Regex(expression) => write!(f, "{expression}::regex"),
            Self::Exact(text) if text.is_empty() || is_reserved(text) => quoted(f, text),
            // Quotes would make each `*` literal, so the name stays bare and its special characters are escaped.
            Self::Exact(text) | Self::Pattern(text) | Self::MixedCase(text) => {
                text.char_indices().try_for_each(|(at, c)| match c {
                    LITERAL_STAR => f.write_str("\\*"),
                    '/' | '#' | '@' | '\'' if at == 0 => write!(f, "\\{c}"),
                    ':' if text.get(..at).is_some_and(|before| before.ends_with(':')) => f.write_str("\\:"),
                    _ if is_plain_name_char(c) => f.write_char(c),
                    _ => escaped(f, c),
                })
            }
        }
    }
}

impl Display for Condition {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let part = |part: &Self, f: &mut Formatter| match (self, part) {
            (_, Self::Test(_) | Self::Not(_)) | (Self::Any(_), Self::All(_)) => part.fmt(f),
            _ => write!(f, "({part})"),
        };
        match self {
            Self::Any(parts) => joined(f, parts, " or ", part),
            Self::All(parts) => joined(f, parts, " and ", part),
            Self::Not(inner) => f.write_str("not ").and_then(|()| part(inner, f)),
            Self::Test(test) => test.fmt(f),
        }
    }
}

impl Display for Test {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let value = |value: &Value, f: &mut Formatter| match value {
            Value::Text(api) if self.variable == Variable::Api => quoted(f, &api.replace('%', "%25")),
            _ => value.fmt(f),
        };
        let listed = |f: &mut Formatter, values| {
            f.write_char('(')?;
            joined(f, values, ", ", value)?;
            f.write_char(')')
        };
        if let (Variable::Groups, Predicate::Match(groups)) = (&self.variable, &self.predicate) {
            return f.write_str("consumer-in-group").and_then(|()| listed(f, groups));
        }
        self.variable.fmt(f)?;
        if self.kind != self.variable.default_type() {
            write!(f, "::{}", self.kind.name())?;
        }
        let (word, values) = match &self.predicate {
            Predicate::Compare(operator, one) => {
                return write!(f, " {} ", operator.symbol()).and_then(|()| value(one, f));
            }
            Predicate::Contains(value) => return write!(f, " contains {value}"),
            Predicate::Like(expression) => return write!(f, " like {expression}"),
            Predicate::In(values) => ("in", values),
            Predicate::Match(values) => ("match", values),
        };
        write!(f, " {word} ")?;
        listed(f, values)
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Number(text) | Self::Untyped { text, is_number: true } => f.write_str(text),
            Self::Text(text) | Self::Untyped { text, .. } => quoted(f, text),
            Self::EncodedStar(api) => quoted(f, &api.replace('%', "%25").replace('*', "%2A")),
            Self::Time(time) => write!(f, "{:02}:{:02}:{:02}", time / 3600, time / 60 % 60, time % 60),
            Self::Day(day) => {
                f.write_str((1..).zip(DAYS).find(|(n, _)| n == day).map_or("", |(_, name)| name))
            }
            Self::Date(Date::Midnight(date)) => date.fmt(f),
            Self::Date(Date::Local(at)) => write!(f, "{}T{}", at.date(), at.time()),
            Self::Date(Date::Instant(at)) => f.write_str(&at.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
            Self::Network(network) if network.prefix_len() == network.max_prefix_len() => {
                network.addr().fmt(f)
            }
            Self::Network(network) => network.fmt(f),
            Self::Boolean(flag) => flag.fmt(f),
        }
    }
}
