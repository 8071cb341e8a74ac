//! Stores each provider's part of the directory. Whoever writes must hold the provider's `PolicyLock`.
//!
//! Every id here is `HOST/NAME`, and every `Listing` is as `Listing::checked` returned it.

use sqlx::PgConnection;

use super::listing::{Listing, MAX_LISTINGS};
use super::search_words::words;
use crate::db::{column, named};
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};

#[derive(Clone, Debug, sqlx::FromRow)]
pub struct StoredListing {
    #[sqlx(flatten)]
    pub listing: Listing,
    /// Whether an apply has named it.
    pub managed: bool,
}

/// Reads the provider's entries, sorted by id: all of them, or those among `ids`.
pub async fn read(
    connection: &mut PgConnection,
    provider: &ProviderId,
    ids: Option<&[&str]>,
) -> Result<Vec<StoredListing>> {
    let query = sqlx::query_as(
        "SELECT resource AS id, title, description, url, api, contact, managed FROM listings
         WHERE provider = $1 AND ($2::text[] IS NULL OR resource IN (SELECT unnest($2))) ORDER BY resource",
    );
    Ok(query.bind(provider.as_str()).bind(ids).fetch_all(connection).await?)
}

/// Adds the entries, or replaces those that have their ids. No id may come twice. An entry that is managed stays so.
///
/// It fails if the provider then has over `MAX_LISTINGS`, so a change must remove entries before it adds others.
pub async fn upsert(connection: &mut PgConnection, provider: &Email, listings: &[Listing]) -> Result<()> {
    if listings.is_empty() {
        return Ok(());
    }
    let provider_id = ProviderId::of(provider);
    named!(
        sqlx::query,
        "INSERT INTO listings AS old
             (provider, resource, provider_email, title, description, url, api, contact, managed, words)
         SELECT $provider, resource, $email, title, description, url, api, contact, false,
                array_to_tsvector(string_to_array(words, ' '))
         FROM unnest($ids::text[], $titles::text[], $descriptions::text[], $urls::text[], $apis::text[],
                     $contacts::text[], $words::text[]) AS sent (resource, title, description, url, api, contact, words)
         ON CONFLICT (provider, resource) DO UPDATE
         SET title = excluded.title, description = excluded.description, url = excluded.url, api = excluded.api,
             contact = excluded.contact, words = excluded.words",
        provider = provider_id.as_str(),
        email = provider.as_str(),
        ids = column(listings, |listing| &listing.id),
        titles = column(listings, |listing| &listing.title),
        descriptions = column(listings, |listing| &listing.description),
        urls = column(listings, |listing| &listing.url),
        apis = column(listings, |listing| &listing.api),
        contacts = column(listings, |listing| &listing.contact),
        words = column(listings, |listing| words_of(provider, listing)),
    )
    .execute(&mut *connection)
    .await?;
    let count = sqlx::query_scalar("SELECT count(*) FROM listings WHERE provider = $1");
    let count: i64 = count.bind(provider_id.as_str()).fetch_one(connection).await?;
    if count > MAX_LISTINGS as i64 {
        return Err(Error::bad_input(format!(
            "resources: a provider may list 10,000 at most, and this would make {count}; delete some first"
        )));
    }
    Ok(())
}

pub async fn mark_managed(connection: &mut PgConnection, provider: &ProviderId, ids: &[&str]) -> Result<()> {
    let update =
        "UPDATE listings SET managed = true WHERE provider = $1 AND resource = ANY ($2) AND NOT managed";
    sqlx::query(update).bind(provider.as_str()).bind(ids).execute(connection).await?;
    Ok(())
}

/// Returns how many entries it removed.
pub async fn remove(connection: &mut PgConnection, provider: &ProviderId, ids: &[&str]) -> Result<u64> {
    let delete = sqlx::query("DELETE FROM listings WHERE provider = $1 AND resource = ANY ($2)");
    Ok(delete.bind(provider.as_str()).bind(ids).execute(connection).await?.rows_affected())
}

/// Returns the words by which a search finds the entry, separated by spaces.
fn words_of(provider: &Email, Listing { id, title, description, .. }: &Listing) -> String {
    let text = format!("{} {id} {title} {}", provider.domain(), description.as_deref().unwrap_or_default());
    Vec::from_iter(words(&text)).join(" ")
}
