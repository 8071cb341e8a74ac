//! What a provider's rules say of a whole entry.

use super::Details;
use crate::aperture::{Action, Candidates, Context, Decision};

/// The worst decision among an entry's combinations, with the first combination that got it.
#[derive(Clone, Copy, Debug)]
pub enum Verdict<'a> {
    /// `rule` is the one with the shortest life.
    Allowed {
        rule: usize,
        seconds: u32,
        action: Action<'a>,
    },
    /// Only an access policy can allow it. `seconds` is the shortest life among the rules that
    /// allowed other combinations.
    Unmatched {
        seconds: Option<u32>,
        action: Action<'a>,
    },
    Priced {
        rule: usize,
        action: Action<'a>,
    },
    Denied {
        rule: usize,
        action: Action<'a>,
    },
}

/// Judges every combination. Without `rules`, the provider has no policy.
pub fn judge<'a>(rules: Option<&Candidates<'_>>, details: &'a Details, context: &Context<'_>) -> Verdict<'a> {
    let (mut shortest, mut unmatched, mut priced) = (None, None, None);
    for action in details.actions() {
        match rules.map_or(Decision::NoMatch, |rules| rules.decide(&action, context)) {
            Decision::Deny { rule } => return Verdict::Denied { rule, action },
            Decision::Priced { rule } => priced = priced.or(Some(Verdict::Priced { rule, action })),
            Decision::NoMatch => unmatched = unmatched.or(Some(action)),
            Decision::Allow { rule, seconds } => {
                if shortest.is_none_or(|(_, least, _)| seconds < least) {
                    shortest = Some((rule, seconds, action));
                }
            }
        }
    }
    priced.unwrap_or(match (unmatched, shortest) {
        (None, Some((rule, seconds, action))) => Verdict::Allowed { rule, seconds, action },
        (action, _) => Verdict::Unmatched {
            seconds: shortest.map(|(_, seconds, _)| seconds),
            action: action.unwrap_or(Action { api: "", method: "", scope: "", environment: "", body: None }),
        },
    })
}
