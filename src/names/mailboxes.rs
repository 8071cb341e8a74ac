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

    pub fn domain(&self) -> &str {
        self.0.split_once('@').map_or("", |(_, domain)| domain)
    }

    /// Whether the set includes `address`, which must be in lower case. The SQL function `covers_address` does the
    /// same.
    pub fn covers(&self, address: &str) -> bool {
        self.0.split_once('@').is_some_and(|(local, domain)| match local {
            "" => address.split_once('@').is_some_and(|(_, other)| other == domain),
            _ => is_variant(address, local, domain),
        })
    }
}

/// Whether `address` is `LOCAL@DOMAIN` or `LOCAL+tag@DOMAIN`. Whoever reads a mailbox can get a certificate for each tag.
fn is_variant(address: &str, local: &str, domain: &str) -> bool {
    let tag = address
        .split_once('@')
        .filter(|(_, other)| *other == domain)
        .and_then(|(own, _)| own.strip_prefix(local));
    tag.is_some_and(|tag| tag.is_empty() || tag.starts_with('+'))
}

/// Whether two addresses in lower case differ only by a `+tag`.
pub fn is_same_mailbox(one: &str, other: &str) -> bool {
    one.split(['+', '@'])
        .next()
        .zip(one.rsplit('@').next())
        .is_some_and(|(local, domain)| is_variant(other, local, domain))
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
