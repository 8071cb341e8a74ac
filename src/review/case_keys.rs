//! Keys that a case does not have. One that is misplaced or nearly right would make it test something else.

use crate::apd::Warning;
use crate::aperture::{Variable, closest_match};
use crate::support::error::{Error, Result, excerpt};

const OF_A_CASE: &[&str] = &["name", "consumer", "request", "context", "expect", "quota"];
const OF_A_REQUEST: &[&str] =
    &["id", "api", "apis", "method", "methods", "scope", "scopes", "environment", "environments", "body"];

const MAX_WARNINGS: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// Of a file, or of a route's body.
    BesideCases,
    Case,
    /// One that may have a draft among its keys.
    ExplainedCase,
    Request,
}

impl Place {
    pub(super) fn keys(self) -> Vec<&'static str> {
        match self {
            Self::BesideCases => vec!["cases", "policy"],
            Self::Case => OF_A_CASE.into(),
            Self::ExplainedCase => [OF_A_CASE, &["policy"]].concat(),
            Self::Request => OF_A_REQUEST.into(),
        }
    }
}

/// An error for a key that surely was meant to count, and a warning for each other.
pub fn unknown_keys<'a>(keys: impl IntoIterator<Item = &'a String>, place: Place) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    for key in keys {
        let shown = excerpt(key);
        if let Some(cure) = cure(&shown, place) {
            return Err(Error::bad_input(format!("{shown}: no such key here; {cure}")));
        }
        if warnings.len() < MAX_WARNINGS {
            warnings.push(Warning {
                code: "unknown-key",
                message: format!("{shown}: no such key, so it is ignored"),
            });
        }
    }
    Ok(warnings)
}

fn cure(written: &str, place: Place) -> Option<String> {
    let key = &*written.trim().to_lowercase();
    let like = |known: &[&'static str]| {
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
    let is_variable =
        Variable::named(key).is_some() || matches!(key, "cert" | "class") || key.starts_with("cert.");
    if let Some(meant) = like(&place.keys()).filter(|_| !is_variable || place == Place::Request) {
        // A draft in a file of cases is not used.
        return Some(if meant == written {
            "take it out".into()
        } else {
            format!("did you mean \"{meant}\"?")
        });
    }
    let is_slip_for = |known: &str| strsim::osa_distance(key, known) < 2 && key.len() > 3;
    let home = if OF_A_REQUEST.iter().any(|known| *known == key || is_slip_for(known)) {
        "a case's \"request\""
    } else if is_variable || Variable::closest_match(key).is_some_and(is_slip_for) {
        "a case's \"context\""
    } else {
        like(OF_A_CASE).map(|_| "a case itself; in TOML, right after its [[cases]], or as [cases.context]")?
    };
    Some(format!("it belongs in {home}"))
}
