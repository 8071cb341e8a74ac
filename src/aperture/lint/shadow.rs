//! Finds the earlier rule that always decides in a rule's place.

use std::collections::HashMap;

use super::satisfy::{Trusting, is_impossible, is_sure};
use crate::aperture::index::Index;
use crate::aperture::name::{Name, Names};
use crate::aperture::policy::Policy;
use crate::aperture::syntax::{Condition, Effect, Rule};
use crate::aperture::wildcard::{has_star, overlaps};

/// Pairs of rules are many, so each search has an allowance: this much, and some more for each rule.
/// A policy of ordinary size is searched in full.
const FIRST_ALLOWANCE: usize = 2_000_000;
const ALLOWANCE_PER_RULE: usize = 32;
/// What proving something about one test costs, where comparing two names costs 1.
const PROOF_COST: usize = 16;

struct Allowance(usize);

impl Allowance {
    /// `None` if too little is left.
    fn spend(&mut self, cost: usize) -> Option<()> {
        self.0 = self.0.checked_sub(cost)?;
        Some(())
    }
}

/// How an earlier rule's condition follows from a later one's.
#[derive(PartialEq)]
enum Follows {
    /// It is true whenever the later one is not false.
    Surely,
    /// It is at least as true as the later one; both may be unknown.
    Alike,
}

pub struct Shadows<'a> {
    policy: &'a Policy,
    /// Searched first, so that many rules with conditions cannot hide one without.
    unconditional: Index,
    /// The first rule with each set of names and condition.
    twins: HashMap<String, usize>,
    /// The places of the `can` rules that could grant a wildcard.
    wide_grants: Vec<usize>,
    /// For the searches among unconditional rules, twins and all rules.
    allowances: [Allowance; 3],
}

impl<'a> Shadows<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        let is_wide = |rule: &Rule| rule.effect != Effect::Deny && !rule.resources.split().1.is_empty();
        Self {
            policy,
            unconditional: Index::new(&policy.rules, |rule| rule.condition.is_none()),
            twins: HashMap::new(),
            wide_grants: (0..)
                .zip(&policy.rules)
                .filter(|(_, rule)| is_wide(rule))
                .map(|(place, _)| place)
                .collect(),
            allowances: [FIRST_ALLOWANCE; 3].map(Allowance),
        }
    }

    /// Places count from 0, and must be asked for in order.
    pub fn of(&mut self, place: usize) -> Option<usize> {
        let rule = self.policy.rules.get(place)?;
        let (consumer, resource) =
            (rule.consumers.all().first()?.widest(), rule.resources.all().first()?.widest());
        let offered = |index| {
            let mut runs = Vec::new();
            Index::covering(index, consumer, resource, |run| runs.push(run));
            runs.into_iter()
                .flat_map(|run| run.iter().map(|entry| entry.rule as usize).take_while(|&at| at < place))
        };
        let twin = rule.condition.as_ref().and_then(|condition| {
            let text = format!("{} can access {} if {condition}", rule.consumers, rule.resources);
            Some(*self.twins.entry(text).or_insert(place)).filter(|&first| first < place)
        });
        let (_, later_grants) =
            self.wide_grants.split_at(self.wide_grants.partition_point(|&at| at <= place));
        let searches: [&mut dyn Iterator<Item = usize>; 3] =
            [&mut offered(&self.unconditional), &mut twin.into_iter(), &mut offered(&self.policy.index)];
        searches
            .into_iter()
            .zip(&mut self.allowances)
            .find_map(|(earlier_ones, allowance)| {
                allowance.0 += ALLOWANCE_PER_RULE;
                let mut search = Search { policy: self.policy, place, rule, later_grants, allowance };
                earlier_ones
                    .map_while(|earlier| Some((earlier, search.is_shadowed_by(earlier)?)))
                    .find(|pair| pair.1)
            })
            .map(|(earlier, _)| earlier)
    }
}

/// Its methods give `None` once the allowance is spent.
struct Search<'a> {
    policy: &'a Policy,
    place: usize,
    rule: &'a Rule,
    later_grants: &'a [usize],
    allowance: &'a mut Allowance,
}

impl Search<'_> {
    fn is_shadowed_by(&mut self, place: usize) -> Option<bool> {
        let (rule, earlier) = (self.rule, self.policy.rules.get(place)?);
        if !self.include(&earlier.consumers, &rule.consumers)?
            || !self.include(&earlier.resources, &rule.resources)?
        {
            return Some(false);
        }
        let follows = match &earlier.condition {
            None => Some(Follows::Surely),
            Some(condition) => {
                let tests = |place: usize| self.policy.demands.get(place).map(|demand| demand.tests);
                let (these, those) = (tests(self.place)?, tests(place)?);
                self.allowance.spend(PROOF_COST * (these + those))?;
                let by_parts = self.allowance.spend(these.saturating_mul(those)).is_some();
                follows(rule.condition.as_deref(), condition, by_parts)
            }
        };
        match (follows, &earlier.effect, &rule.effect) {
            (None, ..) => Some(false),
            (_, Effect::Deny, _) | (_, _, Effect::Allow { .. }) => Some(true),
            (_, Effect::Charge { .. }, Effect::Charge { .. }) => Some(true),
            // The later rule still acts on a doubt, and on a wildcard that the earlier one does not cover.
            (Some(Follows::Alike), ..) => Some(false),
            (Some(Follows::Surely), ..) => self.guards_a_wildcard(earlier).map(|guards| !guards),
        }
    }

    fn include(&mut self, wide: &Names, narrow: &Names) -> Option<bool> {
        let each = 1 + wide.split().1.len();
        for name in narrow.all() {
            self.allowance.spend(each * (1 + name.widest().len() / 256))?;
            if !wide.include(name) {
                return Some(false);
            }
        }
        Some(true)
    }

    /// Whether the rule may stop a wildcard request that passes `earlier` and that a later rule grants.
    fn guards_a_wildcard(&mut self, earlier: &Rule) -> Option<bool> {
        // A request names its host, so one that touches a host is covered by `host/*`.
        let whole_host = |name: &Name| {
            let host = name.widest().split_once('/').map(|(host, _)| host).filter(|host| !has_star(host));
            Name::Pattern(format!("{}/*", host.unwrap_or("*")).into())
        };
        if self.rule.resources.all().iter().all(|name| earlier.resources.include(&whole_host(name))) {
            return Some(false);
        }
        for &place in self.later_grants {
            let later = self.policy.rules.get(place)?;
            if self.may_meet(later.resources.split().1, self.rule.resources.all())?
                && self.may_meet(later.consumers.all(), self.rule.consumers.all())?
            {
                return Some(true);
            }
        }
        Some(false)
    }

    fn may_meet(&mut self, these: &[Name], those: &[Name]) -> Option<bool> {
        self.allowance.spend(these.len().saturating_mul(those.len()))?;
        let meet = |a: &Name, b: &Name| match (a, b) {
            (Name::MixedCase(_), _) | (_, Name::MixedCase(_)) => true,
            _ => overlaps(a.widest(), b.widest()),
        };
        Some(these.iter().any(|a| those.iter().any(|b| meet(a, b))))
    }
}

/// Comparing `by_parts` takes up to the product of the two sizes.
fn follows(later: Option<&Condition>, earlier: &Condition, by_parts: bool) -> Option<Follows> {
    let wanted: Vec<_> = later.map(|later| (later, true)).into_iter().chain([(earlier, false)]).collect();
    if is_never_unknown(earlier) && is_impossible(&wanted, Trusting::SureTests) {
        return Some(Follows::Surely);
    }
    later.filter(|&later| later == earlier || (by_parts && implies(later, earlier))).map(|_| Follows::Alike)
}

fn is_never_unknown(condition: &Condition) -> bool {
    let mut sure = true;
    condition.for_each_test(&mut |test| sure &= is_sure(&test.variable));
    sure
}

fn implies(narrow: &Condition, wide: &Condition) -> bool {
    match (narrow, wide) {
        (Condition::Any(parts), _) => parts.iter().all(|part| implies(part, wide)),
        (_, Condition::All(parts)) => parts.iter().all(|part| implies(narrow, part)),
        (Condition::All(parts), _) => parts.iter().any(|part| implies(part, wide)),
        (_, Condition::Any(parts)) => parts.iter().any(|part| implies(narrow, part)),
        (Condition::Test(a), Condition::Test(b)) if a.is_membership() && b.is_membership() => {
            (&a.variable, a.kind) == (&b.variable, b.kind)
                && a.check.values().iter().all(|value| b.check.values().contains(value))
        }
        _ => narrow == wide,
    }
}
