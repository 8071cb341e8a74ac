//! Mailed links: who gets one, how many, and how one is found and spent.

use std::net::IpAddr;

use chrono::{DateTime, TimeDelta, Utc};
use sha2::{Digest, Sha256};
use sqlx::PgConnection;
use uuid::Uuid;

use super::invitations::Invitation;
use super::proof::{Evidence, Proof};
use super::return_path::ReturnPath;
use crate::config::LoginSettings;
use crate::db::{self, Transaction};
use crate::identity::provenance::{Login, LoginMethod, Provenance};
use crate::names::{Email, Mailboxes};
use crate::outbox::{self, Channel};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::secret::{hash, random_hex};

/// Where the console opens a link.
pub const LINK_PATH: &str = "/console/login/link";

const LIFETIME: TimeDelta = TimeDelta::minutes(15);

/// The period of both limits. A link that could not be sent within it never is, since nobody waits for it any more.
const HOUR: TimeDelta = TimeDelta::hours(1);
const MAX_PER_MAILBOX: i64 = 5;
const MAX_PER_SOURCE: i32 = 100;

/// IP addresses are counted by a hash of this many bits. Two that share a hash share a limit, which is rare.
const SOURCE_BITS: u32 = 22;

/// Says why an address gets no link, whether or not it is invited.
pub fn why_no_link(email: &Email, settings: &LoginSettings) -> Option<&'static str> {
    if email.local_part().contains('+') {
        Some("an address with a +tag gets no link; leave the tag out")
    } else if email.local_part().contains(['%', '!']) {
        Some("an address with % or ! gets no link, since a mail server may pass it on to another domain")
    } else if settings.has_provider_for(email.domain()) {
        Some("its domain signs in at an OpenID provider, gets no link, and needs no invitation")
    } else {
        None
    }
}

/// The key under which an IP address is counted.
pub(super) fn source_of(ip: IpAddr) -> i32 {
    let digest = Sha256::digest(ip.to_string());
    digest.first_chunk().copied().map_or(0, i32::from_be_bytes) & ((1 << SOURCE_BITS) - 1)
}

/// Counts a request, whatever address it is for, and fails if it is one too many.
pub(super) async fn count_request(
    connection: &mut PgConnection,
    source: i32,
    now: DateTime<Utc>,
) -> Result<()> {
    let count = sqlx::query(
        "INSERT INTO sign_in_link_requests AS old (source, asked_at) VALUES ($1, ARRAY[$2::timestamptz])
         ON CONFLICT (source) DO UPDATE SET asked_at = ($2::timestamptz || old.asked_at)[:$4::integer]
         WHERE (old.asked_at[$4::integer] > $3) IS NOT TRUE",
    );
    let count = count.bind(source).bind(now).bind(now - HOUR).bind(MAX_PER_SOURCE);
    if count.execute(&mut *connection).await?.rows_affected() == 1 {
        return Ok(());
    }
    let oldest =
        sqlx::query_scalar("SELECT asked_at[$2::integer] FROM sign_in_link_requests WHERE source = $1");
    let oldest: DateTime<Utc> = oldest.bind(source).bind(MAX_PER_SOURCE).fetch_one(connection).await?;
    let wait = oldest + HOUR - now;
    Err(Error::new(
        ErrorKind::TooManyRequests { retry_seconds: wait.num_seconds().unsigned_abs() + 1 },
        format!(
            "your IP address has asked for {MAX_PER_SOURCE} links within an hour, which is the most; ask again in {} min",
            wait.num_minutes() + 1
        ),
    ))
}

/// Queues a link, if the address may have one now. It does not say whether it did, since the asker must not learn that.
pub(super) async fn queue(
    transaction: &mut Transaction,
    settings: &LoginSettings,
    (email, return_path): (&Email, &ReturnPath),
    source: i32,
    now: DateTime<Utc>,
) -> Result<()> {
    db::lock(transaction, "sign-in links", email.as_str().as_bytes()).await?;
    let invitation = Invitation::of(transaction, email, now).await?;
    let method = match invitation {
        _ if why_no_link(email, settings).is_some() => return Ok(()),
        _ if settings.lists_mail_domain(email.domain()) => LoginMethod::Mail,
        Some(invitation) => LoginMethod::Invitation(invitation.id),
        None => return Ok(()),
    };
    let id = Uuid::new_v4();
    let insert = db::named!(
        sqlx::query,
        "INSERT INTO sign_in_links (id, email, lineage, return_path, asked_at)
         SELECT $id, $email, $lineage, $return_path, $now WHERE NOT is_suspended($email)
             AND (SELECT count(*) FROM sign_in_links WHERE email = $email AND asked_at > $since) < $most",
        id = id,
        email = email.as_str(),
        lineage = Provenance::from(Login { domain: email.domain().into(), method }).to_bytes(),
        return_path = return_path.as_str(),
        now = now,
        since = now - HOUR,
        most = MAX_PER_MAILBOX,
    );
    if insert.execute(&mut **transaction).await?.rows_affected() == 1 {
        outbox::queue(transaction, Channel::SignInLink, Some(&format!("source {source}")), &id, now).await?;
    }
    Ok(())
}

/// Gives a queued link a new secret, in place of that of any earlier attempt to send it. Gives nothing if the link is
/// no longer to be sent.
pub(super) async fn make_secret(
    connection: &mut PgConnection,
    id: Uuid,
    now: DateTime<Utc>,
) -> Result<Option<(Email, String)>> {
    let secret = random_hex();
    let update = sqlx::query_scalar(
        "UPDATE sign_in_links SET secret_hash = $2, ends_at = $3 WHERE id = $1 AND NOT spent AND asked_at > $4
         RETURNING email",
    );
    let update = update.bind(id).bind(hash(&secret)).bind(now + LIFETIME).bind(now - HOUR);
    let email: Option<String> = update.fetch_optional(connection).await?;
    email.map(|email| Ok((Email::parse(&email)?, secret))).transpose()
}

pub(super) async fn find(connection: &mut PgConnection, secret: &str, now: DateTime<Utc>) -> Result<Proof> {
    let query = sqlx::query_as(
        "SELECT email, lineage, return_path FROM sign_in_links WHERE secret_hash = $1 AND NOT spent AND ends_at > $2
         AND NOT EXISTS (SELECT FROM rollbacks WHERE noticed_at > stored_at)",
    );
    let secret_hash = hash(secret);
    let row = query.bind(secret_hash).bind(now).fetch_optional(connection).await?;
    let (email, lineage, return_path): (String, Vec<u8>, String) = row.ok_or_else(spent)?;
    Ok(Proof {
        email: Email::parse(&email)?,
        names: Default::default(),
        return_path: ReturnPath::or_home(&return_path),
        evidence: Evidence::Link { secret_hash, provenance: Provenance::from_bytes(&lineage)? },
    })
}

/// Of two calls at once, on any nodes, only one succeeds.
pub(super) async fn spend(connection: &mut PgConnection, secret_hash: &[u8; 32]) -> Result<()> {
    let update = sqlx::query("UPDATE sign_in_links SET spent = true WHERE secret_hash = $1 AND NOT spent");
    if update.bind(secret_hash).execute(connection).await?.rows_affected() == 1 {
        Ok(())
    } else {
        Err(spent())
    }
}

/// Deletes the links of people who are being suspended, so that none works again when that is lifted.
pub async fn delete_links_of(connection: &mut PgConnection, people: &Mailboxes) -> Result<()> {
    let delete = sqlx::query("DELETE FROM sign_in_links WHERE covers_address($1, email)");
    Ok(delete.bind(people.as_str()).execute(connection).await.map(drop)?)
}

/// Deletes some of the rows that count toward no limit at `earliest`, and counts them.
pub(super) async fn delete_old(db: &db::Db, earliest: DateTime<Utc>) -> Result<u64> {
    Ok(db::delete_batch(db, "sign_in_links", "asked_at < $1", earliest - HOUR - LIFETIME).await?
        + db::delete_batch(db, "sign_in_link_requests", "asked_at[1] < $1", earliest - HOUR).await?)
}

fn spent() -> Error {
    Error::unauthenticated("this link has been used, or is over 15 minutes old; ask for a new one")
}
