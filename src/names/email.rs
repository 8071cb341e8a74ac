use std::sync::Arc;

use crate::support::error::{Error, Result};

const MAX_BYTES: usize = 254;

/// An ordinary e-mail address, in lower case.
///
/// Only ASCII is accepted, since Unicode case folding would let one address become another: U+212A, the Kelvin sign,
/// lowers to `k`. A `/` is refused because it separates the parts of a token, and a `*` because it is a wildcard.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Email(Arc<str>);

checked_text!(Email);

impl Email {
    pub fn parse(text: &str) -> Result<Self> {
        let in_local = |b: u8| b.is_ascii_alphanumeric() || b"!#$%&'+-=?^_`{|}~".contains(&b);
        let in_domain = |b: u8| b.is_ascii_alphanumeric() || b"-_".contains(&b);
        match text.split_once('@') {
            Some((local, domain))
                if text.len() <= MAX_BYTES && is_dotted(local, in_local) && is_dotted(domain, in_domain) =>
            {
                Ok(Self(text.to_ascii_lowercase().into()))
            }
            _ => {
                Err(Error::bad_input("not an e-mail address; write it like name@example.org")
                    .with_input(text))
            }
        }
    }

    /// Reads an address as it stands in a mail's header or a spreadsheet's cell, such as `Asha <asha@uni.example>`.
    pub fn parse_pasted(text: &str) -> Result<Self> {
        let in_brackets = text.strip_suffix('>').and_then(|rest| rest.rsplit_once('<'));
        // A name may repeat the address, but any other address there is a second person's.
        let in_brackets = in_brackets.filter(|(name, address)| {
            !name.contains('@') || name.trim().trim_matches(['"', '\'']) == *address
        });
        let address = in_brackets.map_or(text, |(_, address)| address.trim());
        // An apostrophe at the start is a quote, or a spreadsheet's mark for text.
        let address = address.strip_prefix('\'').map_or(address, |rest| rest.trim_end_matches('\''));
        Self::parse(address.trim_start_matches("mailto:"))
    }

    pub fn local_part(&self) -> &str {
        self.0.split_once('@').map_or("", |(local, _)| local)
    }

    pub fn domain(&self) -> &str {
        self.0.split_once('@').map_or("", |(_, domain)| domain)
    }
}

/// Whether the text is made of non-empty labels of allowed bytes, separated by dots.
fn is_dotted(text: &str, allowed: impl Fn(u8) -> bool) -> bool {
    text.split('.').all(|label| !label.is_empty() && label.bytes().all(&allowed))
}

#[cfg(test)]
mod tests {
    use super::Email;

    #[test]
    fn ordinary_addresses_are_lowered() {
        let email = Email::parse("First.O'Last+data@Mail.City.example").unwrap();
        assert_eq!((email.local_part(), email.domain()), ("first.o'last+data", "mail.city.example"));
    }

    #[test]
    fn other_texts_are_refused() {
        for text in ["", "a", "@b", "a@", "a@b@c", "a b@c", "a/b@c", "*@c", "a@b.", "\u{212a}@c", "a@b\n"] {
            assert!(Email::parse(text).is_err(), "{text:?}");
        }
    }
}
