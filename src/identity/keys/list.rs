//! Listing and deleting a person's keys.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use super::state::Keys;
use super::stored::key_end;
use crate::identity::caller::Caller;
use crate::identity::provenance::Provenance;
use crate::identity::teams::{Standing, TeamRole};
use crate::identity::trust::Trust;
use crate::names::Email;
use crate::support::clock::Timestamp;
use crate::support::error::{Error, Result};

#[derive(Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct KeySummary {
    pub id: Uuid,
    pub name: String,
    pub created: Timestamp,
    pub expires: Timestamp,
    /// When it stops working, as things stand. That is before its expiry if the certificate that made it must first be
    /// renewed, if its holder must first sign in again, or if its holder's invitation ends first.
    pub ends: Timestamp,
    /// Null if it was never used. A use on another node shows within seconds.
    pub last_used: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub can_access: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<TeamRole>,
    #[serde(skip)]
    lineage: Vec<u8>,
    /// Whether it ends before its certificate or its holder's latest sign-in would end it.
    #[serde(skip)]
    ends_before_source: bool,
}

impl KeySummary {
    /// A person's keys that have not ended, newest first. Only a node knows of those that a CRL or its settings end.
    pub async fn of_holder(
        connection: &mut PgConnection,
        holder: &Email,
        now: DateTime<Utc>,
    ) -> Result<Vec<Self>> {
        let query = sqlx::query_as(concat!(
            "SELECT id, name, created_at AS created, expires_at AS expires, ends, can_access, provider, role, lineage,
                    ends < source_ends_at AS ends_before_source,
                    (SELECT last_used_at FROM api_key_history WHERE id = api_keys.id) AS last_used
             FROM api_keys, ",
            key_end!(),
            " AS ends WHERE email = $1 AND ends >= $2 AND NOT EXISTS (
                 SELECT FROM credential_ends WHERE id IN (api_keys.id::text, login_id::text) AND valid_until IS NULL
                 UNION ALL SELECT FROM revoked_certificates WHERE (issuer, serial) = (api_keys.issuer, api_keys.serial))
             ORDER BY created_at DESC, id"
        ));
        Ok(query.bind(holder.as_str()).bind(now).fetch_all(connection).await?)
    }

    fn provenance(&self) -> Option<Provenance> {
        Provenance::from_bytes(&self.lineage).ok()
    }

    pub(super) fn is_in_force(&self, trust: &Trust) -> bool {
        self.provenance().is_some_and(|provenance| !trust.is_revoked(&provenance))
    }

    /// What the key does, as words that follow "It".
    pub fn purpose(&self) -> String {
        match (&self.provider, self.role, &self.can_access) {
            (Some(provider), Some(role), _) => format!("acts for {provider} as {role}"),
            (.., Some(pattern)) => format!("gets tokens for {pattern}"),
            _ => "gets tokens".into(),
        }
    }

    /// What keeps the key working beyond `ends`, if that is before its expiry.
    pub fn prolonged_by(&self) -> Option<&'static str> {
        let provenance = self.provenance().filter(|_| self.ends < self.expires)?;
        match provenance.lineage() {
            None if self.ends_before_source => Some("your invitation is extended"),
            None => Some("you sign in again and your access lasts"),
            Some(lineage) if lineage.is_external() => None,
            Some(_) => Some("this exchange renews the certificate that made it"),
        }
    }
}

impl Keys {
    /// The keys of `holder`, who is the caller, that work.
    pub async fn list(
        &self,
        (caller, holder): (&Caller, &Email),
        now: DateTime<Utc>,
    ) -> Result<Vec<KeySummary>> {
        self.check_manager(caller)?;
        // These are taken first, since a use may be written and forgotten while the rows are read.
        let unwritten = self.uses.unwritten();
        let mut keys = KeySummary::of_holder(&mut *self.db.read().await?, holder, now).await?;
        keys.retain(|key| key.is_in_force(&self.trust));
        for key in &mut keys {
            key.last_used = key.last_used.max(unwritten.get(&key.id).copied().map(Timestamp));
        }
        Ok(keys)
    }

    /// Deletes a key of `holder`, who is the caller. A trigger ends its tokens in the same transaction.
    pub async fn delete(&self, (caller, holder): (&Arc<Caller>, &Email), id: Uuid) -> Result<()> {
        self.check_manager(caller)?;
        let query = sqlx::query_scalar("SELECT is_providers_own FROM api_keys WHERE id = $1 AND email = $2");
        let is_providers_own: Option<bool> =
            query.bind(id).bind(holder.as_str()).fetch_optional(&mut *self.db.read().await?).await?;
        if is_providers_own == Some(true) && Standing::own(caller).is_err() {
            return Err(Error::forbidden(format!(
                "the provider's own certificate made this key, so deleting it needs one of class 3 or above, and {}",
                caller.explain_class()
            )));
        }
        let delete = sqlx::query("DELETE FROM api_keys WHERE id = $1 AND email = $2");
        if is_providers_own.is_none() || self.db.execute(delete.bind(id).bind(holder.as_str())).await? == 0 {
            return Err(Error::not_found(format!(
                "you have no key {id}; take an id from the list of your keys"
            )));
        }
        Ok(())
    }
}
