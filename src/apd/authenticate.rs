//! Makes an [`Actor`] of a certificate or a JWT.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::actor::{Actor, CertificateHolder, no_delegation, too_low_a_class};
use super::deployment::{Bearer, Deployment};
use super::party::Handle;
use super::role::Role;
use super::state::Apd;
use crate::names::Email;
use crate::support::error::{Error, Result};

impl Apd {
    /// A certificate's holder, in its own name or as the delegate of `on_behalf_of`.
    pub async fn as_holder(
        &self,
        holder: &CertificateHolder,
        on_behalf_of: Option<&Email>,
        now: DateTime<Utc>,
    ) -> Result<Actor> {
        if holder.class < Role::Consumer.lowest_class() {
            return Err(too_low_a_class());
        }
        self.record_holder(holder, now).await?;
        let (email, roles, acted_by) = match on_behalf_of {
            None => {
                let roles = [Role::Provider, Role::Consumer].into_iter();
                let held = roles.filter(|role| holder.class >= role.lowest_class());
                (&holder.email, held.map(|role| (role, None)).collect(), None)
            }
            Some(delegator) => {
                let found: Vec<(Role, Uuid, Option<Vec<u8>>)> = sqlx::query_as(
                    "SELECT role, id, lineage FROM delegations WHERE delegator = $1 AND delegate = $2",
                )
                .bind(delegator.as_str())
                .bind(holder.email.as_str())
                .fetch_all(&mut *self.db.read().await?)
                .await?;
                let in_force = found.into_iter().filter(|(.., lineage)| self.is_in_force(lineage.as_deref()));
                let roles = Vec::from_iter(in_force.map(|(role, id, _)| (role, Some(id))));
                if roles.is_empty() {
                    return Err(no_delegation(delegator));
                }
                self.trust.check_not_suspended(delegator)?;
                (delegator, roles, Some(holder.email.to_string()))
            }
        };
        let (handle, holder) = (Handle::of_holder(email), Some(holder.clone()));
        Ok(Actor { handle, email: email.clone(), roles, server: None, acted_by, holder })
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
