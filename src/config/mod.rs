//! The server's settings, which are read and checked once. `config.example.toml` describes each of them.

mod environment;
mod key_error;
mod keys;
mod load;
mod login;
mod oauth_and_proxies;
mod paths;
mod sections;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::path::PathBuf;

use chrono_tz::Tz;
use serde::Deserialize;

use crate::names::Host;
use key_error::quoted;
pub use keys::*;
pub use login::*;
pub use oauth_and_proxies::*;
pub use sections::*;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// The server's host name, which is also the first part of every plain token.
    pub name: String,
    /// Where callers find the server: the issuer of signed tokens, and the base of links.
    pub public_url: Option<PublicUrl>,
    #[serde(default = "default_listen", deserialize_with = "listen")]
    pub listen: SocketAddr,
    #[serde(default = "default_data_dir")]
    pub data_dir: PathBuf,
    #[serde(default, deserialize_with = "time_zone")]
    pub timezone: Tz,
    #[serde(default)]
    pub database: DatabaseSettings,
    pub tls: TlsSettings,
    #[serde(default)]
    pub trust: TrustSettings,
    #[serde(default)]
    pub oauth: OAuthSettings,
    #[serde(default)]
    pub proxy: ProxySettings,
    #[serde(default)]
    pub resource_servers: ResourceServerSettings,
    #[serde(default)]
    pub limits: LimitSettings,
    #[serde(default)]
    pub policy: PolicySettings,
    #[serde(default)]
    pub geoip: GeoIpSettings,
    #[serde(default)]
    pub cors: CorsSettings,
    pub mail: Option<MailSettings>,
    #[serde(default)]
    pub login: LoginSettings,
    #[serde(default)]
    pub keys: KeySettings,
    pub apd: Option<ApdSettings>,
    #[serde(default)]
    pub audit: AuditSettings,
    pub ca: Option<CaSettings>,
    #[serde(default)]
    pub operations: OperationsSettings,
    #[serde(default)]
    pub datasetu: DataSetuSettings,
    /// The names of the environment variables that supplied a setting.
    #[serde(skip)]
    variables: Vec<String>,
}

impl Config {
    /// Returns the issuer of signed tokens: `public_url` if it is set, or else a URL with the server's name and port.
    pub fn issuer(&self) -> String {
        match self.listen.port() {
            443 => self.base_url(&self.name),
            port => self.base_url(&format!("{}:{port}", self.name)),
        }
    }

    /// Whether the host is the domain's own: it lies in that domain, or `ca.hosts` lists it for the domain.
    pub fn is_host_of(&self, domain: &str, host: &Host) -> bool {
        let is_inside =
            host.as_str().strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        let mut listed = self.ca.iter().flat_map(|ca| &ca.hosts);
        is_inside || listed.any(|(owner, hosts)| owner.as_str() == domain && hosts.contains(host))
    }

    /// Returns the hosts by which callers know this server, each with the setting that gives it.
    pub fn own_hosts(&self) -> Vec<(&'static str, String)> {
        let host =
            |url: &str| Some(url::Url::parse(url).ok()?.host_str()?.trim_matches(['[', ']']).to_owned());
        let name = host(&format!("https://{}", self.name)).unwrap_or_else(|| self.name.clone());
        let public = self.public_url.as_ref().and_then(|url| Some(("public_url", host(url.as_str())?)));
        [("name", name)].into_iter().chain(public).collect()
    }

    /// Returns the URL of the web console, for links in notifications. Without `public_url` it has no port, as in earlier
    /// releases, except in the mail that `dev` prints.
    pub fn console_url(&self) -> String {
        match self.mail.as_ref().is_some_and(|mail| mail.is_printed) {
            true => self.sign_in_url(),
            false => format!("{}/console", self.base_url(&self.name)),
        }
    }

    /// Returns the URL of the web console at the origin of mailed links and redirect URIs, whose cookies a sign-in needs.
    pub fn sign_in_url(&self) -> String {
        format!("{}/console", self.issuer())
    }

    /// Returns what links start with: `public_url` if it is set, or else `https://` and `host`.
    pub fn base_url(&self, host: &str) -> String {
        self.public_url.as_ref().map_or_else(|| format!("https://{host}"), |url| url.as_str().to_owned())
    }
}

fn default_listen() -> SocketAddr {
    SocketAddr::from(([0, 0, 0, 0], 8443))
}

fn default_data_dir() -> PathBuf {
    "data".into()
}

fn time_zone<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Tz, D::Error> {
    let name = String::deserialize(from)?;
    name.parse().map_err(|_| {
        serde::de::Error::custom(format!(
            "{} is no time zone; use an IANA name such as Asia/Kolkata",
            quoted(&name)
        ))
    })
}
