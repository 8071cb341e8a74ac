//! Numbers, times and messages, as people read them.

use std::fmt::Display;

use askama::Template;

use crate::aperture::Unit;
use crate::usage::{Measure, QuotaStatus};

/// Formats a number with commas: `12,345`.
pub fn number(count: impl Display) -> String {
    let digits: Vec<char> = count.to_string().chars().collect();
    digits.rchunks(3).rev().map(String::from_iter).collect::<Vec<_>>().join(",")
}

/// Formats a count with its noun: `1 rule`, `1,200 rules`.
pub fn count(count: impl Display, noun: &str) -> String {
    let number = number(count);
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// Formats a size: `999 B`, `1.5 GB`. It is rounded down, so that what is left of a quota is never overstated.
pub fn bytes(count: u64) -> String {
    let units = [("PB", 15), ("TB", 12), ("GB", 9), ("MB", 6), ("kB", 3)];
    let Some((unit, power)) = units.into_iter().find(|(_, power)| count >= 10_u64.pow(*power)) else {
        return format!("{count} B");
    };
    match count / 10_u64.pow(power - 1) {
        tenths if tenths % 10 == 0 || tenths >= 1000 => format!("{} {unit}", tenths / 10),
        tenths => format!("{}.{} {unit}", tenths / 10, tenths % 10),
    }
}

/// Formats an amount whose measure is named elsewhere: `12,345` or `1.5 GB`.
pub fn figure(amount: u64, measure: Measure) -> String {
    if measure == Measure::Bytes { bytes(amount) } else { number(amount) }
}

/// Formats an amount with its measure: `12,345 calls` or `1.5 GB`.
pub fn amount(amount: u64, measure: Measure) -> String {
    if measure == Measure::Bytes {
        bytes(amount)
    } else {
        count(amount, measure.name().trim_end_matches('s'))
    }
}

/// Says what is left of a quota: `990 calls left`.
pub fn left(quota: &QuotaStatus) -> String {
    let measure = if quota.allowance.unit == Unit::Bytes { Measure::Bytes } else { Measure::Calls };
    match quota.left.unwrap_or(quota.allowance.limit) {
        0 => "none left".into(),
        left => format!("{} left", amount(left, measure)),
    }
}

/// Formats a duration: `1 hour 30 minutes`.
pub fn duration(seconds: u32) -> String {
    let parts = [
        (seconds / 86_400, "day"),
        (seconds / 3600 % 24, "hour"),
        (seconds / 60 % 60, "minute"),
        (seconds % 60, "second"),
    ];
    let said: Vec<_> = parts.iter().filter(|(n, _)| *n > 0).map(|(n, unit)| count(n, unit)).collect();
    if said.is_empty() { count(0, "second") } else { said.join(" ") }
}

/// An error's message, with a capital and a full stop. An e-mail address or name at its start stays as it is.
pub fn sentence(message: &str) -> String {
    let mut sentence = message.to_owned();
    let starts_with_word =
        message.split(' ').next().is_some_and(|word| word.chars().all(char::is_alphabetic));
    if let Some(first) = sentence.get_mut(..1).filter(|_| starts_with_word) {
        first.make_ascii_uppercase();
    }
    if !sentence.ends_with(['.', '?']) {
        sentence.push('.');
    }
    sentence
}

/// A sentence in which what stands between backticks is set as code.
#[derive(Template)]
#[template(
    ext = "html",
    source = "{% for part in text.split('`') %}{% if loop.index % 2 == 0 %}<code>{{ part }}</code>\
              {% else %}{{ part }}{% endif %}{% endfor %}"
)]
pub struct Prose {
    text: String,
}

impl askama::filters::HtmlSafe for Prose {}

pub fn prose(message: &str) -> Prose {
    Prose { text: sentence(message) }
}

/// A resource id without the provider's domain and hash.
pub fn short_id(id: &str) -> &str {
    id.splitn(3, '/').nth(2).unwrap_or(id)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_well() {
        assert_eq!(
            [count(1, "rule"), count(0, "rule"), count(1_234_567, "rule")],
            ["1 rule", "0 rules", "1,234,567 rules"]
        );
        assert_eq!([999, 1000, 1_599_999, 123_900_000_000].map(bytes), ["999 B", "1 kB", "1.5 MB", "123 GB"]);
        assert_eq!([duration(5400), duration(172_801)], ["1 hour 30 minutes", "2 days 1 second"]);
    }

    #[test]
    fn a_sentence_leaves_addresses_alone() {
        assert_eq!(
            [sentence("not so"), sentence("a@b.org is in"), sentence("été?")],
            ["Not so.", "a@b.org is in.", "été?"]
        );
    }
}
