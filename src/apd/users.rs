//! The `users` table: the e-mail address and name of everyone who has called.

use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use super::actor::CertificateHolder;
use super::deployment::Deployment;
use super::party::{Handle, PersonName};
use super::role::Role;
use super::state::Apd;
use crate::db::{Locked, Transaction};
use crate::identity::Caller;
use crate::names::{Email, Host};
use crate::support::error::Result;

/// How long a stored e-mail address is trusted. After that the AAA server is asked again, since the address may change
/// there.
const FRESH_FOR: TimeDelta = TimeDelta::days(1);

impl Apd {
    /// Records a provider's e-mail address, and mails the requests that waited for it.
    pub async fn record_provider(&self, caller: &Caller, now: DateTime<Utc>) -> Result<()> {
        let certificates = &self.recorded_certificates;
        if caller.class() >= Role::Provider.lowest_class() && certificates.get(caller.digest()).is_none() {
            // Boxed, or this rare work would enlarge the future of every request.
            Box::pin(self.record_holder(&CertificateHolder::of(caller)?, now)).await?;
            certificates.insert(*caller.digest(), ());
        }
        Ok(())
    }

    /// Records the holder in `users`. The name in a restricted certificate is not recorded, since it is that of an app or a
    /// tool. A key has no name, and a sign-in may bring none.
    pub(super) async fn record_holder(&self, holder: &CertificateHolder, now: DateTime<Utc>) -> Result<()> {
        let (first_name, last_name) = (holder.names.0.replace('\0', ""), holder.names.1.replace('\0', ""));
        let is_nameless_sign_in = holder.provenance.login().is_some() && holder.names == Default::default();
        let is_named = !holder.restricted && holder.provenance.key().is_none() && !is_nameless_sign_in;
        self.record_name(&holder.email, is_named.then_some(PersonName { first_name, last_name }), now).await
    }

    /// Records an address in `users`, with its name if that is given, unless this node knows that it is there.
    pub(super) async fn record_name(
        &self,
        email: &Email,
        name: Option<PersonName>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let user = (email.clone(), name);
        let since = self.log.epoch();
        if !self.recorded_holders.get(&user, &mut self.log.track_dependencies()).await? {
            self.record_user(&Handle::of_holder(&user.0), &user.0, user.1.as_ref(), now).await?;
            self.recorded_holders.insert(user, true, since);
        }
        Ok(())
    }

    /// Records a user, and mails it about the requests that waited for its e-mail address. Without `name`, the stored
    /// name stays.
    async fn record_user(
        &self,
        handle: &Handle,
        email: &Email,
        name: Option<&PersonName>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let mut transaction = self.db.begin().await?;
        let mut lock = Locked::acquire(&mut transaction, handle).await?;
        sqlx::query(
            "INSERT INTO users (handle, from_aaa, email, first_name, last_name, learnt_at)
             VALUES ($1, $2, $3, coalesce($4, ''), coalesce($5, ''), $6)
             ON CONFLICT (handle) DO UPDATE SET email = $3, learnt_at = $6,
                 first_name = coalesce($4, users.first_name), last_name = coalesce($5, users.last_name)",
        )
        .bind(handle)
        .bind(handle.aaa_id().is_some())
        .bind(email.as_str())
        .bind(name.map(|name| name.first_name.replace('\0', "")))
        .bind(name.map(|name| name.last_name.replace('\0', "")))
        .bind(now)
        .execute(&mut *lock)
        .await?;
        while self.notify_provider(&mut lock, now).await? {
            transaction.commit().await?;
            transaction = self.db.begin().await?;
            lock = Locked::acquire(&mut transaction, handle).await?;
        }
        transaction.commit().await
    }

    /// The e-mail address of a user of the AAA server, or `None` if that server knows no such user. While it is
    /// unavailable, the stored address is used however old it is.
    pub(super) async fn email_of(
        &self,
        deployment: &Deployment,
        user: Uuid,
        role: Role,
        server: &Host,
        now: DateTime<Utc>,
    ) -> Result<Option<Email>> {
        let handle = Handle::from(user);
        let query = sqlx::query_as("SELECT email, learnt_at FROM users WHERE handle = $1").bind(&handle);
        let kept: Option<(String, DateTime<Utc>)> = query.fetch_optional(&mut *self.db.read().await?).await?;
        if let Some((email, learnt_at)) = &kept
            && now - learnt_at < FRESH_FOR
        {
            return Email::parse(email).map(Some);
        }
        match (deployment.find_user(user, role, server).await, kept) {
            (Ok(Some((email, name))), _) => {
                self.record_user(&handle, &email, Some(&name), now).await.map(|()| Some(email))
            }
            (Ok(None), _) => Ok(None),
            (Err(_), Some((email, _))) => Email::parse(&email).map(Some),
            (Err(outage), None) => Err(outage),
        }
    }
}

/// Records the address of a provider who has never called, so that requests for its items are mailed to its team.
pub async fn record_address(
    transaction: &mut Transaction,
    provider: &Email,
    now: DateTime<Utc>,
) -> Result<()> {
    let handle = Handle::of_holder(provider);
    let mut lock = Locked::acquire(transaction, &handle).await?;
    let insert = sqlx::query(
        "INSERT INTO users (handle, from_aaa, email, first_name, last_name, learnt_at) VALUES ($1, false, $2, '', '', $3)
         ON CONFLICT DO NOTHING",
    );
    Ok(insert.bind(&handle).bind(provider.as_str()).bind(now).execute(&mut *lock).await.map(drop)?)
}
