//! The one caller: an address or a host, what proved it, and what limits it.

use chrono::{DateTime, Utc};
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};

use super::certificate::{ChainChecks, ClientCertificate, class, host, names};
use super::claims::{self, Attributes};
use super::constraints;
use super::provenance::Provenance;
use super::teams::TeamRole;
use crate::aperture::{self, CertificateFacts};
use crate::names::{Credential, Email, Fingerprint, Host, ResourceId, Serial};
use crate::pki::chain::Verified;
use crate::pki::crl::CrlQuery;
use crate::pki::x509::date;
use crate::pki::{CertifiedAddress, Issuer, Lineage, RevokedAddresses, rejection};
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

/// A caller with no certificate may do what this class may.
const CLASS_WITHOUT_CERTIFICATE: u8 = 2;

/// Someone whose identity is proven. Only this module can make one: from a verified chain, a sign-in or an API key.
#[derive(Debug)]
pub struct Caller {
    class: u8,
    email: Option<Email>,
    host: Option<Host>,
    /// The first name and the last name, either of which may be empty.
    names: (String, String),
    can_access: Vec<String>,
    untrusted: bool,
    facts: CertificateFacts,
    digest: [u8; 16],
    provenance: Provenance,
    certificate: Option<ClientCertificate>,
    checks: ChainChecks,
    provider_key: Option<ProviderKey>,
    valid_from: DateTime<Utc>,
    valid_until: DateTime<Utc>,
}

/// What a key that acts for a provider was made for. What it may do also depends on what its maker may do now.
#[derive(Clone, Debug)]
pub struct ProviderKey {
    pub provider: Email,
    pub role: TeamRole,
    /// Whether it was made with the provider's own certificate of class 3 or above, and not by a member.
    pub is_providers_own: bool,
}

/// What limits a key: its holder's choices, and the chain of the certificate that made it.
#[derive(Default)]
pub(super) struct KeyLimits {
    pub can_access: Option<String>,
    pub provider_key: Option<ProviderKey>,
    pub checks: ChainChecks,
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
        let facts = CertificateFacts {
            class: Some(class),
            subject: claims::name_fields(leaf.subject()),
            issuer: claims::name_fields(leaf.issuer()),
        };
        Ok(Self {
            class,
            email,
            host: host(chain, class, sub_ca_may_name)?,
            names: names(&facts),
            can_access: attributes.can_access,
            untrusted: attributes.untrusted,
            facts,
            digest: digest.finalize().first_chunk().copied().unwrap_or_default(),
            provenance: lineage.into(),
            certificate: Some(ClientCertificate {
                serial: Serial::of(leaf).to_string(),
                fingerprint: Fingerprint::of(der),
                sha256,
                der: der.to_vec().into(),
                intermediates: cas.iter().take(cas.len() - 1).map(|ca| ca.as_raw().to_vec().into()).collect(),
                issuer: Issuer::from_ca(issuer).id,
            }),
            checks: ChainChecks {
                crl_queries: chain.path.links(leaf).map(|(issued, ca)| CrlQuery::new(issued, ca)).collect(),
                addresses,
            },
            provider_key: None,
            valid_from: dates().map(|dates| date(dates.not_before)).max().unwrap_or_default(),
            valid_until: dates().map(|dates| date(dates.not_after)).min().unwrap_or_default(),
        })
    }

    /// The caller that a sign-in or a key has proven.
    pub(super) fn without_certificate(
        email: Email,
        names: (String, String),
        provenance: Provenance,
        limits: KeyLimits,
        valid_until: DateTime<Utc>,
    ) -> Self {
        let digest =
            Sha256::new().chain_update(email.as_str()).chain_update([0]).chain_update(provenance.to_bytes());
        Self {
            class: CLASS_WITHOUT_CERTIFICATE,
            email: Some(email),
            host: None,
            names,
            can_access: Vec::from_iter(limits.can_access),
            untrusted: false,
            facts: CertificateFacts::absent(),
            digest: digest.finalize().first_chunk().copied().unwrap_or_default(),
            provenance,
            certificate: None,
            checks: limits.checks,
            provider_key: limits.provider_key,
            valid_from: DateTime::<Utc>::MIN_UTC,
            valid_until,
        }
    }

    /// The user of a console session that the first release opened, and for which it stored no chain. Rules know nothing of
    /// its certificate, so it must get no token and make no key.
    pub fn of_session_without_chain(
        email: Email,
        class: u8,
        is_restricted: bool,
        provenance: Provenance,
    ) -> Self {
        let limits = KeyLimits { can_access: is_restricted.then(String::new), ..KeyLimits::default() };
        let caller = Self::without_certificate(
            email,
            Default::default(),
            provenance,
            limits,
            DateTime::<Utc>::MAX_UTC,
        );
        Self { class, ..caller }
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
        match self.credential() {
            Credential::Certificate => {}
            Credential::Login => return "you have signed in without one".into(),
            Credential::Key => return "you call with an API key".into(),
        }
        match (self.is_external(), self.class, &self.email) {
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

    pub fn credential(&self) -> Credential {
        self.provenance.credential()
    }

    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    /// Whether its certificate, or the one that made its key, is under an external root.
    pub fn is_external(&self) -> bool {
        self.provenance.lineage().is_some_and(Lineage::is_external)
    }

    /// The certificate that the caller showed. A key has none, even if one made it.
    pub fn certificate(&self) -> Option<&ClientCertificate> {
        self.certificate.as_ref()
    }

    pub fn require_certificate(&self) -> Result<&ClientCertificate> {
        self.certificate().ok_or_else(|| {
            Error::forbidden(format!("this needs a certificate, and {}", self.explain_class()))
        })
    }

    /// It is set if the caller is a key that acts for a provider.
    pub fn provider_key(&self) -> Option<&ProviderKey> {
        self.provider_key.as_ref()
    }

    /// Fails if the caller is an API key. `action` completes the words "an API key cannot".
    pub fn refuse_key(&self, action: &str) -> Result<()> {
        match self.credential() {
            Credential::Key => Err(Error::forbidden(format!(
                "an API key cannot {action}; do that with your certificate, or in the console"
            ))),
            Credential::Certificate | Credential::Login => Ok(()),
        }
    }

    /// Fails if the caller is a provider's key, which has no part in what its maker does as a consumer.
    pub fn refuse_provider_key(&self) -> Result<()> {
        self.provider_key().map_or(Ok(()), |ProviderKey { provider, .. }| {
            Err(Error::forbidden(format!(
                "this API key acts only for the provider {provider}, and not as a consumer; use a key with no provider"
            )))
        })
    }

    /// The certificate's serial, as lower-case hex in whole bytes. It is empty without a certificate.
    pub fn serial(&self) -> &str {
        self.certificate().map_or("", |certificate| &certificate.serial)
    }

    /// The certificate's SHA-1, in lower case with colons. It is empty without a certificate.
    pub fn fingerprint(&self) -> &str {
        self.certificate().map_or("", |certificate| certificate.fingerprint.as_str())
    }

    pub fn sha256(&self) -> Option<&[u8; 32]> {
        self.certificate().map(ClientCertificate::sha256)
    }

    /// A digest of the certificate and its class, or else of the address, and of the provenance. The certificate alone
    /// would not identify the caller, since one leaf may come with several chains.
    pub fn digest(&self) -> &[u8; 16] {
        &self.digest
    }

    /// The certificate and the CAs below the root. It is empty without a certificate.
    pub fn chain(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        self.certificate().into_iter().flat_map(ClientCertificate::chain)
    }

    pub fn names(&self) -> &(String, String) {
        &self.names
    }

    /// Whether `can-access` allows every id that `id` stands for.
    pub fn may_access(&self, id: &ResourceId) -> bool {
        self.can_access.iter().all(|pattern| aperture::covers(pattern, id.as_str()))
    }

    /// Whether the certificate is marked `untrusted`, as one that was made for an app is.
    pub fn is_untrusted(&self) -> bool {
        self.untrusted
    }

    /// Whether the certificate or the key is marked `can-access`, or the certificate `untrusted`.
    pub fn is_restricted(&self) -> bool {
        self.untrusted || !self.can_access.is_empty()
    }

    /// The earliest expiry in the chain, the root's included, or when the key or the invitation ends.
    pub fn valid_until(&self) -> DateTime<Utc> {
        self.valid_until
    }

    pub(super) fn is_revoked_by(&self, addresses: &RevokedAddresses) -> bool {
        self.checks.addresses.iter().any(|address| addresses.revokes(address))
    }

    pub(super) fn checks(&self) -> &ChainChecks {
        &self.checks
    }

    pub(super) fn check_dates(&self, now: DateTime<Utc>) -> Result<()> {
        if now > self.valid_until {
            return Err(match self.credential() {
                Credential::Certificate => rejection::expired(),
                Credential::Login => {
                    Rejection::Expired.error("your invitation has ended; ask the exchange's administrator")
                }
                Credential::Key => Rejection::Expired.error("this API key has ended; make a new one"),
            });
        }
        if now < self.valid_from {
            return Err(rejection::not_yet_valid());
        }
        Ok(())
    }
}
