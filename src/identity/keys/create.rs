//! Making a key.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::ends::{follow_renewals, lock_keys};
use super::list::KeySummary;
use super::secret::new_secret;
use super::state::Keys;
use crate::db::named;
use crate::identity::caller::{Caller, ProviderKey};
use crate::identity::claims;
use crate::identity::provenance::AFTER_SIGN_IN;
use crate::identity::suspensions::suspended_error;
use crate::identity::teams::{Permission, Standing, TeamRole};
use crate::names::Email;
use crate::support::characters::is_unprintable;
use crate::support::error::{Error, Result};
use crate::support::secret::hash;

const DEFAULT_DAYS: u32 = 90;
const MAX_NAME_CHARS: usize = 100;

const MAX_KEYS: usize = 20;

/// Bounds one person's keys that have not expired, the deleted ones included, since every node remembers those. It lets
/// a key of the longest usual life be replaced every day.
const MAX_REMEMBERED: i64 = 1000;

pub struct KeyRequest {
    pub name: String,
    pub days: Option<u32>,
    pub can_access: Option<String>,
    pub provider: Option<Email>,
    pub role: Option<TeamRole>,
}

#[derive(Serialize, ToSchema)]
pub struct CreatedKey {
    /// It is never shown again.
    pub secret: String,
    #[serde(flatten)]
    pub key: KeySummary,
}

impl Keys {
    /// How long a key lasts if its maker does not say.
    pub fn default_days(&self) -> u32 {
        DEFAULT_DAYS.min(self.settings.max_days)
    }

    /// `maker` must be an admitted caller of class 2 or above, and `holder` its address.
    pub async fn create(
        &self,
        (maker, holder): (&Arc<Caller>, &Email),
        asked: KeyRequest,
        now: DateTime<Utc>,
    ) -> Result<CreatedKey> {
        self.check_manager(maker)?;
        let name = checked_name(&asked.name)?;
        let expires_at = now + self.lifetime(asked.days)?;
        let can_access = asked.can_access.as_deref().map(claims::key_pattern).transpose()?;
        let (provider_key, standing) = self.provider_key(maker, &asked).await?.unzip();
        // An older node would not end the key's tokens with it.
        self.db.finish_upgrade().await?;

        let (id, secret) = (Uuid::new_v4(), new_secret());
        let certificate = maker.certificate();
        let mut transaction = self.db.begin().await?;
        // A removal locks the team and then the member's keys, so this takes them in the same order.
        if let Some(standing) = standing {
            standing.confirm(&mut transaction).await?;
        }
        lock_keys(&mut transaction, holder.as_str()).await?;
        self.check_room(&mut transaction, holder, now).await?;
        let insert = named!(
            sqlx::query,
            "WITH made AS (
                 INSERT INTO api_keys (id, secret_hash, email, first_name, last_name, name, created_at, expires_at,
                     source_ends_at, lineage, issuer, serial, certificate_ends_at, chain_checks, login_id, can_access,
                     provider, role, is_providers_own)
                 SELECT $id, $secret_hash, $email, $first_name, $last_name, $name, $now, $expires_at,
                     $source_ends_at, $lineage, $issuer, $serial, $certificate_ends_at, $chain_checks, $login_id, $can_access,
                     $provider, $role, $is_providers_own
                 WHERE NOT is_suspended($email) RETURNING id, email, expires_at
             ) INSERT INTO api_key_history (id, email, keep_until) SELECT id, email, key_kept_until(expires_at) FROM made",
            id = id,
            secret_hash = hash(secret.as_bytes()),
            email = holder.as_str(),
            first_name = maker.names().0.replace('\0', ""),
            last_name = maker.names().1.replace('\0', ""),
            name = name,
            now = now,
            expires_at = expires_at,
            source_ends_at = certificate.map_or(now + AFTER_SIGN_IN, |_| maker.valid_until()),
            lineage = maker.provenance().of_key(id).to_bytes(),
            issuer = certificate.map(|it| <[u8; 32]>::from(it.issuer())),
            serial = certificate.map(|_| maker.serial()),
            certificate_ends_at = certificate.map(|_| maker.valid_until()),
            chain_checks = certificate.map(|_| maker.checks().to_bytes()),
            login_id = maker.provenance().ids().next(),
            can_access = can_access,
            provider = provider_key.as_ref().map(|it| it.provider.as_str()),
            role = provider_key.as_ref().map(|it| it.role),
            is_providers_own = provider_key.as_ref().is_some_and(|it| it.is_providers_own),
        );
        if insert.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Err(suspended_error(holder));
        }
        follow_renewals(&mut transaction, holder.as_str(), now).await?;
        let stored = KeySummary::of_holder(&mut transaction, holder, now).await?;
        let key = stored.into_iter().find(|key| key.id == id).ok_or_else(|| {
            Error::forbidden("your certificate or your sign-in has just ended, so no key was made")
        })?;
        self.announce(&mut transaction, holder, &key, now).await?;
        transaction.commit().await?;
        Ok(CreatedKey { secret, key })
    }

    fn lifetime(&self, days: Option<u32>) -> Result<TimeDelta> {
        let (days, most) = (days.unwrap_or(self.default_days()), self.settings.max_days);
        if !(1..=most).contains(&days) {
            return Err(Error::bad_input(format!("days: it must be from 1 to {most}")).with_input(days));
        }
        Ok(TimeDelta::days(days.into()))
    }

    /// What the key may do for a provider, if it is asked to act for one. Its maker must be able to do as much.
    async fn provider_key(
        &self,
        maker: &Arc<Caller>,
        asked: &KeyRequest,
    ) -> Result<Option<(ProviderKey, Standing)>> {
        let (provider, role) = match (&asked.provider, asked.role, &asked.can_access) {
            (None, None, _) => return Ok(None),
            (Some(provider), Some(role @ (TeamRole::Viewer | TeamRole::Editor)), None) => (provider, role),
            (Some(_), _, Some(_)) => {
                return Err(Error::bad_input(
                    "can-access: a provider's key gets no tokens; leave out either this or the provider",
                ));
            }
            (Some(_), ..) => return Err(Error::bad_input("role: a provider's key is a viewer or an editor")),
            (None, ..) => {
                return Err(Error::bad_input("role: only a provider's key has one; name the provider too"));
            }
        };
        let standing = self.teams.standing(maker, Some(provider)).await?;
        standing.require(if role == TeamRole::Editor { Permission::Edit } else { Permission::Read })?;
        Ok(Some((
            ProviderKey { provider: provider.clone(), role, is_providers_own: standing.is_own() },
            standing,
        )))
    }

    async fn check_room(
        &self,
        connection: &mut PgConnection,
        holder: &Email,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let stored = KeySummary::of_holder(connection, holder, now).await?;
        if stored.iter().filter(|key| key.is_in_force(&self.trust)).count() >= MAX_KEYS {
            return Err(Error::bad_input(format!(
                "a person may have {MAX_KEYS} keys at most; delete one first"
            )));
        }
        let query = sqlx::query_scalar("SELECT count(*) FROM api_key_history WHERE email = $1");
        if MAX_REMEMBERED <= query.bind(holder.as_str()).fetch_one(connection).await? {
            return Err(Error::bad_input(format!(
                "you have made {MAX_REMEMBERED} keys, and each counts until nine days after its expiry, even if it is \
                 deleted; wait for that, and give keys that you replace often fewer days"
            )));
        }
        Ok(())
    }
}

fn checked_name(typed: &str) -> Result<&str> {
    let name = typed.trim();
    if name.is_empty() || name.chars().count() > MAX_NAME_CHARS || name.contains(is_unprintable) {
        let rule = format!("name: say what the key is for, in one line of 1 to {MAX_NAME_CHARS} characters");
        return Err(Error::bad_input(rule));
    }
    Ok(name)
}
