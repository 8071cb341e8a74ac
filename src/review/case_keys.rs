//! Unknown keys in and around cases. A misplaced or misspelt key would make a case test something other than was meant.

use super::case_context::CREDENTIAL;
use crate::aperture::{Variable, closest_match};
use crate::decision::ENTRY_FIELDS;
use crate::support::error::{Error, Result, excerpt};
use crate::support::warnings::{Warning, Warnings};

const CASE_KEYS: &[&str] = &["name", "consumer", "request", "context", "expect", "quota"];

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// The top level of a file of cases, or of a route's body.
    BesideCases,
    Case,
    /// The case of `acl/explain`, which may also have a draft under the key `policy`.
    ExplainedCase,
    Request,
}

impl Place {
    pub(super) fn keys(self) -> Vec<&'static str> {
        match self {
            Self::BesideCases => vec!["cases", "policy"],
            Self::Case => CASE_KEYS.into(),
            Self::ExplainedCase => [CASE_KEYS, &["policy"]].concat(),
            Self::Request => ENTRY_FIELDS.into(),
        }
    }
}

/// Fails on a key that looks like a misplaced or misspelt known key. Gives a warning for each other key.
pub fn unknown_keys<'a>(
    keys: impl IntoIterator<Item = &'a String>,
    place: Place,
) -> Result<Warnings<Warning>> {
    let mut warnings = Warnings::default();
    for key in keys {
        let shown = excerpt(key);
        if let Some(advice) = advice(&shown, place) {
            return Err(Error::bad_input(format!("{shown}: no such key here; {advice}")));
        }
        warnings.extend([ignored_key(&shown)]);
    }
    Ok(warnings)
}

pub fn ignored_key(key: &str) -> Warning {
    Warning { code: "unknown-key", message: format!("{key}: no such key, so it is ignored") }
}

fn advice(written: &str, place: Place) -> Option<String> {
    let key = &*written.trim().to_lowercase();
    let similar_key = |known: &[&'static str]| {
        let is_same =
            |it: &&str| *it == key || (it.len() > 4 && key.starts_with(it) && key.len() <= it.len() + 5);
        known.iter().copied().find(is_same).or_else(|| closest_match(key, known.iter().copied()))
    };
    // A case or a file may well have an id or a name of its own.
    if matches!((key, place), ("id", Place::BesideCases | Place::Case | Place::ExplainedCase))
        || matches!((key, place), ("name", Place::BesideCases | Place::Request))
    {
        return None;
    }
    let is_variable = Variable::named(key).is_some()
        || matches!(key, "cert" | "class" | CREDENTIAL)
        || key.starts_with("cert.");
    if let Some(meant) = similar_key(&place.keys()).filter(|_| !is_variable || place == Place::Request) {
        // A known key can be unusable here: `policy` in a file of cases is not used.
        let suggestion = format!("did you mean \"{meant}\"?");
        return Some(if meant == written { "take it out".into() } else { suggestion });
    }
    let is_typo_of = |known: &str| strsim::osa_distance(key, known) < 2 && key.len() > 3;
    let home = if ENTRY_FIELDS.iter().any(|known| *known == key || is_typo_of(known)) {
        "a case's \"request\""
    } else if is_variable || Variable::closest_match(key).is_some_and(is_typo_of) {
        "a case's \"context\""
    } else {
        similar_key(CASE_KEYS)
            .map(|_| "a case itself; in TOML, right after its [[cases]], or as [cases.context]")?
    };
    Some(format!("it belongs in {home}"))
}
