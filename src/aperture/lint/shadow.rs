//! Finds shadowed rules: those for which an earlier rule always decides first.

use std::collections::HashMap;
use std::hash::BuildHasher;

use super::satisfy::{Usable, always_known, is_impossible};
use crate::aperture::budget::Budget;
use crate::aperture::facts::Callers;
use crate::aperture::index::NameIndex;
use crate::aperture::name::{Name, Names};
use crate::aperture::policy::Policy;
use crate::aperture::syntax::{Condition, Effect, Rule, Test};
use crate::aperture::truth::Truth;
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::{has_star, overlaps};

/// The number of pairs of rules is quadratic, so each search has a work limit: this much, plus `WORK_PER_RULE` for each
/// rule. A policy of ordinary size is searched in full.
const BASE_WORK_LIMIT: usize = 2_000_000;
const WORK_PER_RULE: usize = 32;
/// What proving something about one test costs, where comparing two names costs 1.
const PROOF_COST: usize = 16;

struct WorkLimit(usize);

impl WorkLimit {
    /// Deducts `cost`, or returns `None` if less than that is left.
    fn spend(&mut self, cost: usize) -> Option<()> {
        self.0 = self.0.checked_sub(cost)?;
        Some(())
    }
}

/// How an earlier rule's condition follows from a later one's.
#[derive(PartialEq)]
enum Follows {
    /// The earlier condition is true whenever the later one is not false.
    Certainly,
    /// The earlier condition is at least as true as the later one, but both may be unknown.
    Weakly,
}

/// How a rule is shadowed. Each variant holds the index of the earlier rule.
pub enum Shadow {
    /// Without the later rule, the policy would grant just the same.
    Full(usize),
    /// The later rule is a `can not` that can only stop a wildcard, or refuse on an unknown fact.
    ExceptUnknowns(usize),
}

pub struct Shadows<'a> {
    policy: &'a Policy,
    callers: Callers,
    /// The rules with no condition. They are searched first, so that many rules with conditions cannot use up the work
    /// limit before one without is found.
    unconditional: NameIndex,
    /// The index of the first rule with each combination of names and condition, keyed by their hash. Hashes may
    /// collide, so a hit is only a candidate.
    duplicates: HashMap<u64, usize>,
    /// The indices of the `can` rules.
    grants: Vec<usize>,
    /// The indices of the `can` rules that have a resource pattern, and so could grant a wildcard id.
    pattern_grants: Vec<usize>,
    /// A work limit for each of the three searches: among unconditional rules, among duplicates, and among all rules.
    limits: [WorkLimit; 3],
}

impl<'a> Shadows<'a> {
    pub fn new(policy: &'a Policy, callers: Callers) -> Self {
        let grants = || policy.rules.iter().enumerate().filter(|(_, rule)| rule.effect != Effect::Deny);
        let pattern_grants = grants().filter(|(_, rule)| !rule.resources.split().1.is_empty());
        Self {
            policy,
            callers,
            unconditional: NameIndex::new(&policy.rules, |rule| rule.condition.is_none()),
            duplicates: HashMap::new(),
            grants: grants().map(|(index, _)| index).collect(),
            pattern_grants: pattern_grants.map(|(index, _)| index).collect(),
            limits: [BASE_WORK_LIMIT; 3].map(WorkLimit),
        }
    }

    /// Returns how the rule at `index` is shadowed, if it is. Call it for the rules in ascending order.
    pub fn find(&mut self, index: usize) -> Option<Shadow> {
        let rule = self.policy.rules.get(index)?;
        let (consumer, resource) =
            (rule.consumers.all().first()?.as_pattern(), rule.resources.all().first()?.as_pattern());
        let offered = |names| {
            let mut runs = Vec::new();
            NameIndex::search(names, consumer, resource, |run| runs.push(run));
            runs.into_iter()
                .flat_map(|run| run.iter().map(|entry| entry.index as usize).take_while(|&at| at < index))
        };
        let same = rule.condition.as_ref().and_then(|condition| {
            let text = format!("{} can access {} if {condition}", rule.consumers, rule.resources);
            let hash = self.duplicates.hasher().hash_one(text);
            Some(*self.duplicates.entry(hash).or_insert(index)).filter(|&first| first < index)
        });
        let (grants, pattern_grants) = (after(&self.grants, index), after(&self.pattern_grants, index));
        let searches: [&mut dyn Iterator<Item = usize>; 3] =
            [&mut offered(&self.unconditional), &mut same.into_iter(), &mut offered(&self.policy.by_name)];
        let mut covered_by = None;
        for (earlier_ones, limit) in searches.into_iter().zip(&mut self.limits) {
            limit.0 += WORK_PER_RULE;
            let mut search = ShadowSearch {
                policy: self.policy,
                callers: self.callers,
                index,
                rule,
                grants,
                pattern_grants,
                limit,
                covered_by,
            };
            for earlier in earlier_ones {
                match search.is_shadowed_by(earlier) {
                    Some(true) => return Some(Shadow::Full(earlier)),
                    Some(false) => {}
                    None => break,
                }
            }
            covered_by = search.covered_by;
        }
        covered_by.map(Shadow::ExceptUnknowns)
    }
}

fn after(indices: &[usize], index: usize) -> &[usize] {
    indices.split_at(indices.partition_point(|&at| at <= index)).1
}

/// A search for an earlier rule that shadows `rule`. Its methods return `None` once the work limit is reached.
struct ShadowSearch<'a> {
    policy: &'a Policy,
    callers: Callers,
    index: usize,
    rule: &'a Rule,
    /// `grants` and `pattern_grants` are as in [`Shadows`], but hold only the rules after this one.
    grants: &'a [usize],
    pattern_grants: &'a [usize],
    limit: &'a mut WorkLimit,
    /// The first `can` found to cover the rule, if the rule is a `can not`.
    covered_by: Option<usize>,
}

impl ShadowSearch<'_> {
    fn is_shadowed_by(&mut self, index: usize) -> Option<bool> {
        let (rule, earlier) = (self.rule, self.policy.rules.get(index)?);
        if !self.covers(&earlier.consumers, &rule.consumers)?
            || !self.covers(&earlier.resources, &rule.resources)?
        {
            return Some(false);
        }
        let follows = match &earlier.condition {
            None => Some(Follows::Certainly),
            Some(condition) => {
                let tests = |index: usize| self.policy.sizes.get(index).copied();
                let (these, those) = (tests(self.index)?, tests(index)?);
                self.limit.spend(PROOF_COST * (these + those))?;
                let by_parts = self.limit.spend(these.saturating_mul(those)).is_some();
                follows(rule.condition.as_deref(), condition, self.callers, by_parts).or_else(|| {
                    follows_by_certificate(rule, earlier, self.callers).then_some(Follows::Weakly)
                })
            }
        };
        match (follows, &earlier.effect, &rule.effect) {
            (None, ..) => Some(false),
            (_, Effect::Deny, _) | (_, _, Effect::Allow { .. }) => Some(true),
            (_, Effect::Charge { .. }, Effect::Charge { .. }) => Some(true),
            (Some(follows), ..) => {
                if rule.effect == Effect::Deny {
                    self.covered_by.get_or_insert(index);
                }
                self.guards_a_later_grant(earlier, follows).map(|guards| !guards)
            }
        }
    }

    fn covers(&mut self, wide: &Names, narrow: &Names) -> Option<bool> {
        let each = 1 + wide.split().1.len();
        for name in narrow.all() {
            self.limit.spend(each * (1 + name.as_pattern().len() / 256))?;
            if !wide.covers(name) {
                return Some(false);
            }
        }
        Some(true)
    }

    /// Whether the rule may stop a request that gets past `earlier`, and that a later rule would grant.
    fn guards_a_later_grant(&mut self, earlier: &Rule, follows: Follows) -> Option<bool> {
        let only_wildcard_ids_pass = follows == Follows::Certainly;
        // A requested id has no `*` in its host, so `host/*` covers every wildcard id that overlaps a name on that
        // host.
        let whole_host = |name: &Name| {
            let host = name.as_pattern().split_once('/').map(|(host, _)| host).filter(|host| !has_star(host));
            Name::Pattern(format!("{}/*", host.unwrap_or("*")).into())
        };
        if only_wildcard_ids_pass
            && self.rule.resources.all().iter().all(|name| earlier.resources.covers(&whole_host(name)))
        {
            return Some(false);
        }
        let indices = if only_wildcard_ids_pass { self.pattern_grants } else { self.grants };
        for &index in indices {
            let later = self.policy.rules.get(index)?;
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
            _ => overlaps(a.as_pattern(), b.as_pattern()),
        };
        Some(these.iter().any(|a| those.iter().any(|b| overlap(a, b))))
    }
}

/// Returns how `earlier` follows from `later`, or `None` if that cannot be shown. `by_parts` allows comparing the two
/// part by part, which takes time up to the product of their sizes.
fn follows(
    later: Option<&Condition>,
    earlier: &Condition,
    callers: Callers,
    by_parts: bool,
) -> Option<Follows> {
    if certainly_follows(later, earlier, always_known(callers)) {
        return Some(Follows::Certainly);
    }
    later.filter(|&later| later == earlier || (by_parts && implies(later, earlier))).map(|_| Follows::Weakly)
}

fn certainly_follows(later: Option<&Condition>, earlier: &Condition, known: Usable) -> bool {
    let wanted: Vec<_> = later.map(|later| (later, true)).into_iter().chain([(earlier, false)]).collect();
    tests_only(earlier, known) && is_impossible(&wanted, known)
}

/// Whether `earlier` tests only a certificate, and holds for each one for which `later` may. For a caller with none it
/// is unknown, which is enough if it refuses, or if `later` cannot be true either.
fn follows_by_certificate(later: &Rule, earlier: &Rule, callers: Callers) -> bool {
    let Some(condition) = earlier.condition.as_deref().filter(|_| callers.may_lack_certificate()) else {
        return false;
    };
    let of_test =
        |test: &Test| Ok(if test.variable.is_of_certificate() { Truth::UNKNOWN } else { Truth::PARTLY });
    let needs_certificate = |it: &Condition| {
        it.truth_with(&Budget::unlimited(), &of_test).is_ok_and(|truth| !truth.may_hold_in_part())
    };
    let later = later.condition.as_deref();
    (earlier.effect == Effect::Deny || later.is_some_and(needs_certificate))
        && certainly_follows(later, condition, Variable::is_of_certificate)
}

fn tests_only(condition: &Condition, usable: Usable) -> bool {
    let mut only = true;
    condition.for_each_test(&mut |test| only &= usable(&test.variable));
    only
}

/// Whether `narrow` implies `wide`, judged by their structure alone. It misses some implications.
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
