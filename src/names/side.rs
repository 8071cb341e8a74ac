//! The two points of view from which tokens and usage are queried: a consumer's and a provider's.

use super::{Email, ProviderId};

/// Whose records a query selects: those of one consumer, or those about one provider's ids.
#[derive(Clone, Copy)]
pub enum Side<'a> {
    Consumer(&'a Email),
    Provider(&'a ProviderId),
}

impl<'a> Side<'a> {
    /// Returns the name of the SQL column to filter on, which is the same in every table, and the value to look for.
    pub fn column(self) -> (&'static str, &'a str) {
        match self {
            Self::Consumer(consumer) => ("consumer", consumer.as_str()),
            Self::Provider(provider) => ("provider", provider.as_str()),
        }
    }
}
