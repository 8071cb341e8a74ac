//! Normalizes texts before they are compared, so that another spelling of the same text cannot get past a rule.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Stands for a `*` that is not a wildcard. Neither a source nor a request can contain this character.
pub const LITERAL_STAR: char = '\0';

/// In a decoded api, a NUL or a byte that is not valid UTF-8 becomes the private-use character at this code point plus
/// the byte's value.
const FIRST_BYTE: u32 = 0x10_FF00;

pub fn nfc(text: &str) -> Cow<'_, str> {
    if text.is_ascii() || is_nfc(text) { text.into() } else { text.nfc().collect() }
}

/// Case-folds the text, and normalizes it to NFC.
pub fn fold(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).map(|c| if c == 'ς' { 'σ' } else { c }).nfc()
}

/// Returns the api as a resource server reads it: percent-decoded once, in NFC. `%2A` becomes [`LITERAL_STAR`].
pub fn decode_api(api: &str) -> Cow<'_, str> {
    if !api.contains('%') {
        return nfc(api);
    }
    let of_byte = |byte: u8| char::from_u32(FIRST_BYTE + u32::from(byte)).unwrap_or(char::MAX);
    let of_char = |c| match c {
        '*' => LITERAL_STAR,
        LITERAL_STAR => of_byte(0),
        c => c,
    };
    let between_stars = |part| {
        let mut text = String::new();
        for chunk in Cow::from(percent_decode_str(part)).utf8_chunks() {
            text.extend(
                chunk.valid().chars().map(of_char).chain(chunk.invalid().iter().copied().map(of_byte)),
            );
        }
        text
    };
    Vec::from_iter(api.split('*').map(between_stars)).join("*").nfc().collect()
}

/// Returns the raw byte that a character of a decoded api stands for, or `None` for an ordinary character.
pub fn byte_of(decoded: char) -> Option<u8> {
    u32::from(decoded).checked_sub(FIRST_BYTE)?.try_into().ok()
}

/// Makes the percent codes in a regular expression match what [`decode_api`] makes of them.
pub fn decode_api_pattern(pattern: &str) -> String {
    let (mut decoded, mut rest, mut in_class) = (String::new(), pattern, false);
    loop {
        let codes = rest.strip_prefix('\\').unwrap_or(rest);
        let is_code =
            |code: &&[u8]| matches!(code, [b'%', digits @ ..] if digits.iter().all(u8::is_ascii_hexdigit));
        let count = if in_class { 0 } else { codes.as_bytes().chunks_exact(3).take_while(is_code).count() };
        if let Some((codes, after)) = codes.split_at_checked(3 * count).filter(|_| count > 0) {
            let chars = decode_api(codes).replace(LITERAL_STAR, "*");
            decoded.extend(chars.chars().map(|c| format!("\\x{{{:x}}}", u32::from(c))));
            rest = after;
            continue;
        }
        let mut chars = rest.chars();
        let Some(c) = chars.next() else { return decoded };
        decoded.push(c);
        match c {
            '\\' => decoded.extend(chars.next()),
            '[' | ']' => in_class = c == '[',
            _ => {}
        }
        rest = chars.as_str();
    }
}
