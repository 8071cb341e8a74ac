//! What a caller may do for a provider now.

use std::sync::Arc;

use sqlx::PgConnection;
use uuid::Uuid;

use super::Teams;
use super::role::{Permission, TeamRole};
use crate::db::lock_shared;
use crate::identity::caller::Caller;
use crate::identity::provenance::Provenance;
use crate::names::{Credential, Email, ProviderId};
use crate::support::error::{Error, Result};

/// The class of certificate whose holder is the provider of its address.
const PROVIDER_CLASS: u8 = 3;
const MEMBER_CLASS: u8 = 2;

/// The topic of a team's lock. A change of the team takes it alone, and a member's commit shares it.
pub(super) const LOCK_TOPIC: &str = "team";

/// A caller who is a provider, one of its members or delegates, or a key for it. Only this file can make one.
#[derive(Clone, Debug)]
pub struct Standing {
    provider: Email,
    id: ProviderId,
    person: Email,
    caller: Arc<Caller>,
    /// The id and the role of the person's row of `team_members`.
    membership: Option<(Uuid, TeamRole)>,
    delegation: Option<Uuid>,
}

/// A row of `team_members`, or one of `delegations`, which has a lineage and no role.
#[derive(sqlx::FromRow)]
struct Appointment {
    provider: String,
    id: Uuid,
    role: Option<TeamRole>,
    lineage: Option<Vec<u8>>,
}

impl Teams {
    /// What an authenticated caller may do now for the provider `named`. Without a name, that is the provider of its key, or
    /// else the caller itself. It fails with 403 if the caller is nothing to that provider.
    pub async fn standing(&self, caller: &Arc<Caller>, named: Option<&Email>) -> Result<Standing> {
        let key = caller.provider_key();
        if let Some((key, named)) = key.zip(named).filter(|(key, named)| key.provider != **named) {
            return Err(Error::forbidden(format!(
                "this API key acts for {} alone, and not for {named}; leave out on-behalf-of",
                key.provider
            )));
        }
        let provider = key.map(|key| &key.provider).or(named);
        let Some(provider) = provider.filter(|provider| caller.email() != Some(provider)) else {
            return Standing::own(caller);
        };
        let person = as_member(caller)?;
        let appointments: Vec<Appointment> = sqlx::query_as(
            "SELECT provider, id, role, NULL::bytea AS lineage FROM team_members WHERE provider = $1 AND member = $2
             UNION ALL
             SELECT delegator, id, NULL, lineage FROM delegations WHERE delegator = $1 AND delegate = $2 AND role = 'provider'",
        )
        .bind(provider.as_str())
        .bind(person.as_str())
        .fetch_all(&mut *self.db.read().await?)
        .await?;
        self.judge(caller, person, provider, &appointments)
    }

    /// What a person may do for each provider that has appointed it. Anyone can, so only the oldest appointments are read.
    pub async fn standings(&self, caller: &Arc<Caller>) -> Result<Vec<Standing>> {
        let (Ok(person), None) = (as_member(caller), caller.provider_key()) else { return Ok(Vec::new()) };
        let appointments: Vec<Appointment> = sqlx::query_as(
            "SELECT provider, id, role, lineage FROM (
                 SELECT provider, id, role, NULL::bytea AS lineage, added_at FROM team_members WHERE member = $1
                 UNION ALL
                 SELECT delegator, id, NULL, lineage, created_at FROM delegations WHERE delegate = $1 AND role = 'provider'
                 ORDER BY added_at LIMIT 100
             ) oldest ORDER BY provider",
        )
        .bind(person.as_str())
        .fetch_all(&mut *self.db.read().await?)
        .await?;
        let judge = |same: &[Appointment]| {
            self.judge(caller, person, &same.first()?.provider.parse().ok()?, same).ok()
        };
        Ok(appointments.chunk_by(|one, other| one.provider == other.provider).filter_map(judge).collect())
    }

    fn judge(
        &self,
        caller: &Arc<Caller>,
        person: &Email,
        provider: &Email,
        appointments: &[Appointment],
    ) -> Result<Standing> {
        let is_key = caller.credential() == Credential::Key;
        let (mut membership, mut delegation) = (None, None);
        for &Appointment { id, role, ref lineage, .. } in appointments {
            match role {
                Some(role) if !self.trust.has_id_ended(id) => membership = Some((id, role)),
                None if !is_key && self.is_delegation_in_force(lineage.as_deref()) => delegation = Some(id),
                _ => {}
            }
        }

        let id = ProviderId::of(provider);
        let mut refusal = if is_key { maker_is_no_member(provider) } else { not_a_member(provider) };
        // A delegate ends with the suspension of the provider's own address, and a member only with that of its resources.
        if delegation.is_some()
            && let Err(suspended) = self.trust.check_not_suspended(provider)
        {
            (delegation, refusal) = (None, suspended);
        }
        if membership.is_some() && self.trust.has_suspended_resources(id.as_str()) {
            let message =
                format!("{provider} is suspended with its resources; ask the exchange's administrator");
            (membership, refusal) = (None, Error::forbidden(message));
        }
        if membership.is_some() && caller.is_restricted() {
            let message = "a certificate marked can-access cannot act as a member; use your unrestricted one";
            (membership, refusal) = (None, Error::forbidden(message));
        }
        if membership.is_none() && delegation.is_none() {
            return Err(refusal);
        }
        let (provider, person, caller) = (provider.clone(), person.clone(), caller.clone());
        Ok(Standing { provider, id, person, caller, membership, delegation })
    }

    /// The first release stored no lineage, and the delegations that it made stay in force.
    pub(super) fn is_delegation_in_force(&self, lineage: Option<&[u8]>) -> bool {
        lineage.is_none_or(|bytes| Provenance::from_bytes(bytes).is_ok_and(|it| !self.trust.is_revoked(&it)))
    }
}

impl Standing {
    /// The caller as the provider of its own address. That takes a certificate of class 3, or a provider's key that one made.
    pub fn own(caller: &Arc<Caller>) -> Result<Self> {
        let is_provider = match (caller.credential(), caller.provider_key()) {
            (Credential::Key, Some(key)) => key.is_providers_own && caller.email() == Some(&key.provider),
            (Credential::Key, None) => return Err(plain_key()),
            _ => caller.class() >= PROVIDER_CLASS,
        };
        let email = caller.email().filter(|_| is_provider).ok_or_else(|| {
            Error::forbidden(format!(
                "this needs a certificate of class {PROVIDER_CLASS} or above, and {}; a member of a team names its \
                 provider in on-behalf-of",
                caller.explain_class()
            ))
        })?;
        if caller.is_untrusted() {
            return Err(app_certificate());
        }
        let (provider, person, caller) = (email.clone(), email.clone(), caller.clone());
        Ok(Self { id: ProviderId::of(email), provider, person, caller, membership: None, delegation: None })
    }

    pub fn provider(&self) -> &Email {
        &self.provider
    }

    pub fn id(&self) -> &ProviderId {
        &self.id
    }

    /// Who acts. For a key, it is the person who made it.
    pub fn person(&self) -> &Email {
        &self.person
    }

    pub fn caller(&self) -> &Arc<Caller> {
        &self.caller
    }

    /// Whether the person is the provider, and so no member or delegate.
    pub fn is_own(&self) -> bool {
        self.person == self.provider
    }

    /// The provider's address if the caller also speaks for it as a consumer, which neither a member nor a key does.
    pub fn as_consumer(&self) -> Option<&Email> {
        (self.is_own() && self.caller.provider_key().is_none()).then_some(&self.provider)
    }

    /// The person's role. The credential may allow less, so ask `may` what is permitted.
    pub fn role(&self) -> TeamRole {
        match self.membership {
            Some((_, role)) => role,
            None if self.is_own() => TeamRole::Owner,
            None => TeamRole::Approver,
        }
    }

    pub fn membership(&self) -> Option<Uuid> {
        self.membership.map(|(id, _)| id)
    }

    /// The delegation that permits the person to approve, unless its membership does.
    pub fn delegation(&self) -> Option<Uuid> {
        self.delegation
            .filter(|_| !self.membership.is_some_and(|(_, role)| role.permits(Permission::Approve)))
    }

    pub fn may(&self, permission: Permission) -> bool {
        self.obstacle(permission).is_none()
    }

    pub fn require(&self, permission: Permission) -> Result<()> {
        let Some(obstacle) = self.obstacle(permission) else { return Ok(()) };
        let (what, provider) = (permission.in_words().0, &self.provider);
        Err(Error::forbidden(format!("you may not {what} for {provider}: {obstacle}")))
    }

    /// Says why the caller lacks a permission, and what would help.
    pub fn obstacle(&self, permission: Permission) -> Option<String> {
        let (role, needed) = (self.role(), permission.in_words().1);
        let is_delegated = permission == Permission::Approve && self.delegation.is_some();
        if !role.permits(permission) && !is_delegated {
            return Some(format!("your role is {role}; ask an owner for the role {needed}"));
        }
        let is_an_owners = !TeamRole::Editor.permits(permission);
        match self.caller.provider_key() {
            Some(_) if is_an_owners => return Some("no API key may; call as yourself".into()),
            Some(key) if !key.role.permits(permission) => {
                return Some(format!(
                    "this API key has the role {}; make one with the role editor",
                    key.role
                ));
            }
            _ => {}
        }
        if self.caller.is_external() && !matches!(permission, Permission::Read | Permission::Approve) {
            return Some(
                "a certificate under an external root may only read and give access; use one from the exchange's CA"
                    .into(),
            );
        }
        // A member calls with a credential of its own, and so would escape the restriction.
        (permission == Permission::ChangeTeam && self.caller.is_restricted())
            .then(|| "your certificate is marked can-access; use your unrestricted one".into())
    }

    /// Fails if the caller has been removed or demoted since it was admitted. Call it as late as a change's other locks allow.
    pub async fn confirm(&self, transaction: &mut PgConnection) -> Result<()> {
        match self.membership() {
            Some(id) if !hold_membership(transaction, &self.id, id).await? => Err(Error::forbidden(format!(
                "your role in the team of {} has just been taken away or lowered, so nothing more was changed; ask an owner",
                self.provider
            ))),
            _ => Ok(()),
        }
    }
}

/// Says whether a membership is still in force, and keeps the team as it is until the transaction ends. So no change of
/// a member's can commit after the reply to its removal. The lock is taken late, so that a slow change holds up no removal.
pub async fn hold_membership(
    transaction: &mut PgConnection,
    provider: &ProviderId,
    id: Uuid,
) -> Result<bool> {
    lock_shared(transaction, LOCK_TOPIC, provider.as_str().as_bytes()).await?;
    let exists = sqlx::query_scalar("SELECT EXISTS (SELECT FROM team_members WHERE id = $1)");
    Ok(exists.bind(id).fetch_one(transaction).await?)
}

/// The caller's address, if its credential can act for someone else's provider at all.
fn as_member(caller: &Caller) -> Result<&Email> {
    if caller.credential() == Credential::Key && caller.provider_key().is_none() {
        return Err(plain_key());
    }
    if caller.is_untrusted() {
        return Err(app_certificate());
    }
    caller.email().filter(|_| caller.class() >= MEMBER_CLASS).ok_or_else(|| {
        let why = caller.explain_class();
        Error::forbidden(format!("acting for a provider needs a certificate of class 2 or above, and {why}"))
    })
}

fn not_a_member(provider: &Email) -> Error {
    Error::forbidden(format!(
        "you are not a delegate of {provider} or a member of its team, or the certificate that appointed you is revoked, \
         so nothing was done on behalf of {provider}; ask one of its owners, or leave out on-behalf-of"
    ))
}

fn maker_is_no_member(provider: &Email) -> Error {
    Error::forbidden(format!(
        "the maker of this API key is no longer in the team of {provider}; ask a member of it for a new key"
    ))
}

fn plain_key() -> Error {
    Error::forbidden("this API key acts for no provider; make one with \"provider\" and \"role\"")
}

fn app_certificate() -> Error {
    Error::forbidden("an app's (untrusted) certificate may only get tokens; use your own")
}
