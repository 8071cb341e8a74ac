//! A restore merges records and revocations from databases that did not know of each other. This applies the ones to the
//! others.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::der;
use crate::names::Serial;
use crate::pki::{IssuerId, record_revocation, x509};
use crate::support::error::Result;

/// Revokes the records that their address's revocation covers.
pub async fn revoke_records_of_revoked_addresses(connection: &mut PgConnection) -> Result<()> {
    let recorded_earlier = sqlx::query(
        "INSERT INTO revoked_certificates (issuer, serial, revoked_at)
         SELECT issuer, serial, min(revoked_at) FROM revoked_addresses JOIN ca_certificates USING (issuer, email)
         WHERE recorded_at <= revoked_at GROUP BY issuer, serial ON CONFLICT DO NOTHING",
    );
    recorded_earlier.execute(&mut *connection).await?;
    // Only the certificate itself tells the age of one that was first seen at its renewal.
    let first_seen_later = sqlx::query_as(
        "SELECT issuer, certificate, revoked_at FROM revoked_addresses JOIN ca_certificates USING (issuer, email)
         WHERE origin = 'before the records' AND recorded_at > revoked_at ORDER BY revoked_at",
    );
    let rows: Vec<([u8; 32], Vec<u8>, DateTime<Utc>)> = first_seen_later.fetch_all(&mut *connection).await?;
    for (issuer, certificate, revoked_at) in rows {
        let parsed = der::parse(&certificate)?;
        if x509::date(parsed.validity().not_before) <= revoked_at {
            record_revocation(connection, &issuer.into(), &Serial::of(&parsed), revoked_at).await?;
        }
    }
    Ok(())
}

/// Revokes each renewal that was made from a certificate after its revocation, and all renewals of those. A node makes
/// them if it serves an empty database in place of a lost one. Gives those that were not revoked yet.
pub async fn revoke_renewals_of_revoked(
    connection: &mut PgConnection,
    now: DateTime<Utc>,
) -> Result<Vec<(IssuerId, Serial)>> {
    let revoke = sqlx::query_as(
        "WITH RECURSIVE late (issuer, serial) AS (
             SELECT renewal.issuer, renewal.serial FROM revoked_certificates revoked
             JOIN ca_certificates renewal ON origin = 'renewal of ' || revoked.serial AND recorded_at > revoked_at
             UNION
             SELECT renewal.issuer, renewal.serial FROM late
             JOIN ca_certificates renewal ON origin = 'renewal of ' || late.serial
         )
         INSERT INTO revoked_certificates (issuer, serial, revoked_at) SELECT issuer, serial, $1 FROM late
         ON CONFLICT DO NOTHING RETURNING issuer, serial",
    );
    let revoked: Vec<([u8; 32], String)> = revoke.bind(now).fetch_all(connection).await?;
    revoked.into_iter().map(|(issuer, serial)| Ok((issuer.into(), Serial::parse(&serial)?))).collect()
}
