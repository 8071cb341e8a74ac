//! Whether a caller that was verified earlier is still accepted: its dates, its root, revocations and suspensions.

use chrono::{DateTime, Utc};

use super::state::{Trust, TrustState};
use crate::db::Key;
use crate::identity::caller::Caller;
use crate::identity::suspensions::suspended_error;
use crate::names::{Email, Serial};
use crate::pki::Lineage;
use crate::pki::crl::CrlState;
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

impl Trust {
    /// Whether a certificate is valid, by the revocations that this node has loaded.
    pub fn check(&self, caller: &Caller, now: DateTime<Utc>) -> Result<()> {
        caller.check_dates(now)?;
        let verifier = self.0.verifier.load();
        if !verifier.roots.include_root_of(caller.lineage()) {
            return Err(Rejection::Untrusted.error(
                "this server no longer trusts your certificate's root as it did; connect again, \
                 or get a certificate from the exchange's CA",
            ));
        }
        // The CRLs are required before they are searched. In the other order, one that arrived between the two steps
        // would count as present although its entries were not looked at.
        let required = match self.0.config.trust.require_crls {
            true => self.0.crls.require(caller.crl_queries(), &verifier.roots.own_ca, now),
            false => Ok(()),
        };
        if self.has_revoked_serial(caller.lineage()) {
            return Err(revoked_error());
        }
        required
    }

    /// Whether a certificate of the lineage is revoked, or its root is no longer trusted.
    pub fn is_revoked(&self, lineage: &Lineage) -> bool {
        !self.trusts_root_of(lineage) || self.has_revoked_serial(lineage)
    }

    /// The answer is this node's alone, since another may have other roots.
    pub fn trusts_root_of(&self, lineage: &Lineage) -> bool {
        self.0.verifier.load().roots.include_root_of(lineage)
    }

    pub fn has_revoked_serial(&self, lineage: &Lineage) -> bool {
        let TrustState { own_revocations, crls, .. } = &*self.0;
        lineage.certificates().iter().any(|each| own_revocations.get().revokes(each) || crls.revokes(each))
    }

    /// Whether any issuer has revoked this serial. It is for imported tokens, which do not record their certificate's
    /// issuer.
    pub fn is_serial_revoked(&self, serial: &Serial) -> bool {
        self.0.own_revocations.get().has_serial(serial) || self.0.crls.has_serial(serial)
    }

    /// Whether an e-mail address is suspended, by the suspensions that this node has loaded. `address` must be in lower
    /// case.
    pub fn is_suspended(&self, address: &str) -> bool {
        self.0.suspensions.get().covers_address(address)
    }

    pub fn has_suspensions(&self) -> bool {
        !self.0.suspensions.get().is_empty()
    }

    /// Whether a provider, named as its items name it, is suspended with its resources.
    pub fn has_suspended_resources(&self, provider: &str) -> bool {
        self.0.suspensions.get().covers_provider(provider)
    }

    pub fn check_not_suspended(&self, email: &Email) -> Result<()> {
        if self.is_suspended(email.as_str()) { Err(suspended_error(email)) } else { Ok(()) }
    }

    /// Loads the own CA's revocations and the suspensions, as of the changes that this node has applied. Returns the
    /// change log's key under which a change to any of them is logged.
    pub(super) async fn refresh_revocations(&self) -> Result<Key> {
        self.0.suspensions.refresh().await?;
        self.0.revoked_addresses.refresh().await?;
        self.0.own_revocations.refresh().await
    }

    /// Learns of every revocation and suspension, on any node, from before this call.
    pub async fn sync_revocations(&self) -> Result<()> {
        self.0.log.sync().await?;
        self.refresh_revocations().await.map(drop)
    }

    /// Checks a certificate and its holder, as of the changes that this node has applied. Returns the change log's key
    /// that the answer depends on.
    pub async fn admit(&self, caller: &Caller, now: DateTime<Utc>) -> Result<Key> {
        let key = self.refresh_revocations().await?;
        self.check(caller, now)?;
        if self.check_holder(caller).is_err() {
            // Unlike a serial's revocation, this refusal may be out of date: a suspension may just have been lifted, or a
            // revoked address given a new certificate. So the latest changes are read first, and `check` leaves it out.
            Box::pin(self.sync_revocations()).await?;
            self.check_holder(caller)?;
        }
        Ok(key)
    }

    /// Checks again, by what this node has loaded, a person who was admitted with this certificate.
    pub fn check_still_admitted(&self, email: &Email, lineage: &Lineage) -> Result<()> {
        if self.is_revoked(lineage) { Err(revoked_error()) } else { self.check_not_suspended(email) }
    }

    fn check_holder(&self, caller: &Caller) -> Result<()> {
        if caller.is_revoked_by(&self.0.revoked_addresses.get()) {
            return Err(revoked_error());
        }
        caller.email().map_or(Ok(()), |email| self.check_not_suspended(email))
    }

    /// Like `admit`, but it first waits for every change that was committed before this call.
    pub async fn authenticate(&self, caller: &Caller, now: DateTime<Utc>) -> Result<()> {
        self.0.log.sync().await?;
        self.admit(caller, now).await.map(drop)
    }

    pub fn crl_states(&self) -> Vec<CrlState> {
        self.0.crls.states()
    }
}

fn revoked_error() -> Error {
    Rejection::Revoked.error("your certificate, or that of a CA above it, has been revoked; get a new one")
}
