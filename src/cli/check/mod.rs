//! `dx-auth check`: finds what would stop a node or break a promise, and changes nothing.

mod database;
mod files;
mod findings;
mod time_zone;

use super::config_file::ConfigFile;
use crate::config::Config;
use crate::identity::login::OpenIdProvider;
use crate::pki::check_crl_sources;
use crate::support::error::Result;
use crate::{apd, ca, outbox};
use findings::Findings;

pub async fn run(settings: &ConfigFile) -> Result<()> {
    let mut findings = Findings::default();
    if let Some(config) = findings.passes("settings", settings.load()) {
        other_settings(&config, &mut findings);
        stricter_settings(&config, &mut findings);
        files::check(&config, &mut findings);
        database::check(&config, &mut findings).await;
        crl_sources(&config, &mut findings).await;
        mail(&config, &mut findings).await;
        api_keys(&config, &mut findings);
        login(&config, &mut findings).await;
        time_zone::check(config.timezone, &mut findings);
    }
    findings.conclude()
}

/// Checks the settings that loading does not, since a node parses them only when it uses them, and the addresses to
/// listen on.
fn other_settings(config: &Config, findings: &mut Findings) {
    let passed = [
        findings.passes("apd", apd::check_settings(config)),
        findings.passes("audit.amqp", outbox::check_broker_settings(config)),
        findings.passes("ca.imap", ca::check_mailbox_settings(config)),
    ];
    if passed.iter().all(Option::is_some) {
        findings.ok("settings", "every key is known, and every value well formed");
    }
    let listeners = [("listen", Some(config.listen)), ("operations.listen", config.operations.listen)];
    for (setting, address) in listeners {
        let Some(address) = address else { continue };
        let Err(error) = std::net::TcpListener::bind(address) else { continue };
        match error.kind() {
            std::io::ErrorKind::AddrInUse => {
                findings
                    .note(setting, format!("{address} is in use; unless a node has it, choose another port"));
            }
            std::io::ErrorKind::PermissionDenied => {
                findings.note(
                    setting,
                    format!("this user may not listen on {address}; the systemd unit grants that right"),
                );
            }
            _ => findings.fault(
                setting,
                format!("cannot listen on {address}: {error}; give an IP address of this machine"),
            ),
        }
    }
}

/// Notes each safeguard that is off. They are off by default only so that an upgrade changes no client's answers.
fn stricter_settings(config: &Config, findings: &mut Findings) {
    let settings = [
        (
            "policy.tokens_follow",
            config.policy.tokens_follow,
            "a token outlives its certificate, and changes to rules and groups",
        ),
        (
            "trust.sub_ca_own_hosts",
            config.trust.sub_ca_own_hosts,
            "a sub-CA can certify a resource server for any host",
        ),
        (
            "ca.refuse_tags",
            config.ca.as_ref().is_some_and(|ca| ca.refuse_tags),
            "by mail, each +tag of an address can get a certificate, and with it a quota, of its own, which matters only with [ca]",
        ),
        (
            "resource_servers.dead_token_401",
            config.resource_servers.dead_token_401,
            "a gateway answers 403 for an expired or revoked token, and clients do not get a new one",
        ),
    ];
    for (setting, _, concession) in settings.into_iter().filter(|(_, is_on, _)| !is_on) {
        findings.note(setting, format!("off, so {concession}; set it to true"));
    }
}

fn api_keys(config: &Config, findings: &mut Findings) {
    match (config.keys.enabled, &config.mail) {
        (false, _) => findings.ok("keys", "not enabled; a program needs a certificate"),
        (true, Some(_)) => findings.ok("keys", format!("on, for up to {} days each", config.keys.max_days)),
        (true, None) => findings.note(
            "keys",
            "on, but nobody is told when a key is made in their name or is about to end; add [mail] for that",
        ),
    }
}

async fn crl_sources(config: &Config, findings: &mut Findings) {
    if config.trust.crls.is_empty() {
        return findings.ok("trust.crls", "no CRL source is named, so only the own CA's revocations count");
    }
    // This fails only if the roots cannot be read, which `files::check` has already reported.
    for (source, outcome) in check_crl_sources(config).await.unwrap_or_default() {
        if findings.passes("trust.crls", outcome.map_err(|error| error.context(&source))).is_some() {
            findings.ok("trust.crls", format!("{source} gives a current CRL"));
        }
    }
}

async fn mail(config: &Config, findings: &mut Findings) {
    if config.mail.is_none() {
        findings.note(
            "mail",
            "not set, so nobody is told of requests or of certificates that expire; add [mail] for that",
        );
    } else if findings.passes("mail", outbox::try_mail(config).await).is_some() {
        findings.ok("mail.smtp", "the server answers, and takes the login if there is one");
    }
}

async fn login(config: &Config, findings: &mut Findings) {
    for settings in &config.login.providers {
        let Some(provider) = findings.passes("login.providers", OpenIdProvider::new(settings, config)) else {
            continue;
        };
        let (id, issuer) = (provider.id(), &settings.issuer);
        let redirect = format!("its redirect URI is {}", provider.redirect_uri());
        match provider.try_out().await {
            Ok(()) => {
                findings.ok("login.providers", format!("{id} gives its endpoints and keys; {redirect}"))
            }
            Err(error) => {
                let why = error.cause.unwrap_or(error.message);
                findings.fault(
                    "login.providers",
                    format!("{id}: {why}; see that {issuer} is up, and check its issuer and ca; {redirect}"),
                );
            }
        }
    }
    for domain in config.login.mail_domains.iter().filter(|domain| config.login.has_provider_for(domain)) {
        findings.note(
            "login.mail_domains",
            format!("{domain} has an OpenID provider, so it gets no link; take it out"),
        );
    }
}
