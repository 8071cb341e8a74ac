//! One token in the audit, as its consumer or one of its providers may see it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::aperture::Location;
use crate::decision::Entry;
use crate::identity::{Credential, Trust};
use crate::names::Side;
use crate::support::clock::Timestamp;
use crate::token::secret::TokenHash;
use crate::token::stored::{GrantedEntry, StoredToken};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct AuditRow {
    pub consumer: String,
    #[schema(value_type = String)]
    pub token_hash: TokenHash,
    pub token_issued_at: Timestamp,
    pub expiry: Timestamp,
    pub expired: bool,
    /// Whether a resource server has asked about one of the entries shown.
    pub introspected: bool,
    /// Whether none of the entries shown holds any more, for a cause other than time.
    pub revoked: bool,
    /// How the consumer proved who it is. Without a certificate, the serial and the fingerprint are empty.
    pub credential: Credential,
    pub certificate_serial_number: String,
    pub certificate_fingerprint: String,
    pub request: Vec<AuditEntry>,
    pub geoip: AuditLocation,
    pub paid: bool,
    pub api_called_from: Option<String>,
    /// The delegator, if the consumer asked as a delegate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_behalf_of: Option<String>,
    /// The token's `StoredToken::weight`, by which the size of a page is bounded.
    #[serde(skip)]
    pub weight: usize,
}

impl AuditRow {
    pub(super) fn new(
        side: Side<'_>,
        first: &FirstRow,
        token: &StoredToken,
        trust: &Trust,
        now: DateTime<Utc>,
    ) -> Self {
        let shown = || token.entries.iter().filter(|granted| side.sees(&granted.entry));
        let location = first.location.as_deref().and_then(|json| serde_json::from_str(json).ok());
        let Location { country, region, city, timezone, latitude, longitude } = location.unwrap_or_default();
        let ll = latitude.zip(longitude).map_or_else(Vec::new, |(north, east)| vec![north, east]);
        Self {
            consumer: first.consumer.clone(),
            token_hash: first.token_hash,
            token_issued_at: Timestamp(token.issued_at),
            expiry: Timestamp(token.expires_at),
            expired: token.expires_at <= now,
            introspected: shown().any(|granted| granted.introspected.load(Relaxed)),
            revoked: token.is_revoked(trust) || !shown().any(|granted| granted.is_live(trust)),
            credential: token.credential(),
            certificate_serial_number: first.serial.clone(),
            certificate_fingerprint: first.fingerprint.clone(),
            request: shown().map(|granted| AuditEntry::new(granted, token)).collect(),
            geoip: AuditLocation { country, region, city, timezone, ll },
            paid: true,
            api_called_from: first.origin.clone(),
            on_behalf_of: first.on_behalf_of.clone(),
            weight: token.weight(),
        }
    }

    pub fn is_live(&self) -> bool {
        !self.expired && !self.revoked
    }
}

/// An entry with its own time and certificate, which differ from the row's if it was added to the token later.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct AuditEntry {
    #[serde(flatten)]
    #[schema(value_type = Entry)]
    pub entry: Arc<Entry>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    constraints: Option<Arc<RawValue>>,
    granted_at: Timestamp,
    #[schema(value_type = String)]
    certificate_serial_number: Arc<str>,
    #[schema(value_type = String)]
    certificate_fingerprint: Arc<str>,
}

impl AuditEntry {
    fn new(granted: &GrantedEntry, token: &StoredToken) -> Self {
        let granted_at = granted.terms.as_ref().and_then(|terms| terms.granted_at);
        Self {
            entry: granted.entry.clone(),
            constraints: granted.constraints().cloned(),
            granted_at: Timestamp(granted_at.unwrap_or(token.issued_at)),
            certificate_serial_number: granted.certificate.serial.clone(),
            certificate_fingerprint: granted.certificate.fingerprint.clone(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Place)]
pub struct AuditLocation {
    pub country: Option<String>,
    pub region: Option<String>,
    pub city: Option<String>,
    pub timezone: Option<String>,
    /// Latitude and longitude; empty if they are unknown.
    pub ll: Vec<f64>,
}

/// A token's first row for its consumer, or a provider's first entry in the token for that provider.
#[derive(sqlx::FromRow)]
pub(super) struct FirstRow {
    pub token_hash: TokenHash,
    pub granted_at: DateTime<Utc>,
    consumer: String,
    serial: String,
    fingerprint: String,
    location: Option<String>,
    origin: Option<String>,
    on_behalf_of: Option<String>,
}
