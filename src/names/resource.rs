//! Resource ids, `DOMAIN/SHA1/HOST/NAME`, and their parts.
//!
//! A short id, `ADDRESS/HOST/NAME`, has the provider's e-mail address in place of `DOMAIN/SHA1`. It is expanded as it is
//! read, so nothing further in sees one.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use sha1::{Digest, Sha1};
use url::Url;

use super::Email;
use crate::support::error::{Error, Result};

const MAX_ID_BYTES: usize = 512;
const SHA1_DIGITS: usize = 40;

/// `DOMAIN/SHA1`, the start of a resource id: the domain of the provider's e-mail address, and the address's SHA-1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ProviderId(Arc<str>);

checked_text!(ProviderId);

impl ProviderId {
    pub fn of(email: &Email) -> Self {
        Self(format!("{}/{}", email.domain(), hex::encode(Sha1::digest(email.as_str()))).into())
    }

    pub fn parse(text: &str) -> Result<Self> {
        match text.split_once('/') {
            Some((domain, hash))
                if is_domain_or_host(domain)
                    && hash.len() == SHA1_DIGITS
                    && hash.bytes().all(|b| b.is_ascii_hexdigit()) =>
            {
                Ok(Self(lowered(text)))
            }
            _ => Err(Error::bad_input(
                "an id starts with the provider's e-mail domain and the SHA-1 of its address, \
                 40 hex digits: DOMAIN/SHA1",
            )
            .with_input(text)),
        }
    }
}

/// A resource server's host name, in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Host(Arc<str>);

checked_text!(Host);

impl Host {
    pub fn parse(text: &str) -> Result<Self> {
        check_host(text).map(|()| Self(lowered(text)))
    }
}

fn check_host(text: &str) -> Result<()> {
    if is_domain_or_host(text) && !text.ends_with('.') && text.len() <= 255 {
        return Ok(());
    }
    let rule = "a host is written like rs.example.org, with no * and no final dot";
    Err(Error::bad_input(rule).with_input(text))
}

fn lowered(text: &str) -> Arc<str> {
    let mut shared = Arc::<str>::from(text);
    Arc::get_mut(&mut shared).into_iter().for_each(str::make_ascii_lowercase);
    shared
}

fn is_id_byte(byte: u8) -> bool {
    matches!(byte, b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'/' | b'.' | b'@' | b'*' | b'_' | b':')
}

/// Whether the text can be an id's domain or host: one non-empty part with no wildcard, which is not `.` and has no
/// `..`.
fn is_domain_or_host(part: &str) -> bool {
    !matches!(part, "" | ".")
        && !part.contains("..")
        && part.bytes().all(|b| is_id_byte(b) && b != b'*' && b != b'/')
}

/// A whole resource id. Its domain, hash and host are in lower case, and its name may contain `*`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ResourceId(Arc<IdParts>);

/// The contents of a [`ResourceId`]. They are behind one pointer to keep ids small, since very many counters hold one.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct IdParts {
    text: Box<str>,
    provider: ProviderId,
}

impl Deref for IdParts {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl Hash for IdParts {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

checked_text!(ResourceId);

impl ResourceId {
    /// Reads a whole id or a short one.
    pub fn parse(text: &str) -> Result<Self> {
        Self::checked(&Self::expand(text)).map_err(|error| error.with_input(text))
    }

    /// Reads one of the provider's own ids, which may also be written `HOST/NAME`, as in rules.
    pub fn parse_own(provider: &ProviderId, text: &str) -> Result<Self> {
        let id = if Self::names_a_provider(text) {
            Self::parse(text)?
        } else if text.contains('/') {
            Self::checked(&format!("{provider}/{text}")).map_err(|error| error.with_input(text))?
        } else {
            return Err(Error::bad_input("write the id as HOST/NAME").with_input(text));
        };
        if id.provider() != provider {
            let message = "that is another provider's resource; write one of yours as HOST/NAME";
            return Err(Error::bad_input(message).with_input(text));
        }
        Ok(id)
    }

    /// Replaces the address at the start of a short id, or of a pattern of ids, with `DOMAIN/SHA1`. Any other text stays.
    pub fn expand(text: &str) -> Cow<'_, str> {
        let short = text.split_once('/').filter(|(first, _)| first.contains('@'));
        match short.and_then(|(first, rest)| Some((Email::parse(first).ok()?, rest))) {
            Some((address, rest)) => format!("{}/{rest}", ProviderId::of(&address)).into(),
            None => text.into(),
        }
    }

    /// Whether the text starts with `DOMAIN/SHA1/` or `ADDRESS/`, and so is not meant as `HOST/NAME`.
    pub fn names_a_provider(text: &str) -> bool {
        let text = Self::expand(text);
        let start = text.match_indices('/').nth(1).and_then(|(end, _)| text.get(..end));
        start.is_some_and(|start| ProviderId::parse(start).is_ok())
    }

    fn checked(text: &str) -> Result<Self> {
        let wrong = |rule| Err(Error::bad_input(rule));
        if text.len() > MAX_ID_BYTES {
            return wrong("an id has 512 bytes at most");
        }
        if !text.bytes().all(is_id_byte) {
            return wrong("an id holds only letters, digits and - / . @ * _ :");
        }
        if text.contains("..") || text.as_bytes().split(|b| *b == b'/').any(|part| matches!(part, b"" | b"."))
        {
            return wrong("an id holds no \"..\", and no part between its slashes is empty or \".\"");
        }
        let mut slashes = text.match_indices('/').map(|(at, _)| at).skip(1);
        let (Some(provider_end), Some(host_end)) = (slashes.next(), slashes.next()) else {
            return wrong("an id has four parts: DOMAIN/SHA1/HOST/NAME; or three, ADDRESS/HOST/NAME");
        };
        let provider = ProviderId::parse(text.get(..provider_end).unwrap_or_default())?;
        check_host(text.get(provider_end + 1..host_end).unwrap_or_default())?;
        let mut text = Box::<str>::from(text);
        text.get_mut(..host_end).into_iter().for_each(str::make_ascii_lowercase);
        Ok(Self(Arc::new(IdParts { text, provider })))
    }

    /// Whether the text is no longer than an id, and has only an id's characters.
    pub fn could_be_part_of_id(text: &str) -> bool {
        text.len() <= MAX_ID_BYTES && text.bytes().all(is_id_byte)
    }

    pub fn provider(&self) -> &ProviderId {
        &self.0.provider
    }

    /// Returns `HOST/NAME`, the part of the id by which a policy names the resource.
    pub fn resource(&self) -> &str {
        self.0.get(self.0.provider.0.len() + 1..).unwrap_or_default()
    }

    pub fn host(&self) -> &str {
        self.resource().split_once('/').map_or("", |(host, _)| host)
    }

    /// Whether the URL is https, with no user, on the id's host, so that a token may go there. If that host names no port,
    /// any port will do.
    pub fn is_on_own_host(&self, url: &Url) -> bool {
        let (name, port) =
            (url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or_default());
        url.scheme() == "https"
            && !url.authority().contains('@')
            && (name == self.host() || format!("{name}:{port}") == self.host())
    }

    pub fn has_wildcard(&self) -> bool {
        self.0.contains('*')
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PROVIDER: &str = "example.org/0123456789abcdef0123456789abcdef01234567";

    #[test]
    fn the_first_three_parts_are_lowered() {
        let id = ResourceId::parse(&format!("{}/RS.Example.org/Ward/7*", PROVIDER.to_uppercase())).unwrap();
        assert_eq!(id.provider().as_str(), PROVIDER);
        assert_eq!((id.host(), id.resource()), ("rs.example.org", "rs.example.org/Ward/7*"));
    }

    #[test]
    fn an_address_stands_for_the_first_two_parts() {
        let provider = ProviderId::of(&Email::parse("o'neil+data@city.example").unwrap());
        let whole = ResourceId::parse(&format!("{provider}/rs/Ward/7")).unwrap();
        assert_eq!(ResourceId::parse("O'Neil+data@City.example/RS/Ward/7").unwrap(), whole);
        for own in ["rs/Ward/7", "o'neil+data@city.example/rs/Ward/7", whole.as_str()] {
            assert_eq!(ResourceId::parse_own(&provider, own).unwrap(), whole);
        }
        for text in ["rs", "other@city.example/rs/a", "other@city.example/rs", &format!("{PROVIDER}/rs/a")] {
            assert!(ResourceId::parse_own(&provider, text).is_err(), "{text}");
        }
        for text in ["a@city.example/rs", "a@city.example/rs/../b", "*@city.example/rs/a", "a@city.example"] {
            assert!(ResourceId::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn only_https_on_the_very_host_gets_the_token() {
        let id = ResourceId::parse("a@city.example/rs.example.org/a").unwrap();
        let is_own = |url: &str| id.is_on_own_host(&url.parse().unwrap());
        assert!(["https://RS.example.org/a", "https://rs.example.org:8443/a?b"].into_iter().all(is_own));
        for url in [
            "http://rs.example.org/a",
            "https://rs.example.org.other.example/a",
            "https://rs.example.org@other.example/a",
            "https://a:b@rs.example.org/a",
            "https://files.rs.example.org/a",
            "https://other.example\\@rs.example.org/a",
        ] {
            assert!(!is_own(url), "{url}");
        }
    }

    #[test]
    fn one_thing_has_one_spelling() {
        let long = format!("rs/{}", "x".repeat(500));
        for rest in
            ["rs", "rs/", "rs//a", "rs/./a", "rs/a/.", "rs/a..b", "rs./a", "r*/a", "rs/a b", "rs/ä", &long]
        {
            assert!(ResourceId::parse(&format!("{PROVIDER}/{rest}")).is_err(), "{rest}");
        }
        assert!(ResourceId::parse("example.org/abc/rs/a").is_err());
    }
}
