//! Who acts, for whom, and in which roles.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::party::Handle;
use super::role::Role;
use crate::identity::{Caller, Credential, Permission, Provenance, Standing};
use crate::names::{Email, Host};
use crate::support::error::{Error, Result};

/// What a verified certificate says of its holder.
#[derive(Clone, Debug)]
pub struct CertificateHolder {
    pub email: Email,
    pub class: u8,
    /// The holder's first name and last name.
    pub names: (String, String),
    /// Whether the certificate is marked `untrusted`, as an app's is.
    pub untrusted: bool,
    /// Whether it is marked `can-access` or `untrusted`.
    pub restricted: bool,
    pub provenance: Provenance,
    /// The certificate's attributes that rules may test, as JSON. A console session that an older release opened may
    /// have none.
    pub facts: Option<String>,
    /// The earliest expiry in its chain. A console session that an older release opened has none.
    pub valid_until: Option<DateTime<Utc>>,
}

impl CertificateHolder {
    pub fn of(caller: &Caller) -> Result<Self> {
        let email = caller.email().ok_or_else(too_low_a_class)?;
        Ok(Self {
            email: email.clone(),
            class: caller.class(),
            names: caller.names().clone(),
            untrusted: caller.is_untrusted(),
            restricted: caller.is_restricted(),
            provenance: caller.provenance().clone(),
            facts: Some(serde_json::to_string(caller.facts()).map_err(Error::internal)?),
            valid_until: Some(caller.valid_until()),
        })
    }
}

pub(super) fn too_low_a_class() -> Error {
    Error::unauthenticated("this needs a certificate of class 2 or above, with an e-mail address")
}

/// A caller whose identity, and delegation if it claims one, have been checked.
#[derive(Clone, Debug)]
pub struct Actor {
    /// The user on whose behalf the call is made: the provider or the delegator if it names one, else the caller.
    pub(super) handle: Handle,
    pub(super) email: Email,
    /// The roles in which the actor may act, each with the id of the delegation that gives it, if one does.
    pub(super) roles: Vec<(Role, Option<Uuid>)>,
    /// For a JWT, the only resource server whose items it may touch.
    pub(super) server: Option<Host>,
    /// The e-mail address of the member or the delegate who calls, or a delegate's id at the AAA server.
    pub(super) acted_by: Option<String>,
    /// `None` if it called with a JWT.
    pub(super) holder: Option<CertificateHolder>,
    /// What it may do as the provider, unless it called with a JWT.
    pub(super) standing: Option<Standing>,
}

impl Actor {
    /// The user on whose behalf the call is made.
    pub fn email(&self) -> &Email {
        &self.email
    }

    /// How the items of that user name their owner.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    pub fn acted_by(&self) -> Option<&str> {
        self.acted_by.as_deref()
    }

    pub fn standing(&self) -> Option<&Standing> {
        self.standing.as_ref()
    }

    pub fn has_role(&self, role: Role) -> bool {
        self.roles.iter().any(|(held, _)| *held == role)
    }

    /// Whether it may list the requests and access policies of that side. A viewer may, though it has no role here.
    pub fn sees(&self, role: Role) -> bool {
        self.has_role(role)
            || role == Role::Provider && self.standing.as_ref().is_some_and(|it| it.may(Permission::Read))
    }

    pub fn require(&self, role: Role) -> Result<()> {
        if self.has_role(role) {
            return Ok(());
        }
        if self.is_an_app() && role == Role::Provider {
            return Err(app_not_allowed());
        }
        let standing = self.standing.as_ref();
        let obstacle =
            standing.filter(|_| role == Role::Provider).and_then(|it| it.obstacle(Permission::Approve));
        let advice = match (&self.server, &self.acted_by) {
            _ if obstacle.is_some() => obstacle.unwrap_or_default(),
            _ if self.is_a_key() && (standing.is_some() || self.acted_by.is_none()) => {
                return Err(Error::forbidden(format!(
                    "only a {role} may do this; this API key does not act as one"
                )));
            }
            (Some(_), _) => "get a JWT for that role from the AAA server".into(),
            (None, Some(_)) if standing.is_some_and(|it| it.membership().is_some()) => {
                format!("a member acts for {} only as a provider", self.email)
            }
            (None, Some(_)) => format!("{} has delegated only the other role to you", self.email),
            (None, None) => format!("it needs a certificate of class {} or above", role.lowest_class()),
        };
        Err(Error::unauthenticated(format!("only a {role} may do this; {advice}")))
    }

    /// Fails unless the actor is a person who acts in its own name, with no key and no JWT. Only such an actor may see or change
    /// delegations.
    pub fn require_holder(&self) -> Result<&CertificateHolder> {
        match (&self.holder, &self.acted_by) {
            _ if self.is_a_key() => Err(Error::forbidden(
                "an API key cannot see or change delegations; do that with your certificate, or in the console",
            )),
            (Some(holder), None) if holder.untrusted => Err(app_not_allowed()),
            (Some(holder), None) => Ok(holder),
            (Some(_), Some(_)) => Err(Error::forbidden(
                "a delegate cannot see or change its delegator's delegations; leave out on-behalf-of",
            )),
            (None, _) => Err(Error::unauthenticated(
                "delegations here need a certificate, not a JWT; the AAA server keeps its own",
            )),
        }
    }

    fn is_a_key(&self) -> bool {
        self.holder.as_ref().is_some_and(|holder| holder.provenance.credential() == Credential::Key)
    }

    fn is_an_app(&self) -> bool {
        self.holder.as_ref().is_some_and(|holder| holder.untrusted)
    }

    pub(super) fn delegation(&self, role: Role) -> Option<Uuid> {
        self.roles.iter().find(|(held, _)| *held == role).and_then(|(_, delegation)| *delegation)
    }

    pub(super) fn reaches(&self, server: &str) -> bool {
        self.server.as_ref().is_none_or(|own| own.as_str() == server)
    }

    pub(super) fn require_owner(&self, provider: &Handle, server: &str) -> Result<()> {
        if self.handle != *provider {
            return Err(Error::forbidden("the item is another provider's; only its owner may do this"));
        }
        if !self.reaches(server) {
            return Err(Error::forbidden(format!("the item is on {server}; get a JWT for that server")));
        }
        Ok(())
    }
}

fn app_not_allowed() -> Error {
    Error::forbidden("an app's (untrusted) certificate may only ask for access and get tokens; use your own")
}

pub fn no_delegation(delegator: &Email) -> Error {
    Error::forbidden(format!(
        "you are not a delegate of {delegator}, or the certificate that appointed you is revoked; \
         ask for a delegation, or leave out on-behalf-of"
    ))
}
