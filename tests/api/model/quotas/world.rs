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

#[derive(Clone, Default)]
pub struct World {
    pub rules: Vec<Rule>,
    pub tokens: Vec<Token>,
    /// Each with whether it expired yesterday. The others were revoked, and have not expired.
    pub ended: Vec<(Token, bool)>,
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

    /// Whom a record counts toward, if anyone. `is_past` is `None` for a record without a time.
    pub fn spenders(&self, consumer: usize, resource: &str, is_past: Option<bool>) -> Option<Vec<usize>> {
        let all =
            self.tokens.iter().map(|token| (token, false)).chain(self.ended.iter().map(|it| (&it.0, it.1)));
        let held = all.filter(|(token, is_of_yesterday)| {
            token.people[0] == consumer
                && token.entries.iter().any(|(held, _)| matches(held, resource))
                && is_past.is_none_or(|is_past| is_past == *is_of_yesterday)
        });
        held.map(|(token, _)| token.people.clone()).max_by_key(Vec::len)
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
