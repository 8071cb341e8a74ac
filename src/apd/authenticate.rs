//! Makes an [`Actor`] of a `Caller` or a JWT.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::actor::{Actor, CertificateHolder, no_delegation, too_low_a_class};
use super::deployment::{Bearer, Deployment};
use super::party::Handle;
use super::role::Role;
use super::state::Apd;
use crate::identity::{Caller, Permission, Standing};
use crate::names::Email;
use crate::support::error::{Error, ErrorKind, Result};

impl Apd {
    /// A caller in its own name, or for `on_behalf_of` or the provider of its key.
    pub async fn as_caller(
        &self,
        caller: &Arc<Caller>,
        on_behalf_of: Option<&Email>,
        now: DateTime<Utc>,
    ) -> Result<Actor> {
        self.as_holder(CertificateHolder::of(caller)?, caller, on_behalf_of, now).await
    }

    /// Like `as_caller`, for a console session, which has stored what the caller's certificate says.
    pub async fn as_holder(
        &self,
        holder: CertificateHolder,
        caller: &Arc<Caller>,
        on_behalf_of: Option<&Email>,
        now: DateTime<Utc>,
    ) -> Result<Actor> {
        if holder.class < Role::Consumer.lowest_class() {
            return Err(too_low_a_class());
        }
        self.record_holder(&holder, now).await?;
        let (email, standing, as_consumer) = match (caller.provider_key(), on_behalf_of) {
            (Some(key), _) => (&key.provider, Some(self.teams.standing(caller, on_behalf_of).await?), None),
            (None, None) => (&holder.email, Standing::own(caller).ok(), Some(None)),
            (None, Some(own)) if *own == holder.email => return Err(no_delegation(own)),
            (None, Some(other)) => {
                let delegation = self.consumer_delegation(other, &holder.email).await?;
                let delegation = delegation.map(|id| self.trust.check_not_suspended(other).map(|()| id));
                match (self.teams.standing(caller, on_behalf_of).await, delegation) {
                    (Ok(standing), delegation) => {
                        (other, Some(standing), delegation.and_then(Result::ok).map(Some))
                    }
                    (Err(error), Some(delegation)) if error.kind == ErrorKind::Forbidden => {
                        (other, None, Some(Some(delegation?)))
                    }
                    (Err(error), _) => return Err(error),
                }
            }
        };
        // A provider that the operator made has never called, and requests may wait to be mailed to its members.
        if standing.as_ref().is_some_and(|standing| standing.membership().is_some()) {
            self.record_name(email, None, now).await?;
        }
        let approving = standing.as_ref().filter(|standing| standing.may(Permission::Approve));
        let as_provider = approving.map(|standing| (Role::Provider, standing.delegation()));
        Ok(Actor {
            handle: Handle::of_holder(email),
            email: email.clone(),
            roles: as_provider.into_iter().chain(as_consumer.map(|id| (Role::Consumer, id))).collect(),
            server: None,
            acted_by: (*email != holder.email).then(|| holder.email.to_string()),
            holder: Some(holder),
            standing,
        })
    }

    /// The id of the delegation in force by which one person may ask for access in another's name.
    async fn consumer_delegation(&self, delegator: &Email, delegate: &Email) -> Result<Option<Uuid>> {
        let query = sqlx::query_as(
            "SELECT id, lineage FROM delegations WHERE delegator = $1 AND delegate = $2 AND role = 'consumer'",
        );
        let query = query.bind(delegator.as_str()).bind(delegate.as_str());
        let found: Option<(Uuid, Option<Vec<u8>>)> =
            query.fetch_optional(&mut *self.db.read().await?).await?;
        Ok(found.filter(|(_, lineage)| self.is_in_force(lineage.as_deref())).map(|(id, _)| id))
    }

    /// The user of the AAA server whose JWT this is.
    pub async fn as_bearer(&self, jwt: &str, now: DateTime<Utc>) -> Result<Actor> {
        let deployment = self.deployment()?;
        let bearer = deployment.read_user_jwt(jwt, now).await?;
        let email = self.email_of(deployment, bearer.user, bearer.role, &bearer.server, now).await?;
        let email = email.ok_or_else(|| {
            Error::unauthenticated(format!(
                "the AAA server knows no {} {} on {}; register that role there",
                bearer.role, bearer.user, bearer.server
            ))
        })?;
        self.trust.sync_revocations().await?;
        self.trust.check_not_suspended(&email)?;
        self.check_delegate(deployment, &bearer, now).await?;
        Ok(Actor {
            handle: bearer.user.into(),
            email,
            roles: vec![(bearer.role, None)],
            server: Some(bearer.server),
            acted_by: bearer.delegate.map(|id| id.to_string()),
            holder: None,
            standing: None,
        })
    }

    /// Fails if the JWT's delegate is suspended. A JWT names a delegate only by its id, and the AAA server gives the
    /// e-mail address only for an id with a role, so both roles are tried.
    async fn check_delegate(
        &self,
        deployment: &Deployment,
        bearer: &Bearer,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let Some(delegate) = bearer.delegate.filter(|_| self.trust.has_suspensions()) else { return Ok(()) };
        for role in [Role::Consumer, Role::Provider] {
            if let Some(email) = self.email_of(deployment, delegate, role, &bearer.server, now).await? {
                return self.trust.check_not_suspended(&email);
            }
        }
        Ok(())
    }
}
