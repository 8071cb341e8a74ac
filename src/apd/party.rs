//! The providers and consumers of policies and requests, and their ids.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::db::LockOwner;
use crate::names::{Email, ProviderId};

/// How items name their owner: `DOMAIN/SHA1` for a certificate's holder, else the AAA server's UUID.
/// The two forms never collide, so neither kind of caller can own the other's items.
#[derive(Clone, Debug, PartialEq, Eq, sqlx::Type)]
#[sqlx(transparent)]
pub struct Handle(String);

impl Handle {
    pub(super) fn of_holder(email: &Email) -> Self {
        (&ProviderId::of(email)).into()
    }

    pub(super) fn aaa_id(&self) -> Option<Uuid> {
        Uuid::try_parse(&self.0).ok()
    }

    /// The user's id in replies and audit events. For a certificate's holder it is derived from the handle, so the
    /// holder has one before its first call.
    pub(super) fn user_id(&self) -> Uuid {
        self.aaa_id().unwrap_or_else(|| {
            let bytes = Sha256::digest(&self.0).first_chunk().copied().unwrap_or_default();
            // The id has the form of a version 4 UUID, since clients of the DX servers check for that.
            uuid::Builder::from_random_bytes(bytes).into_uuid()
        })
    }
}

/// Changes of one provider's access policies, and new requests, are stored one at a time, on every node. That keeps a consumer to
/// one active policy for each item, which no index can do, since "active" depends on the time.
impl LockOwner for Handle {
    const TOPIC: &str = "access";

    fn lock_name(&self) -> &str {
        &self.0
    }
}

impl From<&ProviderId> for Handle {
    fn from(provider: &ProviderId) -> Self {
        Self(provider.to_string())
    }
}

impl From<Uuid> for Handle {
    fn from(id: Uuid) -> Self {
        Self(id.to_string())
    }
}

/// A provider or consumer in a reply. A consumer who has never called has only `email`, and such a provider only `id`.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Party {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub id: Option<Uuid>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, inline)]
    pub name: Option<PersonName>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Name)]
pub struct PersonName {
    pub first_name: String,
    pub last_name: String,
}

/// The two sides of a policy or request.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Parties {
    pub provider: Party,
    pub consumer: Party,
}

impl FromRow<'_, PgRow> for Parties {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        let party = |[handle, email, first_name, last_name]: [&str; 4]| {
            let names = Option::zip(row.try_get(first_name)?, row.try_get(last_name)?);
            sqlx::Result::<_>::Ok(Party {
                id: row.try_get::<Option<Handle>, _>(handle)?.map(|handle| handle.user_id()),
                email: row.try_get(email)?,
                name: names.map(|(first_name, last_name)| PersonName { first_name, last_name }),
            })
        };
        Ok(Self {
            provider: party(["provider", "provider_email", "provider_first_name", "provider_last_name"])?,
            consumer: party(["consumer_handle", "consumer", "consumer_first_name", "consumer_last_name"])?,
        })
    }
}
