//! Checks and normalizes apis, methods, scopes and environments. Each must have just one spelling, or a rule against it
//! could be dodged by another.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::aperture::{self, decode_api, nfc};
use crate::support::error::{Error, Result};

const MAX_BYTES: usize = 4096;

/// An api or a word. It is compared by its normal form, and shown as it was sent.
#[derive(Clone, Debug)]
pub struct Text<const IS_API: bool> {
    sent: Cow<'static, str>,
    /// The normal form, if it differs from `sent`.
    normal: Option<Box<str>>,
}

pub type Api = Text<true>;

/// A method, a scope or an environment.
pub type Word = Text<false>;

impl<const IS_API: bool> Text<IS_API> {
    /// Makes a constant. `text` must be its own normal form: ASCII with no percent code.
    pub const fn plain(text: &'static str) -> Self {
        Self { sent: Cow::Borrowed(text), normal: None }
    }

    fn new(sent: String) -> Self {
        let normal = if IS_API { decode_api(&sent) } else { nfc(&sent) };
        Self { normal: (normal != sent).then(|| normal.into()), sent: sent.into() }
    }

    pub fn as_sent(&self) -> &str {
        &self.sent
    }

    fn normal(&self) -> &str {
        self.normal.as_deref().unwrap_or(&self.sent)
    }

    /// Whether this text, as a pattern, matches all that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        aperture::covers(self.normal(), other.normal())
    }
}

impl Api {
    pub fn parse(api: String) -> Result<Self> {
        check_api(&api).map(|()| Self::new(api))
    }
}

impl Word {
    pub fn parse(word: String) -> Result<Self> {
        check_word(&word).map(|()| Self::new(word))
    }

    /// Like `parse`, but the text may hold spaces.
    pub fn parse_phrase(text: String) -> Result<Self> {
        check_text(&text).map(|()| Self::new(text))
    }

    pub fn covers_in_any_case(&self, other: &Self) -> bool {
        aperture::covers(&self.normal().to_ascii_uppercase(), &other.normal().to_ascii_uppercase())
    }
}

impl<const IS_API: bool> PartialEq for Text<IS_API> {
    fn eq(&self, other: &Self) -> bool {
        self.normal() == other.normal()
    }
}

impl<const IS_API: bool> Eq for Text<IS_API> {}

impl<const IS_API: bool> Hash for Text<IS_API> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.normal().hash(state);
    }
}

impl<const IS_API: bool> Serialize for Text<IS_API> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.sent)
    }
}

/// Deserializing checks nothing. It is only for stored texts, which were checked when they came in.
impl<'de, const IS_API: bool> Deserialize<'de> for Text<IS_API> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from).map(Self::new)
    }
}

fn check_api(api: &str) -> Result<()> {
    check_word(api)?;
    let decoded = Cow::from(percent_decode_str(api));
    let rule = if api.contains("//") || api.split('/').any(|part| matches!(part, "." | "..")) {
        "an api holds no \"//\", and no part that is \".\" or \"..\""
    } else if api.contains([';', '\\']) {
        "an api holds no \";\" or \"\\\""
    } else if api.split('%').skip(1).any(spells_a_plain_character) {
        "write letters, digits and - . _ ~ / in an api as they are, not as percent codes"
    } else if decoded.iter().any(u8::is_ascii_control) {
        "an api holds no percent code for a control character"
    // Some backends also split a path at these characters, once it is decoded.
    } else if decoded.split(|byte| b"/\\;".contains(byte)).any(|part| matches!(part, b"." | b"..")) {
        "an api holds no \".\" or \"..\" beside an encoded \";\" or \"\\\""
    } else if api.split('%').skip(1).any(is_cut_by_a_star) {
        "a * in an api cannot stand for a part of a percent code; write a percent sign as %25"
    } else {
        return Ok(());
    };
    Err(Error::bad_input(rule).with_input(api))
}

fn spells_a_plain_character(after_percent: &str) -> bool {
    let code = after_percent.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
    code.is_some_and(|byte| byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte))
}

fn is_cut_by_a_star(after_percent: &str) -> bool {
    after_percent.strip_prefix(|c: char| c.is_ascii_hexdigit()).unwrap_or(after_percent).starts_with('*')
}

/// Refuses white space, in methods and scopes too: OAuth joins scopes with spaces, so "read write" would pass for both.
fn check_word(text: &str) -> Result<()> {
    check_text(text)?;
    if text.contains(char::is_whitespace) {
        return Err(Error::bad_input("it holds white space; send each value by itself").with_input(text));
    }
    Ok(())
}

fn check_text(text: &str) -> Result<()> {
    if text.is_empty() || text.len() > MAX_BYTES || text.contains(char::is_control) {
        return Err(
            Error::bad_input("a value has 1 to 4,096 bytes and no control character").with_input(text)
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::check_api;

    #[test]
    fn other_spellings_of_a_path_are_refused() {
        for api in [
            "",
            "//a",
            "/a/../b",
            "/./a",
            "/a/.",
            "/a;b",
            "/a\\b",
            "/a b",
            "/a\u{a0}",
            "/\0",
            "/%61",
            "/%2E",
            "/a%2fb",
            "/a%00",
            "/a%0A",
            "/a%5C..%5Cb",
            "/..%3B/b",
            "/a%*",
            "/a%3*",
        ] {
            assert!(check_api(api).is_err(), "{api:?}");
        }
    }

    #[test]
    fn ordinary_paths_are_taken() {
        for api in
            ["/*", "/", "latest", "/a.b/..c/", "/a%20b", "/100%", "/ಬೆ", "/%ಬೆ", "/a%3Bb", "/a%3A*", "/%FF"]
        {
            assert!(check_api(api).is_ok(), "{api:?}");
        }
    }
}
