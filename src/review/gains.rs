//! Whether a change of members or grants can give anyone more than they have.
//!
//! A change is harmless only if each of its rows is. Two rows that seem to take access away can give it: leaving a group
//! (see `aperture::MembershipEffect`), and ending a grant, which leaves its requests to a wider one.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::service::Review;
use crate::acl::{Delta, MemberDelta};
use crate::apd::{Delegation, GrantDelta, GrantReader, GrantTerms, Handle, StoredGrant};
use crate::aperture::{Budget, MembershipEffect, OverBudget, Policy};
use crate::decision::MAX_STEPS;
use crate::names::ProviderId;
use crate::support::error::Result;
use crate::work::Costly;

/// If the people who lose something hold this many grants, nothing is proved.
const MAX_HELD: usize = 200_000;

/// A change of up to this many rows, under policies of up to this weight, is examined on the request's own thread.
const LIGHT_ROWS: usize = 32;
const LIGHT_WEIGHT: usize = 64 << 10;

/// Each consumer's grants after the change, by item.
type Held<'a> = HashMap<&'a str, HashMap<&'a str, &'a GrantTerms>>;

impl Review {
    /// Names the first row by which someone may gain. `policies` are the rules in force, and the new ones if they change too.
    /// A member's row may be taken to come before the new rules or after them, so it is enough that it is harmless under one.
    pub async fn first_gain(
        &self,
        provider: &ProviderId,
        policies: Vec<Arc<Policy>>,
        delta: Arc<Delta>,
        now: DateTime<Utc>,
    ) -> Result<Option<String>> {
        let is_more = |it: &&GrantDelta| {
            it.after
                .as_ref()
                .is_some_and(|after| it.before.as_ref().is_none_or(|before| after.exceed(before)))
        };
        if let Some(row) = delta.grants.rows.iter().find(is_more) {
            let what =
                if row.before.is_some() { "may get more by the changed grant" } else { "gets a grant" };
            return Ok(Some(format!(
                "{} {what} on {}",
                row.access.consumer,
                resource_of(&row.access.item_id)
            )));
        }
        let (owner, is_heavy) = (&Handle::from(provider), delta.size() > LIGHT_ROWS);
        let read = async {
            let connection = &mut *self.facts.db.read_by_index().await?;
            let mut people = BTreeSet::from_iter(delta.members.rows.iter().map(|it| it.consumer.as_str()));
            // A delegate's tokens rest on its delegators' grants.
            let delegations =
                Delegation::delegators_of(connection, &Vec::from_iter(people.iter().copied()), MAX_HELD)
                    .await?;
            people.extend(delegations.iter().map(|(_, delegator)| delegator.as_str()));
            people.extend(delta.grants.rows.iter().map(|it| it.key().0));
            let stored = GrantReader { owner, now }
                .of_consumers(connection, &Vec::from_iter(people), MAX_HELD)
                .await?;
            Ok((stored, delegations))
        };
        let (stored, delegations) = if is_heavy { Costly::query(read).await } else { read.await }?;
        let is_heavy =
            is_heavy || stored.len() > LIGHT_ROWS || policies.iter().any(|it| it.weight() > LIGHT_WEIGHT);
        let find = move || {
            let found = (stored.len().max(delegations.len()) < MAX_HELD)
                .then(|| first_gain(&policies, &delta, (&stored, &delegations), now).ok());
            found
                .flatten()
                .unwrap_or_else(|| Some("the change is too large to prove that nobody gains".into()))
        };
        Costly::General.run_if(is_heavy, find).await
    }
}

fn resource_of(item_id: &str) -> &str {
    item_id.splitn(3, '/').nth(2).unwrap_or(item_id)
}

fn first_gain(
    policies: &[Arc<Policy>],
    delta: &Delta,
    (stored, delegations): (&[StoredGrant], &[(String, String)]),
    now: DateTime<Utc>,
) -> Result<Option<String>, OverBudget> {
    let (mut held, budget) = (Held::new(), &Budget::new(5 * MAX_STEPS, &|| false));
    let stored = stored.iter().map(|it| (it.access.key(), Some(&it.terms)));
    for ((consumer, item), terms) in
        stored.chain(delta.grants.rows.iter().map(|it| (it.key(), it.after.as_ref())))
    {
        let own = held.entry(consumer).or_default();
        match terms {
            Some(terms) => own.insert(item, terms),
            None => own.remove(item),
        };
    }
    for row in &delta.grants.rows {
        if let Some(wider) = wider_and_looser(row, &held, now) {
            let (consumer, item, wider) = (row.key().0, resource_of(row.key().1), resource_of(wider));
            return Ok(Some(format!("{consumer} may get more of {item} by the wider grant on {wider}")));
        }
    }
    let (mut effects, mut delegators) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
    delegations
        .iter()
        .for_each(|(delegate, delegator)| delegators.entry(delegate).or_default().push(delegator));
    for row @ MemberDelta { group, consumer, .. } in &delta.members.rows {
        let is_joining = row.after > row.before;
        let effects = match effects.entry((group, is_joining)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                let each =
                    policies.iter().map(|policy| policy.effect_of_membership(group, is_joining, budget));
                new.insert(each.collect::<Result<Vec<_>, _>>()?)
            }
        };
        let holders = delegators.get(consumer).into_iter().flatten().copied().chain([consumer]);
        let grants = holders
            .filter_map(|holder| held.get(holder.as_str()))
            .flatten()
            .map(|(item, terms)| (*item, *terms));
        if !is_harmless(effects, (consumer, is_joining), grants, budget)? {
            let verb = if is_joining { "being in" } else { "leaving" };
            return Ok(Some(format!("{consumer} may gain by {verb} the group {group}")));
        }
    }
    Ok(None)
}

/// A grant around the row's item that will serve some of the row's requests, on terms that may be looser.
fn wider_and_looser<'a>(row: &'a GrantDelta, held: &Held<'_>, now: DateTime<Utc>) -> Option<&'a str> {
    let ((consumer, item), before) = (row.key(), row.before.as_ref()?);
    let given_up_from = match &row.after {
        Some(after) if after.item_type == before.item_type => after.expires_at,
        _ => now,
    };
    let own = held.get(consumer).filter(|_| given_up_from < before.expires_at)?;
    let mut around = item.rmatch_indices('/').filter_map(|(slash, _)| item.get(..slash));
    around.find(|wider| {
        own.get(wider)
            .is_some_and(|it| it.is_group() && it.expires_at > given_up_from && !it.is_as_strict_as(before))
    })
}

/// Joining a group that no rule tests is not harmless: it takes nothing away, and the group's first rule would let the member in.
fn is_harmless<'a>(
    effects: &[MembershipEffect<'_>],
    (consumer, is_joining): (&str, bool),
    grants: impl Iterator<Item = (&'a str, &'a GrantTerms)>,
    budget: &Budget,
) -> Result<bool, OverBudget> {
    let mut granted = Vec::new();
    for (item, terms) in grants {
        budget.spend(16)?;
        granted.push(resource_of(item).to_owned());
        granted.extend(terms.is_group().then(|| format!("{}/*", resource_of(item))));
    }
    for effect in effects {
        if (effect.is_tested || !is_joining) && !effect.may_gain(consumer, &granted, budget)? {
            return Ok(true);
        }
    }
    Ok(false)
}
