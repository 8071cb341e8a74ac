//! One-time links to the console, and the sessions that they or a sign-in open. Only hashes of secrets are stored.

use std::sync::Arc;

use chrono::{DateTime, TimeDelta, Utc};
use rustls::pki_types::CertificateDer;

use crate::apd::CertificateHolder;
use crate::db::{self, Db, Transaction};
use crate::identity::Caller;
use crate::identity::Provenance;
use crate::names::Email;
use crate::support::error::{Error, Result};
use crate::support::secret::{hash, random_hex};

const LINK_LIFETIME: TimeDelta = TimeDelta::minutes(5);
const SESSION_LIFETIME: TimeDelta = TimeDelta::hours(1);

/// A new link or session deletes a person's oldest links, and oldest sessions, beyond this many of each.
const MAX_PER_USER: i64 = 20;

/// The person whose certificate or sign-in opened the console.
pub struct ConsoleUser {
    pub holder: CertificateHolder,
    pub is_provider: bool,
    pub certificate_serial: String,
    /// The certificate chain, which is verified again for each use of a session. It is empty after a sign-in, and
    /// in a session that a release which stored no chain made.
    pub chain: Vec<CertificateDer<'static>>,
    /// It is `None` until a stored session has been verified, and stays so in a certificate's that has no chain.
    pub caller: Option<Arc<Caller>>,
}

pub struct Session {
    /// Its provenance must be looked up among the revocations before each use of the session.
    pub user: ConsoleUser,
    pub expires_at: DateTime<Utc>,
}

/// A secret that has just been made, and when it stops working.
pub struct SessionSecret {
    pub secret: String,
    pub expires_at: DateTime<Utc>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum SecretKind {
    Link,
    Session,
}

#[derive(sqlx::FromRow)]
struct SessionRow {
    expires_at: DateTime<Utc>,
    email: String,
    first_name: String,
    last_name: String,
    class: i16,
    restricted: bool,
    untrusted: bool,
    is_provider: bool,
    serial: String,
    lineage: Vec<u8>,
    certificate_facts: Option<String>,
    chain: Option<Vec<Vec<u8>>>,
}

/// Makes a link for `user`, who holds the certificate of `caller`.
pub async fn create_link(
    db: &Db,
    user: &ConsoleUser,
    caller: &Caller,
    now: DateTime<Utc>,
) -> Result<SessionSecret> {
    delete_expired(db, now).await?;
    let mut transaction = db.begin().await?;
    let link = insert(&mut transaction, SecretKind::Link, user, caller, now).await?;
    transaction.commit().await.map(|()| link)
}

/// Makes a session for `user`, who has just signed in as `caller`.
pub async fn create_session(
    transaction: &mut Transaction,
    user: &ConsoleUser,
    caller: &Caller,
    now: DateTime<Utc>,
) -> Result<SessionSecret> {
    insert(transaction, SecretKind::Session, user, caller, now).await
}

async fn insert(
    transaction: &mut Transaction,
    kind: SecretKind,
    user: &ConsoleUser,
    caller: &Caller,
    now: DateTime<Utc>,
) -> Result<SessionSecret> {
    let (holder, opened) = (&user.holder, kind == SecretKind::Session);
    let lifetime = if opened { SESSION_LIFETIME } else { LINK_LIFETIME };
    let created =
        SessionSecret { secret: random_hex(), expires_at: caller.valid_until().min(now + lifetime) };
    db::lock(transaction, "visits", holder.email.as_str().as_bytes()).await?;
    db::named!(
        sqlx::query,
        "WITH evicted AS (
            DELETE FROM console_visits WHERE secret_hash IN (
                (SELECT secret_hash FROM console_visits WHERE email = $email AND opened
                 ORDER BY ends_at DESC OFFSET $kept_sessions)
                UNION ALL
                (SELECT secret_hash FROM console_visits WHERE email = $email AND NOT opened
                 ORDER BY ends_at DESC OFFSET $kept_links))
         )
         INSERT INTO console_visits (secret_hash, opened, ends_at, email, first_name, last_name, class, restricted,
             is_provider, serial, lineage, certificate_ends_at, untrusted, certificate_facts, chain)
         VALUES ($secret_hash, $opened, $ends_at, $email, $first_name, $last_name, $class, $restricted,
             $is_provider, $serial, $lineage, $certificate_ends_at, $untrusted, $certificate_facts, $chain)",
        secret_hash = hash(&created.secret),
        opened = opened,
        ends_at = created.expires_at,
        email = holder.email.as_str(),
        first_name = &holder.names.0,
        last_name = &holder.names.1,
        class = i16::from(holder.class),
        restricted = holder.restricted,
        is_provider = user.is_provider,
        serial = &user.certificate_serial,
        lineage = holder.provenance.to_bytes(),
        certificate_ends_at = caller.valid_until(),
        untrusted = holder.untrusted,
        certificate_facts = &holder.facts,
        chain = db::column(&user.chain, |der| &**der),
        kept_sessions = MAX_PER_USER - i64::from(opened),
        kept_links = MAX_PER_USER - i64::from(!opened),
    )
    .execute(&mut **transaction)
    .await?;
    Ok(created)
}

pub async fn find(db: &Db, secret: &str, kind: SecretKind, now: DateTime<Utc>) -> Result<Option<Session>> {
    let row: Option<SessionRow> = sqlx::query_as(
        "SELECT ends_at AS expires_at, email, first_name, last_name, class, restricted, untrusted, is_provider, serial,
                lineage, certificate_facts, chain
         FROM console_visits WHERE secret_hash = $1 AND opened = $2 AND ends_at > $3",
    )
    .bind(hash(secret))
    .bind(kind == SecretKind::Session)
    .bind(now)
    .fetch_optional(&mut *db.read().await?)
    .await?;
    row.map(SessionRow::into_session).transpose()
}

/// Turns a link into a session with a new secret. Of two calls at once, only one gets the session.
pub async fn redeem_link(db: &Db, link_secret: &str, now: DateTime<Utc>) -> Result<Option<SessionSecret>> {
    let secret = random_hex();
    let mut transaction = db.begin().await?;
    let expires_at = sqlx::query_scalar(
        "UPDATE console_visits SET secret_hash = $2, opened = true, ends_at = least($4, certificate_ends_at)
             WHERE secret_hash = $1 AND NOT opened AND ends_at > $3 RETURNING ends_at",
    )
    .bind(hash(link_secret))
    .bind(hash(&secret))
    .bind(now)
    .bind(now + SESSION_LIFETIME)
    .fetch_optional(&mut *transaction)
    .await?;
    transaction.commit().await?;
    Ok(expires_at.map(|expires_at| SessionSecret { secret, expires_at }))
}

pub async fn delete(db: &Db, secret: &str) -> Result<()> {
    let delete = sqlx::query("DELETE FROM console_visits WHERE secret_hash = $1").bind(hash(secret));
    db.execute(delete).await.map(drop)
}

pub async fn delete_expired(db: &Db, now: DateTime<Utc>) -> Result<()> {
    let delete = sqlx::query(
            "DELETE FROM console_visits WHERE secret_hash IN (
                 SELECT secret_hash FROM console_visits WHERE ends_at <= $1 LIMIT 1000 FOR UPDATE SKIP LOCKED)",
        );
    let earliest = db::earliest_clock(&mut *db.read().await?, now).await?;
    db.execute(delete.bind(earliest)).await.map(drop)
}

impl SessionRow {
    fn into_session(self) -> Result<Session> {
        let holder = CertificateHolder {
            email: Email::parse(&self.email)?,
            class: self.class.try_into().map_err(Error::internal)?,
            names: (self.first_name, self.last_name),
            restricted: self.restricted,
            untrusted: self.untrusted,
            provenance: Provenance::from_bytes(&self.lineage)?,
            facts: self.certificate_facts,
            valid_until: None,
        };
        let chain = self.chain.into_iter().flatten().map(Into::into).collect();
        let user = ConsoleUser {
            holder,
            is_provider: self.is_provider,
            certificate_serial: self.serial,
            chain,
            caller: None,
        };
        Ok(Session { user, expires_at: self.expires_at })
    }
}
