//! Parses a rule's quotas, as in `up to 1000 calls per day, 5 GB per month`.

use nom::Parser;
use nom::branch::alt;
use nom::multi::separated_list1;

use super::syntax_error::{ParseResult, SyntaxError};
use super::token::{amount, consumed, in_bare_word, key, separator, skip, take_run};
use crate::aperture::quota::{Allowance, BYTE_UNITS, Period, Unit};

const MAX_IN_A_LIST: usize = 16;

/// Parses an `up to` clause. Returns the text of the whole clause, for error messages, and its allowances.
pub fn up_to(input: &str) -> ParseResult<'_, (&str, Vec<Allowance>)> {
    let (after_up, _) = key("up")(input)?;
    let (list, _) = key("to")(after_up)
        .map_err(|_| SyntaxError::expected(after_up, "`to`, as in `up to 5 GB per month`"))?;
    let (rest, allowances) = allowances(list)?;
    Ok((rest, (consumed(skip(input), rest), allowances)))
}

pub fn allowances(input: &str) -> ParseResult<'_, Vec<Allowance>> {
    let (rest, allowances) = separated_list1(separator, |input| allowance(skip(input))).parse(input)?;
    if allowances.len() > MAX_IN_A_LIST {
        let message = "a list has 16 quotas at most; keep the lowest for each unit and period";
        return Err(SyntaxError::new("bad-quota", consumed(skip(input), rest), message).into());
    }
    Ok((rest, allowances))
}

fn allowance(input: &str) -> ParseResult<'_, Allowance> {
    let (after_number, (digits, _)) =
        amount(input, "a quota, such as `1000 calls per day` or `5 GB per month`")?;
    let (after_unit, word) = take_run(after_number, |c| in_bare_word(c) && c != '/')?;
    let units = [("calls", Unit::Calls, 0), ("call", Unit::Calls, 0)].into_iter();
    let mut units = units.chain(BYTE_UNITS.map(|(name, power)| (name, Unit::Bytes, power)));
    let (_, unit, power) = units.find(|(name, ..)| name.eq_ignore_ascii_case(word)).ok_or_else(|| {
        let hint = if after_number.starts_with(',') { "; write a number without commas" } else { "" };
        SyntaxError::expected(after_number, format_args!("a unit: calls, B, kB, MB, GB or TB{hint}"))
            .suggesting(["calls"])
    })?;
    let limit = Allowance::whole_number(&format!("{digits}e{power}")).ok_or_else(|| {
        let expected = "a whole number of calls or bytes, 2^53 at most";
        SyntaxError::unexpected("bad-quota", consumed(input, after_unit), expected)
    })?;
    let (after_per, _) = alt((key("per"), key("a")))
        .parse(after_unit)
        .map_err(|_| SyntaxError::expected(after_unit, "`per day` or `per month`"))?;
    let (rest, word) = take_run(after_per, |c| in_bare_word(c) && c != '@')?;
    let per = match word.to_ascii_lowercase().as_str() {
        "day" => Period::Day,
        "month" => Period::Month,
        _ => return Err(SyntaxError::expected(after_per, "`day` or `month`").into()),
    };
    Ok((rest, Allowance { limit, unit, per }))
}
