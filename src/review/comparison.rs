//! Compares two policies, with examples that are well-formed cases.

use chrono::DateTime;
use chrono_tz::Tz;
use serde_json::Value;

use super::case::{Case, CaseScope};
use crate::aperture::{self, AnalysisOptions, Callers, Comparison, MAX_COMPARISON_STEPS, Policy};
use crate::names::Credential;
use crate::support::characters::printable;
use crate::support::error::excerpt;
use crate::support::json;

/// The size limit of one example, which keeps a comparison small enough to store and to mail.
const MAX_CASE_BYTES: usize = 8 << 10;

/// Finds who gains and who loses access by `new`. `old` is `None` for a provider that has set no policy.
pub fn compare(
    old: Option<&Policy>,
    new: &Policy,
    callers: Callers,
    now: DateTime<Tz>,
    is_abandoned: &dyn Fn() -> bool,
) -> Comparison {
    analyse(callers, now, MAX_COMPARISON_STEPS, is_abandoned, |options| aperture::compare(old, new, options))
}

pub(super) fn analyse<T>(
    callers: Callers,
    now: DateTime<Tz>,
    max_steps: usize,
    is_abandoned: &dyn Fn() -> bool,
    work: impl FnOnce(AnalysisOptions) -> T,
) -> T {
    let is_well_formed = |case: &Value| {
        let text = case.to_string();
        text.len() <= MAX_CASE_BYTES
            && json::check(text.as_bytes(), MAX_CASE_BYTES).is_ok()
            && Case::parse(
                case.clone(),
                CaseScope { provider: None, now, usual_credential: Credential::Certificate },
            )
            .is_ok()
    };
    work(AnalysisOptions { now, callers, is_well_formed: &is_well_formed, is_abandoned, max_steps })
}

/// Describes a case, such as `a@uni.example asks for rs.example.org/a, with api /a, method GET, time
/// 2027-01-04T18:00:01Z`.
pub fn case_in_words(case: &Value) -> String {
    let said = |value: &Value| excerpt(&value.as_str().map_or_else(|| value.to_string(), String::from));
    let fields = |part: &str| case.get(part).and_then(Value::as_object).into_iter().flatten();
    let facts = fields("request").chain(fields("context"));
    let facts = facts.filter(|(name, value)| *name != "id" && (*name != "groups" || value.get(0).is_some()));
    let facts = Vec::from_iter(facts.map(|(name, value)| format!("{name} {}", said(value))));
    let [consumer, id] =
        ["/consumer", "/request/id"].map(|at| case.pointer(at).map(said).unwrap_or_default());
    printable(&format!("{consumer} asks for {id}, with {}", facts.join(", "))).into_owned()
}

/// A comparison as lines for a terminal or a mail, with up to `most` examples each of gains and of losses.
pub fn in_words(comparison: &Comparison, most: usize) -> Vec<String> {
    let mut lines = vec![comparison.verdict.to_string()];
    lines.extend(comparison.reason.iter().map(|reason| format!("  {reason}")));
    for (title, examples) in [("Gains", &comparison.gains), ("Losses", &comparison.losses)] {
        lines.extend((!examples.is_empty()).then(|| format!("{title}:")));
        for example in examples.iter().take(most) {
            let [before, after] = [example.rule_before, example.rule_after]
                .map(|it| it.map_or("no rule".into(), |rule| format!("rule {rule}")));
            lines.push(format!("  {} (was {before}, now {after})", example.text));
            lines.push(format!("    for example: {}", case_in_words(&example.case)));
        }
        lines.extend((examples.len() > most).then(|| format!("  and {} more", examples.len() - most)));
    }
    lines
}
