//! What a call asks of a provider's part of the directory, and which entries that changes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sqlx::PgConnection;

use super::directory::{self, StoredListing};
use super::listing::Listing;
use super::lock::PolicyLock;
use crate::db::column;
use crate::names::{Email, ProviderId};
use crate::support::error::Result;

/// No two listings of an edit may have the same id.
pub enum ListingEdit {
    Set(Vec<Listing>),
    /// Each id is written `HOST/NAME`. One that is not listed is skipped, so that a call can be repeated.
    Remove(Vec<String>),
    /// Makes these so, and removes the others that an apply has named.
    Declare(Vec<Listing>),
}

/// One entry before and after a change.
#[derive(Serialize, Deserialize)]
pub struct ListingDelta {
    pub id: String,
    pub before: Option<Listing>,
    pub after: Option<Listing>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct ListingsDelta {
    pub rows: Vec<ListingDelta>,
    /// The ids that an apply names for the first time.
    pub newly_managed: Vec<String>,
}

impl ListingEdit {
    pub fn size(&self) -> usize {
        match self {
            Self::Set(listings) | Self::Declare(listings) => listings.len(),
            Self::Remove(ids) => ids.len(),
        }
    }

    pub async fn resolve(
        &self,
        connection: &mut PgConnection,
        provider: &ProviderId,
    ) -> Result<ListingsDelta> {
        let named = match self {
            Self::Set(listings) | Self::Declare(listings) => {
                column(listings, |it| (it.id.as_str(), Some(it)))
            }
            Self::Remove(ids) => column(ids, |id| (id.as_str(), None)),
        };
        let (is_declared, ids) = (matches!(self, Self::Declare(_)), column(&named, |(id, _)| *id));
        let stored = directory::read(connection, provider, (!is_declared).then_some(&ids[..])).await?;
        let mut stored = BTreeMap::from_iter(stored.into_iter().map(|it| (it.listing.id.clone(), it)));
        let mut delta = ListingsDelta::default();
        for (id, after) in named {
            let before = stored.remove(id);
            if is_declared && before.as_ref().is_none_or(|it| !it.managed) {
                delta.newly_managed.push(id.into());
            }
            let row =
                ListingDelta { id: id.into(), before: before.map(|it| it.listing), after: after.cloned() };
            delta.rows.extend(Some(row).filter(|it| it.before != it.after));
        }
        for (id, StoredListing { listing, .. }) in stored.into_iter().filter(|(_, it)| it.managed) {
            delta.rows.push(ListingDelta { id, before: Some(listing), after: None });
        }
        Ok(delta)
    }
}

impl ListingsDelta {
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.newly_managed.is_empty()
    }

    /// Stores the delta. Gives false, and stores nothing, unless each entry is as `before` says.
    pub async fn store(&self, lock: &mut PolicyLock<'_>, email: &Email) -> Result<bool> {
        let provider = lock.owner();
        let found = directory::read(lock, provider, Some(&column(&self.rows, |it| it.id.as_str()))).await?;
        let found = BTreeMap::from_iter(found.iter().map(|it| (&it.listing.id, &it.listing)));
        if self.rows.iter().any(|row| found.get(&row.id).copied() != row.before.as_ref()) {
            return Ok(false);
        }
        let removed =
            Vec::from_iter(self.rows.iter().filter(|it| it.after.is_none()).map(|it| it.id.as_str()));
        directory::remove(lock, provider, &removed).await?;
        directory::upsert(lock, email, &Vec::from_iter(self.rows.iter().filter_map(|it| it.after.clone())))
            .await?;
        directory::mark_managed(lock, provider, &column(&self.newly_managed, String::as_str)).await?;
        Ok(true)
    }
}
