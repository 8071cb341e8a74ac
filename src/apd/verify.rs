//! The AAA server's call before it issues a token of its own.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use serde_json::value::RawValue;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::item::ItemId;
use super::party::Handle;
use super::state::Apd;
use crate::names::Email;
use crate::support::error::Result;

/// The most access policies that are read for one item. It has those of several owners only if the catalogue has moved
/// it between them.
const MAX_OWNERS: i32 = 16;

/// Proof that the AAA server itself is calling.
pub struct AaaServer(());

/// Other fields are ignored, here and in each part.
#[derive(Debug, Deserialize, ToSchema)]
#[schema(as = Question)]
pub struct VerifyRequest {
    #[schema(inline)]
    user: User,
    #[schema(inline)]
    owner: Owner,
    #[schema(inline)]
    item: Item,
}

// The values are not parsed here. One that no access policy could hold must get a denial, since the AAA server takes a
// 400 for an error.
#[derive(Debug, Deserialize, ToSchema)]
struct User {
    email: String,
}

#[derive(Debug, Deserialize, ToSchema)]
struct Owner {
    id: String,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Item {
    item_id: String,
    #[schema(inline)]
    item_type: AskedType,
}

#[derive(Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum AskedType {
    #[serde(alias = "RESOURCE")]
    Resource,
    #[serde(alias = "RESOURCE_GROUP")]
    ResourceGroup,
}

impl Apd {
    pub async fn as_aaa_server(&self, jwt: &str, now: DateTime<Utc>) -> Result<AaaServer> {
        self.deployment()?.check_own_jwt(jwt, now).await.map(AaaServer)
    }

    /// The constraints of the owner's active policy for that user on that very item, if there is one and no
    /// suspension stands in its way.
    pub async fn verify(
        &self,
        _caller: &AaaServer,
        request: VerifyRequest,
        now: DateTime<Utc>,
    ) -> Result<Option<Box<RawValue>>> {
        let VerifyRequest { user, owner, item } = request;
        let (Ok(consumer), Ok(owner), Ok(item_id)) =
            (Email::parse(&user.email), Uuid::try_parse(&owner.id), item.item_id.parse::<ItemId>())
        else {
            return Ok(None);
        };
        let held: Vec<(Handle, Json<Box<RawValue>>)> = sqlx::query_as(
            "SELECT provider, constraints FROM access_policies
             WHERE consumer || ' ' || item_id = $1 || ' ' || $2 AND deleted_at IS NULL AND expires_at > $3
                 AND NOT is_suspended($1) AND NOT EXISTS (
                     SELECT FROM users, unnest(covering_subjects(email)) AS covering
                     WHERE handle = provider AND (SELECT with_resources FROM suspensions WHERE subject = covering))
                 AND (item_type = 'RESOURCE_GROUP' OR $4)
             ORDER BY expires_at DESC LIMIT $5",
        )
        .bind(consumer.as_str())
        .bind(item_id.to_string())
        .bind(now)
        .bind(item.item_type == AskedType::Resource)
        .bind(MAX_OWNERS)
        .fetch_all(&mut *self.db.read().await?)
        .await?;
        let of_owner = held.into_iter().find(|(provider, _)| provider.user_id() == owner);
        Ok(of_owner.map(|(_, constraints)| constraints.0))
    }
}
