//! Finds the earlier rule that always decides in a rule's place.

use std::collections::HashMap;
use std::hash::BuildHasher;

use super::satisfy::{Trusting, is_impossible, is_sure};
use crate::aperture::index::Index;
use crate::aperture::name::{Name, Names};
use crate::aperture::policy::Policy;
use crate::aperture::syntax::{Condition, Effect, Rule};
use crate::aperture::wildcard::{has_star, overlaps};

/// Pairs of rules are many, so each search has a work limit: this much, and some more for each rule.
/// A policy of ordinary size is searched in full.
const BASE_WORK_LIMIT: usize = 2_000_000;
const WORK_PER_RULE: usize = 32;
/// What proving something about one test costs, where comparing two names costs 1.
const PROOF_COST: usize = 16;

struct WorkLimit(usize);

impl WorkLimit {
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

/// Holds the place of the earlier rule.
pub enum Shadow {
    /// Without the later rule, the policy would grant just the same.
    Whole(usize),
    /// The later rule is a `can not` that can only stop a wildcard, or refuse on an unknown fact.
    AllButDoubts(usize),
}

pub struct Shadows<'a> {
    policy: &'a Policy,
    /// Searched first, so that many rules with conditions cannot hide one without.
    unconditional: Index,
    /// The first rule with each set of names and condition, by their hash: it is only a candidate.
    twins: HashMap<u64, usize>,
    /// The places of the `can` rules.
    grants: Vec<usize>,
    /// Those of them that could grant a wildcard id.
    wide_grants: Vec<usize>,
    /// For the searches among unconditional rules, twins and all rules.
    limits: [WorkLimit; 3],
}

impl<'a> Shadows<'a> {
    pub fn new(policy: &'a Policy) -> Self {
        let grants = || policy.rules.iter().enumerate().filter(|(_, rule)| rule.effect != Effect::Deny);
        let wide_grants = grants().filter(|(_, rule)| !rule.resources.split().1.is_empty());
        Self {
            policy,
            unconditional: Index::new(&policy.rules, |rule| rule.condition.is_none()),
            twins: HashMap::new(),
            grants: grants().map(|(place, _)| place).collect(),
            wide_grants: wide_grants.map(|(place, _)| place).collect(),
            limits: [BASE_WORK_LIMIT; 3].map(WorkLimit),
        }
    }

    /// Places count from 0, and must be asked for in order.
    pub fn of(&mut self, place: usize) -> Option<Shadow> {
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
            let hash = self.twins.hasher().hash_one(text);
            Some(*self.twins.entry(hash).or_insert(place)).filter(|&first| first < place)
        });
        let (grants, wide_grants) = (after(&self.grants, place), after(&self.wide_grants, place));
        let searches: [&mut dyn Iterator<Item = usize>; 3] =
            [&mut offered(&self.unconditional), &mut twin.into_iter(), &mut offered(&self.policy.index)];
        let mut covered_by = None;
        for (earlier_ones, limit) in searches.into_iter().zip(&mut self.limits) {
            limit.0 += WORK_PER_RULE;
            let mut search =
                ShadowSearch { policy: self.policy, place, rule, grants, wide_grants, limit, covered_by };
            for earlier in earlier_ones {
                match search.is_shadowed_by(earlier) {
                    Some(true) => return Some(Shadow::Whole(earlier)),
                    Some(false) => {}
                    None => break,
                }
            }
            covered_by = search.covered_by;
        }
        covered_by.map(Shadow::AllButDoubts)
    }
}

fn after(places: &[usize], place: usize) -> &[usize] {
    places.split_at(places.partition_point(|&at| at <= place)).1
}

/// Its methods give `None` once the work limit is reached.
struct ShadowSearch<'a> {
    policy: &'a Policy,
    place: usize,
    rule: &'a Rule,
    /// Both hold only the rules after this one.
    grants: &'a [usize],
    wide_grants: &'a [usize],
    limit: &'a mut WorkLimit,
    /// The first `can` found to cover the rule, if the rule is a `can not`.
    covered_by: Option<usize>,
}

impl ShadowSearch<'_> {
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
                let tests = |place: usize| self.policy.sizes.get(place).copied();
                let (these, those) = (tests(self.place)?, tests(place)?);
                self.limit.spend(PROOF_COST * (these + those))?;
                let by_parts = self.limit.spend(these.saturating_mul(those)).is_some();
                follows(rule.condition.as_deref(), condition, by_parts)
            }
        };
        match (follows, &earlier.effect, &rule.effect) {
            (None, ..) => Some(false),
            (_, Effect::Deny, _) | (_, _, Effect::Allow { .. }) => Some(true),
            (_, Effect::Charge { .. }, Effect::Charge { .. }) => Some(true),
            (Some(follows), ..) => {
                if rule.effect == Effect::Deny {
                    self.covered_by.get_or_insert(place);
                }
                self.guards_a_later_grant(earlier, follows).map(|guards| !guards)
            }
        }
    }

    fn include(&mut self, wide: &Names, narrow: &Names) -> Option<bool> {
        let each = 1 + wide.split().1.len();
        for name in narrow.all() {
            self.limit.spend(each * (1 + name.widest().len() / 256))?;
            if !wide.include(name) {
                return Some(false);
            }
        }
        Some(true)
    }

    /// Whether the rule may stop a request that passes `earlier` and that a later rule grants.
    fn guards_a_later_grant(&mut self, earlier: &Rule, follows: Follows) -> Option<bool> {
        let only_wildcard_ids_pass = follows == Follows::Surely;
        // A request names its host, so one that touches a host is covered by `host/*`.
        let whole_host = |name: &Name| {
            let host = name.widest().split_once('/').map(|(host, _)| host).filter(|host| !has_star(host));
            Name::Pattern(format!("{}/*", host.unwrap_or("*")).into())
        };
        if only_wildcard_ids_pass
            && self.rule.resources.all().iter().all(|name| earlier.resources.include(&whole_host(name)))
        {
            return Some(false);
        }
        let places = if only_wildcard_ids_pass { self.wide_grants } else { self.grants };
        for &place in places {
            let later = self.policy.rules.get(place)?;
            let granted =
                if only_wildcard_ids_pass { later.resources.split().1 } else { later.resources.all() };
            if self.may_overlap(granted, self.rule.resources.all())?
                && self.may_overlap(later.consumers.all(), self.rule.consumers.all())?
            {
                return Some(true);
            }
        }
        Some(false)
    }

    fn may_overlap(&mut self, these: &[Name], those: &[Name]) -> Option<bool> {
        self.limit.spend(these.len().saturating_mul(those.len()))?;
        let overlap = |a: &Name, b: &Name| match (a, b) {
            (Name::MixedCase(_), _) | (_, Name::MixedCase(_)) => true,
            _ => overlaps(a.widest(), b.widest()),
        };
        Some(these.iter().any(|a| those.iter().any(|b| overlap(a, b))))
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
                && a.predicate.values().iter().all(|value| b.predicate.values().contains(value))
        }
        _ => narrow == wide,
    }
}
