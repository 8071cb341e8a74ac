//! Finds entries in the directory of all providers.

use sqlx::PgConnection;

use super::listing::Listing;
use super::search_words::words;
use crate::db::named;
use crate::names::{Email, ProviderId, ResourceId};
use crate::support::error::{Error, Result};

const MAX_SEARCH_BYTES: usize = 1000;

/// This sorts after every part of an id.
const LAST: &str = "\u{7f}";

/// A place in the directory's order, which is by provider and then by `HOST/NAME`.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct DirectoryPlace(String, String);

impl DirectoryPlace {
    pub fn at(id: &ResourceId) -> Self {
        Self(id.provider().to_string(), id.resource().to_owned())
    }

    /// The place after all of a provider's entries.
    pub fn after_provider(provider: &ProviderId) -> Self {
        Self(provider.to_string(), LAST.into())
    }
}

#[derive(sqlx::FromRow)]
pub struct FoundListing {
    /// Its `id` is the whole id.
    #[sqlx(flatten)]
    pub listing: Listing,
    pub provider_email: String,
}

pub struct DirectorySearch {
    /// A Postgres `tsquery`. It is empty for a search of symbols alone, which finds nothing.
    query: Option<String>,
    first: DirectoryPlace,
    last: DirectoryPlace,
}

impl DirectorySearch {
    /// An entry must meet each of the conditions that is given.
    pub fn new(text: Option<&str>, provider: Option<&Email>, id: Option<&ResourceId>) -> Result<Self> {
        let mut text = text.unwrap_or_default().trim();
        if text.len() > MAX_SEARCH_BYTES {
            return Err(Error::bad_input("search: it may have 1,000 bytes at most; send fewer words"));
        }
        // The hash in an id is not among an entry's words, so a pasted id stands for its provider and its other words.
        let pasted = ResourceId::parse(text).ok();
        text = pasted.as_ref().map_or(text, ResourceId::resource);
        // A word holds no quote or backslash, so it needs no escaping.
        let starts = words(text).into_iter().map(|word| format!("'{word}':*"));
        let query = (!text.is_empty()).then(|| Vec::from_iter(starts).join(" & "));

        let mut search =
            Self { query, first: DirectoryPlace::default(), last: DirectoryPlace(LAST.into(), LAST.into()) };
        let providers = provider.map(ProviderId::of).into_iter();
        for provider in providers.chain(pasted.as_ref().map(|id| id.provider().clone())) {
            let first = DirectoryPlace(provider.to_string(), String::new());
            search = search.within(first, DirectoryPlace::after_provider(&provider));
        }
        Ok(id.into_iter().fold(search, |all, id| all.within(DirectoryPlace::at(id), DirectoryPlace::at(id))))
    }

    fn within(self, first: DirectoryPlace, last: DirectoryPlace) -> Self {
        Self { first: first.max(self.first), last: last.min(self.last), query: self.query }
    }

    /// Reads up to `limit` entries in the directory's order, from the place `from` on.
    pub async fn read(
        &self,
        connection: &mut PgConnection,
        from: &DirectoryPlace,
        limit: usize,
    ) -> Result<Vec<FoundListing>> {
        if self.query.as_deref() == Some("") {
            return Ok(Vec::new());
        }
        // Postgres takes every start of a word for common. Without MATERIALIZED it would so read the whole table in order,
        // in the hope of filling the page early.
        let statement = match self.query {
            Some(_) => {
                "WITH found AS MATERIALIZED (
                     SELECT provider, resource FROM listings
                     WHERE words @@ $query::text::tsquery AND provider BETWEEN $first_provider AND $last_provider
                 ), page AS (
                     SELECT provider, resource FROM found
                     WHERE (provider, resource) >= ($first_provider, $first_resource)
                       AND (provider, resource) <= ($last_provider, $last_resource)
                     ORDER BY provider, resource LIMIT $limit
                 )
                 SELECT provider || '/' || resource AS id, provider_email, title, description, url, api, contact
                 FROM page JOIN listings USING (provider, resource) ORDER BY provider, resource"
            }
            None => {
                "SELECT provider || '/' || resource AS id, provider_email, title, description, url, api, contact
                 FROM listings
                 WHERE (provider, resource) >= ($first_provider, $first_resource)
                   AND (provider, resource) <= ($last_provider, $last_resource) AND provider <= $last_provider
                 ORDER BY provider, resource LIMIT $limit"
            }
        };
        let first = from.max(&self.first);
        let query = named!(
            sqlx::query_as,
            statement,
            first_provider = &first.0,
            first_resource = &first.1,
            last_provider = &self.last.0,
            last_resource = &self.last.1,
            limit = limit as i64,
            query = &self.query,
        );
        Ok(query.fetch_all(connection).await?)
    }
}
