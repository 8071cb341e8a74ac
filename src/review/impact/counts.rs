//! `tokens_per_day` as it stood at each moment of a replay.

use std::collections::{BTreeSet, HashMap};

use chrono::NaiveDate;

use crate::aperture::{Budget, OverBudget, overlaps};
use crate::support::error::{Error, Result};
use crate::token::PastEntry;

const MAX_BYTES: usize = 128 << 20;
/// Roughly the memory that a stored resource takes in addition to its text.
const OVERHEAD_BYTES: usize = 256;

/// Granted requests of one consumer, counted by the resources that they named together.
#[derive(Default)]
struct ConsumerCounts {
    with_wildcards: HashMap<BTreeSet<String>, u64>,
    plain: HashMap<BTreeSet<String>, u64>,
    /// The counts of `plain` summed by resource, so that a resource without a wildcard needs no search.
    plain_by_resource: HashMap<String, u64>,
}

/// A request whose entries are still being read.
struct OpenRequest {
    token_hash: Vec<u8>,
    request_start: i32,
    /// The consumer, and its delegator.
    people: Vec<String>,
    resources: BTreeSet<String>,
}

#[derive(Default)]
pub struct ReplayedCounts {
    day: NaiveDate,
    open: Option<OpenRequest>,
    counts: HashMap<String, ConsumerCounts>,
    bytes: usize,
}

impl ReplayedCounts {
    /// Takes the next entry, in order of time. A request is counted only once an entry of another request arrives, so
    /// that it never counts toward its own `tokens_per_day`.
    pub fn advance(&mut self, past: &PastEntry, day: NaiveDate) -> Result<()> {
        if day > self.day {
            *self = Self { day, ..Self::default() };
        }
        let has_ended = |open: &mut OpenRequest| {
            (&open.token_hash, open.request_start) != (&past.token_hash, past.request_start)
        };
        if let Some(OpenRequest { people, resources, .. }) = self.open.take_if(has_ended) {
            people.into_iter().for_each(|person| self.count(person, resources.clone()));
        }
        if !past.token_hash.is_empty() {
            let open = self.open.get_or_insert_with(|| OpenRequest {
                token_hash: past.token_hash.clone(),
                request_start: past.request_start,
                people: past.people().map(String::from).collect(),
                resources: BTreeSet::new(),
            });
            open.resources.insert(past.resource.clone());
        }
        if self.bytes > MAX_BYTES {
            return Err(Error::bad_input(format!(
                "{day} has too many different requests to rebuild tokens_per_day; send fewer hours to acl/impact, or \"revoke-tokens\": false with a change"
            )));
        }
        Ok(())
    }

    fn count(&mut self, consumer: String, resources: BTreeSet<String>) {
        let counts = self.counts.entry(consumer).or_default();
        let is_plain = !resources.iter().any(|resource| resource.contains('*'));
        for resource in resources.iter().filter(|_| is_plain) {
            *counts.plain_by_resource.entry(resource.clone()).or_default() += 1;
        }
        let bytes: usize = resources.iter().map(|resource| 2 * (resource.len() + OVERHEAD_BYTES)).sum();
        let requests = if is_plain { &mut counts.plain } else { &mut counts.with_wildcards };
        let count = requests.entry(resources).or_default();
        self.bytes += if *count == 0 { bytes } else { 0 };
        *count += 1;
    }

    pub fn of(&self, consumer: &str, resource: &str, budget: &Budget) -> Result<u64, OverBudget> {
        let Some(counts) = self.counts.get(consumer) else { return Ok(0) };
        let overlapping = |requests: &HashMap<BTreeSet<String>, u64>| -> Result<u64, OverBudget> {
            let of_request = |(named, count): (&BTreeSet<String>, &u64)| {
                budget.spend(2 * named.len())?;
                Ok(if named.iter().any(|named| overlaps(named, resource)) { *count } else { 0 })
            };
            requests.iter().map(of_request).sum()
        };
        let plain = match resource.contains('*') {
            true => overlapping(&counts.plain)?,
            false => counts.plain_by_resource.get(resource).copied().unwrap_or(0),
        };
        Ok(plain + overlapping(&counts.with_wildcards)?)
    }
}
