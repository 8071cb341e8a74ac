//! Finds the unknown names in a JSON body, without holding any of it in memory.

use std::fmt;
use std::sync::LazyLock;

use serde::Deserializer;
use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::fields::{Fields, Verdicts};
use super::routes::Strictness;
use super::words::{OF_A_TOKEN, Sent};
use crate::decision::{ENTRY_FIELDS, REPLY_FIELDS};
use crate::support::error::{Error, Result, excerpt};
use crate::support::json::{NUMBER_KEY, ObjectKey};
use crate::support::warnings::Warnings;

/// What was found in one request so far.
#[derive(Default)]
pub(super) struct Findings {
    pub ignored: Warnings<String>,
    refusal: Option<Error>,
}

impl Findings {
    pub fn ignore(&mut self, name: &str) {
        self.ignored.extend([excerpt(name)]);
    }

    /// Text that is no JSON passes, since the handler then refuses it with a better message.
    pub fn add_json(&mut self, json: &[u8], verdicts: Verdicts<'_>) -> Result<()> {
        let walk = Walk { fields: verdicts.body, verdicts, findings: self };
        let _ = walk.deserialize(&mut serde_json::Deserializer::from_slice(json));
        self.refusal.take().map_or(Ok(()), Err)
    }
}

/// Checks the entries of OAuth's `authorization_details`, which is JSON inside a form.
pub fn check_entries(json: &[u8]) -> Result<()> {
    static ENTRY: LazyLock<Fields> =
        LazyLock::new(|| Fields::named(ENTRY_FIELDS.into_iter().chain(REPLY_FIELDS).chain(["type"])));
    let verdicts =
        Verdicts { strictness: Strictness::Refuses(OF_A_TOKEN), query: &Fields::default(), body: &ENTRY };
    Findings::default().add_json(json, verdicts)
}

struct Walk<'a> {
    fields: &'a Fields,
    verdicts: Verdicts<'a>,
    findings: &'a mut Findings,
}

impl Walk<'_> {
    fn inside<'a>(&'a mut self, fields: &'a Fields) -> Walk<'a> {
        Walk { fields, verdicts: self.verdicts, findings: self.findings }
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E>(self, _: &str) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        let fields = self.fields;
        while items.next_element_seed(self.inside(fields))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<(), A::Error> {
        let fields = self.fields;
        while let Some(ObjectKey(name)) = object.next_key()? {
            match fields.get(&name) {
                Some(inner) if inner.is_checked() => {
                    let walked = object.next_value_seed(self.inside(inner));
                    self.findings.refusal = self.findings.refusal.take().map(|error| error.context(&name));
                    walked?;
                }
                None if name != NUMBER_KEY => {
                    let sent = Sent::of_json(object.next_value::<&RawValue>()?.get());
                    if let Err(refusal) = self.verdicts.on(&name, sent, fields) {
                        self.findings.refusal = Some(refusal);
                        return Err(de::Error::custom("refused"));
                    }
                    if !fields.is_open {
                        self.findings.ignore(&name);
                    }
                }
                _ => drop(object.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::check_entries;
    use crate::support::fuzz;

    #[test]
    fn no_value_before_a_misspelt_field_hides_it() {
        for value in ["1.5", "1e999", "-0", "[[[]]]", "{\"a\": {}}", "\"\\u0041\"", "null"] {
            for json in
                [format!("[{value}, {{\"metods\": 1}}]"), format!("[{{\"note\": {value}, \"metods\": 1}}]")]
            {
                assert!(check_entries(json.as_bytes()).unwrap_err().message.contains("methods"), "{json}");
            }
        }
    }

    #[test]
    fn fuzz_entries() {
        let good =
            [r#"[{"type": "iudx", "id": "a", "note": [1.5, {"b": null}], "body": {"dry-run": true}}]"#
                .to_owned()];
        assert!(check_entries(good[0].as_bytes()).is_ok());
        fuzz::run(&good, &["\"metods\":1,", "{", "[", "\\u", "\"é\":", "1e9"], |bytes| {
            let parsed = serde_json::from_slice::<Vec<serde_json::Value>>(bytes).unwrap_or_default();
            let is_misspelt = parsed.iter().any(|entry| entry.get("metods").is_some_and(|it| !it.is_null()));
            assert!(check_entries(bytes).is_err() || !is_misspelt);
        });
    }
}
