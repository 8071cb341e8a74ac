//! The model: a list of all that was used, summed afresh for every question.

use serde_json::{Value, json};

use crate::model::world::matches;

#[derive(Clone, Debug, PartialEq)]
pub struct Quota {
    pub resource: &'static str,
    pub limit: u64,
    pub unit: &'static str,
    pub per: &'static str,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub consumer: Option<usize>,
    pub quota: Quota,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub text: String,
    /// Its consumer, then any delegator.
    pub people: Vec<usize>,
    /// Whether its delegation has been deleted. `World::ended` then has it too, as it was before.
    pub is_former_delegates: bool,
    /// Each with its quotas, and whose use they limit.
    pub entries: Vec<(&'static str, Vec<(usize, Quota)>)>,
}

#[derive(Clone, Debug)]
pub struct Use {
    /// The consumer, then any delegators.
    pub people: Vec<usize>,
    /// Whether it counts toward their quotas, and not only in reports.
    pub spends: bool,
    pub resource: &'static str,
    pub calls: u64,
    pub bytes: u64,
    /// Earlier in this month.
    pub is_past: bool,
}

/// How a token ended, for its consumer or for its delegator.
#[derive(Clone, Copy, PartialEq)]
pub enum End {
    /// It lived for two hours around this time yesterday.
    Yesterday,
    /// It was revoked, or its delegation deleted, earlier in the run.
    Today,
}

/// The time that a record gives.
#[derive(Clone, Copy, PartialEq)]
pub enum At {
    Yesterday,
    Now,
}

#[derive(Clone, Default)]
pub struct World {
    pub rules: Vec<Rule>,
    pub tokens: Vec<Token>,
    pub ended: Vec<(Token, End)>,
    pub uses: Vec<Use>,
}

fn overlaps(one: &str, other: &str) -> bool {
    matches(one, other) || matches(other, one)
}

impl World {
    /// Of every rule that overlaps the resource, up to the first that covers it.
    pub fn quotas(&self, person: usize, resource: &str) -> Vec<(usize, Quota)> {
        let mut quotas = Vec::new();
        for Rule { quota, .. } in self.rules.iter().filter(|rule| rule.consumer.is_none_or(|it| it == person))
        {
            if overlaps(quota.resource, resource) {
                quotas.push((person, quota.clone()));
            }
            if matches(quota.resource, resource) {
                break;
            }
        }
        quotas
    }

    pub fn left(&self, (person, quota): &(usize, Quota)) -> u64 {
        let counts = |it: &&Use| {
            it.spends
                && it.people.contains(person)
                && overlaps(quota.resource, it.resource)
                && (quota.per == "month" || !it.is_past)
        };
        let used =
            self.uses.iter().filter(counts).map(|it| if quota.unit == "calls" { it.calls } else { it.bytes });
        quota.limit.saturating_sub(used.sum())
    }

    /// Whom a record counts toward, if anyone.
    pub fn spenders(&self, consumer: usize, resource: &str, at: Option<At>) -> Option<Vec<usize>> {
        let ended = self.ended.iter().filter(|(_, end)| match at {
            None => true,
            Some(At::Yesterday) => *end == End::Yesterday,
            Some(At::Now) => false,
        });
        let live = self.tokens.iter().filter(|_| at != Some(At::Yesterday));
        let held = live.chain(ended.map(|(token, _)| token)).filter(|token| {
            token.people[0] == consumer && token.entries.iter().any(|(held, _)| matches(held, resource))
        });
        held.map(|token| token.people.clone()).max_by_key(Vec::len)
    }

    /// What rules gave the delegate stays its own, without the delegator's quotas.
    pub fn end_delegation(&mut self, delegate: usize) {
        for token in self.tokens.iter_mut().filter(|token| token.people == [delegate, 0]) {
            self.ended.push((token.clone(), End::Today));
            token.people.pop();
            token.is_former_delegates = true;
            token.entries.iter_mut().for_each(|(_, quotas)| quotas.retain(|(person, _)| *person == delegate));
        }
    }

    pub fn holds(&self, token: &Token, entry: usize) -> bool {
        token.entries[entry].1.iter().all(|quota| self.left(quota) > 0)
    }

    /// Counts a call under `resource`, if the entry holds.
    pub fn charge(&mut self, token: &Token, entry: usize, resource: &'static str) -> bool {
        let holds = self.holds(token, entry);
        let call =
            Use { people: token.people.clone(), spends: true, resource, calls: 1, bytes: 0, is_past: false };
        self.uses.extend(holds.then_some(call));
        holds
    }

    /// A quota shows once, with the least that anyone whom it binds has left.
    pub fn shown(&self, token: &Token, entry: usize) -> Value {
        let (held, mut shown) = (&token.entries[entry].1, Vec::new());
        for (place, (_, quota)) in held.iter().enumerate() {
            let left = held.iter().filter(|it| it.1 == *quota).map(|it| self.left(it)).min();
            if held[..place].iter().all(|earlier| earlier.1 != *quota) {
                shown.push(json!({"limit": quota.limit, "unit": quota.unit, "per": quota.per, "left": left}));
            }
        }
        shown.into()
    }
}
