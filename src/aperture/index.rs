//! An index that finds the few rules that may name a consumer and a resource, however many rules a policy has.
//!
//! An exact name is keyed by the hash of its whole text. A pattern is keyed by the hash of its literal prefix or
//! suffix, whichever is longer, and a regular expression by the empty prefix. A search hashes each prefix and suffix of
//! the requested text whose length is in use.
//!
//! A search may return rules that do not match, since the caller checks each one, but it never misses a rule.

use std::collections::BTreeSet;

use super::name::{Name, Names};
use super::syntax::{DEFAULT_SECONDS, Effect, Rule};
use super::wildcard::{prefix, suffix};

/// Longer prefixes and suffixes are cut to this length, which bounds the number of keys that one search tries.
const MAX_AFFIX_BYTES: usize = 96;
/// A rule gets an entry for every pair of a consumer and a resource, unless that makes more than this many entries per
/// name. Then it is indexed by its consumers alone.
const PAIRS_PER_NAME: usize = 4;

/// The part of a text that is hashed to make a key. Lengths are in bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Whole,
    Prefix(usize),
    Suffix(usize),
}

impl Part {
    /// The empty prefix, whose key is the same for every text.
    const EMPTY: Self = Self::Prefix(0);

    fn of(name: &Name) -> (Self, &str) {
        let start = |text| Self::Prefix(prefix(text).len().min(MAX_AFFIX_BYTES));
        match name {
            Name::Exact(text) => (Self::Whole, text),
            Name::Pattern(text) if suffix(text).len() > prefix(text).len() => {
                (Self::Suffix(suffix(text).len().min(MAX_AFFIX_BYTES)), text)
            }
            Name::Pattern(text) | Name::MixedCase(text) => (start(text), text),
            Name::Regex(_) => (Self::EMPTY, ""),
        }
    }

    /// Hashes this part of `text`. Returns `None` if the text is too short to have the part.
    fn key(self, text: &str) -> Option<u32> {
        let bytes = text.as_bytes();
        Some(match self {
            Self::Whole => hash(1, bytes),
            Self::Prefix(length) => hash(2, bytes.get(..length)?),
            Self::Suffix(length) => hash(3, bytes.get(bytes.len().checked_sub(length)?..)?),
        })
    }
}

/// A fast hash. It need not resist collisions, which only slow down the policy whose names collide.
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
    /// The rule's index in the policy.
    pub index: u32,
}

/// Sorted entries, in buckets by the high bits of the consumer's key, so that a search covers only one short bucket.
/// `starts` has the offset in `entries` at which each bucket starts.
struct Table {
    entries: Box<[IndexEntry]>,
    starts: Box<[u32]>,
}

impl Table {
    fn new(mut entries: Vec<IndexEntry>) -> Self {
        entries.sort_unstable();
        entries.dedup();
        let buckets = entries.len() + 1;
        let start = |n| entries.partition_point(|entry| Self::bucket_of(entry.consumer, buckets) < n) as u32;
        Self { starts: (0..=buckets).map(start).collect(), entries: entries.into() }
    }

    fn bucket_of(key: u32, buckets: usize) -> usize {
        ((u64::from(key) * buckets as u64) >> 32) as usize
    }

    fn for_consumer(&self, consumer: u32) -> &[IndexEntry] {
        let n = Self::bucket_of(consumer, self.entries.len() + 1);
        let bucket = match self.starts.get(n..n + 2) {
            Some(&[start, end]) => self.entries.get(start as usize..end as usize).unwrap_or_default(),
            _ => &[],
        };
        equal_range(bucket, consumer, |entry| entry.consumer)
    }
}

/// Returns the entries whose key is `key`. `entries` must be sorted by `key_of`.
fn equal_range(entries: &[IndexEntry], key: u32, key_of: impl Fn(&IndexEntry) -> u32) -> &[IndexEntry] {
    let has_key = |entry: Option<&IndexEntry>| entry.is_none_or(|entry| key_of(entry) == key);
    if has_key(entries.first()) && has_key(entries.last()) {
        return entries;
    }
    let (_, from) = entries.split_at(entries.partition_point(|entry| key_of(entry) < key));
    if !has_key(from.first()) {
        return &[];
    }
    from.split_at(from.partition_point(|entry| key_of(entry) == key)).0
}

pub struct NameIndex {
    consumer_parts: Box<[Part]>,
    resource_parts: Box<[Part]>,
    rules: Table,
    /// The rules that refuse, charge, have a quota or may shorten a lifetime. They affect a wildcard that they merely
    /// overlap, which a search by resource would miss, so they are keyed by consumer alone.
    limiting: Table,
}

impl NameIndex {
    /// Indexes the rules for which `wanted` returns true.
    pub fn new(rules: &[Rule], wanted: fn(&Rule) -> bool) -> Self {
        let (mut consumer_parts, mut resource_parts) = (BTreeSet::new(), BTreeSet::new());
        let (mut entries, mut limiting) = (Vec::new(), Vec::new());
        // Only a rule with a pattern, or an access policy, can grant a wildcard. A rule whose lifetime is at least the
        // longest of theirs cannot shorten the token.
        let lifetimes = rules.iter().filter_map(|rule| match (&rule.effect, rule.resources.split()) {
            (Effect::Allow { seconds }, (_, [_, ..])) => Some(*seconds),
            _ => None,
        });
        let longest = lifetimes.fold(DEFAULT_SECONDS, u32::max);
        for (index, rule) in (0..).zip(rules).filter(|(_, rule)| wanted(rule)) {
            let is_limiting = !rule.allowances.is_empty()
                || !matches!(rule.effect, Effect::Allow { seconds } if seconds >= longest);
            let (rows, columns) = (rule.consumers.all().len(), rule.resources.all().len());
            let by_pairs = rows.saturating_mul(columns) <= PAIRS_PER_NAME * (rows + columns);
            let resources = keys(by_pairs.then_some(&rule.resources), &mut resource_parts);
            for consumer in keys(Some(&rule.consumers), &mut consumer_parts) {
                entries.extend(resources.iter().map(|&resource| IndexEntry { consumer, resource, index }));
                if is_limiting {
                    limiting.push(IndexEntry { consumer, resource: 0, index });
                }
            }
        }
        Self {
            consumer_parts: consumer_parts.into_iter().collect(),
            resource_parts: resource_parts.into_iter().collect(),
            rules: Table::new(entries),
            limiting: Table::new(limiting),
        }
    }

    pub fn weight(&self) -> usize {
        (self.rules.entries.len() + self.limiting.entries.len())
            * (size_of::<IndexEntry>() + size_of::<u32>())
    }

    pub fn cost_of_a_search(&self) -> usize {
        4 * (self.consumer_parts.len() + self.resource_parts.len())
    }

    /// Calls `visit` with the rules whose names may cover both texts. Each slice is in the policy's order, and a rule
    /// may be in several slices.
    pub fn search<'a>(&'a self, consumer: &str, resource: &str, mut visit: impl FnMut(&'a [IndexEntry])) {
        for entries in self.runs(&self.rules, consumer) {
            for key in self.resource_parts.iter().filter_map(|part| part.key(resource)) {
                visit(equal_range(entries, key, |entry| entry.resource));
            }
        }
    }

    /// Returns the rules that may refuse, charge, impose a quota or shorten a lifetime for this consumer, whatever the
    /// resource.
    pub fn limiting_rules(&self, consumer: &str) -> impl Iterator<Item = &[IndexEntry]> {
        self.runs(&self.limiting, consumer)
    }

    fn runs<'a>(&self, table: &'a Table, consumer: &str) -> impl Iterator<Item = &'a [IndexEntry]> {
        let keys = self.consumer_parts.iter().filter_map(move |part| part.key(consumer));
        keys.map(|key| table.for_consumer(key)).filter(|entries| !entries.is_empty())
    }
}

/// Returns the keys of these names or, for `None`, the key that every text has. Adds the parts that were hashed to
/// `parts`, since searches must try them.
fn keys(names: Option<&Names>, parts: &mut BTreeSet<Part>) -> Vec<u32> {
    let key = |(part, text): (Part, &str)| {
        parts.insert(part);
        part.key(text)
    };
    match names {
        Some(names) => names.all().iter().map(Part::of).filter_map(key).collect(),
        None => [(Part::EMPTY, "")].into_iter().filter_map(key).collect(),
    }
}
