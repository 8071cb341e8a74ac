//! Whether a caller that was verified earlier is still accepted: its dates, its root, revocations and suspensions.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::state::{Trust, TrustState};
use crate::config::LoginSettings;
use crate::db::Key;
use crate::identity::caller::Caller;
use crate::identity::provenance::{Login, LoginMethod, Provenance};
use crate::identity::suspensions::suspended_error;
use crate::names::{Credential, Email, Serial};
use crate::pki::Roots;
use crate::pki::crl::CrlState;
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Rejection;

impl Trust {
    /// Whether a caller's credential is valid, by the revocations that this node has loaded.
    pub fn check(&self, caller: &Caller, now: DateTime<Utc>) -> Result<()> {
        caller.check_dates(now)?;
        let verifier = self.0.verifier.load();
        self.check_accepted(caller.provenance(), &verifier.roots)?;
        // The CRLs are required before they are searched. In the other order, one that arrived between the two steps
        // would count as present although its entries were not looked at.
        let required = match self.0.config.trust.require_crls {
            true => self.0.crls.require(&caller.checks().crl_queries, &verifier.roots.own_ca, now),
            false => Ok(()),
        };
        if self.has_ended(caller.provenance()) {
            return Err(ended_error(caller.provenance()));
        }
        required
    }

    /// Whether a credential has ended, or this node no longer accepts its root or its way of signing in.
    pub fn is_revoked(&self, provenance: &Provenance) -> bool {
        !self.accepts(provenance) || self.has_ended(provenance)
    }

    /// Whether this node's settings admit the root, the way of signing in, and keys if it is one. The answer is this
    /// node's alone, since another may have other settings.
    pub fn accepts(&self, provenance: &Provenance) -> bool {
        self.check_accepted(provenance, &self.0.verifier.load().roots).is_ok()
    }

    fn check_accepted(&self, provenance: &Provenance, roots: &Roots) -> Result<()> {
        let config = &self.0.config;
        let has_root = provenance.lineage().is_none_or(|lineage| roots.include_root_of(lineage));
        let has_method = provenance.login().is_none_or(|login| is_offered(login, &config.login));
        let message = match (provenance.credential(), has_root && has_method) {
            (Credential::Key, _) if !config.keys.enabled => {
                "this server takes no API keys; call with a certificate"
            }
            (_, true) => return Ok(()),
            (Credential::Certificate, false) => {
                "this server no longer trusts your certificate's root as it did; connect again, \
                 or get a certificate from the exchange's CA"
            }
            (Credential::Login, false) => {
                "this server no longer offers the way in which you signed in; sign in again"
            }
            (Credential::Key, false) => {
                "this server no longer accepts the certificate or the sign-in that made this API key; make a new key"
            }
        };
        Err(Rejection::Untrusted.error(message))
    }

    /// Whether a certificate that it rests on is revoked, or its key, invitation or OpenID account has ended.
    pub fn has_ended(&self, provenance: &Provenance) -> bool {
        let TrustState { own_revocations, crls, .. } = &*self.0;
        let mut certificates = provenance.certificates().iter();
        certificates.any(|each| own_revocations.get().revokes(each) || crls.revokes(each))
            || provenance.ids().any(|id| self.has_id_ended(id))
    }

    /// Whether `credential_ends` has ended this id, as far as this node has loaded it.
    pub(in crate::identity) fn has_id_ended(&self, id: Uuid) -> bool {
        self.0.credential_ends.get().has_ended(id)
    }

    /// When the invitation that it rests on ends, if it rests on one that has a last day.
    pub fn scheduled_end(&self, provenance: &Provenance) -> Option<DateTime<Utc>> {
        provenance.ids().filter_map(|id| self.0.credential_ends.get().valid_until(id)).min()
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
        self.0.credential_ends.refresh().await?;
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

    /// Checks again, by what this node has loaded, a person who was admitted with this credential.
    pub fn check_still_admitted(&self, email: &Email, provenance: &Provenance) -> Result<()> {
        if self.is_revoked(provenance) {
            Err(ended_error(provenance))
        } else {
            self.check_not_suspended(email)
        }
    }

    fn check_holder(&self, caller: &Caller) -> Result<()> {
        if caller.is_revoked_by(&self.0.revoked_addresses.get()) {
            return Err(ended_error(caller.provenance()));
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

fn is_offered(Login { domain, method }: &Login, settings: &LoginSettings) -> bool {
    match method {
        LoginMethod::Mail => settings.lists_mail_domain(domain) && !settings.has_provider_for(domain),
        LoginMethod::Invitation(_) => !settings.has_provider_for(domain),
        LoginMethod::OpenId { provider, issuer, .. } => {
            settings.provider(provider).is_some_and(|it| it.issuer == *issuer && it.vouches_for(domain))
        }
    }
}

fn ended_error(provenance: &Provenance) -> Error {
    let revoked = |message| Rejection::Revoked.error(message);
    match provenance.credential() {
        Credential::Certificate => {
            revoked("your certificate, or that of a CA above it, has been revoked; get a new one")
        }
        Credential::Login => {
            revoked("your invitation or your account here has ended; ask the exchange's administrator")
        }
        // A node that has not cached a deleted key finds it unknown, and all nodes must answer alike.
        Credential::Key => Error {
            kind: ErrorKind::Unauthenticated,
            ..revoked(
                "this API key was deleted, or has ended with the certificate or the sign-in that made it; make a new one",
            )
        },
    }
}
