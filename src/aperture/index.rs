//! Finds the few rules that may concern a consumer and a resource, however many there are.
//!
//! A name is filed under the hash of its whole text or, if it has a `*`, of its longer fixed end.
//! The index may offer a rule too many, since every rule is checked afterwards, but never one too few.

use std::collections::BTreeSet;

use super::name::{Name, Names};
use super::syntax::{DEFAULT_SECONDS, Effect, Rule};
use super::wildcard::{head, tail};

/// Longer ends are cut to this, which bounds the keys that one look-up tries.
const MAX_END_BYTES: usize = 96;
/// A rule is filed under every pair of its names while that takes no more entries than this a name.
const PAIRS_PER_NAME: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Whole,
    Start(usize),
    End(usize),
}

impl Part {
    const NOTHING: Self = Self::Start(0);

    fn of(name: &Name) -> (Self, &str) {
        let start = |text| Self::Start(head(text).len().min(MAX_END_BYTES));
        match name {
            Name::Exact(text) => (Self::Whole, text),
            Name::Pattern(text) if tail(text).len() > head(text).len() => {
                (Self::End(tail(text).len().min(MAX_END_BYTES)), text)
            }
            Name::Pattern(text) | Name::MixedCase(text) => (start(text), text),
            Name::Regex(_) => (Self::NOTHING, ""),
        }
    }

    /// `None` if the text is too short to have this part.
    fn key(self, text: &str) -> Option<u32> {
        let bytes = text.as_bytes();
        Some(match self {
            Self::Whole => hash(1, bytes),
            Self::Start(length) => hash(2, bytes.get(..length)?),
            Self::End(length) => hash(3, bytes.get(bytes.len().checked_sub(length)?..)?),
        })
    }
}

/// Need not resist collisions: they only slow the policy that holds them.
fn hash(seed: u64, bytes: &[u8]) -> u32 {
    let mix = |state: u64, word: u64| (state.rotate_left(26) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (words, rest) = bytes.as_chunks();
    let state = words.iter().fold(mix(0, seed), |state, word| mix(state, u64::from_le_bytes(*word)));
    (mix(state, rest.iter().fold(1, |word, &byte| word << 8 | u64::from(byte))) >> 32) as u32
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct IndexEntry {
    consumer: u32,
    resource: u32,
    /// The rule's place in the policy, from 0.
    pub rule: u32,
}

/// Sorted entries, with a directory by the first bits of a key, so that a search is a short one.
struct Table {
    entries: Box<[IndexEntry]>,
    starts: Box<[u32]>,
}

impl Table {
    fn new(mut entries: Vec<IndexEntry>) -> Self {
        entries.sort_unstable();
        entries.dedup();
        let slots = entries.len() + 1;
        let start = |slot| entries.partition_point(|entry| Self::slot(entry.consumer, slots) < slot) as u32;
        Self { starts: (0..=slots).map(start).collect(), entries: entries.into() }
    }

    fn slot(key: u32, slots: usize) -> usize {
        ((u64::from(key) * slots as u64) >> 32) as usize
    }

    fn about(&self, consumer: u32) -> &[IndexEntry] {
        let slot = Self::slot(consumer, self.entries.len() + 1);
        let near = match self.starts.get(slot..slot + 2) {
            Some(&[start, end]) => self.entries.get(start as usize..end as usize).unwrap_or_default(),
            _ => &[],
        };
        run_of(near, consumer, |entry| entry.consumer)
    }
}

/// The entries with this key, of those sorted by it.
fn run_of(entries: &[IndexEntry], key: u32, key_of: impl Fn(&IndexEntry) -> u32) -> &[IndexEntry] {
    let is_edge = |entry: Option<&IndexEntry>| entry.is_none_or(|entry| key_of(entry) == key);
    if is_edge(entries.first()) && is_edge(entries.last()) {
        return entries;
    }
    let (_, from) = entries.split_at(entries.partition_point(|entry| key_of(entry) < key));
    if !is_edge(from.first()) {
        return &[];
    }
    from.split_at(from.partition_point(|entry| key_of(entry) == key)).0
}

pub struct Index {
    consumer_parts: Box<[Part]>,
    resource_parts: Box<[Part]>,
    rules: Table,
    /// The rules that refuse, charge, have a quota or may shorten a lifetime, by consumer alone: these
    /// need only overlap a wildcard.
    guards: Table,
}

impl Index {
    /// Files those of the rules that are `wanted`.
    pub fn new(rules: &[Rule], wanted: fn(&Rule) -> bool) -> Self {
        let (mut consumer_parts, mut resource_parts) = (BTreeSet::new(), BTreeSet::new());
        let (mut entries, mut guards) = (Vec::new(), Vec::new());
        // Of what may grant a wildcard: a rule with a pattern, or an access policy.
        let lifetimes = rules.iter().filter_map(|rule| match (&rule.effect, rule.resources.split()) {
            (Effect::Allow { seconds }, (_, [_, ..])) => Some(*seconds),
            _ => None,
        });
        let longest = lifetimes.fold(DEFAULT_SECONDS, u32::max);
        for (rule, written) in (0..).zip(rules).filter(|(_, rule)| wanted(rule)) {
            let is_guard = !written.allowances.is_empty()
                || !matches!(written.effect, Effect::Allow { seconds } if seconds >= longest);
            let (across, down) = (written.consumers.all().len(), written.resources.all().len());
            let by_pairs = across.saturating_mul(down) <= PAIRS_PER_NAME * (across + down);
            let resources = keys(by_pairs.then_some(&written.resources), &mut resource_parts);
            for consumer in keys(Some(&written.consumers), &mut consumer_parts) {
                entries.extend(resources.iter().map(|&resource| IndexEntry { consumer, resource, rule }));
                if is_guard {
                    guards.push(IndexEntry { consumer, resource: 0, rule });
                }
            }
        }
        Self {
            consumer_parts: consumer_parts.into_iter().collect(),
            resource_parts: resource_parts.into_iter().collect(),
            rules: Table::new(entries),
            guards: Table::new(guards),
        }
    }

    pub fn weight(&self) -> usize {
        (self.rules.entries.len() + self.guards.entries.len()) * (size_of::<IndexEntry>() + size_of::<u32>())
    }

    pub fn cost_of_a_search(&self) -> usize {
        4 * (self.consumer_parts.len() + self.resource_parts.len())
    }

    /// Offers the rules whose names may cover both texts, in runs that are each in the policy's order.
    pub fn covering<'a>(&'a self, consumer: &str, resource: &str, mut offer: impl FnMut(&'a [IndexEntry])) {
        for entries in self.runs(&self.rules, consumer) {
            for key in self.resource_parts.iter().filter_map(|part| part.key(resource)) {
                offer(run_of(entries, key, |entry| entry.resource));
            }
        }
    }

    /// The rules that may refuse, charge, limit or shorten for this consumer, whatever the resource.
    pub fn guarding(&self, consumer: &str) -> impl Iterator<Item = &[IndexEntry]> {
        self.runs(&self.guards, consumer)
    }

    fn runs<'a>(&self, table: &'a Table, consumer: &str) -> impl Iterator<Item = &'a [IndexEntry]> {
        let keys = self.consumer_parts.iter().filter_map(move |part| part.key(consumer));
        keys.map(|key| table.about(key)).filter(|entries| !entries.is_empty())
    }
}

/// The keys of these names, or the key that every text has. Notes the parts that look-ups must try.
fn keys(names: Option<&Names>, parts: &mut BTreeSet<Part>) -> Vec<u32> {
    let key = |(part, text): (Part, &str)| {
        parts.insert(part);
        part.key(text)
    };
    match names {
        Some(names) => names.all().iter().map(Part::of).filter_map(key).collect(),
        None => [(Part::NOTHING, "")].into_iter().filter_map(key).collect(),
    }
}
