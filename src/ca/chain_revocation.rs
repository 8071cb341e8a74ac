//! Whether a sub-CA has itself been revoked.

use sqlx::PgConnection;

use super::authority::Authority;
use crate::names::Serial;
use crate::pki::Issuer;
use crate::support::error::{Error, Result};

impl Authority {
    pub(super) async fn ensure_not_revoked(&self, connection: &mut PgConnection) -> Result<()> {
        for (issuer, serial) in &self.issuer.revocable {
            if is_revoked_here(connection, issuer, serial).await?
                || is_on_a_crl(connection, issuer, serial).await?
            {
                return Err(Error::forbidden(
                    "this authority's own certificate was revoked; its administrator must get a new one",
                ));
            }
        }
        Ok(())
    }
}

/// Whether an issuer that shares this database has revoked the serial.
async fn is_revoked_here(connection: &mut PgConnection, issuer: &Issuer, serial: &Serial) -> Result<bool> {
    let query = "SELECT EXISTS (SELECT FROM revoked_certificates WHERE issuer = $1 AND serial = $2)";
    let query = sqlx::query_scalar(query).bind(issuer.id.as_bytes()).bind(serial.to_string());
    Ok(query.fetch_one(connection).await?)
}

/// Whether the serial is on a CRL from `trust.crls`, which a serving node has verified and stored.
async fn is_on_a_crl(connection: &mut PgConnection, issuer: &Issuer, serial: &Serial) -> Result<bool> {
    // Searching for the bytes first spares reading a long CRL for every certificate.
    let query = "SELECT der FROM revocation_lists WHERE signer_key = $1 AND position($2 IN der) > 0";
    let query = sqlx::query_scalar(query).bind(&*issuer.key).bind(serial.as_bytes());
    let crls: Vec<Vec<u8>> = query.fetch_all(connection).await?;
    Ok(crls.iter().filter_map(|der| x509_parser::parse_x509_crl(der).ok()).any(|(_, crl)| {
        crl.iter_revoked_certificates().any(|entry| Serial::from_bytes(entry.raw_serial()) == *serial)
    }))
}
