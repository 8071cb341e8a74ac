//! Resource ids as people type them, with no hash to work out.

use crate::names::{Email, ProviderId, ResourceId};
use crate::support::error::{Error, Result};

/// `ADDRESS/HOST/NAME` becomes `DOMAIN/SHA1/HOST/NAME`. Any other text stays.
pub fn with_hash(typed: &str) -> String {
    let named = typed.split_once('/').and_then(|(first, rest)| Some((Email::parse(first).ok()?, rest)));
    named.map_or_else(|| typed.to_owned(), |(provider, rest)| format!("{}/{rest}", ProviderId::of(&provider)))
}

/// Parses one of the provider's own ids. It may be just `HOST/NAME`, as in rules.
pub fn own(provider: &ProviderId, typed: &str) -> Result<ResourceId> {
    if !typed.contains('/') {
        return Err(Error::bad_input("write it as HOST/NAME"));
    }
    let id = ResourceId::parse(&with_hash(typed))
        .or_else(|_| ResourceId::parse(&format!("{provider}/{typed}")))?;
    if id.provider() != provider {
        return Err(Error::forbidden("that is another provider's resource; write one of yours as HOST/NAME"));
    }
    Ok(id)
}
