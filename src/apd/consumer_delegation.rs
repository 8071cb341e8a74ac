//! What a delegation keeps of the certificate that made it.

use chrono::{DateTime, Utc};
use sqlx::postgres::PgRow;
use sqlx::{FromRow, Row};
use uuid::Uuid;

use crate::aperture::CertificateFacts;
use crate::identity::Provenance;
use crate::identity::Trust;

/// A delegation, as decisions need it.
pub struct ConsumerDelegation {
    pub id: Uuid,
    pub(super) lineage: DelegatorLineage,
    pub certificate: Option<CertificateFacts>,
    /// When that certificate expires, or the delegator's latest renewal. `None` if an older release made the delegation.
    pub certificate_expires_at: Option<DateTime<Utc>>,
}

/// The lineage of the certificate that made a delegation, from the column `lineage`. It tells whether that certificate
/// is revoked.
#[derive(Clone, Debug, Default)]
pub enum DelegatorLineage {
    /// The first release stored no lineage. The delegations that it made stay in force.
    #[default]
    NotKept,
    Known(Provenance),
    Unreadable,
}

impl DelegatorLineage {
    pub fn from_stored(bytes: Option<&[u8]>) -> Self {
        bytes.map_or(Self::NotKept, |bytes| {
            Provenance::from_bytes(bytes).map_or(Self::Unreadable, Self::Known)
        })
    }

    /// Whether the delegate may act. Revoking the certificate stops it. Its expiry matters only to `authorize`.
    pub fn is_in_force(&self, trust: &Trust) -> bool {
        match self {
            Self::NotKept => true,
            Self::Known(lineage) => !trust.is_revoked(lineage),
            Self::Unreadable => false,
        }
    }
}

impl FromRow<'_, PgRow> for DelegatorLineage {
    fn from_row(row: &PgRow) -> sqlx::Result<Self> {
        row.try_get("lineage").map(Self::from_stored)
    }
}
