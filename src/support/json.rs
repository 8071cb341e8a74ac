//! Checks JSON before any of it is held in memory.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::characters::misleading_character;
use super::error::{Error, excerpt};

/// A parsed object takes as much memory as this many other values.
const VALUES_IN_AN_OBJECT: usize = 10;

/// serde_json hands over a fraction as a map with this one key.
pub const NUMBER_KEY: &str = "$serde_json::private::Number";

/// Checks that `json` holds at most `max_values` values, and that every parser would read it the same way: it has no
/// key twice, and no NUL, which Postgres cannot hold.
pub fn check(json: &[u8], max_values: usize) -> serde_json::Result<()> {
    let mut reader = serde_json::Deserializer::from_slice(json);
    Checker { values: &Cell::new(0), max_values }.deserialize(&mut reader)?;
    reader.end()
}

/// Parses JSON that a person wrote in a file. An error names the line, and what was probably mistyped there.
pub fn parse_typed(text: &str) -> Result<serde_json::Value, Error> {
    check(text.as_bytes(), usize::MAX).and_then(|()| serde_json::from_str(text)).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
        let cause = line.chars().find_map(misleading_character);
        let cause = cause.map(|cause| format!("; that line has {cause}")).unwrap_or_default();
        Error::bad_input(format!("not usable JSON: {}{cause}", describe(&error, text.as_bytes())))
    })
}

/// Words an error of parsing `json`. It names a code fence or a comment, which come along when JSON is pasted.
pub fn describe(error: &serde_json::Error, json: &[u8]) -> String {
    let line = json.split(|byte| *byte == b'\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    match line.get(error.column().saturating_sub(1)..).filter(|_| error.is_syntax()) {
        Some([b'`', b'`', ..] | [b'~', b'~', ..]) => {
            "it is in a code fence; take out the lines with ```".into()
        }
        Some([b'/', b'/' | b'*', ..] | [b'#', ..]) => {
            format!("line {} has a comment, which JSON does not allow; take it out", error.line())
        }
        _ => excerpt(&error.to_string()),
    }
}

#[derive(Clone, Copy)]
struct Checker<'a> {
    values: &'a Cell<usize>,
    max_values: usize,
}

impl Checker<'_> {
    fn count<E: de::Error>(self, values: usize) -> Result<(), E> {
        self.values.update(|earlier| earlier + values);
        if self.values.get() > self.max_values {
            let most = self.max_values;
            return Err(E::custom(format!(
                "it holds over {most} values, an object counting as {VALUES_IN_AN_OBJECT}; send less at once"
            )));
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Checker<'_> {
    type Value = Self;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Self, D::Error> {
        self.count(1)?;
        from.deserialize_any(self)
    }
}

/// A key of an object. It is transparent, since serde_json hands over a fraction as a map whose key is a bare string.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct ObjectKey<'a>(#[serde(borrow)] pub Cow<'a, str>);

impl<'de> Visitor<'de> for Checker<'_> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        if text.contains('\0') {
            Err(E::custom("a string holds a NUL (\\u0000); take it out"))
        } else {
            Ok(self)
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Self, A::Error> {
        let mut seen = BTreeSet::new();
        while let Some(ObjectKey(key)) = fields.next_key()? {
            self.visit_str::<A::Error>(&key)?;
            // serde_json would read its value as JSON again, with a fresh allowance of depth.
            if key == "$serde_json::private::RawValue" {
                return Err(de::Error::custom(format!("the key {key:?} is reserved; rename it")));
            }
            if seen.is_empty() && key != NUMBER_KEY {
                self.count(VALUES_IN_AN_OBJECT - 1)?;
            }
            if let Some(twice) = seen.replace(key) {
                return Err(de::Error::custom(format!("the key {twice:?} is given twice; keep one")));
            }
            fields.next_value_seed(self)?;
        }
        Ok(self)
    }
}

/// For a field of type `Option<Option<T>>` with `#[serde(default)]`, to tell `null` from a field that is left out.
pub fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}
