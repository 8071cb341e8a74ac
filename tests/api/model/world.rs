//! The model. It knows only single resources and decoded apis, and takes a wildcard for the examples that it matches.

use std::collections::{BTreeMap, BTreeSet};

pub const HOSTS: [&str; 2] = ["rs.city.example", "rs2.city.example"];
pub const NAMES: [&str; 7] = ["cctv", "cctv2", "ward", "ward/1", "ward/2", "ward/2/air", "ward/unnamed"];

/// Each api, with all its spellings.
pub const APIS: [&[&str]; 3] = [
    &["/urn:cctv", "/urn%3Acctv", "/urn%3acctv"],
    &["/caf\u{e9}", "/cafe\u{301}", "/caf%C3%A9", "/cafe%CC%81"],
    &["/unnamed"],
];

/// Patterns here end in their only `*`.
pub fn matches(pattern: &str, text: &str) -> bool {
    pattern.strip_suffix('*').map_or(pattern == text, |start| text.starts_with(start))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    Allow(u64),
    Price,
    Deny,
}

#[derive(Clone, Copy, Debug)]
pub enum Condition {
    Always,
    Api(usize, bool),
    InGroup(bool),
    HighClass(bool),
    TokensAtLeast(usize, bool),
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub consumer: Option<usize>,
    pub resource: String,
    pub effect: Effect,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub struct Certificate {
    pub owner: usize,
    pub class: u8,
    /// `can-access` for the first host alone.
    pub is_restricted: bool,
    pub is_revoked: bool,
}

#[derive(Debug)]
pub struct AccessPolicy {
    pub id: String,
    pub provider: usize,
    pub consumer: usize,
    pub resource: String,
    pub is_group: bool,
    pub constraint: u64,
    pub is_deleted: bool,
}

#[derive(Debug)]
pub struct Delegation {
    pub id: String,
    pub certificate: usize,
    pub delegate: usize,
    pub is_deleted: bool,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub provider: usize,
    pub resource: String,
    /// `None` is `/*`.
    pub api: Option<usize>,
    pub certificate: usize,
    pub access_policy: Option<usize>,
    pub delegation: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Token {
    pub text: String,
    pub server_tokens: BTreeMap<String, serde_json::Value>,
    pub entries: Vec<Entry>,
    pub is_revoked: bool,
    pub revoked_by: BTreeSet<usize>,
    pub introspected_for: BTreeSet<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Granted { seconds: u64, access_policy: Option<usize> },
    Priced,
    Refused,
}

#[derive(Default)]
pub struct World {
    /// For each provider: those in force, and what a revert goes back to.
    pub rules: [Vec<Rule>; 2],
    pub previous_rules: [Option<Vec<Rule>>; 2],
    /// Provider and consumer.
    pub members: BTreeSet<(usize, usize)>,
    /// The role of each consumer who is in a provider's team, by provider and consumer.
    pub team: BTreeMap<(usize, usize), &'static str>,
    pub calls_by_members: usize,
    pub certificates: Vec<Certificate>,
    /// By their places among the certificates.
    pub keys: BTreeMap<usize, super::keys::Key>,
    pub access_policies: Vec<AccessPolicy>,
    pub delegations: Vec<Delegation>,
    pub tokens: Vec<Token>,
    /// Each granted request: whom it counts for, and its entries.
    pub granted: Vec<(Vec<usize>, Vec<Entry>)>,
}

impl Entry {
    pub fn host(&self) -> &str {
        self.resource.split('/').next().unwrap()
    }

    /// The single resources and apis that it stands for.
    pub fn parts(&self) -> Vec<(String, usize)> {
        let resources = NAMES.iter().map(|name| format!("{}/{name}", self.host()));
        let apis = || (0..APIS.len()).filter(|api| self.api.is_none_or(|own| own == *api));
        let covered = resources.filter(|resource| matches(&self.resource, resource));
        covered.flat_map(|resource| apis().map(move |api| (resource.clone(), api))).collect()
    }

    pub fn is_single(&self) -> bool {
        self.api.is_some() && !self.resource.contains('*')
    }
}

impl World {
    pub fn delegation_holds(&self, delegation: usize) -> bool {
        let Delegation { certificate, is_deleted, .. } = self.delegations[delegation];
        !is_deleted && !self.certificates[certificate].is_revoked
    }

    pub fn delegator(&self, delegation: usize) -> usize {
        self.certificates[self.delegations[delegation].certificate].owner
    }

    pub fn delegation_between(&self, delegator: usize, delegate: usize) -> Option<usize> {
        (0..self.delegations.len()).find(|&it| {
            !self.delegations[it].is_deleted
                && (self.delegator(it), self.delegations[it].delegate) == (delegator, delegate)
        })
    }

    /// The deepest that is in force.
    pub fn access_policy(&self, provider: usize, consumer: usize, resource: &str) -> Option<usize> {
        let covers = |it: &AccessPolicy| {
            (it.provider, it.consumer, it.is_deleted) == (provider, consumer, false)
                && (it.resource == resource
                    || (it.is_group && resource.starts_with(&format!("{}/", it.resource))))
        };
        let covering = self.access_policies.iter().enumerate().filter(|(_, it)| covers(it));
        covering.max_by_key(|(_, it)| it.resource.len()).map(|(index, _)| index)
    }

    fn first_rule(
        &self,
        provider: usize,
        person: usize,
        class: u8,
        resource: &str,
        api: usize,
    ) -> Option<Effect> {
        let names_it = |entry: &Entry| entry.provider == provider && matches(&entry.resource, resource);
        let counted =
            self.granted.iter().filter(|(people, all)| people.contains(&person) && all.iter().any(names_it));
        let count = counted.count();
        let holds = |rule: &&Rule| {
            rule.consumer.is_none_or(|named| named == person)
                && matches(&rule.resource, resource)
                && match rule.condition {
                    Condition::Always => true,
                    Condition::Api(named, wanted) => (named == api) == wanted,
                    Condition::InGroup(wanted) => self.members.contains(&(provider, person)) == wanted,
                    Condition::HighClass(wanted) => (class >= 3) == wanted,
                    Condition::TokensAtLeast(limit, wanted) => (count >= limit) == wanted,
                }
        };
        self.rules[provider].iter().find(holds).map(|rule| rule.effect)
    }

    /// For one part of an entry.
    pub fn answer(&self, entry: &Entry, class: u8, resource: &str, api: usize) -> Answer {
        let owner = self.certificates[entry.certificate].owner;
        let mut effects = vec![self.first_rule(entry.provider, owner, class, resource, api)];
        let mut holder = owner;
        if let Some(delegation) = entry.delegation {
            let appointing = &self.certificates[self.delegations[delegation].certificate];
            holder = appointing.owner;
            effects.extend(
                [class, appointing.class]
                    .map(|it| self.first_rule(entry.provider, holder, it, resource, api)),
            );
        }
        let lifetimes = effects
            .iter()
            .filter_map(|it| if let Some(Effect::Allow(seconds)) = it { Some(*seconds) } else { None });
        let seconds = lifetimes.min().unwrap_or(u64::MAX);
        match (effects[0], self.access_policy(entry.provider, holder, resource)) {
            _ if effects.contains(&Some(Effect::Deny)) => Answer::Refused,
            _ if effects.contains(&Some(Effect::Price)) => Answer::Priced,
            (Some(_), _) => Answer::Granted { seconds, access_policy: None },
            (None, None) => Answer::Refused,
            (None, access_policy) => Answer::Granted { seconds: seconds.min(3600), access_policy },
        }
    }

    /// Those that a revocation would still mark.
    pub fn unrevoked_entries<'a>(&self, token: &'a Token) -> Vec<&'a Entry> {
        let stands = |entry: &&Entry| {
            !token.is_revoked
                && !token.revoked_by.contains(&entry.provider)
                && entry.access_policy.is_none_or(|it| !self.access_policies[it].is_deleted)
                && entry.delegation.is_none_or(|it| !self.delegations[it].is_deleted)
        };
        token.entries.iter().filter(stands).collect()
    }

    pub fn live_entries<'a>(&self, token: &'a Token) -> Vec<&'a Entry> {
        let has_fallen = token.entries.iter().any(|entry| self.certificates[entry.certificate].is_revoked);
        let holds =
            |entry: &&Entry| !has_fallen && entry.delegation.is_none_or(|it| self.delegation_holds(it));
        self.unrevoked_entries(token).into_iter().filter(holds).collect()
    }

    pub fn holder(&self, token: usize) -> usize {
        self.certificates[self.tokens[token].entries[0].certificate].owner
    }
}
