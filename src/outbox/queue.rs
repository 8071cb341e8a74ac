//! The outbox table.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::Db;
use crate::support::error::{Error, Result, excerpt};

/// The time limit of a query, so that a silent connection to Postgres cannot stop deliveries for good.
const QUERY_TIMEOUT: Duration = Duration::from_secs(10);

/// A kind of row in the outbox. Each channel has its own worker, so that one dead server holds up no other's rows.
#[derive(Clone, Copy, Debug)]
pub enum Channel {
    Mail,
    Audit,
    /// Mail whose recipients the AAA server has yet to name.
    DelegateMail,
    /// Sign-in links, whose secrets are made as they are sent.
    SignInLink,
}

impl Channel {
    const ALL: [Self; 4] = [Self::Mail, Self::Audit, Self::DelegateMail, Self::SignInLink];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Mail => "mail",
            Self::Audit => "audit",
            Self::DelegateMail => "delegate_mail",
            Self::SignInLink => "sign_in_link",
        }
    }
}

/// A row that this node holds the lease on.
#[derive(sqlx::FromRow)]
pub struct Job {
    pub id: Uuid,
    pub queued_at: DateTime<Utc>,
    pub(super) sender: Option<String>,
    pub(super) payload: String,
    /// How many attempts have been made, including the current one.
    pub(super) attempts: i32,
}

impl Job {
    pub fn decode<T: DeserializeOwned>(&self) -> serde_json::Result<T> {
        serde_json::from_str(&self.payload)
    }
}

/// Adds a row. Call it inside the transaction that makes the change. The rows of different senders are delivered in
/// turns, and rows with no sender in the order in which they are due.
pub async fn queue(
    connection: &mut PgConnection,
    channel: Channel,
    sender: Option<&str>,
    payload: &(impl Serialize + ?Sized),
    now: DateTime<Utc>,
) -> Result<()> {
    sqlx::query(
        "INSERT INTO outbox (id, channel, payload, queued_at, due_at, sender, turn)
         VALUES ($1, $2, $3, $4, $4, $5, coalesce((SELECT max(turn) + 1 FROM outbox WHERE sender = $5), 0))",
    )
    .bind(Uuid::new_v4())
    .bind(channel.name())
    .bind(serde_json::to_string(payload).map_err(Error::internal)?)
    .bind(now)
    .bind(sender)
    .execute(connection)
    .await?;
    Ok(())
}

pub async fn count_from(connection: &mut PgConnection, sender: &str) -> Result<i64> {
    let count = sqlx::query_scalar("SELECT count(*) FROM outbox WHERE sender = $1");
    Ok(count.bind(sender).fetch_one(connection).await?)
}

/// Deletes all but the sender's latest `kept` rows.
pub async fn discard_from(connection: &mut PgConnection, sender: &str, kept: i64) -> Result<()> {
    let query = "DELETE FROM outbox WHERE id = ANY (ARRAY(SELECT id FROM outbox WHERE sender = $1 ORDER BY turn DESC OFFSET $2))";
    sqlx::query(query).bind(sender).bind(kept).execute(connection).await?;
    Ok(())
}

/// Takes the next due row, and hides it from other nodes until `lease_end`. It skips the rows in `in_flight`, even if
/// their leases ran out, and the rows of `busy_senders`.
pub(super) async fn claim(
    db: &Db,
    channel: Channel,
    in_flight: &[Uuid],
    busy_senders: &[&str],
    due_by: DateTime<Utc>,
    lease_end: DateTime<Utc>,
) -> Result<Option<Job>> {
    let query = sqlx::query_as(
        "UPDATE outbox SET due_at = $4, attempts = attempts + 1
         WHERE id = (SELECT id FROM outbox WHERE channel = $1 AND due_at <= $3 AND (sender = ANY ($2)) IS NOT TRUE
                         AND id <> ALL ($5)
                     ORDER BY turn, due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
         RETURNING id, queued_at, sender, payload, attempts",
    );
    let query = query.bind(channel.name()).bind(busy_senders).bind(due_by).bind(lease_end).bind(in_flight);
    with_timeout(async {
        let mut transaction = db.begin().await?;
        let Some(job) = query.fetch_optional(&mut *transaction).await? else { return Ok(None) };
        transaction.commit().await.map(|()| Some(job))
    })
    .await
}

/// Extends the lease. Does nothing if it ran out and another node took the row.
pub(super) async fn renew(db: &Db, job: &Job, lease_end: DateTime<Utc>) -> Result<()> {
    let query = sqlx::query("UPDATE outbox SET due_at = $3 WHERE id = $1 AND attempts = $2");
    execute(db, query.bind(job.id).bind(job.attempts).bind(lease_end)).await.map(drop)
}

pub(super) async fn remove(db: &Db, job: &Job) -> Result<()> {
    execute(db, sqlx::query("DELETE FROM outbox WHERE id = $1").bind(job.id)).await.map(drop)
}

/// Sets the time of the next attempt. Does nothing if the lease ran out and another node took the row.
pub(super) async fn postpone(db: &Db, job: &Job, until: DateTime<Utc>, reason: &str) -> Result<()> {
    let query = sqlx::query("UPDATE outbox SET due_at = $3, trouble = $4 WHERE id = $1 AND attempts = $2");
    let reason = excerpt(reason).replace(char::is_control, " ");
    execute(db, query.bind(job.id).bind(job.attempts).bind(until).bind(reason)).await.map(drop)
}

/// Drops the rows that nobody has tried since `due_before`, and counts them.
pub(super) async fn discard(db: &Db, channel: Channel, due_before: DateTime<Utc>) -> Result<u64> {
    let query = sqlx::query("DELETE FROM outbox WHERE channel = $1 AND due_at < $2");
    execute(db, query.bind(channel.name()).bind(due_before)).await
}

pub(super) async fn depth(db: &Db) -> Result<Vec<(&'static str, i64)>> {
    let names = Channel::ALL.map(Channel::name);
    let query = sqlx::query_scalar(
        "SELECT (SELECT count(*) FROM outbox WHERE channel = name)
         FROM unnest($1::text[]) WITH ORDINALITY AS channels (name, place) ORDER BY place",
    );
    let counts = with_timeout(async { Ok(query.bind(names).fetch_all(&mut *db.read().await?).await?) });
    Ok(names.into_iter().zip(counts.await?).collect())
}

type Statement<'a> = sqlx::query::Query<'a, sqlx::Postgres, sqlx::postgres::PgArguments>;

async fn execute(db: &Db, statement: Statement<'_>) -> Result<u64> {
    with_timeout(db.execute(statement)).await
}

async fn with_timeout<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::time::timeout(QUERY_TIMEOUT, work).await.map_err(Error::database_unavailable)?
}
