//! What moves a key's end, and what ends keys in bulk. A key whose end has passed is never prolonged.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::{self, Transaction};
use crate::identity::certificate::ChainChecks;
use crate::identity::provenance::{AFTER_SIGN_IN, Provenance};
use crate::identity::trust::Trust;
use crate::names::{Email, Mailboxes};
use crate::pki::IssuerAndSerial;
use crate::support::error::Result;

/// Making a person's keys and following the renewals of their certificates take turns.
pub(super) async fn lock_keys(transaction: &mut Transaction, holder: &str) -> Result<()> {
    db::lock(transaction, "keys", holder.as_bytes()).await
}

/// Call it in the transaction of each sign-in. It prolongs the keys that the person has made in a sign-in, but not those
/// whose way in has left the settings: their holder no longer sees them, so they must run out.
pub async fn prolong_for_sign_in(
    connection: &mut PgConnection,
    trust: &Trust,
    person: &Email,
    now: DateTime<Utc>,
) -> Result<()> {
    let live = sqlx::query_as(
        "SELECT id, lineage FROM api_keys
         WHERE email = $1 AND serial IS NULL AND source_ends_at > greatest($2, clock_timestamp()) ORDER BY id FOR UPDATE",
    );
    let mut keys: Vec<(Uuid, Vec<u8>)> =
        live.bind(person.as_str()).bind(now).fetch_all(&mut *connection).await?;
    keys.retain(|(_, lineage)| Provenance::from_bytes(lineage).is_ok_and(|it| trust.accepts(&it)));
    let update =
        sqlx::query("UPDATE api_keys SET source_ends_at = $2 WHERE id = ANY ($1) AND source_ends_at < $2");
    Ok(update
        .bind(db::column(&keys, |(id, _)| *id))
        .bind(now + AFTER_SIGN_IN)
        .execute(connection)
        .await
        .map(drop)?)
}

/// Lets each of the holder's keys last as long as the certificate that made it, or as the latest of that one's renewals
/// that is not revoked. Call it in the transaction that renews or revokes a certificate of the holder.
///
/// Only a renewal counts, since only that shows possession of the old certificate, and has its class and no more
/// restrictions. Where an end moves back, the key's tokens may expire after it, so `credential_ends` is told of it.
pub async fn follow_renewals(transaction: &mut Transaction, holder: &str, now: DateTime<Utc>) -> Result<()> {
    lock_keys(transaction, holder).await?;
    let statement = sqlx::query(
        "WITH RECURSIVE live AS (
             SELECT id, issuer, serial, certificate_ends_at, source_ends_at FROM api_keys
             WHERE email = $1 AND serial IS NOT NULL AND source_ends_at > greatest($2, clock_timestamp()) ORDER BY id FOR UPDATE
         ), family (first_issuer, first_serial, issuer, serial, not_after) AS (
             SELECT issuer, serial, issuer, serial, NULL::timestamptz FROM live JOIN ca_certificates USING (issuer, serial)
             UNION
             SELECT first_issuer, first_serial, renewal.issuer, renewal.serial, renewal.not_after
             FROM family JOIN ca_certificates renewal ON origin = 'renewal of ' || family.serial
             WHERE renewal.email = $1 AND renewal.certificate IS NOT NULL
         ), moved AS (
             UPDATE api_keys SET source_ends_at = due.ends_at
             FROM live, greatest(live.certificate_ends_at, (
                      SELECT max(not_after) FROM family LEFT JOIN revoked_certificates USING (issuer, serial)
                      WHERE (first_issuer, first_serial) = (live.issuer, live.serial) AND revoked_at IS NULL)) AS due (ends_at)
             WHERE api_keys.id = live.id AND due.ends_at <> live.source_ends_at
             RETURNING live.id::text AS id, due.ends_at, due.ends_at < live.source_ends_at AS is_earlier, expires_at
         )
         INSERT INTO credential_ends AS old (id, valid_until, keep_until)
         SELECT id, CASE WHEN ends_at > greatest($2, clock_timestamp()) THEN ends_at END, key_kept_until(expires_at) FROM moved
         WHERE is_earlier OR EXISTS (SELECT FROM credential_ends WHERE id = moved.id)
         ON CONFLICT (id) DO UPDATE SET valid_until = excluded.valid_until, recorded_at = excluded.recorded_at
         WHERE old.valid_until > clock_timestamp()",
    );
    Ok(statement.bind(holder).bind(now).execute(&mut **transaction).await.map(drop)?)
}

/// Deletes the keys of these people, so that they stay ended when the suspension is lifted.
pub async fn end_for_suspension(connection: &mut PgConnection, people: &Mailboxes) -> Result<()> {
    let delete = sqlx::query("DELETE FROM api_keys WHERE covers_address($1, email)");
    Ok(delete.bind(people.as_str()).execute(connection).await.map(drop)?)
}

/// Deletes every key, as a restore must: it cannot know which were deleted after the backup.
pub async fn end_all(connection: &mut PgConnection) -> Result<()> {
    Ok(sqlx::query("DELETE FROM api_keys").execute(connection).await.map(drop)?)
}

/// The address's certificates that keys rest on: as their maker's, or as that of a CA above their maker's.
pub async fn certificates_of_address(
    connection: &mut PgConnection,
    address: &Email,
) -> Result<Vec<IssuerAndSerial>> {
    let query = sqlx::query_as(
        "SELECT lineage, chain_checks FROM api_keys WHERE position($1::bytea IN chain_checks) > 0",
    );
    let rows: Vec<(Vec<u8>, Vec<u8>)> = query.bind(address.as_str().as_bytes()).fetch_all(connection).await?;
    let mut found = Vec::new();
    for (lineage, checks) in rows {
        let (provenance, checks) = (Provenance::from_bytes(&lineage)?, ChainChecks::from_bytes(&checks)?);
        provenance.add_certificates_to(&mut found, |certificate| {
            checks.addresses.iter().any(|it| it.is(address.as_str(), certificate))
        });
    }
    Ok(found)
}
