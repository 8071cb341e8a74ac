use unicode_normalization::UnicodeNormalization;

use crate::support::error::{Error, Result};

const MAX_BYTES: usize = 255;

/// The name of a provider's group of consumers, in lower case. The first field is the name in NFC, and the second is
/// the name before Unicode normalization.
#[derive(Clone, Debug)]
pub struct GroupName(String, String);

checked_text!(GroupName);

impl GroupName {
    pub fn parse(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase();
        // A comma is refused because `groups match (a)` splits at commas, so a member of "x,a" would pass for one of
        // "a".
        if name.is_empty() || name.len() > MAX_BYTES || name.contains(|c: char| c.is_control() || c == ',') {
            let rule = "a group's name has 1 to 255 bytes, with no comma or control character";
            return Err(Error::bad_input(rule).with_input(text));
        }
        Ok(Self(name.nfc().collect(), name))
    }

    /// Returns the spellings under which the database may hold this name: NFC, as it was given, and NFD. The first
    /// release stored names without normalizing them.
    pub fn stored_forms(&self) -> [String; 3] {
        [self.0.clone(), self.1.clone(), self.0.nfd().collect()]
    }
}
