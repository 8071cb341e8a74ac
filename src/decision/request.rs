//! A token request, with all that came with it.

use std::net::IpAddr;
use std::sync::Arc;

use chrono::DateTime;
use chrono_tz::Tz;

use super::entry::{Entry, MAX_TOKEN_BYTES, parsed_size};
use crate::aperture::{Context, Location};
use crate::identity::Caller;
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};

#[derive(Clone)]
pub struct Requester {
    pub caller: Arc<Caller>,
    pub consumer: Email,
    pub on_behalf_of: Option<Email>,
    pub ip: IpAddr,
    pub location: Location,
    pub origin: Option<String>,
}

impl Requester {
    /// Gives the people whose `tokens_per_day` a granted request counts toward.
    pub fn counted(&self) -> impl Iterator<Item = &Email> {
        [&self.consumer].into_iter().chain(&self.on_behalf_of)
    }

    /// Gives the location as JSON for storing, or `None` if nothing is known of it.
    pub fn stored_location(&self) -> Option<String> {
        (self.location != Location::default()).then(|| serde_json::to_string(&self.location).ok()).flatten()
    }
}

pub struct DecisionRequest {
    pub requester: Requester,
    pub entries: Vec<Entry>,
    /// Each entry's details, as they are stored.
    pub stored_details: Vec<String>,
    /// For each provider, the resources that the entries name: sorted, and separated by spaces.
    pub resources: Vec<(ProviderId, String)>,
    pub longest_seconds: Option<u32>,
    pub now: DateTime<Tz>,
}

impl DecisionRequest {
    pub fn new(
        requester: Requester,
        entries: Vec<Entry>,
        longest_seconds: Option<u32>,
        now: DateTime<Tz>,
    ) -> Result<Self> {
        let stored_details = entries.iter().map(|entry| entry.details.to_stored()).collect();
        let resources = Entry::resources_by_provider(&entries);
        let request = Self { requester, entries, stored_details, resources, longest_seconds, now };
        if request.size() > MAX_TOKEN_BYTES {
            return Err(Error::bad_input(
                "the entries of a token may take 2 MiB at most; send smaller bodies, or fewer entries",
            ));
        }
        Ok(request)
    }

    /// Estimates the memory that the entries' details take once parsed.
    pub fn size(&self) -> usize {
        self.stored_details.iter().map(|details| parsed_size(details)).sum()
    }

    pub fn resources_at(&self, provider: &ProviderId) -> &str {
        let found = self.resources.binary_search_by(|(named, _)| named.cmp(provider)).ok();
        found.and_then(|at| self.resources.get(at)).map_or("", |(_, resources)| resources)
    }

    pub(super) fn context(&self) -> Context<'_> {
        Context {
            now: self.now,
            ip: Some(self.requester.ip),
            location: &self.requester.location,
            certificate: self.requester.caller.facts(),
            groups: None,
            tokens_per_day: None,
        }
    }
}
