//! The settings of `[login]`: the ways in which people sign in without a certificate.

use std::path::PathBuf;

use serde::Deserialize;

use super::sections::Secret;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct LoginSettings {
    /// The domains whose addresses may sign in by a mailed link, in lower case. `*` stands for all.
    pub mail_domains: Vec<String>,
    pub providers: Vec<OpenIdSettings>,
}

impl LoginSettings {
    /// Whether `mail_domains` covers the domain. An OpenID provider for it takes precedence.
    pub fn lists_mail_domain(&self, domain: &str) -> bool {
        self.mail_domains.iter().any(|listed| listed == "*" || listed == domain)
    }

    /// Whether an OpenID provider vouches for the domain, whose addresses therefore get no mailed link.
    pub fn has_provider_for(&self, domain: &str) -> bool {
        self.providers.iter().any(|provider| provider.vouches_for(domain))
    }

    pub fn provider(&self, id: &str) -> Option<&OpenIdSettings> {
        self.providers.iter().find(|provider| provider.id == id)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OpenIdSettings {
    pub id: String,
    pub name: String,
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Secret,
    /// The domains of the addresses that it may vouch for, in lower case.
    pub domains: Vec<String>,
    pub ca: Option<PathBuf>,
    #[serde(default)]
    pub trust_email: bool,
}

impl OpenIdSettings {
    pub fn vouches_for(&self, domain: &str) -> bool {
        self.domains.iter().any(|listed| listed == domain)
    }
}
