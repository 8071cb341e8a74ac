//! Splits a text into the words by which the directory is searched.
//!
//! Postgres' own parser and case rules follow the database's locale, so they are not used. A search finds an entry if
//! each of its words starts one of the entry's.

use std::collections::BTreeSet;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// A longer word is cut to this, in an entry and in a search alike.
const MAX_WORD_CHARS: usize = 48;

/// Returns the distinct words of `text`, without case and accents. They hold only letters, digits and marks.
///
/// In a script that puts no spaces between words, each character and the one after it count as a word.
pub(super) fn words(text: &str) -> BTreeSet<String> {
    let kept = text.nfkd().flat_map(fold_case).filter(|c| !is_optional(*c));
    let folded = Vec::from_iter(kept.nfc());
    let mut words = BTreeSet::new();
    for word in folded.split(|c| !c.is_alphanumeric() && !is_combining_mark(*c)) {
        for run in word.chunk_by(|a, b| is_unspaced(*a) == is_unspaced(*b)) {
            if run.first().copied().is_some_and(is_unspaced) {
                words.extend(run.windows(2).map(String::from_iter));
                words.extend(run.last().map(char::to_string));
            } else {
                words.insert(run.iter().take(MAX_WORD_CHARS).collect());
            }
        }
    }
    words
}

/// Going through upper case also makes "ß" equal to "ss", and "ς" to "σ".
fn fold_case(c: char) -> impl Iterator<Item = char> {
    c.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase)
}

/// Whether people often leave `c` out: accents, the vowel points of Hebrew and Arabic, the nukta, and joiners.
fn is_optional(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36f}' | '\u{591}'..='\u{5bd}' | '\u{5c1}' | '\u{5c2}' | '\u{640}')
        || matches!(c, '\u{64b}'..='\u{65f}' | '\u{93c}' | '\u{200c}' | '\u{200d}' | '\u{fe00}'..='\u{fe0f}')
}

/// Whether `c` is Thai, Lao, Burmese, Khmer, Japanese, Chinese or Korean.
fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{eff}' | '\u{1000}'..='\u{109f}' | '\u{1780}'..='\u{17ff}')
        || matches!(c, '\u{3000}'..='\u{9fff}' | '\u{ac00}'..='\u{d7af}' | '\u{20000}'..='\u{3ffff}')
}

#[cfg(test)]
mod tests {
    use super::words;

    fn finds(search: &str, text: &str) -> bool {
        words(search).iter().all(|start| words(text).iter().any(|word| word.starts_with(start)))
    }

    #[test]
    fn case_accents_and_missing_spaces_do_not_matter() {
        for (search, text) in [
            ("FLOOD ward", "rs.example.org/ward-7/floods"),
            ("strasse", "STRAẞE"),
            ("οδοσ", "Οδός"),
            ("istanbul", "İSTANBUL"),
            ("cafe", "Cafe\u{301}"),
            ("вода", "ВОДА"),
            ("वायु", "वायु गुणवत्ता"),
            ("空气", "北京空气质量2027"),
            ("量 2027", "北京空气质量2027"),
            ("อากาศ", "คุณภาพอากาศรายวัน"),
        ] {
            assert!(finds(search, text), "{search} in {text}");
        }
        for (search, text) in [("air", "chairs"), ("वायु", "वाया"), ("空量", "北京空气质量")]
        {
            assert!(!finds(search, text), "{search} in {text}");
        }
    }
}
