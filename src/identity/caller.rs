//! The caller that a verified chain vouches for: its class, e-mail address, host and restrictions.

use chrono::{DateTime, Utc};
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};

use super::claims::{self, Attributes};
use super::constraints;
use crate::aperture::{self, CertificateFacts};
use crate::names::{Email, Fingerprint, Host, ResourceId, Serial};
use crate::pki::chain::Verified;
use crate::pki::crl::CrlQuery;
use crate::pki::x509::date;
use crate::pki::{CertifiedAddress, Issuer, IssuerId, Lineage, RevokedAddresses, rejection};
use crate::support::error::Result;
use crate::support::reason::Rejection;

/// The holder of a trusted certificate. It can be made only from a verified chain.
#[derive(Debug)]
pub struct Caller {
    class: u8,
    email: Option<Email>,
    host: Option<Host>,
    can_access: Vec<String>,
    untrusted: bool,
    facts: CertificateFacts,
    serial: String,
    fingerprint: Fingerprint,
    sha256: [u8; 32],
    digest: [u8; 16],
    certificate: CertificateDer<'static>,
    /// The CAs above the certificate, without the root.
    intermediates: Vec<CertificateDer<'static>>,
    issuer: IssuerId,
    lineage: Lineage,
    crl_queries: Vec<CrlQuery>,
    /// Each e-mail address of the certificate and of the CAs below the root.
    addresses: Vec<CertifiedAddress>,
    valid_from: DateTime<Utc>,
    valid_until: DateTime<Utc>,
}

impl Caller {
    /// `sub_ca_may_name` says whether the sub-CA of a domain may vouch for a host.
    pub(super) fn admit(chain: &Verified, sub_ca_may_name: impl Fn(&str, &Host) -> bool) -> Result<Self> {
        let (leaf, cas) = (&chain.leaf, &chain.path.cas);
        let issuer = cas.first().ok_or_else(rejection::malformed)?;
        let attributes = Attributes::of(leaf);
        let email = claims::email(leaf)?;
        cas.iter().try_for_each(|ca| constraints::check_email(ca, email.as_ref()))?;
        let class = class(chain, &attributes, email.is_some())?;
        let dates = || cas.iter().chain([leaf]).map(|certificate| certificate.validity());
        let mut addresses = Vec::from_iter(
            email.iter().map(|email| CertifiedAddress::new(email.as_str().into(), leaf, issuer)),
        );
        for (ca, above) in chain.path.links(leaf).skip(1) {
            addresses.extend(constraints::addresses(ca).map(|email| CertifiedAddress::new(email, ca, above)));
        }
        let der = leaf.as_raw();
        let lineage = chain.lineage()?;
        let sha256: [u8; 32] = Sha256::digest(der).into();
        let digest =
            Sha256::new().chain_update(sha256).chain_update([class]).chain_update(lineage.to_bytes());
        Ok(Self {
            class,
            email,
            host: host(chain, class, sub_ca_may_name)?,
            can_access: attributes.can_access,
            untrusted: attributes.untrusted,
            facts: CertificateFacts {
                class: Some(class),
                subject: claims::name_fields(leaf.subject()),
                issuer: claims::name_fields(leaf.issuer()),
            },
            serial: Serial::of(leaf).to_string(),
            fingerprint: Fingerprint::of(der),
            sha256,
            digest: digest.finalize().first_chunk().copied().unwrap_or_default(),
            certificate: der.to_vec().into(),
            intermediates: cas.iter().take(cas.len() - 1).map(|ca| ca.as_raw().to_vec().into()).collect(),
            issuer: Issuer::from_ca(issuer).id,
            lineage,
            crl_queries: chain.path.links(leaf).map(|(issued, ca)| CrlQuery::new(issued, ca)).collect(),
            addresses,
            valid_from: dates().map(|dates| date(dates.not_before)).max().unwrap_or_default(),
            valid_until: dates().map(|dates| date(dates.not_after)).min().unwrap_or_default(),
        })
    }

    /// The holder's e-mail address. Every caller of class 2 or above has one.
    pub fn email(&self) -> Option<&Email> {
        self.email.as_ref()
    }

    pub fn class(&self) -> u8 {
        self.class
    }

    /// Says why the certificate is not of a higher class. Under an external root, no certificate states its own.
    pub fn explain_class(&self) -> String {
        match (self.lineage.is_external(), self.class, &self.email) {
            (false, class, _) => format!("yours is of class {class}"),
            (true, _, None) => {
                "yours holds no e-mail address; get one that does, which under its root is of class 2".into()
            }
            (true, 1, _) => {
                "yours is only for servers; get one with clientAuth, which under its root is of class 2"
                    .into()
            }
            (true, class, _) => {
                format!("yours is of class {class}, the highest under its root; ask the exchange's CA")
            }
        }
    }

    /// The host whose tokens this caller may introspect. Only a certificate of class 1, or one under an external root,
    /// can have one.
    pub fn host(&self) -> Option<&Host> {
        self.host.as_ref()
    }

    pub fn facts(&self) -> &CertificateFacts {
        &self.facts
    }

    /// The certificate's serial, as lower-case hex in whole bytes.
    pub fn serial(&self) -> &str {
        &self.serial
    }

    /// The certificate's SHA-1, in lower case with colons.
    pub fn fingerprint(&self) -> &str {
        self.fingerprint.as_str()
    }

    pub fn sha256(&self) -> &[u8; 32] {
        &self.sha256
    }

    /// A digest of the certificate, its class and its lineage. The certificate alone would not identify the caller,
    /// since one leaf may come with several chains.
    pub fn digest(&self) -> &[u8; 16] {
        &self.digest
    }

    pub fn certificate(&self) -> &CertificateDer<'static> {
        &self.certificate
    }

    /// The certificate and the CAs below the root. `Trust::identify` makes the same caller from this chain.
    pub fn chain(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        [&self.certificate].into_iter().chain(&self.intermediates)
    }

    /// The given name and the surname. If the subject has neither, the `CN` and an empty string.
    pub fn names(&self) -> (String, String) {
        let first = |values: &Option<Vec<String>>| values.iter().flatten().next().cloned();
        let subject = &self.facts.subject;
        match (first(&subject.gn), first(&subject.sn)) {
            (None, None) => (first(&subject.cn).unwrap_or_default(), String::new()),
            (given, surname) => (given.unwrap_or_default(), surname.unwrap_or_default()),
        }
    }

    /// Whether `can-access` allows every id that `id` stands for.
    pub fn may_access(&self, id: &ResourceId) -> bool {
        self.can_access.iter().all(|pattern| aperture::covers(pattern, id.as_str()))
    }

    /// Whether the certificate is marked `untrusted`, as one that was made for an app is.
    pub fn is_untrusted(&self) -> bool {
        self.untrusted
    }

    /// Whether the certificate is marked `can-access` or `untrusted`.
    pub fn is_restricted(&self) -> bool {
        self.untrusted || !self.can_access.is_empty()
    }

    /// The CA that signed the certificate itself.
    pub fn issuer(&self) -> IssuerId {
        self.issuer
    }

    pub fn lineage(&self) -> &Lineage {
        &self.lineage
    }

    /// The earliest expiry in the chain, the root's included.
    pub fn valid_until(&self) -> DateTime<Utc> {
        self.valid_until
    }

    pub(super) fn is_revoked_by(&self, addresses: &RevokedAddresses) -> bool {
        self.addresses.iter().any(|address| addresses.revokes(address))
    }

    pub(super) fn crl_queries(&self) -> &[CrlQuery] {
        &self.crl_queries
    }

    pub(super) fn check_dates(&self, now: DateTime<Utc>) -> Result<()> {
        if now > self.valid_until {
            return Err(rejection::expired());
        }
        if now < self.valid_from {
            return Err(rejection::not_yet_valid());
        }
        Ok(())
    }
}

fn class(chain: &Verified, attributes: &Attributes, has_email: bool) -> Result<u8> {
    if attributes.delegated {
        return Err(Rejection::Delegated
            .error("a certificate marked delegated-by is not valid at this server; call with your own"));
    }
    if chain.path.external {
        return Ok(if has_email && !chain.servers_only { 2 } else { 1 });
    }
    match attributes.class {
        None => Err(Rejection::NoClass.error(
            "your certificate does not state one class from 1 to 5; \
             get one with id-qt-unotice=class:N in its subject",
        )),
        Some(2..) if !has_email => Err(Rejection::NoAddress
            .error("your certificate holds no e-mail address; get one with emailAddress in its subject")),
        Some(class) => Ok(class),
    }
}

fn host(chain: &Verified, class: u8, sub_ca_may_name: impl Fn(&str, &Host) -> bool) -> Result<Option<Host>> {
    let Some(host) = claims::host(&chain.leaf).filter(|_| class == 1 || chain.path.external) else {
        return Ok(None);
    };
    match chain.path.cas.iter().try_for_each(|ca| constraints::check_host(ca, &host, &sub_ca_may_name)) {
        Ok(()) => Ok(Some(host)),
        Err(error) if class == 1 => Err(error),
        Err(_) => Ok(None),
    }
}
