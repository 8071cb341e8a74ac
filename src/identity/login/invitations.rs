//! Invitations, which let an address sign in by a mailed link whatever its domain.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::{self, Db, Transaction};
use crate::names::Email;
use crate::support::clock::Timestamp;
use crate::support::error::Result;

/// An invitation that has not ended.
#[derive(Serialize, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct Invitation {
    #[serde(skip)]
    pub id: Uuid,
    pub invited_at: Timestamp,
    pub invited_by: String,
    /// The first instant at which it no longer holds.
    pub ends_at: Option<Timestamp>,
}

/// What inviting an address has done.
pub enum Invited {
    Newly,
    Unchanged,
    /// It has another last day than before. `earlier_end` is set if that was brought forward.
    Moved {
        earlier_end: Option<InvitationEnd>,
    },
}

/// The end of an invitation or an OpenID account, as the journal keeps it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct InvitationEnd {
    pub email: Email,
    pub id: Uuid,
    /// `None` if it ended at once.
    pub ends_at: Option<DateTime<Utc>>,
}

impl Invitation {
    pub async fn of(
        connection: &mut PgConnection,
        email: &Email,
        now: DateTime<Utc>,
    ) -> Result<Option<Self>> {
        // The later clock counts, so that a command on a machine that is behind cannot revive an ended invitation.
        let query = sqlx::query_as(
            "SELECT invitations.id, invited_at, invited_by, valid_until AS ends_at
             FROM invitations LEFT JOIN credential_ends ends ON ends.id = invitations.id::text
             WHERE email = $1 AND (ends.id IS NULL OR valid_until > greatest($2, clock_timestamp()))",
        );
        Ok(query.bind(email.as_str()).bind(now).fetch_optional(connection).await?)
    }

    pub(super) async fn exists_any(connection: &mut PgConnection, now: DateTime<Utc>) -> Result<bool> {
        let query = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM invitations LEFT JOIN credential_ends ends ON ends.id = invitations.id::text
                            WHERE ends.id IS NULL OR valid_until > $1)",
        );
        Ok(query.bind(now).fetch_one(connection).await?)
    }

    /// Makes the commands that change invitations take turns. Call it before `give` and `withdraw`.
    pub async fn lock_all(transaction: &mut Transaction) -> Result<()> {
        db::lock(transaction, "invitations", &[]).await
    }

    /// Invites an address, or moves the end of its invitation. One that has ended is replaced under a new id, so that
    /// nothing which ended with it comes back.
    pub async fn give(
        connection: &mut PgConnection,
        email: &Email,
        ends_at: Option<DateTime<Utc>>,
        operator: &str,
        now: DateTime<Utc>,
    ) -> Result<Invited> {
        let Some(Self { id, ends_at: old_end, .. }) = Self::of(connection, email, now).await? else {
            delete(connection, email).await?;
            let id = Uuid::new_v4();
            let insert = sqlx::query(
                "INSERT INTO invitations (email, id, invited_at, invited_by) VALUES ($1, $2, $3, $4)",
            );
            insert.bind(email.as_str()).bind(id).bind(now).bind(operator).execute(&mut *connection).await?;
            if ends_at.is_some() {
                InvitationEnd { email: email.clone(), id, ends_at }.record(connection).await?;
            }
            return Ok(Invited::Newly);
        };
        let moved = |earlier_end| Invited::Moved { earlier_end };
        let statement = match (old_end.map(|end| end.0), ends_at) {
            (old, new) if old == new => return Ok(Invited::Unchanged),
            (Some(old), Some(new)) if new > old => sqlx::query(
                "UPDATE credential_ends SET valid_until = $1 WHERE id = $2 AND valid_until IS NOT NULL",
            )
            .bind(new),
            (_, None) => sqlx::query("DELETE FROM credential_ends WHERE id = $1 AND valid_until IS NOT NULL"),
            (_, Some(_)) => {
                let end = InvitationEnd { email: email.clone(), id, ends_at };
                return end.record(connection).await.map(|_| moved(Some(end)));
            }
        };
        statement.bind(id.to_string()).execute(connection).await?;
        Ok(moved(None))
    }

    /// Ends the address's invitation, and whatever came by it. Gives the invitation, if it had not ended before.
    pub async fn withdraw(
        connection: &mut PgConnection,
        email: &Email,
        now: DateTime<Utc>,
    ) -> Result<Option<Self>> {
        let invitation = Self::of(connection, email, now).await?;
        delete(connection, email).await.map(|()| invitation)
    }

    /// Deletes some of the invitations that ran out before `cutoff`, and counts them.
    pub async fn delete_ended(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
        let has_ended =
            "id::text IN (SELECT id FROM credential_ends WHERE coalesce(valid_until, recorded_at) < $1)";
        db::delete_batch(db, "invitations", has_ended, cutoff).await
    }
}

async fn delete(connection: &mut PgConnection, email: &Email) -> Result<()> {
    let delete = sqlx::query("DELETE FROM invitations WHERE email = $1").bind(email.as_str());
    Ok(delete.execute(connection).await.map(drop)?)
}

impl InvitationEnd {
    /// Records this end, unless an earlier one is on record. Says whether that changed anything.
    pub async fn record(&self, connection: &mut PgConnection) -> Result<bool> {
        let statement = sqlx::query(
            "INSERT INTO credential_ends AS old (id, valid_until) VALUES ($1, $2)
             ON CONFLICT (id) DO UPDATE SET valid_until = $2, recorded_at = excluded.recorded_at
             WHERE old.valid_until > coalesce($2, '-infinity')",
        );
        Ok(statement.bind(self.id.to_string()).bind(self.ends_at).execute(connection).await?.rows_affected()
            > 0)
    }
}
