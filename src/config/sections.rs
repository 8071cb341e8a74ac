//! One type for each table of the settings file.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::num::NonZero;
use std::path::PathBuf;

use ipnet::IpNet;
use serde::{Deserialize, Deserializer};

use super::key_error::quoted;
use crate::aperture::canonical_network;
use crate::names::Host;
pub use crate::support::password::Secret;

/// A network, or a single IP address.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(IpNet);

impl Network {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network
            .ok()
            .and_then(canonical_network)
            .map(Self)
            .ok_or_else(|| format!("{} is no IP address or network; write it like 10.0.0.0/8", quoted(&text)))
    }
}

const LISTEN_EXAMPLES: &str = "\"0.0.0.0:8443\" or \"[::]:8443\"";

/// Parses an address to listen on: an IP address or `localhost`, followed by a port.
pub fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_ascii_lowercase().replace("localhost:", "127.0.0.1:").parse();
    address
        .map_err(|_| format!("{} is no IP address and port; write it like {LISTEN_EXAMPLES}", quoted(text)))
}

pub(super) fn listen<'de, D: Deserializer<'de>, T: From<SocketAddr>>(from: D) -> Result<T, D::Error> {
    let text = String::deserialize(from).map_err(|_| format!("write it like {LISTEN_EXAMPLES}"));
    text.and_then(|text| listen_address(&text)).map(T::from).map_err(serde::de::Error::custom)
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct DatabaseSettings {
    /// The URL of the database. If it is left out, the server runs its embedded Postgres.
    pub url: Option<Secret>,
    pub pool_size: u32,
}

impl Default for DatabaseSettings {
    fn default() -> Self {
        Self { url: None, pool_size: 10 }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsSettings {
    pub certificate: PathBuf,
    pub key: PathBuf,
    pub key_passphrase: Option<Secret>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct TrustSettings {
    pub roots: Vec<PathBuf>,
    pub external_roots: Vec<PathBuf>,
    pub intermediates: Vec<PathBuf>,
    pub crls: Vec<CrlSource>,
    pub require_crls: bool,
    /// Whether a resource server under a sub-CA must have its host in that sub-CA's domain, or in `ca.hosts`.
    pub sub_ca_own_hosts: bool,
    pub refresh_seconds: u64,
}

impl Default for TrustSettings {
    fn default() -> Self {
        Self {
            roots: vec![],
            external_roots: vec![],
            intermediates: vec![],
            crls: vec![],
            require_crls: false,
            sub_ca_own_hosts: false,
            refresh_seconds: 60,
        }
    }
}

/// Where a revocation list is published.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum CrlSource {
    File(PathBuf),
    Url(url::Url),
}

impl TryFrom<String> for CrlSource {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if !text.contains("://") {
            return Ok(Self::File(text.into()));
        }
        match url::Url::parse(&text) {
            Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Self::Url(url)),
            _ => Err("a revocation list is a file's path, or an http or https URL".into()),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ResourceServerSettings {
    pub check_address: bool,
    pub hosts: BTreeMap<Host, Vec<Network>>,
    /// Whether the gateway routes answer 401, in place of 403, for a token that has expired or was revoked.
    pub dead_token_401: bool,
}

impl Default for ResourceServerSettings {
    fn default() -> Self {
        Self { check_address: true, hosts: BTreeMap::new(), dead_token_401: false }
    }
}

pub const DEFAULT_TOKEN_CACHE_MIB: u32 = 18;

/// Limits on callers' rates and request sizes, where a value of 0 turns a limit off, and on the cache of tokens.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct LimitSettings {
    pub tokens_per_minute: u32,
    pub requests_per_second: u32,
    pub connections_per_second: u32,
    pub ban_seconds: u32,
    pub body_bytes: usize,
    pub exempt: Vec<Network>,
    pub token_cache_mib: u32,
}

impl Default for LimitSettings {
    fn default() -> Self {
        Self {
            tokens_per_minute: 60,
            requests_per_second: 200,
            connections_per_second: 100,
            ban_seconds: 60,
            body_bytes: 4 << 20,
            exempt: vec![],
            token_cache_mib: DEFAULT_TOKEN_CACHE_MIB,
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct PolicySettings {
    pub allow_regex: bool,
    /// Whether `revoke-tokens` is the default, and a token ends with the certificate or membership that it rests on.
    pub tokens_follow: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct GeoIpSettings {
    pub database: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct CorsSettings {
    pub origins: Vec<Origin>,
}

/// A web origin, spelt as browsers send it in the `Origin` header.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Origin(String);

impl Origin {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Origin {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        url::Url::parse(&text)
            .ok()
            .filter(|url| url.origin().is_tuple() && url.path() == "/" && !text.contains('*'))
            .map(|url| Self(url.origin().ascii_serialization()))
            .ok_or_else(|| {
                format!("{} is no origin; write each one out, like https://app.example.org", quoted(&text))
            })
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MailSettings {
    pub smtp: Secret,
    pub from: String,
    /// Whether each message is printed on standard error, and not sent. No file or variable can set this.
    #[serde(skip)]
    pub is_printed: bool,
}

impl MailSettings {
    /// What `dx-auth dev` uses if it has no `[mail]`.
    pub fn printed() -> Self {
        Self { smtp: String::new().into(), from: "auth@example.org".into(), is_printed: true }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ApdSettings {
    pub url: String,
    pub aaa_url: String,
    pub catalogue_url: String,
    pub aaa_issuer: String,
    pub aaa_key: Option<PathBuf>,
    pub client_id: String,
    pub client_secret: Secret,
    pub ca: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct AuditSettings {
    pub amqp: Option<Secret>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CaSettings {
    pub certificate: PathBuf,
    pub key: PathBuf,
    pub key_passphrase: Option<Secret>,
    /// CAs that this one has replaced. They stay trusted, and issue nothing.
    #[serde(default)]
    pub previous: Vec<CaFiles>,
    #[serde(default)]
    pub domains: Vec<Host>,
    #[serde(default)]
    pub hosts: BTreeMap<Host, Vec<Host>>,
    /// Patterns of e-mail addresses, each with the class of certificate that a matching address gets.
    #[serde(default)]
    pub classes: BTreeMap<String, u8>,
    pub imap: Option<Secret>,
    /// Whether mail from an address with a `+tag` is refused.
    #[serde(default)]
    pub refuse_tags: bool,
    pub authserv_id: Option<String>,
    /// How many of the topmost `Authentication-Results` headers of a message were added by the CA's own mail server.
    pub authserv_headers: Option<NonZero<u8>>,
}

impl CaSettings {
    pub fn files(&self) -> CaFiles {
        let (certificate, key) = (self.certificate.clone(), Some(self.key.clone()));
        CaFiles { certificate, key, key_passphrase: self.key_passphrase.clone() }
    }

    /// Returns the files of the current CA, and then those of each CA in `previous`.
    pub fn all_files(&self) -> impl Iterator<Item = CaFiles> {
        [self.files()].into_iter().chain(self.previous.iter().cloned())
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CaFiles {
    pub certificate: PathBuf,
    /// The CA's private key. It is left out while the key is kept offline.
    pub key: Option<PathBuf>,
    pub key_passphrase: Option<Secret>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct OperationsSettings {
    #[serde(deserialize_with = "listen")]
    pub listen: Option<SocketAddr>,
    /// For how many days a record is kept once it has ended. 0 keeps everything.
    pub retention_days: u32,
    /// For how long `/ready` fails before a node that was told to stop closes its port.
    pub drain_seconds: u32,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct DataSetuSettings {
    /// Whether new tokens have the form that the DataSetu auth server used, `NAME/RANDOM`.
    pub tokens: bool,
    salt: Option<Secret>,
}

impl DataSetuSettings {
    /// Returns the salt that the DataSetu auth server put before a token when hashing it, unless it is unset or empty.
    pub fn salt(&self) -> Option<&str> {
        self.salt.as_ref().map(Secret::expose).filter(|salt| !salt.is_empty())
    }
}
