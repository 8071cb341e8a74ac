//! Decimal numbers of any length, compared exactly and without copying their digits.

use std::cmp::Ordering;

/// The number `sign × 0.DIGITS × 10^magnitude`, where the digits are those of `whole` followed by those of `fraction`.
#[derive(Clone, Copy, Debug)]
pub struct Decimal<'a> {
    sign: Ordering,
    magnitude: i128,
    whole: &'a str,
    fraction: &'a str,
}

impl<'a> Decimal<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let (negative, text) = split_sign(text);
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let (shrinks, exponent) = split_sign(exponent);
        let only_digits = [whole, fraction, exponent].iter().all(|p| p.bytes().all(|b| b.is_ascii_digit()));
        if !only_digits || exponent.is_empty() || (whole.is_empty() && fraction.is_empty()) {
            return None;
        }
        let exponent = i128::from(exponent.parse().unwrap_or(u64::MAX));
        let whole = whole.trim_start_matches('0');
        let significant = if whole.is_empty() { fraction.trim_start_matches('0') } else { fraction };
        let point = whole.len() as i128 - (fraction.len() - significant.len()) as i128;
        let fraction = significant.trim_end_matches('0');
        let whole = if fraction.is_empty() { whole.trim_end_matches('0') } else { whole };
        let sign = match (whole.is_empty() && fraction.is_empty(), negative) {
            (true, _) => Ordering::Equal,
            (_, true) => Ordering::Less,
            _ => Ordering::Greater,
        };
        Some(Self { sign, magnitude: point + if shrinks { -exponent } else { exponent }, whole, fraction })
    }

    /// Returns the sign, the digits and the power of the form `0.DIGITS × 10^power`, or `None` for zero.
    pub fn scientific(self) -> Option<(&'static str, String, i128)> {
        let sign = if self.sign.is_lt() { "-" } else { "" };
        self.sign.is_ne().then(|| (sign, [self.whole, self.fraction].concat(), self.magnitude))
    }

    /// Rounds down to a `u64`. A negative number gives 0, and one that is too large gives `u64::MAX`.
    pub fn saturating_floor(self) -> u64 {
        let digits = self.whole.bytes().chain(self.fraction.bytes()).chain(std::iter::repeat(b'0'));
        let count = if self.sign.is_gt() { self.magnitude.clamp(0, 21) as usize } else { 0 };
        digits
            .take(count)
            .fold(0, |floor: u64, digit| floor.saturating_mul(10).saturating_add((digit - b'0').into()))
    }
}

impl Ord for Decimal<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let digits = |number: &Self| number.whole.bytes().chain(number.fraction.bytes());
        let size = || self.magnitude.cmp(&other.magnitude).then_with(|| digits(self).cmp(digits(other)));
        self.sign.cmp(&other.sign).then_with(|| match self.sign {
            Ordering::Less => size().reverse(),
            Ordering::Equal => Ordering::Equal,
            Ordering::Greater => size(),
        })
    }
}

impl PartialOrd for Decimal<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal<'_> {}

/// Compares two texts as numbers. Returns `None` unless both spell numbers.
pub fn compare(a: &str, b: &str) -> Option<Ordering> {
    Some(Decimal::parse(a)?.cmp(&Decimal::parse(b)?))
}

/// Returns whether the text starts with a minus, and the text without its sign.
fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}
