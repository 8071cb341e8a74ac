//! The two sides from which tokens and use are seen.

use super::{Email, ProviderId};

/// What a consumer got, or what was got of a provider's ids.
#[derive(Clone, Copy)]
pub enum Side<'a> {
    Consumer(&'a Email),
    Provider(&'a ProviderId),
}

impl<'a> Side<'a> {
    /// The column that names its owner in any table, and the value there.
    pub fn column(self) -> (&'static str, &'a str) {
        match self {
            Self::Consumer(consumer) => ("consumer", consumer.as_str()),
            Self::Provider(provider) => ("provider", provider.as_str()),
        }
    }
}
