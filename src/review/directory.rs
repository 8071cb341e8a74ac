//! The directory as one consumer sees it: each entry, with whether that consumer would now get a token for it.

use std::sync::Arc;

use chrono::DateTime;
use chrono_tz::Tz;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use crate::acl::{DirectoryPlace, DirectorySearch, Listing};
use crate::apd::Apd;
use crate::decision::{DecisionRequest, Entry, Requester, SharedBudget, authorize};
use crate::names::ResourceId;
use crate::support::cursor;
use crate::support::error::{ErrorKind, Result};
use crate::token::{Counts, FactLoader};
use crate::work::Costly;

const MAX_PAGE_ROWS: u32 = 1000;

/// A short page reads this many rows at a time, so that it skips many suspended providers in few statements.
const MIN_ROWS_READ: usize = 100;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct DirectoryPage {
    resources: Vec<DirectoryRow>,
    /// Send it as cursor to get the next page.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct DirectoryRow {
    #[serde(flatten)]
    listing: Listing,
    /// The provider's e-mail address. Go by this, since anyone may list any title.
    provider: String,
    #[schema(inline)]
    access: Access,
    #[serde(skip)]
    id: ResourceId,
}

/// yes if you would now get a token for the entry's api and GET; else pending if you have asked for access, or ask.
#[derive(Clone, Copy, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Access {
    Yes,
    Pending,
    Ask,
}

pub struct Directory {
    pub facts: FactLoader,
    pub apd: Apd,
}

impl Directory {
    pub async fn find(
        &self,
        requester: &Requester,
        search: &DirectorySearch,
        (limit, cursor): (u32, Option<&str>),
        now: DateTime<Tz>,
    ) -> Result<DirectoryPage> {
        let limit = limit.min(MAX_PAGE_ROWS) as usize;
        let from = cursor.map(cursor::read::<ResourceId>).transpose()?;
        let from = from.as_ref().map(DirectoryPlace::at).unwrap_or_default();
        let mut resources = Costly::query(self.read(search, from, limit + 1)).await?;
        let next_cursor = resources.get(limit).map(|next| cursor::write(&next.id));
        resources.truncate(limit);

        let pending = self.apd.pending_items(&requester.consumer).await?;
        for row in &mut resources {
            if requester.caller.may_access(&row.id) && pending.include(&row.id) {
                row.access = Access::Pending;
            }
        }
        for rows in resources.chunk_by_mut(|a, b| a.id.provider() == b.id.provider()) {
            unless_refused(self.mark_allowed(requester, rows, now).await)?;
        }
        Ok(DirectoryPage { resources, next_cursor })
    }

    /// Reads at least `wanted` rows, if there are so many, and none of a provider that is suspended with its resources.
    async fn read(
        &self,
        search: &DirectorySearch,
        mut from: DirectoryPlace,
        wanted: usize,
    ) -> Result<Vec<DirectoryRow>> {
        let (mut connection, mut rows) = (self.facts.db.read().await?, Vec::new());
        let at_a_time = wanted.max(MIN_ROWS_READ);
        loop {
            let found = search.read(&mut connection, &from, at_a_time).await?;
            let is_last = found.len() < at_a_time;
            // The row at `from` is read again, unless its provider is skipped.
            rows.pop_if(|row: &mut DirectoryRow| DirectoryPlace::at(&row.id) == from);
            for found in found {
                let id = ResourceId::parse(&found.listing.id)?;
                if self.facts.trust.has_suspended_resources(id.provider().as_str()) {
                    from = DirectoryPlace::after_provider(id.provider());
                } else {
                    from = DirectoryPlace::at(&id);
                    let (listing, provider) = (found.listing, found.provider_email);
                    rows.push(DirectoryRow { listing, provider, access: Access::Ask, id });
                }
            }
            if is_last || rows.len() >= wanted {
                return Ok(rows);
            }
        }
    }

    /// Decides a token request for each of one provider's rows, and stores nothing. The costly ones share one budget.
    async fn mark_allowed(
        &self,
        requester: &Requester,
        rows: &mut [DirectoryRow],
        now: DateTime<Tz>,
    ) -> Result<()> {
        let entry =
            |row: &DirectoryRow| Entry::parse(json!({"id": row.id, "api": row.listing.api, "method": "GET"}));
        let request = |entries| DecisionRequest::new(requester.clone(), entries, None, now);
        let all = request(rows.iter().map(entry).collect::<Result<_>>()?)?;
        let mut dependencies = self.facts.log.track_dependencies();
        let facts = Arc::new(self.facts.of_request(&all, Counts::Read, &mut dependencies).await?);
        let mut shared = SharedBudget::full();
        for (row, entry) in rows.iter_mut().zip(all.entries) {
            let (one, facts) = (Arc::new(request(vec![entry])?), facts.clone());
            let decided = shared.run(move |budget| authorize(&one, &facts, budget)).await;
            if unless_refused(decided)?.is_some_and(|decided| decided.outcome.is_ok()) {
                row.access = Access::Yes;
            }
            // Quick decisions run on this thread, and a page of them must not hold it.
            tokio::task::yield_now().await;
        }
        Ok(())
    }
}

/// A token request that passes a limit is refused. One provider's costly rules must not so fail everyone's page.
fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind == ErrorKind::BadInput => Ok(None),
        other => other.map(Some),
    }
}
