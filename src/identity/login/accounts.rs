//! Which account at an OpenID provider an address belongs to, and which of their sign-ins are spent.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::{self, Transaction};
use crate::names::Email;
use crate::support::clock::Timestamp;
use crate::support::error::{Error, Result};

/// How many spent states are kept for one person. To use an older one again takes that person's cookie, and a new code
/// from the provider.
const MAX_SPENT_STATES: i64 = 100;

/// The account that first signed in with an address. A provider may give a leaver's address to someone else, or let its
/// users edit theirs, but it never gives out a `sub` twice.
#[derive(Serialize, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct OpenIdAccount {
    #[serde(skip)]
    pub id: Uuid,
    pub issuer: String,
    #[serde(rename = "sub")]
    pub subject: String,
    pub bound_at: Timestamp,
}

impl OpenIdAccount {
    pub async fn of(connection: &mut PgConnection, email: &Email) -> Result<Option<Self>> {
        let query = sqlx::query_as(
            "SELECT id, issuer, subject, bound_at FROM openid_accounts account WHERE email = $1
             AND NOT EXISTS (SELECT FROM credential_ends ended WHERE ended.id = account.id::text)",
        );
        Ok(query.bind(email.as_str()).fetch_optional(connection).await?)
    }

    /// Gives the id of the address's account, which is this one if it had none. Fails if it is another.
    pub(super) async fn bind(
        transaction: &mut Transaction,
        email: &Email,
        (issuer, subject): (&str, &str),
        now: DateTime<Utc>,
    ) -> Result<Uuid> {
        db::lock(transaction, "openid accounts", email.as_str().as_bytes()).await?;
        match Self::of(transaction, email).await? {
            Some(bound) if bound.issuer == issuer && bound.subject == subject => return Ok(bound.id),
            Some(_) => {
                return Err(Error::forbidden(format!(
                    "another account has signed in here as {email}, and keeps that address; if it is yours now, ask \
                     the exchange's administrator to free it with `dx-auth admin uninvite`"
                )));
            }
            None => {}
        }
        let id = Uuid::new_v4();
        let insert = sqlx::query(
            "INSERT INTO openid_accounts (email, id, issuer, subject, bound_at) VALUES ($1, $2, $3, $4, $5)
             ON CONFLICT (email) DO UPDATE SET id = $2, issuer = $3, subject = $4, bound_at = $5",
        );
        insert
            .bind(email.as_str())
            .bind(id)
            .bind(issuer)
            .bind(subject)
            .bind(now)
            .execute(&mut **transaction)
            .await?;
        Ok(id)
    }

    /// Frees the address, and ends whatever came by its account. Gives the account, if there was one.
    pub async fn free(transaction: &mut Transaction, email: &Email) -> Result<Option<Self>> {
        db::lock(transaction, "openid accounts", email.as_str().as_bytes()).await?;
        let account = Self::of(transaction, email).await?;
        let delete = sqlx::query("DELETE FROM openid_accounts WHERE email = $1");
        delete.bind(email.as_str()).execute(&mut **transaction).await?;
        Ok(account)
    }
}

/// Says whether this call spent the state. Of two at once, on any nodes, only one does.
pub(super) async fn spend_state(
    connection: &mut PgConnection,
    state: &str,
    email: &Email,
    now: DateTime<Utc>,
) -> Result<bool> {
    let insert = sqlx::query(
        "WITH evicted AS (
             DELETE FROM spent_openid_states WHERE state IN (
                 SELECT state FROM spent_openid_states WHERE email = $2 AND state <> $1 ORDER BY spent_at DESC OFFSET $4)
         )
         INSERT INTO spent_openid_states (state, email, spent_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
    );
    let insert = insert.bind(state).bind(email.as_str()).bind(now).bind(MAX_SPENT_STATES);
    Ok(insert.execute(connection).await?.rows_affected() == 1)
}
