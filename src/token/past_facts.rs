//! Past requests with the facts of their moment, a bounded page at a time, for deciding them again.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::de::DeserializeOwned;

use super::history::{History, PastEntry, Position, Window};
use crate::acl::PastGroups;
use crate::apd::When;
use crate::aperture::{Budget, Context, OverBudget, Policy};
use crate::decision::{Entry, EntryFacts, EntryQuota, Outcome, Person, decide};
use crate::held::HeldAccessPolicies;
use crate::support::error::{Error, Result};

/// Some past entries, with the groups and access policies of their consumers and delegators, keyed by e-mail address.
#[derive(Default)]
pub struct Page {
    pub entries: VecDeque<PastEntry>,
    pub groups: HashMap<String, PastGroups>,
    pub access_policies: HashMap<String, HeldAccessPolicies>,
    /// Whether an entry is cut short at the end of a membership that it rests on.
    pub follows_memberships: bool,
}

pub struct Pages<'a> {
    pub history: History<'a>,
    /// The last entry that was read. Start with `Pages::start`.
    pub after: Position,
    pub end: DateTime<Utc>,
    /// With a window, the pages hold granted entries and the groups of now. Without one, they hold refused entries too,
    /// and the groups of each request's moment.
    pub window: Option<Window>,
    pub with_groups: bool,
    pub with_access_policies: bool,
}

impl Pages<'_> {
    /// Gives the position just before all entries of that time.
    pub fn start(time: DateTime<Utc>) -> Position {
        (time, Vec::new(), -1)
    }

    pub async fn next(&mut self) -> Result<Option<Page>> {
        let mut entries = self.history.page(&self.after, self.end, self.window.as_ref()).await?;
        while let Some((first, last)) = entries.first().zip(entries.last()) {
            if let Some(facts) = self.facts(&entries, first.at..last.at).await? {
                self.after = (last.at, last.token_hash.clone(), last.place);
                return Ok(Some(Page { entries: entries.into(), ..facts }));
            }
            if entries.len() == 1 {
                return Err(Error::bad_input(format!(
                    "{} had too many groups or access policies to replay; send fewer hours to acl/impact, or \"revoke-tokens\": false with a change",
                    first.consumer
                )));
            }
            entries.truncate(entries.len() / 2);
        }
        Ok(None)
    }

    /// Gives `None` if the facts of these entries are too many to hold at once.
    async fn facts(&self, entries: &[PastEntry], period: Range<DateTime<Utc>>) -> Result<Option<Page>> {
        let (History { db, provider }, mut page) = (self.history, Page::default());
        if self.with_groups {
            let people = Vec::from_iter(BTreeSet::from_iter(entries.iter().flat_map(PastEntry::people)));
            let period = self.window.as_ref().map_or(period.clone(), |window| window.now..window.now);
            let Some(groups) =
                PastGroups::read(db, provider, &people, &period, self.window.is_some()).await?
            else {
                return Ok(None);
            };
            page.groups = groups;
        }
        if self.with_access_policies {
            let asked = BTreeSet::from_iter(
                entries.iter().map(|past| (past.holder(), format!("{provider}/{}", past.resource))),
            );
            let ids = Vec::from_iter(asked.iter().map(|(holder, id)| (*holder, id.as_str())));
            let Some(held) = HeldAccessPolicies::read(db, ids, When::During(period)).await? else {
                return Ok(None);
            };
            page.access_policies = held;
        }
        Ok(Some(page))
    }
}

/// An entry's outcome, and the quotas that come with it.
pub type Replayed = (Outcome, Vec<EntryQuota>);

impl Page {
    /// Decides an entry by `policy` with the facts of its request. It uses each person's `PastGroups::current`, which
    /// the caller must have advanced to the moment that it wants.
    /// `tokens_per_day` gives a person's count at that moment.
    pub fn replay(
        &self,
        (past, entry): (&PastEntry, &Entry),
        policy: Option<&Policy>,
        tokens_per_day: impl Fn(&str) -> Result<Option<u64>, OverBudget>,
        timezone: Tz,
        budget: &Budget,
    ) -> Result<Replayed, OverBudget> {
        let context = Context {
            now: past.at.with_timezone(&timezone),
            ip: past.ip.as_ref().and_then(|ip| ip.parse().ok()),
            location: &from_stored(past.location.as_deref()),
            certificate: &from_stored(past.certificate_facts.as_deref()),
            groups: None,
            tokens_per_day: None,
        };
        let person = |email| {
            let (groups, group_ends) =
                self.groups.get(email).map_or((&[][..], &[][..]), |it| (&it.current, &it.ends));
            // A replay is about rules and groups. A suspension revokes its tokens itself.
            let (groups, is_suspended) = (Some(groups), false);
            Ok(Person { email, groups, group_ends, is_suspended, tokens_per_day: tokens_per_day(email)? })
        };
        let appointing = past.delegator_certificate_facts.as_deref().map(|json| from_stored(Some(json)));
        let facts = EntryFacts {
            policy,
            consumer: person(&past.consumer)?,
            delegator: past.on_behalf_of.as_deref().map(person).transpose()?,
            delegator_certificate: appointing.as_ref(),
            access_policies: self.access_policies.get(past.holder()),
            is_provider_suspended: false,
            follows_memberships_from: self.follows_memberships.then_some(past.at),
        };
        decide(entry, &context, &facts, budget).map(|decision| (decision.outcome, decision.quotas))
    }
}

/// A fact that was not stored is unknown to the rules.
fn from_stored<T: DeserializeOwned + Default>(json: Option<&str>) -> T {
    json.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default()
}
