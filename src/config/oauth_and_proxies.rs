//! The settings for OAuth clients, and for proxies in front of the server.

use std::net::IpAddr;
use std::num::NonZero;
use std::path::PathBuf;

use hyper::header::HeaderName;
use serde::Deserialize;

use super::key_error::{KeyError, quoted};
use super::sections::{Network, Secret};

/// One year, which is the longest that any token may last.
const MAX_TOKEN_SECONDS: u32 = 31_536_000;

/// `https://HOST[:PORT]`, spelt as browsers send it in `Origin`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicUrl(String);

impl PublicUrl {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for PublicUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let origin = |url: &url::Url| url.origin().ascii_serialization();
        url::Url::parse(&text)
            .ok()
            .filter(|url| url.scheme() == "https" && url.as_str() == origin(url) + "/" && !text.contains('*'))
            .map(|url| Self(origin(&url)))
            .ok_or("write https://, a host and perhaps a port, with no path, like https://auth.example.org")
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct OAuthSettings {
    /// The keys for signed tokens. The first one signs, and all of them are published.
    pub signing_keys: Vec<PathBuf>,
    /// The passphrase for those signing keys that are encrypted.
    pub key_passphrase: Option<Secret>,
    pub max_seconds: u32,
}

impl Default for OAuthSettings {
    fn default() -> Self {
        Self { signing_keys: vec![], key_passphrase: None, max_seconds: 600 }
    }
}

impl OAuthSettings {
    pub(super) fn check(&self) -> Result<(), KeyError> {
        if !(1..=MAX_TOKEN_SECONDS).contains(&self.max_seconds) {
            return Err(KeyError::new(&["oauth", "max_seconds"], " must be from 1 to 31536000"));
        }
        Ok(())
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ProxySettings {
    /// The peers that begin each connection with a PROXY header.
    pub protocol_from: Vec<Network>,
    /// The certificates of the proxies that terminate TLS.
    pub certificates: Vec<PathBuf>,
    pub certificate_header: Option<Header>,
    /// Which entry of `X-Forwarded-For`, counted from its end, is the caller's address. Left out, it is the last.
    pub hops: Option<NonZero<u8>>,
}

impl ProxySettings {
    pub fn sends_proxy_header(&self, peer: IpAddr) -> bool {
        self.protocol_from.iter().any(|network| network.contains(peer))
    }

    /// Whether callers may see a proxy's certificate in place of the server's own.
    pub fn terminates_tls(&self) -> bool {
        !self.certificates.is_empty()
    }

    pub(super) fn check(&self) -> Result<(), KeyError> {
        match (self.certificates.is_empty(), &self.certificate_header) {
            (false, None) => Err(KeyError::new(
                &["proxy", "certificates"],
                " needs proxy.certificate_header; name the header in which the proxy sends a caller's certificate",
            )),
            (true, _) if self.hops.is_some_and(|hops| hops.get() > 1) => Err(KeyError::new(
                &["proxy", "hops"],
                " needs proxy.certificates, since X-Forwarded-For is read only from those proxies; list them",
            )),
            _ => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Header(pub HeaderName);

impl TryFrom<String> for Header {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let unfit = |_| format!("{} is no header name; write it like ssl-client-cert", quoted(&text));
        text.parse().map(Self).map_err(unfit)
    }
}
