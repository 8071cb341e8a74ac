//! What a gain is, and the restrictions whose loss makes one.

use super::atoms::Claim;
use super::terms::Kind;
use super::witness::Witness;
use crate::aperture::decide::{Decision, Evaluation};
use crate::aperture::policy::Policy;
use crate::aperture::quota::Quota;
use crate::aperture::syntax::{DEFAULT_SECONDS, Effect, Rule};

pub struct Gain {
    pub kind: Kind,
    /// The numbers of the rules that decide the request in each policy. `None` if no rule does.
    pub from: Option<usize>,
    pub to: Option<usize>,
    /// If no rule decides in either policy, the number of the rule of `from` whose terms `to` no longer imposes.
    pub binding: Option<usize>,
    /// The token's lifetime under `from` and under `to`. `None` where no rule allows the request.
    pub seconds: [Option<u32>; 2],
    pub witness: Witness,
}

/// Defines a gain: returns how a request fares better in `to` than in `from`, or `None` if it does not.
pub fn kind_of(from: &Evaluation, to: &Evaluation, lacks_certificate: bool) -> Option<Kind> {
    let is_loosened = |quota: &&Quota| !to.quotas.iter().any(|kept| kept.is_as_strict_as(quota));
    match (from.decision, to.decision) {
        (Decision::Allow { seconds: before, .. }, Decision::Allow { seconds, .. }) => {
            (seconds > before || from.quotas.iter().any(is_loosened)).then_some(Kind::Longer)
        }
        (_, Decision::Allow { .. }) => Some(Kind::Allowed),
        // The rules that test a certificate limit what an access policy gives to a caller who has none.
        (Decision::Allow { .. } | Decision::NoMatch, Decision::NoMatch) if lacks_certificate => {
            let is_longer = seconds_up_to_an_hour(to) > seconds_up_to_an_hour(from);
            (is_longer || from.quotas.iter().any(is_loosened)).then_some(Kind::Unblocked)
        }
        // An access policy gives an hour, with no quota.
        (Decision::Allow { seconds, .. }, Decision::NoMatch) => {
            (seconds < DEFAULT_SECONDS || !from.quotas.is_empty()).then_some(Kind::Unblocked)
        }
        (Decision::Deny { .. } | Decision::Priced { .. }, Decision::NoMatch) => Some(Kind::Unblocked),
        _ => None,
    }
}

/// The lifetime that the rules leave to a token, up to the hour that an access policy gives.
fn seconds_up_to_an_hour(evaluation: &Evaluation) -> u32 {
    let seconds = match evaluation.decision {
        Decision::Allow { seconds, .. } => Some(seconds),
        _ => evaluation.partial_seconds,
    };
    seconds.map_or(DEFAULT_SECONDS, |seconds| seconds.min(DEFAULT_SECONDS))
}

/// Something that a rule of `from` imposes on a request. The request gains if `to` does not impose it too.
#[derive(Clone, Copy)]
pub enum Restriction<'a> {
    Refusal,
    Seconds(u32),
    Quota(&'a Quota),
}

impl<'a> Restriction<'a> {
    pub fn all_of(policy: &'a Policy, index: usize, rule: &Rule) -> impl Iterator<Item = Self> + use<'a> {
        let first = rule.free_seconds().map_or(Self::Refusal, Self::Seconds);
        let quotas = policy.quotas_of(index + 1).iter().filter(move |_| !matches!(first, Self::Refusal));
        [first].into_iter().chain(quotas.map(Self::Quota))
    }

    /// Whether the granting rule at `index` in `policy`, whose lifetime is `seconds`, is at least as strict as this.
    pub fn is_kept_by(self, policy: &Policy, index: usize, seconds: u32) -> bool {
        match self {
            Self::Refusal => false,
            Self::Seconds(most) => seconds <= most,
            Self::Quota(quota) => policy.quotas_of(index + 1).iter().any(|own| own.is_as_strict_as(quota)),
        }
    }
}

/// Returns the claim under which a rule restricts a request. A `can not` does so unless it is false. A price, a
/// lifetime or a quota does so if the rule is true for the request, or for any part of its wildcard.
pub fn restricting(rule: &Rule) -> Claim {
    if rule.effect == Effect::Deny { Claim::Possible } else { Claim::TrueInPart }
}
