use std::sync::Arc;

use super::Email;
use crate::support::error::{Error, Result};

/// A set of e-mail addresses: either one address with all its `+tag` variants or, written `@DOMAIN`, every address in
/// that domain but not in its subdomains.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mailboxes(Arc<str>);

checked_text!(Mailboxes);

impl Mailboxes {
    pub fn parse(text: &str) -> Result<Self> {
        let sample = if text.starts_with('@') { format!("anyone{text}") } else { text.to_owned() };
        Email::parse(&sample).map(|_| Self(text.to_ascii_lowercase().into())).map_err(|_| {
            Error::bad_input("write an e-mail address like name@example.org, or a domain like @example.org")
                .with_input(text)
        })
    }

    /// Returns the one address, or `None` if the set is a whole domain.
    pub fn address(&self) -> Option<Email> {
        Email::parse(&self.0).ok()
    }

    /// It is empty for a whole domain.
    pub fn local_part(&self) -> &str {
        self.0.split_once('@').map_or("", |(local, _)| local)
    }

    pub fn domain(&self) -> &str {
        self.0.split_once('@').map_or("", |(_, domain)| domain)
    }

    /// Whether the set includes `address`, which must be in lower case. The SQL function `covers_address` does the
    /// same.
    pub fn covers(&self, address: &str) -> bool {
        address.split_once('@').is_some_and(|(local, domain)| {
            domain == self.domain() && Self::local_parts_covering(local).any(|it| it == self.local_part())
        })
    }

    /// The local parts of all the sets that include an address of their domain with this local part. Whoever reads a
    /// mailbox can get a certificate for each tag. The SQL function `covering_subjects` gives the same sets.
    pub fn local_parts_covering(local: &str) -> impl Iterator<Item = &str> {
        let untagged = local.match_indices('+').filter_map(|(plus, _)| local.get(..plus));
        ["", local].into_iter().chain(untagged)
    }
}

/// Whether two addresses in lower case differ only by a `+tag`.
pub fn is_same_mailbox(one: &str, other: &str) -> bool {
    fn mailbox(address: &str) -> Option<(&str, &str)> {
        let (local, domain) = address.split_once('@')?;
        Some((local.split('+').next()?, domain))
    }
    mailbox(one).is_some_and(|one| Some(one) == mailbox(other))
}

impl TryFrom<String> for Mailboxes {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}

impl From<&Email> for Mailboxes {
    fn from(email: &Email) -> Self {
        Self(email.as_str().into())
    }
}

#[cfg(test)]
mod tests {
    use super::Mailboxes;

    #[test]
    fn an_address_covers_its_tags_and_a_domain_its_addresses() {
        let addresses = ["a@b.org", "a+x@b.org", "ab@b.org", "a@c.b.org", "a@cb.org"];
        let covered = |text| addresses.map(|address| Mailboxes::parse(text).unwrap().covers(address));
        assert_eq!(covered("A@b.org"), [true, true, false, false, false]);
        assert_eq!(covered("a+x@b.org"), [false, true, false, false, false]);
        assert_eq!(covered("@B.org"), [true, true, true, false, false]);
        assert!(["b.org", "@", "*@b.org", "@*.org"].iter().all(|text| Mailboxes::parse(text).is_err()));
    }
}
