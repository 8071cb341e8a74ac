//! The settings of `[login]`: the ways in which people sign in without a certificate.

use std::path::PathBuf;

use serde::Deserialize;
use url::Url;

use super::key_error::{KeyError, quoted};
use super::sections::Secret;
use crate::names::Email;
use crate::support::http_client::is_confidential;

const MAX_ID_BYTES: usize = 64;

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

    /// Checks the settings, and puts the domains in lower case.
    pub(super) fn check(&mut self, has_mail: bool) -> Result<(), KeyError> {
        let wrong = |rest: String| KeyError::new(&["login", "mail_domains"], rest);
        let mut domains = self.mail_domains.iter_mut().filter(|domain| *domain != "*");
        domains.try_for_each(check_domain).map_err(|cause| wrong(format!(": {cause}")))?;
        if !self.mail_domains.is_empty() && !has_mail {
            return Err(wrong(" needs [mail], which sends the links; add that table".into()));
        }
        let mut ids = Vec::new();
        for provider in &mut self.providers {
            let checked = match ids.contains(&provider.id) {
                true => Err("id is there twice; give each provider its own".into()),
                false => provider.check(),
            };
            checked.map_err(|cause| {
                KeyError::new(&["login", "providers"], format!(", for {}: {cause}", quoted(&provider.id)))
            })?;
            ids.push(provider.id.clone());
        }
        Ok(())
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

    fn check(&mut self) -> Result<(), String> {
        let is_in_id = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if !(1..=MAX_ID_BYTES).contains(&self.id.len()) || !self.id.bytes().all(is_in_id) {
            return Err("id is part of a URL; write up to 64 letters, digits, - and _".into());
        }
        let texts = [
            ("name", &*self.name),
            ("client_id", &self.client_id),
            ("client_secret", self.client_secret.expose()),
        ];
        if let Some((key, _)) = texts.iter().find(|(_, text)| text.trim().is_empty()) {
            return Err(format!("{key} is empty; fill it in"));
        }
        check_issuer(&self.issuer)?;
        if self.domains.is_empty() {
            return Err("domains is empty; list the domains of the addresses that it may vouch for".into());
        }
        self.domains.iter_mut().try_for_each(check_domain).map_err(|cause| format!("in domains, {cause}"))
    }
}

fn check_issuer(issuer: &str) -> Result<(), &'static str> {
    let is_plain =
        |url: &Url| url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
    match Url::parse(issuer).ok().filter(|url| is_plain(url) && !issuer.contains(char::is_whitespace)) {
        Some(url) if url.path().contains("/.well-known/") => {
            Err("issuer must end before /.well-known; take that off")
        }
        Some(url) if is_confidential(&url) => Ok(()),
        Some(url) if url.scheme() == "http" => Err("issuer may be plain http only on loopback; use https"),
        _ => Err("issuer is no base URL; write it like https://id.example.org/realms/staff"),
    }
}

fn check_domain(domain: &mut String) -> Result<(), String> {
    let address = Email::parse(&format!("anyone@{domain}")).map_err(|_| {
        format!(
            "{} is no domain; write it like example.org, and give each subdomain its own entry",
            quoted(domain)
        )
    })?;
    *domain = address.domain().to_owned();
    Ok(())
}
