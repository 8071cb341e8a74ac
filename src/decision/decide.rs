//! Decides one entry: suspensions first, then the rules and access policies, and last how long its memberships last.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

use super::entry::Entry;
use super::rules::{Basis, EntryDecision, EntryFacts, EntryQuota, Outcome, Party, Person, decide_by_rules};
use crate::aperture::{Budget, Context, OverBudget, Policy};

/// An entry is decided again for this many ends of memberships at most, and expires at the next one.
const MAX_ENDS: usize = 16;

/// Decides one entry. The groups and counts in `context` are not read, since `facts` has them for each person.
pub fn decide<'a>(
    entry: &'a Entry,
    context: &Context<'_>,
    facts: &EntryFacts<'_>,
    budget: &Budget,
) -> Result<EntryDecision<'a>, OverBudget> {
    let mut decision = decide_by_rules(entry, context, facts, budget)?;
    if let Some(party) = suspended_party(facts) {
        (decision.outcome, decision.quotas) = (Outcome::Suspended(party), Vec::new());
    }
    let (Outcome::Allow { basis, expires_at }, Some(from), Some(policy)) =
        (&mut decision.outcome, facts.follows_memberships_from, facts.policy)
    else {
        return Ok(decision);
    };
    // A case may set the clock that rules test, which leaves each membership the time that it has left.
    let shift = context.now.to_utc() - from;
    let ends = tested_ends(entry, policy, facts, *expires_at - shift, budget)?;
    for (number, end) in ends.into_iter().enumerate() {
        let mut lasts_until = end + shift;
        if lasts_until >= *expires_at {
            break;
        }
        if number < MAX_ENDS {
            let (consumer, delegator) =
                (after(facts.consumer, end), facts.delegator.map(|it| after(it, end)));
            let later =
                decide_by_rules(entry, context, &EntryFacts { consumer, delegator, ..*facts }, budget)?;
            budget.spend(8 * later.quotas.len() * decision.quotas.len())?;
            lasts_until = lasts_until.max(still_allowed_until(&later, *basis, &decision.quotas));
        }
        *expires_at = lasts_until.min(*expires_at);
    }
    Ok(decision)
}

fn suspended_party(facts: &EntryFacts<'_>) -> Option<Party> {
    let parties = [
        (facts.consumer.is_suspended, Party::Consumer),
        (facts.delegator.is_some_and(|it| it.is_suspended), Party::Delegator),
        (facts.is_provider_suspended, Party::Provider),
    ];
    parties.into_iter().find_map(|(is_suspended, party)| is_suspended.then_some(party))
}

/// Gives the times before `until` at which the consumer or the delegator leaves a group that may bear on the entry.
fn tested_ends(
    entry: &Entry,
    policy: &Policy,
    facts: &EntryFacts<'_>,
    until: DateTime<Utc>,
    budget: &Budget,
) -> Result<BTreeSet<DateTime<Utc>>, OverBudget> {
    let mut ends = BTreeSet::new();
    for Person { email, groups, group_ends, .. } in [facts.consumer].into_iter().chain(facts.delegator) {
        let lasting = group_ends.partition_point(|end| *end >= until);
        if lasting == group_ends.len() {
            continue;
        }
        let tests = policy.candidates_within(email, entry.id.resource(), budget)?.group_tests(budget)?;
        for (place, (group, end)) in groups.into_iter().flatten().zip(group_ends).enumerate().skip(lasting) {
            budget.spend(1)?;
            // Being in no group at all can change a test too, so the end of the last membership always counts.
            if place == 0 || tests.depend_on(group, budget)? {
                ends.insert(*end);
            }
        }
    }
    Ok(ends)
}

/// Gives the person with only the memberships that last beyond `end`.
fn after(person: Person<'_>, end: DateTime<Utc>) -> Person<'_> {
    let kept = person.group_ends.partition_point(|own_end| *own_end > end);
    Person { groups: person.groups.and_then(|groups| groups.get(..kept)), ..person }
}

/// Until when `later` bears out an entry that has this basis and these quotas.
fn still_allowed_until(later: &EntryDecision<'_>, basis: Basis, carried: &[EntryQuota]) -> DateTime<Utc> {
    match later.outcome {
        Outcome::Allow { basis: later_basis, expires_at }
            if later_basis.can_uphold(basis.access_policy())
                && later.quotas.iter().all(|required| carried.iter().any(|it| it.meets(required))) =>
        {
            expires_at
        }
        _ => DateTime::<Utc>::MIN_UTC,
    }
}
