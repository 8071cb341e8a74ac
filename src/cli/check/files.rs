//! Certificates and keys, read by the code that `serve` reads them with.

use std::os::unix::fs::PermissionsExt;

use chrono::{DateTime, TimeDelta, Utc};

use super::findings::Findings;
use crate::ca::OwnCa;
use crate::config::Config;
use crate::identity::GeoIp;
use crate::pki::files::read_certificates;
use crate::pki::{Proxies, Roots, ServerCertificate, x509};
use crate::support::clock;
use crate::token::Signer;

const SOON: TimeDelta = TimeDelta::days(30);

pub fn check(config: &Config, findings: &mut Findings) {
    let server = findings.passes("tls.certificate, tls.key", ServerCertificate::read(&config.tls));
    if let Some(certificate) = &server {
        check_expiry(findings, "tls.certificate", "the server's certificate", certificate.end, true);
        check_hosts(config, certificate, findings);
    }
    if config.ca.is_some() {
        let own_cas = findings.passes("ca.certificate, ca.key", OwnCa::read_all(config));
        if let Some((server, own_cas)) = server.as_ref().zip(own_cas.as_ref()) {
            check_issuer(server, own_cas, findings);
        }
        for (place, ca) in own_cas.iter().flatten().enumerate() {
            let name = format!("{} (CRL at /ca/v1/crl/{})", ca.name, ca.sha256);
            let setting = if place == 0 { "ca.certificate" } else { "ca.previous" };
            check_expiry(findings, setting, &name, ca.not_after, place == 0);
        }
    }
    if findings.passes("trust", Roots::read(config)).is_some() {
        check_roots(config, findings);
    }
    let proxies = &config.proxy.certificates;
    if !proxies.is_empty() && findings.passes("proxy", Proxies::read(proxies)).is_some() {
        findings.ok("proxy.certificates", "each can be read");
    }
    if !config.oauth.signing_keys.is_empty() && findings.passes("oauth", Signer::load(config)).is_some() {
        findings.ok("oauth.signing_keys", "each can sign tokens");
    }
    if config.geoip.database.is_some()
        && findings.passes("geoip.database", GeoIp::load(&config.geoip)).is_some()
    {
        findings.ok("geoip.database", "it can be read");
    }
    for (setting, file) in config.key_files() {
        let Ok(mode) = file.metadata().map(|found| found.permissions().mode() & 0o777) else { continue };
        let file = file.display();
        if mode & 0o026 == 0 {
            findings.ok(setting, format!("{file} has mode {mode:04o}"));
        } else {
            findings.fault(
                setting,
                format!("{file} has mode {mode:04o}, so other users can read or replace it; chmod 600 it"),
            );
        }
    }
}

/// Behind a proxy that terminates TLS, callers see the proxy's certificate, and the proxy may call nodes by any name.
fn check_hosts(config: &Config, server: &ServerCertificate, findings: &mut Findings) {
    for (setting, host) in config.own_hosts() {
        let lacks = format!("{host} is not among the names in tls.certificate");
        if server.is_for(&host) {
            findings.ok(setting, format!("the server's certificate is valid for {host}"));
        } else if config.proxy.terminates_tls() {
            findings.note(
                setting,
                format!("{lacks}, so callers must reach it through the proxy, whose own must have it"),
            );
        } else {
            let cure = if config.ca.is_some() { ", as with `dx-auth ca reissue-server`" } else { "" };
            findings.fault(
                setting,
                format!("{lacks}, so callers refuse the server; correct {setting}, or get a certificate for it{cure}"),
            );
        }
    }
}

fn check_issuer(server: &ServerCertificate, own_cas: &[OwnCa], findings: &mut Findings) {
    let note = match own_cas.iter().position(|ca| ca.has_signed(server.der())) {
        Some(0) => return,
        Some(_) => "a CA of ca.previous signed it; once callers trust the root of ca.certificate",
        None => "no CA under [ca] signed it, so no node renews it; if it is from an earlier CA of yours",
    };
    findings.note("tls.certificate", format!("{note}, run `dx-auth ca reissue-server`"));
}

/// Checks when each file of roots expires. An expired root is a fault only if nothing else is trusted: beside others,
/// it may be kept for its renewal, or be about to be removed.
fn check_roots(config: &Config, findings: &mut Findings) {
    for file in &config.trust.roots {
        let certificates = read_certificates(file).unwrap_or_default();
        let ends = certificates
            .iter()
            .filter_map(|der| Some(x509::date(x509::parse(der).ok()?.validity().not_after)));
        let is_needed = config.ca.is_none() && config.trust.roots.len() == 1;
        let last_end = ends.max().unwrap_or_default();
        check_expiry(findings, "trust.roots", &file.display().to_string(), last_end, is_needed);
    }
}

fn check_expiry(findings: &mut Findings, setting: &str, what: &str, end: DateTime<Utc>, is_needed: bool) {
    let (left, date) = (end - clock::now(), end.date_naive());
    if left > SOON {
        findings.ok(setting, format!("{what} is valid until {date}"));
    } else if left > TimeDelta::zero() {
        findings.note(setting, format!("{what} expires on {date}; renew it before then"));
    } else if is_needed {
        findings.fault(setting, format!("{what} expired on {date}; renew it"));
    } else {
        findings
            .note(setting, format!("{what} expired on {date}, and admits nobody; renew it, or take it out"));
    }
}
